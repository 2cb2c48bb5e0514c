"""The likelihoods. Their formulas are in docs/models.md."""

from crjax.models.base import Model
from crjax.models.latent_class import LatentClass
from crjax.models.loglinear import (
    HO2,
    M0,
    HO2Serial,
    Independence,
    QuasiSymmetry,
    QuasiSymmetrySerial,
    Serial,
)
from crjax.models.normal_mixture import LogisticNormal, MixedSerial
from crjax.models.power_series import Binomial, Geometric, NegativeBinomial, Poisson
from crjax.models.removal import Removal

__all__ = [
    "HO2",
    "M0",
    "Binomial",
    "Geometric",
    "HO2Serial",
    "Independence",
    "LatentClass",
    "LogisticNormal",
    "MixedSerial",
    "Model",
    "NegativeBinomial",
    "Poisson",
    "QuasiSymmetry",
    "QuasiSymmetrySerial",
    "Removal",
    "Serial",
]
