"""Starts for a profile's second branch, where one doubtful stratum holds nearly all the unseen.

A site with one pass, or a group with one night, has no say in its own chance of capture. If its
covariates are extreme, that chance can be 1 at the maximum and nearly 0 close by. No search that
starts from the maximum feels a slope towards that.
"""

from dataclasses import replace

import numpy as np

from crjax.data import gaps_in
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.problem.problem import Problem

_MOST = 2
_STEP = 1e-5
# A start goes this much further than the Wald limit, but leaves the stratum this log hazard.
_OVERSHOOT, _LEAST = 1.3, -3.0


def with_rival_starts(found: Estimate, rise: float) -> Problem:
    problem, data = found.problem, found.problem.data
    can_hide = problem.has_covariates and bool(gaps_in(problem.given))
    if not (np.isfinite(found.N) and problem.strata > 1 and (problem.has_sample_sizes or can_hide)):
        return problem

    def log_hazards(step: np.ndarray | float) -> np.ndarray:
        log_odds = problem.model.own_log_odds(problem.coordinates(found.theta + step), data)
        return np.asarray(np.log(np.logaddexp(0, -np.asarray(log_odds)) + 1e-300))

    own = log_hazards(0.0)
    slopes = np.column_stack([log_hazards(s) - own for s in _STEP * np.diag(problem.free)]) / _STEP
    directions = slopes @ found.covariance()
    variances = np.maximum(np.sum(directions * slopes, axis=1), 1e-300)
    falls = np.clip(own - _LEAST, 0, _OVERSHOOT * np.sqrt(rise * variances))
    gains = data.cell_counts * (1 / np.expm1(np.exp(np.minimum(own - falls, 6))) - found.odds)
    chosen = [cell for cell in np.argsort(-gains)[:_MOST] if gains[cell] > 1]
    starts = [found.theta - directions[cell] * falls[cell] / variances[cell] for cell in chosen]
    return replace(problem, starts=np.vstack([problem.starts, *starts]))
