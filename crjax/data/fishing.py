"""How each removal sample was fished: where, with what effort, and in what conditions."""

from dataclasses import dataclass

import numpy as np

from crjax.data.visits import Sheet


@dataclass(frozen=True, eq=False)
class Fishing:
    """The first axis of each array runs over the samples."""

    place: np.ndarray
    """A code that the species or sizes of one visit to one site share, as they share its area."""
    effort: np.ndarray | None = None
    """By pass."""
    sheets: tuple[Sheet, ...] = ()
    """What changed from pass to pass. Each has a row for each sample and pass, or NO_ROW."""
    is_implied: np.ndarray | None = None
    """The samples of zeros that the file did not list, but that its other rows imply."""

    @property
    def covariates(self) -> list[str]:
        return [name for sheet in self.sheets for name in sheet.table.names]

    def take(self, rows: np.ndarray) -> "Fishing":
        return self._indexed(rows, slice(None))

    def first(self, passes: int) -> "Fishing":
        return self._indexed(slice(None), slice(passes))

    def _indexed(self, rows: np.ndarray | slice, passes: slice) -> "Fishing":
        return Fishing(
            self.place[rows],
            None if self.effort is None else self.effort[rows, passes],
            tuple(Sheet(sheet.table, sheet.rows[rows, passes]) for sheet in self.sheets),
            None if self.is_implied is None else self.is_implied[rows],
        )
