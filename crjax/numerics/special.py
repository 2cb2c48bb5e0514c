"""Special functions in the forms that keep their accuracy, and their speed, under autodiff."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.numerics.arrays import Numbers, Value, namespace

LOG_ZERO = -1e30
"""Stands for log 0. Unlike -inf, it has finite derivatives."""

_STIRLING_SHIFT = 12
_TINY = 1e-13


def peak(values: Value, axis: int = -1) -> Numbers:
    """The maximum, keeping its axis, as a shift that autodiff ignores. Once compiled, the
    derivative of a maximum can be 0 / 0."""
    if namespace(values) is np:
        return np.max(values, axis=axis, keepdims=True)
    return lax.stop_gradient(jnp.max(values, axis=axis, keepdims=True))


def logsumexp(values: Value, axis: int = -1) -> Numbers:
    """log sum exp, for finite values. It traces to half the operations of JAX's own."""
    xp, shift = namespace(values), peak(values, axis)
    return xp.squeeze(shift, axis) + xp.log(xp.sum(xp.exp(values - shift), axis=axis))


def log1mexp(value: Numbers) -> Numbers:
    """log(1 - exp(value)) for value < 0, accurate at both ends (Mächler 2012)."""
    xp, cut = namespace(value), -np.log(2.0).item()
    near_zero = value > cut
    return xp.where(
        near_zero,
        xp.log(-xp.expm1(xp.where(near_zero, value, cut))),
        xp.log1p(-xp.exp(xp.where(near_zero, cut, value))),
    )


def logit(p: Value) -> Numbers:
    """Finite at 0 and 1, so that a parameter can be held at its bound."""
    return namespace(p).log((p + _TINY) / (1 - p + _TINY))


def expit(x: Value) -> Numbers:
    xp = namespace(x)
    return xp.exp(-xp.logaddexp(0, -x))


def log_add(x: Numbers, y: Numbers) -> Numbers:
    """`logaddexp`, for use inside a loop. There JAX's own loses its rule for derivatives, and its
    second derivatives are then wrong where x equals y."""
    if namespace(x, y) is np:
        return np.logaddexp(x, y)
    is_greater = x > y
    high, low = jnp.where(is_greater, x, y), jnp.where(is_greater, y, x)
    return high + jnp.log1p(jnp.exp(low - high))


@jax.custom_jvp
def softplus(x: Numbers) -> Array:
    """log(1 + exp(x)). Its derivatives of every order reuse one exponential."""
    return jnp.where(x > 0, x, 0) + jnp.log1p(jnp.exp(jnp.where(x > 0, -x, x)))


@jax.custom_jvp
def _sigmoid(x: Array) -> Array:
    small = jnp.exp(jnp.where(x > 0, -x, x))
    return jnp.where(x > 0, 1, small) / (1 + small)


softplus.defjvps(lambda change, _, x: change * _sigmoid(x))
_sigmoid.defjvps(lambda change, value, x: change * (value * _sigmoid(-x)))


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def softplus_sum(x: Numbers, axis: int) -> Array:
    """The sum of `softplus` along an axis, with one logarithm for all its terms."""
    if x.shape[axis] >= jnp.finfo(jnp.result_type(x)).maxexp:  # The product could overflow.
        return softplus(x).sum(axis=axis)
    small, axes = jnp.exp(jnp.where(x > 0, -x, x)), [axis % x.ndim]
    # The product of 1 + small, less 1.
    excess = lax.reduce(small, np.zeros((), small.dtype), lambda a, b: a + b + a * b, axes)
    return jnp.where(x > 0, x, 0).sum(axis=axis) + jnp.log1p(excess)


@softplus_sum.defjvp
def _softplus_sum_change(axis: int, at: tuple[Array], by: tuple[Array]) -> tuple[Array, Array]:
    return softplus_sum(at[0], axis), jnp.sum(by[0] * _sigmoid(at[0]), axis=axis)


def inverse_softplus(value: Value) -> Numbers:
    """Finite at 0, so that a parameter can be held at its bound."""
    xp = namespace(value)
    return value + _TINY + xp.log(-xp.expm1(-value - _TINY))


def shares_to_logits(shares: Value) -> Numbers:
    """Log ratios to the remainder, for shares that sum to at most 1."""
    xp = namespace(shares)
    return xp.log((shares + _TINY) / (1 - xp.sum(shares) + _TINY))


def logits_to_shares(logits: Value) -> Numbers:
    xp = namespace(logits)
    with_remainder = xp.pad(logits, (0, 1))
    weights = xp.exp(with_remainder - peak(with_remainder))
    return weights[:-1] / xp.sum(weights)


def log_rising(start: Value, steps: Value) -> Numbers:
    """log[(start + steps)! / start!], for real arguments from 0 up.

    A difference of log-gammas loses all its decimals when `start` is near 1e13. This takes the
    difference inside Stirling's series, after a shift that makes the series exact to 1e-15.
    """
    xp = namespace(start, steps)
    start, steps = xp.asarray(start), xp.asarray(steps)
    low = start + _STIRLING_SHIFT
    high = low + steps
    shifted = (low + 0.5) * xp.log1p(steps / low) + steps * (xp.log(high) - 1)
    skipped = xp.log1p(steps[..., None] / (start[..., None] + np.arange(1, _STIRLING_SHIFT + 1)))
    return shifted + _stirling_error(high) - _stirling_error(low) - skipped.sum(axis=-1)


def log_choose(total: Value, chosen: Value) -> Numbers:
    """log[total! / (chosen! (total - chosen)!)], for real arguments."""
    return log_rising(total - chosen, chosen) - log_rising(0.0, chosen)


def log_poisson_peak(count: Value) -> Numbers:
    """log Poisson(count; count), for a count above 0."""
    return count * (namespace(count).log(count) - 1) - log_rising(0.0, count)


def _stirling_error(value: Numbers) -> Numbers:
    inverse = 1 / value
    square = inverse * inverse
    tail = 1 / 1260 - square * (1 / 1680 - square / 1188)
    return inverse * (1 / 12 - square * (1 / 360 - square * tail))
