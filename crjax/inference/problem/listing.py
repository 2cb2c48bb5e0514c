"""A problem laid out on every record that the units of each stratum could have."""

from dataclasses import dataclass

import numpy as np

from crjax.data.covariates.units import Units
from crjax.inference.problem.problem import Problem
from crjax.inference.problem.solutions import Samples
from crjax.models.predictors import Regression
from crjax.numerics.special import expit


@dataclass(frozen=True, eq=False)
class Listing:
    """Tables are strata by records. A model without covariates sees only their sums."""

    original: Problem
    strata: np.ndarray
    """For each, a cell of the original that has its covariates."""
    records: np.ndarray
    problem: Problem
    cells: np.ndarray
    """Those of `problem`."""

    @classmethod
    def of(cls, problem: Problem, strata: np.ndarray, records: np.ndarray) -> "Listing":
        if not isinstance(problem.data, Units):
            return cls(problem, strata, records, problem.on_cells(records), records)
        cells = np.tile(records, (len(strata), 1))
        units = problem.data.like(strata.repeat(len(records)), cells, np.ones(len(cells), int))
        return cls(problem, strata, records, problem.on_units(units), cells)

    def samples(self, tables: np.ndarray) -> Samples:
        by_cell = tables.reshape(len(tables), -1) if self.problem.has_covariates else tables.sum(1)
        return Samples.of(self.problem.model, self.cells, by_cell)

    def probabilities(self, theta: np.ndarray) -> tuple[np.ndarray, float]:
        """(P(record | seen) as a table; P(unseen) if the data are complete, and otherwise 0)."""
        model, data = self.original.model, self.original.data
        coordinates = self.original.coordinates(theta)
        if isinstance(model, Regression) and isinstance(data, Units):
            units = data.like(self.strata, data.cells[self.strata], data.cell_counts[self.strata])
            table = model.laws(coordinates, units).of_records(self.records)
            return table / table.sum(axis=1, keepdims=True), 0.0
        row = model.cell_probabilities(coordinates, data, self.records)
        unseen = expit(model.cell_log_probs(coordinates, data, self.records)[1]) * data.complete
        return np.tile(row, (len(self.strata), 1)), float(unseen)
