"""The models that can be asked for by name."""

from copy import deepcopy
from difflib import get_close_matches
from inspect import signature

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

MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        M0,
        Independence,
        HO2,
        Serial,
        HO2Serial,
        QuasiSymmetry,
        QuasiSymmetrySerial,
        LogisticNormal,
        LatentClass,
        MixedSerial,
        Binomial,
        Poisson,
        Geometric,
        NegativeBinomial,
        Removal,
    )
}
ALIASES = {"Mt": "independence", "Mth-darroch": "ho2"}


def build(name: str, **options: int) -> Model:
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
    defaults = signature(type(model)).parameters
    changed = [
        f"{name}={value}"
        for name, value in vars(model).items()
        if name in defaults and isinstance(value, int | float | str)
        if value != defaults[name].default
    ]
    return f"{model.name}({', '.join(changed)})" if changed else model.name
