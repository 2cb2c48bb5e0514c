"""The way outward from each estimate, on both sides, as far as a profile needs to be known."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from crjax.inference.problem.problem import Problem
from crjax.inference.profile.curves import Curves, Points, Solver

Path = Iterator[np.ndarray]
"""For each step, a value below each estimate and then one above each. NaN is beyond the end."""

_FAR_WORSE = 20.0
_STAGES = (2, 3, 5, None)


class Terrain(NamedTuple):
    """What can be expected of a model's profiles."""

    margin: float
    """This far above the cut-off and still rising, a profile does not come back."""
    smooth: float
    """See `Curves.smooth`."""
    is_rugged: bool = False
    """Whether a point can lie on a lesser maximum than its neighbours do."""

    @classmethod
    def of(cls, problem: Problem) -> "Terrain":
        if problem.model.log_linear:
            return ONE_VALLEY
        if not (problem.model.multimodal or problem.is_approximate):
            return cls(_FAR_WORSE, 1.0)
        return cls(_FAR_WORSE if problem.is_heavy else np.inf, 0.0, is_rugged=True)


ONE_VALLEY = Terrain(0.0, np.inf)


def walk(
    curves: Curves,
    path: Path,
    terrain: Terrain,
    *,
    least: np.ndarray,
    rise: float,
    open_above: np.ndarray,
    thoroughly: Solver | None = None,
    is_rough: Callable[[np.ndarray, Points, np.ndarray], np.ndarray] | None = None,
) -> None:
    """Extend curves that have one point each.

    Args:
        least: the least loss known beforehand.
        open_above: the samples whose curves must be followed upward to the end.
        thoroughly: solves from every start. A lesser maximum can only make a point too high, so
            just those that would set a limit are tried so.
        is_rough: for (values, points, heights above the cut-off), which cannot be computed. The
            walk upward ends there, which leaves that side open.
    """
    count = len(curves.owner)
    owner, upward = np.tile(np.arange(count), 2), np.arange(2 * count) >= count
    if np.isinf(terrain.margin):
        # In stages, so that each fit starts near its answer.
        for length in _STAGES:
            values = np.array(list(islice(path, length))).reshape(-1, len(owner))
            curves.at(
                np.broadcast_to(owner, values.shape)[~np.isnan(values)], values[~np.isnan(values)]
            )
        return

    last, least = curves.points.take(owner), np.fmin(least, curves.loss)
    sides, found = np.arange(2 * count), []
    for values in path:
        sides = sides[~np.isnan(values[sides])]
        if not sides.size:
            break
        whose, x, before = owner[sides], values[sides], last.take(sides)
        points, cutoff = curves.solver(whose, x, before.theta[:, None]), least[whose] + rise
        if thoroughly and (exits := (before.loss <= cutoff) & ~(points.loss <= cutoff)).any():
            points.put(exits, thoroughly(whose[exits], x[exits], points.theta[exits, None]))
        if is_rough:
            kept = ~(upward[sides] & is_rough(x, points, points.loss - cutoff))
            sides, whose, x, cutoff = (part[kept] for part in (sides, whose, x, cutoff))
            points, before = points.take(kept), before.take(kept)
        found.append((whose, x, *points))
        np.fmin.at(least, whose, points.loss)
        last.put(sides, points)
        is_far, was_far = (~(one.loss <= cutoff + terrain.margin) for one in (points, before))
        # A search that stalled gives too high a loss, so the next point must bear it out.
        is_done = is_far & (points.converged | was_far) & ~(points.loss < before.loss)
        sides = sides[~is_done | (upward[sides] & open_above[whose])]
    if found:
        whose, x, *fields = map(np.concatenate, zip(*found, strict=True))
        curves.insert(whose, x, Points(*fields))


def strides(
    origin: np.ndarray,
    first: np.ndarray,
    ends: tuple[np.ndarray, np.ndarray],
    longest: Callable[[np.ndarray], np.ndarray | float],
    growth: float,
) -> Path:
    """Steps that grow from `first`, but never beyond the `longest` from where they stand."""
    values, step, (low, high) = np.tile(origin, 2), np.tile(first, 2), np.tile(ends, 2)
    direction = np.repeat([-1, 1], len(origin))
    while True:
        step = np.minimum(step, longest(values))
        onward = np.clip(values + direction * step, low, high)
        if (onward == values).all():
            return
        yield np.where(onward == values, np.nan, onward)
        values, step = onward, step * growth
