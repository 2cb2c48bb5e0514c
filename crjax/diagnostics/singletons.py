"""Whether more units were seen once than smoothly varying rates would give.

No test can rule out every mixture, since a class with a rate near 0 adds singletons alone. So the
null is the negative binomial, f_x ~ Gamma(x + k) t^x / x!, with k down to -1/2. Below 0 it has a
power law's crowd of rare units, which covers lognormal rates too.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, logsumexp, ndtr

from crjax.data import Data, Frequencies

ALPHA = 0.001
# In a large sample, any slight departure from the null would be significant.
LEAST_RATIO = 1.5
_CLASSES = 10
_SHAPES = np.geomspace(0.5, 1e3, 400) - 1
_HALVINGS = 32


@dataclass(frozen=True)
class Singletons:
    observed: int
    expected: float
    """From the units seen more often."""
    statistic: float
    p_value: float
    """One-sided, of the likelihood ratio for a parameter of the singletons' own."""

    @property
    def are_in_excess(self) -> bool:
        return self.p_value < ALPHA and self.observed > LEAST_RATIO * self.expected


def has_excess_singletons(data: Data) -> bool:
    test = singleton_test(data)
    return test is not None and test.are_in_excess


def singleton_test(data: Data) -> Singletons | None:
    """None but for counts without a limit, with singletons and two other classes to judge by."""
    if not isinstance(data, Frequencies) or data.occasions:
        return None
    units = data.units(np.arange(1, _CLASSES + 1))
    units = units[~np.isnan(units)]
    if len(units) < 3 or not units[0] or np.count_nonzero(units[1:]) < 2:
        return None
    plain, _ = _best_fit(units, first=0)
    rest, expected = _best_fit(units, first=1)
    split = np.array([units[0], units[1:].sum()])
    statistic = max(2 * (rest + float(split @ np.log(split / split.sum())) - plain), 0.0)
    root = np.sign(units[0] - expected) * np.sqrt(statistic)
    return Singletons(int(units[0]), expected, statistic, float(ndtr(-root)))


def _best_fit(units: np.ndarray, first: int) -> tuple[float, float]:
    """(the log likelihood of the classes from place `first`, the singletons that they imply).

    At each shape, the best t is the one that matches the mean."""
    times, fitted = np.arange(1.0, len(units) + 1), units[first:]
    base = gammaln(times + _SHAPES[:, None]) - gammaln(times + 1)
    mean = fitted @ times[first:] / fitted.sum()
    log_t = np.zeros((len(_SHAPES), 1))
    for step in 32 * 0.5 ** np.arange(_HALVINGS):
        logs = (base + log_t * times)[:, first:]
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        log_t += step * np.sign(weights @ (mean - times[first:]))[:, None]
    logs = base + log_t * times
    logs -= logsumexp(logs[:, first:], axis=1, keepdims=True)
    best = logs[np.argmax(logs[:, first:] @ fitted)]
    return float(best[first:] @ fitted), float(fitted.sum() * np.exp(best[0]))
