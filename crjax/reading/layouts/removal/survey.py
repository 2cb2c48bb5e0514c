"""The catches of a table of removals, each with its sample, its place and its pass."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crjax.data.tables.coding import first_rows
from crjax.data.tables.table import Table

NO_ENTRY = -1


@dataclass(frozen=True, eq=False)
class Survey:
    """An entry is a cell of `catch`, by its flat index."""

    table: Table
    labels: list[str]
    kinds: list[str]
    """The columns that tell the samples of one place apart."""
    sample: np.ndarray
    """Each row's."""
    place: np.ndarray
    """Each row's."""
    catch: np.ndarray
    """Rows by the columns of catches, with NaN for a blank."""
    step: np.ndarray
    """The pass of each of those, from 0."""
    columns: list[str]
    """Those of the catches or, with no count, that of the pass."""
    used: list[str | None]
    by_unit: bool = False
    """Whether the rows are fish, so that a pass that caught none need have no row."""

    @property
    def is_wide(self) -> bool:
        return len(self.columns) > 1

    @property
    def others(self) -> list[str]:
        used = set(self.used)
        return [name for name in self.table.names if name not in used]

    @cached_property
    def place_of_sample(self) -> np.ndarray:
        return np.asarray(self.place[first_rows(self.sample)])

    def totals(self, groups: np.ndarray, passes: int) -> np.ndarray:
        """The catch of each group of rows on each pass."""
        totals = np.zeros((groups.max() + 1, passes))
        np.add.at(totals, (groups[:, None], self.step), np.nan_to_num(self.catch))
        return totals

    def first(self, groups: np.ndarray, passes: int, among: np.ndarray | bool = True) -> np.ndarray:
        """The first entry of each group of rows on each pass, or NO_ENTRY."""
        size = self.catch.size
        entries = np.where(among, np.arange(size).reshape(self.catch.shape), size)
        first = np.full((groups.max() + 1, passes), size)
        np.minimum.at(first, (groups[:, None], self.step), entries)
        return np.where(first < size, first, NO_ENTRY)

    def cell(self, entry: int, columns: list[str] | None = None) -> str:
        row, column = divmod(int(entry), self.catch.shape[1])
        return self.table.cell(row, (columns or self.columns)[column])

    def start(self, place: int) -> str:
        return self.table.row(int(np.argmax(self.place == place)))

    def locate(self, place: int, step: int, columns: list[str] | None = None) -> str:
        """The cell of a pass, in the columns of the catches or in others beside them."""
        is_there = (self.place == place)[:, None] & (self.step == step)
        if is_there.any():
            return self.cell(int(is_there.argmax()), columns)
        return f"pass {step + 1} of the sample from {self.start(place)}"
