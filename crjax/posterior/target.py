"""The posterior as a function of one unconstrained vector, z."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to

from crjax.models.contract import Arrays, Params
from crjax.numerics.arrays import Layout, Tree, Value
from crjax.numerics.special import softplus
from crjax.posterior.by_rows import by_rows
from crjax.posterior.hints import switching
from crjax.posterior.joint import Joint, Outcome
from crjax.posterior.size_priors import Unseen
from crjax.posterior.support import elementwise, support_range

_SCALARS = len(Outcome._fields) + len(Unseen._fields)
_INTERVALS = (constraints.interval, type(constraints.unit_interval))


class Site(NamedTuple):
    """All that a chain keeps of a value of z, or of rows of them."""

    z: np.ndarray
    gradient: np.ndarray
    potential: np.ndarray
    """Minus the log posterior."""
    outcome: Outcome

    @classmethod
    def of(cls, packed: np.ndarray) -> "Site":
        size = (packed.shape[-1] - _SCALARS) // 2
        potential, log_likelihood, log_odds, log_m, *unseen = packed[..., 2 * size :].T
        outcome = Outcome(log_likelihood, log_odds, log_m, Unseen(*unseen))
        return cls(packed[..., :size], packed[..., size : 2 * size], potential, outcome)


class Point(NamedTuple):
    """What follows from z without the data."""

    drawn: Params
    log_priors: Params
    """Each prior's log density in z."""
    params: Arrays
    coordinates: Arrays


def in_double(tree: Tree) -> Tree:
    """With NumPy leaves of one type, so that how a number was written compiles nothing anew."""
    return jax.tree.map(
        lambda leaf: leaf if np.asarray(leaf).dtype == bool else np.asarray(leaf, float), tree
    )


def layout_of(joint: Joint) -> Layout:
    return Layout(
        tuple(
            (name, tuple(biject_to(joint.prior(name).support).inverse_shape(shape)))
            for name, shape in joint.shapes
        )
    )


def switching_blocks(joint: Joint) -> list[np.ndarray]:
    """For each prior whose classes trade places: its places in z, with a row for each class."""
    layout, names = layout_of(joint), switching(joint.model)
    places = layout.unflatten(np.arange(layout.size))
    return [np.reshape(v, (len(v), -1)) for name, v in places.items() if name in names and v.ndim]


def site_at(joint: Joint, z: Array, pull: Array | None = None) -> Array:
    """A `Site`, as one vector, since a call or a loop costs more for each array that it passes.

    With a pull of (log odds, stiffness), the gradient includes that of `stretch`.
    """

    def objective(z: Array) -> Tree:
        drawn, log_priors = _constrained(joint, z)
        outcome = joint.outcome(drawn)
        potential = -outcome.log_likelihood - sum(log_priors.values())
        scalars = jnp.array([potential, *outcome[:-1], *outcome.unseen])
        return potential if pull is None else potential + stretch(outcome, *pull), scalars

    return jnp.concatenate([z, *jax.grad(objective, has_aux=True)(z)])


def stretch(outcome: Outcome, log_odds: Value, stiffness: Value) -> Value:
    """The energy of a spring that pulls the log odds of being unseen towards `log_odds`."""
    return stiffness * (outcome.log_odds - log_odds) ** 2 / 2


def points_at(joint: Joint, z: np.ndarray) -> Point:
    """For each row."""
    found: Point = by_rows(_points, joint, z, brief=True)
    return found


def _points(joint: Joint, z: Array) -> Point:
    def point(z: Array) -> Point:
        drawn, log_priors = _constrained(joint, z)
        return Point(drawn, log_priors, *joint.parameters(drawn))

    return jax.lax.map(point, z)


def _constrained(joint: Joint, z: Array) -> tuple[Arrays, Params]:
    drawn, log_priors = {}, {}
    for name, free in layout_of(joint).unflatten(z).items():
        prior = joint.prior(name)
        transform = biject_to(prior.support)
        drawn[name] = value = transform(free)
        if type(elementwise(prior)) in _INTERVALS:
            # The slope of a scaled logistic curve. NumPyro's form takes twice the logarithms.
            low, high = support_range(prior)
            log_slope = jnp.log(high - low) + free - 2 * softplus(free)
        else:
            log_slope = transform.log_abs_det_jacobian(free, value)
        log_priors[name] = jnp.sum(prior.log_prob(value)) + jnp.sum(log_slope)
    return drawn, log_priors
