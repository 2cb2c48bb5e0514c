"""Whether a model's numerical integrals are accurate where the posterior has its mass."""

from dataclasses import replace

import numpy as np

from crjax.inference.problem.problem import Problem
from crjax.numerics.arrays import take
from crjax.posterior.joint import Joint
from crjax.posterior.modes import Climber
from crjax.posterior.target import Site, in_double

_DRAWS = 256
# Each moves a quantile by about a twentieth of the posterior's spread, at most.
_LOG_LIKELIHOOD_NOISE = 0.05
_ODDS_NOISE = 0.05


def integrals_agree(problem: Problem, joint: Joint, sites: Site, sizes: np.ndarray) -> bool:
    """Against a shifted grid, or against the converged integral if the nodes are fixed."""
    exact = problem.integral.exact
    other = problem.cross_check() if exact is None else problem.under(exact)
    if other is None:
        return True
    twin = replace(joint, model=other.model.traced(), design=in_double(other.design))
    some, climber = take(sites, slice(None, None, -(-len(sizes) // _DRAWS))), Climber(twin)
    ours, theirs = some.outcome, Site.of(np.array(list(map(climber.packed, some.z)))).outcome
    if not np.std(ours.log_likelihood - theirs.log_likelihood) < _LOG_LIKELIHOOD_NOISE:
        return False
    error = np.sqrt(np.mean((ours.log_odds - theirs.log_odds) ** 2))
    return bool(problem.data.complete or error <= _ODDS_NOISE * np.std(np.log1p(sizes - joint.n)))
