"""The distribution of a logistic variable plus a normal one.

X is N(0, 1 - ratio), plus sqrt(ratio) times what is left of a logistic variable without its
`normal_part`. Each row of x has its own ratio.
"""

from functools import cache
from math import pi
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

_COMPONENTS = 12
_TAIL_DEGREE = 22
_TAIL_PIVOT = 5.0


@cache
def scale_mixture() -> tuple[np.ndarray, np.ndarray]:
    """Ascending variances and weights of centred normals that mix to the logistic.

    The logistic is normal given a scale that is twice a Kolmogorov variable. This is the Gauss
    rule for the logarithm of that scale, from the Lanczos recurrence on a fine grid.
    """
    from scipy.linalg import eigh_tridiagonal

    grid = np.linspace(-1.0, 3.0, 400)
    k, x = np.arange(1, 60)[:, None], np.exp(grid) / 2
    mass = np.sum((-1.0) ** (k - 1) * (k * x) ** 2 * np.exp(-2 * (k * x) ** 2), axis=0)
    mass = np.maximum(mass, 0)
    before, vector = 0 * grid, np.sqrt(mass / mass.sum())
    diagonal, beside = [], [0.0]
    for _ in range(_COMPONENTS):
        diagonal.append(grid @ vector**2)
        after = (grid - diagonal[-1]) * vector - beside[-1] * before
        beside.append(float(np.linalg.norm(after)))
        before, vector = vector, after / beside[-1]
    log_scales, vectors = eigh_tridiagonal(diagonal, beside[1:-1])
    return np.exp(2 * log_scales), vectors[0] ** 2


def normal_part() -> float:
    """The variance that all the components share, which can be treated as normal noise."""
    return float(scale_mixture()[0][0])


def sides(x: Array, ratio: Array) -> Array:
    """P(X > x) and P(X < x), each accurate in its tail, along a new middle axis."""
    variances, weights, _ = _components(ratio)
    near = _TAIL_PIVOT / (_TAIL_PIVOT + jnp.abs(x)[:, None] * variances[:, :, None] ** -0.5)
    coefficients = jnp.asarray(_tail_polynomial(), x.dtype)
    ratios = near * jnp.polyval(coefficients, 2 * near - 1, unroll=len(coefficients))
    tails = ratios * _bells(x, variances)
    tail = jnp.broadcast_to(weights, (len(x), 1, len(weights))) @ tails
    return jnp.where((x[:, None] > 0) != np.array([[False], [True]]), tail, 1 - tail)


def derivatives(x: Array, ratio: Array) -> Array:
    """Those of P(X < x), along a new middle axis: in x; ratio; x twice; both; ratio twice."""
    variances, weights, slopes = _components(ratio)
    rate = slopes / variances
    terms = [rate**0, rate, 1 / variances, rate / variances, rate**2, rate**2 / variances]
    factors = jnp.stack(terms, axis=1) * (weights / jnp.sqrt(2 * pi * variances))[:, None]
    a, b, c, d, e, f = jnp.unstack(factors @ _bells(x, variances), axis=1)
    return jnp.stack([a, -x * b / 2, -x * c, (x**2 * d - b) / 2, x * (3 * e - x**2 * f) / 4], 1)


def _bells(x: Array, variances: Array) -> Array:
    return jnp.exp((x**2)[:, None] * (-0.5 / variances)[:, :, None])


@cache
def _tail_polynomial() -> np.ndarray:
    """The polynomial g with P(Z > z) = u g(2 u - 1) exp(-z^2 / 2), for u = pivot / (pivot + z).

    It is several times faster than `erfc`, which would otherwise be most of a fit's time.
    """
    from numpy.polynomial import chebyshev
    from scipy.special import erfcx

    def exact(position: Any) -> Any:
        near = (position + 1) / 2
        return erfcx(_TAIL_PIVOT * (1 / near - 1) / np.sqrt(2)) / (2 * near)

    return chebyshev.cheb2poly(chebyshev.chebinterpolate(exact, _TAIL_DEGREE))[::-1]


def _components(ratio: Array) -> tuple[Array, Array, Array]:
    """The variances and weights of the normals that X mixes, and the variances' slopes."""
    variances, weights = (jnp.asarray(part, ratio.dtype) for part in scale_mixture())
    slopes = variances - variances[0] - 1
    return 1 + ratio[:, None] * slopes, weights, slopes
