"""The chances of successive removals, where pass j takes 1 - exp(-h_j) of what is left.

The last axis runs over the passes. A hazard h of 0 is a pass that was not made.
"""

import numpy as np

from crjax.numerics.arrays import Numbers, namespace
from crjax.numerics.special import log1mexp


def log_chances(hazards: Numbers) -> tuple[Numbers, Numbers]:
    """(log P(pass j | caught), which is 0 for one not made; the log odds of never being caught)."""
    xp, is_made = namespace(hazards), hazards > 0
    total = hazards.sum(axis=-1)
    log_caught = log1mexp(-total)
    log_first = log1mexp(-xp.where(is_made, hazards, 1)) - _before(hazards)
    return xp.where(is_made, log_first - log_caught[..., None], 0), -total - log_caught


def chances(hazards: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(log_chances(hazards)[0]) * (hazards > 0))


def scores(hazards: np.ndarray) -> np.ndarray:
    """The slope of log P(pass j | caught) as all the hazards grow in proportion."""
    total = hazards.sum(axis=-1, keepdims=True)
    return np.asarray((_waited(hazards) - _waited(total) - _before(hazards)) * (hazards > 0))


def decline_beyond_one(catches: np.ndarray, effort: np.ndarray) -> float:
    """The score for q = 0 in standard errors, without the sample that adds most to it."""
    shares = effort / effort.sum(axis=1, keepdims=True)
    early = 0.5 - _before(shares) - shares / 2
    score, variance = (
        (catches * early).sum(axis=1),
        catches.sum(axis=1) * (shares * early**2).sum(1),
    )
    others = np.arange(len(score)) != score.argmax()
    return float(score[others].sum() / np.sqrt(variance[others].sum() + 1e-300))


def differences_among_samples(
    catches: np.ndarray, hazards: np.ndarray, parameters: int
) -> tuple[float, int, float]:
    """(statistic, df, p) of the score test that each sample has a catchability of its own.

    The statistic is the sum of U^2 / I over the samples. Small catches make it vary more than a
    chi-square, so it is referred to the scaled one that has its mean and variance.
    """
    from scipy.special import chdtrc

    n, shares, slopes = catches.sum(axis=1), chances(hazards), scores(hazards)
    spread = np.sum(shares * slopes**2, axis=1)
    used = n * spread > 1e-9
    if (df := int(used.sum()) - parameters) < 1:
        return np.nan, 0, np.nan
    n, spread = n[used], spread[used]
    statistic = float(np.sum(np.sum(catches * slopes, axis=1)[used] ** 2 / (n * spread)))
    kurtosis = np.sum(shares * slopes**4, axis=1)[used] / spread**2 - 3
    scale = max(1 + np.mean(kurtosis / n) / 2, 0.5)
    return statistic, df, float(chdtrc(df / scale, statistic / scale))


def pearson_p_value(catches: np.ndarray, chances: np.ndarray, df: int) -> float:
    """Of Pearson's statistic given each sample's total. Unlike G2, it keeps its mean when catches
    are small. It is referred to the scaled chi-square that also has its variance."""
    from scipy.special import chdtrc

    catches, chances = catches[catches.any(axis=1)], chances[catches.any(axis=1)]
    n, passes = catches.sum(axis=1), np.count_nonzero(chances, axis=1)
    inverses = np.where(chances > 0, 1 / np.maximum(chances, 1e-100), 0)
    statistic = np.sum((catches - n[:, None] * chances) ** 2 * inverses / n[:, None])
    variance = 2 * (passes - 1) + (inverses.sum(axis=1) - passes**2 - 2 * passes + 2) / n
    scale = max(variance.sum() / (2 * max(np.sum(passes - 1), 1)), 1)
    return float(chdtrc(max(df, 1) / scale, statistic / scale))


def _before(hazards: Numbers) -> Numbers:
    """Summed from the left, so that a vast hazard does not cost an earlier one its digits."""
    xp = namespace(hazards)
    return xp.cumsum(xp.concatenate([0 * hazards[..., :1], hazards[..., :-1]], axis=-1), axis=-1)


def _waited(hazards: np.ndarray) -> np.ndarray:
    """h / (exp(h) - 1)."""
    some = np.clip(hazards, 1e-300, 700)
    return np.asarray(some / np.expm1(some))
