"""Which column, if any, says how many units each row stands for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crjax.data import DataError
from crjax.data.table import Table
from crjax.reading.files.framing import UNNAMED
from crjax.reading.parsed import Parsed, one_each
from crjax.reading.request import Request
from crjax.reading.vocabulary import COUNT, COUNTABLE, UNIT, is_named, named

_MOST_STRATIFIED_ROWS = 1000
_NEVER_A_COUNT = r"sex|gender|age(_.*)?|year|site|grid|plot|.*_id|.*code|zip"
_COUNT_WORD = r"(.*_)?(counts?|freq\w*|num\w*|total|n|nb|units|cases|individuals|animals)(_.*)?"


def find_count(table: Table, request: Request, names: str = COUNT) -> str | None:
    if request.count is not None:
        return request.count or None
    taken = (*(request.columns or ()), *request.covariates)
    found = [name for name in named(table.names, names) if name not in taken]
    if len(found) > 1:
        raise DataError(
            f"Columns {found[0]!r} and {found[1]!r} both look like counts. Choose one with "
            "count= (--count)."
        )
    # Among lists named by letters, N is one more list.
    if found and found[0].lower() == "n" and not (table.numbers(found[0]) > 1).any():
        raise DataError(
            f"Column {found[0]!r} could be the count or an occasion. Say which with count= "
            "(--count) or columns= (--columns)."
        )
    return found[0] if found else None


def units_by_row(table: Table, count: str | None, unseen: np.ndarray) -> np.ndarray:
    """The count of the `unseen` is what is sought, so people write NA or ? for it."""
    if count is None:
        return one_each(table)
    if unseen.any() and (unknown := unseen & table.missing(count)).any():
        table.note(f"Skipped {table.row(int(unknown.argmax()))}, the unknown number never seen.")
        table = replace(table, frame=table.frame[[count]].astype(object).mask(unknown[:, None], 0))
    return table.counts([count])[:, 0]


def is_label(table: Table, name: str) -> bool:
    """An identifier by its name, or a numbering of the rows."""
    return name == UNNAMED or is_named(name, UNIT) or numbers_rows(table, name)


def numbers_rows(table: Table, name: str, least: int = 4) -> bool:
    start = table.take(np.arange(min(len(table), 100))).numbers(name)
    return len(start) >= least and start[0] in (0, 1) and bool((start[1:] == start[:-1] + 1).all())


def _may_count(table: Table, name: str) -> bool:
    """Under a name such as fish, ids would rise and counts would not."""
    if not is_named(name, COUNTABLE) or not table.is_numeric(name):
        return False
    numbers = table.numbers(name)
    return not (numbers[1:] > numbers[:-1]).all()


def refuse_hidden_count(table: Table, parsed: Parsed, ignored: Sequence[str]) -> None:
    """Rows that never repeat are probably classes, with their counts under an unusual name."""
    labels = [name for name in ignored if is_label(table, name) and not _may_count(table, name)]
    for name in ignored:
        if is_named(name, _NEVER_A_COUNT):
            continue
        if name in labels or not table.is_numeric(name) or _is_row_total(parsed, name):
            continue
        numbers = table.numbers(name)
        if not (numbers > 1).any():
            continue
        # Classes may repeat across strata, but then the rest of the row does not.
        stratified = (
            len(numbers) <= _MOST_STRATIFIED_ROWS
            and (numbers == np.floor(numbers)).all()
            and not table.frame.drop(columns=[name, *labels]).duplicated().any()
        )
        is_unnamed = not table.headed and (numbers == np.floor(numbers)).all()
        if stratified or is_unnamed or is_named(name, _COUNT_WORD) or _never_repeats(parsed):
            raise DataError(
                f"Is {name!r} the number of units in each row? If so, name it with count= "
                "(--count). If each row is one unit, say so with count=False (--no-count)."
            )


def refuse_hidden_classes(table: Table, parsed: Parsed, ignored: Sequence[str]) -> None:
    """Abundances that never repeat are probably the classes of a frequency table."""
    for name in ignored if _never_repeats(parsed) else ():
        is_count = is_named(name, _COUNT_WORD) and table.is_numeric(name)
        if is_count or _may_count(table, name):
            raise DataError(
                f"Is {name!r} the number of units in each row? If so, give layout='frequencies' "
                "(--layout). If each row is one unit, give layout='abundance'."
            )


def refuse_row_total(table: Table, count: str, matrix: np.ndarray) -> None:
    if len(table) > 3 and np.array_equal(table.numbers(count), matrix.sum(axis=1)):
        raise DataError(
            f"Column {count!r} equals the number of captures in each row. If it is the number of "
            "units all the same, name it with count= (--count). If each row is one unit, say so "
            "with count=False (--no-count)."
        )


def _is_row_total(parsed: Parsed, name: str) -> bool:
    records = parsed.records
    return len(records.units) > 3 and np.array_equal(
        records.table.numbers(name), records.outcomes.sum(axis=1)
    )


def _never_repeats(parsed: Parsed) -> bool:
    return bool(parsed.data.cell_counts.max() == 1)
