"""Minimise one function for many data sets, with one compiled kernel for any number of them.

`vmap` over a `while_loop` would make every problem wait for the slowest. Here a fixed number of
vmapped lanes each take one Newton step at a time, and a lane that finishes takes the next problem
from a queue. The length of the queue is a run-time value, so a single fit, a profile and a
bootstrap all reuse the same kernel.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.numerics import newton
from crjax.numerics.compiling import jit_small
from crjax.numerics.newton import Minimum

BatchFunction = Callable[[Array, Array, Any], tuple[Array, Array]]
"""(point, one problem's row of data, data shared by all) -> (value, outputs). Must be hashable."""


def minimize(
    function: BatchFunction,
    starts: np.ndarray,
    rows: np.ndarray,
    shared: Any,
    *,
    outputs: int,
    free: np.ndarray,
    scales: np.ndarray,
    tolerance: float = newton.TOLERANCE,
) -> Any:
    """A `Minimum` of NumPy arrays, with a leading axis over the problems."""
    size = starts.shape[1]
    jobs = np.concatenate([starts, scales[:, None], rows], axis=1)
    lanes, capacity = _geometry(size, rows.shape[1])
    kernel, parts = jit_small(_drain, static=3), []
    with jax.enable_x64(True):
        for first in range(0, len(jobs), capacity):
            chunk = jobs[first : first + capacity]
            queue = np.zeros((capacity, jobs.shape[1]))
            queue[: len(chunk)] = chunk
            packed = kernel(function, lanes, outputs, queue, len(chunk), shared, free, tolerance)
            parts.append(np.asarray(packed)[: len(chunk)])
    return _unpack(np.concatenate(parts), size, outputs)


def _geometry(size: int, row_length: int) -> tuple[int, int]:
    """(lanes, queue capacity). A CPU wants the lanes to fit its cache; a GPU wants many."""
    boost = 1 if jax.default_backend() == "cpu" else 64
    footprint = size * size + row_length
    lanes = boost * int(np.clip(_power_of_two_below(2400 / footprint), 2, 32))
    return lanes, int(np.clip(_power_of_two_below(boost * 2**18 / footprint), lanes, boost * 1024))


def _power_of_two_below(value: float) -> float:
    return float(2 ** np.floor(np.log2(value)))


def _drain(
    function: BatchFunction,
    lanes: int,
    outputs: int,
    queue: Array,
    count: Array,
    shared: Any,
    free: Array,
    tolerance: Array,
) -> Array:
    size, capacity = free.shape[0], queue.shape[0]

    def step(search: newton.Search, fresh: Array, job: Array) -> tuple[Any, Array, Array]:
        start, scale, row = job[:size], job[size], job[size + 1 :]
        search = jax.tree.map(partial(jnp.where, fresh), newton.begin(start, outputs), search)
        search, minimum, finished = newton.advance(
            lambda x: function(x, row, shared), search, free, scale, tolerance
        )
        return search, jnp.concatenate([jnp.ravel(field) for field in minimum]), finished

    def advance_lanes(state: Any) -> Any:
        searches, fresh, tickets, issued, results = state
        # Idle lanes repeat a real problem, so that they compute nothing slow or undefined.
        jobs = queue[jnp.minimum(tickets, count - 1)]
        searches, packed, finished = jax.vmap(step)(searches, fresh, jobs)
        results = results.at[tickets].set(packed, mode="drop", unique_indices=True)
        earlier = jnp.sum(jnp.tri(lanes, k=-1, dtype=bool) & finished, axis=1)
        tickets = jnp.where(finished, issued + earlier, tickets)
        return searches, finished, tickets, issued + jnp.sum(finished), results

    searches = jax.vmap(lambda x: newton.begin(x, outputs))(jnp.zeros((lanes, size)))
    width = sum(int(np.prod(shape)) for shape in _shapes(size, outputs))
    state = (
        searches,
        jnp.ones(lanes, bool),
        jnp.arange(lanes),
        lanes,
        jnp.zeros((capacity, width)),
    )
    return lax.while_loop(lambda state: jnp.min(state[2]) < count, advance_lanes, state)[-1]


def _shapes(size: int, outputs: int) -> list[tuple[int, ...]]:
    return [(size,), (), (size, size), (outputs,), (outputs, size), (), (), ()]


def _unpack(packed: np.ndarray, size: int, outputs: int) -> Minimum:
    shapes = _shapes(size, outputs)
    columns = np.split(packed, np.cumsum([int(np.prod(shape)) for shape in shapes[:-1]]), axis=1)
    fields: list[Any] = [
        block.reshape(len(packed), *shape) for block, shape in zip(columns, shapes, strict=True)
    ]
    minimum = Minimum(*fields)
    return minimum._replace(converged=minimum.converged > 0)
