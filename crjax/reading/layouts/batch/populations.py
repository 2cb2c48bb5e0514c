"""Which rows of a table of batch marks are of one population, and in what order."""

from dataclasses import dataclass

import numpy as np

from crjax.common.formatting import Record
from crjax.data import DataError
from crjax.data.tables.coding import count_distinct, first_rows, joint_codes
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.layouts.removal.classes import is_kind
from crjax.reading.layouts.removal.steps import may_wrap, positions
from crjax.reading.questions import Question
from crjax.reading.request import Request

_WATERS = r"(lake|pond|reservoir|loch|water_?body|population|stock)(_?(no|id|name|code))?"
_LABELS = (words.PLACE, words.GROUP, words.SURVEY, words.FISH_SIZE, r"station|name")
_TIMES = (words.PASS, words.OCCASION, words.VISIT, r"[ti]|haul|set|lift|trip|session")
# These work side by side within one sample.
_GEAR = (
    r"((fyke|gill|trap|hoop)_?)?(net|trap|fyke|gear|boat|crew|haul|set|lift)(_?(no|id|name|type))?"
)
_SPANS = r"(.*_)?(week|month|period|session|trip|survey|list|source)(_.*)?"


@dataclass(frozen=True, eq=False)
class Populations:
    labels: list[str]
    time: str | None
    code: np.ndarray
    """Each row's."""
    order: np.ndarray
    """The rows by population, and then by time."""
    starts: np.ndarray
    """The places in that order at which a sample starts."""


def find_populations(
    table: Table, request: Request, used: list[str], recaptured: np.ndarray, marked: np.ndarray
) -> Populations:
    """`marked` is 0 throughout if the table does not give it."""
    given = columns_of(table, [name for name in request.covariates if name in table])
    rest = columns_of(table, [x for x in table.names if x not in (*used, *request.covariates)])
    rest = [one for one in rest if not (one.is_constant or one.is_named(words.REMARKS))]
    times = [one for one in rest if one.is_dated or one.is_named(*_TIMES)]
    times = [one for one in times if not (one.is_named(words.YEAR) or one.missing.any())]
    times.sort(key=lambda one: (one.is_named(words.SURVEY), not one.is_dated, one.is_named(_GEAR)))
    time = next(iter(times), None)
    gear = [one for one in rest if time and one is not time and one.is_named(_GEAR)]
    rest = [one for one in rest if one is not time and one not in gear]
    labels = list(given)

    def codes(*more: Column) -> np.ndarray:
        return joint_codes(np.zeros(len(table), int), *(one.codes for one in (*labels, *more)))

    for one in sorted(rest, key=lambda one: (not _is_sure(one), not one.is_named(*_LABELS))):
        if not one.varies_within(codes()) or (one.is_measurement and not one.is_named(*_LABELS)):
            continue
        if _is_sure(one) or _divides(one, codes(), codes(one), time, recaptured, marked):
            labels.append(one)
        elif one.is_in_blocks and _starts_afresh(codes(one), recaptured, marked):
            _ask(one, request, used)
    for one in (one for one in labels if one.missing.any()):
        raise DataError(
            f"The value in {table.cell(int(one.missing.argmax()), one.name)} is missing, so it is "
            "not known which population that row is of."
        )
    order = _in_order(codes(), time, gear, request)
    # Nets are lifted one after another, so their time of day makes no new sample.
    times = [
        one
        for one in times
        if one not in gear and not (gear and one is not time and one.is_named("time"))
    ]
    starts = _starts(codes(), order, times)
    names = [one.name for one in labels]
    return Populations(names, time.name if time else None, codes(), order, starts)


def _starts(population: np.ndarray, order: np.ndarray, times: list[Column]) -> np.ndarray:
    """The rows of one date are one sample, unless a whole study was made on it."""
    if all(one.is_named(_SPANS) and not one.is_dated for one in times):
        return np.arange(len(order))
    sample = joint_codes(population, *(one.codes for one in times))
    is_only = np.bincount(population[first_rows(sample)])[population] == 1
    return np.flatnonzero(np.append(True, np.diff(sample[order]) != 0) | is_only[order])


def _is_sure(label: Column) -> bool:
    return is_kind(label) or label.is_named(_WATERS)


def _divides(
    label: Column,
    before: np.ndarray,
    after: np.ndarray,
    time: Column | None,
    recaptured: np.ndarray,
    marked: np.ndarray,
) -> bool:
    """A site may be a population, or where one sample of a lake was taken."""
    is_named, sizes = label.is_named(*_LABELS), np.bincount(after)
    if not is_named and label.is_numeric and not label.is_in_blocks:
        return False
    if sizes.max() == 1:  # A Petersen estimate in each row, unless the first only marks.
        is_series = not recaptured[first_rows(before)].any() and _adds_marks(before, marked)
        return bool(marked.any() and not is_series and (is_named or time is None))
    if time is not None and count_distinct(before, time.codes) < len(before):
        is_resolved = count_distinct(after, time.codes) > count_distinct(before, time.codes)
        return is_resolved and sizes.min() > 1 and (is_named or label.is_in_blocks)
    has_own_marks = bool(marked[first_rows(after)].all() and recaptured[0])
    return is_named and (has_own_marks or not recaptured[first_rows(after)].any())


def _adds_marks(groups: np.ndarray, marked: np.ndarray) -> bool:
    """Whether each group starts with no marks at large, or ends by adding none."""
    lasts = len(groups) - 1 - first_rows(groups[::-1])
    return not (marked[first_rows(groups)].any() and marked[lasts].any())


def _starts_afresh(groups: np.ndarray, recaptured: np.ndarray, marked: np.ndarray) -> bool:
    """Whether every block starts with no recapture, though the one before it had some."""
    firsts = first_rows(groups)
    runs_on = marked[firsts[1:]].all() and not marked[0]
    return bool(not (recaptured[firsts].any() or runs_on) and recaptured[: firsts[-1]].any())


def _ask(label: Column, request: Request, used: list[str]) -> None:
    if request.columns is None:
        choices: dict[str, Record] = {"it does": request.with_covariates(label.name)}
        choices["it does not"] = {"layout": "batch-marks", "columns": tuple(used)}
        raise Question(f"Does a new population start where {label.name!r} changes?", choices)


def _in_order(
    population: np.ndarray, time: Column | None, gear: list[Column], request: Request
) -> np.ndarray:
    order = np.argsort(population, kind="stable")
    if (
        time is None
        or not (time.is_dated or time.may_be_count)
        or population.max() + 1 == len(order)
    ):
        return order
    times = positions(time, request.day_first)
    visit = joint_codes(population, times)[order]
    is_new_run = np.append(True, np.diff(visit) != 0)
    is_again = is_new_run & (first_rows(visit)[visit] != np.arange(len(order)))
    is_by_gear = count_distinct(population, times, *(one.codes for one in gear)) == len(order)
    for row in order[is_again & (not is_by_gear)][:1].tolist():
        raise DataError(
            f"The {time.name!r} in {time.table.row(row)} has come before, and no column tells "
            "those rows apart. Give each population a name, in a column such as lake."
        )
    if may_wrap(time, times):
        return order[np.argsort(first_rows(visit)[visit], kind="stable")]
    return np.lexsort((times, population))
