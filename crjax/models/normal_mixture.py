"""Rasch-type models with a normally distributed catchability."""

from math import ceil, log, pi, sqrt
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.data import Histories
from crjax.models.base import Params
from crjax.models.normal_effect import NormalEffect
from crjax.models.score import ScoreDesign, ScoreModel, marginal_logits
from crjax.numerics.arrays import namespace
from crjax.numerics.quadrature import adaptive_grid, gauss_hermite
from crjax.numerics.special import log1mexp, logsumexp


class LogisticNormal(NormalEffect, ScoreModel):
    """Catchability varies normally among units, on the logit scale.

    logit P(capture on j | z) = beta_j + sigma z with z ~ N(0, 1) (Coull 1997, equation 3.6).

    The integral over z is converged by default. `nodes=q` uses q fixed Gauss-Hermite nodes
    instead, to reproduce published fits.

    The likelihood can keep rising along a curve on which beta falls as -sigma^2. So the
    coordinates are an angle, with sigma = |tan(angle)|, and b = beta - m sigma^2, where
    m = log mean exp(b). Then sigma = 0 and sigma = infinity are both ordinary stationary
    points, which Newton's method reaches in a few steps.
    """

    name = "logistic-normal"
    edge_reason = (
        "sigma is 0: the data show no sign that units differ in catchability. The standard "
        "error treats that as certain; the profile interval does not."
    )

    def initial(self, data: Histories) -> Params:
        return self._start(data, sigma=0.7)

    def starts(self, data: Histories) -> list[Params]:
        """sigma = 0 is among them, so the fit is never worse than that without heterogeneity."""
        wide = self._start(data, sigma=2.0)
        serial = [{**wide, "gamma": gamma} for gamma in (-1.0, 1.0)] if self.serial else []
        return [self.initial(data), wide, self._start(data, sigma=0.0), *serial]

    def _start(self, data: Histories, sigma: float) -> Params:
        # Mixing flattens the logistic curve by about this factor.
        beta = marginal_logits(data) * sqrt(1 + sigma**2 / 3)
        return {"beta": beta, "sigma": sigma, **self._serial_start()}

    def log_h(self, coordinates: Params, log_sums: Array, design: ScoreDesign) -> Array:
        """h(s) = E exp(s sigma z) / Z(z), where Z sums the numerator over all histories."""
        if self.nodes is not None:
            z, log_weights = (v.astype(log_sums.dtype) for v in gauss_hermite(self.nodes))
            return log_mixture(coordinates["sigma"] * z, log_weights, log_sums, design.scores)

        # With z = x cos(angle) - m tan(angle), the logit is b + x sin(angle).
        slope, precision = jnp.sin(coordinates["sigma"]), jnp.cos(coordinates["sigma"]) ** 2
        tilt = slope * _log_mean_exp(coordinates["beta"])
        nodes = self._node_count(len(design.scores) - 1)
        offset = jnp.asarray(design.grid_offset, log_sums.dtype)
        grid = adaptive_grid(log_sums, slope, tilt, precision, nodes, offset)
        log_weights = grid.log_widths + grid.points * (tilt - precision * grid.points / 2)
        log_h = log_mixture(slope * grid.points, log_weights, log_sums, design.scores)

        # When most units go unseen, their mass is off the grid and is found by subtraction.
        log_total = tilt**2 / (2 * precision) + (log(2 * pi) - jnp.log(precision)) / 2
        log_seen = logsumexp((log_sums + log_h)[1:]) - log_total
        log_unseen = log_total + log1mexp(jnp.minimum(log_seen, -1e-3)) - log_sums[0]
        return jnp.where((design.scores == 0) & ~grid.covers_zero, log_unseen, log_h)

    def _node_count(self, occasions: int) -> int:
        """The integrands narrow as 1 / sqrt(t)."""
        return self._refinement * 16 * ceil(1.5 + sqrt(occasions))

    def encode(self, params: Params) -> Params:
        if self.nodes is not None:
            return dict(params)
        beta, sigma = params["beta"], params["sigma"]
        shift = _log_mean_exp(beta) * sigma**2 / (1 + sigma**2)
        return {**params, "beta": beta - shift, "sigma": namespace(sigma).arctan(sigma)}

    def decode(self, coordinates: Params) -> Params:
        sigma = self._sigma(coordinates)
        shift = 0 if self.nodes is not None else _log_mean_exp(coordinates["beta"]) * sigma**2
        return {**coordinates, "beta": coordinates["beta"] + shift, "sigma": sigma}

    def _sigma(self, coordinates: Params) -> Any:
        signed = coordinates["sigma"]
        return abs(signed if self.nodes is not None else namespace(signed).tan(signed))

    def fits_any_size(self, data: Histories) -> bool:
        """As sigma grows without limit, each occasion catches all units above some threshold."""
        by_score = data.matrix[np.argsort(data.matrix.sum(axis=1))]
        return self.nodes is None and bool((np.diff(by_score, axis=0) >= 0).all())

    def why_not_identified(self, data: Histories) -> str | None:
        if not self.fits_any_size(data):
            return super().why_not_identified(data)
        return (
            "The occasions are nested: of any two, one caught every unit that the other did. "
            "Extreme differences among units would give that pattern whatever N is."
        )


class MixedSerial(LogisticNormal):
    """logistic-normal, and capture also depends on the occasion before.

    P(y | z) is proportional to exp(sigma z S + beta . y + gamma D), normalised at each z
    (Coull 1997, equation 4.6).
    """

    name = "mixed-serial"
    serial = True


def log_mixture(shifts: Array, log_weights: Any, log_sums: Array, scores: Any) -> Array:
    """log h(s), for units whose logits are moved by `shifts[k]` with weight exp(log_weights[k])."""
    exponents = scores[:, None] * shifts
    log_normalisers = logsumexp(log_sums[:, None] + exponents, axis=0)
    return logsumexp(exponents + (log_weights - log_normalisers), axis=1)


def _log_mean_exp(values: Any) -> Any:
    return logsumexp(values) - np.log(len(values)).item()
