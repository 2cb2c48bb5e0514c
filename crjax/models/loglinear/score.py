"""What the log-linear and Rasch-type models share: the form

    P(y) proportional to exp(beta . y + gamma D(y)) h(S(y)),

where S counts the captures in history y and D counts its equal adjacent pairs (Coull 1997,
equations 3.4 and 4.2). The models differ in h. The likelihood depends on the data only through
2t + 1 totals, and its normalising sum has t + 1 terms, so nothing grows as 2^t. The same
code runs in NumPy where no derivative is wanted, which spares a compilation.
"""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from crjax.data import Histories
from crjax.models.cells import FEW_CELLS, Draw, Grouped, check_drawn_singly, linear_tally
from crjax.models.contract import Arrays, Params, Theory, as_arrays
from crjax.models.first_capture import HistoryModel
from crjax.models.parameters import Parameter, interaction, occasion_effects
from crjax.numerics.arrays import Numbers, namespace
from crjax.numerics.polynomials import log_chain_sums, log_chain_table, log_symmetric_sums
from crjax.numerics.special import logsumexp


class ScoreDesign(NamedTuple):
    scores: np.ndarray
    """0..t."""
    grid_offset: float = 0.0
    columns: np.ndarray | None = None
    """The heterogeneity terms of a log-linear model, at each score."""


class Terms(NamedTuple):
    beta: Numbers
    gamma: Numbers
    log_sums: Numbers
    """log sum exp(beta . y + gamma D) over the histories with each score."""
    log_h: Numbers

    def score_probabilities(self) -> np.ndarray:
        """P(S = s | seen) for s = 1..t, once h is scaled and the terms are on the host."""
        return np.exp(self.log_sums[1:] + self.log_h[1:])


class ScoreModel(HistoryModel):
    """A model of the form above. A subclass supplies `log_h`."""

    serial: ClassVar[bool] = False
    multimodal = False
    has_fixed_tally = True
    parameters: tuple[Parameter, ...] = (
        occasion_effects(),
        interaction("lambda"),
        interaction("gamma"),
    )

    @abstractmethod
    def log_h(self, coordinates: Arrays, log_sums: Numbers, design: ScoreDesign) -> Numbers:
        """log h(s) for s = 0..t, up to a constant."""

    def design(self, data: Histories, cells: np.ndarray) -> ScoreDesign:
        return ScoreDesign(np.arange(cells.shape[-1] + 1.0))

    def tally(self, cells: np.ndarray, counts: Numbers) -> Numbers:
        """Captures on each occasion, units with each score from 1, and the total of D."""
        return linear_tally(_features, cells, counts)

    def log_likelihood(
        self, coordinates: Arrays, design: ScoreDesign, tally: Numbers
    ) -> tuple[Numbers, Numbers]:
        terms, log_odds = self._terms_given_seen(coordinates, design)
        natural = jnp.concatenate([terms.beta, terms.log_h[1:], terms.gamma[None]])
        return jnp.sum(natural * tally), log_odds

    def log_prob_given_seen(
        self, coordinates: Arrays, design: ScoreDesign, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        terms, log_odds = self._terms_given_seen(coordinates, design)
        linear = (cells * terms.beta).sum(axis=-1) + terms.gamma * equal_neighbours(cells)
        return linear + terms.log_h[cells.sum(axis=-1).astype(int)], log_odds

    def _terms_given_seen(self, coordinates: Arrays, design: ScoreDesign) -> tuple[Terms, Numbers]:
        """The terms, with h scaled so that the seen histories sum to 1, and the unseen odds."""
        xp = namespace(coordinates["beta"])
        beta = xp.broadcast_to(coordinates["beta"], (len(design.scores) - 1,))
        gamma = xp.asarray(coordinates["gamma"]) if self.serial else xp.zeros((), beta.dtype)
        log_sums = log_chain_sums(beta, gamma) if self.serial else log_symmetric_sums(beta)
        design = jax.tree.map(lambda leaf: xp.asarray(leaf, beta.dtype), design)
        log_h = self.log_h(coordinates, log_sums, design)
        log_h = log_h - logsumexp((log_sums + log_h)[1:])
        return Terms(beta, gamma, log_sums, log_h), log_sums[0] + log_h[0]

    def cell_log_probs(
        self, coordinates: Arrays, data: Histories, cells: np.ndarray
    ) -> tuple[np.ndarray, float]:
        with np.errstate(all="ignore"):
            found = self.log_prob_given_seen(
                as_arrays(coordinates), self.design(data, cells), cells
            )
        return np.asarray(found[0]), float(found[1])

    def sampler(self, coordinates: Arrays, data: Histories) -> Draw:
        if data.possible_cells <= FEW_CELLS:
            return super().sampler(coordinates, data)
        terms = self._terms_on_host(coordinates, data)
        table = log_chain_table(terms.beta, terms.gamma)

        def draw(rng: np.random.Generator, units: int) -> tuple[np.ndarray, np.ndarray]:
            check_drawn_singly(units)
            return _draw_backwards(rng, units, terms, table), np.ones(units, int)

        return draw

    def _terms_on_host(self, coordinates: Arrays, data: Histories) -> Terms:
        with np.errstate(all="ignore"):
            return self._terms_given_seen(as_arrays(coordinates), self.design(data, data.cells))[0]

    def grouped(self, coordinates: Arrays, data: Histories) -> Grouped:
        """By number of captures. No degree of freedom is taken, which errs towards passing."""
        terms = self._terms_on_host(coordinates, data)
        return Grouped(data.frequencies().counts, terms.score_probabilities(), 0)

    def theory(self, data: Histories) -> Theory:
        known = super().theory(data)
        quasi_symmetry = 2 * data.occasions - 2 + data.complete + self.serial
        if quasi_symmetry > known.ceiling:
            return known
        return known._replace(ceiling=quasi_symmetry, apart=("gamma",))

    def _serial_start(self) -> Params:
        return {"gamma": 0.0} if self.serial else {}


def equal_neighbours(histories: Numbers) -> Numbers:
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


def _draw_backwards(
    rng: np.random.Generator, units: int, terms: Terms, table: Numbers
) -> np.ndarray:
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
