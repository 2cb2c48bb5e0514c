"""What may contradict removal catches."""

import numpy as np

from crjax.data import DataError, Removals
from crjax.reading import vocabulary as words
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import Column, count_distinct
from crjax.reading.layouts.batch.totals import PUT_BACK, counts_marks, marks_in
from crjax.reading.layouts.removal.effort import series_among
from crjax.reading.questions import Question

_BY_SAMPLE = "Give a row for each sample, with its totals in columns caught and recaptured."
_TIME = r"((pass|run|p)_?\d+_?)?time(_?\d+)?"
_NOT_MARKS = (
    r"(.*_)?(dead|died|deaths?|mort\w*|killed|escap\w*|lost|cum\w*|by_?catch|other\w*)(_.*)?"
)


def recaptures(reading: Reading) -> None:
    """A unit that was removed cannot be caught again."""
    log, catch = reading.parsed.log, reading.parsed.used[-1]
    is_first = None if log is None else np.equal(log.occasion, 0)
    as_removals = {"columns": (*filter(None, reading.parsed.used), *_efforts(reading))}
    for column in reading.unused:
        put_back = (
            f"Column {column.name!r} seems to count recaptures. If the units were put back, the "
            "catches are not removals, and N is too low."
        )
        if counts_marks(column, is_first):
            stop = DataError(f"{PUT_BACK.format(column.name)} {_BY_SAMPLE}")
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
                {
                    "it does not": as_removals,
                    "it does": {"layout": "batch-marks", "columns": (catch, column.name)},
                },
            )


def _efforts(reading: Reading) -> list[str]:
    return [
        one.name for one in reading.unused if one.is_effort and one.name in reading.parsed.design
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


def effort_left_out(reading: Reading) -> None:
    """Between samples effort may differ, as their sizes do. Between passes it must be used."""
    data = reading.parsed.data
    if not isinstance(data, Removals) or data._effort_varies_by_pass:
        return
    unused = [one for one in reading.unused if one.name not in reading.parsed.design]
    for columns in series_among(unused):
        if not _varies_by_pass(columns, reading):
            continue
        name = columns[0].name
        fault = f"The effort in {name!r} varies from pass to pass, but was taken to be equal"
        if not any(one.is_numeric for one in columns):
            reading.warn(f"{fault}, as it is not a number, so N may be far off.")
        elif data.ages is not None:
            stop = DataError(
                f"The effort in {name!r} varies, but a catch curve needs equal effort."
            )
            reading.object(stop, f"{fault}, so survival may be far off.")
        else:
            stop = DataError(
                f"Column {name!r} varies from pass to pass, but does not seem to hold each pass's "
                "own effort. Give that in a column named effort."
            )
            fix = "To allow for it, name it too in columns= (--columns)."
            reading.object(stop, f"{fault}, so N may be far off. {fix}")


def time_spent(reading: Reading) -> None:
    """A time of day would rise from pass to pass. One that falls is probably an effort."""
    log, data = reading.parsed.log, reading.parsed.data
    times = [one for one in reading.ignored if one.is_named(_TIME) and one.is_numeric]
    if not times or not isinstance(data, Removals) or data.effort is not None:
        return
    if log is None:
        steps = np.diff(np.column_stack([one.numbers for one in times]), axis=1)
    else:
        order = np.lexsort((log.occasion, log.unit))
        is_next = (np.diff(log.unit[order]) == 0) & (np.diff(log.occasion[order]) > 0)
        steps = np.diff(times[0].numbers[order])[is_next]
    if (steps < 0).any():
        reading.warn(
            f"If {times[0].name!r} is the time spent on each pass, rename it effort. It was left "
            "out, and the passes taken to be equal."
        )


def _varies_by_pass(columns: list[Column], reading: Reading) -> bool:
    if (log := reading.parsed.log) is not None:
        return any(one.changes_within(log.unit).any() for one in columns)
    efforts = np.column_stack([one.numbers for one in columns])
    if words.EACH_CATCH in reading.parsed.used:
        efforts = efforts.T
    efforts = np.where(efforts > 0, efforts, np.nan)
    return bool((np.fmax.reduce(efforts, axis=1) > np.fmin.reduce(efforts, axis=1)).any())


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
