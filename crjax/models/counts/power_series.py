"""Zero-truncated binomial, Poisson, geometric and negative binomial counts."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import log_sigmoid

from crjax.data import Data, Frequencies
from crjax.models.contract import Arrays, Params, Trait
from crjax.models.counts.family import CountFamily
from crjax.models.counts.occasions import OccasionModel
from crjax.models.counts.truncated import CountDesign, mean_captures
from crjax.models.parameters import POSITIVE, UNIT, Edge, Parameter, Scale
from crjax.numerics.arrays import Numbers, namespace
from crjax.numerics.special import LOG_ZERO, log1mexp, log_rising

_TINY = 1e-30
# Below this, a few terms of a series are exact, and the closed form's derivatives are not.
_SERIES_BELOW = 1e-3
_POISSON_LIMIT = 1e-5
_COTANGENT = Scale(
    lambda kappa: namespace(kappa).arctan((kappa + _TINY) ** -0.5),
    lambda angle: namespace(angle).cos(angle) ** 2 / (namespace(angle).sin(angle) ** 2 + _TINY),
)


class Binomial(OccasionModel):
    """Each unit has the same chance of capture on each of a known number of occasions.

    K ~ Binomial(M, p). It is M0, for data that may hold only the frequencies.
    """

    name = "binomial"
    traits = Trait.BASELINE
    parameters = (Parameter("p", UNIT),)

    @classmethod
    def suits(cls, data: Data) -> bool:
        return isinstance(data, Frequencies) and super().suits(data)

    def initial(self, data: Frequencies) -> Params:
        return {"p": (mean_captures(data) - 0.9) / ((data.occasions or 1) - 0.8)}

    def given_seen(
        self, coordinates: Arrays, captures: Numbers, design: CountDesign
    ) -> tuple[Numbers, Numbers]:
        log_p, log_q = log_sigmoid(coordinates["p"]), log_sigmoid(-coordinates["p"])
        occasions = design.occasions
        misses = jnp.maximum(occasions - captures, 0)
        ways = log_rising(misses, captures) - log_rising(0.0, captures)
        log_seen = log1mexp(occasions * log_q)
        log_probs = ways + captures * log_p + misses * log_q - log_seen
        return jnp.where(captures <= occasions, log_probs, LOG_ZERO), occasions * log_q - log_seen


class Poisson(CountFamily):
    """Every unit is seen at one common rate.

    K ~ Poisson(mean). Underestimates N when rates vary.
    """

    name = "poisson"
    traits = Trait.BASELINE
    parameters = (Parameter("mean", POSITIVE),)

    def initial(self, data: Frequencies) -> Params:
        return {"mean": mean_captures(data) - 0.9}

    def given_seen(
        self, coordinates: Arrays, captures: Numbers, design: CountDesign
    ) -> tuple[Numbers, Numbers]:
        log_mean, mean = coordinates["mean"], jnp.exp(coordinates["mean"])
        log_seen = log1mexp(-mean)
        return captures * log_mean - mean - log_rising(0.0, captures) - log_seen, -mean - log_seen


class Geometric(Poisson):
    """Rates vary among units, following an exponential distribution.

    P(K = k) = pi (1 - pi)^k, with mean (1 - pi) / pi.
    """

    name = "geometric"
    traits = Trait.NONE

    def given_seen(
        self, coordinates: Arrays, captures: Numbers, design: CountDesign
    ) -> tuple[Numbers, Numbers]:
        log_mean = coordinates["mean"]
        return log_sigmoid(-log_mean) + (captures - 1) * log_sigmoid(log_mean), -log_mean


class NegativeBinomial(CountFamily):
    """Rates vary among units, following a gamma distribution.

    K has the given mean, and variance mean + mean^2 / kappa.

    The coordinates are log[mean (1 + 1 / kappa)] and an angle with kappa = cot(angle)^2. Then the
    Poisson (kappa infinite) and the logarithmic series (kappa = 0, N infinite) are both ordinary
    stationary points.
    """

    name = "negative-binomial"
    parameters = (
        Parameter("mean", POSITIVE),
        Parameter(
            "kappa",
            replace(POSITIVE, chart=_COTANGENT),
            prior="LogNormal(0, 2)",
            edge=Edge(
                np.inf,
                _POISSON_LIMIT,
                "kappa is infinite: the counts vary no more than Poisson counts do, so this is the "
                "Poisson fit. The standard error treats that as certain; the profile interval "
                "does not.",
            ),
        ),
    )

    def initial(self, data: Frequencies) -> Params:
        return {"mean": mean_captures(data) - 0.9, "kappa": 1.0}

    def starts(self, data: Frequencies) -> list[Params]:
        first = self.initial(data)
        return [first, {**first, "kappa": 100 * (1 + first["mean"])}]

    def given_seen(
        self, coordinates: Arrays, captures: Numbers, design: CountDesign
    ) -> tuple[Numbers, Numbers]:
        """With c = mean (1 + 1 / kappa) and s = 1 / (1 + kappa),

        P(k) / P(1) = [c / (1 + c s)]^(k - 1) / k! times the product of 1 + i s over i < k - 1.
        """
        log_c, angle = coordinates["mean"], coordinates["kappa"]
        spread, log_mean = jnp.sin(angle) ** 2, log_c + jnp.log(jnp.cos(angle) ** 2)
        odds = jnp.exp(log_c) * spread
        log_shrink = _log_log1p_ratio(odds)
        log_growth = _log_expm1_ratio(jnp.exp(log_mean + log_shrink))
        log_first = -jnp.log1p(odds) - log_shrink - log_growth
        log_ratios = (captures - 1) * (log_c - jnp.log1p(odds)) - log_rising(0.0, captures)
        log_probs = log_first + log_ratios + _log_stretch(spread, captures - 1)
        return log_probs, -(log_mean + log_shrink + log_growth)

    def encode(self, params: Arrays) -> dict[str, Numbers]:
        own, kappa = super().encode(params), params["kappa"] + _TINY
        return own | {"mean": own["mean"] + namespace(kappa).log1p(1 / kappa)}

    def decode(self, coordinates: Arrays) -> dict[str, Numbers]:
        own, angle = super().decode(coordinates), coordinates["kappa"]
        return own | {"mean": own["mean"] * namespace(angle).cos(angle) ** 2}

    def edges(self, coordinates: Arrays) -> dict[str, np.ndarray]:
        # The variance is the mean times 1 + c spread.
        c, spread = np.exp(np.minimum(coordinates["mean"], 99)), np.sin(coordinates["kappa"]) ** 2
        return {"kappa": np.maximum(c, 1) * spread < _POISSON_LIMIT}

    def why_unbounded(self, params: Arrays) -> str | None:
        if params["kappa"] > 1e-6:
            return None
        return (
            "kappa falls to 0: these counts are best explained by endlessly many units that are "
            "almost never seen."
        )


def _log_log1p_ratio(x: Numbers) -> Array:
    """log[log(1 + x) / x]."""
    small = x < _SERIES_BELOW
    low, high = jnp.where(small, x, 0), jnp.where(small, 1, x)
    series = jnp.log1p(-low * (1 / 2 - low * (1 / 3 - low * (1 / 4 - low / 5))))
    return jnp.where(small, series, jnp.log(jnp.log1p(high)) - jnp.log(high))


def _log_expm1_ratio(x: Numbers) -> Array:
    """log[(exp(x) - 1) / x]."""
    small = x < _SERIES_BELOW
    low, high = jnp.where(small, x, 0), jnp.where(small, 1, x)
    series = low / 2 + low**2 / 24 - low**4 / 2880
    return jnp.where(small, series, high + log1mexp(-high) - jnp.log(high))


def _log_stretch(spread: Numbers, terms: Numbers) -> Array:
    """The sum of log(1 + i spread) over i = 0..terms - 1."""
    small = spread * jnp.maximum(terms, 1) < _SERIES_BELOW
    low, high = jnp.where(small, spread, 0), jnp.where(small, 1, spread)
    # The sums of i, i^2, i^3 and i^4.
    first = terms * (terms - 1) / 2
    second = first * (2 * terms - 1) / 3
    third, fourth = first**2, second * (6 * first - 1) / 5
    series = low * (first - low * (second / 2 - low * (third / 3 - low * fourth / 4)))
    return jnp.where(small, series, log_rising(1 / high - 1, terms) + terms * jnp.log(high))
