"""Sums over all binary vectors with a given number of ones, in O(t^2) operations."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.numerics.special import LOG_ZERO

# Up to this length, products of centred weights cannot overflow unless the log weights span more
# than 170. Beyond it, the recursion runs on logarithms, at about three times the cost.
_SHORT = 16
# Up to this length, separate products beat a loop. By 10 they are slower, and compile slowly too.
_WRITTEN_OUT = 7


def log_symmetric_sums(log_weights: Array) -> Array:
    """log e_s for s = 0..t, where e_s sums exp(log_weights . y) over vectors y with s ones."""
    size = log_weights.shape[0]
    if size > _SHORT or log_weights.dtype != np.float64:
        return log_chain_sums(log_weights, jnp.zeros((), log_weights.dtype))
    centre = lax.stop_gradient(jnp.mean(log_weights))
    weights = jnp.exp(log_weights - centre)
    if size <= _WRITTEN_OUT:
        sums = jnp.stack(_coefficients(jnp.unstack(weights)))
    else:
        sums, _ = lax.scan(_include, np.eye(size + 1)[0], weights)
    # Autodiff squares the argument of a logarithm, so it is given one near 1.
    scale = lax.stop_gradient(sums)
    return jnp.log(sums * (1 / scale)) + (jnp.log(scale) + centre * np.arange(size + 1))


def _include(sums: Array, weight: Array) -> tuple[Array, None]:
    return sums + weight * jnp.pad(sums[:-1], (1, 0)), None


def _coefficients(weights: Sequence[Array]) -> list[Any]:
    """Of the product of (1 + w x). Each is a separate number."""
    if len(weights) == 1:
        return [1.0, weights[0]]
    half = len(weights) // 2
    left, right = _coefficients(weights[:half]), _coefficients(weights[half:])
    return [
        reduce(
            add, (a * right[power - i] for i, a in enumerate(left) if 0 <= power - i < len(right))
        )
        for power in range(len(weights) + 1)
    ]


def log_chain_table(log_weights: Array, agreement: Array) -> Array:
    """Partial sums of exp(log_weights . y + agreement * #{j: y_j = y_(j+1)}), as logarithms.

    Entry [j, last, s] sums over the first j + 1 elements, given the last of them and s ones.
    """
    size = log_weights.shape[0]
    empty = jnp.full((2, size + 1), LOG_ZERO, dtype=log_weights.dtype)
    first = empty.at[0, 0].set(0).at[1, 1].set(log_weights[0])

    def extend(sums: Array, log_weight: Array) -> tuple[Array, Array]:
        zero, one = jnp.logaddexp(sums + agreement, sums[::-1])
        sums = jnp.stack([zero, jnp.pad(one[:-1] + log_weight, (1, 0), constant_values=LOG_ZERO)])
        return sums, sums

    _, rest = lax.scan(extend, first, log_weights[1:])
    return jnp.concatenate([first[None], rest])


def log_chain_sums(log_weights: Array, agreement: Array) -> Array:
    """`log_symmetric_sums` with the extra factor exp(agreement) per equal adjacent pair."""
    zero, one = log_chain_table(log_weights, agreement)[-1]
    return jnp.logaddexp(zero, one)
