"""Counts without a limit, which take a formula and one-inflation."""

from copy import copy
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np

from crjax.common.options import check_choice
from crjax.data import Data, Frequencies
from crjax.data.cells import Cells
from crjax.data.frequencies import class_cells
from crjax.models.contract import Arrays, Model, Params, user_classes
from crjax.models.counts.one_inflation import OneInflated
from crjax.models.counts.truncated import CountDesign, CountModel
from crjax.models.predictors import Regression
from crjax.numerics.arrays import Numbers
from crjax.numerics.special import log1mexp

if TYPE_CHECKING:
    import pandas as pd

_CLASSES_CHECKED = 1023


class CountFamily(CountModel):
    """A distribution for a unit's number of captures.

    A new one declares its `parameters`, and supplies `log_pmf` and `initial`.

    Args:
        formula: covariates, such as "sex + offset(log(days))".
        one_inflated: "before" or "after" truncation. See docs/methods/covariates.md for both.

    Attributes:
        covariates: the columns that the formula reads.
    """

    formula: str | None = None
    one_inflated: str | None = None

    def __init__(self, formula: str | None = None, *, one_inflated: str | None = None) -> None:
        if formula is not None:
            self.formula = formula
        if one_inflated is not None:
            check_choice("one_inflated", one_inflated, ("before", "after"))
            self.one_inflated = one_inflated
        self._composed()

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns that the formula reads."""
        form = self._composed()
        return form.covariates if isinstance(form, Regression) else ()

    def log_pmf(self, captures: Numbers, *args: Numbers, **params: Numbers) -> Numbers:
        """log P(K = k) for each k from 0 up, in `jax.numpy`. Parameters are passed by name."""
        raise NotImplementedError(f"{type(self).__name__} needs a log_pmf method.")

    def given_seen(
        self, coordinates: Arrays, captures: Numbers, design: CountDesign
    ) -> tuple[Numbers, Numbers]:
        log_probs = self.log_pmf(jnp.pad(captures, (1, 0)), **self.decode(coordinates))
        if jnp.shape(log_probs) != (len(captures) + 1,):
            raise ValueError(f"{self.name}.log_pmf must return one value for each count.")
        log_seen = log1mexp(log_probs[0])
        return log_probs[1:] - log_seen, log_probs[0] - log_seen

    def for_data(self, data: Data) -> Model:
        form = self._composed()
        return self if form is self else form.for_data(data)

    def setting(
        self, params: Params, occasions: int | None, covariates: "pd.DataFrame | None" = None
    ) -> tuple[Model, Cells]:
        form = self._composed()
        setting = super().setting if form is self else form.setting
        return setting(params, occasions, covariates)

    def check_normalised(self, coordinates: Arrays, data: Frequencies) -> None:
        if not user_classes(self):
            return
        cells = class_cells(_CLASSES_CHECKED, open_ended=False)
        chances = np.exp(self.cell_log_probs(coordinates, data, cells)[0])
        # A tail that is still thick at the last class can hold the rest.
        if not 1 - 1e-4 - 1e6 * chances[-1] < chances.sum() < 1 + 1e-4:
            raise ValueError(
                f"The probabilities from {self.name}.log_pmf do not sum to 1: given that a unit "
                f"is seen, those up to {_CLASSES_CHECKED:,} captures sum to {chances.sum():.6g}."
            )

    def _composed(self) -> Model:
        if self.formula is None and self.one_inflated is None:
            return self
        plain = copy(self)
        for option in ("formula", "one_inflated"):
            vars(plain).pop(option, None)
        family = plain if self.one_inflated is None else OneInflated(plain, self.one_inflated)
        return Regression(family, "1" if self.formula is None else self.formula)
