"""Count models with a formula that go by names of their own."""

from typing import NoReturn

import numpy as np

from crjax.data.covariates.units import Units
from crjax.models.contract import Params, Theory
from crjax.models.counts.once_or_twice import OnceOrTwice
from crjax.models.predictors import Regression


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
