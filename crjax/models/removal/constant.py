"""The removal model."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import log_sigmoid

from crjax.common.options import require_switch, require_whole
from crjax.data import Data, DataError, Removals
from crjax.models.cells import unconditional_log_prob
from crjax.models.contract import Arrays, Model, Params, Theory, Trait
from crjax.models.parameters import SHARES, UNIT, Parameter
from crjax.numerics.arrays import Numbers, pad_rows
from crjax.numerics.special import (
    log1mexp,
    logsumexp,
)

_MAX_SAMPLES = 200
_MOST_SIMULATED_PASSES = 10**6


class RemovalDesign(NamedTuple):
    cells: np.ndarray
    passes: float


class Removal(Model[Removals]):
    """Each pass takes the same share of the units that are left.

    P(caught on pass j) = p (1 - p)^(j - 1) (Moran 1951; Zippin 1956; Robson 1977, equation 2).

    With several samples, N is their total. They share one p unless `separate` is true, and
    `share` is the part of the whole catch expected in each sample but the last.
    """

    name = "removal"
    source = "Otis et al. 1978"
    data_type = Removals
    multimodal = False
    parameters = (Parameter("p", UNIT, axes=("removal_sample",)), Parameter("share", SHARES))
    why_no_formula = "its rows are samples, and not units"

    def __init__(self, *, separate: bool = False) -> None:
        self.separate = require_switch("separate", separate)

    @property
    def traits(self) -> Trait:  # type: ignore[override]
        return Trait.NONE if self.separate else Trait.BASELINE

    @property
    def meaning(self) -> str:
        return super().meaning + " Each sample has its own share." * self.separate

    @classmethod
    def suits(cls, data: Data) -> bool:
        return isinstance(data, Removals)

    def prepare(self, data: Data) -> Removals:
        removals: Removals = super().prepare(data)
        if len(removals.catches) > _MAX_SAMPLES:
            raise DataError(
                f"There are {len(removals.catches):,} samples, above the limit of {_MAX_SAMPLES}. "
                "For a shared p, add their catches pass by pass: N is the same. For separate "
                "p, fit each sample with by= (--by)."
            )
        return removals

    def initial(self, data: Removals) -> Params:
        catches = data.catches + 0.25
        pooled = catches if self.separate else catches.sum(axis=0, keepdims=True)
        p = pooled.sum(axis=1) / (pooled @ np.arange(1, pooled.shape[1] + 1))
        params = {"p": 0.8 * (p if self.separate else p[0])}
        if len(catches) > 1:
            params["share"] = (catches.sum(axis=1) / catches.sum())[:-1]
        return params

    def log_prob(self, params: Params, cells: Numbers, *, occasions: int | None = None) -> Numbers:
        """log P for rows of (sample, pass), numbered from 1; (0, 0) is never caught."""
        passes = self.template(params, occasions).catches.shape[1]
        cells = jnp.asarray(cells, dtype=float)
        coordinates = self.encode({name: jnp.asarray(value) for name, value in params.items()})
        design = RemovalDesign(np.empty(0), passes)
        log_probs, log_odds = self.log_prob_given_seen(coordinates, design, cells)
        return unconditional_log_prob(cells[:, 1] > 0, log_probs, log_odds)

    def template(self, params: Params, occasions: int | None) -> Removals:
        if occasions is None:
            raise ValueError("Give the number of passes as occasions=.")
        require_whole("occasions", occasions, least=2, most=_MOST_SIMULATED_PASSES)
        return Removals(np.ones((1 + np.size(params.get("share", [])), occasions)))

    def design(self, data: Removals, cells: np.ndarray) -> RemovalDesign:
        return RemovalDesign(pad_rows(cells).astype(float), float(data.catches.shape[1]))

    def log_prob_given_seen(
        self, coordinates: Arrays, design: RemovalDesign, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        log_shares = jnp.append(coordinates.get("share", jnp.empty(0, cells.dtype)), 0)
        log_shares -= logsumexp(log_shares)
        logits = jnp.broadcast_to(coordinates["p"], log_shares.shape)
        log_q = log_sigmoid(-logits)
        log_seen = log1mexp(design.passes * log_q)
        log_first = log_shares + log_sigmoid(logits) - log_seen
        sample = cells[:, 0].astype(int) - 1
        log_odds = logsumexp(log_shares + design.passes * log_q - log_seen)
        return log_first[sample] + (cells[:, 1] - 1) * log_q[sample], log_odds

    def own_log_odds(self, coordinates: Arrays, data: Removals) -> np.ndarray | None:
        if not self.separate:
            return None
        passes = data.catches.shape[1]
        log_missed = -passes * np.logaddexp(0, coordinates["p"]) - 1e-300
        return np.repeat(log_missed - log1mexp(log_missed), passes)

    def theory(self, data: Removals) -> Theory:
        known, empty = super().theory(data), np.flatnonzero(data.catches.sum(axis=1) == 0)
        reason = None
        if data.n == 0:
            reason = "Nothing was caught: there may be no units, or many that are hard to catch."
        elif self.separate and empty.size:
            reason = (
                f"Nothing was caught in sample {empty[0] + 1}, so with a p of its own it could "
                "hold any number of units."
            )
        return known._replace(unidentified=reason, surplus=known.parameters, any_size=data.n == 0)
