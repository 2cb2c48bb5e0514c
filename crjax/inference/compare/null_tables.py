"""Tables from one fit, for another model to be fitted to."""

from dataclasses import dataclass

import numpy as np

from crjax.data.covariates.units import Units, table_of
from crjax.data.rows import rows_of
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.maxima.search import flat_curvature
from crjax.inference.problem.listing import Listing
from crjax.inference.problem.problem import Problem
from crjax.inference.problem.solutions import Solutions
from crjax.models.cells import MAX_LISTED_CELLS
from crjax.models.predictors import Regression

MOST_LISTED = 4 * MAX_LISTED_CELLS
_COUNTS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class NullTables:
    """A stratum holds the units whose covariates are alike in both models."""

    null: Estimate
    alternative: Estimate
    listings: tuple[Listing, Listing]
    units: np.ndarray
    """In each stratum, with the unseen ones of a complete table."""
    is_whole: bool
    """False if there were too many strata, so that only some are listed."""

    @classmethod
    def of(cls, null: Estimate, alternative: Estimate) -> "NullTables | None":
        """None if the possible records are too many to list, or are not drawn unit by unit."""
        problems, data = (null.problem, alternative.problem), null.problem.data
        if table_of(data).possible_cells > MAX_LISTED_CELLS or null.problem.model.shared_noise:
            return None
        records = null.problem.model.listed_cells(null.coordinates, data)
        strata, units = _strata(problems)
        step = -(-len(units) // max(MOST_LISTED // len(records), 1))
        first, second = (
            Listing.of(problem, cells[::step], records)
            for problem, cells in zip(problems, strata, strict=True)
        )
        return cls(null, alternative, (first, second), units[::step], step == 1)

    def locate(self, theta: np.ndarray, units: float) -> tuple[float, bool]:
        """Fit the alternative to the null's expected counts at `theta`. Returns its G2, which is 0
        if it contains the null, and whether it gets there away from any edge, with curvature all
        round."""
        from scipy.special import xlogy

        table, missed = self.listings[0].probabilities(theta)
        expected = units * (1 - missed) * table * (self.units / self.units.sum())[:, None]
        solved = self._refit(1, expected[None], np.array([units * missed]))
        misfit = float(solved.loss[0] + 2 * xlogy(expected, table).sum())
        problem = self.alternative.problem
        curved = np.linalg.eigvalsh(solved.hessian[0])[0] > flat_curvature(problem.data.n)
        return misfit, bool(
            (curved or not self.is_whole) and not problem.on_edge(solved.theta).any()
        )

    def p_value(self, statistic: float, replicates: int, seed: int) -> float:
        """The share of tables, counting the observed one, whose statistic is at least as large."""
        table, missed = self.listings[0].probabilities(self.null.theta)
        chances = np.column_stack([(1 - missed) * table, np.full(len(table), missed)])
        rng, batch, below = np.random.default_rng(seed), max(1, _COUNTS_AT_ONCE // table.size), 0
        for first in range(0, replicates, batch):
            drawn = rng.multinomial(
                self.units, chances, (min(batch, replicates - first), len(table))
            )
            null, alternative = (
                self._refit(side, drawn[..., :-1], drawn[:, 0, -1], replicates).loss
                for side in (0, 1)
            )
            # A tie, or a table that could not be fitted, counts against rejecting.
            below += int(np.count_nonzero(np.maximum(null - alternative, 0) < statistic - 1e-6))
        return 1 - below / (replicates + 1)

    def _refit(
        self, side: int, tables: np.ndarray, unseen: np.ndarray, planned: int = 1
    ) -> Solutions:
        listing, found = self.listings[side], (self.null, self.alternative)[side]
        problem = listing.problem.for_samples(planned)
        starts = problem.with_own_starts(np.tile(found.theta, (len(tables), 1, 1)))
        held = unseen if problem.data.complete else None
        return problem.solve(listing.samples(tables), starts, unseen=held)


def _strata(problems: tuple[Problem, Problem]) -> tuple[list[np.ndarray], np.ndarray]:
    """For each problem, a cell of each stratum; and the units in each."""
    regressions = [one for one in problems if one.has_covariates]
    if not regressions:
        data = problems[0].data
        return [np.zeros(1, int)] * 2, np.array([data.n + (data.unseen or 0)])
    model, data = regressions[0].model, regressions[0].data
    assert isinstance(model, Regression)
    _, cell, units = rows_of(regressions[0].given, data)
    counted = model.describes(data.cells)[cell]
    cells, kinds = [], []
    for one in problems:
        cells.append((one.data.cell_of_row if isinstance(one.data, Units) else 0 * cell)[counted])
        kinds.append(one.data.strata()[cells[-1]] if isinstance(one.data, Units) else cells[-1])
    _, firsts, stratum = np.unique(kinds, axis=1, return_index=True, return_inverse=True)
    return [one[firsts] for one in cells], np.bincount(stratum.ravel(), units[counted]).astype(int)
