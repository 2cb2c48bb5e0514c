"""Evaluate a closed form, with its status: once with its variance, or on a batch of tables."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np

from crjax.common.status import Status
from crjax.estimators.contract import Case, Outcome, Setup
from crjax.numerics.compiling import jit_small, supported_options

_NOBODY = Case(Status.NOT_IDENTIFIED, "Nothing was caught, which says nothing about N.")
_NONE_UNSEEN = Case(
    Status.BOUNDARY,
    "The formula leaves no unit unseen, so the estimate is the number seen. This proves nothing: "
    "the data may be too few, or may not suit this estimator.",
)
_FAILED = Case(Status.NOT_CONVERGED, "The formula gave no number. Please report these data.")

# Fewer unseen units than this, for each one seen, are rounding error.
_ROUNDING = 1e-13

_UNOPTIMISED: dict[str, Any] = {
    "xla_backend_optimization_level": 0,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
}


class Evaluation(NamedTuple):
    unseen: float
    variance: float
    case: Case | None
    details: dict[str, Any]


def evaluate(setup: Setup) -> Evaluation:
    """The variance is the delta method's, for N units spread over the classes and the unseen.

    That includes the sampling variance of n. It is NaN unless n < N < inf.
    """
    with jax.enable_x64(True):
        kernel = _gradient_kernel()
        gradient, outcome = jax.device_get(kernel(setup.formula, setup.counts, setup.settings))
    units = setup.counts.units
    cases, index, resolved = _resolve(outcome, units.sum())
    unseen, variance = float(resolved), np.nan
    if 0 < unseen < np.inf:
        weights, slopes = units[units > 0], gradient[units > 0]
        # The mean of dN/df over all N units is 1 - shift. This form subtracts no large numbers.
        shift = (unseen - weights @ slopes) / (weights.sum() + unseen)
        variance = float(weights @ (slopes + shift) ** 2 + unseen * (1 - shift) ** 2)
    details = {name: value.item() for name, value in outcome.details.items()}
    return Evaluation(unseen, variance, cases[index], details)


def evaluate_batch(setup: Setup, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """N and its status for each row of `units`."""
    with jax.enable_x64(True):
        kernel = jit_small(_batched, 1)
        outcome = jax.device_get(kernel(setup.formula, setup.counts, setup.settings, units))
    seen = units.sum(axis=1)
    cases, index, unseen = _resolve(outcome, seen)
    statuses = np.array([case.status if case else Status.OK for case in cases], np.int8)
    return seen + unseen, statuses[index]


@cache
def _gradient_kernel() -> Callable[..., Any]:
    """It runs once, on 64 numbers, and compiles four times faster if it is not optimised."""
    options = supported_options() | _UNOPTIMISED
    try:
        jax.jit(lambda: None).lower().compile(options)
    except jax.errors.JaxRuntimeError:
        return jit_small(_with_gradient, 1)
    return jax.jit(_with_gradient, static_argnums=0, compiler_options=options)


def _with_gradient(
    formula: Callable[..., Outcome], counts: Any, settings: Mapping[str, Any]
) -> tuple[jax.Array, Outcome]:
    def unseen(units: jax.Array) -> tuple[jax.Array, Outcome]:
        outcome = formula(counts._replace(units=units), **settings)
        return outcome.unseen, outcome

    return jax.grad(unseen, has_aux=True)(counts.units)


def _batched(
    formula: Callable[..., Outcome], counts: Any, settings: Mapping[str, Any], units: jax.Array
) -> Outcome:
    def one(units: jax.Array) -> Outcome:
        return formula(counts._replace(units=units), **settings)._replace(details={})

    return jax.vmap(one)(units)


def _resolve(outcome: Outcome, seen: Any) -> tuple[list[Case | None], Any, Any]:
    """The possible cases, the index of the one that holds, and the unseen that it implies."""
    unseen = outcome.unseen
    # A mere warning must not hide a value that cannot stand.
    ranked = [
        (_NOBODY, seen == 0),
        *(pair for pair in outcome.cases if pair[0].status != Status.OK),
        (_FAILED, ~np.isfinite(unseen)),
        (_NONE_UNSEEN, unseen <= _ROUNDING * seen),
        *(pair for pair in outcome.cases if pair[0].status == Status.OK),
    ]
    conditions = [condition for _, condition in ranked]
    index = np.select(conditions, range(len(ranked)), len(ranked))
    value = np.select(conditions, [_implied(case, unseen) for case, _ in ranked], unseen)
    return [*(case for case, _ in ranked), None], index, value


def _implied(case: Case, unseen: Any) -> Any:
    if case.keeps_value or case.status == Status.OK:
        return unseen
    return {Status.BOUNDARY: 0.0, Status.UNBOUNDED: np.inf}.get(case.status, np.nan)
