"""The estimate for one data set: a thorough search, checked for numerical error."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from crjax.common.status import Status
from crjax.data.covariates.sites import Sites
from crjax.data.covariates.units import Units
from crjax.inference.maxima.checks import after_wider_search, integrals_agree, thorough_starts
from crjax.inference.maxima.mixing_search import Bound
from crjax.inference.maxima.outward import rising_to_horizon
from crjax.inference.maxima.search import NEGLIGIBLE_UNSEEN, Maxima, flat_curvature, maximize
from crjax.inference.problem import stratified
from crjax.inference.problem.binomial import LOG_ODDS_CAP
from crjax.inference.problem.problem import Problem
from crjax.inference.problem.solutions import Solutions
from crjax.models.contract import Arrays, RandomCells
from crjax.models.sample_sizes import OwnSizes
from crjax.numerics.arrays import Layout

METHODS = ("conditional", "unconditional", "integer")
FALSE_GAIN = 1.0
"""A maximum whose G2 rises by this much under a finer integral was made by the coarser one."""

_TRIAL_RISE = 0.05
# A search that ends with a unit standing for this many unseen ones was on its way to infinity.
_RUNAWAY = 1e4
_STEP = 1e-6
_MOVES = 1e-3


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
    bound: Bound | None = None
    """For a free mixing distribution: the search behind it. The rest is then as for a finite
    mixture with as many points as its maximum has."""

    @classmethod
    def of(cls, problem: Problem, method: str, maxima: Maxima, place: int = 0) -> "Estimate":
        solution, status, size, _ = maxima.take(place)
        return cls(problem, method, solution, Status(int(status)), float(size))

    @property
    def maxima(self) -> Maxima:
        """As a batch of one."""
        status, size = np.array([self.status]), np.array([self.N])
        return Maxima(self.solution.take(None), status, size, np.zeros(1, bool))

    @property
    def theta(self) -> np.ndarray:
        return self.solution.theta

    @property
    def coordinates(self) -> Arrays:
        return self.problem.coordinates(self.theta)

    @property
    def is_settled(self) -> bool:
        return bool(self.solution.converged) and self.status != Status.NOT_CONVERGED

    @cached_property
    def on_edge(self) -> np.ndarray:
        """For each coordinate."""
        return self.problem.on_edge(self.theta[None])[0]

    @cached_property
    def odds(self) -> np.ndarray:
        """For each cell, the number of unseen units that one seen unit stands for."""
        data = self.problem.data
        if (own := self.odds_at(self.theta)) is None:
            return np.full(len(data.cells), self.solution.unseen / max(data.n, 1))
        return own

    def odds_at(self, theta: np.ndarray) -> np.ndarray | None:
        """None if all the units have the same."""
        problem = self.problem
        own = problem.model.own_log_odds(problem.coordinates(theta), problem.data)
        if own is None:
            return None
        if self.method != "conditional" and isinstance(problem.data, Units):
            return stratified.unseen_by_cell(problem.data, own)
        return np.exp(np.minimum(own, LOG_ODDS_CAP))

    @property
    def sampling_variances(self) -> np.ndarray:
        """For each cell, what one unit adds to the variance of N if the parameters are known."""
        if self.method != "conditional" and isinstance(self.problem.data, Units):
            return stratified.sampling_by_cell(self.problem.data, self.odds)
        return self.odds * (1 + self.odds) + self.effect_variances

    @cached_property
    def effect_variances(self) -> np.ndarray:
        """The part of those that comes from not knowing the random effects of samples."""
        model, data = self.problem.model, self.problem.data
        if isinstance(model, OwnSizes) and isinstance(data, Sites):
            return model.effect_variances(self.coordinates, data)
        return 0 * self.odds

    @property
    def runaway(self) -> np.ndarray:
        return self.odds > _RUNAWAY

    def covariance(self) -> np.ndarray:
        """The inverse Hessian in theta, leaving out the directions that are flat or held."""
        values, vectors, flat = self._curvatures
        return (vectors[:, ~flat] / values[~flat]) @ vectors[:, ~flat].T

    def flat_directions(self) -> np.ndarray:
        """Columns along which the maximum is level."""
        _, vectors, flat = self._curvatures
        return vectors[:, flat]

    @cached_property
    def _curvatures(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(eigenvalues, eigenvectors, which are flat). A slight curvature may only mean that a
        parameter has small units, so it stands if a step each way finds the rise it predicts."""
        problem, free = self.problem, self.problem.free
        values, vectors = np.linalg.eigh(self.solution.hessian[np.ix_(free, free)])
        vectors = np.eye(len(free))[:, free] @ vectors
        flat = values < flat_curvature(problem.data.n)
        slight = np.flatnonzero(flat & (values > 0))
        if slight.size:
            steps = (vectors[:, slight] * np.sqrt(_TRIAL_RISE / values[slight])).T
            points = self.theta + np.concatenate([steps, -steps, 0 * steps[:1]])
            loss = problem.solve(
                problem.repeated(len(points)),
                points[:, None],
                unseen=problem.known_unseen(len(points)),
                unconditional=self.method != "conditional" and not problem.data.complete,
                move=False,
            ).loss
            rise = (loss[:-1] - loss[-1]).reshape(2, -1) / _TRIAL_RISE
            flat[slight] = ~(np.abs(rise - 1) < 0.3).all(axis=0)
        return values, vectors, flat

    def standard_error(self) -> float:
        """var N = g' V g, where g is the gradient of N in the parameters and V is their covariance,
        plus the sum of (1 - P) / P^2 over the units seen, for which of them happened to be
        (Sanathanan 1972; Huggins 1989)."""
        if self.problem.data.complete:
            return 0.0
        # With a free mixing distribution, the usual theory does not apply.
        if self.bound or not np.isfinite(self.N) or self.sees_everyone():
            return np.nan
        gradient = self.solution.unseen_gradient
        return float(np.sqrt(self.sampling_variance + gradient @ self.covariance() @ gradient))

    @property
    def sampling_variance(self) -> float:
        """That of N if the parameters were known."""
        data = self.problem.data
        if isinstance(data, Units) or self.problem.has_sample_sizes:
            return float(np.sum(data.cell_counts * self.sampling_variances))
        if isinstance(self.problem.model, RandomCells):
            return 0.0  # N - n is itself a parameter, so V already holds that variance.
        return float(self.N * self.solution.unseen / max(data.n, 1))

    def sees_everyone(self) -> bool:
        """Whether N is on its own bound, n."""
        if self.status != Status.BOUNDARY:
            return False
        # On its way to a limit, a search stops while a fraction of a unit is still unseen.
        negligible = NEGLIGIBLE_UNSEEN if self.flat_directions().size else 1e-6
        return bool(self.solution.unseen < negligible)

    @cached_property
    def reported(self) -> dict[str, float]:
        """Each entry of the parameters as a fit shows them, by its label."""
        params = self.problem.params(self.theta)
        return dict(zip(Layout.of(params).labels, _flat(params).tolist(), strict=True))

    @cached_property
    def jacobian(self) -> np.ndarray:
        """Of `reported` in theta."""
        with np.errstate(all="ignore"):
            slopes = [
                _flat(self.problem.params(self.theta + step))
                - _flat(self.problem.params(self.theta - step))
                for step in _STEP * np.diag(self.problem.free)
            ]
        return np.transpose(slopes) / (2 * _STEP)

    def loose_entries(self) -> list[str]:
        """Those of `reported` that move along a direction in which the maximum is level."""
        along = np.linalg.norm(self.jacobian @ self.flat_directions(), axis=1)
        moves = along > _MOVES * np.linalg.norm(self.jacobian, axis=1)
        return [label for label, loose in zip(self.reported, moves, strict=True) if loose]


