"""What may contradict a record of each capture."""

from typing import cast

import numpy as np

from crjax.common.formatting import plural
from crjax.data.tables.coding import count_distinct, joint_codes
from crjax.reading import vocabulary as words
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import Column
from crjax.reading.layouts.fates import tells_fate
from crjax.reading.layouts.flags import flag_columns
from crjax.reading.layouts.keys import choices_of_keys, is_timed
from crjax.reading.layouts.restarts import clash, start_again
from crjax.reading.parsed import Log
from crjax.reading.questions import Question
from crjax.reading.request import as_typed

_SEEN = (
    r"(not_?|un)?(seen|detect(ed|ion)|caught|captured|observed|found)|presen(t|ce)|absent|missed"
)
_EVERY_ROW = {"every row is a capture": {"count": False}}
_NEARLY_FULL = 0.9
_MOST_WORDS = 4
_ENOUGH_UNITS = 4
_FEWEST_UNITS = 4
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
        if label.name == log.occasion_column or not label.changes_within(log.unit).any():
            continue
        is_species = label.is_named(words.SPECIES)
        is_reused = start_again(label, ids, log.unit, log.occasion if occasion else None)
        if (is_reused or is_species) and request.columns is None:
            choices = {
                f"each {label.name!r} has units of its own": request.with_covariates(label.name)
            }
            other_keys = [(label, occasion)] * is_species + [(ids, label)] * is_timed(label)
            if occasion and label.is_named(words.SURVEY):
                through = {"layout": "long", "columns": (ids.name, label.name, occasion.name)}
                choices[f"the same units were sought in every {label.name!r}"] = through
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


def few_units(reading: Reading) -> None:
    """Two species, or a code such as N and R, are no population."""
    log = cast(Log, reading.parsed.log)
    if reading.parsed.parts and reading.parsed.parts.are_species and _is_by_place(reading):
        return
    units, cells = int(log.unit.max()) + 1, count_distinct(log.unit, log.occasion)
    if reading.request.columns is None and units < _FEWEST_UNITS and len(log.unit) > 10 + 2 * cells:
        keys = tuple(filter(None, (log.unit_column, log.occasion_column)))
        raise Question(
            f"Column {log.unit_column!r} has {plural(units, 'value')} in {len(log.unit):,} rows, "
            "so it does not seem to tell units apart. Is the id in another column?",
            {"it is the id all the same": {"layout": "long", "columns": keys}},
        )


def _is_by_place(reading: Reading) -> bool:
    """With no times, a few species at some sites are a poor community, and no trapping log."""
    occasion = cast(Log, reading.parsed.log).occasion_column
    return occasion is None or words.is_named(occasion, *words.WHERE)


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


def hidden_abundance(reading: Reading) -> None:
    """A record of a species may stand for many individuals, or for none."""
    log, request = cast(Log, reading.parsed.log), reading.request
    is_counted = request.count is not None or reading.parsed.used[-1] is not None
    if is_counted or not words.is_named(str(log.unit_column), words.SPECIES_LIKE):
        return
    for column in reading.ignored:
        is_count = column.is_named(*words.OF_ABUNDANCE) and column.may_be_tally
        if not (is_count or column.is_named(words.AMOUNT)):
            continue
        is_added = is_count and request.tally == "captures" and (column.numbers > 1).any()
        if not (is_added or (column.numbers == 0).any()):
            continue
        if request.is_by_site:
            raise Question(
                f"Is {column.name!r} the abundance in each row?",
                {"it is": {"count": column.name}} | _EVERY_ROW,
            )
        reading.warn(
            f"Each row is one record, whatever its {column.name!r}. If that is its abundance, "
            f"give {as_typed({'count': column.name})}."
        )


def reused_plots(reading: Reading) -> None:
    """A column of unknown meaning may hold the sites, each of which numbers its own plots."""
    log, parts = cast(Log, reading.parsed.log), reading.parsed.parts
    if parts is None or parts.samples is None or reading.request.columns is not None:
        return
    if not words.is_named(plot := str(log.occasion_column), words.PLOT):
        return
    for label in reading.ignored:
        is_unknown = not label.is_named(*words.WHERE, *words.OF_ABUNDANCE) and label.may_be_label
        if not (is_unknown and label.name in parts.samples.columns and not label.is_numeric):
            continue
        # A list of the species in a plot names each once.
        if label.varies_within(joint_codes(log.unit, log.occasion)):
            keys = (str(log.unit_column), *reading.parsed.labels, plot)
            raise Question(
                f"One {plot!r} comes under more than one {label.name!r}. Is it the same sample?",
                {
                    f"each {label.name!r} has its own": reading.request.with_covariates(label.name),
                    "it is the same": {"layout": "long", "columns": keys},
                },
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
    # No real study catches every unit every time.
    if _is_full(log) and log.unit.max() >= _ENOUGH_UNITS and column.varies_within(log.unit):
        empty = column.missing | (column.numbers == 0)
        if 0.1 < empty.mean() < 1 and not column.is_named(words.REMARKS):
            return True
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
        return bool(is_flag or has_zeros or (_is_full(log) and is_worded))
    is_flag = is_flag and not (column.numbers > 1).any()
    return is_flag and not _leaves_units_unseen(column, log)


def _is_full(log: Log) -> bool:
    occasions = count_distinct(log.occasion)
    return occasions > 1 and len(log.table) == (log.unit.max() + 1) * occasions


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
