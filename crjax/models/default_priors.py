"""Default priors, written as text so that a fit need not load NumPyro. See docs/priors.md."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

REAL = "Normal(0, 3)"
POSITIVE = "HalfNormal(2)"
RATE = "LogNormal(0, 2.5)"
LOG_RATE = "Normal(0, 2.5)"
INTERACTION = "Normal(0, 2)"
# Independent priors would each add a fraction of a capture, so that N fell as occasions were
# added. These share one level, which counts once.
_OCCASION_EFFECTS = "ExchangeableNormal(0, 3, 2)"


class Shaped(NamedTuple):
    """A prior for something that is not one of the parameters, or has another shape."""

    text: str
    shape: tuple[int, ...]


Priors = dict[str, Any]


def within(low: float, high: float) -> str:
    """The prior for a parameter of which only the range is known."""
    if np.isfinite([low, high]).all():
        return f"Uniform({low:.12g}, {high:.12g})"
    if (low, high) == (0, np.inf):
        return POSITIVE
    if np.isfinite(low):
        return f"TruncatedNormal({low:.12g}, 3, low={low:.12g})"
    return f"TruncatedNormal({high:.12g}, 3, high={high:.12g})" if np.isfinite(high) else REAL


def occasion_effects(logits: Any) -> str:
    return _OCCASION_EFFECTS if np.ndim(logits) else REAL


def shares(count: int) -> Shaped:
    """Every way of dividing a whole among `count` parts is equally likely."""
    return Shaped("Dirichlet(1)", (count,))


def all_but_last(whole: Array) -> Array:
    """Shares as models hold them. Rounding must not leave a negative remainder."""
    return whole[:-1] * (1 - len(whole) * jnp.finfo(whole.dtype).eps)


def order_of(values: Array) -> Array:
    """The positions of the values from least to greatest, as a constant to autodiff."""
    return jnp.argsort(lax.stop_gradient(values))
