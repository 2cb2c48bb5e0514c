"""When the units of each row were sought, and what was recorded of those occasions."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from crjax.data.tables.table import Table

NO_ROW = -1


class Sheet(NamedTuple):
    """Covariates of the occasions, such as the weather. They may differ among groups of units."""

    table: "Table"
    rows: np.ndarray
    """The table's row for each visit, or NO_ROW."""


@dataclass(frozen=True, eq=False)
class Visits:
    """Each array is rows of records by occasions, or has one row that holds for them all."""

    surveyed: np.ndarray
    places: np.ndarray
    """Of the occasions among those planned, from 0. One that nobody surveyed has been left out."""
    planned: int
    sheets: tuple[Sheet, ...] = ()

    @classmethod
    def of(cls, surveyed: np.ndarray, sheets: tuple[Sheet, ...] = ()) -> "Visits":
        return cls(surveyed, np.arange(surveyed.shape[1]), surveyed.shape[1], sheets)

    @classmethod
    def everywhere(cls, occasions: int) -> "Visits":
        return cls.of(np.ones((1, occasions), bool))

    @property
    def covariates(self) -> list[str]:
        return [name for sheet in self.sheets for name in sheet.table.names]

    def take(self, rows: np.ndarray) -> "Visits":
        def of_rows(values: np.ndarray) -> np.ndarray:
            return values if len(values) == 1 else values[rows]

        sheets = tuple(Sheet(table, of_rows(own)) for table, own in self.sheets)
        return replace(self, surveyed=of_rows(self.surveyed), sheets=sheets)

    def on(self, occasions: np.ndarray) -> "Visits":
        """With only the occasions that are marked true."""
        sheets = tuple(Sheet(table, rows[:, occasions]) for table, rows in self.sheets)
        return Visits(self.surveyed[:, occasions], self.places[occasions], self.planned, sheets)
