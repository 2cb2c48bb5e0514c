"""What may contradict a record of each capture."""

from typing import cast

import numpy as np

from crjax.reading import vocabulary as words
from crjax.reading.accounting.losses import tells_fate
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import Column, count_distinct
from crjax.reading.layouts.flags import flag_columns
from crjax.reading.layouts.keys import choices_of_keys, is_timed
from crjax.reading.layouts.restarts import clash, start_again
from crjax.reading.parsed import Log
from crjax.reading.questions import Question

_SEEN = (
    r"(not_?|un)?(seen|detect(ed|ion)|caught|captured|observed|found)|presen(t|ce)|absent|missed"
)
_EVERY_ROW = {"every row is a capture": {"count": False}}
_NEARLY_FULL = 0.9
_MOST_WORDS = 4
_SAYS_OTHERWISE = (
    words.RECAPTURE, words.TRAIT, words.REMARKS, words.EFFORT, words.SAMPLE, words.STRATUM,
    words.PLACE, words.SURVEY,
)  # fmt: skip


def reused_ids(reading: Reading) -> None:
    log, request = cast(Log, reading.parsed.log), reading.request
    ids = Column(log.table, str(log.unit_column))
    if ids.is_named(words.SPECIES_LIKE):
        return
    occasion = Column(log.table, log.occasion_column) if log.occasion_column else None
    for label in reading.ignored:
        if label.name == log.occasion_column or not label.varies_within(log.unit):
            continue
        is_species = label.is_named(words.SPECIES)
        is_reused = start_again(label, ids, log.unit, log.occasion if occasion else None)
        if (is_reused or is_species) and request.columns is None:
            choices = {
                f"each {label.name!r} has units of its own": request.with_covariates(label.name)
            }
            other_keys = [(label, occasion)] * is_species + [(ids, label)] * is_timed(label)
            choices |= choices_of_keys([(ids, occasion), *other_keys])
            raise Question(
                f"Does column {ids.name!r} or {label.name!r} tell the units apart?"
                if is_species
                else f"The same ids come under more than one {label.name!r}. Are they one unit?",
                choices,
            )
        if is_reused and occasion and clash(label, log.unit, log.occasion):
            reading.warn(
                f"Some ids are under more than one {label.name!r} on one occasion. If ids start "
                f"again there, N is too low: give covariates=[{label.name!r}] (--covariates)."
            )
        elif label.is_named(words.STRATUM, "sex") and reading.request.tally != "captures":
            log.table.note(
                f"Records with one id are one unit, even where their {label.name!r} differs."
            )


def rows_of_misses(reading: Reading) -> None:
    """Some files have a row for each miss too."""
    log = cast(Log, reading.parsed.log)
    if reading.request.count is not None or reading.parsed.used[-1] is not None:
        return
    for column in reading.unused:
        if column.name == log.occasion_column:
            continue
        if column.is_named(words.CAPTURES) and reading.request.tally == "captures":
            raise Question(
                f"Is {column.name!r} the number of captures in each row?",
                {"it is": {"count": column.name}, "each row is one capture": {"count": False}},
            )
        if _may_tell_misses(column, log):
            raise Question(
                f"Does column {column.name!r} say whether the unit was seen?",
                {"it does": {"count": column.name}} | _EVERY_ROW,
            )


def running_count(reading: Reading) -> None:
    """A unit's total on each of its rows would count its captures many times over."""
    log, count = cast(Log, reading.parsed.log), reading.parsed.used[-1]
    if count is None or reading.request.count is not None or reading.request.tally != "captures":
        return
    numbers, rows = log.table.numbers(count), np.bincount(log.unit)
    largest = np.zeros(len(rows))
    np.fmax.at(largest, log.unit, numbers)
    if rows.max() > 1 and len(rows) > 3 and np.array_equal(largest, rows):
        raise Question(
            f"Column {count!r} reaches the number of rows of each unit.",
            _EVERY_ROW | {"it is the captures in that row all the same": {"count": count}},
        )


def _may_tell_misses(column: Column, log: Log) -> bool:
    is_named = column.is_named(_SEEN)
    if not is_named:
        if column.is_named(*_SAYS_OTHERWISE) or column.is_measurement or tells_fate(column):
            return False
        if not column.varies_within(log.unit):
            return False
    flag = flag_columns(log.table, [column.name]).get(column.name)
    is_flag = flag is not None and (flag.two_valued or (flag.clean and not column.is_constant))
    has_zeros = column.is_numeric and (column.numbers == 0).mean() > 0.1
    if is_named:
        return bool(is_flag or has_zeros or _fullness(log) == 1)
    if log.occasion_column and not column.varies_within(log.occasion):
        return False
    if _fullness(log) >= _NEARLY_FULL:
        is_worded = not column.is_numeric and len(column.values) <= _MOST_WORDS
        is_full = len(log.table) == count_distinct(log.unit) * count_distinct(log.occasion)
        return bool(is_flag or has_zeros or (is_full and is_worded))
    is_flag = is_flag and not (column.numbers > 1).any()
    return is_flag and not _leaves_units_unseen(column, log)


def _fullness(log: Log) -> float:
    """The share of the occasions, from each unit's first record on, on which it has a row."""
    if not (log.occasion_column and log.unit.any()):
        return 0.0
    occasion = np.unique(log.occasion, return_inverse=True)[1]
    first = np.full(log.unit.max() + 1, occasion.max())
    np.minimum.at(first, log.unit, occasion)
    return count_distinct(log.unit, occasion) / float((occasion.max() + 1 - first).sum())


def _leaves_units_unseen(column: Column, log: Log) -> bool:
    """Whichever value meant a miss, several units with an id would never have been seen."""
    is_first = column.numbers == 0 if column.is_numeric else column.codes == 0
    share = np.bincount(log.unit, is_first) / np.bincount(log.unit)
    never = [(share == 1).sum(), (share == 0).sum()]
    return bool(max(never) > max(2, 0.1 * len(share)) and min(never) > 0)
