"""Rows of totals, which would count every unit twice."""

import re

import numpy as np
import pandas as pd

from crjax.common.formatting import listed
from crjax.data import DataError
from crjax.data.tables.coded import Coded
from crjax.data.tables.numerals import parse
from crjax.data.tables.table import Table
from crjax.reading.vocabulary import (
    COUNT,
    FLAGS,
    PASS,
    SUMMARY,
    TOTAL,
    UNIT,
    flag_word,
    is_named,
    named,
)

_MOST_TOTALS = 1000
_MOST_SUMMARIES = 10
_COLUMNS_CHECKED = 40
_LONGEST_LABEL = 40
_LAST_ROWS = 1000
_TOTAL_PARTS = ["tot", "all", "both", "combined", "pooled", *re.findall(r"\w\w+", TOTAL)]
# These mark a total only where the row adds up: a site may be called All Saints or Sum Lake.
_PERHAPS_TOTAL = rf"(all|both)(_.*)?|overall|combined|pooled|(.*_)?({TOTAL})(_.*)?"
_SURE_TOTAL = rf"{TOTAL}|total_.*"


def without_totals(table: Table) -> Table:
    """A row is dropped only if it adds up. One that should and does not is an error."""
    table = _without_summaries(table)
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
    if not named(names, UNIT) and _pools_the_rest(numbers, names, candidates):
        is_total, rows = candidates, rows[:0]
    for row in rows.tolist():
        is_total[row] = True
        if _adds_up(numbers, row, previous, ~is_total, strictly=not sure[row]):
            previous = row + 1
        elif sure[row]:
            for name in np.array(names, object)[np.isfinite(numbers[row])]:
                table.refuse_suppressed(name)
            raise DataError(
                f"The total in {table.row(row)} is not the sum of the other rows. Are rows "
                "missing? Correct it, or remove it."
            )
        else:
            is_total[row] = False
    if not is_total.any():
        return table
    where = listed(table.index[is_total].tolist())
    table.note(f"Skipped {table.row_word} {where} as a total.")
    return table.take(np.flatnonzero(~is_total))


def _without_summaries(table: Table) -> Table:
    """Rows such as Mean, under the data."""
    stop = len(table)
    while stop > max(2, len(table) - _MOST_SUMMARIES):
        if not is_named(str(_first_cell(table, stop - 1)), SUMMARY, r"(number|no)_of_.*"):
            break
        stop -= 1
    if stop == len(table):
        return table
    where = listed(table.index[stop:].tolist())
    table.note(f"Skipped {table.row_word} {where} as a summary: {_first_cell(table, stop)!r}.")
    return table.take(np.arange(stop))


def _first_cell(table: Table, row: int) -> object:
    return table.only(table.names[:1]).take(np.array([row])).frame.iat[0, 0]


def _labelled(table: Table) -> tuple[np.ndarray, np.ndarray]:
    sure, perhaps = np.zeros((2, len(table)), bool)
    names = table.names[:_COLUMNS_CHECKED]
    columns = [table.column(name) for name in names if table.dtype(name).kind == "O"]
    if (index := table.index.to_flat_index()).dtype.kind == "O":
        columns.append(Coded.of_values(index))
    for column in columns:
        # A quick sieve, since a column may hold a million names.
        labels = {at: column.values[at] for at in column.texts.may_hold(_TOTAL_PARTS)}
        labels = {at: text for at, text in labels.items() if _has_total_part(text)}
        for found, pattern in ((sure, _SURE_TOTAL), (perhaps, _PERHAPS_TOTAL)):
            is_label = np.zeros(len(column.values), bool)
            is_label[list(labels)] = [is_named(text, pattern) for text in labels.values()]
            found |= column.each_row(is_label)
    # In a row with an id of its own, "total" is a remark or a diagnosis.
    if ids := named(names, UNIT):
        rows = np.flatnonzero(sure)
        keys = table.take(rows).only(list({names[0], *ids})).frame.to_numpy(object)
        is_key = [any(is_named(str(cell), _SURE_TOTAL) for cell in cells) for cells in keys]
        sure[rows] = np.array(is_key, bool) | table.take(rows).missing(ids[0])
    return sure, perhaps


def _has_total_part(value: object) -> bool:
    start = value[:_LONGEST_LABEL].lower() if isinstance(value, str) else ""
    return any(part in start for part in _TOTAL_PARTS)


def _ends_unlabelled(table: Table) -> bool:
    """Whether the last row is blank in a column that is otherwise full, or ends a 0/1 table."""
    rows = np.arange(max(len(table) - _LAST_ROWS, 0), len(table))
    tail = table.take(rows).only(table.names[:_COLUMNS_CHECKED]).frame
    # A row whose id has come before is a record, whatever it adds up to.
    if any(
        tail[name].iloc[-1:].isin(tail[name].iloc[:-1]).any() for name in named(list(tail), UNIT)
    ):
        return False
    # Nor is pass 3 the sum of passes 1 and 2.
    if any(not table.missing(name)[-1] for name in named(list(tail), PASS)):
        return False
    blank = (tail.isna() | (tail.astype(object) == "")).to_numpy(bool)
    above, last = (part.to_numpy(object).ravel() for part in (tail.iloc[:-1], tail.iloc[-1:]))
    sums_flags = all(map(flag_word, set(map(str, above)))) and not all(map(flag_word, last))
    emptied = tail.loc[:, blank[-1] & ~blank[:-1].any(axis=0)]
    return len(table) > 2 and (sums_flags or not (emptied.empty or _ends_in_history(tail, emptied)))


def _ends_in_history(tail: pd.DataFrame, emptied: pd.DataFrame) -> bool:
    """A blank among 0s and 1s is a gap in a unit's history."""
    flags = [name for name in tail if all(map(flag_word, tail[name].iloc[:-1]))]
    written = [tail[name].iloc[-1] for name in flags if name not in emptied]
    return set(emptied) <= set(flags) and bool(written) and all(map(flag_word, written))


def _as_counts(table: Table, name: str) -> np.ndarray:
    """A total under yes and no is the number of yeses."""
    codes, distinct = table.coded(name)
    values = parse(distinct, table.decimal, whole=True).values
    if len(distinct) <= _MOST_TOTALS:
        flags = [FLAGS.get(flag_word(value) or "", np.nan) for value in distinct]
        values = np.where(np.isnan(values), flags, values)
    return np.asarray(values[codes])


def _pools_the_rest(numbers: np.ndarray, names: list[str], block: np.ndarray) -> bool:
    """As when the rows of each sex are followed by rows for both."""
    numbers = np.where(np.abs(numbers) < 1e100, numbers, 0)
    pooled, rest = numbers[block], numbers[~block]
    counts = np.isin(names, named(names, COUNT))
    counts = counts if counts.any() else pooled.max(axis=0) > 1
    equal = pooled.sum(axis=0) == rest.sum(axis=0)
    return 1 < len(pooled) < len(rest) and bool(counts.any() and equal[counts].all())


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
