"""What may contradict removal catches."""

import re

import numpy as np

from crjax.data import DataError, Removals
from crjax.reading import vocabulary as words
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import Column, count_distinct
from crjax.reading.layouts.batch_marks import SCHNABEL, counts_marks, marks_in
from crjax.reading.layouts.steps import uneven
from crjax.reading.questions import Question

_NEARLY_EQUAL = 1.1
_PASSES_MADE = r"((n|no|num|number)_?(of_)?)?(passes|runs)"
_NOT_MARKS = (
    r"(.*_)?(dead|died|deaths?|mort\w*|killed|escap\w*|lost|cum\w*|by_?catch|other\w*)(_.*)?"
)


def recaptures(reading: Reading) -> None:
    """A unit that was removed cannot be caught again."""
    log, catch = reading.parsed.log, reading.parsed.used[-1]
    is_first = None if log is None else np.equal(log.occasion, 0)
    as_removals = {"columns": tuple(filter(None, reading.parsed.used))}
    for column in reading.unused:
        put_back = (
            f"Column {column.name!r} seems to count recaptures. If the units were put back, the "
            "catches are not removals, and N is too low."
        )
        if counts_marks(column, is_first):
            stop = DataError(SCHNABEL.format(column.name))
            if is_first is None or marks_in(column)[is_first].any():
                stop = Question(
                    f"Column {column.name!r} counts recaptures. If the units were put back after "
                    "each pass, this is a Schnabel table of batch marks, and no removal.",
                    {"they were marked beforehand, and none was put back": as_removals},
                )
            reading.object(stop, put_back)
        elif reading.request.columns is not None or log is None:
            continue
        elif catch is None and column.is_named(words.UNIT, words.TAG) and _recurs(column, reading):
            raise Question(
                f"Ids in {column.name!r} come again on later passes, so these are no removals.",
                {"the units were put back": {"layout": "long"}},
            )
        elif catch is not None and column.is_named("released") and _is_most_of(column, catch):
            raise Question(
                f"By column {column.name!r}, the catch was put back, and so was not removed.",
                {"it was held until the last pass": as_removals},
            )
        elif catch is not None and column in reading.ignored and _rises_from_none(column, reading):
            raise Question(
                f"Does column {column.name!r} count recaptures? If so, this is a Schnabel table of "
                "batch marks, which cannot be read as removals.",
                {"it does not": as_removals},
            )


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


def unequal_effort(reading: Reading) -> None:
    """Between samples effort may differ, as their sizes do."""
    efforts = [one for one in reading.unused if one.is_effort and one.is_numeric]
    series: dict[str, list[Column]] = {}
    for column in efforts:
        series.setdefault(re.sub(r"\d+", "", column.name), []).append(column)
    for columns in series.values():
        if (ratio := _widest_ratio(columns, reading)) == 1:
            continue
        fault = f"The effort in {columns[0].name!r} varies from pass to pass"
        assumed = "the removal methods assume equal effort"
        stop = DataError(f"{fault}, but {assumed}. crjax has no model for it.")
        if ratio <= _NEARLY_EQUAL:
            used = {"columns": tuple(filter(None, reading.parsed.used))}
            stop = Question(
                f"{fault} by up to {ratio - 1:.1%}, but {assumed}.", {"that is near enough": used}
            )
        reading.object(stop, f"{fault}, but {assumed}, so N may be far off.")


def _widest_ratio(columns: list[Column], reading: Reading) -> float:
    """Of the most effort to the least, within any sample."""
    efforts = np.column_stack([one.numbers for one in columns])
    log = reading.parsed.log
    sample = log.unit if log else np.arange(len(efforts)) * (len(reading.parsed.used) > 1)
    most, least = np.full((2, sample.max() + 1), np.nan)
    np.fmax.at(most, sample, np.fmax.reduce(efforts, axis=1))
    np.fmin.at(least, sample, np.fmin.reduce(efforts, axis=1))
    varied = most > least
    return float((most[varied] / np.maximum(least[varied], 1e-12)).max(initial=1))


def passes_not_made(reading: Reading) -> None:
    """Some sheets say how many passes each sample had, and fill the rest with 0."""
    data = reading.parsed.data
    if reading.parsed.log is not None or not isinstance(data, Removals):
        return
    for column in reading.unused:
        is_fewer = column.is_named(_PASSES_MADE) and column.numbers < data.catches.shape[1]
        if np.any(is_fewer):
            row = int(np.argmax(is_fewer))
            facts = f"The sample in {column.table.row(row)} had fewer passes, by {column.name!r}."
            reading.object(uneven(facts), f"{facts} Its missing ones count as 0, so N is too low.")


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
