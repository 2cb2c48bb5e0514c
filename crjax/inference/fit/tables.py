"""Many data sets of one shape, as rows of counts on shared cells."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from crjax.data import Data, Frequencies, Histories, Removals
from crjax.data.cells import Cells


@dataclass(frozen=True, eq=False)
class Tables:
    like: Data
    """Any data of this shape."""
    cells: np.ndarray
    """In the order that data of this kind keep them."""
    counts: np.ndarray
    """Data sets by cells."""
    _built: dict[int, Data] = field(default_factory=dict)

    @classmethod
    def of(cls, like: Data, cells: np.ndarray, counts: np.ndarray) -> "Tables":
        """Without the cells that are empty throughout, unless those give the data their shape."""
        used = counts.any(axis=0) | isinstance(like, Removals)
        return cls(like, cells[used], counts[:, used])

    @classmethod
    def joining(cls, like: Data, parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> "Tables":
        """From each data set's own cells and counts."""
        cells, places = np.unique(
            np.concatenate([c for c, _ in parts]), axis=0, return_inverse=True
        )
        rows = np.repeat(np.arange(len(parts)), [len(units) for _, units in parts])
        counts = np.zeros((len(parts), len(cells)), np.int64)
        np.add.at(counts, (rows, places.ravel()), np.concatenate([units for _, units in parts]))
        return cls.of(like, cells, counts)

    @classmethod
    def keeping(cls, like: Data, samples: Sequence[Data | None]) -> "Tables":
        """Data sets that have covariates too. None is one in which nothing was seen."""
        nothing = like.cells[:1], np.zeros(1, np.int64)
        parts = [nothing if one is None else (one.cells, one.cell_counts) for one in samples]
        tables = cls.joining(like, parts)
        tables._built.update((place, one) for place, one in enumerate(samples) if one is not None)
        return tables

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, index: int) -> Data:
        """One data set. If nothing was seen in it, this can raise a DataError."""
        if index not in self._built:
            self._built[index] = self.like.with_cells(self.cells, self.counts[index])
        return self._built[index]

    @property
    def n(self) -> np.ndarray:
        return np.asarray(self.counts.sum(axis=1))

    def pooled(self) -> Data:
        """A data set that has every cell, and is of about the usual size."""
        return self.like.with_cells(self.cells, np.ceil(self.counts.mean(axis=0)).astype(np.int64))

    def reduced_like(self, data: Cells) -> "Tables":
        """Histories as frequencies or removals, if `data` are of one of those kinds."""
        if not isinstance(self.like, Histories) or isinstance(data, Histories):
            return self
        like = self.like.frequencies() if isinstance(data, Frequencies) else self.like.removals()
        place = (
            self.cells.sum(axis=1) - 1 if isinstance(like, Frequencies) else self.cells.argmax(1)
        )
        members = place[:, None] == np.arange(self.like.occasions)
        return Tables.of(like, like.all_cells(), self.counts @ members)
