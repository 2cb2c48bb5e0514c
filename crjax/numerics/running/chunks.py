"""Sums over many rows in chunks that fit a cache, so that memory is flat and padding is free."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from crjax.numerics.arrays import Tree

_VALUES_AT_ONCE = 2**17
_LEAST = 64


def chunk_length(rows: int, values_per_row: int) -> int:
    """A power of two, so that it divides a padded number of rows."""
    return min(rows, max(1 << (_VALUES_AT_ONCE // values_per_row).bit_length() >> 1, _LEAST))


def _chunk(arrays: Tree, index: Array | int, length: int) -> Tree:
    return jax.tree.map(lambda a: lax.dynamic_slice_in_dim(a, index * length, length, -1), arrays)


def chunked_sum(
    function: Callable[[Tree], Tree], arrays: Tree, length: int, used: Array | int
) -> Tree:
    """The sum of `function` over the chunks of the last axis that hold its first `used` rows."""
    function = jax.jit(function)  # So that it is traced once.
    shapes = jax.eval_shape(function, _chunk(arrays, 0, length))

    def add(index: Array, total: Tree) -> Tree:
        return jax.tree.map(jnp.add, total, function(_chunk(arrays, index, length)))

    return lax.fori_loop(0, -(-used // length), add, jax.tree.map(jnp.zeros_like, shapes))


def chunked_map(
    function: Callable[[Tree], Array], arrays: Tree, length: int, used: Array | int
) -> Array:
    """`function` of each such chunk, joined along the last axis. Later rows are 0."""
    function, rows = jax.jit(function), jax.tree.leaves(arrays)[0].shape[-1]
    shape = jax.eval_shape(function, _chunk(arrays, 0, length))

    def fill(index: Array, whole: Array) -> Array:
        part = function(_chunk(arrays, index, length))
        return lax.dynamic_update_slice_in_dim(whole, part, index * length, -1)

    blank = jnp.zeros((*shape.shape[:-1], rows), shape.dtype)
    return jnp.asarray(lax.fori_loop(0, -(-used // length), fill, blank))
