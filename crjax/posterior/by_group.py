"""A posterior for each group of the data, and for their total."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from crjax.common.caveats import Code, coded
from crjax.common.formatting import Record, listed, number
from crjax.common.progress import progress_bar
from crjax.common.refusals import attempt, refused_row
from crjax.common.status import Status
from crjax.data import Data, DataError, Histories
from crjax.data.grouping import GroupError, checked_by, split, total_labels
from crjax.models.contract import Model
from crjax.models.registry import label
from crjax.posterior.quantiles import limits_of
from crjax.posterior.result import Posterior
from crjax.posterior.size_choice import named_power, set_apart

_COLUMNS = ("model", "n", "N", "lower", "upper", "status", "warnings")
# Of `lean`. In simulations, a 95% interval's coverage was near 90% at the first, and could be
# under 50% at the second.
_LARGE_LEAN, _DECISIVE_LEAN = 0.35, 1.0
# Of the total, as a share of the way to its limit.
_LARGE_SHIFT, _DECISIVE_SHIFT = 0.5, 1.0


def group_rows(
    data: Data,
    model: Model,
    by: str | Sequence[str],
    priors: Mapping[str, object] | None,
    run: Callable[[int, Data], Posterior],
    level: float,
    seed: int,
    progress: bool | None,
) -> list[Record]:
    """The groups in the order of their labels, then the total. `run` takes a seed and a group."""
    if named_power(set_apart(priors)[0]) is None:
        raise ValueError(
            "With by= (--by), a prior on N would be that of each group, and not of their total, "
            "so it must be '1/N' or 'uniform'. For a prior on the total, make the groups a "
            "covariate of one model. For one on each group, sample them one at a time."
        )
    groups = split(data, checked_by(by, _COLUMNS), whole_width=model.names_lists)
    rows, parts, errors = [], [], []
    shifts: dict[float, float] = defaultdict(float)
    with progress_bar("Sampling groups", len(groups), progress) as report:
        for (_, part), own in zip(
            groups, np.random.SeedSequence(seed).spawn(len(groups)), strict=True
        ):
            absent = _absent(data, part)
            own_seed = int(own.generate_state(1, np.uint64)[0])
            found = attempt(partial(run, own_seed), part, ValueError)
            if isinstance(found, ValueError):
                errors.append(found)
                reasons = (*absent, _advice(found, part))
                rows.append(refused_row(_COLUMNS, part.n, *reasons, model=label(model)))
            else:
                parts.append(found._ready["posterior"]["N"].values.ravel())
                for row in found._details["sensitivity"]:
                    if row["prior"] == "delta":
                        shifts[row["power"]] += row["N"] - found.N
                rows.append({name: getattr(found, name) for name in _COLUMNS})
                rows[-1]["warnings"] = (*found.warnings, *coded(Code.DATA, absent))
            report(len(rows))
    # What no group can do, for one reason or for no fault of its data, is a mistake in the call.
    slips = [error for error in errors if not isinstance(error, DataError)]
    if not parts and (slips or len(set(map(str, errors))) == 1):
        raise (slips or errors)[0]
    names = ["/".join(map(str, labels.values())) for labels, _ in groups]
    total = {"model": label(model), **_total(names, rows, parts, level)}
    total |= _with_delta(total, shifts)
    labels = [*(labels for labels, _ in groups), total_labels(groups)]
    return [own | row for own, row in zip(labels, [*rows, total], strict=True)]


def _absent(whole: Data, part: Data | DataError) -> list[str]:
    if not (isinstance(whole, Histories) and isinstance(part, Histories)):
        return []
    missing = [name for name in whole.names if name not in part.names]
    sentence = (
        f"{listed(missing)} did not operate in this group, which has only {listed(part.names)}."
    )
    return [sentence] * bool(missing)


def _advice(error: ValueError, part: Data | GroupError) -> str:
    """A message about one sample may suggest a prior that groups cannot have."""
    if isinstance(error, DataError) or isinstance(part, GroupError) or part.n:
        return str(error)
    return (
        "Nothing was seen in this group, so it has no posterior by itself. Merge it with another, "
        "or make the groups a covariate of one model."
    )


def _total(names: list[str], rows: list[Record], parts: list[np.ndarray], level: float) -> Record:
    """The groups' posteriors are independent, so a draw from each adds up to one of the total."""

    def those(test: Callable[[Record], object]) -> list[str]:
        return [name for name, row in zip(names, rows, strict=True) if test(row)]

    n, status = sum(row["n"] for row in rows), max(Status.named(row["status"]) for row in rows)
    reasons: list[str] = []
    notes: list[str] = []
    if lacking := those(lambda row: np.isnan(row["N"])):
        median, lower, upper = np.nan, float(n), np.inf
        reasons.append(f"There is no total, since there is no N for {listed(lacking)}.")
    else:
        count = min(map(len, parts))
        totals = np.sum([part[:count] for part in parts], axis=0)
        lower, median, upper = limits_of(totals, level)
        if undecided := those(lambda row: row["status"] != Status.OK.text):
            reasons.append(f"The priors decide N for {listed(undecided)}, and so the total too.")
        if (pull := lean(totals, parts, [row["n"] for row in rows])) > _LARGE_LEAN:
            status = max(status, Status.NOT_IDENTIFIED) if pull > _DECISIVE_LEAN else status
            (reasons if pull > _DECISIVE_LEAN else notes).append(
                f"The priors count once in each of the {len(rows)} groups, and their pull adds up: "
                f"the groups' medians sum to {number(sum(row['N'] for row in rows), 0)}, but the "
                f"total's is {number(median, 0)}. Its interval may miss. "
                "Merge small groups, or make the groups a covariate of one model."
            )
    if warned := those(lambda row: row["warnings"]):
        notes.append(f"The warnings for {listed(warned)} apply to the total too.")
    warnings = (*coded(Code.STATUS, reasons), *coded(Code.NOTE, notes))
    return dict(zip(_COLUMNS[1:], (n, median, lower, upper, status.text, warnings), strict=True))


