"""Newton's steps in NumPy, around a kernel that only evaluates. It compiles in a fraction of the
time that a whole solver takes, so it suits a small job, and any whose evaluations are costly."""

from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.numerics.arrays import Numbers, Tree, take
from crjax.numerics.running.compiling import jit_small
from crjax.numerics.solving import newton
from crjax.numerics.solving.jobs import Jobs
from crjax.numerics.solving.newton import Minimum, Point, Search

_NUMBERS_PER_CALL = 2**13
_MOST_PER_CALL = 64

Step = tuple[np.ndarray, Search[np.ndarray], Minimum[np.ndarray], np.ndarray]
"""Which jobs took the step, and then what `newton.advance` gave for them."""


def minimize(jobs: Jobs, *, brief: bool) -> Minimum[np.ndarray]:
    """With `brief`, the kernel is not optimised. A job that is given twice is done once."""
    keys = np.ascontiguousarray(np.column_stack([jobs.owners, jobs.starts]))
    _, firsts, copies = np.unique(
        keys.view(f"V{keys[0].nbytes}").ravel(), return_index=True, return_inverse=True
    )
    jobs = jobs._replace(owners=jobs.owners[firsts], starts=jobs.starts[firsts])
    minima = newton.no_minimum(jobs.starts.copy(), jobs.outputs)
    for active, _, latest, finished in steps(jobs, brief=brief):
        if finished.any():
            for field, values in zip(minima, latest, strict=True):
                field[active[finished]] = values[finished]
    return take(minima, copies)


def at_starts(jobs: Jobs, *, brief: bool) -> Minimum[np.ndarray]:
    """The figures and their derivatives where the jobs start, as if those were the minima."""
    point = _evaluator(jobs, brief)(jobs.starts, jobs.owners)
    return newton.no_minimum(jobs.starts, jobs.outputs)._replace(
        value=point.value, hessian=point.hessian, outputs=point.outputs, jacobian=point.jacobian
    )


def steps(jobs: Jobs, *, brief: bool) -> Iterator[Step]:
    """Each step of the jobs that have not yet finished."""
    evaluate = _evaluator(jobs, brief)
    active, search = np.arange(len(jobs.starts)), newton.begin(jobs.starts, jobs.outputs)
    while active.size:
        owners = jobs.owners[active]
        with np.errstate(all="ignore"):
            trial = evaluate(search.best.x + search.move, owners)
            search, minima, finished = newton.advance(
                search, trial, jobs.scales[owners], jobs.limits
            )
        yield active, search, minima, finished
        if finished.any():
            active, search = active[~finished], take(search, ~finished)


def _evaluator(jobs: Jobs, brief: bool) -> Callable[[np.ndarray, np.ndarray], Point[np.ndarray]]:
    size, length, outputs = jobs.starts.shape[1], jobs.rows.shape[1], jobs.outputs
    capacity = min(max(_NUMBERS_PER_CALL // (size * size + length), 1), _MOST_PER_CALL)
    queue = np.zeros((capacity, 1 + 2 * size + length))
    queue[:, 1 : 1 + size] = jobs.free
    with jax.enable_x64(True):
        kernel = jit_small(_evaluate_queue, static=2, brief=brief).compiled(
            jobs.function, size, queue, jobs.shared
        )

    def evaluate(points: np.ndarray, owners: np.ndarray) -> Point[np.ndarray]:
        found = np.empty((len(points), 1 + size + outputs, 1 + size))
        with jax.enable_x64(True):
            for first in range(0, len(points), capacity):
                part = slice(first, first + capacity)
                queue[0, 0] = count = len(owners[part])
                queue[:count, 1 + size : 1 + 2 * size] = points[part]
                queue[:count, 1 + 2 * size :] = jobs.rows[owners[part]]
                found[part] = np.asarray(kernel(queue, jobs.shared))[:count]
        values, slopes = np.split(found, [1], axis=2)
        return Point(
            points,
            values[:, 0, 0],
            slopes[:, 0],
            slopes[:, 1 : 1 + size],
            values[:, 1 + size :, 0],
            slopes[:, 1 + size :],
        )

    return evaluate


def _evaluate_queue(
    function: Callable[[Array, Array, Tree], tuple[Numbers, Numbers]],
    size: int,
    queue: Array,
    shared: Tree,
) -> Array:
    """A call costs more for each array passed, so there is one each way.

    A row of the queue is (the number of jobs, which coordinates are free, point, data). A result
    has a row each for the value, the gradient and the outputs: the figure, then its derivatives.
    """

    @jax.jit  # So that it is traced once.
    def of_job(job: Array) -> Array:
        _, free, x, row = jnp.split(job, [1, 1 + size, 1 + 2 * size])
        point = newton.evaluate(lambda x: function(x, row, shared), x, free > 0)
        values = jnp.concatenate([point.value[None], point.gradient, point.outputs])
        slopes = jnp.concatenate([point.gradient[None], point.hessian, point.jacobian])
        return jnp.concatenate([values[:, None], slopes], axis=1)

    if len(queue) == 1:
        return of_job(queue[0])[None]

    def fill(place: Array, found: Array) -> Array:
        job = lax.dynamic_index_in_dim(queue, place, keepdims=False)
        return lax.dynamic_update_index_in_dim(found, of_job(job), place, 0)

    blank = jnp.zeros((len(queue), *jax.eval_shape(of_job, queue[0]).shape))
    return lax.fori_loop(0, queue[0, 0].astype(int), fill, blank)
