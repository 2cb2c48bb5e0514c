"""The likelihoods. Their formulas are in docs/methods/models.md."""

from crjax.models.capture.behaviour import Mb, Mbh, Mtb
from crjax.models.capture.dirichlet_process import DirichletProcess
from crjax.models.capture.formula import Capture, Huggins
from crjax.models.capture.general_latent_class import GeneralLatentClass
from crjax.models.capture.latent_class import LatentClass
from crjax.models.capture.logistic_normal import LogisticNormal, MixedSerial
from crjax.models.contract import Model
from crjax.models.counts.family import CountFamily
from crjax.models.counts.mixtures import BinomialMixture, PoissonMixture
from crjax.models.counts.poisson_lognormal import PoissonLognormal
from crjax.models.counts.power_series import Binomial, Geometric, NegativeBinomial, Poisson
from crjax.models.counts.tabulated import BetaBinomial, MhChao, MhDarroch, MhGamma, MhPoisson
from crjax.models.loglinear.by_score import (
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
from crjax.models.loglinear.graph_average import GraphAverage
from crjax.models.loglinear.hierarchical import Hierarchical
from crjax.models.loglinear.overdispersed import OverdispersedPoisson
from crjax.models.multivariate.logit_normal import MultivariateLogitNormal
from crjax.models.nonparametric.npmle import NPMLE
from crjax.models.parameters import POSITIVE, REAL, UNIT, Parameter
from crjax.models.predictors import Regression
from crjax.models.presets import Chao, Zelterman
from crjax.models.removal.constant import Removal

__all__ = [
    "HO2",
    "M0",
    "NPMLE",
    "POSITIVE",
    "REAL",
    "UNIT",
    "BetaBinomial",
    "Binomial",
    "BinomialMixture",
    "Capture",
    "Chao",
    "CountFamily",
    "DirichletProcess",
    "GeneralLatentClass",
    "Geometric",
    "GraphAverage",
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
    "Parameter",
    "Poisson",
    "PoissonLognormal",
    "PoissonMixture",
    "QuasiSymmetry",
    "QuasiSymmetrySerial",
    "Regression",
    "Removal",
    "Serial",
    "Zelterman",
]
