"""The default prior for occasion effects."""

from math import log, pi
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution, constraints

from crjax.numerics.arrays import Numbers


class ExchangeableNormal(Distribution):
    """x_j = loc_j + shared z + own z_j, where z and each z_j are standard normal."""

    arg_constraints: ClassVar[dict[str, Any]] = {
        "loc": constraints.real_vector,
        "shared": constraints.nonnegative,
        "own": constraints.positive,
    }
    support = constraints.real_vector

    def __init__(self, loc: Numbers, shared: float, own: float) -> None:
        self.loc, self.shared, self.own = loc, shared, own
        super().__init__(batch_shape=loc.shape[:-1], event_shape=loc.shape[-1:])

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        z = jax.random.normal(key, (*sample_shape, *self.batch_shape, 1 + self.event_shape[0]))
        return jnp.asarray(self.loc + self.shared * z[..., :1] + self.own * z[..., 1:])

    def log_prob(self, value: Numbers, intermediates: object = None) -> Array:
        """The mean of x - loc is independent of the deviations from it."""
        size, offsets = self.event_shape[0], value - self.loc
        mean = jnp.mean(offsets, axis=-1)
        across = self.own**2 + size * self.shared**2
        squares = jnp.sum((offsets - mean[..., None]) ** 2, axis=-1) / self.own**2
        log_determinant = jnp.log(across) + 2 * (size - 1) * jnp.log(self.own)
        return -(squares + size * mean**2 / across + log_determinant + size * log(2 * pi)) / 2
