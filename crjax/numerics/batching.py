"""Minimise one function for many data sets, with one compiled kernel for any number of them.

`vmap` over a `while_loop` would make every problem wait for the slowest. Here a fixed number of
vmapped lanes each take one Newton step at a time, and a lane that finishes takes the next problem
from a queue. The length of the queue is a run-time value, so a single fit, a profile and a
bootstrap all reuse the same kernel. Each device has a queue of its own.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.numerics import devices, newton
from crjax.numerics.compiling import jit_small
from crjax.numerics.newton import Minimum

BatchFunction = Callable[[Array, Array, Any], tuple[Array, Array]]
"""(point, one problem's row of data, data shared by all) -> (value, outputs). Must be hashable."""


class _State(NamedTuple):
    searches: newton.Search
    fresh: Array
    tickets: Array
    """The position in the queue of each lane's problem."""
    done: Array
    log: tuple[Array, Minimum]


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
    stride: float = newton.STRIDE,
    floor: float = newton.TOLERANCE,
    costly: bool = False,
) -> Any:
    """A `Minimum` of NumPy arrays, with a leading axis over the problems."""
    size = starts.shape[1]
    jobs = np.concatenate([starts, scales[:, None], rows], axis=1)
    lanes, capacity = _geometry(size, rows.shape[1])
    lanes = 1 if costly else lanes
    kernel, parts = jit_small(_drain, static=3, rows=(0, 1)), []
    queues = len(devices.current())
    with jax.enable_x64(True):
        for first in range(0, len(jobs), queues * capacity):
            shares = np.array_split(jobs[first : first + queues * capacity], queues)
            counts = np.array([len(share) for share in shares])
            queue = np.zeros((queues, capacity, jobs.shape[1]))
            for place, share in enumerate(shares):
                queue[place, : len(share)] = share
            log = kernel(
                function, lanes, outputs, queue, counts, shared, free, tolerance, stride, floor
            )
            tickets, minima = jax.tree.map(np.asarray, log)
            order = np.concatenate(
                [
                    start + np.argsort(tickets[start : start + count])
                    for start, count in zip(
                        range(0, len(tickets), capacity + lanes), counts, strict=True
                    )
                ]
            )
            parts.append(Minimum(*(field.take(order, axis=0) for field in minima)))
    joined: Any = map(np.concatenate, zip(*parts, strict=True))
    return parts[0] if len(parts) == 1 else Minimum(*joined)


def _geometry(size: int, row_length: int) -> tuple[int, int]:
    """(lanes, queue capacity). A CPU wants the lanes to fit its cache; a GPU wants many."""
    width, footprint = devices.width(), size * size + row_length
    lanes = width * int(np.clip(_power_of_two_below(2400 / footprint), 2, 32))
    return lanes, int(np.clip(_power_of_two_below(width * 2**18 / footprint), lanes, width * 1024))


def _power_of_two_below(value: float) -> float:
    return float(2 ** np.floor(np.log2(value)))


def _drain(
    function: BatchFunction,
    lanes: int,
    outputs: int,
    queues: Array,
    counts: Array,
    shared: Any,
    free: Array,
    tolerance: Array,
    stride: Array,
    floor: Array,
) -> tuple[Array, Minimum]:
    """For one device's queue: its problems' positions and their minima, as they finished."""
    (queue,), (count,) = queues, counts
    size, capacity = free.shape[0], queue.shape[0]
    lane = jnp.arange(lanes)

    def step(search: newton.Search, fresh: Array, job: Array) -> tuple[Any, Minimum, Array]:
        start, scale, row = job[:size], job[size], job[size + 1 :]
        search = jax.tree.map(partial(jnp.where, fresh), newton.begin(start, outputs), search)
        return newton.advance(
            lambda x: function(x, row, shared), search, free, scale, tolerance, stride, floor
        )

    def advance_lanes(state: _State) -> _State:
        # Idle lanes repeat a real problem, so that they compute nothing slow or undefined.
        jobs = queue[jnp.minimum(state.tickets, count - 1)]
        searches, minima, finished = jax.vmap(step)(state.searches, state.fresh, jobs)
        finished &= state.tickets < count
        rank = jnp.sum((lane[:, None] >= lane) & finished, axis=1)
        # Append the finished lanes to the log. The rows after them are overwritten next time.
        finished_first = jnp.minimum(jnp.sum(rank <= lane[:, None], axis=1), lanes - 1)
        log = jax.tree.map(
            lambda log, new: lax.dynamic_update_slice_in_dim(
                log, new[finished_first], state.done, 0
            ),
            state.log,
            (state.tickets, minima),
        )
        tickets = jnp.where(finished, lanes + state.done + rank - 1, state.tickets)
        return _State(searches, finished, tickets, state.done + rank[-1], log)

    searches = jax.vmap(lambda x: newton.begin(x, outputs))(jnp.zeros((lanes, size)))
    log = jax.tree.map(
        lambda field: jnp.zeros((capacity + lanes, *field.shape), field.dtype),
        (lane[0], newton.no_minimum(size, outputs)),
    )
    state = _State(searches, jnp.ones(lanes, bool), lane, jnp.zeros((), int), log)
    return lax.while_loop(lambda state: state.done < count, advance_lanes, state).log
