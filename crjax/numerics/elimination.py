"""Small positive definite matrices. LAPACK's threads would spin against the solver's."""

import jax.numpy as jnp
from jax import Array, lax

from crjax.numerics.arrays import Numbers


def cholesky(matrix: Numbers) -> Numbers:
    def eliminate(rest: Numbers, k: Array) -> tuple[Numbers, Numbers]:
        column = jnp.where(jnp.arange(len(rest)) < k, 0, rest[k]) * lax.rsqrt(rest[k, k])
        return rest - column[:, None] * column, column

    return lax.scan(eliminate, matrix, jnp.arange(len(matrix)))[1].T


def inverse(matrix: Numbers) -> Numbers:
    """By sweeping each pivot in turn."""

    def sweep(rest: Numbers, k: Array) -> tuple[Array, None]:
        here = jnp.arange(len(rest)) == k
        column = jnp.where(here, -1, rest[k])
        kept = jnp.where(here[:, None] | here, 0, rest)
        return kept - column[:, None] * column / rest[k, k], None

    return -lax.scan(sweep, matrix, jnp.arange(len(matrix)))[0]
