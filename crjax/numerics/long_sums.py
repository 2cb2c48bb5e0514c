"""Sums and quantiles of smooth positive series over the whole numbers, however long their tails.

The range is cut into panels. A short one is summed term by term. On a long one the terms are
interpolated at Chebyshev points, and the polynomial is summed by the Euler-Maclaurin formula. A
panel is halved until the last coefficients of every series are negligible. Beyond the last panel,
each series is a power law.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

LAST = 2.0**50
"""Where the panels end. A double holds every whole number up to here."""

LogTerms = Callable[[np.ndarray], np.ndarray]
"""From places k, which need not be whole, to the log terms, with a last axis for the series."""

_NODES = 16
_POINTS = chebyshev.chebpts2(_NODES)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, _NODES - 1))
# The order of each derivative in the Euler-Maclaurin formula, and its factor.
_FACTORS = {-1: 1.0, 0: 1 / 2, 1: 1 / 12, 3: -1 / 720, 5: 1 / 30240}
# Over a panel whose log terms vary less than this, large last coefficients are rounding error.
_LEVEL = 0.25
_FIRST_EDGES = _NODES * 8.0 ** np.arange(16)
_PANELS_AT_ONCE = 8
# The exponential of anything lower is slow to compute, and adds nothing.
_FAINTEST = -600.0


def _derivative(order: int) -> np.ndarray:
    """From values at the points to the coefficients of that derivative, or of the integral."""
    change = chebyshev.chebint if order < 0 else chebyshev.chebder
    rows = change(_TO_COEFFICIENTS, abs(order))
    return np.pad(rows, ((0, _NODES + 1 - len(rows)), (0, 0)))


_OPERATORS = np.array([factor * _derivative(order) for order, factor in _FACTORS.items()])
_WEIGHTS = np.subtract(*chebyshev.chebvander([1.0, -1.0], _NODES)) @ _OPERATORS


@dataclass(frozen=True)
class Sums:
    log_terms: LogTerms
    starts: np.ndarray
    lengths: np.ndarray
    log_masses: np.ndarray
    """Panels by series, with a last row for the tails."""
    decay: np.ndarray
    """Beyond the panels, what is left of each series falls as k^-decay."""

    @property
    def log_totals(self) -> np.ndarray:
        return _log_total(self.log_masses)

    def quantiles(self, chances: np.ndarray) -> np.ndarray:
        """For all the series added up, the least k at which each share of the sum is reached."""
        top = self.log_masses.max()
        masses = _exp(self.log_masses - top)
        below = np.append(0, np.cumsum(masses.sum(axis=1)))
        panels = np.maximum(np.searchsorted(below, chances * below[-1]) - 1, 0)
        found, inside = np.empty(len(chances)), panels < len(self.starts)
        if inside.any():
            used, place = np.unique(panels[inside], return_inverse=True)
            terms = np.concatenate([_exp(logs - top).sum(axis=2) for logs in self._logs(used)])
            wanted = (chances * below[-1] - below[panels])[inside]
            found[inside] = _reach(self.starts[used], self.lengths[used], terms, place, wanted)
        if not inside.all():
            found[~inside] = self._in_tail(
                masses[-1], self.decay, (1 - chances[~inside]) * below[-1]
            )
        return found

    def quantiles_of(self, series: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """The same for each of these series by itself: series by chances."""
        totals = self.log_totals[series]
        masses = _exp(self.log_masses[:, series] - totals)
        below = np.cumsum(masses, axis=0)
        panels = (below[:-1, :, None] < chances).sum(axis=0)
        with np.errstate(over="ignore"):
            found = LAST * (masses[-1, :, None] / (1 - chances)) ** (1 / self.decay[series, None])
        own, chance = np.nonzero(panels < len(self.starts))
        if len(own):
            panel = panels[own, chance]
            used, place = np.unique(panel, return_inverse=True)
            logs = np.concatenate([logs[:, :, series] for logs in self._logs(used)])
            terms = _exp(logs[place, :, own] - totals[own, None])
            wanted = chances[chance] - (below - masses)[panel, own]
            starts, lengths = self.starts[panel], self.lengths[panel]
            found[own, chance] = _reach(starts, lengths, terms, np.arange(len(own)), wanted)
        return found

    def _logs(self, panels: np.ndarray) -> Iterator[np.ndarray]:
        return (
            logs for _, logs in _logs_at(self.log_terms, self.starts[panels], self.lengths[panels])
        )

    @staticmethod
    def _in_tail(masses: np.ndarray, decay: np.ndarray, left: np.ndarray) -> np.ndarray:
        """The log of a sum of powers is convex in log k, so Newton's steps never overshoot."""
        decay, kind = np.unique(decay, return_inverse=True)
        log_masses, distance = np.log(np.bincount(kind, masses)), np.zeros(len(left))
        for _ in range(30):
            logs = log_masses[:, None] - decay[:, None] * distance
            total = _log_total(logs)
            distance += (total - np.log(left)) / (decay @ _exp(logs - total))
        with np.errstate(over="ignore"):
            return np.asarray(LAST * np.exp(distance))


