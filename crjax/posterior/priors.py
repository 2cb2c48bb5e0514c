"""The priors on a model's parameters: its defaults, with the user's checked and put in place."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpyro.distributions import Distribution, ImproperUniform, constraints

from crjax.inference.problem import Problem
from crjax.models.base import Model
from crjax.models.default_priors import Shaped, within
from crjax.posterior.notation import describe, parse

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
    if type(model).from_priors is Model.from_priors and not model.random_cells:
        defaults = {name: within(*model.bounds(name)) for name in shapes} | defaults
    if "N" in shapes:
        raise ValueError(f"The {model.name} model has a parameter named N. Give it another name.")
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
            default = Shaped(default, shapes[name])
        usual = _built(default.text, name, default.shape)
        limits = model.bounds(name) if name in shapes else support_range(usual)
        spec = given.get(name, default.text)
        prior = _built(spec, name, default.shape) if name in given else usual
        _check(prior, name, default, usual, limits)
        chosen[name] = Choice(prior, default.shape, _text(spec, prior))
    return chosen


def support_range(prior: Distribution) -> tuple[Any, Any]:
    """The least and greatest value that any entry can take."""
    support = _elementwise(prior)
    if isinstance(support, type(constraints.simplex)):
        return 0.0, 1.0
    if isinstance(support, type(constraints.positive_ordered_vector)):
        return 0.0, np.inf
    return getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)


def _elementwise(prior: Distribution) -> Any:
    support: Any = prior.support
    while hasattr(support, "base_constraint"):
        support = support.base_constraint
    return support


def _built(spec: Any, name: str, shape: Shape) -> Any:
    prior = parse(spec, name, shape) if isinstance(spec, str) else spec
    if isinstance(prior, Distribution | jax.Array):
        return prior
    try:
        return np.asarray(prior, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(
            f"The prior for {name} must be a NumPyro distribution, text such as 'HalfNormal(2)', "
            f"or a number to fix it at; not {spec!r}."
        ) from None


def _text(spec: Any, prior: Any) -> str:
    if _is_traced(prior):
        return "set by the enclosing model"
    return describe(spec) if isinstance(prior, Distribution) else f"fixed at {describe(prior)}"


def _is_traced(value: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def _check(prior: Any, name: str, default: Shaped, usual: Any, limits: tuple[Any, Any]) -> None:
    is_fixed = not isinstance(prior, Distribution)
    example = f" The default is {describe(default.text)}."
    if not is_fixed and _is_improper(prior):
        raise ValueError(
            f"The prior for {name} is improper. Most likelihoods here level off as N grows, so "
            f"the posterior could be improper with no sign of it.{example}"
        )
    if not is_fixed and _elementwise(prior).is_discrete:
        raise ValueError(f"{name} is continuous, but its prior is discrete.{example}")

    whole = () if is_fixed else prior.event_shape
    if not _fits(prior.shape if is_fixed else prior.shape(), whole, default.shape):
        found = prior.shape if is_fixed else prior.shape()
        raise ValueError(f"The prior for {name} has shape {found}, but needs {default.shape}.")

    # Shares and correlations are constrained together, not one by one.
    together = _elementwise(usual) if isinstance(usual, Distribution) else constraints.real
    if together.event_dim and not _is_traced(prior):
        if is_fixed and not np.all(together(np.broadcast_to(prior, default.shape))):
            raise ValueError(f"{name} cannot be fixed at {describe(prior)}.{example}")
        if not is_fixed and type(_elementwise(prior)) is not type(together):
            raise ValueError(f"The prior for {name} must have its default's support.{example}")

    low, high = (prior, prior) if is_fixed else support_range(prior)
    if not _is_traced((low, high)) and not (np.all(low >= limits[0]) and np.all(high <= limits[1])):
        raise ValueError(
            f"{name} lies from {limits[0]:g} to {limits[1]:g}, but its prior runs from "
            f"{np.min(low):g} to {np.max(high):g}.{example}"
        )


def _is_improper(prior: Any) -> bool:
    if isinstance(prior, ImproperUniform) or getattr(prior, "_mask", True) is False:
        return True
    return hasattr(prior, "base_dist") and _is_improper(prior.base_dist)


def _fits(found: Shape, whole: Shape, wanted: Shape) -> bool:
    """Whether `found` broadcasts to `wanted`, without stretching its trailing axes `whole`."""
    if len(found) > len(wanted) or wanted[len(wanted) - len(whole) :] != tuple(whole):
        return False
    return all(size in (1, full) for size, full in zip(found[::-1], wanted[::-1], strict=False))
