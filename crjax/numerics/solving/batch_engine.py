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

from crjax.numerics.arrays import Numbers, Tree, namespace
from crjax.numerics.running import devices
from crjax.numerics.running.compiling import jit_small
from crjax.numerics.solving import newton, secant
from crjax.numerics.solving.jobs import Jobs
from crjax.numerics.solving.newton import Limits, Minimum, Search

# A gradient needs far less room than a Hessian.
_APPROACHED_PER_LANE = 8


class _State(NamedTuple):
    searches: Search[Array]
    fresh: Array
    tickets: Array
    """The position in the queue of each lane's problem."""
    done: Array
    log: tuple[Array, Minimum[Array]]


def minimize(jobs: Jobs) -> Minimum[np.ndarray]:
    """Jobs that are on the device stay there, and all their minima come back in one fetch."""
    xp, size = namespace(jobs.starts), jobs.starts.shape[1]
    lanes, capacity = _geometry(size, jobs.rows.shape[1], jobs.nodes)
    drain = jit_small(_drain, static=3, rows=(0, 1))
    approach = jit_small(_approach, static=3, rows=(0, 1))
    at_once, logs, lengths = len(devices.current()) * capacity, [], []
    with jax.enable_x64(True):
        data = xp.column_stack([jobs.scales, jobs.rows])
        table = xp.hstack([jobs.starts, xp.take(data, jobs.owners, axis=0)])
        for first in range(0, len(table), at_once):
            queues, counts = _dealt(table[first : first + at_once], capacity)
            if jobs.guide is not None:
                together = min(_APPROACHED_PER_LANE * lanes, capacity)
                queues = approach(
                    jobs.function, together, size, queues, counts, jobs.shared, jobs.guide
                )
            settings = (jobs.shared, jobs.free, jobs.limits)
            logs.append(drain(jobs.function, lanes, jobs.outputs, queues, counts, *settings))
            lengths.append(counts)
        parts = list(map(_in_order, devices.fetch(logs), lengths))
    return parts[0] if len(parts) == 1 else Minimum(*map(np.concatenate, zip(*parts, strict=True)))


def _dealt(table: Numbers, capacity: int) -> tuple[Numbers, np.ndarray]:
    """A padded queue of the rows for each device, and how many are in each."""
    xp, queues, (count, width) = namespace(table), len(devices.current()), table.shape
    share = -(-count // queues)
    if count < queues * capacity:
        table = xp.concatenate([table, xp.zeros((queues * share - count, width))])
        room = xp.zeros((queues, capacity - share, width))
        table = xp.concatenate([table.reshape(queues, share, width), room], axis=1)
    counts = np.clip(count - share * np.arange(queues), 0, share)
    return table.reshape(queues, capacity, width), counts


def _in_order(
    log: tuple[np.ndarray, Minimum[np.ndarray]], counts: np.ndarray
) -> Minimum[np.ndarray]:
    tickets, minima = log
    order, room, done = np.empty(counts.sum(), int), len(tickets) // len(counts), 0
    for device, count in enumerate(counts):
        places = np.arange(device * room, device * room + count)
        order[done + tickets[places]] = places
        done += count
    return Minimum(*(field.take(order, axis=0) for field in minima))


def _geometry(size: int, row_length: int, nodes: int = 1) -> tuple[int, int]:
    """(lanes, queue capacity). A CPU wants the lanes to fit its cache; a GPU wants many."""
    width, footprint = devices.width(), size * size + row_length
    most = min(2400 / footprint, max(512 / nodes, 8))
    lanes = width * int(np.clip(_power_of_two_below(most), 2, 32))
    return lanes, int(np.clip(_power_of_two_below(width * 2**18 / footprint), lanes, width * 1024))


def _power_of_two_below(value: float) -> float:
    return float(2 ** np.floor(np.log2(value)))


def _approach(
    function: Callable[[Array, Array, Tree], tuple[Numbers, Numbers]],
    together: int,
    size: int,
    queues: Array,
    counts: Array,
    shared: Tree,
    guide: Array,
) -> Array:
    """One device's queue, with each start moved nearer to its minimum."""

    def nearer(job: Array) -> Array:
        start, scale, row = job[:size], job[size], job[size + 1 :]
        return secant.approach(lambda x: function(x, row, shared)[0] / scale, start, guide)

    def move(group: Array, queue: Array) -> Array:
        jobs = lax.dynamic_slice_in_dim(queue, group * together, together)
        return lax.dynamic_update_slice(queue, jax.vmap(nearer)(jobs), (group * together, 0))

    return lax.fori_loop(0, -(-counts[0] // together), move, queues[0])[None]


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
