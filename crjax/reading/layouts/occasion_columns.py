"""Which columns of a table are occasions. A trait taken for a list makes N far too low."""

import re
from collections import Counter
from typing import NoReturn

import numpy as np
import pandas as pd

from crjax.common.formatting import listed
from crjax.data import DataError
from crjax.data.histories import MAX_OCCASIONS
from crjax.data.ordering import LIST_WORD, seems_ordered
from crjax.data.tables.table import Table
from crjax.reading.columns import Column
from crjax.reading.layouts.flags import FlagColumn, flag_columns, seen_in
from crjax.reading.layouts.occasion_order import by_date
from crjax.reading.layouts.runs import (
    fates_beside,
    longest_run,
    measured_series,
    seen_on_any,
    stem_of,
)
from crjax.reading.questions import Question
from crjax.reading.request import Request, as_typed
from crjax.reading.vocabulary import (
    CAPTURES,
    COUNT_LIKE,
    PLOT,
    SAMPLE,
    STRATUM,
    TOTAL,
    TRAIT,
    UNIT,
    WHERE,
    is_named,
    named,
)

_LEAST_RUN = 4
_MOST_COLUMNS = 10 * MAX_OCCASIONS
_MANY_COLUMNS = 20
_FEW_UNITS = 4
_NEVER_A_LIST = (
    r"(is_?)?(sex|gender|male|female|age(_?class)?|adult|juvenile|young|mature|pregnant)"
)
SPECIES_LAYOUTS = "layout='species-rows' or 'species-columns' (--layout)"


def occasion_columns(
    table: Table, names: list[str], request: Request, count: str | None
) -> list[str]:
    if len(names) > _MOST_COLUMNS:
        _refuse_width(len(names))
    names = [name for name in names if not is_named(name, CAPTURES, TOTAL)]
    flags = flag_columns(table, [name for name in names if not _is_identifier(table, name)])
    flags = {name: flag for name, flag in flags.items() if _may_be_list(name, flag)}
    apart = {*fates_beside(table, list(flags)), *measured_series(names, flags)}
    flags = {name: flag for name, flag in flags.items() if name not in apart}
    run = longest_run(list(flags)) if table.headed else []
    # An empty or faulty column within the run is an occasion still, and is reported as one.
    run = [name for name in names if run and stem_of(name) == stem_of(run[0])]
    occasions = [name for name in names if name in flags or name in run]
    if len(occasions) > MAX_OCCASIONS:
        _refuse_width(len(occasions))
    if request.layout is None:
        _refuse_samples_in_rows(table, names, occasions)
    beside = [name for name in occasions if name not in run] if run else []
    if beside and _stand_among_covariates(table, names, run, flags) and _all_seen(table, run):
        table.note(
            f"Only {run[0]} to {run[-1]} are occasions, since the rest stand among covariates. To "
            f"add {listed(beside)}, give columns= (--columns)."
        )
        return run
    unlike = beside if all(flags[name].clean for name in beside) else []
    usual = Counter(column.spelling for column in flags.values()).most_common(1)
    odd = [
        name for name, column in flags.items() if column.clean and column.spelling != usual[0][0]
    ]
    doubts = {
        "it is named like a trait of the units": named(occasions, TRAIT, STRATUM),
        f"it is not named like {' and '.join(map(repr, run[:1] + run[-1:]))}": unlike,
        "it is not written like the other occasions": odd,
    }
    sure = _hold_units_alone(table, occasions, count, request) if any(doubts.values()) else []
    for reason, doubted in doubts.items():
        if left := [name for name in doubted if name not in sure]:
            ask_if_list(left, occasions, request, reason)
        if doubted:
            table.note(f"Some units are only on {listed(doubted)}, which is therefore a list.")
    return occasions


def _hold_units_alone(
    table: Table, occasions: list[str], count: str | None, request: Request
) -> list[str]:
    """Such a column is a list, unless the table has units that were never seen."""
    units = np.ones(len(table)) if count is None else np.nan_to_num(table.numbers(count))
    matrix = np.column_stack([seen_in(table, name) for name in occasions])
    times = matrix.sum(axis=1)
    if request.complete is not None or units[times == 0].any():
        return []
    alone = (units * (times == 1)) @ matrix
    # A sheet may keep a few animals that were never caught, with their sex.
    few = max(_FEW_UNITS, _FEW_UNITS * units.sum() / 100)
    return [
        name
        for name, size in zip(occasions, alone, strict=True)
        if size > (few if is_named(name, _NEVER_A_LIST) else 0)
    ]


