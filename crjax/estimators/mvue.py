"""The minimum-variance unbiased estimator of N for Poisson counts.

N = S2(S + 1, n) / S2(S, n) = n + S2(S, n - 1) / S2(S, n), in Stirling numbers of the second kind.
Their recursion takes n S steps. But S2(S, n) is S! / n! times the coefficient of z^S in
(e^z - 1)^n, and Cauchy's integral through the saddle point gives that ratio from 64 terms.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from crjax.data import Data
from crjax.estimators.contract import Outcome, Setup
from crjax.estimators.poisson import from_total, mean_count_cases, odds_unseen
from crjax.estimators.tally import Tally
from crjax.numerics.arrays import Numbers

_MIDPOINTS = (np.arange(64) + 0.5) / 64
# The integrand is below 1e-17 of its peak beyond this many of its widths.
_REACH = 14.0
# Beyond this mean count, N - n is lost in the rounding of N.
_LARGEST_MEAN = 50.0


def mvue(data: Data, name: str, *, total_captures: int | None = None) -> Setup:
    """N = S2(S + 1, n) / S2(S, n) (Harris 1968)."""
    return from_total(_formula, data, name, total_captures)


def _formula(tally: Tally) -> Outcome:
    n, total = tally.n, tally.total_captures
    saddle = _likeliest_rate(total / n)
    unseen, rate = _stirling_ratios(*lax.stop_gradient((n, total, saddle)))
    # Stirling numbers have no derivative. Borrow the relative one of the maximum-likelihood
    # estimate, which is their ratio's saddle-point approximation.
    smooth = n * odds_unseen(saddle)
    unseen *= smooth / lax.stop_gradient(smooth)
    everyone = (n == 1) | (total > _LARGEST_MEAN * n)
    details = {"rate": jnp.where(everyone, total / n, rate)}
    return Outcome(jnp.where(everyone, 0.0, unseen), mean_count_cases(tally), details)


def _likeliest_rate(mean: Numbers) -> Numbers:
    """The root of rate / (1 - exp(-rate)) = mean. Newton's method descends to it."""

    def step(rate: Numbers, mean: Numbers) -> Numbers:
        value, slope = jax.value_and_grad(lambda rate: rate / -jnp.expm1(-rate))(rate)
        return rate - (value - mean) / slope

    held = lax.stop_gradient(mean)
    root = lax.fori_loop(0, 6, lambda _, rate: step(rate, held), jnp.minimum(2 * held - 2, held))
    # One step from the root has the root's derivative.
    return step(root, mean)


def _stirling_ratios(n: Numbers, total: Numbers, saddle: Numbers) -> tuple[Numbers, Numbers]:
    """S2(S, n - 1) / S2(S, n), and the unbiased rate S S2(S - 1, n) / S2(S, n)."""
    spread = jnp.sqrt(total * (1 + saddle - total / n))
    angle = jnp.minimum(np.pi, _REACH / spread) * _MIDPOINTS
    z = saddle * jnp.exp(1j * angle)
    grown = jnp.expm1(z)
    weight = jnp.exp(n * jnp.log(grown / jnp.expm1(saddle)) - 1j * total * angle)
    mass = weight.real.sum()
    return n * (weight / grown).real.sum() / mass, (weight * z).real.sum() / mass
