"""The two ways in which a table holds its columns: as a DataFrame, or as a file's codes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from crjax.data.tables.coded import Coded
from crjax.data.tables.coding import numbered


@dataclass(frozen=True, eq=False)
class FrameColumns:
    frame: pd.DataFrame
    known: dict[str, Coded] = field(default_factory=dict)
    """The columns that have been coded so far."""

    @property
    def index(self) -> pd.Index:
        return self.frame.index

    @property
    def names(self) -> pd.Index:
        return self.frame.columns

    def series(self, name: str) -> pd.Series:
        return self.frame[name]

    def dtype(self, name: str) -> Any:
        return self.frame[name].dtype

    def coded(self, name: str) -> Coded:
        if name not in self.known:
            self.known[name] = Coded.of_values(self.frame[name])
        return self.known[name]

    def row_by_row(self, names: Sequence[str]) -> Coded | None:
        """Several columns coded together. None if they hold only numbers."""
        cells = self.frame[list(names)].to_numpy()
        return None if cells.dtype.kind in "biuf" else Coded.of_values(cells.astype(object).ravel())

    def take(self, rows: np.ndarray) -> "FrameColumns":
        return FrameColumns(self.frame.iloc[rows])

    def only(self, names: Sequence[str]) -> "FrameColumns":
        return FrameColumns(self.frame[list(names)], _among(self.known, names))

    def renamed(self, names: Mapping[str, str]) -> "FrameColumns":
        return FrameColumns(self.frame.rename(columns=names))


@dataclass(frozen=True, eq=False)
class FileColumns:
    """A DataFrame takes eight bytes a cell, so one is made only for the columns that need it."""

    codes: np.ndarray
    """Rows by columns. They index `texts`, which are distinct."""
    texts: np.ndarray
    index: pd.Index
    names: Mapping[str, int]
    """Each one's column of `codes`."""
    known: dict[str, Coded] = field(default_factory=dict)

    @classmethod
    def of(
        cls, codes: np.ndarray, texts: np.ndarray, lines: np.ndarray, names: Sequence[str]
    ) -> "FileColumns":
        return cls(codes, texts, pd.Index(lines, copy=False), _places(names))

    def __reduce__(self) -> tuple[type[FrameColumns], tuple[pd.DataFrame]]:
        """A few rows sent to another process should not take a whole file's texts along."""
        return FrameColumns, (self.frame,)

    @cached_property
    def frame(self) -> pd.DataFrame:
        cells = self.texts.take(self.codes.T).T
        return pd.DataFrame(cells, self.index, list(self.names), dtype=object, copy=False)

    def series(self, name: str) -> pd.Series:
        cells = self.texts.take(self.codes[:, self.names[name]])
        return pd.Series(cells, self.index, object, name, copy=False)

    def dtype(self, name: str) -> Any:
        return self.texts.dtype

    def coded(self, name: str) -> Coded:
        if name not in self.known:
            self.known[name] = self._renumbered(self.codes[:, self.names[name]])
        return self.known[name]

    def row_by_row(self, names: Sequence[str]) -> Coded:
        if len(names) == 1:
            return self.coded(names[0])
        return self._renumbered(self._codes_of(names).ravel())

    def take(self, rows: np.ndarray) -> "FileColumns":
        return FileColumns(self.codes[rows], self.texts, self.index[rows], self.names)

    def only(self, names: Sequence[str]) -> "FileColumns":
        codes, known = self._codes_of(names), _among(self.known, names)
        return replace(self, codes=codes, names=_places(names), known=known)

    def renamed(self, names: Mapping[str, str]) -> "FileColumns":
        return replace(self, names=_places([names.get(x, x) for x in self.names]), known={})

    def _codes_of(self, names: Sequence[str]) -> np.ndarray:
        return self.codes[:, [self.names[name] for name in names]]

    def _renumbered(self, codes: np.ndarray) -> Coded:
        own, firsts = numbered(codes)
        return Coded.of(own, self.texts.take(codes[firsts]))


def _places(names: Sequence[str]) -> dict[str, int]:
    return {name: place for place, name in enumerate(names)}


def _among(known: dict[str, Coded], names: Sequence[str]) -> dict[str, Coded]:
    return {name: known[name] for name in names if name in known}
