"""The quasi-symmetric latent class model."""

from crjax.common.options import require_whole
from crjax.data import Histories
from crjax.models.capture.behaviour import Logits
from crjax.models.capture.logistic_normal import log_mixture
from crjax.models.contract import Arrays, Model, Params
from crjax.models.loglinear.score import ScoreDesign, ScoreModel, marginal_logits
from crjax.models.mixing import CLASS_GAP, WithClasses, class_shifts, class_starts
from crjax.models.parameters import SHARES, Parameter, occasion_effects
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
    parameters = (occasion_effects(), CLASS_GAP, Parameter("weight", SHARES))

    def __init__(self, *, classes: int = 2) -> None:
        self.classes = require_whole("classes", classes, least=2, most=20)

    def initial(self, data: Histories) -> Params:
        return self.starts(data)[0]

    def starts(self, data: Histories) -> list[Params]:
        logits = marginal_logits(data)
        return [
            {"beta": logits - bulk, "gap": gap, "weight": weight}
            for bulk, gap, weight in class_starts(self.classes)
        ]

    def by_occasion(self) -> Model | None:
        form = WithClasses(Logits(True, None), self.classes, "weight")
        return form if type(self) is LatentClass else None

    def log_h(self, coordinates: Arrays, log_sums: Numbers, design: ScoreDesign) -> Numbers:
        log_weights = namespace(log_sums).pad(coordinates["weight"], (0, 1))
        return log_mixture(class_shifts(coordinates["gap"]), log_weights, log_sums, design.scores)
