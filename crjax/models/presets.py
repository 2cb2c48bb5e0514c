"""Models with a formula that go by names of their own."""

from typing import NoReturn

import numpy as np

from crjax.common.options import require_switch
from crjax.data.units import Units
from crjax.models.capture.behaviour import Logits
from crjax.models.contract import Params, Theory, Trait
from crjax.models.counts.once_or_twice import OnceOrTwice
from crjax.models.mixing import WithNormalEffect
from crjax.models.predictors import Regression

_NO_EFFECT = (
    "sigma is 0: the covariates explain all the differences among units that the data show. "
    "The standard error treats that as certain; the profile interval does not."
)


class Huggins(Regression):
    """Each unit's chance of capture depends on its covariates (Huggins 1989, 1991; Alho 1990).

    logit p_ij = intercept_j + slopes . x_i + offset_i + behaviour [seen before j] + sigma z_i.

    Args:
        formula: the covariates, such as "sex + log(weight)". See docs/methods/covariates.md.
        time: an intercept for each occasion. If false, they share one.
        behaviour: a lasting change in the log odds of capture, once a unit has been caught.
        random_effect: a standard normal z for what the covariates leave unexplained.
    """

    name = "huggins"

    def __init__(
        self,
        formula: str = "1",
        *,
        time: bool = True,
        behaviour: bool = False,
        random_effect: bool = False,
    ) -> None:
        require_switch("time", time)
        family = Logits(time, "behaviour" if require_switch("behaviour", behaviour) else None)
        is_mixed = require_switch("random_effect", random_effect)
        super().__init__(WithNormalEffect(family, _NO_EFFECT) if is_mixed else family, formula)
        self.time, self.behaviour, self.random_effect = bool(time), bool(behaviour), is_mixed
        self.traits = Trait.TIME_ORDER if behaviour else Trait.NONE


class Zelterman(Regression):
    """Zelterman's estimator with covariates (Böhning and van der Heijden 2009).

    Among units seen once or twice, the log odds of twice are intercept + eta = log(rate / 2).
    N sums 1 / (1 - exp(-rate)) over all the units.
    """

    name = "zelterman"
    no_recapture = "was seen exactly twice"

    def __init__(self, formula: str = "1") -> None:
        super().__init__(OnceOrTwice(self.name, self.bounds_size), formula)

    def recaptured(self, units: Units) -> np.ndarray:
        return units.captures == 2

    def describes(self, records: np.ndarray) -> np.ndarray:
        return records[:, 0] <= 2

    def setting(self, params: Params, occasions: int | None, covariates: object = None) -> NoReturn:
        raise ValueError(
            f"The {self.name} model describes only the units seen once or twice, so it cannot "
            "simulate the others."
        )

    def theory(self, data: Units) -> Theory:
        none = "No unit was seen once or twice, and this model learns from those units alone."
        size = super().theory(data).parameters
        return Theory(size, size, None if self.describes(data.cells).any() else none)


class Chao(Zelterman):
    """Chao's lower bound with covariates (Böhning, Vidal-Diez et al. 2013).

    The rates are Zelterman's. Each unit seen once or twice stands for 1 / (rate + rate^2 / 2)
    unseen ones, and the others for none.
    """

    name = "chao"
    bounds_size = True
