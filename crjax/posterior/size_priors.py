"""Priors on N, each with N summed out in closed form.

With q the chance of being seen, the parameters have the conditional likelihood times
m(q) = sum over N of prior(N) Binomial(n; N, q). Given them, N - n is negative binomial.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import distributions

from crjax.data.cells import Cells
from crjax.inference.problem.binomial import LOG_ODDS_CAP, log_kernel
from crjax.numerics.arrays import Numbers, Value, namespace
from crjax.numerics.negative_binomial import log_mass
from crjax.numerics.special import log_rising
from crjax.posterior.notation import describe, parse

DEFAULT = "1/N"
# With this concentration, a negative binomial is a Poisson to every digit.
POISSON_LIMIT = 1e20
_LARGEST_BOUND = 1e13
_POWERS = {
    distributions.LogUniform: 0.0,
    distributions.Uniform: 1.0,
    distributions.DiscreteUniform: 1.0,
}
_CHOICES = (
    "'1/N', 'uniform', Uniform(low, high), LogUniform(low, high) for 1/N within bounds, "
    "Poisson(mean) or NegativeBinomial2(mean, concentration)"
)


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


SizePrior = PowerLaw | GammaPoisson | Known


def size_prior(given: object, data: Cells) -> tuple[SizePrior, str]:
    """The prior, from None, text or a NumPyro distribution; and its description."""
    if data.unseen is not None:
        if given is not None:
            raise ValueError(
                "The table includes the units never seen, so N is known and takes no prior. To "
                "estimate it, leave out the all-zero history."
            )
        return Known(float(data.unseen), float(data.unseen)), "known"
    given = DEFAULT if given is None else given
    return _recognised(given, data.n), describe(given)


def require_scale_free(size: SizePrior, text: str) -> None:
    if not isinstance(size, PowerLaw) or size.power or size.bounded:
        raise ValueError(
            f"With a formula, the prior on N must be 1/N, not {text}: no other lets the unseen "
            "units' covariates be summed out."
        )


def _recognised(given: object, n: int) -> SizePrior:
    prior = given
    if isinstance(given, str):
        if (word := given.replace(" ", "").lower()) in ("1/n", "uniform"):
            return _power_law(float(word == "uniform"), n)
        prior = parse(given, "N", ()) if "(" in given else None
    if isinstance(prior, distributions.Distribution) and prior.shape() == ():
        if type(prior) in _POWERS:
            return _power_law(_POWERS[type(prior)], n, (float(prior.low), float(prior.high)))
        if isinstance(prior, distributions.Poisson):
            return _gamma_poisson(prior.rate, POISSON_LIMIT)
        if isinstance(prior, distributions.GammaPoisson):
            return _gamma_poisson(prior.concentration / prior.rate, prior.concentration)
    raise ValueError(
        f"N is summed out in closed form, so its prior must be {_CHOICES}; not {describe(given)}."
    )


def _power_law(power: float, n: int, bounds: tuple[float, float] | None = None) -> PowerLaw:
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


def _gamma_poisson(mean: Value, concentration: Value) -> GammaPoisson:
    for value in (mean, concentration):
        if not isinstance(value, jax.core.Tracer) and not 0 < value < np.inf:
            raise ValueError("The mean and concentration of a prior on N must be above 0.")
    return GammaPoisson(mean, concentration)
