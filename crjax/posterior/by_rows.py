"""A kernel over any number of draws."""

from collections.abc import Callable, Hashable

import jax
import numpy as np

from crjax.numerics.arrays import Tree, take
from crjax.numerics.running.compiling import jit_small

ROWS_AT_ONCE = 256


def by_rows(
    kernel: Callable[..., Tree],
    shared: Tree,
    rows: Tree,
    static: tuple[Hashable, ...] = (),
    brief: bool = False,
) -> Tree:
    """kernel(*static, shared, rows) in chunks of one size, so that it compiles once."""
    count = len(jax.tree.leaves(rows)[0])
    compiled = jit_small(kernel, static=len(static), brief=brief)
    parts = []
    with jax.enable_x64(True):
        for first in range(0, count, ROWS_AT_ONCE):
            index = np.minimum(first + np.arange(ROWS_AT_ONCE), count - 1)
            parts.append(jax.device_get(compiled(*static, shared, take(rows, index))))
    return jax.tree.map(lambda *pieces: np.concatenate(pieces)[:count], *parts)
