"""A file or DataFrame as named columns of raw values, each able to say where it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from crjax.common.formatting import listed, plural, shortened
from crjax.data.checks import MAX_UNITS, DataError, whole_counts
from crjax.data.tables.coded import Coded
from crjax.data.tables.numerals import DecimalMark, Numbers, parse
from crjax.data.tables.storage import FileColumns, FrameColumns
from crjax.data.tables.suppression import IF_SUPPRESSED, is_suppressed

_ROWS_SAMPLED = 2000
_ROWS_NAMED = 5


@dataclass(frozen=True, eq=False)
class Table:
    held: pd.DataFrame | FrameColumns | FileColumns
    row_word: str
    decimal: DecimalMark = field(default_factory=DecimalMark)
    headed: bool = True
    """Without a header, the columns are named 1, 2, and so on."""
    notes: list[str] = field(default_factory=list)
    """What was skipped or inferred on the way, for the user to check."""
    cautions: list[str] = field(default_factory=list)
    """What was found on the way that biases any estimate."""
    why_missing: Mapping[str, str] = field(default_factory=dict)
    """For a column with gaps, what to say if it is used, where the rows alone would not tell."""

    def __post_init__(self) -> None:
        if isinstance(self.held, pd.DataFrame):
            object.__setattr__(self, "held", FrameColumns(self.held))

    @classmethod
    def without_columns(cls, rows: int) -> "Table":
        return cls(pd.DataFrame(index=range(1, rows + 1)), "row")

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, name: str) -> bool:
        return name in self.held.names

    @property
    def names(self) -> list[str]:
        return list(self.held.names)

    @property
    def index(self) -> pd.Index:
        """What the user knows each row by."""
        return self.held.index

    @property
    def is_empty(self) -> bool:
        return not (len(self) and len(self.held.names))

    @property
    def frame(self) -> pd.DataFrame:
        """Of a large file this is slow to make, so first take `only` the columns wanted."""
        return self.held.frame

    def series(self, name: str) -> pd.Series:
        return self.held.series(name)

    def dtype(self, name: str) -> Any:
        return self.held.dtype(name)

    def check_names(self, names: Sequence[str]) -> None:
        for name in names:
            if name not in self:
                raise DataError(f"No column is named {name!r}. There are: {listed(self.names)}.")

    def column(self, name: str) -> Coded:
        return self.held.coded(name)

    def coded(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """(each row's code, the distinct values in order of appearance)."""
        column = self.column(name)
        return column.codes, column.values

    def distinct(self, names: Sequence[str]) -> np.ndarray:
        """The values of several columns, each once."""
        if coded := self.held.row_by_row(names):
            return coded.values
        return np.asarray(pd.unique(self.only(names).frame.to_numpy().ravel()))

    def numbers(self, name: str) -> np.ndarray:
        """The column, with NaN for whatever is not a number."""
        return self._parsed(name).values

    def measurements(self, name: str) -> np.ndarray:
        """`numbers`, for when their size matters."""
        parsed = self._parsed(name)
        if not np.isnan(parsed.values).any():
            self._refuse_doubt(parsed.doubtful[:, None], [name])
        return parsed.values

    def sample(self, name: str) -> "Table":
        """Rows from all along the column, less those with no value: enough to tell its kind."""
        column = self.only([name])
        spaced = column.take(np.arange(0, len(self), len(self) // _ROWS_SAMPLED + 1))
        for table in (spaced, column):
            if (present := np.flatnonzero(~table.missing(name))).size:
                break
        return table.take(present[:_ROWS_SAMPLED])

    def missing(self, name: str) -> np.ndarray:
        if self.dtype(name).kind in "biuf":
            return np.asarray(np.isnan(self.numbers(name)))
        column = self.column(name)
        return column.each_row(column.blanks)

    def refuse_suppressed(self, name: str, otherwise: str = "", marks: Sequence[str] = ()) -> None:
        """For a column of counts, which may have `marks` of its own beside the usual ones."""
        codes, distinct = self.coded(name)
        is_mark = [is_suppressed(value) or str(value).strip() in marks for value in distinct]
        if (hidden := np.array(is_mark, bool)[codes]).any():
            first, cells = int(hidden.argmax()), int(hidden.sum())
            every = f" The column has {plural(cells, 'such cell')}: {self.name_rows(hidden)}."
            raise DataError(
                f"The value in {self.cell(first, name)} is "
                f"{shortened(str(distinct[codes[first]]))!r}, which looks like a suppressed "
                f"count.{every * (cells > 1)} {IF_SUPPRESSED} {otherwise}".strip()
            )

    def counts(self, names: Sequence[str], *, signed: bool = False) -> np.ndarray:
        self.check_names(names)
        if (coded := self.held.row_by_row(names)) is None:
            numbers = self.only(names).frame.to_numpy()
        else:
            numbers = self._as_counts(coded, names)
        sizes = whole_counts(
            np.abs(numbers.astype(float)) if signed and not (numbers >= 0).all() else numbers,
            lambda i, j: self.cell(i, names[j]),
            written=lambda: self.only(names).frame.to_numpy(),
        )
        return np.where(numbers < 0, -sizes, sizes) if signed and (numbers < 0).any() else sizes

    def take(self, rows: np.ndarray) -> "Table":
        is_whole = len(rows) == len(self) and np.asarray(rows).dtype != bool
        if is_whole and np.array_equal(rows, np.arange(len(self))):
            return self
        return replace(self, held=self.held.take(rows))

    def only(self, names: Sequence[str]) -> "Table":
        return replace(self, held=self.held.only(names))

    def renamed(self, names: Mapping[str, str]) -> "Table":
        return replace(self, held=self.held.renamed(names)) if names else self

    def with_frame(self, frame: pd.DataFrame) -> "Table":
        return replace(self, held=frame)

    def with_columns(self, columns: Mapping[str, object]) -> "Table":
        frame = self.frame.copy(deep=False)
        for name, cells in columns.items():
            frame[name] = cells
        return self.with_frame(frame)

    def row(self, position: int) -> str:
        return f"{self.row_word} {self.index[position]}"

    def name_rows(self, chosen: np.ndarray) -> str:
        """The first few rows that are marked true, as the user would find them."""
        rows = np.flatnonzero(chosen)
        named = ", ".join(self.row(row) for row in rows[:_ROWS_NAMED])
        return named + f" and {rows.size - _ROWS_NAMED:,} more" * (rows.size > _ROWS_NAMED)

    def cell(self, position: int, name: str) -> str:
        return f"{self.row(position)}, column {name!r}"

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def _as_counts(self, coded: Coded, names: Sequence[str]) -> np.ndarray:
        """Integers if all are whole, since those are quicker to check."""
        parsed, shape = parse(coded.values, self.decimal, whole=True), (len(self), len(names))
        self._refuse_doubt(coded.each_row(parsed.doubtful).reshape(shape), names)
        is_odd = coded.each_row(np.isnan(parsed.values)).reshape(shape)
        for column in np.flatnonzero(is_odd.any(axis=0)).tolist():
            self.refuse_suppressed(names[column])
        if parsed.example:
            self.note(f"The mark in counts such as {parsed.example} separates thousands.")
        values = parsed.values
        is_whole = ((np.abs(values) <= MAX_UNITS) & (values == np.floor(values))).all()
        return coded.each_row(values.astype(np.int64) if is_whole else values).reshape(shape)

    def _parsed(self, name: str) -> Numbers:
        if self.dtype(name).kind in "biuf":
            numbers = self.frame[name].to_numpy(float, na_value=np.nan)
            return Numbers(numbers, np.zeros(len(self), bool))
        coded = self.column(name)
        parsed = parse(coded.values, self.decimal)
        return Numbers(coded.each_row(parsed.values), coded.each_row(parsed.doubtful))

    def _refuse_doubt(self, doubtful: np.ndarray, names: Sequence[str]) -> None:
        if doubtful.any():
            row, column = np.argwhere(doubtful)[0]
            raise DataError(
                f"The value in {self.cell(row, names[column])} is "
                f"{self.series(names[column]).iloc[row]!r}. Does its mark separate thousands, or "
                "decimals? Give the file's decimal mark with decimal= (--decimal): '.' or ','."
            )
