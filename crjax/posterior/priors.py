"""The priors on a model's parameters: its defaults, with the user's checked and put in place."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

import jax
import numpy as np
from numpyro.distributions import Delta, Distribution, ImproperUniform, constraints

from crjax.inference.problem.problem import Problem
from crjax.models.contract import Model, RandomCells, user_classes
from crjax.models.default_priors import Shaped
from crjax.posterior.notation import describe, parse
from crjax.posterior.support import confined, elementwise, is_traced, support_range

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Choice:
    prior: Any
    """A distribution, or the value at which the parameter is fixed."""
    shape: Shape
    text: str


def choose(problem: Problem, given: Mapping[str, Any]) -> dict[str, Choice]:
    model, shapes = problem.model, dict(problem.layout.blocks)
    defaults = model.priors(problem.data)
    if (
        user_classes(model)
        and not isinstance(model, RandomCells)
        and defaults.keys() <= shapes.keys()
    ):
        defaults = Model.priors(model, problem.data) | defaults
    for name in shapes:
        if name in ("N", "chain", "draw") or "/" in name:
            raise ValueError(
                f"The {model.name} model has a parameter named {name!r}, but a posterior keeps N, "
                "chain, draw and any name with a slash for itself. Give it another name."
            )
    for name in given:
        if name not in defaults:
            raise ValueError(
                f"The {model.name} model has priors for {', '.join(['N', *defaults])}; "
                f"not for {name!r}."
            )
    chosen = {}
    for name, default in defaults.items():
        if not isinstance(default, Shaped):
            if name not in shapes:
                raise ValueError(f"{model.name}.priors names {name!r}, which is not a parameter.")
            default = Shaped(cast(str, default), shapes[name])
        usual = _built(default.text, name, default.shape)
        own = model.declared(name).range
        limits = (own.low, own.high) if name in shapes else support_range(usual)
        spec = given.get(name, default.text)
        prior = _built(spec, name, default.shape) if name in given else usual
        _check(prior, name, default, usual, limits)
        chosen[name] = Choice(prior, default.shape, _text(spec, prior))
    return chosen


def _built(spec: object, name: str, shape: Shape) -> Any:
    prior = parse(spec, name, shape) if isinstance(spec, str) else spec
    if isinstance(prior, Delta):
        prior = prior.v
    if isinstance(prior, Distribution):
        return confined(prior, name)
    if isinstance(prior, jax.Array):
        return prior
    with suppress(TypeError, ValueError):
        if np.isfinite(value := np.asarray(prior, dtype=float)).all():
            return value
    raise ValueError(
        f"The prior for {name} must be a NumPyro distribution, text such as 'HalfNormal(2)', "
        f"or a number to fix it at; not {spec!r}."
    )


def _text(spec: object, prior: Any) -> str:
    if is_traced(prior):
        return "set by the enclosing model"
    return describe(spec) if isinstance(prior, Distribution) else f"fixed at {describe(prior)}"


def _check(prior: Any, name: str, default: Shaped, usual: Any, limits: tuple[Any, Any]) -> None:
    is_fixed = not isinstance(prior, Distribution)
    example = f" The default is {describe(default.text)}."
    if not is_fixed and is_improper(prior):
        raise ValueError(
            f"The prior for {name} is improper. Most likelihoods here level off as N grows, so "
            f"the posterior could be improper with no sign of it.{example}"
        )
    if not is_fixed and elementwise(prior).is_discrete:
        raise ValueError(f"{name} is continuous, but its prior is discrete.{example}")

    whole = () if is_fixed else prior.event_shape
    if not _fits(prior.shape if is_fixed else prior.shape(), whole, default.shape):
        found = prior.shape if is_fixed else prior.shape()
        raise ValueError(f"The prior for {name} has shape {found}, but needs {default.shape}.")

    # Shares and correlations are constrained together, not one by one.
    together = elementwise(usual) if isinstance(usual, Distribution) else constraints.real
    if together.event_dim and not is_traced(prior):
        if is_fixed and not np.all(together(np.broadcast_to(prior, default.shape))):
            raise ValueError(f"{name} cannot be fixed at {describe(prior)}.{example}")
        if not is_fixed and type(elementwise(prior)) is not type(together):
            raise ValueError(f"The prior for {name} must have its default's support.{example}")

    low, high = (prior, prior) if is_fixed else support_range(prior)
    if is_traced((low, high)):
        return
    if not (is_fixed or np.all(low < high)):
        raise ValueError(f"The lower bound of the prior for {name} must be below its upper bound.")
    if not (np.all(low >= limits[0]) and np.all(high <= limits[1])):
        raise ValueError(
            f"{name} lies from {limits[0]:g} to {limits[1]:g}, but its prior runs from "
            f"{np.min(low):g} to {np.max(high):g}.{example}"
        )


def is_improper(prior: Any) -> bool:
    if isinstance(prior, ImproperUniform) or getattr(prior, "_mask", True) is False:
        return True
    return hasattr(prior, "base_dist") and is_improper(prior.base_dist)


def _fits(found: Shape, whole: Shape, wanted: Shape) -> bool:
    """Whether `found` broadcasts to `wanted`, without stretching its trailing axes `whole`."""
    if len(found) > len(wanted) or wanted[len(wanted) - len(whole) :] != tuple(whole):
        return False
    return all(size in (1, full) for size, full in zip(found[::-1], wanted[::-1], strict=False))
