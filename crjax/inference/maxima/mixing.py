"""The fit of a mixture whose mixing distribution is left free, which bounds N from below."""

import numpy as np

from crjax.common.formatting import number
from crjax.common.status import Status
from crjax.inference.maxima import explain
from crjax.inference.maxima.estimate import Estimate, estimate
from crjax.inference.maxima.mixing_search import Answer, Bound, MixingSearch
from crjax.inference.maxima.search import multinomial_excess
from crjax.inference.problem.problem import Problem
from crjax.inference.problem.solutions import Solutions
from crjax.models.nonparametric.free_mixing import MixingModel


def estimates(problem: Problem, method: str) -> tuple[Estimate, Estimate]:
    """By this method, and given n."""
    data, model = problem.data, problem.model
    assert isinstance(model, MixingModel)
    if data.n == 0:
        return (estimate(problem, method),) * 2
    search = MixingSearch.of(problem, problem.observed.tally[0], model.beta_start(data))
    if data.unseen is None:
        answer, given_n = search.answer(method), search.given_n
    else:
        answer = given_n = search.completed(data.unseen)
    found = _as_estimate(problem, search, answer, method)
    return found, found if method == "conditional" else _as_estimate(
        problem, search, given_n, "conditional"
    )


def no_parameters(name: str, consequence: str) -> str:
    return (
        f"The {name} fit has no fixed set of parameters, so {consequence}. A finite mixture with "
        "classes= has one."
    )


def _as_estimate(problem: Problem, search: MixingSearch, answer: Answer, method: str) -> Estimate:
    """As the fit of a finite mixture, with as many points as the maximum has."""
    data, best = problem.data, answer.best
    merged = search.likelihood(best.beta, best.unseen).merged(best.mixing)
    log_weights = np.log(merged.weights)
    if best.unseen is None:
        log_weights += np.logaddexp(0, search.log_odds(best._replace(mixing=merged)))
    finite = Problem.of(search.model.with_points(len(log_weights)), problem.given)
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
    return Estimate(
        finite, method, solution, answer.status, float(size), bound=Bound(search, answer)
    )


def reasons(found: Estimate) -> list[str]:
    assert found.bound is not None
    search, answer = found.bound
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
