"""A few cheap steps towards a minimum whose curvature is roughly known. They need no Hessian, and
prove nothing: Newton's method starts where they end, and usually has only to confirm it."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from crjax.numerics.arrays import Numbers

_STEPS = 5
_STRIDE, _SHORT = 1.5, 0.01
_LEAST_CURVATURE = 1e-14


class _Walk(NamedTuple):
    x: Array
    value: Array
    gradient: Array
    guided: Array
    """The step from x that the guide alone would take."""
    move: Array
    is_closing: Array
    """Whether the moves are shrinking, so that the next can be taken unchecked."""


def approach(function: Callable[[Array], Numbers], start: Array, guide: Array) -> Array:
    """BFGS that remembers one step. A coordinate whose row of `guide` is 0 does not move.

    With s the last move, y the change in gradient, r = 1 / (y . s) and V the `guide`, the inverse
    Hessian is taken to be (I - r s y') V (I - r y s') + r s s'.
    """

    def step(_: int, last: _Walk) -> _Walk:
        x, s = last.x + last.move, last.move
        value, gradient = jax.value_and_grad(function)(x)
        guided, y = -guide @ gradient, gradient - last.gradient
        r = jnp.where(jnp.sum(y * s) > _LEAST_CURVATURE, 1 / jnp.sum(y * s), 0)
        along = r * jnp.sum(s * gradient)
        move = guided - along * (guided - last.guided)
        move -= (along + r * jnp.sum(y * move)) * s
        move /= jnp.maximum(1, jnp.abs(move).max() / _STRIDE)
        fell = (value < last.value) & jnp.isfinite(move.sum())
        is_closing = jnp.abs(move).max() < jnp.minimum(jnp.abs(s).max(), _SHORT)
        return jax.tree.map(
            lambda onward, back: jnp.where(fell, onward, back),
            _Walk(x, value, gradient, guided, move, is_closing),
            last._replace(move=s / 4, is_closing=fell),
        )

    zero = jnp.zeros_like(start)
    first = _Walk(start, jnp.array(jnp.inf), zero, zero, zero, jnp.array(False))
    walk = lax.fori_loop(0, _STEPS, step, first)
    return jnp.where(walk.is_closing, walk.x + walk.move, walk.x)
