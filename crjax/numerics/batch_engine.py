"""Newton's method for a large batch, wholly inside one compiled kernel.

`vmap` over a `while_loop` would make every problem wait for the slowest. Here a fixed number of
vmapped lanes each take one Newton step at a time, and a lane that finishes takes the next problem
from a queue. The length of the queue is a run-time value, so a bootstrap and a study of any size
reuse the same kernel. Each device has a queue of its own.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.numerics import devices, newton
from crjax.numerics.arrays import Numbers, Tree
from crjax.numerics.compiling import jit_small
from crjax.numerics.jobs import Jobs
from crjax.numerics.newton import Limits, Minimum, Search


class _State(NamedTuple):
    searches: Search[Array]
    fresh: Array
    tickets: Array
    """The position in the queue of each lane's problem."""
    done: Array
    log: tuple[Array, Minimum[Array]]


def minimize(jobs: Jobs) -> Minimum[np.ndarray]:
    data = np.column_stack([jobs.scales, jobs.rows])
    lanes, capacity = _geometry(jobs.starts.shape[1], jobs.rows.shape[1])
    kernel, parts = jit_small(_drain, static=3, rows=(0, 1)), []
    queues, settings = len(devices.current()), (jobs.shared, jobs.free, jobs.limits)
    with jax.enable_x64(True):
        for first in range(0, len(jobs.starts), queues * capacity):
            some = slice(first, first + queues * capacity)
            shares = np.array_split(np.hstack([jobs.starts[some], data[jobs.owners[some]]]), queues)
            counts = np.array([len(share) for share in shares])
            queue = np.zeros((queues, capacity, shares[0].shape[1]))
            for place, share in enumerate(shares):
                queue[place, : len(share)] = share
            log = kernel(jobs.function, lanes, jobs.outputs, queue, counts, *settings)
            tickets, minima = jax.tree.map(np.asarray, log)
            firsts = range(0, len(tickets), capacity + lanes)
            order = np.concatenate(
                [
                    start + np.argsort(tickets[start : start + count])
                    for start, count in zip(firsts, counts, strict=True)
                ]
            )
            parts.append(Minimum(*(field.take(order, axis=0) for field in minima)))
    return parts[0] if len(parts) == 1 else Minimum(*map(np.concatenate, zip(*parts, strict=True)))


def _geometry(size: int, row_length: int) -> tuple[int, int]:
    """(lanes, queue capacity). A CPU wants the lanes to fit its cache; a GPU wants many."""
    width, footprint = devices.width(), size * size + row_length
    lanes = width * int(np.clip(_power_of_two_below(2400 / footprint), 2, 32))
    return lanes, int(np.clip(_power_of_two_below(width * 2**18 / footprint), lanes, width * 1024))


def _power_of_two_below(value: float) -> float:
    return float(2 ** np.floor(np.log2(value)))


def _drain(
    function: Callable[[Array, Array, Tree], tuple[Numbers, Numbers]],
    lanes: int,
    outputs: int,
    queues: Array,
    counts: Array,
    shared: Tree,
    free: Array,
    limits: Limits,
) -> tuple[Array, Minimum[Array]]:
    """For one device's queue: its problems' positions and their minima, as they finished."""
    (queue,), (count,) = queues, counts
    size, capacity = free.shape[0], queue.shape[0]
    lane = jnp.arange(lanes)

    def step(
        search: Search[Array], fresh: Array, job: Array
    ) -> tuple[Search[Array], Minimum[Array], Array]:
        start, scale, row = job[:size], job[size], job[size + 1 :]
        search = jax.tree.map(partial(jnp.where, fresh), newton.begin(start, outputs), search)
        trial = newton.evaluate(
            lambda x: function(x, row, shared), search.best.x + search.move, free
        )
        return newton.advance(search, trial, scale, limits)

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

    room = jnp.zeros((capacity + lanes, size))
    log = jnp.zeros(len(room), int), newton.no_minimum(room, outputs)
    searches = newton.begin(room[:lanes], outputs)
    state = _State(searches, jnp.ones(lanes, bool), lane, jnp.zeros((), int), log)
    return lax.while_loop(lambda state: state.done < count, advance_lanes, state).log
