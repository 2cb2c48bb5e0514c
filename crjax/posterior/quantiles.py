"""A posterior's lower limit, median and upper limit, in that order, and weights on its draws."""

import numpy as np

from crjax.numerics.arrays import Value


def chances_of(level: float) -> np.ndarray:
    return np.array([1 - level, 1, 1 + level]) / 2


def limits_of(draws: np.ndarray, level: float) -> list[float]:
    """Each is one of the draws, so those of N are whole numbers."""
    return list(map(float, np.quantile(draws, chances_of(level), method="inverted_cdf")))


def weights_of(logs: Value) -> np.ndarray:
    """Up to a factor, which may differ from row to row."""
    return np.asarray(np.exp(logs - np.max(logs, axis=-1, keepdims=True)))


def efficiency_of(weights: np.ndarray) -> float:
    """The effective share of the draws: mean(w)^2 / mean(w^2)."""
    return float(weights.mean() ** 2 / np.mean(weights**2))
