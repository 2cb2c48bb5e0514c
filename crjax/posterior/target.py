"""The posterior as a function of one unconstrained vector, z."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions.transforms import biject_to

from crjax.models.contract import Params
from crjax.numerics.arrays import Layout, Tree, Value
from crjax.posterior.by_rows import by_rows
from crjax.posterior.joint import Joint, Outcome


class Point(NamedTuple):
    outcome: Outcome
    drawn: Params
    log_priors: Params
    """Each prior's log density in z."""

    @property
    def log_posterior(self) -> Value:
        return self.outcome.log_likelihood + sum(self.log_priors.values())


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


def point_at(joint: Joint, z: Array) -> Point:
    drawn, log_priors = {}, {}
    for name, free in layout_of(joint).unflatten(z).items():
        prior = joint.prior(name)
        transform = biject_to(prior.support)
        drawn[name] = value = transform(free)
        log_priors[name] = jnp.sum(prior.log_prob(value)) + jnp.sum(
            transform.log_abs_det_jacobian(free, value)
        )
    return Point(joint.outcome(drawn), drawn, log_priors)


def points_at(joint: Joint, z: np.ndarray) -> Point:
    """`point_at` for each row."""
    found: Point = by_rows(_points, joint, z, brief=joint.is_light)
    return found


def _points(joint: Joint, z: Array) -> Array:
    return jax.lax.map(lambda row: point_at(joint, row), z)
