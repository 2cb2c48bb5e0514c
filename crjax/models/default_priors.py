"""Default priors, as text so that a fit need not load NumPyro. See docs/methods/posterior.md."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from crjax.numerics.arrays import Numbers

REAL = "Normal(0, 3)"
SPREAD = "HalfNormal(2)"
RATE = "LogNormal(0, 2.5)"
LOG_RATE = "Normal(0, 2.5)"
INTERACTION = "Normal(0, 2)"
# Independent priors would each add a fraction of a capture, so that N fell as occasions were
# added. These share one level, which counts once.
OCCASION_EFFECTS = "ExchangeableNormal(0, 3, 2)"


class Shaped(NamedTuple):
    """A prior for something that is not one of the parameters, or has another shape."""

    text: str
    shape: tuple[int, ...]


Priors = dict[str, object]
"""Each is text, a NumPyro distribution, or Shaped."""


def within(low: float, high: float) -> str:
    return f"Uniform({low:.12g}, {high:.12g})"


def shares(count: int) -> Shaped:
    """Every way of dividing a whole among `count` parts is equally likely."""
    return Shaped("Dirichlet(1)", (count,))


def all_but_last(whole: Numbers) -> Numbers:
    """Shares as models hold them. Rounding must not leave a negative remainder."""
    return whole[:-1] * (1 - len(whole) * jnp.finfo(whole.dtype).eps)


def order_of(values: Numbers) -> Numbers:
    """The positions of the values from least to greatest, as a constant to autodiff."""
    return jnp.argsort(lax.stop_gradient(values))
