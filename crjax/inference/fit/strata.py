"""The sum of 1 / P(seen) over the units of each stratum, with its variance.

var = sum of (1 - P) / P^2, for which units happened to be seen, plus g' V g, where g is the sum's
gradient in the parameters and V is their inverse observed information (Huggins 1989).
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.normal import log_normal_limits
from crjax.common.status import Status
from crjax.data import DataError
from crjax.data.records import records_with
from crjax.data.rows import UNSEEN, rows_of
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.maxima.search import NEGLIGIBLE_UNSEEN

if TYPE_CHECKING:
    import pandas as pd

Summed = Callable[[np.ndarray], np.ndarray]
"""From a figure for each cell to its total over the units of each stratum."""

_LEVEL = 1e-4
_STEP = 1e-5


def strata(found: Estimate, by: str | Sequence[str] | None, level: float) -> "pd.DataFrame":
    import pandas as pd

    given, data = found.problem.given, found.problem.data
    row, cell, units = rows_of(given, data)
    stratum, index = 0 * row, pd.Index(["all"])
    if by is not None:
        if not (names := [by] if isinstance(by, str) else list(dict.fromkeys(by))):
            raise DataError("Name at least one column, or leave out `by` for the total.")
        codes, index = records_with(given, names).occupied().grouped(names)
        stratum = codes[row]

    def summed(values: np.ndarray) -> np.ndarray:
        return np.bincount(stratum, np.where(cell == UNSEEN, 0, units * values[cell]))

    n = summed(np.ones(len(data.cells)))
    if data.complete:
        size = np.bincount(stratum, units)
        figures = {"N": size, "se": 0 * size, "lower": size, "upper": size}
    else:
        unseen, variance = _unseen(found, summed)
        # With nobody left unseen, the curvature says nothing of how many might have been.
        at_bound = (unseen < _LEVEL * NEGLIGIBLE_UNSEEN) & (found.status != Status.OK)
        at_bound |= unseen == 0
        variance[~np.isfinite(unseen) | at_bound | (n == 0)] = np.nan
        lower, upper = np.transpose(
            [_limits(*one, level) for one in zip(n, unseen, variance, strict=True)]
        )
        if np.isfinite(found.N) and not n.all():
            # As many as could all have been missed.
            with np.errstate(divide="ignore"):
                upper[n == 0] = -np.log1p(-level) / np.log1p(1 / found.odds.max())
        figures = {"N": n + unseen, "se": np.sqrt(variance), "lower": lower, "upper": upper}
    return pd.DataFrame({"n": n.astype(np.int64), **figures}, index)


def _unseen(found: Estimate, summed: Summed) -> tuple[np.ndarray, np.ndarray]:
    """In each stratum, and its variance."""
    n, odds = summed(np.ones(len(found.odds))), found.odds
    if found.status > Status.UNBOUNDED:
        return np.nan * n, np.nan * n
    sampling = summed(found.sampling_variances)
    if found.odds_at(found.theta) is None:
        if found.status == Status.UNBOUNDED:
            return np.inf + n, np.nan * n
        shared = found.standard_error() ** 2 - sampling.sum()
        return summed(odds), sampling + (n / n.sum()) ** 2 * shared

    def moved(step: np.ndarray) -> np.ndarray:
        return summed(np.asarray(found.odds_at(found.theta + step)))

    steps = _STEP * np.diag(found.problem.free)
    gradients = np.column_stack([moved(step) - moved(-step) for step in steps]) / (2 * _STEP)
    unseen = summed(odds)
    variance = sampling + np.sum(gradients @ found.covariance() * gradients, axis=1)
    if found.status == Status.UNBOUNDED:
        # The other strata have a limit, unless they move along the way to infinity.
        drift = np.linalg.norm(gradients @ found.flat_directions(), axis=1)
        settled = (drift < _LEVEL * (1 + unseen)) & found.runaway.any()
        unseen[~(settled & found.solution.converged)] = np.nan
        unseen[(summed(1.0 * found.runaway) > 0) | (len(n) == 1)] = np.inf
    elif found.method != "conditional" and unseen.any():
        unseen *= found.solution.unseen / unseen.sum()
    return unseen, variance


def _limits(seen: float, unseen: float, variance: float, level: float) -> tuple[float, float]:
    if variance > 0 and unseen > 1e-100:
        return log_normal_limits(seen, unseen, variance, level)
    return seen, np.inf if np.isinf(unseen) else seen if variance >= 0 else np.nan
