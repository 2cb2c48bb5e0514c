"""The robust Turing estimator and its choice of k (Böhning et al. 2013, section 3 of the preprint).

It takes the Poisson rate from the units seen at most k + 1 times, so that a few units seen very
often cannot inflate it.
"""

from dataclasses import dataclass
from math import lgamma

import numpy as np
from scipy.special import chdtrc, chdtri

from crjax.common.options import check_alpha, require_whole
from crjax.common.status import Status
from crjax.data import Data, Frequencies, Histories, as_frequencies
from crjax.estimators.contract import Case, Outcome, Setup, sparse_cases
from crjax.estimators.tally import Tally, poisson_cautions, require_classes
from crjax.numerics.arrays import Numbers, Tree, namespace
from crjax.numerics.special import peak

# The paper stops at p = 0.054 on the 1997 grizzly bears. Stopping early only costs precision.
ALPHA = 0.1
# A Poisson that still fits this far out leaves almost nobody unseen.
MAX_TESTED_K = 30

_K = np.arange(1, MAX_TESTED_K + 1)
_X = np.arange(1, MAX_TESTED_K + 2)
_LOG_FACTORIALS = np.array([lgamma(x + 1) for x in _X])
_IN_TEST = _K[:, None] + 1 >= _X

_NO_RATE = Case(
    Status.UNBOUNDED,
    "No unit was seen from 2 to k + 1 times, so the rate is 0 and N has no finite estimate.",
)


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
    check_alpha(alpha)
    data = as_frequencies(data, "The robust Turing table")
    require_classes(data, 2, "The robust Turing table")
    tally = Tally.of(data)
    last = int(_last_k(tally))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        rate, statistic = (column[:last] for column in _chi_squares(tally))
        sizes = data.n + (tally.f(1) / rate if tally.f(1) else np.zeros(last))
        chosen = int(_choose_k(tally, _cutoffs(alpha)))
    df = _K[:last] - 1
    p_value = np.where(df > 0, chdtrc(np.maximum(df, 1), statistic), 1.0)
    return RobustTuringTable(df + 1, statistic, df, p_value, rate, sizes, chosen, chosen < last)


def robust_turing(data: Data, name: str, *, k: int | None = None, alpha: float = ALPHA) -> Setup:
    """N = n + f_1 / rate, with the rate of classes 1 to k + 1 (equations 4 and 5)."""
    k = None if k is None else require_whole("k", k, least=1, most=10**12)
    data = as_frequencies(data, name)
    require_classes(data, (k or 1) + 1, name if k is None else f"{name} with k = {k}")
    table = robust_turing_table(data, alpha=alpha)
    cautions = poisson_cautions(data)
    if k is not None and k > table.chosen and table.rejected:
        cautions += (
            f"One Poisson does not fit the classes up to {table.chosen + 2} (p = "
            f"{table.p_value[table.chosen]:.2g}), so N may be too low. The tests choose "
            f"k = {table.chosen}.",
        )
    settings = {"k": k, "critical": _cutoffs(alpha)}
    return Setup(_formula, Tally.of(data), settings, {"tests": table.columns()}, cautions)


def _formula(tally: Tally, k: Numbers, critical: Numbers) -> Outcome:
    k = _choose_k(tally, critical) if k is None else k
    f1 = tally.f(1)
    rate = ((tally.up_to(k + 1) * tally.captures).sum() - f1) / tally.up_to(k).sum()
    cases = (*sparse_cases(tally), (_NO_RATE, rate == 0))
    return Outcome(f1 / rate, cases, {"k": k, "rate": rate})


def _last_k(tally: Tally) -> Numbers:
    return namespace(tally.units).clip(tally.largest_exact - 1, 1, MAX_TESTED_K).astype(int)


def _cutoffs(alpha: float) -> np.ndarray:
    """The critical value for each k. At k = 1 the fit is perfect, and there is no test."""
    return np.append(np.inf, chdtri(_K[1:] - 1, alpha))


def _chi_squares(tally: Tally) -> tuple[Tree, Tree]:
    """The rate (2 f_2 + ... + (k + 1) f_{k+1}) / (f_1 + ... + f_k) and the statistic, by k."""
    xp = namespace(tally.units)
    f = tally.f(_X)
    observed = f * _IN_TEST
    rate = (observed * _X)[:, 1:].sum(axis=1) / (f[:-1] * _IN_TEST[:, 1:]).sum(axis=1)
    log_shape = xp.where(_IN_TEST, xp.log(rate)[:, None] * _X - _LOG_FACTORIALS, -np.inf)
    shape = xp.exp(log_shape - peak(log_shape))
    expected = shape * (observed.sum(axis=1) / shape.sum(axis=1))[:, None]
    terms = xp.where(observed > 0, (observed - expected) ** 2 / expected, expected)
    # A rate of 0 or infinity puts every unit in one end class, which is then what was seen.
    testable = (_K > 1) & (rate > 0) & (rate < np.inf)
    return rate, xp.where(testable, terms.sum(axis=1), 0.0)


def _choose_k(tally: Tally, critical: Numbers) -> Numbers:
    """The last k before the first statistic above its critical value."""
    rejected = _chi_squares(tally)[1] > critical
    last = _last_k(tally)
    return namespace(tally.units).where(rejected & (last >= _K), _K - 1, last).min()
