"""The likelihoods. Their formulas are in docs/models.md."""

from crjax.models.base import Model
from crjax.models.behaviour import Mb, Mbh, Mtb
from crjax.models.count_mixtures import BinomialMixture, PoissonMixture
from crjax.models.count_regression import Chao, Zelterman
from crjax.models.dirichlet_process import DirichletProcess
from crjax.models.general_latent_class import GeneralLatentClass
from crjax.models.hierarchical import Hierarchical
from crjax.models.huggins import Huggins
from crjax.models.latent_class import LatentClass
from crjax.models.loglinear import (
    HO2,
    M0,
    HO2Serial,
    Independence,
    MthChao,
    MthGamma,
    MthPoisson,
    QuasiSymmetry,
    QuasiSymmetrySerial,
    Serial,
)
from crjax.models.multivariate import MultivariateLogitNormal
from crjax.models.normal_mixture import LogisticNormal, MixedSerial
from crjax.models.npmle import NPMLE
from crjax.models.overdispersed import OverdispersedPoisson
from crjax.models.poisson_lognormal import PoissonLognormal
from crjax.models.power_series import Binomial, Geometric, NegativeBinomial, Poisson
from crjax.models.removal import Removal
from crjax.models.tabulated import BetaBinomial, MhChao, MhDarroch, MhGamma, MhPoisson

__all__ = [
    "HO2",
    "M0",
    "NPMLE",
    "BetaBinomial",
    "Binomial",
    "BinomialMixture",
    "Chao",
    "DirichletProcess",
    "GeneralLatentClass",
    "Geometric",
    "HO2Serial",
    "Hierarchical",
    "Huggins",
    "Independence",
    "LatentClass",
    "LogisticNormal",
    "Mb",
    "Mbh",
    "MhChao",
    "MhDarroch",
    "MhGamma",
    "MhPoisson",
    "MixedSerial",
    "Model",
    "Mtb",
    "MthChao",
    "MthGamma",
    "MthPoisson",
    "MultivariateLogitNormal",
    "NegativeBinomial",
    "OverdispersedPoisson",
    "Poisson",
    "PoissonLognormal",
    "PoissonMixture",
    "QuasiSymmetry",
    "QuasiSymmetrySerial",
    "Removal",
    "Serial",
    "Zelterman",
]
