"""The mixing distribution that maximises a likelihood, over all distributions on an interval.

The problem is concave. With m_i the mixture's value in class i, the gradient function
D(u) = sum_i count_i [kernel_i(u) / m_i - 1] is the gain from moving weight to the point u, and its
greatest value bounds the log likelihood that is left to gain (Lindsay 1983). Each step adds the
peaks of D to the support, and finds weights by non-negative least squares (Wang 2007).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

LogKernel = Callable[[np.ndarray], np.ndarray]
"""Points -> the log of the kernel, points by classes."""

_MAX_STEPS = 200
# Steps that fail to halve the gap, after which rounding error is taken to have set in.
_PATIENCE = 12
_ZOOMS = 4
_LEVEL = 1e-6


class Mixing(NamedTuple):
    points: np.ndarray
    weights: np.ndarray
    log_likelihood: float
    gap: float
    """The greatest value of the gradient function."""


class MixtureLikelihood:
    """The sum of counts times the log of the mixed kernel. Every count must be above 0.

    `grid` spans the interval, closely enough to show each peak of the gradient function.
    """

    def __init__(self, log_kernel: LogKernel, grid: np.ndarray, counts: np.ndarray) -> None:
        self._log_kernel, self._grid, self._counts = log_kernel, grid, counts
        on_grid = log_kernel(grid)
        # Each class is scaled to peak at 1, so that none underflows.
        self._scale, self._modes = on_grid.max(axis=0), grid[on_grid.argmax(axis=0)]
        self._on_grid, self._total = np.exp(on_grid - self._scale), counts.sum()

    def maximize(self, start: Mixing | None = None) -> Mixing:
        points, weights = self._first_guess(start)
        rows, least_gap, waited = self._rows(points), np.inf, 0
        for _ in range(_MAX_STEPS):
            mixed = weights @ rows
            peaks, peak_rows, gap = self._peaks(mixed)
            least_gap, waited = (gap, 0) if gap < least_gap / 2 else (least_gap, waited + 1)
            if gap < 1e-9 + 1e-12 * self._total or (waited > _PATIENCE and gap < 1e-3):
                break
            points, rows = np.append(points, peaks), np.vstack([rows, peak_rows])
            weights = self._step(rows, np.append(weights, 0 * peaks), mixed)
            points, weights, rows = (part[weights > 0] for part in (points, weights, rows))
        value = self._counts @ (np.log(weights @ rows) + self._scale)
        return Mixing(points, weights, float(value), max(gap, 0.0))

    def gradient(self, mixing: Mixing, points: np.ndarray) -> np.ndarray:
        return self._gradient(self._rows(points), mixing.weights @ self._rows(mixing.points))

    def least_costly(self, best: Mixing, cost: Callable[[np.ndarray], np.ndarray]) -> Mixing:
        """Of all the distributions that fit as well as `best`, the one with the least mean cost.

        There are others only if the gradient function is level. Then this is a linear programme,
        solved on a grid that closes in on its support.
        """
        from scipy.optimize import linprog

        beside = np.clip([best.points - 0.5, best.points + 0.5], *self._grid[[0, -1]]).ravel()
        if np.abs(self.gradient(best, beside)).max() > _LEVEL * self._total:
            return best
        mixed, found, closer = best.weights @ self._rows(best.points), best, np.empty(0)
        for zoom in range(_ZOOMS):
            points = np.concatenate([self._grid, found.points, closer])
            matching = np.vstack([(self._rows(points) / mixed).T, np.ones(len(points))])
            # The solver's tolerances are absolute.
            costs = cost(points) / np.clip(abs(found.weights @ cost(found.points)), 1e-9, 1)
            solved = linprog(np.minimum(costs, 1e12), A_eq=matching, b_eq=np.ones(len(matching)))
            if not solved.success:
                break
            found = best._replace(points=points[solved.x > 0], weights=solved.x[solved.x > 0])
            offsets = np.linspace(-0.15, 0.15, 31) / 10**zoom
            closer = np.clip(found.points[:, None] + offsets, *self._grid[[0, -1]]).ravel()
        return found

    def merged(self, mixing: Mixing) -> Mixing:
        """In order, with each cluster of points that stands for one point replaced by its mean."""
        order = np.argsort(mixing.points)
        points, weights = mixing.points[order], mixing.weights[order]
        shares = weights[:, None] * self._rows(points)
        needed = (shares / shares.sum(axis=0)) @ self._counts > 1e-5
        points, weights = points[needed], weights[needed]
        place = np.interp(points, self._grid, np.arange(len(self._grid)))
        firsts = np.flatnonzero(np.diff(place, prepend=-np.inf) > 0.5)
        totals = np.add.reduceat(weights, firsts)
        means = np.add.reduceat(weights * points, firsts) / totals
        return mixing._replace(points=means, weights=totals / totals.sum())

    def _rows(self, points: np.ndarray) -> np.ndarray:
        return np.exp(self._log_kernel(points) - self._scale)

    def _gradient(self, rows: np.ndarray, mixed: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("ij,j->i", rows, self._counts / mixed) - self._total)

    def _first_guess(self, start: Mixing | None) -> tuple[np.ndarray, np.ndarray]:
        if start is not None:
            points = np.clip(start.points, *self._grid[[0, -1]])
            if (start.weights @ self._rows(points) > 1e-3 * self._counts / self._total).all():
                return points, start.weights
        points, owner = np.unique(self._modes, return_inverse=True)
        return points, np.bincount(owner, self._counts) / self._total

    def _peaks(self, mixed: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """(the peaks of the gradient function, the kernel at each, the height of the highest)."""
        grid, heights = self._grid, self._gradient(self._on_grid, mixed)
        padded = np.concatenate([[-np.inf], heights, [-np.inf]])
        index = np.flatnonzero((heights >= padded[:-2]) & (heights > padded[2:]))
        index = index[np.argsort(-heights[index])[: len(mixed) + 2]]
        low, high = grid[np.maximum(index - 1, 0)], grid[np.minimum(index + 1, len(grid) - 1)]
        peaks, reach = grid[index], (high - low) / 4
        for shrink in (1, 8, 64):
            trio = (peaks + np.outer([-1, 0, 1], reach / shrink)).ravel()
            left, middle, right = self._gradient(self._rows(trio), mixed).reshape(3, -1)
            bend = 2 * middle - left - right
            move = (right - left) / (2 * np.where(bend > 0, bend, np.inf))
            peaks = np.clip(peaks + move * reach / shrink, low, high)
        rows = self._rows(peaks)
        refined = self._gradient(rows, mixed)
        worse = refined < heights[index]
        peaks[worse], rows[worse] = grid[index[worse]], self._on_grid[index[worse]]
        return peaks, rows, float(max(refined.max(), heights.max()))

    def _step(self, rows: np.ndarray, weights: np.ndarray, mixed: np.ndarray) -> np.ndarray:
        """Towards the maximum of the quadratic expansion. Its least-squares form is homogeneous,
        so a sum of 1 needs only one more row, and rescaling (Dax 1990)."""
        from scipy.optimize import nnls

        shares = self._counts / self._total
        matrix = np.vstack([((rows / mixed - 2) * np.sqrt(shares)).T, np.ones(len(rows))])
        lengths = np.linalg.norm(matrix, axis=0)
        wanted = np.append(0 * mixed, 1)
        target = nnls(matrix / lengths, wanted, maxiter=50 * len(rows))[0] / lengths
        change = target / target.sum() - weights
        growth = (change @ rows) / mixed
        for length in 0.5 ** np.arange(40):
            gain = shares @ np.log1p(np.maximum(length * growth, -1 + 1e-15))
            # A class that lost nearly all its probability would take many steps to regain it.
            if gain >= length * (shares @ growth) / 4 - 1e-15 and length * growth.min() > -0.9:
                return np.asarray(weights + length * change)
        return weights
