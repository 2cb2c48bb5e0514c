"""The models that can be asked for by name."""

import re
from collections.abc import Mapping
from copy import deepcopy
from difflib import get_close_matches
from inspect import signature
from typing import cast

from crjax import models
from crjax.models.capture.formula import Mbh2, Mh2, Mtbh2, Mth2
from crjax.models.contract import Model
from crjax.models.loglinear.hierarchical import Hierarchical
from crjax.models.loglinear.list_terms import HETEROGENEITY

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
        models.GraphAverage,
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
WITH_FORMULA: dict[str, type[Model]] = {
    model.name: model
    for model in (
        models.Huggins,
        models.Chao,
        models.Zelterman,
        models.Capture,
        Mh2,
        Mth2,
        Mbh2,
        Mtbh2,
    )
}
"""Never fitted by default: each is a choice of formula, or without one repeats a closed form."""
ALIASES = {"Mt": "independence", "Mth-darroch": "ho2", "lcmcr": "dirichlet-process"}
_HIERARCHICAL = re.compile(r"[\[~+*:^]")


def build(name: str, **options: object) -> Model:
    """The model of this name or alias, in any letter case, or with these interactions."""
    if _HIERARCHICAL.search(name):
        return _with_options(Hierarchical, name, _terms_of(name) | options)
    known = MODELS | WITH_FORMULA
    spellings = {key.lower(): ALIASES.get(key, key) for key in (*known, *ALIASES)}
    wanted = name.strip().lower().replace("_", "-")
    if wanted not in spellings:
        close = get_close_matches(wanted, spellings, n=1)
        hint = f" Did you mean {spellings[close[0]]!r}?" if close else ""
        raise ValueError(
            f"No model is named {name!r}.{hint} There are: {', '.join(known)}, and hierarchical "
            "models such as [12,3,4]."
        )
    return _with_options(known[spellings[wanted]], spellings[wanted], options)


def _terms_of(name: str) -> dict[str, str]:
    terms, _, last = map(str.strip, name.rpartition("+"))
    if terms and last in HETEROGENEITY:
        return {"terms": terms, "heterogeneity": last}
    return {"terms": name}


def _with_options(model: type[Model], name: str, options: dict[str, object]) -> Model:
    """A formula is laid over a model that does not take one itself."""
    own, options = signature(model).parameters, dict(options)
    formula = None if "formula" in own else options.pop("formula", None)
    for option in options:
        if option not in own:
            raise ValueError(f"The {name} model has no option {option!r}.")
    built = model(**options)
    return built if formula is None else models.Regression(built, cast(str, formula))


def resolve(model: str | Model) -> Model:
    """A private instance, which later changes to the caller's cannot reach."""
    if isinstance(model, str):
        return build(model)
    if not isinstance(model, Model):
        raise TypeError(
            f"The model must be a name or an instance such as crjax.models.HO2(), not {model!r}."
        )
    return deepcopy(model)


def label(model: Model, fixed: Mapping[str, float] | None = None) -> str:
    """The name, with any options that differ from the defaults, and anything that is held."""
    changed = [f"{name}={value}" for name, value in model.options.items()]
    changed += [f"{name}={value:g}" for name, value in (fixed or {}).items()]
    return f"{model.name}({', '.join(changed)})" if changed else model.name
