"""What a study's replicates say of one model and interval."""

import numpy as np

from crjax.common.status import Status


def measures(
    size: int,
    seen: np.ndarray,
    estimate: np.ndarray,
    status: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> dict[str, float]:
    """Shares are of all replicates, so a sample with no interval counts as a miss.

    A mean takes the finite estimates only, and `finite` is their share. A median also counts the
    infinite ones, as the upper tail.
    """
    count, error = len(seen), estimate - size
    finite, placed = error[np.isfinite(error)], error[~np.isnan(error)]
    coverage = float(np.mean((lower <= size) & (size <= upper)))
    has_limits = ~np.isnan(lower) & ~np.isnan(upper)
    bounded = has_limits & np.isfinite(upper)
    width = np.full(count, np.inf)
    width[bounded] = upper[bounded] - lower[bounded]
    rmse = np.sqrt(_mean(finite**2))
    return {
        "replicates": count,
        "seen": float(seen.mean()),
        "finite": len(finite) / count,
        "bias": _mean(finite),
        "bias_se": _mean_se(finite),
        "rmse": float(rmse),
        "rmse_se": float(_mean_se(finite**2) / (2 * rmse)) if rmse > 0 else np.nan,
        "median_bias": _median(placed),
        "median_error": _median(np.abs(placed)),
        "coverage": coverage,
        "coverage_se": _share_se(coverage, count),
        "too_low": float(np.mean(has_limits & (upper < size))),
        "too_high": float(np.mean(has_limits & (lower > size))),
        "no_interval": float(np.mean(~has_limits)),
        "width": _median(width[has_limits]),
        "open_ended": float(np.mean(has_limits & ~bounded)),
        **{code.text.replace("-", "_"): float(np.mean(status == code)) for code in Status},
    }


def _share_se(share: float, count: int) -> float:
    """At 0 or 1 the usual formula would claim no error, so it is given one exception."""
    least = min(1 / count, 0.5)
    return float(np.sqrt(max(share * (1 - share), least * (1 - least)) / count))


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan


def _mean_se(values: np.ndarray) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if len(values) else np.nan
