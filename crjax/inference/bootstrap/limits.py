"""Percentile and BCa limits from replicates."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from crjax.common.status import Status

_NORMAL = NormalDist()


def order_limits(
    sizes: np.ndarray, tails: np.ndarray, n: int, estimate: float
) -> tuple[float, float]:
    """A replicate without an estimate could be anywhere, so it counts against both limits."""
    if not np.isfinite(estimate):
        return float(n), np.inf
    undefined = int(np.isnan(sizes).sum())
    low_rank, high_rank = np.floor(tails[0] * len(sizes)), np.ceil(tails[1] * len(sizes)) - 1
    ranks = np.clip([int(low_rank) - undefined, int(high_rank)], -1, len(sizes) - 1)
    lower, upper = np.partition(sizes, ranks)[ranks]
    lower = float(max(lower, n)) if ranks[0] >= 0 and np.isfinite(lower) else float(n)
    return lower, np.inf if np.isnan(upper) else float(max(upper, n))


def tail_areas(
    interval: str, level: float, sizes: np.ndarray, estimate: float, accelerate: Callable[[], float]
) -> tuple[str, np.ndarray]:
    """The kind of interval that can be had, and its tails: percentile where BCa is undefined."""
    tails = np.array([1 - level, 1 + level]) / 2
    adjusted = _bca_tails(sizes, tails, estimate, accelerate) if interval == "bca" else None
    return ("percentile", tails) if adjusted is None else ("bca", adjusted)


def _bca_tails(
    sizes: np.ndarray, tails: np.ndarray, estimate: float, accelerate: Callable[[], float]
) -> np.ndarray | None:
    """The tail areas corrected for bias and acceleration (Coull 1997, equation 2.11)."""
    tied = np.isclose(sizes, estimate, rtol=1e-6) | np.isnan(sizes)
    below = np.mean((sizes < estimate) & ~tied) + np.mean(tied) / 2
    if not (np.isfinite(estimate) and 0 < below < 1):
        return None
    rate = accelerate()
    bias = _NORMAL.inv_cdf(float(below))
    shifted = bias + np.array([_NORMAL.inv_cdf(tail) for tail in tails])
    if not (rate * shifted < 1).all():
        return None
    return np.array([_NORMAL.cdf(z) for z in bias + shifted / (1 - rate * shifted)])


def acceleration(values: np.ndarray, units: np.ndarray, estimate: float, unseen: float) -> float:
    """A sixth of the skewness of the jackknife values, or NaN if one of them is not finite.

    `unseen` counts the unseen units that are resampled too. Removing one changes nothing.
    """
    if not np.isfinite(values).all():
        return np.nan
    values, weights = np.append(values, estimate), np.append(units, float(unseen))
    influence = np.average(values, weights=weights) - values
    variance = weights @ influence**2
    return float(weights @ influence**3 / (6 * variance**1.5)) if variance > 0 else 0.0


def replicate_cautions(status: np.ndarray, tails: np.ndarray) -> list[str]:
    total, cautions = len(status), []
    if unbounded := np.count_nonzero(status == Status.UNBOUNDED):
        cautions.append(
            f"{unbounded:,} of {total:,} replicates had no finite N. Such replicates count in the "
            "upper tail."
        )
    for code, fault in (
        (Status.NOT_IDENTIFIED, "gave no single N"),
        (Status.NOT_CONVERGED, "did not converge"),
    ):
        if count := np.count_nonzero(status == code):
            cautions.append(
                f"{count:,} of {total:,} replicates {fault}. Such replicates count in both tails, "
                "which widens the interval."
            )
    if total * min(tails[0], 1 - tails[1]) < 5:
        cautions.append("A limit rests on fewer than 5 replicates. Use more replicates.")
    return cautions
