"""What inference asks of any kind of data."""

from typing import TYPE_CHECKING, Protocol

import numpy as np

if TYPE_CHECKING:
    from crjax.data import Data


class Cells(Protocol):
    """Units counted by *cell*: a distinct record, such as a history or a number of captures."""

    @property
    def cells(self) -> np.ndarray:
        """Those observed, a row each."""

    @property
    def cell_counts(self) -> np.ndarray: ...

    @property
    def n(self) -> int: ...

    @property
    def unseen(self) -> int | None:
        """N - n, if the table is `complete`."""

    @property
    def complete(self) -> bool: ...

    @property
    def possible_cells(self) -> int:
        """How many distinct records a seen unit could have."""

    def all_cells(self) -> np.ndarray: ...

    def with_cells(self, cells: np.ndarray, counts: np.ndarray) -> "Data":
        """Data of the same shape with other records."""

    def cell_labels(self, cells: np.ndarray) -> list[str]: ...

    def cautions(self) -> list[str]:
        """Features of the data that weaken any model fitted to them."""
