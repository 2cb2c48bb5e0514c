"""One damped Newton step, in NumPy or JAX, for problems along any leading axes.

The damping is proportional to the length of the gradient, which keeps convergence quadratic
at a regular minimum and makes flat ridges and minima at infinity harmless. A move that leaves a
curved valley gets one further step to climb back into it before it is rejected.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.numerics.arrays import Numbers, Tree, namespace

A = TypeVar("A", Array, np.ndarray)

Function = Callable[[Array], tuple[Numbers, Numbers]]
"""Maps a point to the value to minimise, and to a vector of outputs wanted at the minimum."""

TOLERANCE = 1e-11
MAX_STEPS = 400
STRIDE = 4.0
_STALLED = 1e7
_EPSILON = float(np.finfo(float).eps)


class Limits(NamedTuple):
    tolerance: float = TOLERANCE
    """The predicted gain at which a clearly convex problem with settled outputs may stop."""
    floor: float = TOLERANCE
    """The gain at which any other may."""
    stride: float = STRIDE
    """No step moves a coordinate further."""


class Point(NamedTuple, Generic[A]):
    x: A
    value: A
    gradient: A
    hessian: A
    outputs: A
    jacobian: A
    """Derivatives of `outputs`, a row for each."""


class Search(NamedTuple, Generic[A]):
    """The best point so far, and the move to try from it."""

    best: Point[A]
    move: A
    predicted: A
    damping: A
    steps: A
    correcting: A
    """Whether `move` is the second chance of a move that went uphill."""


class Minimum(NamedTuple, Generic[A]):
    x: A
    value: A
    hessian: A
    outputs: A
    jacobian: A
    curvature: A
    """The least pivot of the Hessian: near 0 on a ridge, or on the way to infinity."""
    converged: A
    steps: A


def evaluate(function: Function, x: Array, free: Array) -> Point[Array]:
    """The function to second order. A coordinate that is not `free` is shown as at its minimum."""

    def first_order(x: Array) -> tuple[tuple[Array, Array], tuple[Array, Array, Array]]:
        (value, outputs), gradient = jax.value_and_grad(function, has_aux=True)(x)
        return (gradient, outputs), (value, gradient, outputs)

    (hessian, jacobian), (value, gradient, outputs) = jax.jacfwd(first_order, has_aux=True)(x)
    hessian = jnp.where(free & free[:, None], hessian, np.eye(x.shape[0]))
    gradient, jacobian = jnp.where(free, gradient, 0), jnp.where(free, jacobian, 0)
    return Point(x, value, gradient, hessian, outputs, jacobian)


def begin(x: A, outputs: int) -> Search[A]:
    xp: ModuleType = namespace(x)
    *batch, size = np.shape(x)
    zero, nothing = xp.zeros(batch), xp.zeros(x.shape)
    square, values = xp.zeros((*x.shape, size)), xp.zeros((*batch, outputs))
    jacobian = xp.zeros((*batch, outputs, size))
    nowhere = Point(x, zero + np.inf, nothing, square, values, jacobian)
    return Search(nowhere, nothing, zero, zero + 1e-3, xp.zeros(batch, int), xp.zeros(batch, bool))


def no_minimum(x: A, outputs: int) -> Minimum[A]:
    """Placeholders with the shapes and types of the results for these starts."""
    best, _, zero, _, steps, false = begin(x, outputs)
    return Minimum(x, best.value, best.hessian, best.outputs, best.jacobian, zero, false, steps)


def advance(
    search: Search[A], trial: Point[A], scale: A, limits: Limits
) -> tuple[Search[A], Minimum[A], A]:
    """Judge the pending move, whose end is `trial`, and plan the next.

    Returns (search, best minimum so far, finished). `scale` is the size of the terms summed in
    the function, which sets its rounding error.
    """
    xp, (tolerance, floor, stride) = namespace(trial.x), limits
    noise = 4 * _EPSILON * scale * (4 + abs(search.best.x).sum(axis=-1))
    gained = search.best.value - trial.value
    finite = xp.isfinite(trial.value + trial.gradient.sum(-1) + trial.hessian.sum((-2, -1)))
    accepted = finite & (gained > -noise - 10 * TOLERANCE)
    correcting = finite & ~accepted & ~search.correcting
    best = Point(*(_where(accepted, *pair) for pair in zip(trial, search.best, strict=True)))
    damping = xp.where(
        correcting, search.damping, _adapt_damping(search, accepted, gained, noise, stride)
    )

    gradient = _where(correcting, trial.gradient, best.gradient)
    hessian = _where(correcting, trial.hessian, best.hessian)
    caution = xp.where(correcting, xp.maximum(damping, 1 / stride), damping)
    ridge = caution * xp.sqrt((gradient**2).sum(axis=-1))
    escape = xp.where(correcting, 0, 1 / (2 + damping))
    move, curvature = _descend(hessian, gradient, ridge, noise, escape)
    move = move * xp.minimum(1, stride / abs(move).max(axis=-1, keepdims=True))
    predicted = -(move * (gradient + (hessian * move[..., None, :]).sum(-1) / 2)).sum(-1)
    move = _where(correcting, search.move + move, move)
    predicted = xp.where(correcting, search.predicted, predicted)

    convex = curvature > 0.1 + 1e3 * noise
    change = (best.jacobian * move[..., None, :]).sum(axis=-1)
    steady = (abs(change) < 0.01 * (1 + abs(best.outputs))).all(axis=-1)
    enough = xp.where(convex & steady, tolerance, floor) + noise / 100
    started = xp.isfinite(best.value)
    undamped = ridge < xp.maximum(1e-3, 100 * floor) + 1e3 * noise
    converged = started & ~correcting & (abs(predicted) < enough) & undamped
    steps = search.steps + 1
    finished = converged | ~started | (steps >= MAX_STEPS) | (damping > _STALLED)

    # The last move is too small to need checking, so it is taken without another evaluation.
    # Where it would change an output much, a straight line does not tell by how much.
    polish = converged & convex & steady
    minimum = Minimum(
        x=_where(polish, best.x + move, best.x),
        value=xp.where(polish, best.value - predicted, best.value),
        hessian=best.hessian,
        outputs=_where(polish, best.outputs + change, best.outputs),
        jacobian=best.jacobian,
        curvature=curvature,
        converged=converged,
        steps=steps,
    )
    return Search(best, move, predicted, damping, steps, correcting), minimum, finished


def _where(condition: A, this: A, otherwise: A) -> A:
    """For each problem, the whole of one array or of the other."""
    spread = condition.reshape(condition.shape + (1,) * (this.ndim - condition.ndim))
    return namespace(this).where(spread, this, otherwise)


def _adapt_damping(search: Search[A], accepted: A, gained: A, noise: A, stride: float) -> A:
    """Trust the quadratic model more when it foretold the gain. A damping d keeps a convex
    move shorter than 1 / d, so a rejected move is at least halved."""
    xp = namespace(gained)
    length, foretold = xp.sqrt((search.move**2).sum(axis=-1)), gained + noise + 10 * TOLERANCE
    factor = xp.where(
        foretold > 0.7 * search.predicted, 0.1, xp.where(foretold > 0.2 * search.predicted, 1, 3)
    )
    # A move that was cut to length came mostly from one flat direction, and starved the others.
    least = xp.where(length >= 0.999 * stride, 0.1 / stride, 1e-10)
    return xp.where(
        accepted,
        xp.maximum(search.damping * factor, least),
        xp.maximum(4 * search.damping, 0.25 / length),
    )


def _descend(hessian: A, gradient: A, ridge: A, noise: A, escape: A) -> tuple[A, A]:
    """Solve (hessian + ridge I) move = -gradient, and return the move and the least pivot.

    Gauss-Jordan elimination, with pivots made positive as in Gill, Murray and Wright (1981),
    so that the move always points downhill. Along a negative pivot it is at least
    `escape` long, which leaves a saddle even where the gradient is exactly 0.
    """
    xp, size = namespace(gradient), gradient.shape[-1]
    index, is_last_column = np.arange(size), np.arange(size + 1) == size
    bound = abs(hessian).max(axis=(-2, -1)) + ridge + noise
    clearly_negative, escape = -1e-6 - 1e3 * noise, escape[..., None]

    def eliminate(k: int, state: tuple[Numbers, Numbers]) -> tuple[Numbers, Numbers]:
        system, least = state
        row, column = system[..., k, :], system[..., k]
        raw, below = row[..., k], xp.where(index > k, column * column, 0).max(axis=-1)
        row = row / xp.maximum(xp.maximum(abs(raw), below / bound), noise)[..., None]
        escaping = is_last_column & (raw < clearly_negative)[..., None] & (abs(row) < escape)
        row = xp.where(escaping, xp.where(row < 0, -escape, escape), row)[..., None, :]
        system = xp.where((index == k)[:, None], row, system - column[..., None] * row)
        return system, xp.minimum(least, raw)

    damped = hessian + ridge[..., None, None] * np.eye(size)
    state: Tree = (
        xp.concatenate([damped, -gradient[..., None]], axis=-1),
        ridge + np.inf,
    )
    if xp is jnp:
        state = lax.fori_loop(0, size, eliminate, state)
    else:
        for k in range(size):
            state = eliminate(k, state)
    return state[0][..., size], state[1] - ridge