def in_order(table: Table, names: list[str]) -> list[str]:
    """A pivot table sorts day10 before day2, but some models depend on the order in time."""
    if (dated := by_date(names)) is not None:
        if dated != names:
            table.note("The occasions were put in the order of their dates.")
        return dated
    matches = [match for name in names if (match := re.fullmatch(r"(\D*)(\d{1,9})(\D*)", name))]
    if len(matches) < len(names) or len({(m[1].lower(), m[3].lower()) for m in matches}) != 1:
        return names
    numbers = [int(match[2]) for match in matches]
    if numbers == sorted(numbers) or not seems_ordered(names):
        return names
    # Days 30, 31, 1 are in order already.
    if max(numbers) - min(numbers) >= len(numbers) and names != sorted(names):
        table.note("The occasions keep the order of the columns, not that of their numbers.")
        return names
    table.note("The occasions were put in the order of their numbers.")
    return [name for _, name in sorted(zip(numbers, names, strict=True))]


def ask_if_list(
    doubted: list[str], occasions: list[str], request: Request, reason: str
) -> NoReturn:
    subject = "it is" if len(doubted) == 1 else f"{listed(doubted)} are"
    raise Question(
        f"Is column {doubted[0]!r} a list, or a covariate? It could be a list, but {reason}.",
        {
            f"{subject} known of each unit": request.with_covariates(*doubted),
            f"{subject} among the occasions": {"columns": tuple(occasions)},
        },
    )


def _may_be_list(name: str, flag: FlagColumn) -> bool:
    """Sex as F and M, or as 1 and 2, is no list with slips in it. Nor are small counts."""
    if is_named(name, TRAIT, STRATUM):
        return flag.two_valued or (flag.clean and flag.spelling != "t")
    return flag.clean or not is_named(name, COUNT_LIKE, "all")


def _is_identifier(table: Table, name: str) -> bool:
    """Ids 0 and 1 look like flags, but so does a list that happens to be named id."""
    column = Column(table, name)
    return column.labels_rows and (len(table) <= 4 or pd.notna(column.values[:4]).sum() > 2)


def _stand_among_covariates(
    table: Table, names: list[str], run: list[str], flags: dict[str, FlagColumn]
) -> bool:
    """As in y1, y2, y3, y4, sex, weight, where weight shows what follows the occasions."""
    others = [name for name in names if name not in run]
    return (
        len(run) >= _LEAST_RUN
        and not any(map(LIST_WORD.search, [*run, *(name for name in others if name in flags)]))
        and all(stem_of(name) is None for name in others if name in flags)
        and any(name not in flags and not Column(table, name).labels_rows for name in others)
    )


def _all_seen(table: Table, run: list[str]) -> bool:
    """A unit seen on none of these was seen somewhere, perhaps in the column beside them."""
    return bool(seen_on_any(table, run).all())


def _refuse_samples_in_rows(table: Table, names: list[str], occasions: list[str]) -> None:
    if len(occasions) < 2 or named(names, UNIT):
        return
    sites = [
        name
        for name in names
        if name not in occasions and is_named(name, SAMPLE) and table.series(name).is_unique
    ]
    is_wide = len(occasions) > max(len(table), _MANY_COLUMNS)
    has_species = not seems_ordered(occasions) or is_named(
        stem_of(occasions[0]) or "", UNIT, "spp?"
    )
    if (sites and len(table) > 2) or (is_wide and (has_species or not table.headed)):
        raise Question(
            "Is each row a unit, or a sample with the species in columns?",
            {
                "it is a unit": {"layout": "histories"},
                "it is a sample": {"layout": "species-columns"},
            },
        )
    # Plots may be numbered afresh at each site.
    places = [name for name in named(table.names, *WHERE) if name not in occasions]
    if has_species and _is_once_each(table, places):
        table.cautions.append(
            f"Each row was taken for one unit, though each has its own {listed(places)}. If the "
            f"columns are species, give {as_typed({'layout': 'species-columns'})}."
        )


def _is_once_each(table: Table, places: list[str]) -> bool:
    is_nested = len(places) > 1 and bool(named(places, PLOT))
    return is_nested and not table.frame.duplicated(places).any()


def _refuse_width(columns: int) -> NoReturn:
    raise DataError(
        f"There are {columns:,} columns, above the limit of {MAX_OCCASIONS} occasions. For a table "
        f"of samples and species, give {SPECIES_LAYOUTS}."
    )
