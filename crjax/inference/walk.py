"""The profile of N for a costly model, from as few fits as will place its limits."""

import numpy as np

from crjax.inference.best_fit import FALSE_GAIN, Estimate
from crjax.inference.curve import Curve, Excess
from crjax.inference.problem import Problem, Solutions

_FIRST_STEP = 0.2
_GROWTH = 1.5
_LEAST_UNSEEN = 0.3
# This far above the cut-off, a walk stops.
_FAR_ABOVE = 25.0
# This far above it, a finer integral will not bring a point back.
_NEAR = 4.0
_TIE = 1e-3


def walk(conditional: Estimate, excess: Excess, rise: float) -> Curve:
    """Step outward from the fit with the coarsest integral, in ever longer strides.

    A local maximum can only make a point too high, so just those that would set a limit, by being
    more than `rise` above the least, are tried from every start. The walk upward ends where
    the units seen lie too far in the tail for the integral, which leaves that side open.
    """
    problem = conditional.problem.coarsest()
    check = problem.cross_check()
    n, farthest = problem.data.n, problem.model.horizon * problem.data.n

    def thoroughly(unseen: float, starts: np.ndarray) -> Solutions:
        return problem.solve_completed(np.array([unseen]), problem.with_own_starts(starts[None]))

    def is_rough(solved: Solutions, margin: float) -> bool:
        if check is None:
            return False
        again = check.solve(check.observed, solved.theta[None], unseen=solved.unseen, move=False)
        allowed = FALSE_GAIN + 4 * problem.integration_slack + max(margin, 0) / 2
        return not abs(again.loss[0] - solved.loss[0]) < allowed

    anchor = float(conditional.solution.unseen if conditional.solution.unseen < farthest else n)
    first = thoroughly(anchor, conditional.theta[None])
    found = {anchor: first}
    least = float(first.loss[0] + excess(np.asarray(anchor)))
    for direction in (1, -1):
        unseen, solved, step, was_inside = anchor, first, _FIRST_STEP, True
        while unseen < farthest if direction > 0 else unseen > 0:
            unseen = min(max(unseen, _LEAST_UNSEEN) * np.exp(direction * step), farthest)
            unseen, step = unseen * (unseen > _LEAST_UNSEEN), step * _GROWTH
            solved = problem.solve_completed(np.array([unseen]), solved.theta[None])
            added = float(excess(np.asarray(unseen)))
            if was_inside and solved.loss[0] + added > least + rise:
                solved = thoroughly(unseen, solved.theta)
            total = float(solved.loss[0]) + added
            if direction > 0 and is_rough(solved, total - least - rise):
                break
            found[unseen], least = solved, min(least, total)
            was_inside = total <= least + rise
            if total > least + rise + _FAR_ABOVE and np.isfinite(conditional.N):
                break
    values = sorted(found)
    points = Solutions(*map(np.concatenate, zip(*(found[value] for value in values), strict=True)))
    curve = Curve(problem.solve_completed, _TIE, np.array(values), points.theta, points.loss)
    curve.converged = points.converged
    return curve


def sharpen(
    curve: Curve, problem: Problem, conditional: Estimate, excess: Excess, rise: float
) -> Curve:
    """The curve under this problem's integral, refitted wherever that could matter."""
    total = curve.loss + excess(curve.values)
    near = total < total.min() + rise + _NEAR
    solved = problem.solve_completed(curve.values[near], curve.theta[near, None])
    # These maxima were made by the coarser integral, so they are poor starts.
    false = np.flatnonzero(solved.loss > curve.loss[near] + FALSE_GAIN)
    if false.size:
        fitted = np.broadcast_to(conditional.theta, solved.theta[false].shape)
        starts = np.stack([solved.theta[false], fitted], axis=1)
        solved.put(false, problem.solve_completed(curve.values[near][false], starts))
    curve.theta[near], curve.loss[near] = solved.theta, solved.loss
    curve.converged[near], curve.solver = solved.converged, problem.solve_completed
    return curve
