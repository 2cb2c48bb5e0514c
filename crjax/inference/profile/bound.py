"""The profile of N under a mixture whose mixing distribution is left free."""

from dataclasses import replace

import numpy as np

from crjax.common.status import Status
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.maxima.mixing_search import FARTHEST
from crjax.inference.maxima.search import HORIZON
from crjax.inference.problem.solutions import tie
from crjax.inference.profile.curves import Curves, Effort, Points
from crjax.inference.profile.result import Profile, without_curve
from crjax.inference.profile.size import as_kind, cut_sizes, size_path
from crjax.inference.profile.walk import ONE_VALLEY, walk

_FIRST_STEP = 0.5


def bound_cutoff(level: float) -> float:
    """The quantile of an equal mixture of chi-squares on 1 and 2 df.

    The free fit has a second way to beat a held N: it can add units that are almost never seen.
    So the usual one-sided cut-off misses about twice as often as it should.
    """
    from scipy.optimize import brentq
    from scipy.special import chdtrc

    return float(brentq(lambda rise: (chdtrc(1, rise) + chdtrc(2, rise)) / 2 - (1 - level), 0, 200))


def profile_bound(conditional: Estimate, level: float, kind: str) -> Profile:
    assert conditional.bound is not None
    if conditional.problem.data.complete or conditional.status == Status.NOT_CONVERGED:
        return without_curve("N", kind, level, conditional.N)
    (search, given_n), rise = conditional.bound, bound_cutoff(level)
    n, floor = np.array([search.n]), search.model.floor
    if floor is None and kind != "G2":
        return profile_bound(conditional, level, "G2")._as_substitute()

    def solver(_: np.ndarray, positions: np.ndarray, starts: np.ndarray, effort: Effort) -> Points:
        unseen = np.expm1(positions)
        is_level = (np.log1p(given_n.least) <= positions) & (positions <= np.log1p(given_n.most))
        fits = [
            given_n.best if is_best else replace(search, beta=beta).solve(held)
            for is_best, held, beta in zip(is_level, unseen, starts[:, 0], strict=True)
        ]
        points = Points(
            np.array([best.beta for best in fits]),
            np.array([best.loss for best in fits]),
            np.array([search.is_certified(best) for best in fits]),
            np.where(is_level, np.nan, [search.slope(best) for best in fits]) * (1 + unseen),
        )
        return as_kind(points, n, unseen, kind)

    origin, first = np.log1p(np.minimum(given_n.least, FARTHEST * n)), np.zeros(1, int)
    anchor = solver(first, origin, given_n.best.beta[None, None], Effort.EXACT)
    curves = Curves(solver, tie(n), ONE_VALLEY.smooth, first, origin, anchor)
    horizon = HORIZON if np.isfinite(given_n.least) else FARTHEST
    if floor is not None:
        # No unit is less likely to be seen than the floor, so this many cannot fit.
        horizon = (3 + 50 / search.n) / floor
    path = size_path(origin, np.array([_FIRST_STEP]), n, horizon, ONE_VALLEY)
    least = anchor.loss if kind == "multinomial" else np.array([given_n.best.loss])
    walk(curves, path, ONE_VALLEY, least=least, rise=rise)

    best = curves.descend(int(np.argmin(curves.loss))) if kind == "multinomial" else least[0]
    result = cut_sizes(curves, conditional, best, rise, level, kind, given_n.least)
    if floor is not None and search.is_on_floor(search.solve(result.upper - search.n)):
        result = result._noting(
            "The floor decides the upper limit: a lower floor gives a higher one."
        )
    label = "least N that fits best" if np.isnan(conditional.N) else "estimate"
    return replace(result, _estimate_label=label)
