"""One model fitted to many samples at once, with the searches and checks that one fit gets.

A sample that those would send on to more work, such as a finer integral, is fitted alone.
"""

from functools import cached_property

import numpy as np

from crjax.common.status import Status
from crjax.data import Data, DataError, gaps_in
from crjax.inference.fit.fitting import checked_problem, fit_one, reported
from crjax.inference.fit.result import Fit
from crjax.inference.fit.tables import Tables
from crjax.inference.maxima.checks import after_wider_search, integrals_agree, thorough_starts
from crjax.inference.maxima.estimate import Estimate, cleared_if_curved
from crjax.inference.maxima.search import Maxima, maximize
from crjax.inference.problem.problem import Problem
from crjax.inference.problem.solutions import Samples
from crjax.inference.profile.size import profile_limits
from crjax.models.cells import FEW_CELLS
from crjax.models.coefficients import WithCoefficients
from crjax.models.contract import Model, Params
from crjax.models.nonparametric.free_mixing import MixingModel
from crjax.models.row_by_row import form_for

# Each sample is fitted, and then usually profiled.
_FITS = 2


class Batch:
    """The samples in `members`, with their conditional maxima and those of the chosen method.

    Args:
        planned: how many samples the whole job has, if these are only some of them.
    """

    def __init__(
        self,
        model: Model,
        tables: Tables,
        method: str = "conditional",
        fixed: Params | None = None,
        planned: int | None = None,
    ) -> None:
        self._model, self._tables, self._method, self._fixed = model, tables, method, fixed
        self.members, self._planned_alone = np.empty(0, int), 1
        if (shared := self._shared_problem()) is None:
            return
        fits = _FITS * (planned or len(tables))
        self._problem = problem = shared[0].for_samples(fits)
        if problem.is_in_lanes and problem.model.has_fixed_tally:
            # A sample that is fitted alone can then use the batch's kernel, which is far quicker.
            self._planned_alone = fits
        seen = np.flatnonzero(tables.n)
        samples = Samples.of(problem.model, problem.data.cells, shared[1][seen])
        given_n = found = _conditional_maxima(problem, samples)
        plain = self._is_plain(given_n, samples, seen)
        if method != "conditional":
            found = maximize(problem, samples, given_n.solutions.theta[:, None], method=method)
            plain &= (given_n.status == Status.OK) & (found.status == Status.OK)
        self.members, self._samples = seen[plain], samples.take(plain)
        self._given_n, self.maxima = given_n.take(plain), found.take(plain)

    def profile_limits(self, level: float) -> np.ndarray:
        """(lower, upper) for each member, or NaN where it needs a profile of its own."""
        if not self.members.size:
            return np.empty((0, 2))
        errors = _clear_errors(self._given_n, self._samples.n)
        return profile_limits(self._problem, self._samples, self._given_n, errors, level)

    def standard_errors(self) -> np.ndarray:
        errors = _clear_errors(self.maxima, self._samples.n)
        errors[np.isnan(errors)] = [self.fit(index).se for index in self.members[np.isnan(errors)]]
        return errors

    def fit(self, index: int, data: Data | None = None) -> Fit:
        """The fit of any sample. `data` stands in for its table, to keep where that came from."""
        given = self._tables[index] if data is None else data
        if index not in self._places:
            return fit_one(
                given, self._model, self._method, fixed=self._fixed, planned=self._planned_alone
            )
        own, place = self._problem_of(given), self._places[index]
        found = Estimate.of(own, self._method, self.maxima, place)
        return reported(found, Estimate.of(own, "conditional", self._given_n, place))

    def _problem_of(self, data: Data) -> Problem:
        return Problem.of(self._model, data, self._fixed).for_samples(self._planned_alone)

    @cached_property
    def _places(self) -> dict[int, int]:
        return {index: place for place, index in enumerate(self.members.tolist())}

    def _shared_problem(self) -> tuple[Problem, np.ndarray] | None:
        """The problem that every sample is one of, and their counts on its cells."""
        try:
            pooled = self._tables.pooled()
            # Counts on shared cells do not say who was sought when, or lost.
            if gaps_in(self._tables.like) or not (pooled.n and is_batched(self._model, pooled)):
                return None
            problem = checked_problem(self._model, pooled, self._method, self._fixed)
        except DataError:
            return None
        cells, reduced = problem.data.cells, self._tables.reduced_like(problem.data)
        too_sparse = len(cells) > FEW_CELLS and not problem.model.has_fixed_tally
        if too_sparse or problem.theory.unidentified or not np.array_equal(cells, reduced.cells):
            return None
        problem.check_normalised()
        return problem, reduced.counts

    def _is_plain(self, maxima: Maxima, samples: Samples, seen: np.ndarray) -> np.ndarray:
        problem, status = self._problem, maxima.status
        plain = (status != Status.NOT_CONVERGED) & ~maxima.has_rival
        for place in np.flatnonzero(plain & ~(problem.model.log_linear & (status == Status.OK))):
            known = problem.theory_of(problem.model.prepare(self._tables[seen[place]]))
            plain[place] = not (known.unidentified or known.any_size or known.limit is not None)
        on_edge = problem.on_edge(maxima.solutions.theta).any(axis=1)
        for place in np.flatnonzero(plain & (status == Status.BOUNDARY) & ~on_edge):
            own = self._problem_of(self._tables[seen[place]])
            found = Estimate.of(own, "conditional", maxima, int(place))
            plain[place] = cleared_if_curved(found).status == Status.BOUNDARY
        return plain & integrals_agree(problem, samples, maxima, "conditional")


def is_batched(model: Model, like: Data) -> bool:
    """Whether samples like this one can share a search."""
    form = form_for(model, like)
    if isinstance(form, MixingModel | WithCoefficients) or form.shared_noise:
        return False
    if form.costly or form.needs_prior:
        return False
    integral = form.integral(form.prepare(like))
    return integral is None or integral.exact is None


def _conditional_maxima(problem: Problem, samples: Samples) -> Maxima:
    typical = problem.solve(problem.observed, problem.starts[None])
    # A maximum on its way to infinity is a poor start.
    is_clear = typical.curvature[0] > 0.1
    start = typical.theta if is_clear else problem.starts[:1]
    starts = np.broadcast_to(start, (len(samples.n), *start.shape))
    if not problem.model.log_linear:
        starts = np.concatenate([starts, thorough_starts(problem, samples)], axis=1)
    elif is_clear and problem.is_large_batch:
        problem = problem.guided(np.linalg.inv(typical.hessian[0]) * problem.free)
    nearest = maximize(problem, samples, starts, method="conditional")
    return after_wider_search(problem, samples, nearest, "conditional")


def _clear_errors(maxima: Maxima, n: np.ndarray) -> np.ndarray:
    """`Estimate.standard_error`, for the maxima that are curved in every direction."""
    errors, is_clear = np.full(len(n), np.nan), maxima.status == Status.OK
    clear = maxima.solutions.take(is_clear)
    gradient, unseen, direction = clear.unseen_gradient, clear.unseen, clear.size_direction()
    errors[is_clear] = np.sqrt((1 + unseen / n[is_clear]) * unseen + (gradient * direction).sum(1))
    return errors
