"""A column as codes for its distinct values, each of which is then examined only once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from crjax.data.checks import read_only
from crjax.data.tables.coding import compact
from crjax.data.tables.numerals import is_missing
from crjax.data.tables.texts import Texts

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

    @classmethod
    def of_values(cls, cells: np.ndarray | pd.Series | pd.Index) -> "Coded":
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        return cls.of(
            codes, distinct if isinstance(distinct, np.ndarray) else distinct.to_numpy(object)
        )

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
