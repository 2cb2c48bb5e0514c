"""The robust Turing estimator and its choice of k (Böhning et al. 2011, section 3).

It takes the Poisson rate from the units seen at most k + 1 times, so that a few units seen very
often cannot inflate it.
"""

from dataclasses import dataclass
from math import lgamma
from typing import Any

import numpy as np
from scipy.special import chdtrc, chdtri

from crjax.data import Frequencies, Histories, as_frequencies
from crjax.estimators.tally import Tally, largest_exact
from crjax.numerics.arrays import namespace

# The paper stops at p = 0.054 on the 1997 grizzly bears. Stopping early only costs precision.
ALPHA = 0.1
# A Poisson that still fits this far out leaves almost nobody unseen.
MAX_TESTED_K = 30

_K = np.arange(1, MAX_TESTED_K + 1)
_X = np.arange(1, MAX_TESTED_K + 2)
_LOG_FACTORIALS = np.array([lgamma(x + 1) for x in _X])
_IN_TEST = _K[:, None] + 1 >= _X


@dataclass(frozen=True, eq=False)
class RobustTuringTable:
    """For each k, the test that f_1, ..., f_{k+1} follow one Poisson, and the estimate.

    Attributes:
        k: from 1 to one less than the largest exact class, and at most 30.
        chosen: the last k before the first test with p < alpha.
        rejected: whether there is such a test. If not, `chosen` is the last k.
    """

    k: np.ndarray
    chi_square: np.ndarray
    df: np.ndarray
    p_value: np.ndarray
    rate: np.ndarray
    N: np.ndarray
    chosen: int
    rejected: bool

    def columns(self) -> dict[str, np.ndarray]:
        """The table in a form that `pandas.DataFrame` takes."""
        names = ("k", "chi_square", "df", "p_value", "rate", "N")
        return {name: getattr(self, name) for name in names}


def robust_turing_table(
    data: Frequencies | Histories, *, alpha: float = ALPHA
) -> RobustTuringTable:
    """Test each k by Pearson's chi-square on k - 1 df (equation 6), and choose one."""
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must be between 0 and 1, such as 0.1, not {alpha!r}.")
    data = as_frequencies(data, "The robust Turing table")
    tally, last = Tally.of(data), last_tested_k(data)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        rate, statistic = (column[:last] for column in chi_squares(tally))
        sizes = data.n + (tally.f(1) / rate if tally.f(1) else np.zeros(last))
        chosen = int(choose_k(tally, last, cutoffs(alpha)))
    df = _K[:last] - 1
    p_value = np.where(df > 0, chdtrc(np.maximum(df, 1), statistic), 1.0)
    return RobustTuringTable(df + 1, statistic, df, p_value, rate, sizes, chosen, chosen < last)


def last_tested_k(data: Frequencies) -> int:
    return int(np.clip(largest_exact(data) - 1, 1, MAX_TESTED_K))


def cutoffs(alpha: float) -> np.ndarray:
    """The critical value for each k. At k = 1 the fit is perfect, and there is no test."""
    return np.append(np.inf, chdtri(_K[1:] - 1, alpha))


def chi_squares(tally: Tally) -> tuple[Any, Any]:
    """The rate (2 f_2 + ... + (k + 1) f_{k+1}) / (f_1 + ... + f_k) and the statistic, by k."""
    xp = namespace(tally.units)
    f = tally.f(_X)
    observed = f * _IN_TEST
    rate = (observed * _X)[:, 1:].sum(axis=1) / (f[:-1] * _IN_TEST[:, 1:]).sum(axis=1)
    log_shape = xp.where(_IN_TEST, xp.log(rate)[:, None] * _X - _LOG_FACTORIALS, -np.inf)
    shape = xp.exp(log_shape - log_shape.max(axis=1, keepdims=True))
    expected = shape * (observed.sum(axis=1) / shape.sum(axis=1))[:, None]
    terms = xp.where(observed > 0, (observed - expected) ** 2 / expected, expected)
    # A rate of 0 or infinity puts every unit in one end class, which is then what was seen.
    testable = (_K > 1) & (rate > 0) & (rate < np.inf)
    return rate, xp.where(testable, terms.sum(axis=1), 0.0)


def choose_k(tally: Tally, last: Any, critical: Any) -> Any:
    """The last k, up to `last`, before the first statistic above its critical value."""
    xp = namespace(tally.units)
    return xp.minimum(last, xp.where(chi_squares(tally)[1] > critical, _K - 1, MAX_TESTED_K).min())
