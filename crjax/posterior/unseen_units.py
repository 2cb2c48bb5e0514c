"""Draws of N when each unit has its own chance of being seen.

The covariates' distribution in the population has the Bayesian bootstrap's prior (Rubin 1981).
With the prior 1/N, that is a prior 1/N_i on the number of units like each one seen. So the
parameters follow the conditional likelihood, and given them each N_i - n_i is negative binomial
(n_i, P_i(seen)): a Poisson count whose mean is a gamma variable times the odds of being unseen.

The gammas' sum is independent of their shares. Given the shares, then, N has the law that it
would have if all units had the odds that the shares average, and any prior on N is summed out as
for one stratum. The chains take the observed shares, and weights correct them to drawn ones.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from crjax.inference.problem.binomial import LOG_ODDS_CAP
from crjax.models.contract import Arrays
from crjax.numerics.arrays import Numbers, take
from crjax.numerics.running.compiling import jit_small
from crjax.posterior.joint import Joint
from crjax.posterior.quantiles import efficiency_of, weights_of
from crjax.posterior.size_choice import is_scale_free
from crjax.posterior.size_priors import Unseen


class Resampled(NamedTuple):
    rows: np.ndarray
    """The draws that are kept, in order, as many from each chain as it had."""
    unseen: Unseen
    efficiency: float
    """The weights' effective share of the draws."""


def given_gammas(
    joint: Joint, coordinates: Arrays, gammas: Numbers, uniforms: Numbers
) -> tuple[Numbers, Unseen]:
    """(log m, the law of N - n), from a gamma variable for each cell, whose shape is the cell's
    count, and a uniform one."""
    log_odds = joint.model.log_odds_drawn(coordinates, joint.design, joint.tally, uniforms)
    odds, is_seen = jnp.exp(jnp.minimum(log_odds, LOG_ODDS_CAP)), joint.tally > 0
    mean = jnp.sum(gammas * odds, where=is_seen) / jnp.sum(gammas, where=is_seen)
    return joint.size.summed_out(joint.n, jnp.log(mean))


def resampled(
    joint: Joint, coordinates: Arrays, log_m: Numbers, chains: int, rng: np.random.Generator
) -> Resampled:
    """A draw at a time, since there may be a million units."""
    counts, found = joint.tally, np.empty((len(log_m), 5))
    with jax.enable_x64(True):
        placed, first = jax.device_put(joint), take(coordinates, 0)
        kernel = jit_small(_packed, static=0).compiled(placed, first, counts, counts)
        for draw in range(len(found)):
            uniforms = rng.random(len(counts)) if joint.model.shared_noise else counts
            found[draw] = kernel(placed, take(coordinates, draw), rng.gamma(counts), uniforms)
    if is_scale_free(joint.size):
        return Resampled(np.arange(len(found)), Unseen(*found[:, 1:].T), 1.0)

    logs = found[:, 0] - log_m
    # Systematic resampling keeps the order, so R-hat and the effective sizes see the repeats.
    below = np.cumsum(weights_of(logs.reshape(chains, -1)), axis=1)
    passed = np.floor(below.shape[1] * (below / below[:, -1:]) + rng.random((chains, 1)))
    rows = np.arange(len(found)).repeat(np.diff(passed, prepend=0).astype(int).ravel())
    return Resampled(rows, Unseen(*found[rows, 1:].T), efficiency_of(weights_of(logs)))


def _packed(joint: Joint, coordinates: Arrays, gammas: Numbers, uniforms: Numbers) -> Numbers:
    """A call costs more for each array returned."""
    log_m, unseen = given_gammas(joint, coordinates, gammas, uniforms)
    return jnp.array([log_m, *unseen])
