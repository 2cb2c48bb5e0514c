"""The straight line through the ratio plot (Böhning et al. 2013, section 4.2 of the preprint).

Poisson counts whose rates follow a gamma distribution of shape kappa have ratios
r_x = (x + 1) f_{x+1} / f_x near a line, and kappa is its intercept over its slope.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jax.lax import stop_gradient

from crjax.common.options import check_choice
from crjax.data import Frequencies, Histories, as_frequencies
from crjax.estimators.tally import Tally
from crjax.numerics.arrays import Numbers, namespace

WEIGHTS = ("inverse-variance", "log", "equal")

# A coefficient this small, relative to the ratios, is rounding error, and its sign means nothing.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class RatioRegression:
    """r_x = intercept + slope x. With fewer than two ratios, the coefficients are NaN.

    Attributes:
        x, ratios: the points used. A ratio that touches an empty or open-ended class is left out.
        kappa: intercept / slope. It describes a gamma distribution only when it is positive.
        intercept_se, slope_se: these hold the weights fixed, and allow for the count that
            neighbouring ratios share.
    """

    x: np.ndarray
    ratios: np.ndarray
    intercept: float
    slope: float
    kappa: float
    intercept_se: float
    slope_se: float


class Line(NamedTuple):
    """The fit as arrays. `used` and `ratios` have an entry for each pair of neighbours."""

    used: Any
    ratios: Any
    intercept: Numbers
    slope: Numbers
    intercept_se: Numbers
    slope_se: Numbers


def ratio_regression(
    data: Frequencies | Histories, *, weights: str = "inverse-variance"
) -> RatioRegression:
    """Regress r_x on x by weighted least squares.

    Args:
        weights: with v = 1/f_x + 1/f_{x+1}, "inverse-variance" is 1 / (r_x^2 v), "log" is 1 / v,
            and "equal" is 1.
    """
    check_choice("weights", weights, WEIGHTS)
    tally = Tally.of(as_frequencies(data, "The ratio regression"))
    line = fit_line(tally, weights)
    x, ratios = tally.captures[:-1][line.used].astype(np.int64), line.ratios[line.used]
    if len(x) < 2:
        return RatioRegression(np.asarray(x), ratios, np.nan, np.nan, np.nan, np.nan, np.nan)
    intercept, slope = float(line.intercept), float(line.slope)
    return RatioRegression(
        np.asarray(x),
        ratios,
        intercept,
        slope,
        kappa=intercept / slope if slope else np.inf,
        intercept_se=float(line.intercept_se),
        slope_se=float(line.slope_se),
    )


def fit_line(tally: Tally, weights: str = "inverse-variance") -> Line:
    """The regression, traceable. Its coefficients mean nothing unless two ratios are `used`."""
    xp = namespace(tally.units)
    x, occupied = tally.captures[:-1], tally.exact & (tally.units > 0)
    used = occupied[:-1] & occupied[1:] & (tally.captures[1:] == x + 1)
    units = xp.where(occupied, tally.units, 1.0)
    ratios = (x + 1) * units[1:] / units[:-1]
    weight = 1.0 * used
    if weights != "equal":
        weight = weight / (1 / units[1:] + 1 / units[:-1])
    if weights == "inverse-variance":
        weight = weight / ratios**2

    share = weight / xp.where(used.any(), weight.sum(), 1.0)
    centre = (share * x).sum()
    spread = xp.where(used.sum() > 1, (share * (x - centre) ** 2).sum(), 1.0)
    slope_weights = share * (x - centre) / spread
    mean = (share * ratios).sum()
    slope = (slope_weights * (ratios - mean)).sum()
    intercept, slope = (_without_rounding(value, mean) for value in (mean - centre * slope, slope))
    errors = (
        _standard_error(effect * ratios, units)
        for effect in (share - centre * slope_weights, slope_weights)
    )
    return Line(used, ratios, intercept, slope, *errors)


def _without_rounding(value: Numbers, scale: Numbers) -> Numbers:
    """Exactly 0 for a value that is lost in rounding, with its derivative kept."""
    noise = value * (namespace(value).abs(value) < _ROUNDING * scale)
    return value - (noise if namespace(value) is np else stop_gradient(noise))


def _standard_error(terms: Numbers, units: Numbers) -> Numbers:
    """Of a sum of terms proportional to the ratios, when each count is Poisson."""
    xp = namespace(terms)
    by_log_count = xp.diff(xp.pad(terms, 1))
    return xp.sqrt((by_log_count**2 / units).sum())
