"""The zero-truncated Poisson-lognormal distribution."""

import jax.numpy as jnp
import numpy as np

from crjax.data import Frequencies
from crjax.models.contract import Arrays, Params
from crjax.models.counts.family import CountFamily
from crjax.models.counts.truncated import CountDesign
from crjax.models.mixing import NormalEffect, sigma
from crjax.models.parameters import TANGENT, Parameter
from crjax.numerics.arrays import Numbers
from crjax.numerics.integrals.poisson_normal import LogRate, log_count_integral, log_seen_integral
from crjax.numerics.special import log_poisson_peak

# Keeps the integral over the unseen units finite, at a sigma of ten million.
_LEAST_PRECISION = 1e-14


class PoissonLognormal(CountFamily, NormalEffect[Frequencies]):
    """Rates vary among units, following a lognormal distribution.

    K ~ Poisson(exp(mu + sigma z)) with z ~ N(0, 1) (Bulmer 1974).

    The likelihood can keep rising along a curve on which mu falls as -sigma^2. So the coordinates
    are mu / (1 + sigma^2) and an angle with sigma = |tan(angle)|, and that limit is an ordinary
    stationary point.
    """

    name = "poisson-lognormal"
    default_draws = 2500
    nodes = None
    _refinement = 1
    parameters = (
        Parameter("mu"),
        sigma(
            "sigma is 0: the counts vary no more than Poisson counts do, so this is the Poisson "
            "fit. The standard error treats that as certain; the profile interval does not.",
            TANGENT,
        ),
    )

    def initial(self, data: Frequencies) -> Params:
        return self.starts(data)[0]

    def starts(self, data: Frequencies) -> list[Params]:
        captures, units = data.cells[:, 0], data.cell_counts
        typical = np.average(np.log(captures - 0.7), weights=units)
        mean = np.log(np.average(captures - 0.9, weights=units))
        spreads = [(typical, 0.7), (typical - 2, 2.0), (mean, 0.0)]
        return [{"mu": mu, "sigma": sigma} for mu, sigma in spreads]

    def given_seen(
        self, coordinates: Arrays, captures: Numbers, design: CountDesign
    ) -> tuple[Numbers, Numbers]:
        """With z = v cos(angle) - b tan(angle), the log rate is b + v sin(angle)."""
        b, angle = coordinates["mu"], coordinates["sigma"]
        slope = jnp.sin(angle)
        rate = LogRate(b, slope, b * slope, jnp.cos(angle) ** 2 + _LEAST_PRECISION)
        counts, nodes = jnp.pad(captures, (1, 0)), self.node_count(0)
        log_probs = log_count_integral(counts, rate, nodes, design.grid_offset)
        log_probs -= log_seen_integral(rate, nodes, design.grid_offset)
        return log_probs[1:] + log_poisson_peak(captures), log_probs[0]

    def encode(self, params: Arrays) -> dict[str, Numbers]:
        return super().encode(params) | {"mu": params["mu"] / (1 + params["sigma"] ** 2)}

    def decode(self, coordinates: Arrays) -> dict[str, Numbers]:
        own = super().decode(coordinates)
        return own | {"mu": own["mu"] * (1 + own["sigma"] ** 2)}

    def why_unbounded(self, params: Arrays) -> str | None:
        if params["sigma"] < 10:
            return None
        return (
            "sigma grows without limit: these counts are best explained by endlessly many units "
            "that are almost never seen."
        )
