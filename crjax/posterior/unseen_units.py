"""Draws of N when each unit has its own chance of being seen.

The covariates' distribution in the population has the Bayesian bootstrap's prior (Rubin 1981), and
N has the prior 1/N. Together those are a prior 1/N_i on the number of units like each one seen. So
the parameters follow the conditional likelihood, and given them each N_i - n_i is negative binomial
(n_i, P_i(seen)): a Poisson count whose mean is a gamma variable times the odds of being unseen.
"""

import jax
import jax.numpy as jnp
import numpy as np

from crjax.inference.problem.binomial import LOG_ODDS_CAP
from crjax.models.contract import Arrays
from crjax.numerics import negative_binomial
from crjax.numerics.arrays import Numbers, take
from crjax.numerics.compiling import jit_small
from crjax.posterior.joint import Joint
from crjax.posterior.size_priors import POISSON_LIMIT, Unseen


def unseen_given_gammas(
    joint: Joint, coordinates: Arrays, gammas: Numbers, uniforms: Numbers
) -> Unseen:
    """From a gamma variable for each cell, whose shape is the cell's count, and a uniform one."""
    log_odds = joint.model.log_odds_drawn(coordinates, joint.design, joint.tally, uniforms)
    terms = gammas * jnp.exp(jnp.minimum(log_odds, LOG_ODDS_CAP))
    return Unseen(POISSON_LIMIT, jnp.sum(terms, where=joint.tally > 0) / POISSON_LIMIT, 0, np.inf)


def draw_unseen(joint: Joint, coordinates: Arrays, rng: np.random.Generator) -> np.ndarray:
    """A draw at a time, since there may be a million units."""
    counts, odds = joint.tally, np.empty(len(jax.tree.leaves(coordinates)[0]))
    with jax.enable_x64(True):
        joint, first = jax.device_put(joint), take(coordinates, 0)
        kernel = jit_small(unseen_given_gammas, static=0).compiled(joint, first, counts, counts)
        for draw in range(len(odds)):
            uniforms = rng.random(len(counts)) if joint.model.shared_noise else counts
            odds[draw] = kernel(joint, take(coordinates, draw), rng.gamma(counts), uniforms).odds
    return negative_binomial.draw(rng, POISSON_LIMIT, odds, 0, np.inf)
