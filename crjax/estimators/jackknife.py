"""The jackknife over occasions, and the choice of its order (Burnham and Overton 1978).

The estimate of order k is n + a_1 f_1 + ... + a_k f_k.
"""

from fractions import Fraction
from functools import cache
from math import comb, factorial

import numpy as np
from scipy.special import ndtr, ndtri

from crjax.common.options import check_alpha, require_whole
from crjax.data import Data, as_frequencies
from crjax.estimators.contract import Outcome, Setup, sparse_cases
from crjax.estimators.tally import Tally, known_classes, require_classes, require_occasions
from crjax.numerics.arrays import Numbers, namespace

MAX_ORDER = 5

_ORDERS = np.arange(1, MAX_ORDER + 1)
_FEW_OCCASIONS = 5
_LITTLE_VARIATION = 0.4


def jackknife(data: Data, name: str, *, order: int | None = None, alpha: float = 0.05) -> Setup:
    """Without `order`, take the first that does not differ from the next at level `alpha`."""
    check_alpha(alpha)
    data = as_frequencies(data, name)
    if order is not None:
        order = require_whole("order", order, least=1, most=MAX_ORDER)
        name = f"{name} of order {order}"
        if data.occasions is not None:
            require_occasions(data, order + 1, name)
    require_classes(data, order or 1, name)
    # On t occasions, order t repeats order t - 1.
    last = int(min(MAX_ORDER, known_classes(data), (data.occasions or np.inf) - 1))
    tally, critical = Tally.of(data), -ndtri(alpha / 2)
    weights = np.array([_weights(min(k, last), data.occasions) for k in _ORDERS.tolist()])
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.append(_statistics(tally, weights)[: last - 1], np.nan)
    sizes = data.n + weights[:last] @ tally.f(_ORDERS)
    tests = {"order": _ORDERS[:last].copy(), "N": sizes, "z": z, "p_value": 2 * ndtr(-abs(z))}

    cautions: tuple[str, ...] = ()
    if order is None and last > 1 and (abs(z[:-1]) > critical).all():
        cautions += (
            f"The estimate still changes at order {last}, the highest available, so bias remains "
            "and the interval may miss N.",
        )
    if data.occasions is not None and data.occasions < _FEW_OCCASIONS:
        cautions += (
            f"With only {data.occasions} occasions, the jackknife's interval often misses N.",
        )
    if tally.f(1) and not data.censored and _looks_homogeneous(tally):
        cautions += (
            "The counts show little sign of unequal catchability. The jackknife is then biased, "
            "usually upwards, and its interval often misses N.",
        )
    settings = {"weights": weights, "order": order, "critical": critical}
    return Setup(_formula, tally, settings, {"tests": tests}, cautions)


def _looks_homogeneous(tally: Tally) -> bool:
    """By the moment estimate of the coefficient of variation, with Turing's N."""
    f1, total, x = tally.f(1), tally.total_captures, tally.captures
    if f1 == total:
        return False
    pairs = (x * (x - 1)) @ tally.units / (1 - 1 / tally.occasions)
    return bool(tally.n / (total - f1) * pairs / (total - 1) - 1 < _LITTLE_VARIATION**2)


@cache
def _weights(order: int, occasions: int | None) -> tuple[float, ...]:
    """a_1, ..., a_5, in exact arithmetic because the terms are huge and alternate in sign.

    The estimate is sum_d (-1)^d C(k, d) (t - d)^k m_d / k!, where m_d is the mean number seen
    when d occasions are deleted. That loses a unit seen x times with chance C(d, x) / C(t, x).
    """

    def weight(x: int) -> float:
        if x > order:
            return 0.0
        if occasions is None:
            return float((-1) ** (x + 1) * comb(order, x))
        lost = sum(
            (-1) ** d * comb(order, d) * (occasions - d) ** order * comb(d, x)
            for d in range(order + 1)
        )
        return float(Fraction(-lost, factorial(order) * comb(occasions, x)))

    return tuple(map(weight, _ORDERS.tolist()))


def _statistics(tally: Tally, weights: Numbers) -> Numbers:
    """The step from each order to the next, over its standard error given n."""
    xp, n, f = namespace(tally.units), tally.n, tally.f(_ORDERS)
    change = weights[1:] - weights[:-1]
    step = (change * f).sum(axis=1)
    variance = n / (n - 1) * xp.maximum((change**2 * f).sum(axis=1) - step**2 / n, 0)
    return xp.where(step == 0, 0.0, step / xp.sqrt(variance))


def _formula(tally: Tally, weights: Numbers, order: Numbers, critical: Numbers) -> Outcome:
    if order is None:
        # Orders past the last available one repeat it, so the search stops there.
        differs = abs(_statistics(tally, weights)) > critical
        order = namespace(differs).where(differs, MAX_ORDER, _ORDERS[:-1]).min()
    unseen = (weights[order - 1] * tally.f(_ORDERS)).sum()
    return Outcome(unseen, sparse_cases(tally), {"order": order})
