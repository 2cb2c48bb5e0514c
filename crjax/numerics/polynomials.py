"""Sums over all binary vectors with a given number of ones, in O(t^2) operations."""

from collections.abc import Sequence
from functools import reduce
from operator import add

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.numerics.arrays import Numbers, Value, constant, namespace, scan
from crjax.numerics.special import LOG_ZERO, log_add

# Up to this length, products of centred weights cannot overflow unless the log weights span more
# than 170. Beyond it, the recursion runs on logarithms, at about three times the cost.
_SHORT = 16
# Up to this length, separate products beat a loop. By 10 they are slower, and compile slowly too.
_WRITTEN_OUT = 7


def log_symmetric_sums(log_weights: Numbers) -> Numbers:
    """log e_s for s = 0..t, where e_s sums exp(log_weights . y) over vectors y with s ones."""
    xp, size = namespace(log_weights), log_weights.shape[0]
    if size > _SHORT or log_weights.dtype != np.float64 or xp is np:
        return log_chain_sums(log_weights, xp.zeros((), log_weights.dtype))
    centre = constant(jnp.mean(log_weights))
    weights = jnp.exp(log_weights - centre)
    if size <= _WRITTEN_OUT:
        sums = jnp.stack(_coefficients(jnp.unstack(weights)))
    else:
        sums = lax.scan(_include, np.eye(size + 1)[0], weights)[0]
    return _log(sums) + centre * np.arange(size + 1)


@jax.custom_jvp
def _log(values: Array) -> Array:
    return jnp.log(values)


@_log.defjvp
def _log_change(at: tuple[Array], by: tuple[Array]) -> tuple[Array, Array]:
    """Autodiff squares a divisor, so it is given one near 1."""
    inverse = 1 / constant(at[0])
    return _log(at[0]), by[0] * inverse / (at[0] * inverse)


def _include(sums: Numbers, weight: Array) -> tuple[Numbers, None]:
    return sums + weight * jnp.pad(sums[:-1], (1, 0)), None


def _coefficients(weights: Sequence[Numbers]) -> list[Value]:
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


def log_chain_table(log_weights: Numbers, agreement: Numbers) -> Numbers:
    """Partial sums of exp(log_weights . y + agreement * #{j: y_j = y_(j+1)}), as logarithms.

    Entry [j, last, s] sums over the first j + 1 elements, given the last of them and s ones.
    """
    first, _, rest = _chain(log_weights, agreement)
    return namespace(first).concatenate([first[None], rest])


def log_chain_sums(log_weights: Numbers, agreement: Numbers) -> Numbers:
    """`log_symmetric_sums` with the extra factor exp(agreement) per equal adjacent pair."""
    zero, one = _chain(log_weights, agreement)[1]
    return namespace(zero).logaddexp(zero, one)


def _chain(log_weights: Numbers, agreement: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """The table's first entry, its last, and all but its first."""
    xp, is_reached = namespace(log_weights), np.eye(2, len(log_weights) + 1, dtype=bool)
    first = xp.where(is_reached, xp.where(np.array([[False], [True]]), log_weights[0], 0), LOG_ZERO)
    nothing = np.full(1, LOG_ZERO, log_weights.dtype)

    def extend(sums: Numbers, log_weight: Numbers) -> Numbers:
        zero, one = log_add(sums + agreement, sums[::-1])
        return xp.stack([zero, xp.concatenate([nothing, one[:-1] + log_weight])])

    return first, *scan(extend, first, log_weights[1:])
