"""One damped Newton step on one problem. `crjax.numerics.batching` runs many at once.

The damping is proportional to the length of the gradient, which keeps convergence quadratic
at a regular minimum and makes flat ridges and minima at infinity harmless. A move that leaves a
curved valley gets one further step to climb back into it before it is rejected.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

Function = Callable[[Array], tuple[Array, Array]]
"""Maps a point to the value to minimise, and to a vector of outputs wanted at the minimum."""

TOLERANCE = 1e-11
MAX_STEPS = 400
STRIDE = 4.0
_STALLED = 1e7
_EPSILON = float(np.finfo(float).eps)


class Point(NamedTuple):
    x: Array
    value: Array
    gradient: Array
    hessian: Array
    outputs: Array
    jacobian: Array


class Search(NamedTuple):
    """The best point so far, and the move to try from it."""

    best: Point
    move: Array
    predicted: Array
    damping: Array
    steps: Array
    correcting: Array
    """Whether `move` is the second chance of a move that went uphill."""


class Minimum(NamedTuple):
    x: Array
    value: Array
    hessian: Array
    outputs: Array
    jacobian: Array
    """Derivatives of `outputs`, a row for each."""
    curvature: Array
    """The least pivot of the Hessian: near 0 on a ridge, or on the way to infinity."""
    converged: Array
    steps: Array


def begin(x: Array, outputs: int) -> Search:
    size = x.shape[0]
    zero = jnp.zeros(size)
    square, jacobian = jnp.zeros((size, size)), jnp.zeros((outputs, size))
    nowhere = Point(x, jnp.array(jnp.inf), zero, square, jnp.zeros(outputs), jacobian)
    return Search(
        nowhere, zero, jnp.zeros(()), jnp.array(1e-3), jnp.zeros((), int), jnp.zeros((), bool)
    )


def no_minimum(size: int, outputs: int) -> Minimum:
    """Zeros with the shapes and types of a result."""
    shapes = (size,), (), (size, size), (outputs,), (outputs, size), ()
    x, value, hessian, values, jacobian, curvature = map(jnp.zeros, shapes)
    return Minimum(x, value, hessian, values, jacobian, curvature, jnp.array(False), jnp.array(0))


def advance(
    function: Function,
    search: Search,
    free: Array,
    scale: Array,
    tolerance: Array,
    stride: Array,
    floor: Array | float = TOLERANCE,
) -> tuple[Search, Minimum, Array]:
    """Try the pending move and plan the next. Returns (search, best minimum so far, finished).

    Only coordinates marked `free` move. `scale` is the size of the terms summed in the
    function, which sets its rounding error. `tolerance` is the predicted gain at which a
    clearly convex problem with settled outputs may stop; any other continues to `floor`.
    No step moves a coordinate by more than `stride`.
    """
    trial = _evaluate(function, search.best.x + search.move, free)
    noise = 4 * _EPSILON * scale * (4 + jnp.sum(jnp.abs(search.best.x)))
    gained = search.best.value - trial.value
    finite = jnp.isfinite(trial.value + jnp.sum(trial.gradient) + jnp.sum(trial.hessian))
    accepted = finite & (gained > -noise - 10 * TOLERANCE)
    correcting = finite & ~accepted & ~search.correcting
    best = _choose(accepted, trial, search.best)
    damping = jnp.where(
        correcting, search.damping, _adapt_damping(search, accepted, gained, noise, stride)
    )

    base = _choose(accepted | correcting, trial, search.best)
    caution = jnp.where(correcting, jnp.maximum(damping, 1 / stride), damping)
    ridge = caution * jnp.linalg.norm(base.gradient)
    escape = jnp.where(correcting, 0, 1 / (2 + damping))
    move, curvature = _descend(base.hessian, base.gradient, ridge, noise, escape)
    move = move * jnp.minimum(1, stride / jnp.max(jnp.abs(move)))
    predicted = -jnp.sum(move * (base.gradient + jnp.sum(base.hessian * move, axis=1) / 2))
    move = jnp.where(correcting, search.move + move, move)
    predicted = jnp.where(correcting, search.predicted, predicted)

    convex = curvature > 0.1 + 1e3 * noise
    change = jnp.sum(best.jacobian * move, axis=1)
    steady = jnp.all(jnp.abs(change) < 0.01 * (1 + jnp.abs(best.outputs)))
    enough = jnp.where(convex & steady, tolerance, floor) + noise / 100
    started = jnp.isfinite(best.value)
    undamped = ridge < jnp.maximum(1e-3, 100 * floor) + 1e3 * noise
    converged = started & ~correcting & (jnp.abs(predicted) < enough) & undamped
    steps = search.steps + 1
    finished = converged | ~started | (steps >= MAX_STEPS) | (damping > _STALLED)

    # The last move is too small to need checking, so it is taken without another evaluation.
    polish = converged & convex
    minimum = Minimum(
        x=best.x + jnp.where(polish, move, 0),
        value=best.value - jnp.where(polish, predicted, 0),
        hessian=best.hessian,
        outputs=best.outputs + jnp.where(polish, change, 0),
        jacobian=best.jacobian,
        curvature=curvature,
        converged=converged,
        steps=steps,
    )
    return Search(best, move, predicted, damping, steps, correcting), minimum, finished


def _choose(condition: Array, this: Point, otherwise: Point) -> Point:
    return Point(*(jnp.where(condition, *pair) for pair in zip(this, otherwise, strict=True)))


def _evaluate(function: Function, x: Array, free: Array) -> Point:
    def first_order(x: Array) -> tuple[tuple[Array, Array], tuple[Array, Array, Array]]:
        (value, outputs), gradient = jax.value_and_grad(function, has_aux=True)(x)
        return (gradient, outputs), (value, gradient, outputs)

    (hessian, jacobian), (value, gradient, outputs) = jax.jacfwd(first_order, has_aux=True)(x)
    hessian = jnp.where(free & free[:, None], hessian, jnp.eye(x.shape[0]))
    gradient, jacobian = jnp.where(free, gradient, 0), jnp.where(free, jacobian, 0)
    return Point(x, value, gradient, hessian, outputs, jacobian)


def _adapt_damping(
    search: Search, accepted: Array, gained: Array, noise: Array, stride: Array
) -> Array:
    """Trust the quadratic model more when it foretold the gain. A damping d keeps a convex
    move shorter than 1 / d, so a rejected move is at least halved."""
    length = jnp.linalg.norm(search.move)
    foretold = gained + noise + 10 * TOLERANCE
    factor = jnp.where(
        foretold > 0.7 * search.predicted, 0.1, jnp.where(foretold > 0.2 * search.predicted, 1, 3)
    )
    # A move that was cut to length came mostly from one flat direction, and starved the others.
    least = jnp.where(length >= 0.999 * stride, 0.1 / stride, 1e-10)
    return jnp.where(
        accepted,
        jnp.maximum(search.damping * factor, least),
        jnp.maximum(4 * search.damping, 0.25 / length),
    )


def _descend(
    hessian: Array, gradient: Array, ridge: Array, noise: Array, escape: Array
) -> tuple[Array, Array]:
    """Solve (hessian + ridge I) move = -gradient, and return the move and the least pivot.

    Gauss-Jordan elimination, with pivots made positive as in Gill, Murray and Wright (1981),
    section 4.4.2, so that the move always points downhill. Along a negative pivot it is at
    least `escape` long, which leaves a saddle even where the gradient is exactly 0.
    """
    size = gradient.shape[0]
    index = jnp.arange(size)
    is_last_column = np.arange(size + 1) == size
    bound = jnp.max(jnp.abs(hessian)) + ridge + noise

    def eliminate(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        system, least = state
        row, column = system[k], system[:, k]
        raw = row[k]
        below = jnp.max(jnp.where(index > k, column**2, 0))
        pivot = jnp.maximum(jnp.maximum(jnp.abs(raw), below / bound), noise)
        row = row / pivot
        escaping = is_last_column & (raw < -1e-6 - 1e3 * noise) & (jnp.abs(row) < escape)
        row = jnp.where(escaping, jnp.where(row < 0, -escape, escape), row)
        system = jnp.where((index == k)[:, None], row, system - column[:, None] * row)
        return system, jnp.minimum(least, raw - ridge)

    system = jnp.concatenate([hessian + ridge * jnp.eye(size), -gradient[:, None]], axis=1)
    system, least = lax.fori_loop(0, size, eliminate, (system, jnp.array(jnp.inf, hessian.dtype)))
    return system[:, size], least
