"""The fit of a mixture whose mixing distribution is left free, which bounds N from below."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from crjax.common.formatting import number
from crjax.common.status import Status
from crjax.inference import explain
from crjax.inference.best_fit import Estimate, estimate
from crjax.inference.bootstrap import Bootstrap, BootstrapOptions
from crjax.inference.fit_result import Fit, report
from crjax.inference.maximum import multinomial_excess
from crjax.inference.mixing_intervals import bootstrap_bound, profile_bound
from crjax.inference.mixing_search import Answer, MixingSearch
from crjax.inference.problem import Problem, Solutions
from crjax.inference.profile import Profile
from crjax.models.mixing import MixingModel


@dataclass(frozen=True, eq=False)
class _Estimate(Estimate):
    def standard_error(self) -> float:
        """The number of points is estimated too, so the usual theory does not apply."""
        return 0.0 if self.problem.data.complete else np.nan


@dataclass(frozen=True, eq=False, repr=False)
class MixingFit(Fit):
    """`gradient_bound` is the most that any other mixing distribution could add to the log
    likelihood: the greatest value of the gradient function."""

    gradient_bound: float = field(kw_only=True)
    _search: MixingSearch = field(kw_only=True)
    _answer: Answer = field(kw_only=True)

    def _profile(self, parameter: str, level: float, kind: str) -> Profile:
        if parameter != "N":
            self.surface(parameter)
        return profile_bound(self._search, self._conditional, level, kind)

    def surface(
        self,
        parameter: str = "sigma",
        *,
        N: Sequence[float] | None = None,
        values: Sequence[float] | None = None,
    ) -> NoReturn:
        raise ValueError(
            f"The {self.model} fit has no fixed set of parameters, so only N can be profiled, not "
            f"{parameter!r}. A finite mixture with classes= has one."
        )

    def _bootstrap(self, options: BootstrapOptions) -> Bootstrap:
        return bootstrap_bound(self._search, self._estimate, self._answer, options)

    def _size(self) -> str:
        if np.isfinite(self.N) or np.isnan(self.lower_bound):
            return f"N = {number(self.N)}"
        return f"lower bound for N = {number(self.lower_bound)}"


def fit_mixing(problem: Problem, method: str, notes: list[str]) -> Fit:
    data, model = problem.data, problem.model
    assert isinstance(model, MixingModel)
    if data.n == 0:
        found = estimate(problem, method)
        return report(Fit, found, found, explain.status_reasons(found), notes, lower_bound=np.nan)
    search = MixingSearch.of(problem, problem.observed.tally[0], model.beta_start(data))
    if data.unseen is None:
        answer, given_n = search.answer(method), search.given_n
    else:
        answer = given_n = search.completed(data.unseen)
    found = _as_estimate(problem, search, answer, method)
    conditional = _as_estimate(problem, search, given_n, "conditional")
    return report(
        MixingFit,
        found,
        conditional,
        _reasons(search, answer, found),
        notes,
        lower_bound=data.n + answer.least,
        gradient_bound=answer.best.mixing.gap,
        _search=search,
        _answer=answer,
    )


def _as_estimate(problem: Problem, search: MixingSearch, answer: Answer, method: str) -> Estimate:
    """As the fit of a finite mixture, with as many points as the maximum has."""
    data, best = problem.data, answer.best
    merged = search.likelihood(best.beta, best.unseen).merged(best.mixing)
    log_weights = np.log(merged.weights)
    if best.unseen is None:
        log_weights += np.logaddexp(0, search.log_odds(best._replace(mixing=merged)))
    finite = Problem.of(search.model.with_points(len(log_weights)), data)
    coordinates = search.model.coordinates(merged.points, log_weights, best.beta)
    theta = finite.layout.flatten(coordinates)
    conditional, log_odds = finite.model.log_likelihood(
        coordinates, finite.design, finite.observed.tally[0]
    )
    loss = best.loss
    if best.unseen is not None and not data.complete:
        loss += float(multinomial_excess(data.n, best.unseen))
    flat = np.zeros((len(theta), len(theta)))
    solution = Solutions(
        theta=theta,
        loss=np.asarray(loss),
        conditional=np.asarray(conditional),
        log_odds=np.asarray(log_odds),
        unseen=np.where(np.isfinite(answer.least), answer.least, data.n * np.exp(log_odds)),
        unseen_gradient=flat[0],
        hessian=flat,
        curvature=np.zeros(()),
        converged=np.asarray(answer.status != Status.NOT_CONVERGED),
    )
    size = np.nan if answer.status == Status.NOT_IDENTIFIED else data.n + answer.least
    return _Estimate(finite, method, solution, answer.status, float(size))


def _reasons(search: MixingSearch, answer: Answer, found: Estimate) -> list[str]:
    if answer.status == Status.NOT_CONVERGED:
        return explain.status_reasons(found)
    if found.problem.data.complete:
        return []
    if answer.status == Status.UNBOUNDED:
        return [
            "The best fit has endlessly many units that are almost never seen, so even the lower "
            "bound has no finite estimate. Quote the lower limit of the profile."
        ]
    least, most = (number(search.n + unseen) for unseen in (answer.least, answer.most))
    if search.model.floor is None:
        return [
            "Units that are almost never seen could be any number, so N has a lower bound only, "
            f"estimated at {least}. Quote the lower limit of the profile: that many at least, "
            "whatever the differences among units."
        ]
    if answer.status == Status.NOT_IDENTIFIED:
        return [f"Every N from {least} to {most} fits equally well. The floor sets that top."]
    if search.is_on_floor(answer.best):
        return [
            "The floor decides this N: the best fit puts units on it, and another floor gives "
            "another N. Quote the floor with it."
        ]
    return ["Without the floor, this N is only a lower bound. It has no standard error."]
