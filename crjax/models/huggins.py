"""Capture histories with covariates."""

from copy import copy
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.common.options import require_switch
from crjax.data.units import Units
from crjax.models.base import Model, Params
from crjax.models.covariates import CovariateModel, UnitDesign
from crjax.models.default_priors import INTERACTION, POSITIVE, Priors, occasion_effects
from crjax.models.normal_effect import SIGMA_ZERO
from crjax.numerics.arrays import namespace
from crjax.numerics.quadrature import sinh_grid
from crjax.numerics.special import expit, log1mexp, logit, logsumexp, softplus

# Units that are hard to see are seen only if their effect is large, so the grid leans that way.
_LOWEST, _HIGHEST = -7.0, 10.0
_EVEN_SPAN = 5.0
_NODES, _MOST_NODES = 48, 384
_CLASSES = 12


class Huggins(CovariateModel):
    """Each unit's chance of capture depends on its covariates (Huggins 1989, 1991; Alho 1990).

    logit p_ij = intercept_j + slopes . x_i + offset_i + behaviour [seen before j] + sigma z_i.

    Args:
        formula: the covariates, such as "sex + log(weight)". See docs/covariates.md.
        time: an intercept for each occasion. If false, they share one.
        behaviour: a lasting change in the log odds of capture, once a unit has been caught.
        random_effect: a standard normal z for what the covariates leave unexplained.
    """

    name = "huggins"
    edge_reason = (
        "sigma is 0: the covariates explain all the differences among units that the data show. "
        "The standard error treats that as certain; the profile interval does not."
    )

    def __init__(
        self,
        formula: str = "1",
        *,
        time: bool = True,
        behaviour: bool = False,
        random_effect: bool = False,
    ) -> None:
        super().__init__(formula)
        self.time = require_switch("time", time)
        self.behaviour = require_switch("behaviour", behaviour)
        self.random_effect = require_switch("random_effect", random_effect)
        self._nodes = _NODES

    def baseline(self, units: Units) -> Params:
        caught = np.einsum("i,ij->j", units.cell_counts / units.n, units.cells)
        # Among the seen, one capture each is a given.
        chances = np.clip(caught * (1 - 0.9 / caught.sum()) / (1 - 0.8 / len(caught)), 1e-4, 0.99)
        params = {"intercept": logit(chances if self.time else chances.mean())}
        params |= {"behaviour": 0.0} if self.behaviour else {}
        return params | ({"sigma": 0.7} if self.random_effect else {})

    def unit_log_probs(
        self, coordinates: Params, eta: Array, outcomes: Array, table: Any
    ) -> tuple[Array, Array]:
        if not self.random_effect:
            log_probs, log_missed = self._given_effect(coordinates, eta, outcomes)
            log_seen = log1mexp(log_missed)
            return log_probs - log_seen, log_missed - log_seen
        # sigma = 0 is always a stationary point, so its sign is left free.
        sigma = jnp.where(coordinates["sigma"] < 0, -1, 1) * coordinates["sigma"]
        logits = jnp.mean(coordinates["intercept"]) + eta
        z, log_weights = _grid(*lax.stop_gradient((logits, sigma)), table)
        log_probs, log_missed = self._given_effect(coordinates, eta + sigma * z, outcomes[:, None])
        record, missed, seen = (
            logsumexp(log_weights + logs, axis=0)
            for logs in (log_probs, log_missed, log1mexp(log_missed))
        )
        return record - seen, missed - seen

    def _given_effect(self, coordinates: Params, eta: Array, caught: Array) -> tuple[Array, Array]:
        """(log P(history), log P(never seen)). The occasions run along the first axis."""
        naive = jnp.reshape(coordinates["intercept"], (-1,) + (1,) * eta.ndim) + eta
        log_missed = -softplus(naive).sum(axis=0) * (len(caught) // len(naive))
        if not self.behaviour:
            return jnp.sum(caught * naive, axis=0) + log_missed, log_missed
        logits = naive + coordinates["behaviour"] * (jnp.cumsum(caught, axis=0) > caught)
        return jnp.sum(caught * logits - softplus(logits), axis=0), log_missed

    def table(self, units: Units, shift: float = 0.0) -> Any:
        """An entry for each node, holding how far the grid is moved."""
        return np.full(self._nodes, shift) if self.random_effect else None

    def check_design(self, data: Units) -> UnitDesign | None:
        if not self.random_effect:
            return None
        return self.design(data, data.cells)._replace(table=self.table(data, shift=0.5))

    def refined(self) -> Model | None:
        if not self.random_effect or self._nodes >= _MOST_NODES:
            return None
        finer = copy(self)
        finer._nodes *= 2
        return finer

    def decode(self, coordinates: Params) -> Params:
        return {name: abs(v) if name == "sigma" else v for name, v in coordinates.items()}

    def bounds(self, name: str) -> tuple[float, float]:
        return (0.0, np.inf) if name == "sigma" else super().bounds(name)

    def on_edge(self, coordinates: Params) -> Any:
        return self.random_effect and abs(coordinates["sigma"]) < SIGMA_ZERO

    def edges(self, coordinates: Params) -> dict[str, str]:
        return {"sigma": self.edge_reason} if self.on_edge(coordinates) else {}

    def priors(self, data: Units) -> Priors:
        start = self.baseline(data)
        known = {
            "intercept": occasion_effects(start["intercept"]),
            "behaviour": INTERACTION,
            "sigma": POSITIVE,
        }
        return {name: known[name] for name in start} | super().priors(data)

    def intercept_names(self, units: Units) -> list[str]:
        return [f"Intercept[{name}]" for name in units.names] if self.time else ["Intercept"]

    def term_size(self, data: Units) -> float:
        return float(data.cells.shape[1])

    def capture_chances(self, params: Params, eta: np.ndarray, units: Units) -> np.ndarray:
        occasions, (effects, weights) = units.cells.shape[1], self._effects(params, eta)
        classes = min(occasions, _CLASSES)
        # chances[k] is that of k captures so far. The last also holds any more.
        chances = np.zeros((classes + 1, len(effects), len(eta)))
        chances[0] = weights
        for done, intercept in enumerate(np.broadcast_to(params["intercept"], occasions)):
            logits, top = intercept + effects + eta, min(done + 1, classes)
            first = _chance(logits)
            again = _chance(logits + params["behaviour"]) if self.behaviour else first
            moved = chances[:top] * again
            moved[0] = chances[0] * first
            chances[:top] -= moved
            chances[1 : top + 1] += moved
        seen = chances[1:].sum(axis=1)
        return np.asarray(seen[:-1] / seen.sum(axis=0))

    def draw_records(
        self,
        rng: np.random.Generator,
        params: Params,
        eta: np.ndarray,
        like: np.ndarray,
        units: Units,
    ) -> np.ndarray:
        """The effect and the first capture are drawn together, given that there is one."""
        occasions, (effects, weights) = like.shape[1], self._effects(params, eta)
        intercepts = np.broadcast_to(params["intercept"], occasions)
        logits = intercepts[:, None, None] + effects + eta
        log_misses = -np.logaddexp(0, logits)
        log_first = np.log(weights) + logits + np.cumsum(log_misses, axis=0)
        scores = (log_first + rng.gumbel(size=logits.shape)).reshape(-1, len(eta))
        first, node = np.divmod(scores.argmax(axis=0), len(effects))
        later = (
            intercepts
            + (effects[node, np.arange(len(eta))] + eta)[:, None]
            + params.get("behaviour", 0)
        )
        since = np.arange(occasions) - first[:, None]
        caught = (since == 0) | ((since > 0) & (rng.random(later.shape) < expit(later)))
        return np.asarray(caught, like.dtype)

    def _effects(self, params: Params, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values of sigma z and their weights, as nodes by units."""
        if not self.random_effect:
            return 0 * eta[None], np.ones((1, len(eta)))
        logits = np.mean(params["intercept"]) + eta
        z, log_weights = _grid(logits, params["sigma"], np.zeros(self._nodes))
        return params["sigma"] * z, np.exp(log_weights)


def _grid(logits: Any, sigma: Any, table: Any) -> tuple[Any, Any]:
    """A trapezoid rule over z for each unit, finest where its chance of capture bends."""
    xp, sigma = namespace(logits, sigma), sigma + 1e-3
    bend = xp.clip(-logits / sigma, _LOWEST, _HIGHEST)
    z, log_widths = sinh_grid(_LOWEST, bend, _HIGHEST, _EVEN_SPAN / sigma, len(table), table[0])
    return z.T, (log_widths - z**2 / 2).T


def _chance(logits: np.ndarray) -> Any:
    return 1 / (1 + np.exp(-np.maximum(logits, -600)))
