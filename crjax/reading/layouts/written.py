"""Counts among which some cells were left blank, or struck out."""

from collections.abc import Sequence

import numpy as np

from crjax.data.tables.table import Table
from crjax.reading.columns import Column

_STRUCK_OUT = ["-", "\u2013", "\u2014", "--", "ND", "nd", "x", "X"]


def blanks_in(column: Column) -> np.ndarray:
    return np.asarray(column.missing | column.is_among(_STRUCK_OUT))


def counts_or_nan(table: Table, names: Sequence[str]) -> np.ndarray:
    """Rows by names. Any cell that is neither blank nor a count is an error."""
    table.check_names(names)
    blank = np.column_stack([blanks_in(Column(table, name)) for name in names])
    if blank.any():
        table = table.with_frame(table.only(names).frame.astype(object).mask(blank, "0"))
    return np.where(blank, np.nan, table.counts(names))
