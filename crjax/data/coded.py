"""The cells of a table as codes for their distinct values, worked out only once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from crjax.data.checks import read_only
from crjax.data.coding import compact, numbered
from crjax.data.numerals import is_missing
from crjax.data.texts import Texts

_MANY = 100


@dataclass(frozen=True, eq=False)
class Coded:
    """One column, or several row by row."""

    stored: np.ndarray
    values: np.ndarray
    """The distinct ones, in order of appearance."""

    @classmethod
    def of(cls, codes: np.ndarray, values: np.ndarray) -> "Coded":
        return cls(read_only(compact(codes, len(values))), read_only(values))

    @property
    def codes(self) -> np.ndarray:
        return self.stored.astype(np.intp)

    def each_row(self, of_values: np.ndarray) -> np.ndarray:
        """What is known of each value, for each row."""
        if of_values.dtype == bool and not of_values.any():
            return np.zeros(len(self.stored), bool)
        return of_values.take(self.stored, axis=0)

    @cached_property
    def texts(self) -> Texts:
        return Texts.of(self.values)

    @cached_property
    def blanks(self) -> np.ndarray:
        """Which of the values stand for none."""
        return self.where(is_missing)

    def where(self, test: Callable[[object], bool]) -> np.ndarray:
        """Which values pass a test that none with a digit from 1 to 9 could."""
        passes = np.zeros(len(self.values), bool)
        tried = ~self.texts.sieve("1", "9")[0] if len(passes) > _MANY else ~passes
        passes[tried] = list(map(test, self.values[tried]))
        return passes


@dataclass(frozen=True, eq=False)
class Coding:
    """Of one frame. One read from a file comes with `cells`, which index its distinct `texts`."""

    frame: pd.DataFrame
    cells: np.ndarray | None = None
    texts: np.ndarray = field(default_factory=lambda: np.empty(0, object))
    known: dict[int, Coded] = field(default_factory=dict)
    """By the place of the column."""

    @classmethod
    def of_file(
        cls, cells: np.ndarray, texts: np.ndarray, lines: np.ndarray, names: Sequence[str]
    ) -> "Coding":
        values = np.empty(cells.shape[::-1], object)
        for column, codes in zip(values, cells.T, strict=True):
            texts.take(codes, out=column, mode="clip")
        return cls(pd.DataFrame(values.T, lines, names, dtype=object, copy=False), cells, texts)

    def __reduce__(self) -> tuple[type["Coding"], tuple[pd.DataFrame]]:
        """A few rows sent to another process should not take a whole file's texts along."""
        return Coding, (self.frame,)

    def column(self, name: str) -> Coded:
        if (place := self.frame.columns.get_loc(name)) not in self.known:
            if self.cells is None:
                codes, distinct = pd.factorize(self.frame[name], use_na_sentinel=False)
                self.known[place] = Coded.of(codes, distinct.to_numpy(object))
            else:
                self.known[place] = self._renumbered(self.cells[:, place])
        return self.known[place]

    def row_by_row(self, names: Sequence[str]) -> Coded | None:
        """Of several columns together. None if they hold only numbers."""
        if self.cells is None:
            if (cells := self.frame[list(names)].to_numpy()).dtype.kind in "biuf":
                return None
            return Coded.of(*pd.factorize(cells.astype(object).ravel(), use_na_sentinel=False))
        if len(names) == 1:
            return self.column(names[0])
        return self._renumbered(self.cells[:, self._places(names)].ravel())

    def take(self, rows: np.ndarray) -> "Coding":
        cells = None if self.cells is None else self.cells[rows]
        return Coding(self.frame.iloc[rows], cells, self.texts)

    def only(self, names: Sequence[str]) -> "Coding":
        frame, places = self.frame[list(names)], self._places(names)
        known = {new: self.known[old] for new, old in enumerate(places) if old in self.known}
        return Coding(
            frame, None if self.cells is None else self.cells[:, places], self.texts, known
        )

    def _places(self, names: Sequence[str]) -> list[int]:
        return list(map(self.frame.columns.get_loc, names))

    def _renumbered(self, cells: np.ndarray) -> Coded:
        codes, firsts = numbered(cells)
        return Coded.of(codes, self.texts.take(cells[firsts]))
