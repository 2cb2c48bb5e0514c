"""The quasi-symmetric latent class model."""

from itertools import product

import numpy as np

from crjax.common.options import require_whole
from crjax.data import Histories
from crjax.models.capture.logistic_normal import log_mixture
from crjax.models.contract import Arrays, Params
from crjax.models.loglinear.score import ScoreDesign, ScoreModel, marginal_logits
from crjax.models.parameters import GAP, SHARES, Parameter, occasion_effects
from crjax.numerics.arrays import Numbers, namespace


class LatentClass(ScoreModel):
    """Units fall into a few classes, each with its own catchability.

    logit P(capture on j | class l) = beta_j + gap_1 + ... + gap_(l-1) (Coull 1997, section
    3.2.1). Classes run from least to most catchable. `weight` holds their shares of the whole
    population, unseen units included; the last class has the remainder.
    """

    name = "latent-class"
    source = "Coull and Agresti 1999"
    multimodal = True
    parameters = (
        occasion_effects(),
        Parameter("gap", GAP, prior="HalfNormal(3)"),
        Parameter("weight", SHARES),
    )

    def __init__(self, *, classes: int = 2) -> None:
        self.classes = require_whole("classes", classes, least=2, most=20)

    def initial(self, data: Histories) -> Params:
        return self.starts(data)[0]

    def starts(self, data: Histories) -> list[Params]:
        """Classes close together or far apart, with the bulk of the seen units at either end."""
        logits, steps = marginal_logits(data), self.classes - 1
        starts: list[Params] = []
        for gap, ratio in product((1.5, 5.0), (1.0, 0.05, 20.0)):
            weights = ratio ** (np.arange(self.classes) / steps)
            weights /= weights.sum()
            shifts = gap * np.arange(self.classes) / np.sqrt(steps)
            bulk = np.average(shifts, weights=weights * np.exp(shifts / 4))
            starts.append({"beta": logits - bulk, "gap": np.diff(shifts), "weight": weights[:-1]})
        # More classes have more local maxima, so they get more starts.
        return starts + self._scattered(starts, 8 * (self.classes - 2))

    def _scattered(self, starts: list[Params], count: int) -> list[Params]:
        rng = np.random.default_rng(0)
        return [
            {
                "beta": starts[index % len(starts)]["beta"],
                "gap": rng.uniform(0.3, 5.0, self.classes - 1),
                "weight": rng.dirichlet(np.full(self.classes, 0.7))[:-1],
            }
            for index in range(count)
        ]

    def log_h(self, coordinates: Arrays, log_sums: Numbers, design: ScoreDesign) -> Numbers:
        xp = namespace(log_sums)
        gaps = xp.logaddexp(0, coordinates["gap"])
        earlier = np.tri(self.classes, self.classes - 1, -1, dtype=bool)
        shifts = xp.sum(xp.where(earlier, gaps, 0), axis=1)
        return log_mixture(shifts, xp.pad(coordinates["weight"], (0, 1)), log_sums, design.scores)
