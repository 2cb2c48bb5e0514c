"""Columns of a log that describe the occasion, as a temperature written on each row does."""

import numpy as np

from crjax.common.formatting import listed
from crjax.data.visits import NO_ROW, Sheet
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, first_filled
from crjax.reading.layouts.fates import tells_fate
from crjax.reading.layouts.labels import group_labels
from crjax.reading.parsed import Log
from crjax.reading.request import Request

_OF_UNITS = (words.TRAIT, words.PLACE, words.GROUP, words.RECAPTURE, words.REMARKS, words.UNIT)
# Two weights on one night can agree by chance, but ten do not.
_AGREEMENTS_OF_SIZES = 10


def night_sheets(
    log: Log, columns: list[Column], occasions: int, request: Request
) -> tuple[Sheet, ...]:
    """A sheet for each column that is fixed by the occasion, or by a group and the occasion."""
    if not (varying := [one for one in columns if _may_describe_nights(one, log, request)]):
        return ()
    groups = {"": np.zeros(1, int)}
    for label in reversed(group_labels(columns, request)):
        if not label.changes_within(log.unit).any():
            groups[label.name] = label.codes[first_filled(log.unit, ~label.missing)]
    sheets = []
    for label_name, group in groups.items():
        visit = (group[log.unit] if label_name else 0) * occasions + log.occasion
        found = [one for one in varying if one.name != label_name and _is_fixed(one, visit)]
        varying = [one for one in varying if one not in found]
        sheets += [_sheet(one, visit, group, occasions) for one in found]
        if found:
            each = f"each {label_name!r} on " * bool(label_name) + "each occasion"
            names = listed([one.name for one in found])
            log.table.note(f"Covariates of the occasions, with one value for {each}: {names}.")
    return tuple(sheets)


def _may_describe_nights(column: Column, log: Log, request: Request) -> bool:
    if column.is_named(*_OF_UNITS) or tells_fate(column):
        return False
    # A date beside the night's number is the occasion over again.
    is_time = column.is_named(words.OCCASION) or column.is_dated
    if is_time and column.name not in request.covariates:
        return False
    if column.changes_within(log.unit).any():
        return True
    # Rain may be noted on wet nights only, and a temperature on a night's first row only.
    return column.is_named(words.WEATHER) and column.varies_within(log.unit)


def _is_fixed(column: Column, visit: np.ndarray) -> bool:
    if column.changes_within(visit).any():
        return False
    if column.is_named(words.WEATHER) or column.is_effort:
        return True
    filled = visit[~column.missing]
    agreements = len(filled) - np.count_nonzero(np.bincount(filled))
    least = _AGREEMENTS_OF_SIZES if column.is_named(words.MEASUREMENT) else 1
    return bool(agreements >= max(least, len(filled) / 5))


def _sheet(column: Column, visit: np.ndarray, group: np.ndarray, occasions: int) -> Sheet:
    source = first_filled(visit, ~column.missing)
    held = np.flatnonzero(source >= 0)
    rows = np.full((group.max() + 1) * occasions, NO_ROW, np.int32)
    rows[held] = np.arange(len(held))
    table = column.table.only([column.name]).take(source[held])
    return Sheet(table, rows.reshape(-1, occasions)[group])
