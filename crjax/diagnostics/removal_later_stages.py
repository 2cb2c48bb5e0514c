"""Homogeneity of removal samples at the stages after the first.

Given a sample's earlier statistics, its next catch follows a factor of Robson's eq. 4. A departure
from that factor which all samples share is an exponential tilt, and conditioning on the total of
the catches removes it. What is left measures how the samples differ.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from crjax.diagnostics import removal_distribution as exact
from crjax.diagnostics.chi_square_tests import ChiSquare, chi_square, simulated_p_value


class _Factor(NamedTuple):
    """One sample's possible catches, less the one seen, and their log probabilities."""

    shifts: np.ndarray
    logs: np.ndarray

    def tilted(self, tilt: float) -> "_Factor":
        logs = self.logs + tilt * self.shifts
        return _Factor(self.shifts, logs - logs.max())

    def moments(self) -> tuple[float, float]:
        chances = np.exp(self.logs)
        chances /= chances.sum()
        mean = chances @ self.shifts
        return mean, chances @ (self.shifts - mean) ** 2


def later_stage(table: np.ndarray, replicates: int, rng: np.random.Generator) -> ChiSquare:
    """Compare the first column of `table` between its rows, given each row's n and t.

    The statistic is sum (x - E x)^2 / var x under the tilt that makes the expectations add up to
    the total. A sample whose catch is fixed by its n and t adds no degree of freedom.
    """
    passes = table.shape[1]
    left = table[:, 1:].sum(axis=1)
    fewest, most = exact.range_left(passes, table @ np.arange(passes), table.sum(axis=1))
    free = fewest < most
    if free.sum() < 2 or (left == fewest).all() or (left == most).all():
        return ChiSquare()
    factors = _centred_factors(table[free], (left - most)[free], (left - fewest)[free])
    means, variances = np.transpose([factor.moments() for factor in factors])
    test = chi_square((means**2 / variances).sum(), len(factors) - 1)
    if not replicates:
        return test

    seen = sum(factor.logs[-factor.shifts[0]] for factor in factors)
    threshold = seen + exact.tie_tolerance(int(table.sum()))
    factors.sort(key=lambda factor: len(factor.shifts))
    if (logs := _enumerate(factors)) is not None:
        return replace(test, exact_p_value=exact.mass(softmax(logs), logs <= threshold))
    logs = _draw(factors, replicates, rng)
    return replace(test, exact_p_value=simulated_p_value(logs <= threshold), replicates=replicates)


def _centred_factors(table: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> list[_Factor]:
    """The tilted factors. Large samples get a window of catches, widened until it holds them."""
    width, totals = 10.0, [exact.summarise(row) for row in table]
    while True:
        # Among thousands of samples, most share their n and t with another.
        known = {
            (n, delay): exact.first_catch_distribution(table.shape[1], delay, n, width)
            for n, delay in set(totals)
        }
        factors = [
            _Factor(known[total][0] - catch, known[total][1])
            for total, catch in zip(totals, table[:, 0], strict=True)
        ]
        width *= 4
        first, last = np.transpose([factor.shifts[[0, -1]] for factor in factors])
        if first.max() > 0 or last.min() < 0 or not first.sum() < 0 < last.sum():
            continue
        tilt = _tilt(factors)
        factors = [factor.tilted(tilt) for factor in factors]
        ends = np.transpose([factor.logs[[0, -1]] for factor in factors])
        if np.all(ends[np.array([first > lowest, last < highest])] < -40):
            return factors


def _tilt(factors: list[_Factor]) -> float:
    """The tilt under which the expected shifts add up to 0."""
    lengths = np.array([len(factor.shifts) for factor in factors])
    starts = np.cumsum(lengths) - lengths
    shifts, logs = (np.concatenate(parts) for parts in zip(*factors, strict=True))

    def excess(tilt: float) -> float:
        tilted = logs + tilt * shifts
        weights = np.exp(tilted - np.repeat(np.maximum.reduceat(tilted, starts), lengths))
        return (np.add.reduceat(weights * shifts, starts) / np.add.reduceat(weights, starts)).sum()

    reach = 1.0
    while excess(-reach) > 0 or excess(reach) < 0:
        reach *= 4
    return brentq(excess, -reach, reach, xtol=1e-13)


def _enumerate(factors: list[_Factor]) -> np.ndarray | None:
    """The log weight of every set of shifts that adds up to 0, or None if there are too many."""
    below, above = np.sum([factor.shifts[[0, -1]] for factor in factors], axis=0)
    totals, logs = np.zeros(1, dtype=np.int64), np.zeros(1)
    for factor in factors:
        first, last = factor.shifts[[0, -1]]
        below, above = below - first, above - last
        start, stop = np.maximum(first, -totals - above), np.minimum(last, -totals - below)
        if (stop - start + 1).sum() > exact.MOST_OUTCOMES:
            return None
        parent, offset = exact.branch(stop - start + 1)
        shifts = start[parent] + offset
        totals, logs = totals[parent] + shifts, logs[parent] + factor.logs[shifts - first]
    return logs


def _draw(factors: list[_Factor], replicates: int, rng: np.random.Generator) -> np.ndarray:
    """Log weights of exact draws: the last shift is solved for, and kept by its probability."""
    *others, last = factors
    kept = np.empty(0)
    while len(kept) < replicates:
        totals, logs = np.zeros(replicates, dtype=np.int64), np.zeros(replicates)
        for factor in others:
            drawn = rng.choice(len(factor.logs), replicates, p=softmax(factor.logs))
            totals, logs = totals + factor.shifts[drawn], logs + factor.logs[drawn]
        position = -totals - last.shifts[0]
        possible = (position >= 0) & (position < len(last.logs))
        final = last.logs[position[possible]]
        keep = -rng.exponential(size=len(final)) < final
        kept = np.append(kept, (logs[possible] + final)[keep])
    return kept[:replicates]
