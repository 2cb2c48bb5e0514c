"""What the log-linear and Rasch-type models share: the form

    P(y) proportional to exp(beta . y + gamma D(y)) h(S(y)),

where S counts the captures in history y and D counts its equal adjacent pairs (Coull 1997,
equations 3.4 and 4.2). The models differ in h. The likelihood depends on the data only through
2t + 1 totals, and its normalising sum has t + 1 terms, so nothing grows as 2^t.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.data import Histories
from crjax.models.base import (
    FEW_CELLS,
    Draw,
    Grouped,
    Model,
    Params,
    history_log_prob,
    linear_tally,
)
from crjax.models.default_priors import INTERACTION, Priors, occasion_effects
from crjax.numerics.compiling import jit_small
from crjax.numerics.polynomials import log_chain_sums, log_chain_table, log_symmetric_sums
from crjax.numerics.special import logsumexp


class ScoreDesign(NamedTuple):
    scores: np.ndarray
    """0..t."""
    grid_offset: float = 0.0
    columns: np.ndarray | None = None
    """The heterogeneity terms of a log-linear model, at each score."""


class Terms(NamedTuple):
    beta: Array
    gamma: Array
    log_sums: Array
    """log sum exp(beta . y + gamma D) over the histories with each score."""
    log_h: Array

    def score_probabilities(self) -> np.ndarray:
        """P(S = s | seen) for s = 1..t, once h is scaled and the terms are on the host."""
        return np.exp(self.log_sums[1:] + self.log_h[1:])


class ScoreModel(Model):
    """A model of the form above. A subclass supplies `log_h`."""

    serial: ClassVar[bool] = False
    multimodal = False
    has_fixed_tally = True

    @abstractmethod
    def log_h(self, coordinates: Params, log_sums: Array, design: ScoreDesign) -> Array:
        """log h(s) for s = 0..t, up to a constant."""

    def log_prob(self, params: Params, cells: Any) -> Array:
        return history_log_prob(self, params, cells)

    def design(self, data: Any, cells: Any) -> ScoreDesign:
        return ScoreDesign(np.arange(cells.shape[-1] + 1.0))

    def tally(self, cells: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Captures on each occasion, units with each score from 1, and the total of D."""
        return linear_tally(_features, cells, counts)

    def log_likelihood(
        self, coordinates: Params, design: ScoreDesign, tally: Array
    ) -> tuple[Array, Array]:
        terms, log_odds = self._terms_given_seen(coordinates, design)
        natural = jnp.concatenate([terms.beta, terms.log_h[1:], terms.gamma[None]])
        return jnp.sum(natural * tally), log_odds

    def log_prob_given_seen(
        self, coordinates: Params, design: ScoreDesign, cells: Array
    ) -> tuple[Array, Array]:
        terms, log_odds = self._terms_given_seen(coordinates, design)
        linear = jnp.sum(cells * terms.beta, axis=-1) + terms.gamma * equal_neighbours(cells)
        return linear + terms.log_h[cells.sum(axis=-1).astype(int)], log_odds

    def _terms_given_seen(self, coordinates: Params, design: ScoreDesign) -> tuple[Terms, Array]:
        """The terms, with h scaled so that the seen histories sum to 1, and the unseen odds."""
        beta = jnp.broadcast_to(coordinates["beta"], (len(design.scores) - 1,))
        gamma = jnp.asarray(coordinates["gamma"]) if self.serial else jnp.zeros((), beta.dtype)
        log_sums = log_chain_sums(beta, gamma) if self.serial else log_symmetric_sums(beta)
        design = jax.tree.map(lambda leaf: jnp.asarray(leaf, beta.dtype), design)
        log_h = self.log_h(coordinates, log_sums, design)
        log_h = log_h - logsumexp((log_sums + log_h)[1:])
        return Terms(beta, gamma, log_sums, log_h), log_sums[0] + log_h[0]

    def sampler(self, coordinates: Params, data: Histories) -> Draw:
        if data.possible_cells <= FEW_CELLS:
            return super().sampler(coordinates, data)
        terms, table = self._on_host(_chain_terms, coordinates, data)
        return lambda rng, units: (_draw_backwards(rng, units, terms, table), np.ones(units, int))

    def grouped(self, coordinates: Params, data: Histories) -> Grouped:
        """By number of captures. No degree of freedom is taken, which errs towards passing."""
        terms = self._on_host(_terms, coordinates, data)
        return Grouped(data.frequencies().counts, terms.score_probabilities(), 0)

    def _on_host(self, function: Callable[..., Any], coordinates: Params, data: Histories) -> Any:
        with jax.enable_x64(True):
            kernel = jit_small(function, static=1, brief=True)
            return jax.device_get(kernel(self.traced(), coordinates, self.design(data, data.cells)))

    def check_normalised(self, coordinates: Params, data: Histories) -> None:
        """These models are normalised by construction."""

    def free_parameters(self, data: Histories) -> int:
        quasi_symmetry = 2 * data.occasions - 2 + data.complete + self.serial
        return min(super().free_parameters(data), quasi_symmetry)

    def priors(self, data: Histories) -> Priors:
        own = {"beta": occasion_effects(self.initial(data)["beta"])}
        own |= {"lambda": INTERACTION, "gamma": INTERACTION}
        return {name: own.get(name, usual) for name, usual in super().priors(data).items()}

    def _serial_start(self) -> Params:
        return {"gamma": 0.0} if self.serial else {}


def equal_neighbours(histories: Any) -> Any:
    """D: the number of adjacent occasions with the same outcome (Coull 1997, equation 4.3)."""
    return (histories[..., 1:] == histories[..., :-1]).sum(axis=-1)


def _features(histories: np.ndarray) -> np.ndarray:
    has_score = histories.sum(axis=1, keepdims=True) == np.arange(1, histories.shape[1] + 1)
    return np.column_stack([histories, has_score, equal_neighbours(histories)])


def marginal_logits(data: Histories) -> np.ndarray:
    """Each occasion's logit of capture, at a rough N under independence."""
    caught = np.einsum("i,ij->j", data.counts, data.matrix)
    size = data.n + (data.unseen or 0)
    for _ in range(0 if data.complete else 20):
        size = data.n + size * np.prod(1 - caught / (size + 1))
    return np.asarray(np.log((caught + 0.5) / (size - caught + 0.5)))


def _terms(model: ScoreModel, coordinates: Params, design: ScoreDesign) -> Terms:
    return model._terms_given_seen(coordinates, design)[0]


def _chain_terms(model: ScoreModel, coordinates: Params, design: ScoreDesign) -> Any:
    terms = _terms(model, coordinates, design)
    return terms, log_chain_table(terms.beta, terms.gamma)


def _draw_backwards(rng: np.random.Generator, units: int, terms: Any, table: Any) -> np.ndarray:
    """Draw each unit's score, then its occasions from last to first given what is left of it."""
    occasions = len(terms.beta)
    score_probabilities = terms.score_probabilities()
    left = 1 + rng.choice(occasions, units, p=score_probabilities / score_probabilities.sum())
    histories = np.zeros((units, occasions), dtype=np.int8)
    pull = np.zeros(units)
    for occasion in reversed(range(occasions)):
        logit = table[occasion, 1, left] - table[occasion, 0, left] + pull
        caught = rng.logistic(size=units) < logit
        histories[:, occasion] = caught
        left -= caught
        pull = np.where(caught, terms.gamma, -terms.gamma)
    return histories
