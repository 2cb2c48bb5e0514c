"""Checks on the options that users pass."""

import secrets
from collections.abc import Collection, Iterable, Mapping
from math import inf
from numbers import Integral, Real
from typing import Any

import numpy as np


def check_level(level: float) -> None:
    check_fraction("level", level, "0.95")


def check_alpha(alpha: float) -> None:
    check_fraction("alpha", alpha, "0.05")


def check_fraction(name: str, value: float, example: str) -> None:
    if not (isinstance(value, Real) and 0 < value < 1):
        raise ValueError(f"{name} must be between 0 and 1, such as {example}, not {value!r}.")


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}; not {value!r}.")


def require_whole(
    name: str, value: Any, *, least: int, most: int | None = None, if_more: str = ""
) -> int:
    """`if_more` is the advice for a value above `most`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    is_more = whole and most is not None and value > most
    if not whole or value < least or is_more:
        span = "up" if most is None else f"to {most:,}"
        refusal = f"{name} must be a whole number from {least} {span}, not {value!r}."
        raise ValueError(f"{refusal} {if_more}" if is_more and if_more else refusal)
    return int(value)


def require_replicates(
    value: Any, *, least: int = 1, most: int = 10**8, name: str = "replicates"
) -> int:
    advice = "With 10,000, a simulated probability already has an error of 0.005 at most."
    return require_whole(name, value, least=least, most=most, if_more=advice)


def require_nodes(nodes: int | None) -> int | None:
    advice = "Leave it out, and the integral is refined until it is accurate."
    if nodes is None:
        return None
    return require_whole("nodes", nodes, least=2, most=1000, if_more=advice)


def require_switch(name: str, value: object, error: type[ValueError] = ValueError) -> bool:
    """Text such as "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise error(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def require_positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 < float(value) < inf):
        raise ValueError(f"{name} must be a finite number above 0, not {value!r}.")
    return float(value)


def one_or_many(given: Any) -> list[Any]:
    """Text, and a mapping, are each one."""
    given = given.tolist() if isinstance(given, np.ndarray) else given
    is_many = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    return list(given) if is_many else [given]


def resolve_seed(seed: int | None) -> int:
    """The seed given, or a fresh one that a result can keep, so that the run can be repeated."""
    return secrets.randbits(32) if seed is None else require_whole("seed", seed, least=0)
