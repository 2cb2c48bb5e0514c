"""Sums over all binary vectors with a given number of ones, in O(t^2) operations."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.numerics.special import LOG_ZERO


def log_symmetric_sums(log_weights: Array) -> Array:
    """log e_s for s = 0..t, where e_s sums exp(log_weights . y) over vectors y with s ones.

    The recursion e_s <- e_s + w e_(s-1) runs on the ratios e_s / e_(s-1). They stay on the
    scale of the weights however large t is, and need no logarithm per step.
    """
    size = log_weights.shape[0]
    centre = lax.stop_gradient(jnp.mean(log_weights))

    def include(ratios: Array, weight: Array) -> tuple[Array, None]:
        grown = ratios + weight
        return grown * jnp.pad(ratios[:-1] / grown[:-1], (1, 0), constant_values=1), None

    weights = jnp.exp(log_weights - centre)
    ratios, _ = lax.scan(include, jnp.zeros_like(weights), weights)
    running_sum = np.tri(size + 1, size, -1, dtype=bool)
    return jnp.sum(jnp.where(running_sum, jnp.log(ratios) + centre, 0), axis=1)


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
