"""One value for each unit of a log, from columns that are filled in at each capture."""

from dataclasses import replace

import numpy as np
import pandas as pd

from crjax.common.formatting import listed
from crjax.data.tables.coding import first_rows
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of, first_filled
from crjax.reading.dates import closest_dates
from crjax.reading.layouts.fates import is_fate_at_capture, tells_fate
from crjax.reading.parsed import Log
from crjax.reading.questions import Question
from crjax.reading.request import Request, as_typed

# A blank in these is a value, and says nothing of the unit's other captures.
_OF_ONE_CAPTURE = (words.REMARKS, words.RECAPTURE, words.OCCASION, words.DIED, words.RELEASED)
_CODED = (words.TRAIT, words.PLACE, words.GROUP, words.SAMPLE, words.TRAP, words.CODE, words.TAG)


def of_each_unit(log: Log, columns: list[Column], request: Request) -> Table:
    """A row for each unit. A label that changes is left out, unless it was asked for."""
    firsts = first_rows(log.unit)
    values, filled, changed = {}, [], []
    for column in columns:
        is_declared = column.name in request.covariates
        if not is_declared and (column.is_named(*_OF_ONE_CAPTURE) or tells_fate(column)):
            if not column.varies_within(log.unit):
                values[column.name] = log.table.series(column.name).array[firsts]
            continue
        source = first_filled(log.unit, ~column.missing, log.occasion)
        differs = (column.codes != column.codes[source][log.unit]) & ~column.missing
        cells = log.table.series(column.name).array[source]
        if differs.any():
            # A fate is bound to change, and is declared so as not to be read as one.
            keeps_first = request.repeated == "first" or is_fate_at_capture(column, log)
            if not ((is_measure := is_measured(column)) or keeps_first):
                if is_declared:
                    _ask(column, int(differs.argmax()), source[log.unit[differs.argmax()]])
                continue
            if is_measure and request.repeated == "mean":
                cells = _means(column, log.unit)
            changed.append(column.name)
        elif (column.missing & ~column.missing[source][log.unit]).any():
            filled.append(column.name)
        values[column.name] = cells
    _note(log.table, filled, changed, request)
    return log.table.with_frame(pd.DataFrame(values, log.table.index[firsts]))


def settled_by_unit(log: Log, table: Table, request: Request) -> Table:
    """The rows of a tally of captures, each with its unit's value wherever the unit has one."""
    if not table.names:
        return table
    columns = columns_of(log.table, table.names)
    own = of_each_unit(replace(log, occasion=_in_time(log, request)), columns, request).frame
    cells = {name: own[name].array[log.unit] for name in own}
    return table.with_columns(cells)


def _in_time(log: Log, request: Request) -> np.ndarray:
    """A tally has not put its occasions in order. Unless they are numbers or dates, rows do."""
    if log.occasion_column is None:
        return log.occasion
    when = Column(log.table, log.occasion_column)
    days = closest_dates(when.values.tolist(), request.day_first) if when.is_dated else None
    times = np.array([day.toordinal() for day in days])[when.codes] if days else when.numbers
    return np.unique(times, return_inverse=True)[1]


def is_measured(column: Column) -> bool:
    """Numbers that are not codes, as those for a sex or a trap are."""
    if not column.is_numeric or column.labels_rows or column.is_named(words.TIME_LIKE):
        return False
    if all(map(words.flag_word, column.texts)):
        return False
    if column.is_named(*_CODED) and not column.is_named(words.MEASUREMENT):
        return column.is_named("age") and column.is_measurement
    return column.is_measurement or len(column.texts) > 2


def _means(column: Column, unit: np.ndarray) -> np.ndarray:
    numbers = column.table.measurements(column.name)
    known = ~np.isnan(numbers)
    sums, sizes = np.bincount(unit, np.where(known, numbers, 0)), np.bincount(unit, known)
    means = np.divide(sums, sizes, out=np.full(len(sums), np.nan), where=sizes > 0)
    if not (odd := ~known & ~column.missing).any():
        return means
    # What is no number stays, to be reported if the column is used.
    cells = means.astype(object)
    cells[unit[odd]] = column.values[column.codes[odd]]
    return cells


def _ask(column: Column, row: int, first: int) -> None:
    table = column.table
    raise Question(
        f"Column {column.name!r} changes between {table.row(first)} and {table.row(row)}, which "
        "are one unit. Give each unit one value or, if ids are reused, its own id.",
        {"each unit's first value holds": {"repeated": "first"}},
    )


def _note(table: Table, filled: list[str], changed: list[str], request: Request) -> None:
    if filled:
        table.note(f"Blanks in {listed(filled)} were filled from the unit's other captures.")
    if changed:
        kept = "their mean" if request.repeated == "mean" else "the first"
        other = "" if request.repeated else f" For the mean, give {as_typed({'repeated': 'mean'})}."
        table.note(f"Where a unit has several values of {listed(changed)}, it keeps {kept}.{other}")
