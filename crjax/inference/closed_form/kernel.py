"""Evaluate a closed form, with its status: once with its variance, or on a batch of tables."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from crjax.common.formatting import Record
from crjax.common.status import Status
from crjax.estimators.contract import NOBODY, NONE_UNSEEN, Case, Direct, Outcome, Setup
from crjax.numerics.arrays import Numbers, Tree
from crjax.numerics.running import devices
from crjax.numerics.running.compiling import jit_small

_FAILED = Case(Status.NOT_CONVERGED, "The formula gave no number. Please report these data.")

# Fewer unseen units than this, for each one seen, are rounding error.
_ROUNDING = 1e-13
_SETUPS_AT_ONCE = 128


class Evaluation(NamedTuple):
    unseen: float
    variance: float
    case: Case | None
    details: Record


def evaluate(setup: Setup | Direct) -> Evaluation:
    if isinstance(setup, Direct):
        variance = setup.variance if 0 < setup.unseen < np.inf else np.nan
        return Evaluation(float(setup.unseen), float(variance), setup.case, {})
    with jax.enable_x64(True):
        kernel = jit_small(_with_gradient, static=1, brief=True)
        found = jax.device_get(kernel(setup.formula, setup.counts, setup.settings))
    gradient, outcome = jax.tree.map(lambda leaf: leaf[None], found)
    return _evaluations(setup.counts.units[None], gradient, outcome)[0]


def evaluate_each(setups: Sequence[Setup | Direct]) -> list[Evaluation]:
    """`evaluate` for many data sets, in a batch for each shape among them."""
    alike: dict[Any, list[tuple[int, list[Any]]]] = {}
    found: dict[int, Evaluation] = {}
    for index, setup in enumerate(setups):
        if isinstance(setup, Direct):
            found[index] = evaluate(setup)
            continue
        leaves, structure = jax.tree.flatten((setup.counts, setup.settings))
        key = (setup.formula, structure, tuple(map(np.shape, leaves)))
        alike.setdefault(key, []).append((index, leaves))
    size = _SETUPS_AT_ONCE * devices.total_width()
    for (formula, structure, _), members in alike.items():
        for first in range(0, len(members), size):
            places, rows = zip(*members[first : first + size], strict=True)
            padded = rows + rows[-1:] * (size - len(rows))
            counts, settings = structure.unflatten(map(np.array, zip(*padded, strict=True)))
            with jax.enable_x64(True):
                kernel = jit_small(_each_with_gradient, static=1, rows=(0, 1))
                gradient, outcome = jax.device_get(kernel(formula, counts, settings))
            found |= zip(places, _evaluations(counts.units, gradient, outcome), strict=False)
    return [found[index] for index in range(len(setups))]


def _evaluations(units: np.ndarray, gradient: np.ndarray, outcome: Outcome) -> list[Evaluation]:
    """The variance is the delta method's, for N units spread over the classes and the unseen.

    That includes the sampling variance of n. It is NaN unless n < N < inf.
    """
    seen = units.sum(axis=1)
    cases, index, unseen = _resolve(outcome, seen)
    has_variance = (unseen > 0) & np.isfinite(unseen)
    slopes = np.where((units > 0) & has_variance[:, None], gradient, 0)
    some = np.where(has_variance, unseen, np.nan)
    # The mean of dN/df over all N units is 1 - shift. This form subtracts no large numbers.
    shift = (some - (units * slopes).sum(axis=1)) / (seen + some)
    variance = (units * (slopes + shift[:, None]) ** 2).sum(axis=1) + some * (1 - shift) ** 2
    return [
        Evaluation(
            float(unseen[row]),
            float(variance[row]),
            cases[index[row]],
            {name: values[row].item() for name, values in outcome.details.items()},
        )
        for row in range(len(units))
    ]


def evaluate_batch(setup: Setup, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """N and its status for each row of `units`."""
    padded = np.pad(units, ((0, -len(units) % len(devices.current())), (0, 0)), "edge")
    with jax.enable_x64(True):
        kernel = jit_small(_batched, static=1, rows=(2,))
        outcome = jax.device_get(kernel(setup.formula, setup.counts, setup.settings, padded))
    outcome = jax.tree.map(lambda leaf: leaf[: len(units)], outcome)
    seen = units.sum(axis=1)
    cases, index, unseen = _resolve(outcome, seen)
    statuses = np.array([case.status if case else Status.OK for case in cases], np.int8)
    return seen + unseen, statuses[index]


def _with_gradient(
    formula: Callable[..., Outcome], counts: Tree, settings: Record
) -> tuple[Numbers, Outcome]:
    def unseen(units: jax.Array) -> tuple[Numbers, Outcome]:
        outcome = formula(counts._replace(units=units), **settings)
        return outcome.unseen, outcome

    return jax.grad(unseen, has_aux=True)(counts.units)


def _each_with_gradient(
    formula: Callable[..., Outcome], counts: Tree, settings: Record
) -> tuple[Numbers, Outcome]:
    return jax.vmap(partial(_with_gradient, formula))(counts, settings)


def _batched(
    formula: Callable[..., Outcome], counts: Tree, settings: Record, units: jax.Array
) -> Outcome:
    def one(units: jax.Array) -> Outcome:
        return formula(counts._replace(units=units), **settings)._replace(details={})

    return jax.vmap(one)(units)


def _resolve(outcome: Outcome, seen: Numbers) -> tuple[list[Case | None], Any, Any]:
    """The possible cases, the index of the one that holds, and the unseen that it implies."""
    unseen = outcome.unseen
    # A mere warning must not hide a value that cannot stand.
    ranked = [
        (NOBODY, seen == 0),
        *(pair for pair in outcome.cases if pair[0].status != Status.OK),
        (_FAILED, ~np.isfinite(unseen)),
        (NONE_UNSEEN, unseen <= _ROUNDING * seen),
        *(pair for pair in outcome.cases if pair[0].status == Status.OK),
    ]
    conditions = [condition for _, condition in ranked]
    index = np.select(conditions, range(len(ranked)), len(ranked))
    value = np.select(conditions, [_implied(case, unseen) for case, _ in ranked], unseen)
    return [*(case for case, _ in ranked), None], index, value


def _implied(case: Case, unseen: Numbers) -> Any:
    if case.keeps_value or case.status == Status.OK:
        return unseen
    return {Status.BOUNDARY: 0.0, Status.UNBOUNDED: np.inf}.get(case.status, np.nan)
