"""The column whose name says that it gives the units in each row."""

import numpy as np

from crjax.data.tables.table import Table
from crjax.reading.columns import Column
from crjax.reading.layouts.flags import flag_columns, read_flags
from crjax.reading.parsed import one_each
from crjax.reading.questions import Question
from crjax.reading.request import Request
from crjax.reading.vocabulary import COUNT, named


def find_count(table: Table, request: Request, names: str = COUNT) -> str | None:
    if request.count is not None:
        return request.count or None
    taken = (*(request.columns or ()), *request.covariates)
    found = [name for name in named(table.names, names) if name not in taken]
    if len(found) > 1:
        raise Question(
            f"Columns {found[0]!r} and {found[1]!r} both look like counts.",
            {f"it is {name!r}": {"count": name} for name in found},
            exhaustive=True,
        )
    # Among lists named by letters, N is one more list.
    if found and found[0].lower() == "n" and not (table.numbers(found[0]) > 1).any():
        raise Question(
            f"Column {found[0]!r} could be the count or an occasion.",
            {"it is the count": {"count": found[0]}, "it is not": {"count": False}},
            exhaustive=True,
        )
    return found[0] if found else None


def units_by_row(
    table: Table, count: str | None, unseen: np.ndarray, signed: bool = False
) -> np.ndarray:
    """The count of the `unseen` is what is sought, so people write NA or ? for it."""
    if count is None:
        return one_each(table)
    if unseen.any() and (unknown := unseen & _is_unknown(table, count)).any():
        table.note(f"Skipped {table.row(int(unknown.argmax()))}, the unknown number never seen.")
        table = table.with_frame(table.only([count]).frame.astype(object).mask(unknown[:, None], 0))
    return table.counts([count], signed=signed)[:, 0]


def captures_by_row(table: Table, count: str | None) -> np.ndarray:
    """Of a record of each capture."""
    if count is None:
        return one_each(table)
    column = Column(table, count)
    # A weight, or a trap's name, that is left blank for a miss.
    if column.missing.any() and (
        column.is_measurement or not (column.is_numeric or flag_columns(table, [count]))
    ):
        table.note(f"A blank in {count!r} means not seen.")
        return (~column.missing).astype(np.int64)
    if not column.is_numeric:
        return read_flags(table, [count])[:, 0].astype(np.int64)
    return table.counts([count])[:, 0]


def _is_unknown(table: Table, count: str) -> np.ndarray:
    return np.asarray(table.missing(count) | Column(table, count).is_among(["*", "..", "..."]))
