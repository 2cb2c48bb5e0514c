"""Tests of removal catches against one catchability, where a pass takes 1 - exp(-q effort).

Each sample's total is held fixed, so N drops out. The tables are samples by passes, and a pass that
was not made has no effort.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from crjax.data.removals import lacks_depletion
from crjax.diagnostics.chi_square_tests import ChiSquare, chi_square
from crjax.numerics.depletion import chances, differences_among_samples, scores

# Nearer to no depletion than this total hazard, the scores lose their digits.
_LEAST_HAZARD = 1e-3
_LEAST_EXPECTED = 1.0


class PassTest(NamedTuple):
    """`expected` is each pass's catch over all the samples, and `runs` the same for the runs of
    passes that were compared."""

    test: ChiSquare
    expected: np.ndarray
    runs: np.ndarray


def among_passes(catches: np.ndarray, effort: np.ndarray) -> PassTest:
    """The score test that the k passes' total catches are as expected, on k - 2 df.

    For one sample, or several with the same effort, it is Pearson's chi-square. A pass that expects
    next to nothing is joined to its neighbour, which under the model is one longer pass.
    """
    if (fit := _fitted(catches, effort)) is None:
        return PassTest(ChiSquare(), 1.0 * catches.sum(axis=0), np.empty(0))
    expected = catches.sum(axis=1) @ fit.shares
    starts = _runs(expected)
    if len(starts) < len(expected):
        catches, effort = (np.add.reduceat(table, starts, axis=1) for table in (catches, effort))
        fit = _fitted(catches, effort)
    test = ChiSquare() if fit is None or len(starts) < 3 else _score_test(catches, fit)
    return PassTest(test, expected, np.add.reduceat(expected, starts))


def among_samples(catches: np.ndarray, effort: np.ndarray) -> ChiSquare:
    """The score test that each sample has a catchability of its own."""
    if (fit := _fitted(catches, effort)) is None:
        return ChiSquare()
    return ChiSquare(*differences_among_samples(catches[:, fit.order], fit.hazards, 1))


class _Fit(NamedTuple):
    hazards: np.ndarray
    order: slice
    """Of the passes in `hazards`. Catches that rise are those that fall, with time reversed."""

    @property
    def shares(self) -> np.ndarray:
        return chances(self.hazards)[:, self.order]

    @property
    def slopes(self) -> np.ndarray:
        return scores(self.hazards)[:, self.order]


def _fitted(catches: np.ndarray, effort: np.ndarray) -> _Fit | None:
    """By conditional likelihood. None if no unit escaped a pass, so that q is infinite."""
    order = slice(None, None, -1 if lacks_depletion(catches, effort) else 1)
    catches, effort = catches[:, order], effort[:, order] / effort.sum(axis=1).max()
    if not catches[np.cumsum(effort > 0, axis=1) > 1].any():
        return None

    def score(log_q: float) -> float:
        return float(np.sum(catches * scores(np.exp(log_q) * effort)))

    least, most = np.log(_LEAST_HAZARD), np.log(100 / effort[effort > 0].min())
    log_q = brentq(score, least, most, xtol=1e-13) if score(least) > 0 else least
    return _Fit(np.exp(log_q) * effort, order)


def _runs(expected: np.ndarray) -> list[int]:
    """The first pass of each run. Three runs are kept if there can be, since a test needs them."""
    starts = np.flatnonzero(expected > 0).tolist()
    sums, starts[0] = expected[starts].tolist(), 0
    while len(sums) > 3 and (least := min(sums)) < _LEAST_EXPECTED:
        place = sums.index(least)
        before, after = ([np.inf, *sums, np.inf][place + step] for step in (0, 2))
        later = place if before <= after else place + 1
        sums[later - 1 : later + 1] = [sums[later - 1] + sums[later]]
        del starts[later]
    return starts


def _score_test(catches: np.ndarray, fit: _Fit) -> ChiSquare:
    n, shares, slopes = catches.sum(axis=1), fit.shares, fit.slopes
    expected, with_q, information = n @ shares, n @ (shares * slopes), n @ (shares * slopes**2)
    along_q = with_q / information.sum()
    residuals = catches.sum(axis=0) - expected - along_q * np.sum(catches * slopes)
    covariance = np.diag(expected) - (shares.T * n) @ shares - np.outer(along_q, with_q)
    scale = np.sqrt(np.maximum(expected, 1e-300))
    variances, directions = np.linalg.eigh(covariance / scale / scale[:, None])
    # The two directions that vary least are those that the totals and q have used up.
    free = 2 + np.flatnonzero(variances[2:] > 1e-8)
    parts = (residuals / scale) @ directions[:, free]
    return chi_square(np.sum(parts**2 / variances[free]), len(free))
