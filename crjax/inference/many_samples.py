"""One model fitted to many samples in a batch.

The batch keeps only the answers that `fit` would accept without a second look. Any other sample is
left to `fit` itself, so that both routes give the same result.
"""

from functools import cached_property
from typing import Any

import numpy as np

from crjax.common.status import Status
from crjax.data import DataError
from crjax.inference import explain
from crjax.inference.batch_profile import profile_limits, standard_errors
from crjax.inference.best_fit import Estimate, scout
from crjax.inference.fit_result import Fit, report
from crjax.inference.fitting import fit
from crjax.inference.maximum import Maxima, maximize
from crjax.inference.problem import Problem, Samples, tie
from crjax.inference.tables import Tables
from crjax.models.base import FEW_CELLS, Model
from crjax.models.covariates import CovariateModel
from crjax.models.mixing import MixingModel


class Batch:
    """The samples in `members`, with their conditional maxima and those of the chosen method."""

    def __init__(self, model: Model, tables: Tables, method: str = "conditional") -> None:
        self._model, self._tables, self._method = model, tables, method
        self.members = np.empty(0, int)
        if (shared := _shared_problem(model, tables)) is None:
            return
        self._problem, counts = shared
        problem, seen = self._problem, np.flatnonzero(tables.n)
        samples = Samples(
            problem.model.tally(problem.data.cells, counts[seen]), tables.n[seen] * 1.0
        )
        starts = _starts(problem, samples)
        given_n = found = maximize(problem, samples, starts, method="conditional")
        plain = self._is_plain(given_n, samples, starts, seen)
        if method != "conditional":
            found = maximize(problem, samples, given_n.solutions.theta[:, None], method=method)
            plain &= (given_n.status == Status.OK) & (found.status == Status.OK)
        self.members, self._samples = seen[plain], samples.take(plain)
        self._given_n, self.maxima = given_n.take(plain), found.take(plain)

    def profile_limits(self, level: float) -> np.ndarray:
        """(lower, upper) for each member, or NaN where it needs a profile of its own."""
        if not self.members.size:
            return np.empty((0, 2))
        return profile_limits(self._problem, self._samples, self._given_n, level)

    def standard_errors(self) -> np.ndarray:
        errors, clear = np.empty(len(self.members)), self.maxima.status == Status.OK
        errors[clear] = standard_errors(self.maxima.solutions.take(clear), self._samples.n[clear])
        errors[~clear] = [self.fit(index).se for index in self.members[~clear]]
        return errors

    def fit(self, index: int, data: Any = None) -> Fit:
        """The fit of any sample. `data` stands in for its table, to keep where that came from."""
        given = self._tables[index] if data is None else data
        if index not in self._places:
            return fit(given, self._model, method=self._method)
        own, place = Problem.of(self._model, given), self._places[index]
        found, given_n = (
            Estimate(own, method, at.solutions, Status(int(at.status)), float(at.N))
            for method, at in (
                (self._method, self.maxima.take(place)),
                ("conditional", self._given_n.take(place)),
            )
        )
        reasons = [*explain.status_reasons(found), *explain.caveats(found)]
        notes, bound = (
            explain.changes(given, own.data),
            found.N if own.model.bounds_size else np.nan,
        )
        return report(Fit, found, given_n, reasons, notes, lower_bound=bound)

    @cached_property
    def _places(self) -> dict[int, int]:
        return {index: place for place, index in enumerate(self.members.tolist())}

    def _is_plain(
        self, maxima: Maxima, samples: Samples, starts: np.ndarray, seen: np.ndarray
    ) -> np.ndarray:
        problem, status = self._problem, maxima.status
        on_edge = problem.model.on_edge(problem.layout.unflatten(maxima.solutions.theta))
        plain = (status != Status.NOT_CONVERGED) & ((status != Status.BOUNDARY) | on_edge)
        for place in np.flatnonzero(plain & ~(problem.model.log_linear & (status == Status.OK))):
            plain[place] = not self._theory_decides(seen[place])
        if problem.model.multimodal:
            plain &= ~_has_rival(problem, samples, starts, maxima)
        if (check := problem.cross_check()) is not None:
            plain &= _integrals_agree(check, samples, maxima)
        return np.asarray(plain)

    def _theory_decides(self, index: int) -> bool:
        model = self._problem.model
        data = model.prepare(self._tables[index])
        return bool(
            model.why_not_identified(data)
            or model.fits_any_size(data)
            or model.size_limit(data) is not None
        )


def is_batched(model: Model) -> bool:
    """Whether one kernel call can fit many samples of a model, in the form that it takes."""
    return not (
        isinstance(model, MixingModel | CovariateModel)
        or model.costly
        or model.random_cells
        or model.needs_prior
        or model.exact()
    )


def _shared_problem(model: Model, tables: Tables) -> tuple[Problem, np.ndarray] | None:
    """The problem that every sample is one of, and their counts on its cells."""
    try:
        pooled = tables.pooled()
        if not (pooled.n and is_batched(model.for_data(pooled))):
            return None
        problem = Problem.of(model, pooled)
    except DataError:
        return None
    data, model, reduced = problem.data, problem.model, tables.reduced_like(problem.data)
    too_sparse = len(data.cells) > FEW_CELLS and not model.has_fixed_tally
    if (
        too_sparse
        or model.why_not_identified(data)
        or not np.array_equal(data.cells, reduced.cells)
    ):
        return None
    problem.check_normalised()
    return problem, reduced.counts


def _starts(problem: Problem, samples: Samples) -> np.ndarray:
    typical = problem.solve(problem.observed, problem.starts[None])
    # A maximum on its way to infinity is a poor start.
    start = typical.theta if typical.curvature[0] > 0.1 else problem.starts[:1]
    starts = np.broadcast_to(start, (len(samples.n), *start.shape))
    if problem.model.log_linear:
        return starts
    starts = problem.with_own_starts(starts)
    if problem.model.multimodal:
        starts = np.concatenate([starts, scout(problem, samples)], axis=1)
    return starts


def _has_rival(
    problem: Problem, samples: Samples, starts: np.ndarray, maxima: Maxima
) -> np.ndarray:
    """Whether another start reaches an equally good maximum with a different N."""
    count, tries, size = starts.shape
    rows = np.repeat(np.arange(count), tries)
    others = problem.solve(samples.take(rows), starts.reshape(-1, 1, size))
    best = maxima.solutions.take(rows)
    tied = others.converged & (np.abs(others.loss - best.loss) < tie(samples.n[rows]))
    apart = np.abs(others.unseen - best.unseen) > 0.01 * best.unseen + 0.05
    return np.asarray((tied & apart).reshape(count, tries).any(axis=1) & np.isfinite(maxima.N))


def _integrals_agree(check: Problem, samples: Samples, maxima: Maxima) -> np.ndarray:
    again = maximize(check, samples, maxima.solutions.theta[:, None], method="conditional")
    agree = np.abs(again.solutions.loss - maxima.solutions.loss) < check.integration_slack
    tolerance = check.model.integration_tolerance(check.data)
    return np.asarray(agree & np.isclose(again.N, maxima.N, tolerance, 0, equal_nan=True))
