"""Rows of totals, which would count every unit twice."""

import re
from dataclasses import replace

import numpy as np

from crjax.common.formatting import listed
from crjax.data import DataError
from crjax.data.numerals import parse
from crjax.data.table import Table
from crjax.reading.vocabulary import TOTAL, is_named

_MOST_TOTALS = 1000
_COLUMNS_CHECKED = 40
_LONGEST_LABEL = 40
_TOTAL_PART = re.compile("tot|sum|all|somme|gesamt")
# These mark a total only where the row adds up: a site may be called All Saints or Sum Lake.
_PERHAPS_TOTAL = rf"all(_.*)?|overall|(.*_)?({TOTAL})(_.*)?"


def without_totals(table: Table) -> Table:
    """A row is dropped only if it adds up. One that should and does not is an error."""
    sure, perhaps = _labelled(table)
    perhaps[-1] |= _ends_unlabelled(table)
    candidates = sure | perhaps
    if not candidates.any() or len(table) < 2:
        return table
    rows = np.flatnonzero(sure if candidates.sum() > _MOST_TOTALS else candidates)
    names = table.names
    names = names if len(names) <= _COLUMNS_CHECKED else names[: _COLUMNS_CHECKED - 1] + names[-1:]
    numbers = np.column_stack([_as_counts(table, name) for name in names])
    is_total, previous = sure.copy(), 0
    for row in rows.tolist():
        is_total[row] = True
        if _adds_up(numbers, row, previous, ~is_total, strictly=not sure[row]):
            previous = row + 1
        elif sure[row]:
            raise DataError(
                f"The total in {table.row(row)} is not the sum of the other rows. Are rows "
                "missing? Correct it, or remove it."
            )
        else:
            is_total[row] = False
    if not is_total.any():
        return table
    where = listed(table.frame.index[is_total].tolist())
    table.note(f"Skipped {table.row_word} {where} as a total.")
    return replace(table, frame=table.frame[~is_total])


def _labelled(table: Table) -> tuple[np.ndarray, np.ndarray]:
    sure, perhaps = np.zeros((2, len(table)), bool)
    columns = [table.frame[name] for name in table.names[:_COLUMNS_CHECKED]]
    for column in (table.frame.index.to_flat_index(), *columns):
        if column.dtype.kind != "O":
            continue
        labels = [value for value in column.unique().tolist() if isinstance(value, str)]
        # A quick sieve, since a column may hold a million names.
        if not _TOTAL_PART.search("\n".join(labels).lower()):
            continue
        short = [label for label in labels if _TOTAL_PART.search(label[:_LONGEST_LABEL].lower())]
        sure |= np.asarray(column.isin([label for label in short if is_named(label, TOTAL)]))
        perhaps |= np.asarray(
            column.isin([text for text in short if is_named(text, _PERHAPS_TOTAL)])
        )
    return sure, perhaps


def _ends_unlabelled(table: Table) -> bool:
    """Whether the last row is blank in a column that is otherwise full."""
    tail = table.frame.iloc[-1000:, :_COLUMNS_CHECKED]
    blank = (tail.isna() | (tail.astype(object) == "")).to_numpy(bool)
    return len(table) > 2 and bool((blank[-1] & ~blank[:-1].any(axis=0)).any())


def _as_counts(table: Table, name: str) -> np.ndarray:
    codes, distinct = table.coded(name)
    return parse(distinct, table.decimal, whole=True).values[codes]


def _adds_up(numbers: np.ndarray, row: int, since: int, kept: np.ndarray, strictly: bool) -> bool:
    """Against all the rows, or those since the last total. Columns may be weighted by a count."""
    given = np.isfinite(numbers[row])
    if not given.any():
        return not strictly
    for part in (numbers[kept], numbers[since:row][kept[since:row]]):
        part = np.where(np.abs(part) < 1e100, part, 0)
        matches = np.isclose(part.sum(axis=0), numbers[row], rtol=1e-12, atol=1e-6)
        if not strictly and (matches[given].any() or (numbers[row] == len(part)).any()):
            return True
        weighted = np.isclose(part[:, -1] @ part, numbers[row], rtol=1e-12, atol=1e-6)
        if (
            (matches | weighted)[given].all()
            and len(part) > strictly
            and numbers[row][given].max() > 1
        ):
            return True
    return False
