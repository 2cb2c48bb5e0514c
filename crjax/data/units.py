"""The units seen, each with its record and its covariates, in the form that a regression fits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from crjax.data import Data, DataError, Frequencies, Histories
from crjax.data.cells import Cells
from crjax.data.formula import Formula
from crjax.data.model_matrix import ModelMatrix, model_matrix
from crjax.data.predictor import Predictor
from crjax.data.records import Records, records_with

_ROWS_SAMPLED = 4096


@dataclass(frozen=True, eq=False)
class Units:
    """A *cell* here is a distinct pair of a record and covariates, so equal rows are merged."""

    source: Histories | Frequencies
    records: Records | None
    """The rows that hold any unit."""
    cell_of_row: np.ndarray
    cells: np.ndarray
    cell_counts: np.ndarray
    predictors: tuple[Predictor, ...]

    complete = False
    unseen = None
    # Covariates leave no table to fill.
    possible_cells = 2**62

    @classmethod
    def of(cls, data: Histories | Frequencies, formulas: Sequence[Formula]) -> "Units":
        if data.complete:
            raise DataError(
                "This table includes the units never seen, so N is known and there is nothing for "
                "covariates to estimate. To leave those out, use complete=False (--incomplete)."
            )
        columns = list(dict.fromkeys(name for formula in formulas for name in formula.columns))
        records = records_with(data, columns) if columns else data._records
        if records is None:
            outcomes, counts = data.cells, data.cell_counts
            nothing = ModelMatrix((), np.zeros((0, len(counts))), np.zeros(len(counts)))
            matrices = [nothing] * len(formulas)
        else:
            records = records.occupied()
            outcomes, counts = records.outcomes, records.units
            matrices = [model_matrix(formula, records) for formula in formulas]
        covariates = [column for one in matrices for column in (*one.columns, one.offset)]
        cell_of_row, first = _merged([*covariates, *outcomes.T])
        counts = np.bincount(cell_of_row, counts).astype(np.int64)
        predictors = tuple(
            Predictor.of(ModelMatrix(names, x[:, first], offset[first]), counts / counts.sum())
            for names, x, offset in matrices
        )
        return cls(data, records, cell_of_row, outcomes[first], counts, predictors)

    def as_counts(self) -> "Units":
        """With each history reduced to (captures, that the class is not open-ended)."""
        if not isinstance(self.source, Histories):
            return self
        cells = np.column_stack([self.captures, np.zeros(len(self.cells), np.int64)])
        return replace(self, source=self.source.frequencies(), cells=cells)

    def like(self, cells: np.ndarray, records: np.ndarray, counts: np.ndarray) -> "Units":
        """Units with the covariates of each of these cells, and with other records."""
        predictors = tuple(one.take(cells) for one in self.predictors)
        return Units(self.source, None, np.arange(len(cells)), records, counts, predictors)

    def merged(self) -> "Units":
        """With equal cells joined, for units that no rows stand behind."""
        cell, first = _merged([*self._covariates, *self.cells.T])
        counts = np.bincount(cell, self.cell_counts).astype(np.int64)
        return self.like(np.arange(len(cell))[first], self.cells[first], counts)

    def strata(self) -> np.ndarray:
        """For each cell, a number that it shares with those whose covariates are the same."""
        return _merged(self._covariates)[0]

    @property
    def _covariates(self) -> list[np.ndarray]:
        return [column for one in self.predictors for column in (*one.x, one.offset)]

    @property
    def n(self) -> int:
        return int(self.cell_counts.sum())

    @property
    def occasions(self) -> int | None:
        return self.source.occasions if isinstance(self.source, Histories) else None

    @property
    def names(self) -> tuple[str, ...]:
        return getattr(self.source, "names", ())

    @property
    def captures(self) -> np.ndarray:
        """For each cell, counting an open-ended class at its start."""
        return self.cells.sum(axis=1) if isinstance(self.source, Histories) else self.cells[:, 0]

    def all_cells(self) -> np.ndarray:
        return self.source.all_cells()

    def with_cells(self, cells: np.ndarray, counts: np.ndarray) -> Data:
        return self.source.with_cells(cells, counts)

    def cell_labels(self, cells: np.ndarray) -> list[str]:
        """Each cell is named for the first row that it came from."""
        if self.records is None:
            return self.source.cell_labels(cells)
        firsts = np.unique(self.cell_of_row, return_index=True)[1]
        return [f"row {row + 1}" for row in firsts.tolist()]

    def cautions(self) -> list[str]:
        notes = (note for one in self.predictors for note in one.notes)
        return [*self.source.cautions(), *dict.fromkeys(notes)]

    def name_rows(self, cells: np.ndarray) -> str:
        """Those of the user's table that fall in the cells marked."""
        return self.records.name_rows(cells[self.cell_of_row]) if self.records else "all rows"


def table_of(data: Cells) -> Data:
    """The same units without their covariates."""
    table = data.source if isinstance(data, Units) else data
    assert isinstance(table, Data)
    return table


def _merged(columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray | slice]:
    """(each row's group of equal rows, each group's first row)."""
    import pandas as pd

    rows = len(columns[0])
    # A continuous covariate leaves next to nothing to merge.
    step = max(rows // _ROWS_SAMPLED, 1)
    if any(len(np.unique(column[::step])) > 0.99 * _ROWS_SAMPLED for column in columns):
        return np.arange(rows), slice(None)
    group = np.zeros(rows, np.int64)
    for column in columns:
        codes, distinct = pd.factorize(column)
        group = pd.factorize(group * len(distinct) + codes)[0]
    return group, np.unique(group, return_index=True)[1]
