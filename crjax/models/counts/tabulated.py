"""Mh models whose probabilities are normalised by listing 0..M captures."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import log_sigmoid

from crjax.data import Data, DataError, Frequencies
from crjax.data.histories import MAX_OCCASIONS
from crjax.models.contract import Arrays, Model, Params, Trait
from crjax.models.counts.occasions import OccasionModel
from crjax.models.counts.power_series import Binomial
from crjax.models.counts.truncated import CountDesign
from crjax.models.loglinear import heterogeneity
from crjax.models.parameters import SQUARED_SINE, UNIT, Edge, Parameter, interaction
from crjax.numerics.arrays import Numbers, bucket, namespace, pad_rows
from crjax.numerics.special import LOG_ZERO, expit, log_choose, logit, logsumexp

_TINY = 1e-30
_BINOMIAL_LIMIT = 1e-5


class Table(NamedTuple):
    """Over 0..M captures, padded with impossible classes."""

    captures: np.ndarray
    log_ways: np.ndarray
    column: np.ndarray | None = None


class TabulatedModel(OccasionModel):
    """A subclass supplies `log_weights`."""

    most_occasions: float = 4095

    @abstractmethod
    def log_weights(self, coordinates: Arrays, design: CountDesign) -> Numbers:
        """log P of one history with each number of captures in the table, up to a constant."""

    def prepare(self, data: Data) -> Frequencies:
        frequencies = super().prepare(data)
        if not self.suits(frequencies):
            raise DataError(
                f"The {self.name} model takes at most {self.most_occasions:,} occasions, not "
                f"{frequencies.occasions:,}. Use binomial-mixture or npmle."
            )
        return frequencies

    def design(self, data: Frequencies, cells: np.ndarray) -> CountDesign:
        captures = np.arange((data.occasions or 0) + 1.0)
        log_ways = np.full(bucket(len(captures)), LOG_ZERO)
        log_ways[: len(captures)] = log_choose(captures[-1], captures)
        design = super().design(data, cells)
        grid = None if design.grid is None else np.arange(1.0, len(log_ways))
        return design._replace(grid=grid, table=Table(pad_rows(captures), log_ways))

    def given_seen(
        self, coordinates: Arrays, captures: Numbers, design: CountDesign
    ) -> tuple[Numbers, Numbers]:
        log_probs = design.table.log_ways + self.log_weights(coordinates, design)
        log_probs -= logsumexp(log_probs[1:])
        listed = log_probs[jnp.minimum(captures, design.occasions).astype(int)]
        return jnp.where(captures <= design.occasions, listed, LOG_ZERO), log_probs[0]


class _OneTerm(TabulatedModel):
    term: ClassVar[heterogeneity.Term]
    log_linear = True
    parameters = (interaction("lambda"),)

    def initial(self, data: Frequencies) -> Params:
        return {"beta": _binomial_logit(data), "lambda": 0.0}

    def traced(self) -> Model:
        return MhDarroch() if type(self) in (MhPoisson, MhGamma) else self

    def design(self, data: Frequencies, cells: np.ndarray) -> CountDesign:
        design = super().design(data, cells)
        column = self.term.column(data.occasions or 0, self.name)
        return design._replace(table=design.table._replace(column=pad_rows(column)))

    def log_weights(self, coordinates: Arrays, design: CountDesign) -> Numbers:
        table = design.table
        return jnp.asarray(
            coordinates["beta"] * table.captures + coordinates["lambda"] * table.column
        )


class MhDarroch(_OneTerm):
    """Units differ in catchability, as in ho2, and all occasions are alike.

    log mu(y) = c + beta S + lambda S (S - 1) / 2 (Darroch et al. 1993).
    """

    name = "Mh-darroch"
    traits = Trait.STEADY
    source = "Darroch et al. 1993"
    term = heterogeneity.DARROCH


class MhPoisson(_OneTerm):
    """Mth-poisson, with all occasions alike."""

    name = "Mh-poisson"
    term = heterogeneity.POISSON
    most_occasions = term.most_occasions

    def starts(self, data: Frequencies) -> list[Params]:
        first, column = self.initial(data), self.term.column(data.possible_cells, self.name)
        return [first, heterogeneity.with_a_full_history(first, column, data.n)]


class MhGamma(_OneTerm):
    """Mth-gamma, with all occasions alike."""

    name = "Mh-gamma"
    term = heterogeneity.GAMMA


class MhChao(heterogeneity.ChaoTerms[Frequencies], TabulatedModel):
    """Mth-chao, with all occasions alike. N is a lower bound."""

    name = "Mh-chao"
    most_occasions = MAX_OCCASIONS

    def initial(self, data: Frequencies) -> Params:
        return {"beta": _binomial_logit(data), "eta": heterogeneity.chao_start(data.possible_cells)}

    def log_weights(self, coordinates: Arrays, design: CountDesign) -> Numbers:
        captures = design.table.captures
        bends = heterogeneity.chao_terms(coordinates["eta"], captures)
        return jnp.asarray(coordinates["beta"] * captures + bends)


class BetaBinomial(TabulatedModel):
    """Capture probabilities vary among units, following a beta distribution.

    K ~ Binomial(M, P), where P ~ Beta(alpha, beta) has mean p, and rho = 1 / (1 + alpha + beta)
    is the correlation between occasions (Burnham 1972; Coull 1997, section 2.1.2).

    The coordinates are the logit of c = p + rho (1 - p), the chance of a capture given another,
    and an angle with rho = c sin(angle)^2. Then the binomial (rho = 0) and the limit with N
    infinite (p = 0) are both ordinary stationary points.
    """

    name = "beta-binomial"
    parameters = (
        Parameter("p", UNIT),
        Parameter(
            "rho",
            SQUARED_SINE,
            edge=Edge(
                0.0,
                _BINOMIAL_LIMIT,
                "rho is 0: the counts vary no more than binomial counts do, so this is the "
                "binomial "
                "fit. The standard error treats that as certain; the profile interval does not.",
            ),
        ),
    )

    def initial(self, data: Frequencies) -> Params:
        p = Binomial().initial(data)["p"]
        return {"p": 0.7 * p, "rho": 0.3 * p}

    def starts(self, data: Frequencies) -> list[Params]:
        return [self.initial(data), {"p": Binomial().initial(data)["p"], "rho": 0.0}]

    def log_weights(self, coordinates: Arrays, design: CountDesign) -> Numbers:
        """With k captures: the product of c + i rho over i = -1..k - 2, times that of
        1 - c + i rho over i = 0..M - k - 1. The first factor, which can vanish, is divided out."""
        log_c, log_miss = log_sigmoid(coordinates["p"]), log_sigmoid(-coordinates["p"])
        spread, captures = jnp.sin(coordinates["rho"]) ** 2, design.table.captures
        hits = log_c + jnp.log1p(captures * spread)
        misses = jnp.where(
            captures > 0,
            jnp.log(jnp.exp(log_miss) + jnp.maximum(captures, 1) * jnp.exp(log_c) * spread + _TINY),
            log_miss,
        )
        first = log_c + jnp.log(jnp.cos(coordinates["rho"]) ** 2)
        of_hits = jnp.concatenate([-first[None], jnp.pad(jnp.cumsum(hits[:-2]), (1, 0))])
        of_misses = jnp.pad(jnp.cumsum(misses[:-1]), (1, 0))
        return of_hits + of_misses[jnp.asarray(design.occasions - captures, int)]

    def encode(self, params: Arrays) -> dict[str, Numbers]:
        xp, p, rho = namespace(*params.values()), params["p"], params["rho"]
        angle = xp.arctan2(xp.sqrt(rho + _TINY), xp.sqrt(p * (1 - rho) + _TINY))
        return {"p": logit(p + rho * (1 - p)), "rho": angle}

    def decode(self, coordinates: Arrays) -> dict[str, Numbers]:
        xp, c = namespace(*coordinates.values()), expit(coordinates["p"])
        rho, rest = c * xp.sin(coordinates["rho"]) ** 2, c * xp.cos(coordinates["rho"]) ** 2
        return {"p": rest / (rest + expit(-coordinates["p"])), "rho": rho}

    def why_unbounded(self, params: Arrays) -> str | None:
        if params["rho"] < 1e-6:
            return None
        return (
            "p falls to 0: these counts are best explained by endlessly many units that are "
            "almost never seen."
        )


def _binomial_logit(data: Frequencies) -> float:
    return float(logit(Binomial().initial(data)["p"]))
