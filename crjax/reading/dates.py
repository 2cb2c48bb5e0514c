"""Dates as people write them, and the blocks in which a study's dates fall."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta

import numpy as np
from dateutil import parser

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d{1,2}(st|nd|rd|th)?"
DATE = re.compile(
    rf"(?P<day>\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}|{_DAY}[-. ]*{_MONTH}[-, ]*(\d{{4}}|\d\d)"
    rf"|{_MONTH} ?{_DAY},? \d{{4}})(?P<time>,?[ t]\d{{1,2}}:\d\d.*)?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
# A spreadsheet's date that has lost its format, from 1982 to 2036.
_SERIAL = re.compile(r"[34]\d{4}(\.\d+)?")
_SHEET_EPOCH = date(1899, 12, 30)
# Blocks are far apart if the gap is this many days, and this many times the usual one.
_LEAST_GAP = 21
_TIMES_USUAL = 5


def is_date(text: str) -> bool:
    return bool(DATE.fullmatch(text.lower()))


def as_date(label: str, day_first: bool) -> date | None:
    """Unlike dateutil alone, never swaps day and month to make a date valid."""
    try:
        if re.search("[a-z]", label):
            return parser.parse(label, dayfirst=True, default=datetime(2000, 1, 1)).date()
        parts = re.split(r"[-/.]", label)
        if len(parts[0]) == 4:
            return date(*map(int, parts))
        form = ("%d %m " if day_first else "%m %d ") + ("%Y" if len(parts[2]) == 4 else "%y")
        return datetime.strptime(" ".join(parts), form).date()
    except (ValueError, OverflowError):
        return None


def closest_dates(labels: Sequence[object], day_first: bool | None) -> list[date] | None:
    """None unless all are dates. If day and month could be swapped, they are read so as to come in
    order, and then so as to lie closest together."""
    if len(labels) and all(_SERIAL.fullmatch(str(label)) for label in labels):
        return [_SHEET_EPOCH + timedelta(days=float(str(label))) for label in labels]
    texts = [_COMPACT.sub(r"\1-\2-\3", str(label).strip().lower()) for label in labels]
    if not all(matches := [DATE.fullmatch(text) for text in texts]):
        return None
    readings = []
    for order in (True, False) if day_first is None else (day_first,):
        days = [day for match in matches if match and (day := as_date(match["day"], order))]
        readings += [days] * (len(days) == len(texts) > 0)
    return min(
        readings, key=lambda days: (days != sorted(days), max(days) - min(days)), default=None
    )


def blocks(days: Sequence[date]) -> np.ndarray:
    """Each day's block, from 0."""
    distinct, place = np.unique([day.toordinal() for day in days], return_inverse=True)
    gaps = np.diff(distinct)
    usual = np.sort(gaps)[(len(gaps) - 1) // 2] if len(gaps) else 0
    return np.append(0, np.cumsum(gaps >= max(_LEAST_GAP, _TIMES_USUAL * usual)))[place]


def block_names(days: Sequence[date], block: np.ndarray) -> list[str]:
    """By their years if those differ, or else by their months or their first days."""
    starts = [min(np.array(days)[block == index]).isoformat() for index in range(block.max() + 1)]
    size = next(size for size in (4, 7, 10) if len({day[:size] for day in starts}) == len(starts))
    return [day[:size] for day in starts]
