"""The units seen, each with its record and its covariates, in the form that a regression fits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crjax.data import Data, DataError, Frequencies, Histories, gaps_in
from crjax.data.cells import Cells
from crjax.data.covariates.model_matrix import ModelMatrix
from crjax.data.covariates.occasion_matrix import OccasionMatrix
from crjax.data.covariates.occasion_predictor import OccasionPredictor
from crjax.data.covariates.predictor import Predictor
from crjax.data.losses import LOST, loss_rate, marked
from crjax.data.records import Records, records_with

_ROWS_SAMPLED = 4096
# A number with fewer units than this at one of its values was measured, and names no groups.
_LEAST_GROUP = 5

Matrix = ModelMatrix | OccasionMatrix


class Exposure(NamedTuple):
    """When the units could be caught, if that was not always."""

    surveyed: np.ndarray
    """Occasions by cells."""
    loss: float
    """The share of the captures that ended a unit's part in the study."""


@dataclass(frozen=True, eq=False)
class Units:
    """A *cell* here is a distinct pair of a record and covariates, so equal rows are merged.

    In a history, a capture at which the unit was lost is written as LOST.
    """

    source: Histories | Frequencies
    records: Records | None
    """The rows that hold any unit."""
    cell_of_row: np.ndarray
    cells: np.ndarray
    cell_counts: np.ndarray
    predictors: tuple[Predictor, ...]
    exposure: Exposure | None = None
    groups: np.ndarray | None = None
    """A code for each cell, if strata are to be kept apart that no predictor tells apart."""

    complete = False
    unseen = None
    # Covariates leave no table to fill.
    possible_cells = 2**62

    @classmethod
    def of(
        cls, data: Histories | Frequencies, matrices: Sequence[Matrix], groups: Sequence[np.ndarray]
    ) -> "Units":
        """The matrices, and any codes of groups, have an entry for each of the `unit_rows`."""
        records = data._records and data._records.occupied()
        outcomes, counts = data.cells, data.cell_counts
        if records is not None:
            outcomes, counts = records.outcomes, records.units
        surveyed = np.broadcast_to(True, outcomes.T.shape)
        codes = _merged(list(groups))[0] if groups else None
        apart = [] if codes is None else [codes]
        if gaps := gaps_in(data):
            assert records is not None
            outcomes, surveyed = marked(records), surveyed & records.schedule.surveyed.T
            apart += list(surveyed)
        covariates = [column for one in matrices for column in one.covariates]
        cell_of_row, first = _merged([*covariates, *apart, *outcomes.T])
        counts = np.bincount(cell_of_row, counts).astype(np.int64)
        cells, surveyed, shares = outcomes[first], surveyed[:, first], counts / counts.sum()
        predictors = tuple(
            Predictor.of(one.take(first), shares)
            if isinstance(one, ModelMatrix)
            else OccasionPredictor.on_visits(one.take(first), shares, surveyed)
            for one in matrices
        )
        exposure = Exposure(surveyed, loss_rate(cells, counts, surveyed.T)) if gaps else None
        codes = None if codes is None else codes[first]
        return cls(data, records, cell_of_row, cells, counts, predictors, exposure, codes)

    def as_counts(self) -> "Units":
        """With each history reduced to (captures, that the class is not open-ended)."""
        if not isinstance(self.source, Histories):
            return self
        cells = np.column_stack([self.captures, np.zeros(len(self.cells), np.int64)])
        return replace(self, source=self.source.frequencies(), cells=cells)

    def like(self, cells: np.ndarray, records: np.ndarray, counts: np.ndarray) -> "Units":
        """Units with the covariates of each of these cells, and with other records."""
        predictors = tuple(one.take(cells) for one in self.predictors)
        exposure = self.exposure and self.exposure._replace(
            surveyed=self.exposure.surveyed[:, cells]
        )
        groups, rows = None if self.groups is None else self.groups[cells], np.arange(len(cells))
        return Units(self.source, None, rows, records, counts, predictors, exposure, groups)

    @property
    def cell_weights(self) -> np.ndarray:
        return self.cell_counts / self.n

    def with_predictors(self, predictors: tuple[Predictor, ...]) -> "Units":
        return replace(self, predictors=predictors)

    def merged(self) -> "Units":
        """With equal cells joined, for units that no rows stand behind."""
        cell, first = _merged([*self._covariates, *self.cells.T])
        counts = np.bincount(cell, self.cell_counts).astype(np.int64)
        return self.like(np.arange(len(cell))[first], self.cells[first], counts)

    def strata(self) -> np.ndarray:
        """For each cell, a number that it shares with those whose covariates are the same."""
        return self._strata

    def by_stratum(self) -> "Units":
        """A cell for each, with any one of its records."""
        return self._by_stratum

    @cached_property
    def _strata(self) -> np.ndarray:
        return _merged(self._covariates)[0]

    @cached_property
    def _by_stratum(self) -> "Units":
        _, firsts, strata = np.unique(self.strata(), return_index=True, return_inverse=True)
        return self.like(firsts, self.cells[firsts], np.bincount(strata, self.cell_counts))

    def measured(self) -> str | None:
        """A term that makes the strata more than a few groups, if there is one."""
        graded = [term for one in self.predictors for term in one.graded]
        if graded and np.bincount(self.strata(), self.cell_counts).min() < _LEAST_GROUP:
            return graded[0]
        return None

    @property
    def _covariates(self) -> list[np.ndarray]:
        return [
            np.zeros(len(self.cells)) if self.groups is None else self.groups,
            *(column for one in self.predictors for column in one.covariates),
            *(self.exposure.surveyed if self.exposure else ()),
        ]

    @property
    def has_losses(self) -> bool:
        return bool(self.exposure and (self.cells == LOST).any())

    @property
    def n(self) -> int:
        return int(self.cell_counts.sum())

    @property
    def occasions(self) -> int | None:
        return self.source.occasions if isinstance(self.source, Histories) else None

    @property
    def names(self) -> tuple[str, ...]:
        return getattr(self.source, "names", ())

    @cached_property
    def captures(self) -> np.ndarray:
        """For each cell, counting an open-ended class at its start."""
        if isinstance(self.source, Histories):
            return np.einsum("ij->i", self.cells > 0, dtype=np.int64)
        return self.cells[:, 0]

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


def unit_rows(data: Histories | Frequencies, columns: Sequence[str]) -> Records:
    """The rows that hold any unit, or an error that says why they lack one of these columns."""
    if data.complete:
        raise DataError(
            "This table includes the units never seen, so N is known and there is nothing for "
            "covariates to estimate. To leave those out, use complete=False (--incomplete)."
        )
    if columns or data._records:
        return records_with(data, columns).occupied()
    return Records.bare(data.cells, data.cell_counts)


def table_of(data: Cells) -> Data:
    """The same units without their covariates."""
    table = getattr(data, "source", data)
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
