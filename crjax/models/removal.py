"""The removal model."""

from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import log_sigmoid

from crjax.common.options import require_switch
from crjax.data import DataError, Removals
from crjax.models.base import Model, Params, unconditional_log_prob
from crjax.models.default_priors import Priors, all_but_last, shares
from crjax.numerics.arrays import pad_rows
from crjax.numerics.special import (
    expit,
    log1mexp,
    logit,
    logits_to_shares,
    logsumexp,
    shares_to_logits,
)

_MAX_SAMPLES = 200


class RemovalDesign(NamedTuple):
    cells: np.ndarray
    passes: float


class Removal(Model):
    """Each pass takes the same share of the units that are left.

    P(caught on pass j) = p (1 - p)^(j - 1) (Moran 1951; Zippin 1956; Robson 1977, equation 2).

    With several samples, N is their total. They share one p unless `separate` is true, and
    `share` is the part of the whole catch expected in each sample but the last.
    """

    name = "removal"
    data_type = Removals
    multimodal = False
    axes: ClassVar = {"p": ("removal_sample",)}

    def __init__(self, *, separate: bool = False) -> None:
        self.separate = require_switch("separate", separate)

    def prepare(self, data: Any) -> Removals:
        removals: Removals = super().prepare(data)
        if len(removals.catches) > _MAX_SAMPLES:
            raise DataError(
                f"There are more than {_MAX_SAMPLES} samples. For a shared p, add their catches "
                "pass by pass: N is the same. For separate p, fit each sample with by= (--by)."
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

    def log_prob(self, params: Params, cells: Any, *, occasions: int | None = None) -> Array:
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
        return Removals(np.ones((1 + np.size(params.get("share", [])), occasions)))

    def design(self, data: Removals, cells: np.ndarray) -> RemovalDesign:
        return RemovalDesign(pad_rows(cells).astype(float), float(data.catches.shape[1]))

    def log_prob_given_seen(
        self, coordinates: Params, design: RemovalDesign, cells: Array
    ) -> tuple[Array, Array]:
        log_shares = jnp.append(coordinates.get("share", jnp.empty(0, cells.dtype)), 0)
        log_shares -= logsumexp(log_shares)
        logits = jnp.broadcast_to(coordinates["p"], log_shares.shape)
        log_q = log_sigmoid(-logits)
        log_seen = log1mexp(design.passes * log_q)
        log_first = log_shares + log_sigmoid(logits) - log_seen
        sample = cells[:, 0].astype(int) - 1
        log_odds = logsumexp(log_shares + design.passes * log_q - log_seen)
        return log_first[sample] + (cells[:, 1] - 1) * log_q[sample], log_odds

    def encode(self, params: Params) -> Params:
        coordinates = {"p": logit(params["p"])}
        if "share" in params:
            coordinates["share"] = shares_to_logits(params["share"])
        return coordinates

    def decode(self, coordinates: Params) -> Params:
        params = {"p": expit(coordinates["p"])}
        if "share" in coordinates:
            params["share"] = logits_to_shares(coordinates["share"])
        return params

    def bounds(self, name: str) -> tuple[float, float]:
        return 0.0, 1.0

    def priors(self, data: Removals) -> Priors:
        samples = len(data.catches)
        return super().priors(data) | ({"share": shares(samples)} if samples > 1 else {})

    def from_priors(self, drawn: Params) -> Params:
        return drawn | ({"share": all_but_last(drawn["share"])} if "share" in drawn else {})

    def check_normalised(self, coordinates: Params, data: Removals) -> None:
        """This model is normalised by construction."""

    def fits_any_size(self, data: Removals) -> bool:
        return data.n == 0

    def why_not_identified(self, data: Removals) -> str | None:
        if data.n == 0:
            return "Nothing was caught: there may be no units, or many that are hard to catch."
        empty = np.flatnonzero(data.catches.sum(axis=1) == 0)
        if self.separate and empty.size:
            return (
                f"Nothing was caught in sample {empty[0] + 1}, so with a p of its own it could "
                "hold any number of units."
            )
        return None
