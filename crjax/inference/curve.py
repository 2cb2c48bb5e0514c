"""A profile: the least loss as a function of one held quantity, and where it is below a cut-off."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from crjax.common.normal import normal_quantile
from crjax.inference.problem import Solutions
from crjax.numerics.roots import find_crossings


class Points(NamedTuple):
    """The members of `Solutions` that a curve reads."""

    theta: np.ndarray
    loss: np.ndarray
    converged: np.ndarray


Solver = Callable[[np.ndarray, np.ndarray], Solutions | Points]
"""(held values, starts shaped values by starts by coordinates) -> the best fit at each value."""
Excess = Callable[[np.ndarray], np.ndarray]
"""A known function of the held value, added to the loss."""

_MAX_SWEEPS = 12
_RELEVANT = 25.0


def chi_square_cutoff(level: float) -> float:
    return normal_quantile(level) ** 2


@dataclass
class Curve:
    """The points solved so far, in order. Each new point starts from its two neighbours."""

    solver: Solver
    tie: float
    values: np.ndarray
    theta: np.ndarray
    loss: np.ndarray
    converged: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.converged = np.ones(len(self.values), dtype=bool)

    def add(self, values: np.ndarray) -> None:
        new = np.setdiff1d(values, self.values)
        if not new.size:
            return
        position = np.searchsorted(self.values, new)
        solved = self.solver(new, self._starts(position - 1, position))
        self.values = np.insert(self.values, position, new)
        self.theta = np.insert(self.theta, position, solved.theta, axis=0)
        self.loss = np.insert(self.loss, position, solved.loss)
        self.converged = np.insert(self.converged, position, solved.converged)

    def settle(self) -> None:
        """Refit each point from its neighbours until a better maximum stops spreading."""
        index = np.arange(len(self.values))
        for _ in range(_MAX_SWEEPS):
            solved = self.solver(self.values[index], self._starts(index - 1, index + 1))
            # Far above any cut-off, a small gain is not worth another sweep.
            slack = self.tie + 0.01 * np.maximum(
                np.nan_to_num(solved.loss) - self.loss.min() - _RELEVANT, 0
            )
            better = solved.loss < self.loss[index] - slack
            confirmed = solved.converged & (solved.loss < self.loss[index] + self.tie)
            keep = better | confirmed
            self.theta[index[keep]] = solved.theta[keep]
            self.loss[index[keep]] = solved.loss[keep]
            self.converged[index[keep]] = solved.converged[keep]
            index = np.unique(self._clip(np.concatenate([index[better] - 1, index[better] + 1])))
            if not index.size:
                return

    def at(self, value: float) -> float:
        self.add(np.array([value]))
        return float(self.loss[np.searchsorted(self.values, value)])

    def descend(self, around: int, excess: Excess) -> float:
        """The least of loss + excess between the neighbours of point `around`."""
        from scipy.optimize import minimize_scalar

        low, high = self.values[self._clip(np.array([around - 1, around + 1]))]
        here = float(self.loss[around] + excess(self.values[around]))
        found = minimize_scalar(
            lambda value: self.at(value) + excess(value),
            bounds=(low, high),
            options={"xatol": 1e-4 * (high - low)},
        )
        return min(here, float(found.fun))

    def pieces(self, cutoff: float, excess: Excess) -> list[tuple[float, float]]:
        """The intervals on which loss + excess <= cutoff. One that reaches an end of the curve
        gets an infinite limit there."""

        def heights(values: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, None]:
            self.add(values)
            loss = self.loss[np.searchsorted(self.values, values)]
            return np.fmin(loss + excess(values) - cutoff, 1e6), None

        values, height = self.values, heights(self.values, self.values)[0]
        inside = height <= 0
        left = np.flatnonzero(inside[:-1] != inside[1:])
        ends = left + ~inside[left], left + inside[left]
        brackets = [*(values[end] for end in ends), *(height[end] for end in ends)]
        limits = find_crossings(heights, *brackets, tolerance=1e-9).tolist()
        limits = [-np.inf] * bool(inside[0]) + limits + [np.inf] * bool(inside[-1])
        return list(zip(limits[::2], limits[1::2], strict=True))

    def _starts(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return self.theta[self._clip(np.column_stack([left, right]))]

    def _clip(self, index: np.ndarray) -> np.ndarray:
        return np.clip(index, 0, len(self.values) - 1)
