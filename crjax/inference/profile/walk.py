"""The way outward from each estimate, on both sides, as far as a profile needs to be known."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crjax.inference.problem.problem import REFIT_TOLERANCE, Problem
from crjax.inference.problem.solutions import tie
from crjax.inference.profile.curves import Curves, Effort, Points
from crjax.numerics.solving.newton import TOLERANCE

NEAR_CUTOFF = 4.0
"""Only a point within this of the cut-off can move a limit by being a little wrong."""
_FAR_WORSE = 20.0


class Terrain(NamedTuple):
    """What can be expected of a model's profiles."""

    margin: float
    """This far above the cut-off and still rising, a profile does not come back."""
    smooth: float
    """See `Curves.smooth`."""
    each_step: Effort = Effort.ROUGH
    at_exit: Effort | None = None
    """A lesser maximum can only make a point too high, so one that would set a limit may be tried
    again."""
    is_rugged: bool = False
    """Whether a point can lie on a lesser maximum than its neighbours do."""

    @classmethod
    def of(cls, problem: Problem) -> "Terrain":
        if problem.model.log_linear:
            return ONE_VALLEY
        margin = _FAR_WORSE if problem.is_heavy else np.inf
        if problem.model.multimodal:
            return cls(margin, 0.0, Effort.THOROUGH, is_rugged=True)
        if problem.is_approximate:
            return cls(margin, 0.0, is_rugged=True)
        return cls(_FAR_WORSE, 1.0, at_exit=Effort.THOROUGH if len(problem.starts) > 1 else None)


ONE_VALLEY = Terrain(0.0, np.inf)


class Path(NamedTuple):
    """Steps that grow from the `first`, but never beyond the `longest` from where they stand."""

    first: np.ndarray
    low: np.ndarray
    high: np.ndarray
    growth: float
    longest: Callable[[np.ndarray, np.ndarray], np.ndarray | float]
    """Of (samples, values)."""

    def onward(
        self, owner: np.ndarray, values: np.ndarray, step: np.ndarray, haste: np.ndarray | float = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """The next values, and the steps after them. A step's sign is its direction."""
        step = np.copysign(np.minimum(np.abs(step), haste * self.longest(owner, values)), step)
        return np.clip(values + step, self.low[owner], self.high[owner]), step * self.growth


def walk(
    curves: Curves,
    path: Path,
    terrain: Terrain,
    *,
    least: np.ndarray,
    rise: float,
    drift: np.ndarray | None = None,
    open_above: np.ndarray | None = None,
    is_rough: Callable[[np.ndarray, Points, np.ndarray], np.ndarray] | None = None,
) -> None:
    """Extend curves that have one point each.

    Args:
        least: the least loss known beforehand.
        drift: how each sample's theta moves with the value at first, if that is known.
        open_above: the samples whose curves must be followed upward to the end.
        is_rough: for (values, points, heights above the cut-off), which cannot be computed. The
            walk upward ends there, which leaves that side open.
    """
    owner, step = np.tile(curves.owner, 2), np.concatenate([-path.first, path.first])
    if np.isinf(terrain.margin):
        return _survey(curves, path, terrain, owner, step)
    values = curves.values[owner]
    last = curves.points.take(owner)
    least = np.fmin(least, curves.loss)
    drift, found = 0 * last.theta if drift is None else np.tile(drift, (2, 1)), []
    while owner.size:
        # Well above the cut-off, a valley that reached below it would have to be a wide one.
        haste = 1 + np.clip(np.nan_to_num(last.loss - least[owner] - rise) // NEAR_CUTOFF, 0, 2)
        onward, step = path.onward(owner, values, step, haste)
        length = onward - values
        going = length != 0
        owner, values, step, length = (part[going] for part in (owner, onward, step, length))
        if not owner.size:
            break
        last, cutoff = last.take(going), least[owner] + rise
        starts = last.theta + drift[going] * length[:, None]
        points = curves.solver(owner, values, starts[:, None], terrain.each_step)
        if terrain.at_exit and (exits := (last.loss <= cutoff) & ~(points.loss <= cutoff)).any():
            again = curves.solver(
                owner[exits], values[exits], points.theta[exits, None], terrain.at_exit
            )
            points.put(exits, again)
        kept = ~(
            (step > 0) & (is_rough is not None and is_rough(values, points, points.loss - cutoff))
        )
        found.append((owner[kept], values[kept], *points.take(kept)))
        np.fmin.at(least, owner[kept], points.loss[kept])

        is_far, was_far = (~(one.loss <= cutoff + terrain.margin) for one in (points, last))
        # A search that stalled gives too high a loss, so the next point must bear it out.
        is_done = is_far & (points.converged | was_far) & ~(points.loss < last.loss)
        if open_above is not None:
            is_done &= ~((step > 0) & open_above[owner])
        going, drift = kept & ~is_done, _drift(last, points, length, terrain)
        owner, values, step, drift = (part[going] for part in (owner, values, step, drift))
        last = points.take(going)
    if found:
        owner, values, *fields = map(np.concatenate, zip(*found, strict=True))
        curves.insert(owner, values, Points(*fields))


def _survey(
    curves: Curves, path: Path, terrain: Terrain, owner: np.ndarray, step: np.ndarray
) -> None:
    """The whole way. Where a fit starts only from its neighbour, the nearer points go first."""
    values, columns = curves.values[owner], []
    while ((onward := path.onward(owner, values, step))[0] != values).any():
        values, step = onward
        columns.append(values)
    stages = [] if terrain.each_step is Effort.THOROUGH else [2, 5, 10]
    for stage in np.split(np.reshape(columns, (-1, len(owner))), stages):
        curves.at(np.tile(owner, len(stage)), stage.ravel(), terrain.each_step)


def _drift(last: Points, points: Points, length: np.ndarray, terrain: Terrain) -> np.ndarray:
    """How theta moves along the curve, where it moves steadily enough to say."""
    change = points.theta - last.theta
    is_steady = np.abs(change).max(axis=1, initial=0) <= terrain.smooth * np.maximum(
        np.abs(length), 1
    )
    return np.where((is_steady & points.converged)[:, None], change / length[:, None], 0)


def floor_for(effort: Effort) -> float:
    """The gain at which a search on level ground may stop."""
    return TOLERANCE if effort is Effort.EXACT else REFIT_TOLERANCE / 10


def rough_tie(n: np.ndarray) -> np.ndarray:
    """Losses found with less than exact effort are equal if they are closer than this."""
    return tie(n) + 10 * REFIT_TOLERANCE
