"""Limits for N under a mixture whose mixing distribution is left free."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crjax.common.status import Status
from crjax.inference.best_fit import Estimate
from crjax.inference.bootstrap import Bootstrap, BootstrapOptions, resample_fit
from crjax.inference.curve import Curve, Points
from crjax.inference.maximum import HORIZON, multinomial_excess
from crjax.inference.mixing_search import FARTHEST, Answer, MixingSearch
from crjax.inference.problem import Problem, Samples, tie
from crjax.inference.profile import Profile, as_substitute, cut, without_curve

_CURVE_POINTS = 14
# Replicates are solved one by one, so a small batch only keeps the progress bar moving.
_BATCH_SIZE = 16


def bound_cutoff(level: float) -> float:
    """The quantile of an equal mixture of chi-squares on 1 and 2 df.

    The free fit has a second way to beat a held N: it can add units that are almost never seen.
    So the usual one-sided cut-off misses about twice as often as it should.
    """
    from scipy.optimize import brentq
    from scipy.special import chdtrc

    return float(brentq(lambda rise: (chdtrc(1, rise) + chdtrc(2, rise)) / 2 - (1 - level), 0, 200))


def profile_bound(search: MixingSearch, conditional: Estimate, level: float, kind: str) -> Profile:
    if conditional.problem.data.complete or conditional.status == Status.NOT_CONVERGED:
        return without_curve(conditional, "N", kind, level, conditional.N)
    n, given_n, is_free = search.n, search.given_n, search.model.floor is None
    if is_free and kind != "G2":
        return as_substitute(profile_bound(search, conditional, level, "G2"))

    def solver(values: np.ndarray, starts: np.ndarray) -> Points:
        fits = [
            given_n.best
            if given_n.least <= unseen <= given_n.most
            else replace(search, beta=beta).solve(unseen)
            for unseen, beta in zip(values, starts[:, 0], strict=True)
        ]
        return Points(
            np.array([best.beta for best in fits]),
            np.array([best.loss for best in fits]),
            np.array([search.is_certified(best) for best in fits]),
        )

    def excess(unseen: np.ndarray) -> Any:
        return multinomial_excess(n, unseen) if kind == "multinomial" else 0 * unseen

    anchor = np.array([min(given_n.least, FARTHEST * n)])
    first = solver(anchor, given_n.best.beta[None, None])
    curve = Curve(solver, tie(n), anchor, first.theta, first.loss)
    curve.add(_grid(search, float(anchor[0])))
    best = given_n.best.loss
    if kind == "multinomial":
        best = curve.descend(int(np.argmin(curve.loss + excess(curve.values))), excess)
    result = cut(
        curve,
        conditional,
        best=best,
        excess=excess,
        level=level,
        parameter="N",
        kind=kind,
        centre=given_n.least,
        bounds=(0.0, np.inf),
        origin=n,
        rise=bound_cutoff(level),
    )
    for limit in (result.lower - n, result.upper - n):
        if 0 < limit < np.inf:
            curve.add((anchor + (limit - anchor) * np.linspace(0.2, 1.4, 7)).clip(0))
    notes = list(result.warnings)
    if not is_free and search.is_on_floor(search.solve(result.upper - n)):
        notes.append("The floor decides the upper limit: a lower floor gives a higher one.")
    zero = conditional.problem.saturated_loss if kind == "G2" else 0.0
    return replace(
        result,
        values=curve.values + n,
        deviance=curve.loss + excess(curve.values) - zero,
        warnings=tuple(notes),
        _estimate_label="least N that fits best" if np.isnan(conditional.N) else "estimate",
    )


def _grid(search: MixingSearch, anchor: float) -> np.ndarray:
    n, floor = search.n, search.model.floor
    below = np.geomspace(min(0.01 * n, anchor / 20 + 1e-9), anchor + 1e-9, _CURVE_POINTS)[:-1]
    if floor is None:
        level = [2 * anchor + 1, HORIZON * n] if np.isfinite(search.given_n.least) else []
        return np.concatenate([[0], below, level])
    # No unit is less likely to be seen than the floor, so this many cannot fit.
    too_many = (3 * n + 50) / floor
    above = np.geomspace(search.given_n.most + 0.5, too_many, _CURVE_POINTS)
    return np.concatenate([[0], below, [search.given_n.most], above])


@dataclass(frozen=True, eq=False)
class _Refitter:
    method: str
    beta: np.ndarray

    def __call__(self, problem: Problem, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """(the least N that fits best, status) for each sample."""
        sizes = np.full(len(samples.n), np.nan)
        status = np.full(len(samples.n), Status.NOT_IDENTIFIED, dtype=np.int8)
        for index in np.flatnonzero(samples.n > 0):
            search = MixingSearch.of(problem, samples.tally[index], self.beta)
            answer = search.answer(self.method)
            sizes[index], status[index] = search.n + answer.least, answer.status
        status[np.isfinite(sizes) & (status == Status.NOT_IDENTIFIED)] = Status.OK
        return sizes, status


def bootstrap_bound(
    search: MixingSearch, found: Estimate, answer: Answer, options: BootstrapOptions
) -> Bootstrap:
    """Each replicate is its own table's lower bound. Where that is all there is, one limit."""
    bound = replace(found, N=search.n + answer.least)
    result = resample_fit(
        bound,
        lambda: _Refitter(found.method, answer.best.beta),
        options,
        one_sided=answer.status == Status.NOT_IDENTIFIED,
        batch=_BATCH_SIZE,
    )
    if not (len(result.replicates) and np.isfinite(bound.N)):
        return result
    caution = (
        "The replicates are estimates of the lower bound for N, and those tend to run high. The "
        "profile's lower limit is the safer one."
    )
    return replace(result, warnings=(*result.warnings, caution))
