"""Rows that are parts of one sample, as the nets of one day are."""

import numpy as np

from crjax.data import DataError
from crjax.reading.columns import Column
from crjax.reading.layouts.batch.at_large import ADDED, AFTER, BEFORE, PUT_BACK, Samples
from crjax.reading.layouts.batch.totals import AT_LARGE, NEWLY, RELEASED

_IF_SUCCESSIVE = (
    "If each row's catch was put back before the next was taken, number the rows in a column named "
    "sample."
)


def pooled(
    rows: Samples, numbers: np.ndarray, starts: np.ndarray, time: Column, marked: Column | None
) -> tuple[Samples, np.ndarray]:
    """With the column of marks. `starts` are the rows that begin a sample."""
    counts = (np.add.reduceat(one, starts) for one in (rows.caught, rows.recaptured, rows.died))
    samples, table = Samples(rows.rows[starts], rows.is_first[starts], *counts), time.table
    ask = f"Are the rows that share a {time.name!r} one sample?"
    if marked is None:
        is_early = samples.is_first & (samples.recaptured > rows.recaptured[starts])
        for row in samples.rows[is_early & (rows.recaptured[starts] == 0)][:1].tolist():
            raise DataError(
                f"{ask} The first, from {table.row(row)}, would have recaptures. If it is one, "
                f"count each unit in it once. {_IF_SUCCESSIVE}"
            )
        numbers = numbers[starts]
    elif (marks := _marks(marked, rows, samples, numbers, starts)) is None:
        raise DataError(
            f"{ask} The marks in {marked.name!r} change from one such row to the next. If they "
            f"are, give each the marks at large before that {time.name!r}. {_IF_SUCCESSIVE}"
        )
    else:
        numbers = marks
    table.note(f"Rows that share a {time.name!r} were added up into one sample. {_IF_SUCCESSIVE}")
    return samples, numbers


def _marks(
    column: Column, rows: Samples, samples: Samples, numbers: np.ndarray, starts: np.ndarray
) -> np.ndarray | None:
    """New marks add up over the rows. Those at large are the same on each."""
    summed, shared = np.add.reduceat(numbers, starts), np.maximum.reduceat(numbers, starts)
    written = np.where(column.missing[rows.rows], numbers.max(), numbers)
    is_shared = bool((np.minimum.reduceat(written, starts) >= shared).all())
    is_shared |= bool(column.missing.any() and (summed == shared).all())
    if column.is_named(AT_LARGE):
        return shared if is_shared else None
    if column.is_named(NEWLY, RELEASED):
        return summed
    readings = [(one, summed) for one in (ADDED, PUT_BACK) if not rows.excess(one, numbers).any()]
    readings += [(one, shared) for one in (BEFORE, AFTER, ADDED) if is_shared]
    if not readings:
        return None
    return min(readings, key=lambda one: (not samples.allows(*one), samples.misfit(*one)))[1]
