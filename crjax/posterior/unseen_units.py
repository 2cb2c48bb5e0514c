"""Draws of N when each unit has its own chance of being seen.

The covariates' distribution in the population has the Bayesian bootstrap's prior (Rubin 1981), and
N has the prior 1/N. Together those are a prior 1/N_i on the number of units like each one seen. So
the parameters follow the conditional likelihood, and given them each N_i - n_i is negative binomial
(n_i, P_i(seen)): a Poisson count whose mean is a gamma variable times the odds of being unseen.
"""

import jax
import numpy as np

from crjax.inference.binomial import LOG_ODDS_CAP
from crjax.inference.problem import Problem
from crjax.models.base import Params
from crjax.numerics import negative_binomial
from crjax.posterior.pointwise import given_seen
from crjax.posterior.size_priors import POISSON_LIMIT
from crjax.posterior.target import ROWS_AT_ONCE, take


def draw_unseen(problem: Problem, coordinates: Params, rng: np.random.Generator) -> np.ndarray:
    data, means = problem.data, []
    for first in range(0, len(jax.tree.leaves(coordinates)[0]), ROWS_AT_ONCE):
        some = take(coordinates, slice(first, first + ROWS_AT_ONCE))
        for log_odds in given_seen(problem, some, data.cells)[1][:, : len(data.cells)]:
            odds = np.exp(np.minimum(log_odds, LOG_ODDS_CAP))
            means.append(np.sum(rng.gamma(data.cell_counts) * odds))
    return negative_binomial.draw(rng, POISSON_LIMIT, np.array(means) / POISSON_LIMIT, 0, np.inf)
