"""Intervals for N from M marked, C caught later, and R of those recaptured."""

from collections.abc import Callable
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from crjax.common.normal import normal_quantile
from crjax.estimators.totals import poisson_limits, quotient

# A tail that equals the cut-off but for rounding, as 1/40 does, is inside the interval.
_TIE = 1 - 1e-9


class Runs(NamedTuple):
    marked: int
    caught: int
    recaptured: int

    @property
    def seen(self) -> int:
        return self.marked + self.caught - self.recaptured


def exact(runs: Runs, level: float) -> tuple[float, float]:
    """The whole N that leave at least (1 - level) / 2 in each hypergeometric tail of R."""
    cutoff = _TIE * (1 - level) / 2
    lower = _first(lambda size: _tails(runs, size)[0] >= cutoff, runs.seen)
    if not runs.recaptured:
        return lower, inf
    return lower, _first(lambda size: _tails(runs, size)[1] < cutoff, lower) - 1


def binomial(runs: Runs, correction: int, level: float) -> tuple[float, float]:
    """Wilson's limits in place of R / C, or for Chapman of (R + 1) / (C + 1)."""
    marked, caught, again = (count + correction for count in runs)
    z = normal_quantile(level)
    centre, reach = again + z**2 / 2, z * sqrt(again * (1 - again / caught) + z**2 / 4)
    scale = marked * (caught + z**2)
    return scale / (centre + reach) - correction, quotient(scale, centre - reach) - correction


def poisson(runs: Runs, correction: int, level: float) -> tuple[float, float]:
    """The exact Poisson limits in place of R."""
    least, most = poisson_limits(runs.recaptured, level)
    product = (runs.marked + correction) * (runs.caught + correction)
    lower, upper = (quotient(product, count + correction) - correction for count in (most, least))
    return lower, upper


def normal_share(runs: Runs, level: float) -> tuple[float, float]:
    """M over the limits p ± (z sqrt((1 - R/M) p (1 - p) / (C - 1)) + 1 / (2C)) for p = R / C."""
    marked, caught, again = runs
    share = again / caught
    variance = (1 - again / marked) * share * (1 - share) / max(caught - 1, 1)
    reach = normal_quantile(level) * sqrt(variance) + 1 / (2 * caught)
    return marked / (share + reach), quotient(marked, share - reach)


def _tails(runs: Runs, size: int) -> tuple[float, float]:
    """P(no more recaptures than were seen), and P(no fewer), in a population of that size.

    Each chance comes from the one before, since differences of log factorials lose their digits
    when N is large.
    """
    marked, caught, again = runs
    mean = marked * caught / size
    reach = 12 * sqrt(mean * (1 - marked / size) * (1 - caught / size)) + 40
    least = max(0, marked + caught - size, int(mean - reach))
    counts = np.arange(least, min(marked, caught, int(mean + reach)) + 1.0)
    r, missed = counts[:-1], float(size - marked - caught)
    steps = np.log((marked - r) * (caught - r) / ((r + 1) * (missed + r + 1)))
    logs = np.append(0, np.cumsum(steps))
    chances = np.exp(logs - logs.max())
    chances /= chances.sum()
    return float(chances[counts <= again].sum()), float(chances[counts >= again].sum())


def _first(holds: Callable[[int], bool], start: int) -> int:
    """The least whole number from `start` on of which this holds, as it does of all above it."""
    below, above = start - 1, start
    while not holds(above):
        below, above = above, 2 * above
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (below, middle) if holds(middle) else (middle, above)
    return above
