"""Surveys far apart in time that share no unit. Together they are no closed population."""

from dataclasses import replace
from datetime import date

import numpy as np

from crjax.common.formatting import listed, plural
from crjax.common.shell import command_line
from crjax.data import Histories
from crjax.data.ordering import seems_ordered
from crjax.data.origin import Periods
from crjax.reading import vocabulary as words
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import first_rows
from crjax.reading.dates import block_names, blocks, closest_dates

_ENOUGH_RECAPTURES = 15
_FEW_ACROSS = 0.15


def surveys_far_apart(reading: Reading) -> None:
    data = reading.parsed.data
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
        if year.name not in records.table.frame or (is_dated and year.varies_within(log.occasion)):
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
        _tell_of_overlap(reading, days, seen, first, last)
        return
    names = np.array(block_names(days, period[block]), object)
    column = words.EACH_PERIOD if words.EACH_PERIOD not in reading.table.frame else "(period)"
    table = data._records.table if data._records else records.table.only([])
    frame = table.frame.assign(**{column: names[period[first]]})
    data._records = replace(records, table=replace(table, frame=frame))
    surveyed = {name: period[block] == index for index, name in enumerate(names)}
    _warn(reading, data, column, surveyed, "blocks of dates far apart,")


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