def summed(
    log_terms: LogTerms,
    edges: np.ndarray,
    decay: np.ndarray | None,
    tolerance: float,
    depth: float,
) -> Sums:
    """The sums from the first edge up to, but without, the last.

    Args:
        edges: whole numbers. The series are smooth from each to just before the next.
        decay: if the last edge is `LAST`, the series may go on as k^-(1 + decay).
        tolerance: the error allowed in a panel, as a share of its series' sum.
        depth: a series whose log sum is further than this below the greatest is not refined.
    """
    edges = np.union1d(edges, _FIRST_EDGES[(edges[0] < _FIRST_EDGES) & (edges[-1] > _FIRST_EDGES)])
    starts, lengths = edges[:-1], np.diff(edges)
    masses, errors = _measured(log_terms, starts, lengths)
    tail = np.full_like(masses[0], -np.inf)
    if decay is not None:
        tail = log_terms(edges[-1:])[0] + np.log(edges[-1] / decay)
    while True:
        totals = np.logaddexp(_log_total(masses), tail)
        allowed = np.maximum(totals, totals.max() - depth) + np.log(tolerance)
        if not (rough := (errors > allowed).any(axis=1)).any():
            break
        half = lengths[rough] // 2
        halves = (
            np.append(starts[rough], starts[rough] + half),
            np.append(half, lengths[rough] - half),
        )
        starts, lengths, masses, errors = (
            np.concatenate([old[~rough], new])
            for old, new in zip(
                (starts, lengths, masses, errors),
                (*halves, *_measured(log_terms, *halves)),
                strict=True,
            )
        )
    order, decay = np.argsort(starts), np.ones(len(tail)) if decay is None else decay
    return Sums(log_terms, starts[order], lengths[order], np.vstack([masses[order], tail]), decay)


def _measured(log_terms: LogTerms, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The logs of each panel's sum and of its likely error, each as panels by series."""
    parts = []
    for some, logs in _logs_at(log_terms, starts, lengths):
        length = lengths[some]
        is_short = length[:, None] <= _NODES
        top = logs.max(axis=1)
        terms = _exp(logs - top[:, None])
        weights = _scales(length) @ _WEIGHTS + np.eye(_NODES)[0]
        weights = np.where(is_short, np.arange(_NODES) < length[:, None], weights)
        last = np.abs(_TO_COEFFICIENTS[-2:] @ terms).sum(axis=1)
        # A peak between two points rises above them by less than they differ from the next ones.
        is_steep, place = last > 0.01, logs.argmax(axis=1)[:, None]
        near = np.clip(place + np.array([-2, 2])[:, None], 0, _NODES - 1)
        hidden = top - np.take_along_axis(logs, near, axis=1).min(axis=1)
        error = np.log(length[:, None] * last + 1e-300) + np.where(is_steep, hidden, 0)
        is_exact = is_short | (top - logs.min(axis=1) < _LEVEL)
        mass = np.log(np.maximum((weights[:, None] @ terms)[:, 0], 1))
        parts.append([top + mass, np.where(is_exact, -np.inf, top + error)])
    return np.concatenate(parts, axis=1)


def _logs_at(
    log_terms: LogTerms, starts: np.ndarray, lengths: np.ndarray
) -> Iterator[tuple[slice, np.ndarray]]:
    """A few panels at a time, as panels by points by series. A short one repeats its last term."""
    spans = lengths[:, None] - 1
    steps = np.where(
        spans < _NODES, np.minimum(np.arange(_NODES), spans), spans * (_POINTS + 1) / 2
    )
    for first in range(0, len(starts), _PANELS_AT_ONCE):
        some = slice(first, first + _PANELS_AT_ONCE)
        yield some, log_terms(starts[some, None] + steps[some])


def _scales(lengths: np.ndarray) -> np.ndarray:
    return np.asarray((2 / np.maximum(lengths[:, None] - 1, 1)) ** np.array(list(_FACTORS)))


def _reach(
    starts: np.ndarray,
    lengths: np.ndarray,
    terms: np.ndarray,
    panels: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    """The first k at which the running sum within each of `panels` reaches what is `wanted`."""
    running = np.einsum("po,pv,ocv->cp", _scales(lengths), terms, _OPERATORS)
    running[0] += terms[:, 0] - chebyshev.chebval(-1.0, running)
    # Many draws share a few panels, so a table of each panel brackets them before any search.
    spans = lengths[:, None] - 1
    marks = np.floor(spans * np.linspace(0, 1, max(len(panels) // len(starts), _NODES)))
    table = chebyshev.chebval(
        2 * marks / np.maximum(spans, 1) - 1, running[..., None], tensor=False
    )
    places = np.minimum(marks, _NODES - 1).astype(int)
    table = np.where(spans < _NODES, np.take_along_axis(terms.cumsum(axis=1), places, 1), table)
    index = _least(
        lambda rows, at: table[panels[rows], at.astype(int)], wanted, 0, len(marks.T) - 1
    )
    high = marks[panels, index.astype(int)]
    low = np.where(index > 0, marks[panels, index.astype(int) - 1] + 1, 0)

    def total(rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
        place = 2 * steps / spans[panels[rows], 0] - 1
        return np.asarray(chebyshev.chebval(place, running[:, panels[rows]], tensor=False))

    return np.asarray(starts[panels] + _least(total, wanted, np.minimum(low, high), high))


def _least(
    rising: Callable[[np.ndarray, np.ndarray], np.ndarray],
    wanted: np.ndarray,
    *ends: np.ndarray | int,
) -> np.ndarray:
    """By bisection, the least whole x between the ends at which rising(rows, x) is as wanted."""
    low, high = (np.zeros(len(wanted)) + end for end in ends)
    while len(rows := np.flatnonzero(low < high)):
        middle = np.floor((low[rows] + high[rows]) / 2)
        reached = rising(rows, middle) >= wanted[rows]
        high[rows] = np.where(reached, middle, high[rows])
        low[rows] = np.where(reached, low[rows], middle + 1)
    return np.asarray(low)


def _exp(logs: np.ndarray) -> np.ndarray:
    floored: np.ndarray = np.maximum(logs, _FAINTEST)
    return np.exp(floored, out=floored)


def _log_total(logs: np.ndarray) -> np.ndarray:
    top = logs.max(axis=0)
    return np.asarray(top + np.log(_exp(logs - top).sum(axis=0)))
