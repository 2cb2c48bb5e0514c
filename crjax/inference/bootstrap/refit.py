"""Estimates for many tables that are close to one already fitted."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
import numpy as np

from crjax.common.status import Status
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.maxima.mixing_search import MixingSearch
from crjax.inference.maxima.search import maximize
from crjax.inference.problem.problem import REFIT_TOLERANCE, Problem
from crjax.inference.problem.solutions import Samples
from crjax.numerics.arrays import namespace

Refit = Callable[[Problem, Samples], tuple[np.ndarray, np.ndarray]]
"""Gives (N, status) for each sample. One with no unit in it identifies nothing."""


def refitter(found: Estimate) -> Refit:
    if found.bound is None:
        return partial(_maxima, found)
    return partial(_least_sizes, found.method, found.bound.answer.best.beta)


def guided(found: Estimate) -> Estimate:
    """With a problem that knows the curvature to expect in the resampled tables."""
    problem = found.problem
    # A regression's criterion works out its Hessian whether or not that is wanted.
    if problem.has_covariates or not (problem.is_large_batch and _is_start_enough(found)):
        return found
    return replace(found, problem=problem.guided(found.covariance()))


def _is_start_enough(found: Estimate) -> bool:
    """A mixture has several maxima, and a fit on an edge stays stationary when resampled."""
    problem = found.problem
    is_plain = found.status == Status.OK and not (problem.model.multimodal or found.bound)
    return is_plain and (problem.has_covariates or problem.model.has_fixed_tally)


def _maxima(found: Estimate, problem: Problem, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """The samples may be on the device, and are then solved where they are."""
    count, xp = len(samples.n), namespace(samples.n)
    is_hopeless = found.status != Status.OK and found.problem.theory.unidentified
    if is_hopeless or (xp is np and not samples.n.any()):
        return np.full(count, np.nan), np.full(count, Status.NOT_IDENTIFIED, np.int8)
    starts = np.vstack([found.theta, *([] if _is_start_enough(found) else problem.starts)])
    with jax.enable_x64(True):
        usable, starts = _without_empty(samples), xp.broadcast_to(starts, (count, *starts.shape))
    maxima = maximize(problem, usable, starts, method=found.method, tolerance=REFIT_TOLERANCE)
    is_empty = np.asarray(samples.n) == 0
    maxima.status[is_empty] = Status.NOT_IDENTIFIED
    return np.where(is_empty, np.nan, maxima.N), maxima.status


def _without_empty(samples: Samples) -> Samples:
    """The largest sample stands in for any that has no unit, so that no shape changes."""
    xp, (tally, n) = namespace(samples.n), samples
    if xp is np and n.all():
        return samples
    largest = xp.where(n > 0, xp.arange(len(n)), n.argmax())
    return Samples(xp.take(tally, largest, axis=0), xp.maximum(xp.take(n, largest), 1))


def _least_sizes(
    method: str, beta: np.ndarray, problem: Problem, samples: Samples
) -> tuple[np.ndarray, np.ndarray]:
    """Under a free mixing distribution: the least N that fits each sample best."""
    sizes = np.full(len(samples.n), np.nan)
    status = np.full(len(samples.n), Status.NOT_IDENTIFIED, dtype=np.int8)
    for index in np.flatnonzero(samples.n > 0):
        search = MixingSearch.of(problem, samples.tally[index], beta)
        answer = search.answer(method)
        sizes[index], status[index] = search.n + answer.least, answer.status
    status[np.isfinite(sizes) & (status == Status.NOT_IDENTIFIED)] = Status.OK
    return sizes, status
