"""Columns that a reader leaves out, checked for signs that leaving them out changes N."""

import re

import numpy as np

from crjax.data import DataError, Frequencies, Histories
from crjax.data.table import Table

_MOST_STRATIFIED_ROWS = 1000
_TOTAL = r"\s*(grand |sub-?)?(totals?|sum)\b.*"


def refuse_totals(table: Table, labels: tuple[str, ...]) -> None:
    """A row of totals would count every unit twice."""
    for name in (name for name in labels if table.frame[name].dtype.kind not in "biuf"):
        column = table.frame[name]
        totals = [value for value in column.unique() if re.fullmatch(_TOTAL, str(value), re.I)]
        if (is_total := column.isin(totals)).any():
            raise DataError(
                f"Column {name!r} marks {table.row(int(is_total.argmax()))} as a total. Remove "
                "that row, or its units are counted twice."
            )


def refuse_unequal_effort(table: Table, ignored: tuple[str, ...]) -> None:
    efforts = [name for name in ignored if "effort" in name.lower()]
    # With a row per sample, each pass has its own column of efforts.
    by_pass = table.frame[efforts].nunique(axis=int(len(efforts) > 1))
    if efforts and (by_pass > 1).any():
        raise DataError(
            f"The effort in {efforts[0]!r} varies, but the removal methods assume equal effort on "
            "every pass. To use the catches anyway, list their columns with columns= (--columns)."
        )


def refuse_hidden_count(table: Table, data: Histories | Frequencies) -> None:
    """Rows that never repeat are probably classes, with their counts under an unusual name."""
    for name in data.ignored_columns:
        numbers = table.numbers(name)
        if not (numbers > 1).any():
            continue
        # Classes may repeat across strata, but then the rest of the row does not.
        stratified = (
            len(numbers) <= _MOST_STRATIFIED_ROWS
            and (numbers == np.floor(numbers)).all()
            and not table.frame.drop(columns=name).duplicated().any()
        )
        if stratified or data.cell_counts.max() == 1:
            raise DataError(
                f"Is {name!r} the number of units in each row? If so, name it with count= "
                "(--count). If each row is one unit, say so with count=False (--no-count)."
            )
