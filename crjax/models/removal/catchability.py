"""The parameters of removal: q for each unit of effort or, if the passes are alike, p for each."""

import numpy as np

from crjax.data import Removals
from crjax.models.contract import Arrays, Model, Params
from crjax.models.default_priors import Priors
from crjax.models.mixing import sigma
from crjax.models.parameters import POSITIVE, UNIT, Parameter
from crjax.numerics.arrays import Numbers, namespace
from crjax.numerics.depletion import differences_among_samples
from crjax.numerics.special import softplus

BY_SAMPLE = ("removal_sample",)
_SITES_ALIKE = (
    "sigma is 0: the catches show no differences among the sites, beyond any in the formula. The "
    "standard errors treat that as certain; the profile interval does not."
)
_SITES_DIFFER = 0.01
# A search starts where the passes together take about three quarters of the units.
_TYPICAL_HAZARD = 1.4


class Catchability(Model[Removals]):
    """The family that a removal's formula is laid over. `rate` is "p" or "q"."""

    data_type = Removals
    multimodal = False
    parameters = (
        Parameter("p", UNIT, axes=BY_SAMPLE),
        Parameter("q", POSITIVE, axes=BY_SAMPLE),
        sigma(_SITES_ALIKE, prior="HalfNormal(1)"),
    )

    def __init__(self, rate: str, separate: bool, random_effect: bool) -> None:
        self.rate, self.separate, self.random_effect = rate, separate, random_effect

    def initial(self, data: Removals) -> Params:
        q = _TYPICAL_HAZARD / self.effort(data).sum(axis=1)
        q = q if self.separate else np.exp(np.log(q).mean())
        return {self.rate: q if self.rate == "q" else -np.expm1(-q)} | (
            {"sigma": 0.4} if self.random_effect else {}
        )

    def log_prob(self, params: Params, cells: Numbers) -> Numbers:
        raise ValueError("The chance of a catch depends on its sample's effort and covariates.")

    def effort(self, data: Removals) -> np.ndarray:
        return data._effort if self.rate == "q" else np.sign(data._effort)

    def log_rate(self, coordinates: Arrays) -> Numbers:
        """log q, for all the samples or for each."""
        own = coordinates[self.rate]
        return own if self.rate == "q" else namespace(own).log(softplus(own) + 1e-300)

    def priors(self, data: Removals) -> Priors:
        """That of q follows the unit of effort."""
        own = (
            {"q": f"LogNormal({self.typical_log_rate(data):.4g}, 1.5)"} if self.rate == "q" else {}
        )
        return super().priors(data) | own

    def typical_log_rate(self, data: Removals) -> float:
        return float(-np.log(data._effort.sum(axis=1)).mean())

    def reported(self, params: Arrays, data: Removals) -> dict[str, Numbers]:
        return with_rate(params, data, self.separate)

    def unreported(self, params: Arrays, data: Removals) -> dict[str, Numbers]:
        return without_rate(params)


def with_rate(params: Arrays, data: Removals, separate: bool) -> dict[str, Numbers]:
    """Where every pass had one known effort, p gives q."""
    if "p" not in params or data.effort is None or separate:
        return dict(params)
    with np.errstate(divide="ignore"):
        return {**params, "q": -namespace(params["p"]).log1p(-params["p"]) / data._effort.max()}


def without_rate(params: Params) -> dict[str, Numbers]:
    return {
        name: np.asarray(value, float)
        for name, value in params.items()
        if name != "q" or "p" not in params
    }


def unequal_samples(data: Removals, hazards: np.ndarray, parameters: int) -> list[str]:
    """Each sample's N rests on the catchability that the model gives it, so that is tested."""
    if len(hazards) < 2:
        return []
    statistic, df, p_value = differences_among_samples(data._counts, hazards, parameters)
    if not p_value < _SITES_DIFFER:
        return []
    return [
        f"Catchability differs among the samples by more than this model allows (score "
        f"{statistic:,.1f} on {df:,} df), so their intervals are too narrow. Use "
        "random_effect=True (--random-effect)."
    ]
