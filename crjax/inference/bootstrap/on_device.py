"""Resampled tables that are drawn on an accelerator, and never pass through the host.

JAX's generator is not NumPy's, so a seed gives other tables here than on a CPU.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.numerics.running import devices
from crjax.numerics.running.compiling import jit_small


def draw_counts(
    seed: int, first: int, count: int, units: float, chance: float, probabilities: np.ndarray
) -> Array:
    """Tables `first` onwards, of `units` that are each seen with this chance."""
    shares = len(devices.current())
    each, key = -(-count // shares), np.random.SeedSequence(seed).generate_state(2)
    firsts, law = first + each * np.arange(shares), np.append([units, chance], probabilities)
    return jit_small(_tables, static=1, rows=(0,))(each, firsts, key, law)[:count]


def _tables(count: int, firsts: Array, key_data: Array, law: Array) -> Array:
    root = jax.random.wrap_key_data(key_data, impl="threefry2x32")

    def table(index: Array) -> Array:
        for_seen, for_cells = jax.random.split(jax.random.fold_in(root, index))
        seen = jax.random.binomial(for_seen, law[0], law[1], dtype=law.dtype)
        return jax.random.multinomial(for_cells, seen, law[2:], dtype=law.dtype)

    return jax.vmap(table)(firsts[0] + jnp.arange(count))
