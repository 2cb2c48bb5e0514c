"""The contract of a model whose samples each have a size of their own.

Given being caught, a unit's sample has its observed share of the catch. That is the maximum over
those shares, so they need no coordinates, and the work is linear in the samples.
"""

from abc import abstractmethod
from copy import copy
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from crjax.data import Data
from crjax.data.covariates.sites import Sites
from crjax.models.coefficients import WithCoefficients
from crjax.models.contract import Arrays
from crjax.numerics.arrays import Numbers, Tree
from crjax.numerics.special import logsumexp

_NO_UNITS = 1e-30
# As in the likelihood, where larger odds change nothing.
_LARGEST_LOG_ODDS = 45.0


class Posteriors(NamedTuple):
    """For each sample, given its catches."""

    n: Numbers
    log_likelihood: Numbers
    """Given n."""
    log_odds: Numbers
    """The log of the mean odds of being unseen."""
    log_squared_odds: Numbers
    """The log of their mean square."""

    @property
    def log_shares(self) -> Numbers:
        return jnp.log(jnp.maximum(self.n, _NO_UNITS) / jnp.maximum(self.n.sum(), _NO_UNITS))

    @property
    def total(self) -> Numbers:
        """The log likelihood of all the samples, with their shares."""
        return jnp.sum(self.log_likelihood + self.n * self.log_shares)

    @property
    def mean_log_odds(self) -> Numbers:
        return logsumexp(self.log_shares + jnp.where(self.n > 0, self.log_odds, -1e3))

    def unseen_laws(self) -> tuple[Numbers, Numbers]:
        """(shape, log odds) of the negative binomial that has the mean and variance of each
        sample's unseen units. Without a random effect, the shape is n."""
        n = jnp.maximum(self.n, 1)
        ratio = (1 + n) * jnp.exp(self.log_squared_odds - 2 * self.log_odds) - n
        ratio = jnp.maximum(ratio, 0.5)
        return self.n / ratio, self.log_odds + jnp.log(ratio)


class OwnSizes(WithCoefficients[Sites]):
    """N is the sum over the samples of n (1 + the mean odds of being unseen)."""

    @abstractmethod
    def posteriors(self, coordinates: Arrays, design: Tree, tally: Numbers) -> Posteriors:
        """It is traced. Any samples that are padding have no units."""

    @abstractmethod
    def moments(self, coordinates: Arrays, data: Sites) -> tuple[np.ndarray, np.ndarray]:
        """The last two of `posteriors` for the observed catches, from NumPy to NumPy."""

    def log_likelihood(
        self, coordinates: Arrays, design: Tree, tally: Numbers
    ) -> tuple[Numbers, Numbers]:
        found = self.posteriors(coordinates, design, tally)
        return found.total, found.mean_log_odds

    def own_log_odds(self, coordinates: Arrays, data: Sites) -> np.ndarray:
        return self.moments(coordinates, data)[0][data.cells[:, 0] - 1]

    def effect_variances(self, coordinates: Arrays, data: Sites) -> np.ndarray:
        """For each cell, what one unit adds to the variance of N because its sample's odds are
        unknown: (n + 1) times their variance."""
        first, second = self.moments(coordinates, data)
        variance = np.exp(2 * np.minimum(first, _LARGEST_LOG_ODDS)) * np.expm1(second - 2 * first)
        return (np.maximum(variance, 0) * (data._counts.sum(axis=1) + 1))[data.cells[:, 0] - 1]

    def listed_cells(self, coordinates: Arrays, data: Sites) -> np.ndarray:
        return data.cells

    def population(self, coordinates: Arrays, data: Sites) -> Sites:
        odds = np.exp(np.minimum(self.moments(coordinates, data)[0], _LARGEST_LOG_ODDS))
        sizes, like = data._counts.sum(axis=1) * (1 + odds), copy(data)
        like.population_shares = sizes / sizes.sum()
        return like

    def example(self, like: Sites) -> Data:
        return like.source
