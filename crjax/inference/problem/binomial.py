"""The part of the likelihood that involves N: n of N units are seen, each with chance 1 - p0.

Throughout, `unseen` is N - n and `log_odds` is log[p0 / (1 - p0)] (Sanathanan 1972).
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from crjax.numerics.arrays import Numbers, Value, namespace
from crjax.numerics.special import log_rising

# Beyond these log odds, nothing below changes in double precision.
LOG_ODDS_CAP = 45.0


def log_kernel(n: Value, unseen: Value, log_odds: Value) -> Numbers:
    """n log(1 - p0) + (N - n) log p0."""
    xp = namespace(n, unseen, log_odds)
    return -n * xp.logaddexp(0, log_odds) - unseen * xp.logaddexp(0, -log_odds)


def saturated_log_kernel(n: Value, unseen: Value) -> Numbers:
    """`log_kernel` at its best p0, which is (N - n) / N."""
    return -n * np.log1p(unseen / n) - unseen * np.log1p(n / np.maximum(unseen, 1e-200))


def log_choose(n: Value, unseen: Value) -> Numbers:
    """log[N! / (n! (N - n)!)], for real N."""
    return log_rising(unseen, n) - log_rising(0.0, n)


def best_unseen(n: Numbers, log_odds: Numbers) -> Numbers:
    """The real N - n >= 0 that maximises the binomial probability of n, given p0.

    It solves digamma(N + 1) - digamma(N - n + 1) = -log p0. The reciprocal of the left side is
    nearly linear in N, so a few Newton steps on it converge. The last step alone is
    differentiated, which gives the exact derivative of the root.
    """
    slope_and_curvature = jax.value_and_grad(jax.grad(lambda unseen: log_rising(unseen, n)))
    target = jnp.logaddexp(0, -log_odds)
    fixed_target = lax.stop_gradient(target)

    def improve(_: Numbers, state: tuple[Numbers, Numbers]) -> tuple[Numbers, Numbers]:
        unseen, _ = state
        slope, curvature = slope_and_curvature(unseen)
        return jnp.maximum(unseen + slope * (1 - slope / fixed_target) / curvature, 0), curvature

    guess = jnp.maximum(n * jnp.exp(lax.stop_gradient(log_odds)) - 0.5, 0)
    unseen, curvature = lax.fori_loop(0, 6, improve, (guess, -jnp.ones_like(guess)))
    return jnp.where(unseen > 0, unseen + (target - fixed_target) / curvature, 0)


def profile_out_size(n: Numbers, log_odds: Numbers) -> tuple[Numbers, Numbers]:
    """(the binomial log probability of n at its best N, that N - n)."""
    log_odds = jnp.minimum(log_odds, LOG_ODDS_CAP)
    unseen = best_unseen(n, log_odds)
    return log_choose(n, unseen) + log_kernel(n, unseen, log_odds), unseen
