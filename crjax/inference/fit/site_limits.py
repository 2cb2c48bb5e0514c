"""Limits for the units left at some removal sites, where they are often too few to be log-normal.

Three sources of doubt are joined in quadrature on the scale of log(unseen + 1/2), each with the
limits that it would give alone (recovering variances from limits, so that their skew is kept):

- which units happened to be caught: mid-p limits of a negative binomial, with half a unit added;
- the parameters: normal limits for the hazard, -log P(missed), which reach 0 where N has no limit;
- any random effect: log-normal.
"""

from typing import NamedTuple

import numpy as np

from crjax.common.normal import normal_quantile


class Unseen(NamedTuple):
    """For each stratum."""

    seen: np.ndarray
    mean: np.ndarray
    sampling: np.ndarray
    """The variance if each unit's odds were known."""
    effects: np.ndarray
    """That from the random effects of samples."""
    parameters: np.ndarray

    @property
    def variance(self) -> np.ndarray:
        return np.asarray(self.sampling + self.effects + self.parameters)


def unseen_limits(padded: Unseen, level: float) -> np.ndarray:
    """(lower, upper), from the moments with half a unit more seen in each stratum."""
    from scipy.special import btdtrib

    z, side = normal_quantile(level), np.array([[-1], [1]])
    with np.errstate(all="ignore"):
        odds = np.maximum(padded.sampling / padded.mean - 1, 1e-12)
        by_chance = btdtrib(padded.mean / odds, (1 + side * level) / 2, 1 / (1 + odds))

        odds = padded.mean / padded.seen
        error = np.sqrt(padded.parameters) / (padded.mean * (1 + odds))
        by_hazard = padded.seen / np.expm1(np.maximum(np.log1p(1 / odds) - side * z * error, 0))

        spread = np.log1p(padded.effects / padded.mean**2)
        by_effects = padded.mean * np.exp(side * z * np.sqrt(spread) - spread / 2)

        centre = np.log(padded.mean + 0.5)
        reaches = side * (np.log([by_chance, by_hazard + 0.5, by_effects + 0.5]) - centre)
        reach = np.sqrt(np.sum(np.maximum(reaches, 0) ** 2, axis=0))
        return np.asarray(np.exp(centre + side * reach) - 0.5)
