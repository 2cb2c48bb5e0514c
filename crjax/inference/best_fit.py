"""The estimate for one data set: a thorough search, checked for numerical error."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from crjax.common.status import Status
from crjax.inference.maximum import (
    NEGLIGIBLE_UNSEEN,
    Maxima,
    flat_curvature,
    maximize,
    maximize_complete,
)
from crjax.inference.problem import Problem, Samples, Solutions, tie

METHODS = ("conditional", "unconditional", "integer")
FALSE_GAIN = 1.0
"""A maximum whose G2 rises by this much under a finer integral was made by the coarser one."""

# Unseen counts, as multiples of n, at which a mixture is fitted in search of further maxima.
_SCOUTING = np.array([0.01, 0.1, 0.4, 1.5, 6.0, 50.0, 2000.0])
_TRIAL_RISE = 0.05


@dataclass(frozen=True, eq=False)
class Estimate:
    problem: Problem
    method: str
    solution: Solutions
    """Without a batch axis."""
    status: Status
    N: float
    accurate: bool = True
    """False if numerical integration failed its check."""

    @property
    def theta(self) -> np.ndarray:
        return self.solution.theta

    def covariance(self) -> np.ndarray:
        """The inverse Hessian in the coordinates, leaving out the directions that are flat."""
        values, vectors, flat = self._curvatures
        return np.asarray((vectors[:, ~flat] / values[~flat]) @ vectors[:, ~flat].T)

    def flat_directions(self) -> np.ndarray:
        """Columns along which the maximum is level."""
        _, vectors, flat = self._curvatures
        return np.asarray(vectors[:, flat])

    @cached_property
    def _curvatures(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(eigenvalues, eigenvectors, which are flat). A slight curvature may only mean that a
        parameter has small units, so it stands if a step each way finds the rise it predicts."""
        problem = self.problem
        values, vectors = np.linalg.eigh(self.solution.hessian)
        flat = values < flat_curvature(problem.data.n)
        slight = np.flatnonzero(flat & (values > 0))
        if slight.size:
            steps = (vectors[:, slight] * np.sqrt(_TRIAL_RISE / values[slight])).T
            points = self.theta + np.concatenate([steps, -steps, 0 * steps[:1]])
            loss = problem.solve(
                problem.repeated(len(points)),
                points[:, None],
                unseen=problem.known_unseen(len(points)),
                unconditional=self.method != "conditional",
                move=False,
            ).loss
            rise = (loss[:-1] - loss[-1]).reshape(2, -1) / _TRIAL_RISE
            flat[slight] = ~(np.abs(rise - 1) < 0.3).all(axis=0)
        return values, vectors, flat

    def standard_error(self) -> float:
        """var N = N (N - n) / n + g' V g, where g is the gradient of N in the parameters and V
        is their covariance. The first term is the sampling variance of n (Sanathanan 1972)."""
        data, unseen = self.problem.data, self.solution.unseen
        if data.complete:
            return 0.0
        if not np.isfinite(self.N) or self.sees_everyone():
            return np.nan
        gradient = self.solution.unseen_gradient
        # Where N - n is itself a parameter, V already holds that variance.
        sampling = 0 if self.problem.model.random_cells else self.N * unseen / data.n
        return float(np.sqrt(sampling + gradient @ self.covariance() @ gradient))

    def sees_everyone(self) -> bool:
        """Whether N is on its own bound, n."""
        if self.status != Status.BOUNDARY:
            return False
        # On its way to a limit, a search stops while a fraction of a unit is still unseen.
        negligible = NEGLIGIBLE_UNSEEN if self.flat_directions().size else 1e-6
        return bool(self.solution.unseen < negligible)


def estimate(problem: Problem, method: str, starts: np.ndarray | None = None) -> Estimate:
    """The best maximum found, or the one reached from `starts`, with converged integrals."""
    if problem.data.n == 0:
        return _nothing_seen(problem, method)
    found = _search(problem, method, starts)
    # A search also stalls when the integral is too rough for its gradient to match its value.
    while (stalled := found.status == Status.NOT_CONVERGED) or not _integrals_agree(found):
        finer = found.problem.refined()
        if finer is None:
            return replace(found, status=Status.NOT_CONVERGED, N=np.nan, accurate=stalled)
        found = _resumed(found, finer) or _search(finer, method, starts)
    return found


def _resumed(found: Estimate, finer: Problem) -> Estimate | None:
    """A costly fit goes on from where it stood, unless the coarser integral made that maximum."""
    if not finer.model.costly or found.status in (Status.NOT_IDENTIFIED, Status.NOT_CONVERGED):
        return None
    again = _search(finer, found.method, found.theta[None])
    return again if again.solution.loss < found.solution.loss + FALSE_GAIN else None


