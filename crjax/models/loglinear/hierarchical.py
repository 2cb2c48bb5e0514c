"""Log-linear models with interactions among chosen lists, and with covariates."""

from typing import TYPE_CHECKING

import numpy as np

from crjax.data import Data, gaps_in
from crjax.data.cells import Cells
from crjax.data.histories import on_every_occasion
from crjax.models.contract import Model, Params
from crjax.models.loglinear.by_stratum import ByStratum
from crjax.models.loglinear.list_terms import ListTerms
from crjax.numerics.arrays import Numbers

if TYPE_CHECKING:
    import pandas as pd


class Hierarchical(ListTerms):
    """Chosen lists depend on one another, as in "[12,3,4]" or "police*hospital + survey".

    log mu(y) = c + beta . y + a parameter for each interaction whose lists all hold the unit
    (Fienberg 1972), and with `heterogeneity`, lambda times that term in S. Every list has its
    beta, whether or not it is named.

    In a formula, a name that is not a list is a covariate, as in "A*B + sex*(A + B + C)". It may
    interact with any list or term of lists. See docs/methods/lists.md.

    `lists` names the lists for `log_prob` and `simulate` of a formula. A fit takes the data's.
    """

    def for_data(self, data: Data) -> Model:
        bound = self.bound_to(data)
        has_strata = bound.written.slopes or gaps_in(data).unsurveyed
        return ByStratum(bound).for_data(data) if has_strata else bound

    def setting(
        self, params: Params, occasions: int | None, covariates: "pd.DataFrame | None" = None
    ) -> tuple[Model, Cells]:
        bound = self._for_occasions(occasions or np.size(params.get("beta", [])))
        if bound.written.slopes:
            return ByStratum(bound).setting(params, occasions, covariates)
        return Model.setting(bound, params, occasions, covariates)

    def log_prob(self, params: Params, cells: Numbers) -> Numbers:
        bound = self._for_occasions(np.shape(cells)[-1])
        if bound.written.slopes:
            return ByStratum(bound).log_prob(params, cells)
        return ListTerms.log_prob(bound, params, cells)

    def _for_occasions(self, count: int) -> "Hierarchical":
        if self.lists is None and self.terms.startswith("["):
            return self.bound_to(on_every_occasion(count))
        if count != len(self._lists):
            raise ValueError(f"The model has {len(self._lists)} lists, not {count}.")
        return self
