"""The sum of 1 / P(seen) over a regression's units, in total and by stratum, with its variance.

var = sum of (1 - P) / P^2, for which units happened to be seen, plus g' V g, where g is the sum's
gradient in the parameters and V is their inverse observed information (Huggins 1989).
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from crjax.common.normal import log_normal_limits
from crjax.common.status import Status
from crjax.data import DataError
from crjax.data.records import records_with
from crjax.inference.best_fit import Estimate
from crjax.inference.binomial import LOG_ODDS_CAP
from crjax.inference.maximum import NEGLIGIBLE_UNSEEN

if TYPE_CHECKING:
    import pandas as pd

# A search that ends with a unit standing for this many unseen ones was on its way to infinity.
_RUNAWAY = 1e4
_LEVEL = 1e-4


class Total:
    def __init__(self, found: Estimate) -> None:
        self.found = found
        self.problem: Any = found.problem

    @cached_property
    def odds(self) -> np.ndarray:
        """For each cell, the number of unseen units that one seen unit stands for."""
        return np.asarray(
            np.exp(np.minimum(self.problem.by_cell(self.found.theta)[1], LOG_ODDS_CAP))
        )

    @property
    def runaway(self) -> np.ndarray:
        return self.odds > _RUNAWAY

    def standard_error(self) -> float:
        found = self.found
        if not np.isfinite(found.N) or found.sees_everyone():
            return np.nan
        gradient = found.solution.unseen_gradient
        sampling = np.sum(self.problem.data.cell_counts * self.odds * (1 + self.odds))
        return float(np.sqrt(sampling + gradient @ found.covariance() @ gradient))

    def without_each(self) -> np.ndarray:
        """N with one unit of each cell left out, to first order."""
        found = self.found
        direction = found.covariance() @ found.solution.unseen_gradient
        return np.asarray(found.N - 1 - self.odds - self.problem.by_cell(found.theta, direction)[2])

    def strata(self, by: str | Sequence[str] | None, level: float) -> "pd.DataFrame":
        import pandas as pd

        found, (stratum, cell, units, index) = self.found, self._rows(by)

        def summed(values: np.ndarray) -> np.ndarray:
            return np.bincount(stratum, units * values[cell])

        n = np.bincount(stratum, units).astype(np.int64)
        unseen, variance = np.full((2, len(n)), np.nan)
        if found.status <= Status.UNBOUNDED:
            steps = np.eye(len(found.theta))
            slopes = (self.odds * self.problem.by_cell(found.theta, step)[3] for step in steps)
            gradients = np.column_stack([summed(slope) for slope in slopes])
            unseen = summed(self.odds)
            variance = summed(self.odds * (1 + self.odds))
            variance += np.sum(gradients @ found.covariance() * gradients, axis=1)
            if found.status == Status.UNBOUNDED:
                # The other strata have a limit, unless they move along the way to infinity.
                drift = np.linalg.norm(gradients @ found.flat_directions(), axis=1)
                settled = (drift < _LEVEL * (1 + unseen)) & self.runaway.any()
                unseen[~(settled & found.solution.converged)] = np.nan
                unseen[(summed(1.0 * self.runaway) > 0) | (len(n) == 1)] = np.inf
        # With nobody left unseen, the curvature says nothing of how many might have been.
        at_bound = (unseen < _LEVEL * NEGLIGIBLE_UNSEEN) & (found.status != Status.OK)
        variance[~np.isfinite(unseen) | at_bound] = np.nan
        limits = np.array(
            [
                log_normal_limits(seen, extra, spread, level)
                if spread > 0 and extra > 1e-100
                else (seen, np.inf if np.isinf(extra) else seen if spread >= 0 else np.nan)
                for seen, extra, spread in zip(n, unseen, variance, strict=True)
            ],
            dtype=float,
        )
        columns = {"n": n, "N": n + unseen, "se": np.sqrt(variance)}
        return pd.DataFrame(columns | {"lower": limits[:, 0], "upper": limits[:, 1]}, index)

    def _rows(self, by: str | Sequence[str] | None) -> tuple[Any, Any, Any, Any]:
        """For each row of the data: its stratum, its cell and its units. Then the strata."""
        import pandas as pd

        data = self.problem.data
        if by is None:
            cells = np.arange(len(data.cells))
            return 0 * cells, cells, data.cell_counts, pd.Index(["all"])
        names = [by] if isinstance(by, str) else list(dict.fromkeys(by))
        if not names:
            raise DataError("Name at least one column, or leave out `by` for the total.")
        records = records_with(data, names)
        codes, labels = records.grouped(names)
        return codes, data.cell_of_row, records.units, labels
