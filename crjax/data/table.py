"""A file or DataFrame as named columns of raw values, each able to say where it came from."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from crjax.data.checks import DataError, whole_counts
from crjax.data.delimited import read_table


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    row_word: str

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def values(self, names: list[str]) -> np.ndarray:
        for name in names:
            if name not in self.names:
                raise DataError(f"No column is named {name!r}. There are: {', '.join(self.names)}.")
        return np.asarray(self.frame[names].to_numpy())

    def numbers(self, name: str) -> np.ndarray:
        """The column, with NaN for whatever is not a number."""
        column = self.frame[name]
        if column.dtype.kind in "biuf":
            return np.asarray(column.to_numpy(float, na_value=np.nan))
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        return np.asarray(pd.to_numeric(distinct.astype(object), errors="coerce"), float)[codes]

    def is_binary(self, name: str) -> bool:
        return bool(np.isin(self.numbers(name), (0, 1)).all())

    def take(self, rows: np.ndarray) -> "Table":
        return Table(self.frame.iloc[rows], self.row_word)

    def only(self, names: Sequence[str]) -> "Table":
        return Table(self.frame[list(names)], self.row_word)

    def row(self, position: int) -> str:
        return f"{self.row_word} {self.frame.index[position]}"

    def counts(self, names: list[str]) -> np.ndarray:
        return whole_counts(self.values(names), lambda i, j: f"{self.row(i)}, column {names[j]!r}")


def open_table(source: object) -> Table:
    if isinstance(source, pd.DataFrame):
        frame, header, row_word = source, list(source.columns), "the row with index"
    elif isinstance(source, str | os.PathLike):
        frame, header = _split_header(read_table(Path(source)))
        row_word = "line"
    else:
        raise TypeError(
            f"read() takes a path or a DataFrame, not {type(source).__name__}. For an array, "
            "use crjax.Histories(matrix)."
        )
    names = [str(name).strip() for name in header]
    for position, name in enumerate(names):
        if not name:
            raise DataError(f"Column {position + 1} has no name. Name it, or remove it.")
        if name in names[:position]:
            raise DataError(f"Two columns are named {name!r}. Give each its own name.")
    if frame.empty:
        raise DataError("The table has no rows of data.")
    return Table(frame.set_axis(names, axis=1), row_word)


def _split_header(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Never take a row of data for the header: that would lose its units."""
    first = list(table.iloc[0])
    if first == ["0", "1"]:
        raise DataError(
            f"Line {table.index[0]} could be a unit, or the names that pandas gives two columns. "
            "Start the file with names such as a,b."
        )
    if set(first) <= {"0", "1"}:
        return table, [str(position + 1) for position in range(len(first))]
    indicators = sum(bool(re.fullmatch(r"[01](\.0*)?", field)) for field in first)
    if indicators > 1:
        raise DataError(
            f"Line {table.index[0]} looks like data, not like the names of columns. Add a header "
            "that names each occasion, and names a column of counts 'count'."
        )
    return table.iloc[1:], first
