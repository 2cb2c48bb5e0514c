"""The priors on N under which it is summed out in closed form.

With q the chance of being seen, the parameters have the conditional likelihood times
m(q) = sum over N of prior(N) Binomial(n; N, q). Given them, N - n is negative binomial.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from crjax.inference.problem.binomial import LOG_ODDS_CAP, log_kernel
from crjax.numerics.arrays import Numbers, Value, namespace
from crjax.numerics.negative_binomial import log_mass
from crjax.numerics.special import log_rising

# With this concentration, a negative binomial is a Poisson to every digit.
POISSON_LIMIT = 1e20
_LARGEST_BOUND = 1e13
# Half the 1% point of chi-square on one degree of freedom.
_CONFLICT = 3.32


class Unseen(NamedTuple):
    """The law of N - n: the arguments of `negative_binomial.draw`."""

    shape: Value
    odds: Value
    low: Value
    high: Value


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PowerLaw:
    """prior(N) is proportional to N^(power - 1), where N - n runs from `low` to `high`.

    m(q) = q^-power P(low <= K <= high), where K is negative binomial (n + power, q).
    """

    power: Value
    low: Value = 0.0
    high: Value = np.inf
    bounded: bool = field(default=False, metadata={"static": True})

    def log_prior(self, size: Value) -> Value:
        return (self.power - 1) * namespace(size).log(namespace(size).maximum(size, 1))

    def lever(self, size: np.ndarray) -> np.ndarray:
        """The log density to raise to a power. That would not change a uniform one, so use 1/N."""
        return np.asarray(-np.log(np.maximum(size, 1)))

    def summed_out(self, n: Numbers, log_odds: Numbers) -> tuple[Numbers, Unseen]:
        log_m = self.power * jnp.logaddexp(0, log_odds)
        if self.bounded:
            log_m += log_mass(log_odds, n + self.power, self.low, self.high)
        odds = jnp.exp(jnp.minimum(log_odds, LOG_ODDS_CAP))
        return log_m, Unseen(n + self.power, odds, self.low, self.high)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GammaPoisson:
    """N is negative binomial, so n is too, with mean `mean` q and the same concentration."""

    mean: Value
    concentration: Value
    low = 0.0
    high = np.inf
    bounded = False

    def log_prior(self, size: Value) -> Value:
        return self._log_prob(size, namespace(self.mean).log(self.mean))

    lever = log_prior

    def summed_out(self, n: Numbers, log_odds: Numbers) -> tuple[Numbers, Unseen]:
        log_seen = jnp.log(self.mean) - jnp.logaddexp(0, log_odds)
        odds = jnp.exp(log_seen + log_odds) / (self.concentration + jnp.exp(log_seen))
        return self._log_prob(n, log_seen), Unseen(self.concentration + n, odds, 0.0, np.inf)

    def _log_prob(self, count: Value, log_mean: Value) -> Numbers:
        xp, shape = namespace(count, log_mean), self.concentration
        ways = log_rising(shape - 1, count) - log_rising(0.0, count)
        log_odds = log_mean - xp.log(shape)
        return ways + count * log_odds - (shape + count) * xp.logaddexp(0, log_odds)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Known:
    """A complete table: N - n is both `low` and `high`."""

    low: Value
    high: Value
    bounded = True

    def log_prior(self, size: Value) -> Value:
        return 0 * size

    lever = log_prior

    def summed_out(self, n: Numbers, log_odds: Numbers) -> tuple[Numbers, Unseen]:
        return log_kernel(n, self.low, log_odds), Unseen(1.0, 1.0, self.low, self.high)


def power_law(power: float, n: int, bounds: tuple[float, float] | None = None) -> PowerLaw:
    if n + power == 0:
        raise ValueError(
            "Nothing was seen, so the posterior under a 1/N prior is improper. Give N a prior "
            "such as Uniform(0, 1000) or Poisson(50)."
        )
    if bounds is None:
        return PowerLaw(power)
    low, high = max(np.ceil(bounds[0]), n), np.floor(bounds[1])
    if not low <= high <= _LARGEST_BOUND:
        raise ValueError(
            f"The prior on N runs from {bounds[0]:,.15g} to {bounds[1]:,.15g}. It must hold a "
            f"whole number that is at least the {n:,} seen, and end by {_LARGEST_BOUND:.0e}."
        )
    return PowerLaw(power, float(low - n), float(high - n), bounded=True)


def in_conflict(loss: float, alone: str) -> list[str]:
    """`loss` is the log density that the prior and the data give up in order to agree."""
    if not loss > _CONFLICT:
        return []
    return [
        f"The prior on N and the data disagree: under the prior 1/N, N would be near {alone}. "
        "Either the prior or the model is wrong, and a compromise between them may suit neither."
    ]
