"""The latent class model with no constraint between classes."""

import jax.numpy as jnp
import numpy as np
from jax.nn import log_sigmoid

from crjax.common.options import require_whole
from crjax.data import Histories
from crjax.models.capture.latent_class import LatentClass
from crjax.models.cells import CellDesign
from crjax.models.contract import Arrays, Params, Theory
from crjax.models.default_priors import all_but_last, order_of
from crjax.models.first_capture import Chances, FirstCaptureModel
from crjax.models.mixing import mix
from crjax.models.parameters import SHARES, UNIT, Parameter
from crjax.numerics.arrays import Numbers, namespace
from crjax.numerics.special import expit, logit, logits_to_shares, shares_to_logits

# Products over this few lists do not underflow, and are quick to compile term by term.
_MOST_LISTS_MULTIPLIED = 8


class GeneralLatentClass(FirstCaptureModel):
    """Units fall into a few classes, each with its own probability for every list.

    P(y) is the sum over classes l of weight_l times the product of p[l, j] or 1 - p[l, j]
    (Goodman 1974; Coull 1997, section 3.2). Classes run from least to most likely to be seen.

    The coordinates of `weight` are shares of the units seen, which stay finite as N grows.
    """

    name = "general-latent-class"
    default_draws = 2500
    parameters = (
        Parameter("p", UNIT, axes=("latent_class", "occasion")),
        Parameter("weight", SHARES),
    )

    def __init__(self, *, classes: int = 2) -> None:
        self.classes = require_whole("classes", classes, least=2, most=20)

    def initial(self, data: Histories) -> Params:
        return self.starts(data)[0]

    def starts(self, data: Histories) -> list[Params]:
        """Classes that differ in catchability, and classes that favour different lists."""
        ordered = [
            (start["beta"] + np.cumsum(np.append(0, start["gap"]))[:, None], start["weight"])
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

    def log_prob_given_seen(
        self, coordinates: Arrays, design: CellDesign, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        logits = coordinates["p"]
        log_odds = jnp.sum(log_sigmoid(-logits), axis=1) - _log_seen(logits)
        log_probs = jnp.sum(logits[:, None] * cells, axis=-1) + log_odds[:, None]
        return mix(jnp.pad(coordinates["weight"], (0, 1)), log_probs, log_odds)

    def log_likelihood(
        self, coordinates: Arrays, design: CellDesign, tally: Numbers
    ) -> tuple[Numbers, Numbers]:
        return super().log_likelihood(coordinates, *_unpadded(design, tally))

    def log_likelihood_of_drawn(
        self, drawn: Arrays, design: CellDesign, tally: Numbers
    ) -> tuple[Numbers, Numbers] | None:
        """The sum of products as it stands, with no sorting and no logarithm of a class."""
        if design.cells.shape[1] > _MOST_LISTS_MULTIPLIED:
            return None
        (cells,), tally = _unpadded(design, tally)
        chances, seen, unseen = self.weights(drawn)[:, None], 0.0, self.weights(drawn)
        for p, caught in zip(drawn["p"].T, cells.T, strict=True):
            chances = chances * jnp.where(caught, p[:, None], 1 - p[:, None])
            seen, unseen = seen + unseen * p, unseen * (1 - p)
        totals = jnp.append(chances.sum(axis=0), jnp.stack([unseen, seen]).sum(axis=1))
        logs = jnp.log(totals + jnp.finfo(totals.dtype).tiny)
        return tally @ (logs[:-2] - logs[-1]), logs[-2] - logs[-1]

    def weights(self, drawn: Arrays) -> Numbers:
        """Every class's share of the population, from a value for each prior."""
        return drawn["weight"]

    def chances(self, coordinates: Arrays, occasions: int) -> Chances:
        seen, xp = logits_to_shares(coordinates["weight"]), namespace(coordinates["p"])
        shares = xp.append(seen, xp.maximum(1 - seen.sum(), 0))
        return Chances.of(coordinates["p"], coordinates["p"], shares)

    def encode(self, params: Arrays) -> dict[str, Numbers]:
        logits = logit(params["p"])
        log_seen = _log_seen(logits)
        weight = shares_to_logits(params["weight"]) + log_seen[:-1] - log_seen[-1]
        return {"p": logits, "weight": weight}

    def decode(self, coordinates: Arrays) -> dict[str, Numbers]:
        log_seen = _log_seen(coordinates["p"])
        weight = logits_to_shares(coordinates["weight"] - log_seen[:-1] + log_seen[-1])
        return {"p": expit(coordinates["p"]), "weight": weight}

    def relabelled(self, coordinates: Arrays) -> Arrays | None:
        order = np.argsort(np.logaddexp(0, coordinates["p"]).sum(axis=1), kind="stable")
        if (np.diff(order) == 1).all():
            return None
        log_shares = np.append(coordinates["weight"], 0)[order]
        return {"p": coordinates["p"][order], "weight": log_shares[:-1] - log_shares[-1]}

    def from_priors(self, drawn: Arrays) -> dict[str, Numbers]:
        order = order_of(-jnp.log1p(-drawn["p"]).sum(axis=1))
        return {"p": drawn["p"][order], "weight": all_but_last(self.weights(drawn)[order])}

    def theory(self, data: Histories) -> Theory:
        """Three classes on four lists span one dimension less than they have parameters."""
        known = super().theory(data)
        return known._replace(ceiling=13) if (self.classes, data.occasions) == (3, 4) else known


def _unpadded(design: CellDesign, tally: Numbers) -> tuple[CellDesign, Numbers]:
    """Rows beyond 2^t can only be padding."""
    rows = min(len(tally), 2 ** design.cells.shape[1])
    return CellDesign(design.cells[:rows]), tally[:rows]


def _log_seen(logits: Numbers) -> Numbers:
    """log[1 - the product of 1 - p], for each class."""
    xp = namespace(logits)
    return xp.log(-xp.expm1(-xp.logaddexp(0, logits).sum(axis=-1) - 1e-150))
