"""Profiles: the least loss as a function of one held quantity, for any number of samples."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from crjax.numerics.arrays import rows_at
from crjax.numerics.solving.roots import find_crossings

_MAX_SWEEPS = 12
_RELEVANT = 25.0
# A drawn curve has points out to here, in the root of its rise beyond that of the cut-off.
_DRAWN_BEYOND = 1.0


class Points(NamedTuple):
    theta: np.ndarray
    loss: np.ndarray
    converged: np.ndarray
    slope: np.ndarray
    """Of the loss in the held quantity, or NaN."""

    def take(self, index: np.ndarray) -> "Points":
        return Points(*(rows_at(field, index) for field in self))

    def put(self, index: np.ndarray, other: "Points") -> None:
        for field, values in zip(self, other, strict=True):
            field[index] = values


class Effort(Enum):
    ROUGH = auto()
    """The loss to about six decimals, from the starts given."""
    THOROUGH = auto()
    """The same, from the model's own starts too."""
    EXACT = auto()
    """For a point that places a limit."""


Solver = Callable[[np.ndarray, np.ndarray, np.ndarray, Effort], Points]
"""(samples, held values, starts shaped values by starts by coordinates) -> the best fit at each."""


class Pieces(NamedTuple):
    """Intervals, in order of their samples. One that reaches an end of a curve is endless there."""

    owner: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass
