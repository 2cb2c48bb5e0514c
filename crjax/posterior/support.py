"""The values that a prior can take."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import (
    Distribution,
    ExpandedDistribution,
    Independent,
    TransformedDistribution,
    constraints,
)

from crjax.numerics.arrays import Tree, Value


class Confined(Distribution):
    """A distribution, with a narrower support than it declares."""

    pytree_data_fields = ("base_dist", "_support")

    def __init__(self, base_dist: Distribution, support: constraints.Constraint) -> None:
        self.base_dist, self._support = base_dist, support
        super().__init__(base_dist.batch_shape, base_dist.event_shape)

    @constraints.dependent_property(is_discrete=False)
    def support(self) -> constraints.Constraint:
        return constraints.independent(self._support, self.event_dim)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Any:
        return self.base_dist.sample(key, sample_shape)

    def log_prob(self, value: Value, intermediates: object = None) -> Any:
        return self.base_dist.log_prob(value)


def is_traced(value: Tree) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def elementwise(prior: Distribution) -> constraints.Constraint:
    support: constraints.Constraint = prior.support
    while hasattr(support, "base_constraint"):
        support = support.base_constraint
    return support


def support_range(prior: Distribution) -> tuple[Any, Any]:
    """The least and greatest value that any entry can take, as the prior declares them."""
    support = elementwise(prior)
    if isinstance(support, type(constraints.simplex)):
        return 0.0, 1.0
    if isinstance(support, type(constraints.positive_ordered_vector)):
        return 0.0, np.inf
    return getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)


def confined(prior: Distribution, name: str) -> Distribution:
    """A shifted or scaled distribution declares the whole line, and has a density all along it."""
    ends = _carried_range(prior)
    if ends is None:
        return prior
    if is_traced(ends):
        if elementwise(prior) != constraints.real:
            return prior
    else:
        low, high = map(np.asarray, ends)
        if np.isfinite(low).all() and np.isfinite(high).all():
            return Confined(prior, constraints.interval(low, high))
        if np.isfinite(low).all() and np.isposinf(high).all():
            return Confined(prior, constraints.greater_than(low))
        if np.isneginf(low).all() and np.isfinite(high).all():
            return Confined(prior, constraints.less_than(high))
        if np.isneginf(low).all() and np.isposinf(high).all():
            return prior
    raise ValueError(
        f"Cannot tell the range of the transformed prior for {name}. Give its transform a domain, "
        "as in AffineTransform(3, 1, domain=constraints.positive)."
    )


def _carried_range(prior: Distribution) -> tuple[Any, Any] | None:
    """The ends of a bounded base distribution, carried through transforms of single entries."""
    if isinstance(prior, ExpandedDistribution | Independent):
        return _carried_range(prior.base_dist)
    if type(prior) is not TransformedDistribution:
        return None
    if any(transform.domain.event_dim for transform in prior.transforms):
        return None
    base = prior.base_dist
    low, high = _carried_range(base) or support_range(base)
    if elementwise(base) == constraints.real and is_traced(prior):
        return None
    for transform in prior.transforms:
        low, high = transform(jnp.asarray(1.0 * low)), transform(jnp.asarray(1.0 * high))
    return jnp.minimum(low, high), jnp.maximum(low, high)
