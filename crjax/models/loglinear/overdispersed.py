"""The overdispersed Poisson log-linear model."""

from math import log, pi
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from crjax.data import Data, DataError, Histories
from crjax.data.histories import all_histories, history_codes
from crjax.models.cells import Grouped, placed
from crjax.models.contract import Arrays, Params, RandomCells, Theory
from crjax.models.default_priors import Priors
from crjax.models.loglinear.by_score import Independence
from crjax.models.loglinear.score import marginal_logits
from crjax.models.mixing import NormalEffect, sigma
from crjax.models.parameters import POSITIVE, Parameter, occasion_effects
from crjax.numerics.arrays import Numbers
from crjax.numerics.integrals.poisson_normal import LogRate, log_count_integral, log_poisson_ratio
from crjax.numerics.integrals.quadrature import gauss_hermite
from crjax.numerics.special import log_poisson_peak, logsumexp

_MOST_OCCASIONS = 14
_MOST_OCCASIONS_BY_DEFAULT = 9
_FEW_OCCASIONS = 5


class TableDesign(NamedTuple):
    histories: np.ndarray
    """All 2^t, the unseen one first."""
    grid_offset: float = 0.0


class OverdispersedPoisson(NormalEffect[Histories], RandomCells):
    """Each history's count strays from independence by a random factor of its own.

    n_y ~ Poisson(exp(intercept + beta . y + sigma z_y)), with z_y ~ N(0, 1) for each history
    (Coull 1997, section 4.2). N - n is the count of the unseen history that gives the completed
    table its least G2, and is the parameter `unseen`.

    The integral for each history is converged by default. `nodes=q` uses q fixed Gauss-Hermite
    nodes instead, to reproduce published fits.
    """

    name = "overdispersed-poisson"
    multimodal = False
    default_draws = 1000
    why_no_formula = "its random effects belong to the cells of one table"
    parameters = (
        occasion_effects(),
        sigma(
            "sigma is 0: the counts stray from independence no more than chance explains, so this "
            "is the independence fit.",
            prior="HalfNormal(1)",
        ),
        Parameter("unseen", POSITIVE),
    )

    @classmethod
    def suits(cls, data: Data) -> bool:
        return isinstance(data, Histories) and data.occasions <= _MOST_OCCASIONS_BY_DEFAULT

    def prepare(self, data: Data) -> Histories:
        histories: Histories = super().prepare(data)
        if histories.occasions > _MOST_OCCASIONS:
            raise DataError(
                f"The {self.name} model has a random effect for each possible history, so it "
                f"takes at most {_MOST_OCCASIONS} occasions, not {histories.occasions}. Pool "
                "some occasions, or use a model such as ho2 or logistic-normal."
            )
        return histories

    def initial(self, data: Histories) -> Params:
        beta = marginal_logits(data)
        unseen = data.n / np.expm1(np.logaddexp(0, beta).sum())
        return {"intercept": np.log(unseen), "beta": beta, "sigma": 0.3, "unseen": unseen}

    def starts(self, data: Histories) -> list[Params]:
        first = self.initial(data)
        return [first, {**first, "sigma": 0.0}, {**first, "sigma": 2.0}]

    def check_params(self, params: Params, data: Histories) -> dict[str, Numbers]:
        """Given N, only `beta` and `sigma` matter to a simulation."""
        first = self.initial(data)
        optional = {name: first[name] for name in ("intercept", "unseen")}
        return super().check_params({**optional, **params}, data)

    def log_prob(self, params: Params, cells: Numbers) -> Numbers:
        """The share of each history in the expected table, which is that of independence."""
        return Independence().log_prob({"beta": params["beta"]}, cells)

    def cell_log_probs(
        self, coordinates: Arrays, data: Histories, cells: np.ndarray
    ) -> tuple[np.ndarray, float]:
        return Independence().cell_log_probs({"beta": coordinates["beta"]}, data, cells)

    def grouped(self, coordinates: Arrays, data: Histories) -> Grouped:
        return Independence().grouped({"beta": coordinates["beta"]}, data)

    def design(self, data: Histories, cells: np.ndarray) -> TableDesign:
        return TableDesign(np.pad(all_histories(data.occasions), [(1, 0), (0, 0)]).astype(float))

    def tally(self, cells: np.ndarray, counts: Numbers) -> Numbers:
        """The count of every history but the unseen one."""
        return placed(counts, history_codes(cells) - 1, 2 ** cells.shape[1] - 1)

    def log_likelihood(
        self, coordinates: Arrays, design: TableDesign, tally: Numbers
    ) -> tuple[Numbers, Numbers]:
        """The saturated log likelihood given n, less half the completed table's G2. At sigma = 0,
        its maximum is that of independence."""
        counts = jnp.concatenate([jnp.exp(coordinates["unseen"])[None], tally])
        ratios, n = self._log_ratios(coordinates, design, design.histories, counts), jnp.sum(tally)
        saturated = jnp.sum(tally * jnp.log(jnp.where(tally > 0, tally / n, 1)))
        return saturated + jnp.sum(ratios), coordinates["unseen"] - jnp.log(n)

    def log_count_probs(
        self, coordinates: Arrays, design: TableDesign, rows: Numbers, counts: Numbers
    ) -> Numbers:
        peaks = jnp.where(counts > 0, log_poisson_peak(jnp.maximum(counts, 1)), 0)
        return self._log_ratios(coordinates, design, design.histories[rows], counts) + peaks

    def _log_ratios(
        self, coordinates: Arrays, design: TableDesign, histories: Numbers, counts: Numbers
    ) -> Numbers:
        """log[P(count) / Poisson(count; count)] for each history."""
        linear = coordinates["intercept"] + jnp.sum(histories * coordinates["beta"], axis=1)
        sigma = coordinates["sigma"]
        if self.nodes is None:
            rate = LogRate(linear, sigma, 0 * sigma, 1 + 0 * sigma)
            nodes = self.node_count(0)
            return log_count_integral(counts, rate, nodes, design.grid_offset) - log(2 * pi) / 2
        z, log_weights = (values.astype(linear.dtype) for values in gauss_hermite(self.nodes))
        at_nodes = log_poisson_ratio(counts[:, None], linear[:, None] + sigma * z)
        return logsumexp(log_weights + at_nodes)

    def log_means(self, coordinates: Arrays, noise: Numbers) -> Numbers:
        beta = coordinates["beta"]
        histories = np.pad(all_histories(len(beta)), [(1, 0), (0, 0)])
        return (beta * histories).sum(axis=1) + coordinates["sigma"] * noise

    def priors(self, data: Histories) -> Priors:
        """The prior on N stands for one on `intercept` and `unseen`."""
        usual = super().priors(data)
        return {name: usual[name] for name in ("beta", "sigma")}

    def theory(self, data: Histories) -> Theory:
        two = "Two lists always fit independence, so they cannot show how far counts stray from it."
        most = data.possible_cells - (not data.complete)
        return Theory(data.occasions + 1, most, None if data.occasions > 2 else two)

    def caveats(self, coordinates: Arrays, covariance: np.ndarray, data: Histories) -> list[str]:
        if data.complete:
            return []
        notes = self.posterior_caveats(data)
        if data.occasions <= _FEW_OCCASIONS:
            notes.append(
                "With so few lists sigma is underestimated, so the standard error and intervals "
                "are too narrow even if this model is true."
            )
        return notes

    def posterior_caveats(self, data: Histories) -> list[str]:
        return [
            "This model takes departures from independence for noise. If units differ in "
            "catchability, the unseen history departs upwards, and N is too low."
        ]
