"""Whether a model's numerical integrals are accurate where the posterior has its mass."""

from dataclasses import replace

import numpy as np

from crjax.inference.problem.problem import Problem
from crjax.posterior.joint import Joint
from crjax.posterior.target import in_double, points_at

_DRAWS = 256
# Each moves a quantile by about a twentieth of the posterior's spread, at most.
_LOG_LIKELIHOOD_NOISE = 0.05
_ODDS_NOISE = 0.05


def integrals_agree(problem: Problem, joint: Joint, z: np.ndarray, sizes: np.ndarray) -> bool:
    """Against a shifted grid, or against the converged integral if the nodes are fixed."""
    exact = problem.integral.exact
    other = problem.cross_check() if exact is None else problem.under(exact)
    if other is None:
        return True
    twin = replace(joint, model=other.model.traced(), design=in_double(other.design))
    some = z[:: -(-len(z) // _DRAWS)]
    ours, theirs = (points_at(each, some).outcome for each in (joint, twin))
    if not np.std(ours.log_likelihood - theirs.log_likelihood) < _LOG_LIKELIHOOD_NOISE:
        return False
    error = np.sqrt(np.mean((ours.log_odds - theirs.log_odds) ** 2))
    return bool(problem.data.complete or error <= _ODDS_NOISE * np.std(np.log1p(sizes - joint.n)))
