"""The latent class model with no constraint between classes."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import log_sigmoid

from crjax.common.options import require_whole
from crjax.data import Histories
from crjax.models.base import CellDesign, Params, mix, unconditional_log_prob
from crjax.models.default_priors import Priors, all_but_last, order_of, shares
from crjax.models.first_capture import Chances, FirstCaptureModel
from crjax.models.latent_class import LatentClass
from crjax.numerics.arrays import namespace
from crjax.numerics.special import expit, logit, logits_to_shares, shares_to_logits


class GeneralLatentClass(FirstCaptureModel):
    """Units fall into a few classes, each with its own probability for every list.

    P(y) is the sum over classes l of weight_l times the product of p[l, j] or 1 - p[l, j]
    (Goodman 1974; Coull 1997, section 3.2). Classes run from least to most likely to be seen.

    The coordinates of `weight` are shares of the units seen, which stay finite as N grows.
    """

    name = "general-latent-class"
    default_draws = 2500
    axes: ClassVar = {"p": ("latent_class", "occasion")}

    def __init__(self, *, classes: int = 2) -> None:
        self.classes = require_whole("classes", classes, least=2, most=20)

    def initial(self, data: Histories) -> Params:
        return self.starts(data)[0]

    def starts(self, data: Histories) -> list[Params]:
        """Classes that differ in catchability, and classes that favour different lists."""
        ordered = [
            (start["beta"] + np.cumsum([0, *start["gap"]])[:, None], start["weight"])
            for start in LatentClass(classes=self.classes).starts(data)[:6]
        ]
        rng, centre = np.random.default_rng(0), ordered[0][0].mean(axis=0)
        scattered = [
            (
                centre + rng.normal(0, 1.5, (self.classes, data.occasions)),
                rng.dirichlet(np.full(self.classes, 2.0))[:-1],
            )
            for _ in range(9 * self.classes)
        ]
        return [{"p": expit(logits), "weight": weight} for logits, weight in ordered + scattered]

    def log_prob(self, params: Params, cells: Any) -> Array:
        cells = jnp.asarray(cells)
        coordinates = self.encode({name: jnp.asarray(value) for name, value in params.items()})
        log_probs, log_odds = self.log_prob_given_seen(coordinates, None, cells)
        return unconditional_log_prob(cells.any(axis=-1), log_probs, log_odds)

    def log_prob_given_seen(
        self, coordinates: Params, design: CellDesign | None, cells: Array
    ) -> tuple[Array, Array]:
        logits = coordinates["p"]
        log_odds = jnp.sum(log_sigmoid(-logits), axis=1) - _log_seen(logits)
        log_probs = jnp.sum(logits[:, None] * cells, axis=-1) + log_odds[:, None]
        return mix(jnp.pad(coordinates["weight"], (0, 1)), log_probs, log_odds)

    def log_likelihood(
        self, coordinates: Params, design: CellDesign, tally: Array
    ) -> tuple[Array, Array]:
        """Rows beyond 2^t can only be padding."""
        rows = min(len(tally), 2 ** design.cells.shape[1])
        return super().log_likelihood(coordinates, CellDesign(design.cells[:rows]), tally[:rows])

    def chances(self, coordinates: Params, occasions: int) -> Chances:
        seen = logits_to_shares(coordinates["weight"])
        return Chances.of(
            coordinates["p"], coordinates["p"], np.append(seen, max(1 - seen.sum(), 0))
        )

    def encode(self, params: Params) -> Params:
        logits = logit(params["p"])
        log_seen = _log_seen(logits)
        weight = shares_to_logits(params["weight"]) + log_seen[:-1] - log_seen[-1]
        return {"p": logits, "weight": weight}

    def decode(self, coordinates: Params) -> Params:
        log_seen = _log_seen(coordinates["p"])
        weight = logits_to_shares(coordinates["weight"] - log_seen[:-1] + log_seen[-1])
        return {"p": expit(coordinates["p"]), "weight": weight}

    def relabelled(self, coordinates: Params) -> Params | None:
        order = np.argsort(np.logaddexp(0, coordinates["p"]).sum(axis=1), kind="stable")
        if (np.diff(order) == 1).all():
            return None
        log_shares = np.append(coordinates["weight"], 0)[order]
        return {"p": coordinates["p"][order], "weight": log_shares[:-1] - log_shares[-1]}

    def bounds(self, name: str) -> tuple[float, float]:
        return 0.0, 1.0

    def priors(self, data: Histories) -> Priors:
        return {**super().priors(data), "weight": shares(self.classes)}

    def from_priors(self, drawn: Params) -> Params:
        order = order_of(-jnp.log1p(-drawn["p"]).sum(axis=1))
        return {"p": drawn["p"][order], "weight": all_but_last(drawn["weight"][order])}

    def free_parameters(self, data: Histories) -> int:
        """Three classes on four lists span one dimension less than they have parameters."""
        return super().free_parameters(data) - ((self.classes, data.occasions) == (3, 4))


def _log_seen(logits: Any) -> Any:
    """log[1 - the product of 1 - p], for each class."""
    xp = namespace(logits)
    return xp.log(-xp.expm1(-xp.logaddexp(0, logits).sum(axis=-1) - 1e-150))
