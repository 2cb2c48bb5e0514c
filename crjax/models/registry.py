"""The models that can be asked for by name."""

from copy import deepcopy
from difflib import get_close_matches
from inspect import signature
from typing import Any

from crjax import models
from crjax.models.base import Model

MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        models.M0,
        models.Independence,
        models.MhChao,
        models.MhPoisson,
        models.MhDarroch,
        models.MhGamma,
        models.MthChao,
        models.MthPoisson,
        models.HO2,
        models.MthGamma,
        models.Serial,
        models.HO2Serial,
        models.Mb,
        models.Mbh,
        models.Mtb,
        models.QuasiSymmetry,
        models.QuasiSymmetrySerial,
        models.LogisticNormal,
        models.LatentClass,
        models.GeneralLatentClass,
        models.DirichletProcess,
        models.MixedSerial,
        models.OverdispersedPoisson,
        models.MultivariateLogitNormal,
        models.Binomial,
        models.BetaBinomial,
        models.BinomialMixture,
        models.Poisson,
        models.Geometric,
        models.NegativeBinomial,
        models.PoissonLognormal,
        models.PoissonMixture,
        models.Removal,
        models.NPMLE,
    )
}
ALIASES = {"Mt": "independence", "Mth-darroch": "ho2", "lcmcr": "dirichlet-process"}


def build(name: str, **options: Any) -> Model:
    """The model of this name or alias, in any letter case."""
    spellings = {key.lower(): ALIASES.get(key, key) for key in (*MODELS, *ALIASES)}
    wanted = name.strip().lower().replace("_", "-")
    if wanted not in spellings:
        close = get_close_matches(wanted, spellings, n=1)
        hint = f" Did you mean {spellings[close[0]]!r}?" if close else ""
        raise ValueError(f"No model is named {name!r}.{hint} There are: {', '.join(MODELS)}.")
    model = MODELS[spellings[wanted]]
    for option in options:
        if option not in signature(model).parameters:
            raise ValueError(f"The {spellings[wanted]} model has no option {option!r}.")
    return model(**options)


def resolve(model: str | Model) -> Model:
    """A private instance, which later changes to the caller's cannot reach."""
    if isinstance(model, str):
        return build(model)
    if not isinstance(model, Model):
        raise TypeError(
            f"The model must be a name or an instance such as crjax.models.HO2(), not {model!r}."
        )
    return deepcopy(model)


def label(model: Model) -> str:
    """The name, with any options that differ from the defaults."""
    changed = [f"{name}={value}" for name, value in model.options.items()]
    return f"{model.name}({', '.join(changed)})" if changed else model.name
