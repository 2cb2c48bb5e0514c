"""Estimates for many tables that are close to one already fitted."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from crjax.common.status import Status
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.maxima.mixing_search import MixingSearch
from crjax.inference.maxima.search import maximize
from crjax.inference.problem.problem import REFIT_TOLERANCE, Problem
from crjax.inference.problem.solutions import Samples

Refit = Callable[[Problem, Samples], tuple[np.ndarray, np.ndarray]]
"""Gives (N, status) for each sample. One with no unit in it identifies nothing."""

_MAX_PREDICTED_MOVE = 1.5


@dataclass(frozen=True, eq=False)
class Refitter:
    found: Estimate
    identified: bool
    """False where the model is known to identify N for no counts on these cells."""
    sensitivity: np.ndarray | None
    """The derivative of the estimate in each sufficient statistic, where that is a safe guide.
    With covariates they are too many, and it has no rows."""

    @classmethod
    def of(cls, found: Estimate) -> "Refitter":
        problem = found.problem
        model, tally = problem.model, problem.observed.tally
        if found.status != Status.OK or model.multimodal:
            return cls(found, not problem.theory.unidentified, None)
        if problem.has_covariates:
            return cls(found, True, np.zeros((0, len(found.theta))))
        if not model.has_fixed_tally:
            return cls(found, True, None)
        count, nudge = tally.shape[1], 1e-4 * np.sqrt(problem.data.n)
        # The first row is not nudged: with whole N, the fit is not quite the continuous maximum.
        nudged = problem.repeated(count + 1)._replace(
            tally=tally + nudge * np.eye(count + 1, count, -1)
        )
        starts = np.broadcast_to(found.theta, (count + 1, 1, len(found.theta)))
        solved = problem.solve(nudged, starts, unconditional=found.method != "conditional")
        sensitivity = (solved.theta[1:] - solved.theta[0]) / nudge
        return cls(found, True, sensitivity if solved.converged.all() else None)

    def __call__(self, problem: Problem, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        sizes = np.full(len(samples.n), np.nan)
        status = np.full(len(samples.n), Status.NOT_IDENTIFIED, dtype=np.int8)
        usable = np.flatnonzero(samples.n > 0)
        if usable.size and self.identified:
            samples = samples.take(usable)
            starts = self._starts(problem, samples)
            maxima = maximize(
                problem, samples, starts, method=self.found.method, tolerance=REFIT_TOLERANCE
            )
            sizes[usable], status[usable] = maxima.N, maxima.status
        return sizes, status

    def _starts(self, problem: Problem, samples: Samples) -> np.ndarray:
        theta, observed = self.found.theta, self.found.problem.observed
        if self.sensitivity is None:
            # A mixture has several maxima, and a fit on an edge stays stationary when resampled.
            return problem.with_own_starts(np.broadcast_to(theta, (len(samples.n), 1, len(theta))))
        if not len(self.sensitivity):
            return np.broadcast_to(theta, (len(samples.n), 1, len(theta)))
        # To first order, this is the Newton step that every refit would otherwise begin with.
        change = samples.tally * (observed.n / samples.n)[:, None] - observed.tally
        move = np.einsum("ij,jk->ik", change, self.sensitivity)
        length = np.abs(move).max(axis=1, keepdims=True)
        return (theta + move / np.maximum(1, length / _MAX_PREDICTED_MOVE))[:, None]


def refitter(found: Estimate) -> Refit:
    if found.bound is None:
        return Refitter.of(found)
    return partial(_least_sizes, found.method, found.bound.answer.best.beta)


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
