"""The nonparametric mixture."""

from numbers import Real
from typing import TYPE_CHECKING

from crjax.data import Data, Frequencies, Histories, Removals, check_is_data
from crjax.data.cells import Cells
from crjax.models.contract import Model, Params
from crjax.models.nonparametric.free_mixing import MixingModel
from crjax.models.nonparametric.kernels import (
    BinomialMixing,
    PoissonMixing,
    RaschMixing,
    RemovalMixing,
)
from crjax.numerics.arrays import Numbers

if TYPE_CHECKING:
    import pandas as pd

_FORMS = (RaschMixing, BinomialMixing, PoissonMixing, RemovalMixing)


class NPMLE(Model):
    """Units differ in catchability in any way at all. It gives a lower bound for N.

    The likelihood is maximised over every distribution of catchability, and the best has a few
    points of mass. For frequencies it is model Mh, and for removals Mbh (Norris and Pollock
    1996). For histories, each occasion also has its own effect (Aitkin 1996; Coull 1997, 3.2.1).

    Args:
        floor: the least capture probability that any unit has, which gives N an upper limit.
            It is for one occasion or pass; for counts without a limit, for the whole study.
    """

    name = "npmle"
    bounds_size = True
    why_no_formula = "it has no fixed set of parameters"

    def __init__(self, *, floor: float | None = None) -> None:
        if floor is not None and not (isinstance(floor, Real) and 1e-6 <= floor < 1):
            raise ValueError(f"floor must be a probability from 1e-6 to below 1, not {floor!r}.")
        self.floor = None if floor is None else float(floor)

    @classmethod
    def suits(cls, data: Data) -> bool:
        if isinstance(data, Removals):
            return len(data.catches) == 1 and data.ages is None and not data._unevenness
        return isinstance(data, Histories | Frequencies)

    def for_data(self, data: Data) -> MixingModel:
        check_is_data(data)
        if isinstance(data, Frequencies):
            return BinomialMixing(self.floor) if data.occasions else PoissonMixing(self.floor)
        return RemovalMixing(self.floor) if isinstance(data, Removals) else RaschMixing(self.floor)

    def initial(self, data: Data) -> Params:
        form = self.for_data(data)
        return form.initial(form.prepare(data))

    def log_prob(self, params: Params, cells: Numbers, **occasions: int | None) -> Numbers:
        return self._form(params).log_prob(params, cells, **occasions)

    def setting(
        self, params: Params, occasions: int | None, covariates: "pd.DataFrame | None" = None
    ) -> tuple[Model, Cells]:
        return self._form(params).setting(params, occasions, covariates)

    def _form(self, params: Params) -> MixingModel:
        for form in _FORMS:
            if form.point in params:
                return form(self.floor)
        names = ", ".join(form.point for form in _FORMS)
        raise ValueError(f"The parameters of npmle include one of {names}, not {list(params)}.")