def _nothing_seen(problem: Problem, method: str) -> Estimate:
    size, zero = problem.layout.size, np.zeros(())
    flat = np.zeros((size, size))
    solution = Solutions(problem.starts[0], zero, zero, zero, zero, flat[0], flat, zero, zero > 0)
    return Estimate(problem, method, solution, Status.NOT_IDENTIFIED, np.nan)


def _search(problem: Problem, method: str, starts: np.ndarray | None) -> Estimate:
    data = problem.data
    if starts is None:
        starts = problem.starts
        if problem.model.multimodal and not data.complete:
            starts = np.concatenate([starts, scout(problem, problem.observed)[0]])
    maxima = _maximize(problem, method, starts)
    ordered = problem.model.relabelled(problem.layout.unflatten(maxima.solutions.theta[0]))
    if ordered is not None:
        maxima = _maximize(problem, method, problem.layout.flatten(ordered)[None])
    found = Estimate(
        problem, method, maxima.solutions.take(0), Status(maxima.status[0]), float(maxima.N[0])
    )
    if not data.complete and (problem.model.why_not_identified(data) or _has_rival(found, starts)):
        return replace(found, status=Status.NOT_IDENTIFIED, N=np.nan)
    if not data.complete and method == "conditional":
        if (limit := problem.model.size_limit(data)) == Status.BOUNDARY:
            solution = found.solution._replace(unseen=np.zeros(()))
            return replace(found, solution=solution, status=limit, N=float(data.n))
        if limit is not None:
            return replace(found, status=limit, N=np.inf if limit == Status.UNBOUNDED else np.nan)
    if found.status == Status.BOUNDARY and not _is_at_a_limit(found):
        return replace(found, status=Status.OK)
    return found


def _is_at_a_limit(found: Estimate) -> bool:
    on_edge = found.problem.model.on_edge(found.problem.layout.unflatten(found.theta))
    return bool(on_edge or found.sees_everyone() or found.flat_directions().size)


def _maximize(problem: Problem, method: str, starts: np.ndarray) -> Maxima:
    if problem.data.complete:
        return maximize_complete(problem, starts[None])
    return maximize(problem, problem.observed, starts[None], method=method)


def scout(problem: Problem, samples: Samples) -> np.ndarray:
    """Further starts for each sample: its fits with N held at sizes far apart."""
    count = len(samples.n)
    held = samples.take(np.repeat(np.arange(count), len(_SCOUTING)))
    starts = np.broadcast_to(problem.starts, (len(held.n), *problem.starts.shape))
    solved = problem.solve(held, starts, unseen=held.n * np.tile(_SCOUTING, count))
    return solved.theta.reshape(count, len(_SCOUTING), -1)


def _has_rival(found: Estimate, starts: np.ndarray) -> bool:
    """Whether another start reaches an equally good maximum with a different N."""
    problem, best = found.problem, found.solution
    if len(starts) == 1 or not np.isfinite(found.N):
        return False
    # Exact ties are a risk when a model can fit every cell. Otherwise, spare a costly one.
    saturated = problem.model.free_parameters(problem.data) >= problem.data.possible_cells - 1
    if problem.model.costly and not saturated:
        return False
    samples = problem.repeated(len(starts))
    others = problem.solve(samples, starts[:, None], unconditional=found.method != "conditional")
    tied = others.converged & (np.abs(others.loss - best.loss) < tie(problem.data.n))
    slack = 0.01 * best.unseen + (1 if found.method == "integer" else 0.05)
    return bool((tied & (np.abs(others.unseen - best.unseen) > slack)).any())


def _integrals_agree(found: Estimate) -> bool:
    """Refit with a rule whose error is different. The deviance hides errors that N shows."""
    if found.problem.model.fits_any_size(found.problem.data) and not np.isfinite(found.N):
        return True
    check = found.problem.cross_check()
    if check is None or not found.solution.converged:
        return True
    again, n = _maximize(check, found.method, found.theta[None]), check.data.n
    if abs(again.solutions.loss[0] - found.solution.loss) > check.integration_slack:
        return False
    if np.isfinite(found.N):
        tolerance = check.model.size_tolerance(check.data, found.standard_error() / found.N)
        return bool(abs(again.N[0] / found.N - 1) < tolerance)
    return found.status != Status.UNBOUNDED or not again.N[0] < check.model.horizon * n / 10