class Curves:
    """The points solved so far, in order of sample and then of value."""

    solver: Solver
    ties: np.ndarray
    """For each sample, the difference in loss that counts as none."""
    smooth: float
    """Neighbours whose coordinates are this close lie on one branch, with good starts between."""
    owner: np.ndarray
    values: np.ndarray
    points: Points

    @property
    def loss(self) -> np.ndarray:
        return self.points.loss

    def least(self) -> np.ndarray:
        return np.fmin.reduceat(self.loss, np.flatnonzero(np.diff(self.owner, prepend=-1)))

    def insert(self, owner: np.ndarray, values: np.ndarray, points: Points) -> None:
        old, new = (self.owner, self.values, *self.points), (owner, values, *points)
        owner, values, *fields = map(np.concatenate, zip(old, new, strict=True))
        order = np.argsort(owner + 1j * values, kind="stable")
        self.owner = owner[order]
        self.values = values[order]
        self.points = Points(*fields).take(order)

    def at(self, owner: np.ndarray, values: np.ndarray, effort: Effort = Effort.EXACT) -> Points:
        """The points at these values. Each that is new starts from its two neighbours."""
        wanted = owner + 1j * values
        keys, new = self._keys(), np.sort(wanted)
        new = new[np.append(True, new[1:] != new[:-1])[: len(new)]]
        place = np.searchsorted(keys, new)
        if (is_new := keys[np.minimum(place, len(keys) - 1)] != new).any():
            owner, values, place = new.real[is_new].astype(int), new.imag[is_new], place[is_new]
            starts = self._starts(owner, values, place - 1, place, self.smooth)
            self.insert(owner, values, self.solver(owner, values, starts, effort))
        return self.points.take(np.searchsorted(self._keys(), wanted))

    def settle(self, chosen: np.ndarray) -> None:
        """Refit these samples' points from their neighbours while a better maximum spreads."""
        index = np.flatnonzero(chosen[self.owner])
        for _ in range(_MAX_SWEEPS):
            if not index.size:
                return
            owner, values, loss = self.owner[index], self.values[index], self.loss[index]
            solved = self.solver(
                owner, values, self._starts(owner, values, index - 1, index + 1, 0), Effort.ROUGH
            )
            # Far above any cut-off, a small gain is not worth another sweep.
            height = np.nan_to_num(solved.loss) - self.least()[owner]
            better = solved.loss < loss - self.ties[owner] - 0.01 * np.maximum(
                height - _RELEVANT, 0
            )
            keep = better | (solved.converged & (solved.loss < loss + self.ties[owner]))
            self.points.put(index[keep], solved.take(keep))
            beside = [self._own(owner[better], index[better] + side) for side in (-1, 1)]
            index = np.unique(np.concatenate(beside))

    def fill(self, best: float, rise: float, step: float) -> None:
        """For drawing one sample's curve: points no further apart than about `step`, in the root of
        the rise above `best`."""
        roots = np.sqrt(np.clip(np.nan_to_num(self.loss - best, nan=np.inf), 0, 1e6))
        top, new = np.sqrt(rise) + _DRAWN_BEYOND, [np.empty(0)]
        for place in np.flatnonzero(np.minimum(roots[:-1], roots[1:]) < top):
            ends = place + np.argsort(roots[place : place + 2])
            low, high = roots[ends]
            levels = np.linspace(
                low, min(high, top), 1 + int(np.ceil((min(high, top) - low) / step))
            )
            new.append(
                np.interp(levels[(levels > low) & (levels < high)], roots[ends], self.values[ends])
            )
        values = np.concatenate(new)
        self.at(np.zeros(len(values), int), values, Effort.ROUGH)

    def descend(self, around: int) -> float:
        """The least loss between the neighbours of a point on one sample's curve."""
        from scipy.optimize import minimize_scalar

        first = np.zeros(2, int)
        low, high = self.values[self._own(first, around + np.array([-1, 1]))]
        here = float(self.loss[around])
        found = minimize_scalar(
            lambda value: self.at(first[:1], np.array([value])).loss[0],
            bounds=(low, high),
            options={"xatol": 1e-4 * (high - low)},
        )
        return min(here, float(found.fun))

    def pieces(self, best: np.ndarray, rise: float) -> Pieces:
        """Where each loss is within `rise` of its `best`. The root of a rise is nearly straight,
        so that is what is solved for."""

        def heights(points: Points, owner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            roots = np.sqrt(np.maximum(np.fmin(points.loss - best[owner], 1e6), 0))
            with np.errstate(all="ignore"):
                slopes = np.where(points.converged, points.slope / (2 * roots), np.nan)
            return roots - np.sqrt(rise), slopes

        owner, values = self.owner, self.values
        height, slope = heights(self.points, owner)
        inside, is_joined = height <= 0, owner[:-1] == owner[1:]
        left = np.flatnonzero(is_joined & (inside[:-1] != inside[1:]))
        ends = np.stack([left + ~inside[left], left + inside[left]])
        whose = owner[left]
        limits = find_crossings(
            lambda x, which: heights(self.at(whose[which], x), whose[which]),
            values[ends],
            height[ends],
            slope[ends],
        )
        low, high = np.full(len(owner), -np.inf), np.full(len(owner), np.inf)
        low[left + 1], high[left] = limits, limits
        continues = is_joined & inside[:-1] & inside[1:]
        opens, closes = inside & ~np.append(False, continues), inside & ~np.append(continues, False)
        return Pieces(owner[opens], low[opens], high[closes])

    def _keys(self) -> np.ndarray:
        """NumPy orders complex numbers by their real parts, and then by their imaginary ones."""
        return self.owner + 1j * self.values

    def _own(self, owner: np.ndarray, index: np.ndarray) -> np.ndarray:
        """Each index, kept within its own sample's points."""
        first, last = (np.searchsorted(self.owner, owner, side) for side in ("left", "right"))
        return np.clip(index, first, last - 1)

    def _starts(
        self,
        owner: np.ndarray,
        values: np.ndarray,
        left: np.ndarray,
        right: np.ndarray,
        smooth: float,
    ) -> np.ndarray:
        ends = np.column_stack([self._own(owner, left), self._own(owner, right)])
        theta, (low, high) = self.points.theta[ends], self.values[ends].T
        change = theta[:, 1] - theta[:, 0]
        share = (values - low) / np.where(high > low, high - low, np.inf)
        between = (theta[:, 0] + share[:, None] * change)[:, None]
        is_close = np.abs(change).max(axis=1, initial=0) <= smooth
        return between if is_close.all() else np.where(is_close[:, None, None], between, theta)
