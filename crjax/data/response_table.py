"""What histories and successes share: distinct rows of responses, and the units with each."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from crjax.common.formatting import plural
from crjax.data.checks import DataError, as_array, read_only, whole_counts
from crjax.data.origin import Sourced


class ResponseTable(Sourced, ABC):
    """A unit whose row is all zeros is unseen. A table that counts those is complete."""

    names: tuple[str, ...]

    def _hold(self, rows: np.ndarray, units: np.ndarray, if_none_seen: str) -> None:
        """Keep distinct `rows`, each of which holds some unit."""
        seen = rows.any(axis=1)
        if not seen.any():
            raise DataError(f"{if_none_seen}, so there is nothing to analyse.")
        self.matrix = read_only(rows[seen])
        self.counts = read_only(units[seen])
        self.unseen = None if seen.all() else int(units[~seen].sum())

    @property
    def n(self) -> int:
        """The number of units seen at least once."""
        return int(self.counts.sum())

    @property
    def occasions(self) -> int:
        """The number of columns."""
        return len(self.names)

    @property
    def complete(self) -> bool:
        return self.unseen is not None

    def incomplete(self) -> Self:
        """The same table with the all-zero cell treated as unknown."""
        return self._derive(self.with_cells(self.matrix, self.counts))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, type(self))
            and (self.names, self.unseen) == (other.names, other.unseen)
            and np.array_equal(self.matrix, other.matrix)
            and np.array_equal(self.counts, other.counts)
        )

    def _headline(self, how_seen: str) -> str:
        known = f", {self.unseen:,} known to be unseen" if self.complete else ""
        return f"<{type(self).__name__}: {plural(self.n, 'unit')} {how_seen}{known}>"

    # What inference asks of any kind of data.

    @property
    def cells(self) -> np.ndarray:
        """The distinct outcomes observed, aligned with `cell_counts`."""
        return self.matrix

    @property
    def cell_counts(self) -> np.ndarray:
        return self.counts

    @abstractmethod
    def with_cells(self, cells: np.ndarray, counts: np.ndarray) -> Self:
        """Data of the same shape with other outcomes."""


def check_names(columns: Any, names: Sequence[str] | None, occasions: int) -> tuple[str, ...]:
    default = range(1, occasions + 1) if columns is None else columns
    labels = tuple(str(name) for name in (default if names is None else names))
    if len(labels) != occasions:
        raise DataError(f"There are {occasions} occasions but {plural(len(labels), 'name')}.")
    name, uses = Counter(labels).most_common(1)[0]
    if uses > 1:
        raise DataError(f"{uses} occasions are named {name!r}. Give each its own name.")
    return labels


def check_counts(counts: ArrayLike | None, rows: int) -> np.ndarray:
    if counts is None:
        return np.ones(rows, dtype=np.int64)
    values = as_array(counts, "the counts")
    if values.shape != (rows,):
        raise DataError(
            f"The counts must be a flat list with one number for each of the {rows:,} rows; "
            f"their shape is {values.shape}."
        )
    return whole_counts(values, lambda i: f"row {i + 1} of the counts")
