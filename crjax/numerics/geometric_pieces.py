"""A positive series over the whole numbers, held as pieces that are each geometric.

Times exp(tilt k), a piece is still geometric, and is summed and drawn from in closed form. So the
relative error of the pieces bounds that of the sum for every tilt, however extreme.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from crjax.numerics.special import logsumexp

# A piece whose log sum is this far below the greatest adds nothing.
_NEGLIGIBLE = 35.0
_TERMS_AT_ONCE = 2**14
# Further than this below the greatest log term, an error may grow with the distance.
_DEEP = 500.0


def allowance(logs: np.ndarray, top: float, tolerance: float) -> np.ndarray:
    """The error allowed in these logs, of which the greatest anywhere is `top`."""
    return np.asarray(tolerance * np.maximum(top - logs - _DEEP, 1))


class Pieces(NamedTuple):
    knots: np.ndarray
    """Whole numbers, from the first term's place to the last's."""
    logs: np.ndarray
    """The log terms there. Between knots they lie on a straight line."""

    @classmethod
    def through(
        cls, log_terms: Callable[[np.ndarray], np.ndarray], probes: np.ndarray, tolerance: float
    ) -> "Pieces":
        """Halve each piece until it is right at its middle, and at every probe within it."""
        values = log_terms(probes)
        knots, logs, top = probes[[0, -1]], values[[0, -1]], values.max()
        while True:
            middles = (knots[:-1] + knots[1:]) // 2
            at_middles = log_terms(middles)
            places, exact = np.append(middles, probes), np.append(at_middles, values)
            errors = np.abs(np.interp(places, knots, logs) - exact)
            owners = np.searchsorted(knots, places, side="right") - 1
            rough = np.unique(owners[errors > allowance(exact, top, tolerance)])
            if not len(rough):
                return cls(knots, logs).unpadded()
            is_open = np.isin(owners[len(middles) :], rough)
            probes, values = probes[is_open], values[is_open]
            knots = np.insert(knots, rough + 1, middles[rough])
            logs = np.insert(logs, rough + 1, at_middles[rough])

    def padded(self, size: int) -> "Pieces":
        """With the last knot repeated. Only `unpadded` pieces can be summed or drawn from."""
        return Pieces(*(np.pad(part, (0, size - len(part)), "edge") for part in self))

    def unpadded(self) -> "Pieces":
        knots, first = np.unique(self.knots, return_index=True)
        return Pieces(knots, self.logs[first])

    def log_sums(self, tilts: np.ndarray) -> np.ndarray:
        """For each tilt, the log of the sum of term(k) exp(tilt k)."""
        found = np.empty(len(tilts))
        for rows, _, masses in self._windows(tilts):
            found[rows] = logsumexp(masses)
        return found

    def draw(self, rng: np.random.Generator, tilts: np.ndarray) -> np.ndarray:
        """For each tilt, a k with a chance proportional to term(k) exp(tilt k)."""
        chosen = np.empty(len(tilts), int)
        for rows, first, masses in self._windows(tilts):
            below = np.cumsum(np.exp(masses - masses.max(axis=1, keepdims=True)), axis=1)
            chosen[rows] = first + (below < rng.random((len(rows), 1)) * below[:, -1:]).sum(axis=1)
        lengths, slopes = (part[chosen] for part in self._lengths_and_slopes())
        rate = _rate(slopes + tilts)
        steps = np.floor(-np.log1p(rng.random(len(tilts)) * np.expm1(-rate * lengths)) / rate)
        steps = np.minimum(steps, lengths - 1)
        return np.asarray(
            self.knots[chosen] + np.where(slopes + tilts > 0, lengths - 1 - steps, steps)
        )

    def _lengths_and_slopes(self) -> tuple[np.ndarray, np.ndarray]:
        lengths = np.append(np.diff(self.knots), 1)
        return lengths, np.where(lengths > 1, np.append(np.diff(self.logs), 0) / lengths, 0)

    def _windows(self, tilts: np.ndarray) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
        """(some tilts' places, the first piece that matters to them, the log sums from there on).

        A greater tilt moves the mass to the right, so each tilt bounds the windows of the others.
        """
        lengths, slopes = self._lengths_and_slopes()
        pending = [(np.argsort(tilts), 0, len(lengths))]
        while pending:
            rows, first, end = pending.pop()
            is_small, half = len(rows) * (end - first) <= _TERMS_AT_ONCE, len(rows) // 2
            some = rows if is_small else rows[half : half + 1]
            tilt, length = tilts[some, None], lengths[first:end]
            rise = slopes[first:end] + tilt
            masses = self.logs[first:end] + tilt * self.knots[first:end]
            masses += np.maximum(rise, 0) * (length - 1)
            masses += np.log(np.expm1(-_rate(rise) * length) / np.expm1(-_rate(rise)))
            yield some, first, masses
            if not is_small:
                kept = first + np.flatnonzero(masses[0] >= masses.max() - _NEGLIGIBLE)
                sides = (rows[:half], first, kept[-1] + 1), (rows[half + 1 :], kept[0], end)
                pending += [side for side in sides if len(side[0])]


def _rate(slopes: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(np.abs(slopes), 1e-100))
