"""A negative binomial count confined to a range: its mass, and exact draws of it.

P(K = k) is proportional to (shape + k - 1)! / k! times [odds / (1 + odds)]^k, so that the mean
is shape times odds. Both functions hold however far into a tail the range lies.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln

from crjax.numerics.arrays import Tree, Value
from crjax.numerics.special import LOG_ZERO, log1mexp, log_rising

# NumPy draws no Poisson count with a mean beyond 9e18. Here its noise is 1 part in 3e7.
_LARGEST_MEAN = 1e15
_MOST_TERMS = 100_000


@jax.custom_jvp
def log_mass(log_odds: Array, shape: Array, low: Array, high: Array) -> Array:
    """log P(low <= K <= high), for whole 0 <= low <= high. Only `log_odds` has a derivative."""
    return _log_mass_and_slope(log_odds, shape, low, high)[0]


@log_mass.defjvp
def _log_mass_jvp(primals: Tree, tangents: Tree) -> tuple[Array, Array]:
    value, slope = _log_mass_and_slope(*primals)
    return value, slope * tangents[0]


def _log_mass_and_slope(log_odds: Array, shape: Array, low: Array, high: Array) -> Tree:
    """P(K < k) is the incomplete beta function I(q; shape, k), with q = 1 / (1 + odds)."""
    cuts = jnp.stack([low, high + 1])
    k = jnp.maximum(cuts, 1)
    log_q, log_p = -jnp.logaddexp(0, log_odds), -jnp.logaddexp(0, -log_odds)
    log_flow = shape * log_q + k * log_p + log_rising(k - 1, shape) - gammaln(shape)

    # The continued fraction converges for the lesser tail.
    is_below = jnp.exp(log_q) * (shape + k + 2) < shape + 1
    a, b = jnp.where(is_below, shape, k), jnp.where(is_below, k, shape)
    x = jnp.where(cuts > 0, jnp.exp(jnp.where(is_below, log_q, log_p)), 0)
    lesser = jnp.minimum(log_flow + jnp.log(_beta_fraction(a, b, x) / a), -1e-30)
    below = jnp.where(cuts > 0, jnp.where(is_below, lesser, log1mexp(lesser)), LOG_ZERO)
    above = jnp.where(cuts > 0, jnp.where(is_below, log1mexp(lesser), lesser), 0)

    larger, smaller = jnp.where(below[1] < above[0], below[::-1], above)
    value = larger + log1mexp(smaller - larger)
    flows = jnp.where(cuts > 0, jnp.exp(log_flow - value), 0)
    return value, flows[0] - flows[1]


def _beta_fraction(a: Array, b: Array, x: Array) -> Array:
    """1 / (1 + d1 / (1 + d2 / ...)) of Abramowitz and Stegun 26.5.8, by Lentz's recurrence."""
    tolerance = 8 * jnp.finfo(x.dtype).eps

    def two_terms(state: Tree) -> Tree:
        m, value, upper, lower, _ = state
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        change = 1
        for term in (even, odd):
            upper, lower = 1 + term / upper, 1 / (1 + term * lower)
            change *= upper * lower
        return m + 1, value * change, upper, lower, jnp.max(jnp.abs(change - 1))

    first, one = 1 / (1 - (a + b) * x / (a + 1)), jnp.ones((), x.dtype)
    return lax.while_loop(
        lambda state: (state[4] > tolerance) & (state[0] < _MOST_TERMS),
        two_terms,
        (one, first, jnp.ones_like(x), first, one),
    )[1]


def draw(
    rng: np.random.Generator, shape: Value, odds: Value, low: Value, high: Value
) -> np.ndarray:
    """K given low <= K <= high, as floats. A range that binds needs shape >= 1."""
    shape, odds, low, high = np.broadcast_arrays(*map(np.float64, (shape, odds, low, high)))
    means = np.asarray(rng.gamma(shape) * odds)
    counts = np.where(means < _LARGEST_MEAN, rng.poisson(np.fmin(means, _LARGEST_MEAN)), means)
    while (outside := (counts < low) | (counts > high)).any():
        counts[outside] = _try_within(rng, *(part[outside] for part in (shape, odds, low, high)))
    return counts


def _try_within(
    rng: np.random.Generator, shape: Value, odds: Value, low: Value, high: Value
) -> Tree:
    """One round of rejection sampling, with -1 for a rejection.

    The log probability is concave, so a level top with a straight line each side lies above it.
    """
    odds = np.clip(odds, 1e-300, 1e100)
    log_p = -np.log1p(1 / odds)
    mode = np.clip(np.floor((shape - 1) * odds), low, high)

    def height(k: np.ndarray) -> np.ndarray:
        steps = k - mode
        return log_rising(shape - 1 + mode, steps) - log_rising(mode, steps) + steps * log_p

    def rise(k: np.ndarray) -> np.ndarray:
        return np.log1p((shape - 1) / (k + 1)) + log_p

    spread = np.sqrt(shape * odds * (1 + odds))
    reach = np.floor(np.minimum(spread, 1 / np.maximum(np.abs(rise(mode)), 1e-300)))
    ends = np.stack([np.maximum(mode - reach - 1, low), np.minimum(mode + reach + 1, high)])
    falls = np.maximum(np.stack([rise(np.maximum(ends[0] - 1, 0)), -rise(ends[1])]), 1e-300)
    end_heights = np.stack([height(end) for end in ends])
    tails = np.where(ends == (low, high), 0, np.exp(end_heights - falls) / -np.expm1(-falls))

    top = ends[1] - ends[0] + 1
    place = rng.uniform(-tails[0], top + tails[1])
    k, bound = ends[0] + np.floor(place), np.zeros_like(place)
    for side, (sign, chosen) in enumerate([(-1, place < 0), (1, place >= top)]):
        steps = 1 + np.floor(rng.exponential(size=len(k)) / falls[side])
        k = np.where(chosen, ends[side] + sign * steps, k)
        bound = np.where(chosen, end_heights[side] - steps * falls[side], bound)
    inside = (k >= low) & (k <= high)
    accepted = -rng.exponential(size=len(k)) < height(np.where(inside, k, mode)) - bound
    return np.where(inside & accepted, k, -1)