def estimate(problem: Problem, method: str, starts: np.ndarray | None = None) -> Estimate:
    """The best maximum found, or the one reached from `starts`, with converged integrals."""
    if problem.data.n == 0:
        return _nothing_seen(problem, method)
    found = _search(problem, method, starts)
    # A search also stalls when the integral is too rough for its gradient to match its value.
    while (stalled := found.status == Status.NOT_CONVERGED) or not _is_accurate(found):
        finer = found.problem.refined()
        if (stalled or finer is None) and (unbounded := _followed_outward(found)):
            return unbounded
        if finer is None:
            return replace(found, status=Status.NOT_CONVERGED, N=np.nan, accurate=stalled)
        found = _resumed(found, finer) or _search(finer, method, starts)
    return found


def _followed_outward(found: Estimate) -> Estimate | None:
    """For a search that failed with most units unseen, the proof that N is unbounded, if it is."""
    problem, solution = found.problem, found.solution
    if found.method != "conditional" or problem.data.complete or problem.theory.unidentified:
        return None
    if not (np.isfinite(solution.loss) and solution.unseen > problem.data.n):
        return None
    if (rising := rising_to_horizon(problem, solution)) is None:
        return None
    return Estimate(rising[0], found.method, rising[1], Status.UNBOUNDED, np.inf)


