"""The sum of 1 / P(seen) over the units of each stratum, with its variance.

var = sum of (1 - P) / P^2, for which units happened to be seen, plus g' V g, where g is the sum's
gradient in the parameters and V is their inverse observed information (Huggins 1989).
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.normal import log_normal_limits
from crjax.common.status import Status
from crjax.data import DataError, Removals
from crjax.data.records import records_with
from crjax.data.rows import UNSEEN, rows_of
from crjax.inference.fit.delta_method import Slopes
from crjax.inference.fit.density import with_density
from crjax.inference.fit.site_limits import Unseen, unseen_limits
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.maxima.search import NEGLIGIBLE_UNSEEN

if TYPE_CHECKING:
    import pandas as pd

Summed = Callable[[np.ndarray], np.ndarray]
"""From a figure for each cell to its total over the units of each stratum."""

_LEVEL = 1e-4


def strata(
    found: Estimate, by: str | Sequence[str] | None, level: float, per: str | None = None
) -> "pd.DataFrame":
    import pandas as pd

    given = found.problem.given
    rows = rows_of(given, found.problem.data)[0].max(initial=0) + 1
    codes, index = np.zeros(rows, int), pd.Index(["all"])
    if by is not None:
        if not (names := [by] if isinstance(by, str) else list(dict.fromkeys(by))):
            raise DataError("Name at least one column, or leave out `by` for the total.")
        codes, index = records_with(given, names).occupied().grouped(names)
    table = pd.DataFrame(by_stratum(found, codes, level), index)
    return table if per is None else with_density(table, given, codes, per)


def by_stratum(found: Estimate, codes: np.ndarray, level: float) -> dict[str, np.ndarray]:
    """`codes` has the stratum of each of the data's rows."""
    given, data = found.problem.given, found.problem.data
    row, cell, units = rows_of(given, data)
    stratum = codes[row]

    def summing(units: np.ndarray) -> Summed:
        return lambda values: np.bincount(
            stratum, np.where(cell == UNSEEN, 0, units * values[cell])
        )

    n = summing(units)(np.ones(len(data.cells)))
    if data.complete:
        size = np.bincount(stratum, units)
        figures = {"N": size, "se": 0 * size, "lower": size, "upper": size}
    else:
        unseen = _unseen(found, summing(units))
        variance = np.where(_has_error(found, unseen) & (n > 0), unseen.variance, np.nan)
        if isinstance(given, Removals):
            padded = _unseen(found, summing(units + 0.5 / np.bincount(stratum)[stratum]))
            lower, upper = _site_limits(found, unseen, padded, level)
        else:
            lower, upper = _unit_limits(found, unseen, variance, level)
        figures = {"N": n + unseen.mean, "se": np.sqrt(variance), "lower": lower, "upper": upper}
    return {"n": n.astype(np.int64), **figures}


def _unseen(found: Estimate, summed: Summed) -> Unseen:
    n, odds = summed(np.ones(len(found.odds))), found.odds
    open_cells = found.problem.theory.open_cells
    has_own_sizes = found.problem.has_sample_sizes or open_cells is not None
    is_partly_open = found.status == Status.NOT_IDENTIFIED and has_own_sizes
    if found.status > Status.UNBOUNDED and not (is_partly_open and found.solution.converged):
        return Unseen(n, *[np.nan * n] * 4)
    effects = summed(found.effect_variances)
    known = Unseen(n, summed(odds), summed(found.sampling_variances) - effects, effects, np.nan * n)
    if found.odds_at(found.theta) is None:
        if found.status == Status.UNBOUNDED:
            return known._replace(mean=np.inf + n)
        data = found.problem.data
        shared = found.standard_error() ** 2 - data.cell_counts @ found.sampling_variances
        return known._replace(parameters=(n / data.n) ** 2 * np.maximum(shared, 0))
    slopes = Slopes.of(found, lambda theta: summed(np.asarray(found.odds_at(theta))))
    unseen, variance = known.mean, slopes.variances()
    is_still = slopes.drifts() < _LEVEL * (1 + unseen)
    if open_cells is not None:
        is_still &= summed(1.0 * open_cells) == 0
    if found.status == Status.UNBOUNDED:
        # The other strata have a limit, unless they move along the way to infinity.
        unseen[~(is_still & found.runaway.any() & found.solution.converged)] = np.nan
        unseen[(summed(1.0 * found.runaway) > 0) | (len(n) == 1)] = np.inf
    elif is_partly_open:
        unseen[~is_still | (not found.flat_directions().size) | (len(n) == 1)] = np.nan
    elif found.method != "conditional" and unseen.any():
        unseen *= found.solution.unseen / unseen.sum()
    elif isinstance(found.problem.data, Removals):
        # The catchability of a kind of site that was always empty is unknown.
        variance[~is_still] = np.inf
    return known._replace(mean=unseen, parameters=variance)


def _has_error(found: Estimate, unseen: Unseen) -> np.ndarray:
    """With nobody left unseen, the curvature says nothing of how many might have been."""
    at_bound = (unseen.mean < _LEVEL * NEGLIGIBLE_UNSEEN) & (found.status != Status.OK)
    return np.asarray(np.isfinite(unseen.mean) & ~at_bound & (unseen.mean > 0))


def _site_limits(found: Estimate, unseen: Unseen, padded: Unseen, level: float) -> np.ndarray:
    lower, upper = np.where(_has_error(found, padded), unseen_limits(padded, level), np.nan)
    upper = np.where(np.isinf(padded.mean), np.inf, np.maximum(upper, unseen.mean))
    return np.asarray([np.fmax(np.minimum(lower, unseen.mean), 0), upper]) + unseen.seen


def _unit_limits(found: Estimate, unseen: Unseen, variance: np.ndarray, level: float) -> np.ndarray:
    rows = zip(unseen.seen, unseen.mean, variance, strict=True)
    limits = np.transpose([_limits(*one, level) for one in rows])
    if np.isfinite(found.N) and not unseen.seen.all():
        # As many as could all have been missed.
        with np.errstate(divide="ignore"):
            limits[1, unseen.seen == 0] = -np.log1p(-level) / np.log1p(1 / found.odds.max())
    return limits


def _limits(seen: float, unseen: float, variance: float, level: float) -> tuple[float, float]:
    if variance > 0 and unseen > 1e-100:
        return log_normal_limits(seen, unseen, variance, level)
    return seen, np.inf if np.isinf(unseen) else seen if variance >= 0 else np.nan
