"""The removal estimator of Carle and Strub (1978).

With k passes, n units caught and X = sum (k - i) c_i, averaging the likelihood over a
Beta(a, b) prior for the capture probability gives

    L(N) = N! / (N - n)! B(n + a, k N - X - n + b).

The estimate is the whole N with the greatest L.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.special import chdtri

from crjax.common.options import require_positive
from crjax.common.status import Status
from crjax.data import Data
from crjax.estimators.contract import Case, Outcome, Setup
from crjax.estimators.passes import pooled_catches
from crjax.numerics.arrays import Numbers, Value, bucket
from crjax.numerics.special import log_rising

# Whole numbers above this cannot be told apart.
_MOST_UNSEEN = 2.0**53

_NO_DEPLETION = Case(
    Status.BOUNDARY,
    "The catches show no depletion, so they set no upper limit on N. Only the prior keeps this "
    "estimate finite: do not quote it. Was the effort equal, and the site closed?",
    keeps_value=True,
    covers_cautions=True,
)
_ALL_CAUGHT = Case(
    Status.BOUNDARY,
    "The catches fall so fast that the estimate is the number caught. Units that are much harder "
    "to catch would leave no trace.",
)


class Catches(NamedTuple):
    """The catch of each pass, padded with zeros."""

    units: Numbers
    passes: Value


def carle_strub(data: Data, name: str, *, prior: tuple[float, float] = (1.0, 1.0)) -> Setup:
    """Several samples are pooled, which assumes that they share a capture probability."""
    if not (isinstance(prior, tuple | list) and len(prior) == 2):
        raise ValueError(f"prior must be the two shapes of a beta, such as (1, 1), not {prior!r}.")
    a, b = (require_positive("Each shape in prior", shape) for shape in prior)
    catches, _, cautions = pooled_catches(data, name)
    passes = len(catches)
    counts = Catches(np.pad(catches, (0, bucket(passes) - passes)), float(passes))
    limits = partial(_limits, counts, a, b)
    return Setup(_formula, counts, {"a": a, "b": b}, cautions=cautions, limits=limits)


def _formula(catches: Catches, a: Numbers, b: Numbers) -> Outcome:
    n, k, steps = catches.units.sum(), catches.passes, np.arange(len(catches.units))
    escapes = (steps * catches.units).sum()

    def gain(unseen: Array, n: Array, escapes: Array) -> Array:
        """log L(N + 1) - log L(N), which is positive below the estimate and not above it."""
        terms = jnp.log1p((n + a) / (k * unseen + escapes + b + steps))
        return jnp.log1p(n / (unseen + 1)) - jnp.where(steps < k, terms, 0).sum()

    held = lax.stop_gradient((n, escapes))

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = jnp.floor((ends[0] + ends[1]) / 2)
        # At a tie, rounding must not choose the larger N.
        rising = (middle < 0) | (gain(middle, *held) > 1e-15 * jnp.log1p(held[0] / (middle + 1)))
        return jnp.where(rising, middle, ends[0]), jnp.where(rising, ends[1], middle)

    whole = lax.fori_loop(0, 54, halve, (jnp.array(-1.0), jnp.array(_MOST_UNSEEN)))[1]
    # A whole number has no derivative. Use that of the root of `gain`, half a unit below it.
    value, slope = jax.value_and_grad(gain)(whole - 0.5, n, escapes)
    unseen = whole - (value - lax.stop_gradient(value)) / lax.stop_gradient(slope)
    unseen = jnp.where(whole > 0, unseen, 0.0)
    cases = ((_NO_DEPLETION, 2 * escapes >= (k - 1) * n), (_ALL_CAUGHT, whole == 0))
    return Outcome(unseen, cases, {"p": n / (k * whole + escapes + n)})


def _limits(catches: Catches, a: float, b: float, level: float, size: float) -> tuple[float, float]:
    """The whole N whose L is within the chi-square cut-off of the greatest.

    Unlike an interval from the standard error, this exists when the estimate is n, as it often is.
    """
    n, k = catches.units.sum(), catches.passes
    escapes = np.arange(len(catches.units)) @ catches.units

    def log_likelihood(unseen: float) -> float:
        return float(log_rising(unseen, n) - log_rising(k * unseen + escapes + b - 1, n + a))

    peak = float(size - n)
    floor = log_likelihood(peak) - chdtri(1, 1 - level) / 2

    def last_inside(inside: float, outside: float) -> float:
        while abs(outside - inside) > 1:
            middle = inside + np.trunc((outside - inside) / 2)
            inside, outside = (
                (middle, outside) if log_likelihood(middle) >= floor else (inside, middle)
            )
        return float(n + inside)

    bounded = log_likelihood(_MOST_UNSEEN) < floor
    return last_inside(peak, -1), last_inside(peak, _MOST_UNSEEN) if bounded else np.inf