def _flat(params: Arrays) -> np.ndarray:
    return Layout.of(params).flatten(params)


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
    samples, theory = problem.observed, problem.theory
    if starts is None:
        maxima = maximize(problem, samples, thorough_starts(problem, samples), method=method)
        maxima = after_wider_search(problem, samples, maxima, method)
    else:
        maxima = maximize(problem, samples, starts[None], method=method)
    found = Estimate.of(problem, method, maxima)
    # Where something is held, that says which class is which.
    if not problem.fixed and (ordered := problem.model.relabelled(found.coordinates)) is not None:
        start = problem.layout.flatten(ordered)[None, None]
        found = Estimate.of(problem, method, maximize(problem, samples, start, method=method))

    if not problem.data.complete:
        if theory.unidentified:
            return replace(found, status=Status.NOT_IDENTIFIED, N=np.nan)
        if maxima.has_rival[0]:
            found = replace(found, status=Status.NOT_IDENTIFIED, N=np.nan)
        elif method == "conditional" and theory.limit is not None:
            return _at_limit(found, theory.limit)
    if found.status == Status.NOT_IDENTIFIED and _only_singles_ran(found):
        return _at_limit(found, Status.UNBOUNDED)
    return cleared_if_curved(found)


def cleared_if_curved(found: Estimate) -> Estimate:
    """A slight curvature passes for a boundary until it has been tried."""
    is_at_a_limit = found.on_edge.any() or found.sees_everyone()
    if found.status == Status.BOUNDARY and not is_at_a_limit:
        is_level = found.flat_directions().shape[1] > found.problem.theory.level
        return found if is_level else replace(found, status=Status.OK)
    return found


def _at_limit(found: Estimate, limit: Status) -> Estimate:
    if limit != Status.BOUNDARY:
        return replace(found, status=limit, N=np.inf if limit == Status.UNBOUNDED else np.nan)
    solution = found.solution._replace(unseen=np.zeros(()))
    return replace(found, solution=solution, status=limit, N=float(found.problem.data.n))


def _only_singles_ran(found: Estimate) -> bool:
    """Among very many units, the rise that a small stratum brings is lost in rounding."""
    if not isinstance(units := found.problem.data, Units):
        return False
    ran = found.runaway
    return bool(ran.any() and not ran.all() and (units.captures[ran] == 1).all())


def _is_accurate(found: Estimate) -> bool:
    problem = found.problem
    if problem.integral.other_design is None or not found.solution.converged:
        return True
    if problem.theory.any_size and not np.isfinite(found.N):
        return True
    relative_se = found.standard_error() / found.N
    return bool(
        integrals_agree(problem, problem.observed, found.maxima, found.method, relative_se)[0]
    )
