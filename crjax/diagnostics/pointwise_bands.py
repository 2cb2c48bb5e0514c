"""What Mao and Lindsay's three curves share: values about zero, with pointwise limits."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from crjax.common.formatting import percent, plural
from crjax.common.normal import normal_quantile
from crjax.data.checks import read_only

_ROUNDING = 1e-12


def no_points() -> np.ndarray:
    """What each array of a result is when the curve is undefined."""
    return np.empty(0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Band:
    """A curve that is zero under homogeneity, with pointwise limits."""

    kernel: str
    level: float
    values: np.ndarray = field(default_factory=no_points)
    se: np.ndarray = field(default_factory=no_points)
    lower: np.ndarray = field(default_factory=no_points)
    upper: np.ndarray = field(default_factory=no_points)
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for member in vars(self).values():
            if isinstance(member, np.ndarray):
                read_only(member)

    @property
    def excludes_zero(self) -> np.ndarray:
        """Where the band misses zero. Even under homogeneity some points do, by chance."""
        return (self.lower > _ROUNDING) | (self.upper < -_ROUNDING)

    def _title(self, name: str) -> str:
        return f"{name}, {self.kernel} kernel"

    def _describe(self, name: str) -> str:
        if not self.values.size:
            return f"{self._title(name)}: undefined"
        count = int(self.excludes_zero.sum())
        return (
            f"{self._title(name)}: the {percent(self.level)} band excludes zero at "
            f"{f'{count:,}' if count else 'none'} of {plural(self.values.size, 'point')}"
        )


class Excess(NamedTuple):
    values: np.ndarray
    se: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def excess_with_band(
    log_ratio: np.ndarray, log_square: np.ndarray, explained: np.ndarray, n: int, level: float
) -> Excess:
    """A mean of n terms, less its expectation of 1, worked in logs as it can exceed any float.

    `log_square` is the log of a term's expected square, and `explained` is the part of its
    variance that fitting the mean removes. The lower limit stops at -1, the least possible.
    """
    share_left = -np.expm1(np.minimum(np.log1p(explained) - log_square, 0))
    # Zero and infinity are the right answers at the two ends of the floats.
    with np.errstate(divide="ignore", over="ignore"):
        log_se = (log_square + np.log(share_left / n)) / 2
        log_reach = log_se + np.log(normal_quantile(level))
        log_lower = log_ratio + np.log(-np.expm1(np.minimum(log_reach - log_ratio, 0)))
        log_upper = np.logaddexp(log_ratio, log_reach)
        return Excess(np.expm1(log_ratio), np.exp(log_se), np.expm1(log_lower), np.expm1(log_upper))


def overflow_warnings(values: np.ndarray) -> tuple[str, ...]:
    if not np.isinf(values).any():
        return ()
    return (
        "Some units have captures so unlikely under one capture probability that the curve "
        "exceeds 1e308, and is given as inf. The log-ratio curve stays finite.",
    )
