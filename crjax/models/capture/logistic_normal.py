"""Rasch-type models with a normally distributed catchability."""

from math import ceil, log, pi, sqrt

import numpy as np

from crjax.data import Histories
from crjax.models.capture.behaviour import Logits
from crjax.models.contract import Arrays, Model, Params, Theory, Trait
from crjax.models.loglinear.score import ScoreDesign, ScoreModel, marginal_logits
from crjax.models.mixing import NormalEffect, WithNormalEffect, sigma
from crjax.models.parameters import TANGENT, Parameter, interaction, occasion_effects
from crjax.numerics.arrays import Numbers, namespace
from crjax.numerics.integrals.quadrature import adaptive_grid, gauss_hermite
from crjax.numerics.special import log1mexp, logsumexp, peak

_ALIKE = (
    "sigma is 0: the data show no sign that units differ in catchability. The standard error "
    "treats that as certain; the profile interval does not."
)


class LogisticNormal(NormalEffect[Histories], ScoreModel):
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
    source = "Coull and Agresti 1999"
    parameters = (occasion_effects(), sigma(_ALIKE, TANGENT), interaction("gamma"))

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

    def log_h(self, coordinates: Arrays, log_sums: Numbers, design: ScoreDesign) -> Numbers:
        """h(s) = E exp(s sigma z) / Z(z), where Z sums the numerator over all histories."""
        xp = namespace(log_sums)
        if self.nodes is not None:
            z, log_weights = (v.astype(log_sums.dtype) for v in gauss_hermite(self.nodes))
            return log_mixture(coordinates["sigma"] * z, log_weights, log_sums, design.scores)

        # With z = x cos(angle) - m tan(angle), the logit is b + x sin(angle).
        slope, precision = xp.sin(coordinates["sigma"]), xp.cos(coordinates["sigma"]) ** 2
        tilt = slope * _log_mean_exp(coordinates["beta"])
        nodes = self.node_count(len(design.scores) - 1)
        offset = xp.asarray(design.grid_offset, log_sums.dtype)
        grid = adaptive_grid(log_sums, slope, tilt, precision, nodes, offset)
        log_weights = grid.log_widths + grid.points * (tilt - precision * grid.points / 2)
        log_h = log_mixture(slope * grid.points, log_weights, log_sums, design.scores)

        # When most units go unseen, their mass is off the grid and is found by subtraction.
        log_total = tilt**2 / (2 * precision) + (log(2 * pi) - xp.log(precision)) / 2
        log_seen = logsumexp((log_sums + log_h)[1:]) - log_total
        log_unseen = log_total + log1mexp(xp.minimum(log_seen, -1e-3)) - log_sums[0]
        log_h = xp.where((design.scores == 0) & ~grid.covers_zero, log_unseen, log_h)
        # As sigma grows these can reach 1e16, and what is added to them next would be lost.
        return log_h - peak(log_h[1:])

    def node_count(self, occasions: int) -> int:
        """The integrands narrow as 1 / sqrt(t)."""
        return self._refinement * 16 * ceil(1.5 + sqrt(occasions))

    def enclosing(self) -> Model | None:
        if type(self) is not LogisticNormal:
            return None
        serial = MixedSerial()
        vars(serial).update(vars(self))
        return serial

    def by_occasion(self) -> Model | None:
        is_plain = type(self) is LogisticNormal and self.nodes is None
        return WithNormalEffect(Logits(True, None), _ALIKE) if is_plain else None

    def declared(self, name: str) -> Parameter:
        return sigma(_ALIKE) if name == "sigma" and self.nodes else super().declared(name)

    def encode(self, params: Arrays) -> dict[str, Numbers]:
        beta, variance = params["beta"], 0 if self.nodes else params["sigma"] ** 2
        shift = _log_mean_exp(beta) * variance / (1 + variance)
        return super().encode(params) | {"beta": beta - shift}

    def decode(self, coordinates: Arrays) -> dict[str, Numbers]:
        params, b = super().decode(coordinates), coordinates["beta"]
        return (
            params if self.nodes else params | {"beta": b + _log_mean_exp(b) * params["sigma"] ** 2}
        )

    def theory(self, data: Histories) -> Theory:
        """As sigma grows without limit, each occasion catches all units above some threshold."""
        by_score = data.matrix[np.argsort(data.matrix.sum(axis=1))]
        if self.nodes or (np.diff(by_score, axis=0) < 0).any():
            return super().theory(data)
        reason = (
            "The occasions are nested: of any two, one caught every unit that the other did. "
            "Extreme differences among units would give that pattern whatever N is."
        )
        return super().theory(data)._replace(unidentified=reason, any_size=True)


class MixedSerial(LogisticNormal):
    """logistic-normal, and capture also depends on the occasion before.

    P(y | z) is proportional to exp(sigma z S + beta . y + gamma D), normalised at each z
    (Coull 1997, equation 4.6).
    """

    name = "mixed-serial"
    traits = Trait.TIME_ORDER
    serial = True


def log_mixture(
    shifts: Numbers, log_weights: Numbers, log_sums: Numbers, scores: Numbers
) -> Numbers:
    """log h(s), for units whose logits are moved by `shifts[k]` with weight exp(log_weights[k])."""
    exponents = scores[:, None] * shifts
    log_normalisers = logsumexp(log_sums[:, None] + exponents, axis=0)
    return logsumexp(exponents + (log_weights - log_normalisers), axis=1)


def _log_mean_exp(values: Numbers) -> Numbers:
    return logsumexp(values) - np.log(len(values)).item()
