"""A plan in words and columns of text."""

from collections.abc import Sequence

import numpy as np

from crjax.common.formatting import Record, number, percent, plural, printable, shortened
from crjax.common.model_names import name_of

HOW_TO_READ = (
    "CV is the standard error of N over N. The simulated one counts bias too. Both hold only if "
    "the model does: units that differ more than it allows make N too low, however long the study."
)
TOO_HOPEFUL = (
    "The simulation was much worse than the formula, as it is when a few studies give a far too "
    "high N. Trust no design that was not simulated."
)
HELD = "The pilot held some parameters. The plan assumes that they will be estimated."
WITHOUT_GAPS = (
    "The pilot had missed visits, losses or pooled counts. The plan assumes that there are none."
)


def like_the_pilot(effort: str) -> str:
    return (
        f"The pilot's {effort} differ. The planned ones are taken to be like them, in the same "
        "order, and to repeat after the last."
    )


def rough_pilot(error: float) -> str:
    return (
        "The plan takes the pilot's chances of capture as true, but they are uncertain: its odds "
        f"of missing a unit have a CV of {error:.0%}. Allow a margin, or try guesses of a lower p."
    )


def title(model: str, size: int) -> str:
    return f"{shortened(name_of(model).short)}, N = {size:,}"


def summary(
    model: str, size: int, wanted: float, rows: Sequence[Record], chosen: Record | None, effort: str
) -> str:
    given = f"If {printable(name_of(model).in_prose)} holds and N is {size:,}"
    goal = f"a CV of {percent(wanted)}"
    best = chosen or min(rows, key=lambda row: row["cv"])
    if np.isinf(best["cv"]):
        return f"{given}, no study of {_span(rows)} {effort} could determine N."
    outcome = f"see about {number(best['seen'], 0)}, and give a CV of {_figures(best)}"
    if chosen is None:
        return (
            f"{given}, no study of {_span(rows)} {effort} reaches {goal}: {best['occasions']} "
            f"would {outcome}. Try more {effort}, or more effort on each."
        )
    failed = [row for row in rows if row is not chosen and not np.isnan(row["finite"])]
    said = f"{given}, {chosen['occasions']} {effort} reach {goal}: they would {outcome}."
    if failed:
        first = failed[0]
        return f"{said} By the formula {first['occasions']} would do, but {_simulated(first)}."
    if chosen is rows[0] and chosen["occasions"] > 2:
        return f"{said} Fewer were not tried."
    return said


def columns(rows: Sequence[Record], effort: str) -> dict[str, list[str]]:
    found = {
        effort: [str(row["occasions"]) for row in rows],
        "seen": [number(row["seen"], 0) for row in rows],
        "CV": [_share(row["cv"]) for row in rows],
    }
    if any(row["finite"] >= 0 for row in rows):
        found["simulated CV"] = [_share(row["simulated_cv"]) for row in rows]
    if any(row["finite"] < 1 for row in rows):
        found["no estimate"] = [_share(1 - row["finite"]) for row in rows]
    return found


def _figures(row: Record) -> str:
    if np.isnan(row["finite"]):
        return f"{_share(row['cv'])} by the formula, which was not checked by simulation"
    return f"{_share(row['cv'])} by the formula; {_simulated(row)}"


def _simulated(row: Record) -> str:
    if not row["finite"]:
        return f"none of {row['replicates']:,} simulated studies had a finite N"
    lacking = f", and {_share(1 - row['finite'])} of them had no finite N"
    found = f"in {plural(row['replicates'], 'simulation')} it was {_share(row['simulated_cv'])}"
    return found + lacking * (row["finite"] < 1)


def _span(rows: Sequence[Record]) -> str:
    return f"up to {rows[-1]['occasions']}" if len(rows) > 1 else str(rows[0]["occasions"])


def _share(value: float) -> str:
    if np.isnan(value):
        return ""
    if np.isinf(value):
        return "no N"
    return "over 1,000%" if value > 10 else f"{value:.{1 if value >= 0.001 else 2}%}"