def _with_delta(total: Record, shifts: Mapping[float, float]) -> Record:
    """A change of delta moves every group the same way, so slight shifts can add up to much."""
    if not shifts or total["status"] != Status.OK.text:
        return {}
    power = max(shifts, key=lambda power: abs(shifts[power]))
    reach = abs(total["upper" if shifts[power] > 0 else "lower"] - total["N"])
    if not abs(shifts[power]) > _LARGE_SHIFT * reach:
        return {}
    decides = abs(shifts[power]) > _DECISIVE_SHIFT * reach
    text = (
        f"The total {'is decided by' if decides else 'depends on'} delta, which counts once in "
        f"each group. Multiplied by {power:g}, it gives about "
        f"{number(total['N'] + shifts[power], 0)}. Merge small groups."
    )
    status = Status.NOT_IDENTIFIED if decides else Status.OK
    warning = coded(Code.STATUS if decides else Code.NOTE, [text])
    return {"status": status.text, "warnings": (*warning, *total["warnings"])}


def lean(totals: np.ndarray, parts: list[np.ndarray], seen: list[int]) -> float:
    """How far the total's median lies above the sum of the groups', in standard deviations.

    A small group's posterior has a long upper tail that is mostly the priors'. Those tails add up
    in proportion to the number of groups, and the spread only as its square root. Even with its
    parameters known, a count's median would be up to 1/6 below its mean, which is no fault.
    """
    centres = (
        _smooth_median(part) + min(1 / 6, (part.mean() - n) / 2)
        for part, n in zip(parts, seen, strict=True)
    )
    low, middle = np.quantile(totals, [0.025, 0.5])
    return float((_smooth_median(totals) - sum(centres)) / max((middle - low) / 1.96, 1))


def _smooth_median(draws: np.ndarray) -> float:
    """With each whole number spread evenly over a width of 1."""
    middle = np.quantile(draws, 0.5, method="inverted_cdf")
    return float(middle - 0.5 + (0.5 - np.mean(draws < middle)) / np.mean(draws == middle))
