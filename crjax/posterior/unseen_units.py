"""Draws of N when each unit has its own chance of being seen.

The covariates' distribution in the population has the Bayesian bootstrap's prior (Rubin 1981), and
N has the prior 1/N. Together those are a prior 1/N_i on the number of units like each one seen. So
the parameters follow the conditional likelihood, and given them each N_i - n_i is negative binomial
(n_i, P_i(seen)): a Poisson count whose mean is a gamma variable times the odds of being unseen.
"""

from typing import Any

import jax
import numpy as np

from crjax.inference.binomial import LOG_ODDS_CAP
from crjax.inference.problem import Problem
from crjax.models.base import Params
from crjax.numerics import negative_binomial
from crjax.numerics.compiling import jit_small
from crjax.posterior.size_priors import POISSON_LIMIT
from crjax.posterior.target import take


def draw_unseen(problem: Problem, coordinates: Params, rng: np.random.Generator) -> np.ndarray:
    """A draw at a time, since there may be a million units."""
    counts, model, kernel = (
        problem.data.cell_counts,
        problem.model.traced(),
        jit_small(_log_odds, static=1),
    )
    means = np.empty(len(coordinates["intercept"]))
    with jax.enable_x64(True):
        design = jax.device_put(problem.design)
        for draw in range(len(means)):
            log_odds = np.asarray(kernel(model, take(coordinates, draw), design))[: len(counts)]
            means[draw] = np.sum(rng.gamma(counts) * np.exp(np.minimum(log_odds, LOG_ODDS_CAP)))
    return negative_binomial.draw(rng, POISSON_LIMIT, means / POISSON_LIMIT, 0, np.inf)


def _log_odds(model: Any, coordinates: Params, design: Any) -> Any:
    return model.of_rows(coordinates, design)[1]
