"""Surveys far apart in time that share no unit. Together they are no closed population."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from crjax.common.formatting import listed, plural
from crjax.common.shell import command_line
from crjax.data import Histories
from crjax.data.ordering import seems_ordered
from crjax.data.origin import Periods
from crjax.data.tables.coding import count_distinct, first_rows
from crjax.reading import vocabulary as words
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import columns_of
from crjax.reading.dates import block_names, blocks, closest_dates
from crjax.reading.layouts.labels import group_labels

_ENOUGH_RECAPTURES = 15
_FEW_ACROSS = 0.15
_YEAR = re.compile(r"(19|20)\d\d")


def surveys_far_apart(reading: Reading) -> None:
    data = reading.parsed.data
    if reading.layout not in ("histories", "ch", "long"):
        return
    if isinstance(data, Histories) and not _by_year(reading, data):
        _by_date(reading, data)


def _by_year(reading: Reading, data: Histories) -> bool:
    """Nights may be numbered afresh each year."""
    log, records = reading.parsed.log, reading.parsed.records
    if log is None or not seems_ordered(data.names):
        return False
    is_dated = _dates(reading, data) is not None
    for year in reading.ignored:
        if not year.is_named(words.SURVEY) or year.is_constant:
            continue
        # Unless it follows the dates, it is a year of birth or the like.
        if year.name not in records.table or (is_dated and year.varies_within(log.occasion)):
            continue
        if is_dated and _are_places(reading, records.table.coded(year.name)[0]):
            continue
        every = np.arange(data.occasions)
        times = {value: log.occasion[year.codes == code] for code, value in enumerate(year.values)}
        surveyed = {value: (every >= at.min()) & (every <= at.max()) for value, at in times.items()}
        _warn(reading, data, year.name, surveyed, f"values of {year.name!r}")
        return True
    return False


def _by_date(reading: Reading, data: Histories) -> None:
    records = reading.parsed.records
    if (days := _dates(reading, data)) is None or not (block := blocks(days)).any():
        return
    seen = records.outcomes[records.outcomes.any(axis=1)].astype(bool)
    first = np.where(seen, block, block.max()).min(axis=1)
    last = np.where(seen, block, 0).max(axis=1)
    is_cut = [not ((first <= at) & (last > at)).any() for at in range(block.max())]
    period = np.append(0, np.cumsum(is_cut))
    if len(np.unique(period[first])) < 2 or len(seen) < len(records.outcomes):
        # Only a unit that was sought in two blocks could have come in both.
        sought = np.broadcast_to(records.schedule.surveyed, records.outcomes.shape)
        spans = (sought[records.outcomes.any(axis=1)] & (block != first[:, None])).any(axis=1)
        _tell_of_overlap(reading, days, seen[spans], first[spans], last[spans])
        return
    if _are_places(reading, period[first]):
        return
    names = np.array(block_names(days, period[block]), object)
    column = words.EACH_PERIOD if words.EACH_PERIOD not in reading.table else "(period)"
    table = data._records.table if data._records else records.table.only([])
    data._records = replace(records, table=table.with_columns({column: names[period[first]]}))
    surveyed = {name: period[block] == index for index, name in enumerate(names)}
    _warn(reading, data, column, surveyed, "blocks of dates far apart,")


def _are_places(reading: Reading, period: np.ndarray) -> bool:
    """Ponds that were each visited in one period, and then only, are each closed."""
    records = reading.parsed.records
    if records.schedule.surveyed.all():
        return False
    labels = group_labels(columns_of(records.table, records.table.names), reading.request)
    times = (words.SURVEY, words.OCCASION, words.TIME_LIKE, words.TRAIT, "cohort")
    return any(
        count_distinct(one.codes, period) == len(one.values)
        for one in labels
        if not (one.is_named(*times) or all(map(_YEAR.fullmatch, one.texts)))
    )


def _tell_of_overlap(
    reading: Reading, days: list[date], seen: np.ndarray, first: np.ndarray, last: np.ndarray
) -> None:
    """In a closed population, a unit is about as often seen again after a gap as before it."""
    length = (max(days) - min(days)).days
    span = f"The dates fall in {blocks(days).max() + 1} blocks, over {length:,} days"
    across, within = (first < last).sum(), ((first == last) & (seen.sum(axis=1) > 1)).sum()
    if within >= _ENOUGH_RECAPTURES and across < _FEW_ACROSS * within and first.any():
        reading.warn(
            f"{span}. Only {plural(int(across), 'unit')} came in more than one, though {within:,} "
            "were seen again within one, so the population is probably not closed."
        )
    else:
        reading.table.note(f"{span}.")


def _dates(reading: Reading, data: Histories) -> list[date] | None:
    """Those of the occasions: their names, or else a column beside them."""
    day_first, log = reading.request.day_first, reading.parsed.log
    if (days := closest_dates(data.names, day_first)) or log is None:
        return days
    rows = first_rows(log.occasion)
    for column in reading.unused if len(rows) == data.occasions else ():
        if column.is_dated and not column.varies_within(log.occasion):
            return closest_dates(column.values[column.codes[rows]].tolist(), day_first)
    return None


def _warn(
    reading: Reading, data: Histories, column: str, surveyed: dict[object, np.ndarray], spans: str
) -> None:
    records = data._records or reading.parsed.records
    codes, labels = records.table.coded(column)
    sizes = np.bincount(codes, records.units).astype(int)
    each = listed(
        [
            f"{size:,} in {label}"
            for label, size in sorted(zip(map(str, labels), sizes, strict=True))
        ]
    )
    caution = (
        f"The records fall in {len(labels)} {spans} with no unit in common ({each}), so the "
        "population is not closed, and one N for them all means little. For an estimate of each, "
        f"fit with by={column!r} ({command_line(['--by', column])})."
    )
    data._periods = Periods(column, surveyed, caution)
    reading.warn(caution)
