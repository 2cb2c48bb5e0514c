"""Estimators for counts that follow one Poisson distribution. S is the total of all captures."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from crjax.common.status import Status
from crjax.data import Data, as_frequencies
from crjax.estimators.contract import (
    NO_RECAPTURES,
    NO_SINGLETONS,
    Case,
    Outcome,
    Setup,
    sparse_cases,
)
from crjax.estimators.tally import Tally, poisson_cautions, require_classes, require_total
from crjax.numerics.arrays import Numbers

_NO_SINGLETONS_TO_CHECK = Case(
    Status.OK,
    "No unit was seen exactly once, so an estimate close to the number seen proves nothing: units "
    "that are much harder to see would leave no trace.",
    keeps_value=True,
    covers_cautions=True,
)


def turing(data: Data, name: str, *, total_captures: int | None = None) -> Setup:
    """N = n / (1 - f_1 / S) (Good 1953)."""
    return from_total(_turing, data, name, total_captures)


def _turing(tally: Tally) -> Outcome:
    f1, total = tally.f(1), tally.total_captures
    cases = ((NO_SINGLETONS, f1 == 0), (NO_RECAPTURES, f1 == total))
    return Outcome(tally.n * f1 / (total - f1), cases, {"coverage": 1 - f1 / total})


def zelterman(data: Data, name: str) -> Setup:
    """N = n / (1 - exp(-rate)), with rate = 2 f_2 / f_1 (Zelterman 1988)."""
    data = as_frequencies(data, name)
    require_classes(data, 2, name)
    return Setup(_zelterman, Tally.of(data), cautions=poisson_cautions(data))


def _zelterman(tally: Tally) -> Outcome:
    f1, f2 = tally.f(1), tally.f(2)
    rate = 2 * f2 / f1
    cases = sparse_cases(tally, needs_f2=True)
    return Outcome(tally.n * odds_unseen(rate), cases, {"rate": rate})


def plackett(data: Data, name: str, *, total_captures: int | None = None) -> Setup:
    """N = n / (1 - exp(-rate)), with rate = (S - f_1) / n (Plackett 1953)."""
    return from_total(_plackett, data, name, total_captures)


def _plackett(tally: Tally) -> Outcome:
    rate = (tally.total_captures - tally.f(1)) / tally.n
    return Outcome(tally.n * odds_unseen(rate), mean_count_cases(tally), {"rate": rate})


def from_total(
    formula: Callable[..., Outcome], data: Data, name: str, total_captures: int | None
) -> Setup:
    """Set up a formula of n, f_1 and S."""
    table = as_frequencies(data, name)
    tally = Tally.of(table, require_total(table, total_captures, name))
    require_classes(table, 1, name)
    return Setup(formula, tally, cautions=poisson_cautions(table))


def mean_count_cases(tally: Tally) -> tuple[tuple[Case, Numbers], ...]:
    """For a formula that can put N above n even when there are no singletons."""
    f1 = tally.f(1)
    return (NO_RECAPTURES, f1 == tally.n), (_NO_SINGLETONS_TO_CHECK, f1 == 0)


def odds_unseen(rate: Numbers) -> Array:
    """p_0 / (1 - p_0), in a form whose derivative does not overflow at large rates."""
    return jnp.exp(-rate) / -jnp.expm1(-rate)
