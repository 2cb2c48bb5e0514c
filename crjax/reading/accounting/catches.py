"""What may contradict removal catches."""

import numpy as np

from crjax.data import DataError, Removals
from crjax.data.tables.coding import count_distinct
from crjax.reading import vocabulary as words
from crjax.reading.accounting.mark_status import recaptures_in, shows_recaptures
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import Column
from crjax.reading.layouts.batch.totals import PUT_BACK, column_of_marks, counts_marks, marks_in
from crjax.reading.questions import Question
from crjax.reading.request import as_typed

_BY_SAMPLE = "Give a row for each sample, with its totals in columns caught and recaptured."
_IF_REMOVED = f"If no unit was put back, give {as_typed({'layout': 'removals'})}."
_IF_PUT_BACK = (
    "By column {0!r}, units may have been put back and caught again. If they were, the catches are "
    "not removals, and N is too low."
)
_NOT_MARKS = (
    r"(.*_)?(dead|died|deaths?|mort\w*|killed|escap\w*|lost|cum\w*|by_?catch|other\w*)(_.*)?"
)


def recaptures(reading: Reading) -> None:
    """A unit that was removed cannot be caught again. The caller who says that these are removals
    has the last word."""
    request = reading.request
    marks = column_of_marks(reading.table, request.candidates(reading.table))
    for column in reading.unused:
        stop = _objection(column, reading)
        if stop is not None and request.layout is None and request.columns is None:
            raise stop
        if stop is not None or column.name == marks:
            reading.warn(_IF_PUT_BACK.format(column.name))
    if marks in reading.parsed.used and marks is not None and request.columns is None:
        reading.warn(_IF_PUT_BACK.format(marks))


def _objection(column: Column, reading: Reading) -> DataError | None:
    log, catch = reading.parsed.log, reading.parsed.used[-1]
    is_first = None if log is None else np.equal(log.occasion, 0)
    as_removals = {"columns": (*filter(None, reading.parsed.used), *_efforts(reading))}
    is_counted = counts_marks(column, is_first)
    if is_counted or (is_first is not None and shows_recaptures(column, is_first)):
        again = marks_in(column) if is_counted else recaptures_in(column)
        if is_first is not None and not again[is_first].any():
            return DataError(f"{PUT_BACK.format(column.name)} {_BY_SAMPLE} {_IF_REMOVED}")
        return Question(
            f"Column {column.name!r} counts recaptures. If the units were put back after "
            "each pass, this is a Schnabel table of batch marks, and no removal.",
            {"they were marked beforehand, and none was put back": as_removals},
        )
    if reading.request.columns is not None or log is None:
        return None
    if catch is None and column.is_named(words.UNIT, words.TAG) and _recurs(column, reading):
        return Question(
            f"Ids in {column.name!r} come again on later passes, so these are no removals.",
            {"the units were put back": {"layout": "long"}},
        )
    if catch is not None and column.is_named("released") and _is_most_of(column, catch):
        return Question(
            f"By column {column.name!r}, the catch was put back, and so was not removed.",
            {"it was held until the last pass": as_removals},
        )
    if catch is not None and column in reading.ignored and _rises_from_none(column, reading):
        return Question(
            f"Does column {column.name!r} count recaptures? If so, this is a Schnabel table of "
            "batch marks, which cannot be read as removals.",
            {
                "it does not": as_removals,
                "it does": {"layout": "batch-marks", "columns": (catch, column.name)},
            },
        )
    return None


def _efforts(reading: Reading) -> list[str]:
    return [
        name
        for name in reading.parsed.design
        if not words.is_named(name, words.PASSES_MADE, "runs")
    ]


def _recurs(ids: Column, reading: Reading) -> bool:
    log, present = reading.parsed.log, ~ids.missing
    if log is None or ids.is_named(words.SPECIES_LIKE, "name|code"):
        return False
    place, step, codes = log.unit[present], log.occasion[present], ids.codes[present]
    is_once_a_pass = count_distinct(place, step, codes) == len(codes)
    # Fish may be numbered afresh on each pass.
    is_counter = ids.is_numeric and count_distinct(place, step) == (ids.numbers == 1).sum()
    return is_once_a_pass and not is_counter and count_distinct(place, codes) < len(codes)


def _is_most_of(column: Column, catch: str) -> bool:
    return bool((2 * column.numbers[:-1] > column.table.numbers(catch)[:-1]).all())


def _rises_from_none(column: Column, reading: Reading) -> bool:
    """Recaptures are none at first, never above the catch, and a growing share of it."""
    log, catch = reading.parsed.log, str(reading.parsed.used[-1])
    described = (words.MEASUREMENT, words.OCCASION, words.SAMPLE, words.STRATUM, words.TRAIT)
    if log is None or not column.may_be_count or column.is_named(_NOT_MARKS, *described):
        return False
    marks, caught = np.nan_to_num(column.numbers), log.table.numbers(catch)
    is_first = log.occasion == 0
    if marks[is_first].any() or (marks > caught).any() or marks.sum() < 2:
        return False
    return bool(2 * np.count_nonzero(marks) > np.count_nonzero(~is_first))


def rows_of_no_pass(reading: Reading) -> None:
    """A catch for each site, or for each species, is no series of passes."""
    log, data = reading.parsed.log, reading.parsed.data
    if log is None or log.occasion_column or reading.request.columns is not None:
        return
    if not isinstance(data, Removals) or len(data.catches) > 1:
        return
    for column in reading.ignored:
        if column.is_unique and column.is_named(words.PLACE, words.SPECIES_LIKE):
            raise Question(
                f"Each row has its own {column.name!r}, so the rows do not seem to be passes.",
                {"they are all the same": {"columns": (reading.parsed.used[-1],)}},
            )
