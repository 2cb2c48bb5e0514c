"""The errors of an estimate that comes from a line through a few points."""

from math import sqrt
from typing import NamedTuple

from scipy.special import stdtrit

from crjax.common.normal import normal_quantile

TOO_NEAT = (
    "The points lie closer to the line than counts usually do, so their scatter would give far "
    "too narrow an interval. The error and the limits come from the chance of capture instead."
)


class Error(NamedTuple):
    variance: float
    df: int | None
    """None if the variance comes from theory, and not from the scatter."""

    def reach(self, level: float) -> float:
        """Half the width of the interval."""
        tail = (1 + level) / 2
        quantile = normal_quantile(level) if self.df is None else stdtrit(self.df, tail)
        return float(quantile) * sqrt(self.variance)


def is_too_neat(by_scatter: Error, by_chance: Error) -> bool:
    """Catches of 40, 20 and 10 lie on a line, and have no scatter, yet do not fix N."""
    return by_scatter.reach(0.95) < by_chance.reach(0.95) / 2
