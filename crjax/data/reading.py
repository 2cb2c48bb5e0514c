"""From a CSV file or a DataFrame to histories, frequencies or removals."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from crjax.common.formatting import plural
from crjax.data import Data, DataError, Frequencies, Histories, Removals
from crjax.data.checks import whole_counts, zeros_and_ones
from crjax.data.delimited import read_table

COUNT_NAMES = ("count", "counts", "freq", "frequency", "n")


def read(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Sequence[str] | None = None,
    count: str | None = None,
    complete: bool | None = None,
) -> Data:
    """Read a table. The layouts are described in docs/input.md.

    Args:
        source: the path of a CSV file, or a DataFrame.
        columns: the occasions, in order. By default, every column but the count.
        count: the column of counts. By default, one named count, freq, frequency or n.
        complete: what an all-zero history means. True: it counts the units never seen, so N is
            known. False: leave it out. By default such a row is an error.
    """
    table = _open(source)
    count = _count_column(table, count, columns or ())
    if columns is None:
        others = [name for name in table.names if name != count]
        if count is not None and [name.lower() for name in others] == ["captures"]:
            return _frequencies(table, others[0], count)
        passes = [name for name in others if re.fullmatch(r"pass ?_?\d+", name.lower())]
        # Without a larger catch, columns named for passes may as well hold histories.
        if count is None and len(passes) > 1 and table.counts(passes).max() > 1:
            return Removals(table.counts(passes))
        columns = others
    return _histories(table, list(columns), count, complete)


@dataclass(frozen=True)
class _Table:
    """Raw values under distinct names, able to say where each came from."""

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

    def row(self, position: int) -> str:
        return f"{self.row_word} {self.frame.index[position]}"

    def counts(self, names: list[str]) -> np.ndarray:
        return whole_counts(self.values(names), lambda i, j: f"{self.row(i)}, column {names[j]!r}")


def _open(source: object) -> _Table:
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
    return _Table(frame.set_axis(names, axis=1), row_word)


def _split_header(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Never take a row of data for the header: that would lose its units."""
    first = list(table.iloc[0])
    if set(first) <= {"0", "1"}:
        return table, [str(position + 1) for position in range(len(first))]
    indicators = sum(bool(re.fullmatch(r"[01](\.0*)?", field)) for field in first)
    if indicators > 1:
        raise DataError(
            f"Line {table.index[0]} looks like data, not like the names of columns. Add a header "
            "that names each occasion, and names a column of counts 'count'."
        )
    return table.iloc[1:], first


def _count_column(table: _Table, count: str | None, occasions: Sequence[str]) -> str | None:
    if count is not None:
        if count in occasions:
            raise DataError(f"Column {count!r} cannot be both an occasion and the count.")
        return count
    found = [name for name in table.names if name.lower() in COUNT_NAMES and name not in occasions]
    if len(found) > 1:
        raise DataError(
            f"Columns {found[0]!r} and {found[1]!r} both look like counts. Choose one with "
            "count= (--count)."
        )
    # Among lists named by letters, N is one more list.
    if found and found[0].lower() == "n" and table.counts(found).max() <= 1:
        raise DataError(
            f"Column {found[0]!r} could be the count or an occasion. Say which with count= "
            "(--count) or columns= (--columns)."
        )
    return found[0] if found else None


def _frequencies(table: _Table, captures: str, count: str) -> Frequencies:
    classes = table.values([captures])[:, 0]
    return Frequencies(pd.Series(table.counts([count])[:, 0], index=classes))


def _histories(
    table: _Table, occasions: list[str], count: str | None, complete: bool | None
) -> Histories:
    matrix = zeros_and_ones(
        table.values(occasions),
        lambda i, j: f"{table.row(i)}, column {occasions[j]!r}",
        advice="If that column is not an occasion, list the occasions with columns= (--columns), "
        "or name it as the count with count= (--count).",
    )
    counts = np.ones(len(matrix), dtype=np.int64) if count is None else table.counts([count])[:, 0]
    histories = Histories(matrix, counts, names=occasions)
    if complete is None and histories.unseen is not None:
        first = int(np.argmax(~matrix.any(axis=1) & (counts > 0)))
        raise DataError(
            f"The history in {table.row(first)} is all zeros ({plural(histories.unseen, 'unit')} "
            "in all). If the table lists the whole population, use complete=True (--complete). "
            "To leave these out and estimate N, use complete=False (--incomplete)."
        )
    if complete and not histories.complete:
        raise DataError(
            "A complete table needs an all-zero history with the number of units never seen, "
            "and this one has none. Leave out complete=True (--complete) to estimate N."
        )
    return histories.incomplete() if complete is False else histories
