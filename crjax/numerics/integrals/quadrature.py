"""Quadrature rules for a normal mixture of an exponential family on 0..t."""

from functools import cache
from typing import NamedTuple

import numpy as np

from crjax.numerics.arrays import Numbers, Value, constant, namespace

# The grid ends where every integrand has fallen by exp(-25) from its peak.
_DEPTH = 25.0
# Nodes are evenly spaced within this many logits of the centre, and thin out beyond.
_EVEN_SPAN = 5.0


@cache
def gauss_hermite(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and log weights for the mean of a function of a standard normal variable."""
    from scipy.special import roots_hermitenorm

    points, weights = roots_hermitenorm(nodes)
    kept = weights > 0
    return points[kept], np.log(weights[kept] / weights.sum())


class Grid(NamedTuple):
    points: Numbers
    log_widths: Numbers
    covers_zero: Numbers
    """False where the integrand for s = 0 lies outside the grid."""


def adaptive_grid(
    log_sums: Numbers,
    slope: Numbers,
    tilt: Numbers,
    precision: Numbers,
    nodes: int,
    offset: Numbers,
) -> Grid:
    """A trapezoid rule for the integrals over x, for s = 0..t, of

        exp(s slope x + tilt x - precision x^2 / 2) / sum_r exp(log_sums[r] + r slope x).

    Each integrand is log-concave and analytic, so the rule converges geometrically. A sinh
    spacing resolves the logistic bend and still reaches tails that are thousands of times
    longer, as they are when `precision` nears 0. The grid is a constant to autodiff.

    An `offset` of 0.5 moves it by half a step, which flips the sign of the leading error.
    """
    xp = namespace(log_sums)
    log_sums, slope, tilt, precision = constant((log_sums, slope, tilt, precision))
    side = xp.where(slope < 0, -1, 1)
    slope, tilt = xp.maximum(xp.abs(slope), 1e-9), side * tilt
    top = log_sums.shape[0] - 1
    terms = xp.arange(top + 1, dtype=log_sums.dtype)

    # Keeping only term r of the denominator bounds a log-integrand above by a parabola. The
    # least of these parabolas is within log(t + 1) of it, and has a closed-form peak and span.
    later = terms > terms[:, None]
    crossings = (log_sums[:, None] - log_sums) / xp.where(later, terms - terms[:, None], 1)
    overtaken = xp.min(xp.where(later, crossings, xp.inf), axis=1) / slope
    covers_zero = tilt / precision > overtaken[0]
    scores = xp.stack([xp.where(covers_zero, 0, 1), (top + 1) // 2, top])
    linear = (scores[:, None] - terms) * slope + tilt
    peak = xp.max(xp.minimum(linear / precision, overtaken), axis=1, keepdims=True)
    denominators = log_sums + terms * slope * peak
    drop = _DEPTH + xp.max(denominators, axis=1, keepdims=True) - denominators
    rise = linear - precision * peak
    root = xp.sqrt(rise**2 + 2 * precision * drop)
    outward = xp.stack([-rise[0], rise[2]])
    reach = xp.min(2 * drop[::2] / xp.maximum(root[::2] - outward, 0), axis=1)

    low, high = peak[0, 0] - reach[0], peak[2, 0] + reach[1]
    points, log_widths = sinh_grid(low, peak[1, 0], high, _EVEN_SPAN / slope, nodes, offset)
    return Grid(side * points, log_widths, covers_zero)


def sinh_grid(
    low: Value, centre: Value, high: Value, span: Value, nodes: int, offset: Value
) -> tuple[Numbers, Numbers]:
    """(points, log widths) along a new last axis: evenly spaced within `span` of the centre,
    and thinning out beyond."""
    xp = namespace(low, centre, high, span)
    low, centre, high, span = (xp.asarray(value)[..., None] for value in (low, centre, high, span))
    first, last = xp.arcsinh((low - centre) / span), xp.arcsinh((high - centre) / span)
    step = (last - first) / nodes
    position = first + step * (xp.arange(nodes, dtype=first.dtype) + 0.25 + offset)
    return centre + span * xp.sinh(position), xp.log(step * span * xp.cosh(position))
