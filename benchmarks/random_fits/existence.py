"""Whether the data determine a finite conditional N, by theory that shares no code with crjax.

Each rule gives True, False, or None where it does not apply.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog
from scipy.special import xlogy

from random_fits.draws import every_history

CURVES = {
    "darroch": lambda captures: captures**2 / 2,
    "poisson": lambda captures: 2.0**captures / 2.0 ** captures.max(),
    "gamma": lambda captures: -np.log(3.5 + captures),
}


class PoissonTable(NamedTuple):
    """A log-linear model as a Poisson regression, with an intercept for each stratum."""

    design: np.ndarray
    """Strata by histories by columns. The unseen history is first."""
    counts: np.ndarray
    """Strata by the other histories."""
    bounded: int = 0
    """So many of the last coefficients cannot be negative."""

    @classmethod
    def of(cls, data, terms):
        """`terms` are words: lists such as "12", any of CURVES, and those below."""
        cells = every_history(data.occasions)
        captures, words = cells.sum(axis=1), terms.split()
        columns = [1 + 0 * captures, *([captures] if "alike" in words else cells.T)]
        columns += [cells[:, [int(j) - 1 for j in w]].prod(axis=1) for w in words if w.isdigit()]
        columns += [CURVES[word](captures) for word in words if word in CURVES]
        columns += [(np.diff(cells) == 0).sum(axis=1)] * ("serial" in words)
        hinges = range(2, data.occasions) if "chao" in words else []
        columns += [np.maximum(captures - knot, 0) for knot in hinges]
        design, places = np.transpose(columns)[None], 2 ** np.arange(data.occasions)[::-1]
        if "sex" not in words:
            counts = np.bincount(data.matrix @ places, data.counts, len(cells))
            return cls(design, counts[None, 1:], len(hinges))
        records, counts = data._records, np.zeros((2, len(cells)))
        is_male = (records.table.frame["sex"] == "m").to_numpy(int)
        np.add.at(counts, (is_male, records.outcomes @ places), records.units)
        own = design[..., : 1 + data.occasions]
        return cls(np.block([[[design, 0 * own]], [[design, own]]]), counts[:, 1:])

    def has_finite_size(self):
        """Unless some direction raises an unseen mean, moves no mean of a cell that has a count,
        and raises none of an empty one (Haberman 1974). None if one can only lower it, so that N is
        a limit, which the likelihood may approach too slowly to tell from a range."""
        seen, size = self.design[:, 1:], self.design.shape[-1]
        free = null_space(seen[self.counts > 0], rcond=1e-10)
        if not free.size:
            return True
        limits = np.vstack([seen[self.counts == 0], -np.eye(size)[size - self.bounded :]]) @ free

        def can_rise(unseen):
            return linprog(-unseen, limits, np.zeros(len(limits)), bounds=(-1, 1)).fun < -1e-6

        unseen = self.design[:, 0] @ free
        if any(map(can_rise, unseen)):
            return False
        return None if any(map(can_rise, -unseen)) else True

    def least_loss(self):
        """-2 log likelihood given each stratum's total, by Newton's method with halving."""
        design, counts = np.vstack(self.design[:, 1:]), self.counts.ravel()

        def loss(linear):
            return np.sum(np.exp(np.minimum(linear, 50)) - counts * linear)

        linear = np.full(len(counts), np.log(counts.mean()))
        for _ in range(100):
            root = np.exp(np.maximum(linear, -60) / 2)
            step = design @ np.linalg.lstsq(root[:, None] * design, counts / root - root, 1e-9)[0]
            before = loss(linear)
            while loss(linear + step) > before + 1e-9:
                step /= 2
            linear += step
            if before - loss(linear) < 1e-7:
                break
        means = np.exp(linear).reshape(self.counts.shape)
        return -2 * xlogy(self.counts, means / means.sum(axis=1, keepdims=True)).sum()


def any_recapture(data):
    """For counts with one parameter, whose likelihood otherwise rises as the rate falls to 0."""
    return bool(data.n > data.units(1))


def any_marked(data):
    """Deaths make batch marks a removal study too, which can do without recaptures."""
    return True if data.recaptured.any() else None if data.died.any() else False


def declines(catches, effort):
    """For one catchability. The likelihood is concave in it, so its slope at 0 decides: the
    catch must come, on average, before half of its sample's effort is spent (Seber 1982).
    None if it does so by so little that the maximum gains under 0.001 in G2 over an infinite N."""
    total = effort.sum(axis=1, keepdims=True)
    middles = effort.cumsum(axis=1) - (effort + total) / 2
    score = np.sum(catches * middles)
    variance = np.sum(catches.sum(axis=1, keepdims=True) * effort / total * middles**2)
    return False if score > -1e-9 else True if score**2 > 1e-3 * variance else None


def depletion(data):
    effort = np.ones(data.catches.shape) if data.effort is None else data.effort
    return declines(np.nan_to_num(data.catches), np.nan_to_num(effort))


def depletion_in_each(data):
    caught = data.catches[data.catches.any(axis=1)]
    each = {declines(one[None], np.ones((1, len(one)))) for one in caught}
    if False in each:
        return False
    return True if each == {True} and len(caught) == len(data.catches) else None


def first_captures_decline(data, skipped=0):
    first = np.bincount(data.matrix.argmax(axis=1), data.counts, data.occasions)[None, skipped:]
    return declines(first, np.ones(first.shape)) if first.any() else None
