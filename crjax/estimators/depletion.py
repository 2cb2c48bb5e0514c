"""Leslie's and DeLury's regressions, in which catch per unit of effort falls as units are removed.

The errors are the delta method's on the least-squares line, and the limits are Student's.
"""

from dataclasses import replace
from functools import partial
from math import inf, nan, sqrt

import numpy as np

from crjax.common.formatting import Record
from crjax.common.normal import log_normal_limits
from crjax.common.options import require_switch
from crjax.common.status import Status
from crjax.data import Data, DataError
from crjax.estimators.contract import NOBODY, NONE_UNSEEN, Case, Direct, Line
from crjax.estimators.passes import pooled_catches
from crjax.estimators.scatter import TOO_NEAT, Error, is_too_neat

# As a share of N. So is any bias above half the standard error.
_NOTABLE_BIAS = 0.05
_NO_BOOTSTRAP = (
    "This estimator has no bootstrap, since a few passes are too few to resample. Use "
    'crjax.fit(data, "removal").bootstrap(), which allows for effort.'
)
_NO_DEPLETION = Case(
    Status.UNBOUNDED,
    "There is no depletion: the catch for each unit of effort does not fall, so N has no finite "
    "estimate. Was the effort well measured, and the site closed?",
    covers_cautions=True,
)
_MAY_BE_FLAT = Case(
    Status.OK,
    "The interval for the catchability q includes 0, so the line sets no upper limit on N. The "
    "removal model gets more from a few passes.",
    keeps_value=True,
)


def leslie(data: Data, name: str, *, ricker: bool = False) -> Direct:
    """catch / effort = q (N - K), where K is the earlier catch.

    Ricker's modification adds half of the pass's own catch to K.
    """
    catch, effort, cautions = _passes(data, name)
    line = _fit("leslie", _before(catch, ricker), catch / effort)
    if line.slope >= 0:
        return _no_depletion(line, catch, cautions)
    q = -line.slope
    size = line.intercept / q
    # Given the earlier catches, each is a binomial draw from what they left.
    left = np.maximum(size - _before(catch, False), np.maximum(catch, 1))
    noise = catch * (1 - catch / left) / effort**2
    slopes = np.array([1, size]) @ _weights(line.x) / q
    return _result(line, catch, size, slopes, noise, noise @ slopes**2, cautions)


def delury(data: Data, name: str, *, ricker: bool = False) -> Direct:
    """log(catch / effort) = log(q N) - q E, where E is the earlier effort.

    Ricker's modification adds half of the pass's own effort to E.
    """
    catch, effort, cautions = _passes(data, name, needs_catches=True)
    line = _fit("delury", _before(effort, ricker), np.log(catch / effort))
    if line.slope >= 0:
        return _no_depletion(line, catch, cautions)
    q = -line.slope
    size = float(np.exp(line.intercept) / q)
    slopes = size * np.array([1, 1 / q]) @ _weights(line.x)
    # The catches are multinomial, so their logs have the covariance diag(1 / catch) - 1 / N.
    by_chance = max(slopes**2 @ (1 / catch) - size, size - catch.sum(), 0)
    result = _result(line, catch, size, slopes, 1 / catch, by_chance, cautions)
    # The formula takes a pass to remove q f of what is left, where it removes 1 - exp(-q f).
    shortfall = 1 - np.exp(np.mean(np.log(-np.expm1(-q * effort) / (q * effort))))
    if ricker or shortfall < min(_NOTABLE_BIAS, sqrt(result.variance) / size / 2):
        return result
    too_low = (
        f"Each pass takes so large a share that this estimate runs about {shortfall:.1%} too low, "
        "and its interval with it. Use ricker=True (--ricker), or leslie."
    )
    return replace(result, cautions=(*result.cautions, too_low))


def _passes(
    data: Data, name: str, *, needs_catches: bool = False
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    catch, effort, cautions = pooled_catches(data, name, uneven=True)
    fished = effort > 0
    if fished.sum() < 3:
        raise DataError(
            f"{name} needs at least 3 passes to fit a line and measure its error, not "
            f"{fished.sum()}. The removal model can do with 2."
        )
    if needs_catches and (empty := np.flatnonzero(fished & (catch == 0))).size:
        raise DataError(
            f"{name} takes the logarithm of each catch, but pass {empty[0] + 1} caught nothing. "
            "Use leslie or the removal model, which both allow a catch of 0."
        )
    return catch[fished], effort[fished], cautions


def _before(amounts: np.ndarray, ricker: bool) -> np.ndarray:
    return np.cumsum(amounts) - amounts * (0.5 if require_switch("ricker", ricker) else 1)


def _weights(x: np.ndarray) -> np.ndarray:
    """Two rows, whose products with y are the least-squares intercept and slope."""
    centred = x - x.mean()
    slope = centred / (centred @ centred or 1)
    return np.array([1 / len(x) - x.mean() * slope, slope])


def _fit(kind: str, x: np.ndarray, y: np.ndarray) -> Line:
    intercept, slope = (_weights(x) @ y).tolist()
    # A slope that is only rounding error would give a vast N.
    is_flat = abs(slope) * np.ptp(x) <= 1e-12 * max(np.abs(y).max(), kind == "delury")
    return Line(kind, x, y, intercept, 0.0 if is_flat else slope)


def _no_depletion(line: Line, catch: np.ndarray, cautions: tuple[str, ...]) -> Direct:
    n = int(catch.sum())
    return Direct(
        n,
        inf if n else nan,
        nan,
        lambda _: (n, inf),
        _NO_DEPLETION if n else NOBODY,
        dict.fromkeys(("q", "q_se", "q_lower", "q_upper"), nan),
        cautions,
        resampled=_NO_BOOTSTRAP,
        line=line,
    )


def _result(
    line: Line,
    catch: np.ndarray,
    size: float,
    slopes: np.ndarray,
    noise: np.ndarray,
    by_chance: float,
    cautions: tuple[str, ...],
) -> Direct:
    """`slopes` are those of N in each y. Under the model, `noise` is the variance of each y, and
    `by_chance` that of N."""
    n, df, of_q = int(catch.sum()), len(catch) - 2, _weights(line.x)[1]
    scatter = np.sum((line.y - line.intercept - line.slope * line.x) ** 2) / df
    error, q_error = Error(scatter * slopes @ slopes, df), Error(scatter * of_q @ of_q, df)
    limits, has_unseen = partial(_around, size, error), size > n * (1 + 1e-12)
    if is_too_neat(error, Error(by_chance, None)):
        error, q_error = Error(by_chance, None), Error(noise @ of_q**2, None)
        limits = partial(log_normal_limits, n, size - n, by_chance)
        cautions += (TOO_NEAT,) * has_unseen
    return Direct(
        n,
        size - n if has_unseen else 0.0,
        error.variance,
        limits if has_unseen else lambda _: (n, inf),
        None if has_unseen else NONE_UNSEEN,
        cautions=cautions,
        resampled=_NO_BOOTSTRAP,
        line=line,
        at_level=partial(_catchability, -line.slope, q_error),
    )


def _around(value: float, error: Error, level: float) -> tuple[float, float]:
    reach = error.reach(level)
    return value - reach, value + reach


def _catchability(q: float, error: Error, level: float) -> tuple[Record, Case | None]:
    lower, upper = _around(q, error, level)
    details = {"q": q, "q_se": sqrt(error.variance), "q_lower": lower, "q_upper": upper}
    return details, _MAY_BE_FLAT if lower <= 0 else None
