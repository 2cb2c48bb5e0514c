"""Priors as text, such as "HalfNormal(2)". Text is read as a name and numbers, and never run."""

import ast
import inspect
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpyro import distributions
from numpyro.distributions import Distribution

from crjax.posterior.exchangeable import ExchangeableNormal

_MOST_SHOWN = 8
# Their first argument has the shape of the value, so one number may stand for all its entries.
_OF_VECTORS = {"Dirichlet": "concentration", "ExchangeableNormal": "loc"}
# The entries of NumPyro's catalogue that are functions, and do nothing but build a distribution.
_FACTORIES = ("Binomial", "Geometric", "NegativeBinomial", "TruncatedCauchy", "TruncatedNormal")
_FAMILIES: dict[str, Any] = {
    name: family
    for name, family in vars(distributions).items()
    if name in _FACTORIES or (inspect.isclass(family) and issubclass(family, Distribution))
} | {"ExchangeableNormal": ExchangeableNormal}


def parse(text: str, name: str, shape: tuple[int, ...]) -> Any:
    """The distribution, or the fixed value, that the text gives for `name`."""
    problem = f"Cannot read {text!r} as a prior for {name}"
    try:
        tree = ast.parse(text.strip(), mode="eval").body
        if not isinstance(tree, ast.Call):
            return _numbers(tree)
        arguments = [_numbers(node) for node in tree.args]
        options = {str(keyword.arg): _numbers(keyword.value) for keyword in tree.keywords}
    except (SyntaxError, ValueError, TypeError, OverflowError, MemoryError, RecursionError):
        raise ValueError(
            f"{problem}. Write a NumPyro distribution with finite numbers for its arguments, such "
            "as HalfNormal(2), or a number to fix it at."
        ) from None

    spellings, family = {known.lower(): known for known in _FAMILIES}, ast.unparse(tree.func)
    if family.lower() not in spellings:
        close = get_close_matches(family.lower(), spellings, n=1)
        hint = f" Did you mean {spellings[close[0]]}?" if close else ""
        raise ValueError(f"{problem}: NumPyro has no distribution named {family}.{hint}")
    family = spellings[family.lower()]
    if family in _OF_VECTORS and arguments and np.ndim(arguments[0]) == 0:
        arguments[0] = np.full(shape[-1:] or 1, float(arguments[0]))
    if np.ndim(options.get(first := _OF_VECTORS.get(family, ""), [])) == 0:
        options[first] = np.full(shape[-1:] or 1, float(options[first]))
    try:
        return _FAMILIES[family](*arguments, **options)
    except (TypeError, ValueError, AssertionError, AttributeError, NotImplementedError) as error:
        wanted = [key for key in inspect.signature(_FAMILIES[family]).parameters if key[0] != "v"]
        reason = str(error).rstrip(".")
        raise ValueError(f"{problem}: {reason}. It takes {', '.join(wanted)}.") from None


def _numbers(node: ast.expr) -> Any:
    value = ast.literal_eval(node)
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "if" or not np.isfinite(numbers).all():
        raise ValueError
    return numbers.astype(float) if numbers.ndim else value


def describe(prior: Any) -> str:
    """A prior in a few words, however it was given."""
    if isinstance(prior, str):
        return prior.strip()
    if isinstance(prior, distributions.transforms.Transform):
        return _call(prior)
    if type(prior) is distributions.TransformedDistribution:
        return " through ".join(map(describe, [prior.base_dist, *prior.transforms]))
    if isinstance(prior, Distribution):
        return _call(prior)
    try:
        values = np.asarray(prior, dtype=float)
    except (TypeError, ValueError):
        return repr(prior)
    if values.size > _MOST_SHOWN:
        return f"array of shape {values.shape}"
    figures = ", ".join(f"{value:.6g}" for value in values.ravel())
    return f"[{figures}]" if values.ndim else figures


def _call(built: Any) -> str:
    """The call that would build it, as far as it keeps its arguments."""
    names = inspect.signature(type(built)).parameters
    shown = {name: getattr(built, name, None) for name in names if name != "validate_args"}
    arguments = (
        f"{name}={describe(value)}"
        for name, value in shown.items()
        if isinstance(value, Distribution | int | float) or hasattr(value, "__array__")
    )
    return f"{type(built).__name__}({', '.join(arguments)})"
