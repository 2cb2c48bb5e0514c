"""Limits from the normal approximation."""

from statistics import NormalDist

import numpy as np


def normal_quantile(level: float) -> float:
    """How many standard errors a two-sided interval reaches."""
    return NormalDist().inv_cdf((1 + level) / 2)


def chi_square_cutoff(level: float) -> float:
    return normal_quantile(level) ** 2


def log_normal_limits(
    n: float, unseen: float, variance: float, level: float
) -> tuple[float, float]:
    """Take log(N - n) to be normal (Chao 1987), which keeps the limits above n."""
    spread = np.sqrt(np.log1p(variance / unseen**2))
    factor = float(np.exp(normal_quantile(level) * spread))
    # That form always excludes N = n, even when it is quite likely that nobody was missed.
    may_be_complete = np.exp(-unseen) > 1 - level
    return n + (0.0 if may_be_complete else unseen / factor), n + unseen * factor
