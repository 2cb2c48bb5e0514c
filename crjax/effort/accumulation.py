"""Richness and sample coverage at any effort, from the frequencies of one sample.

These are the estimators of Chao et al. (2014). Effort T counts individuals or, for incidence,
sampling units; f_k units were found k times, and U is the sum of k f_k.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crjax.numerics.special import log_rising

# A chance below exp(-45) changes no sum.
_NEGLIGIBLE = 45.0


@dataclass(frozen=True, eq=False)
class Spectra:
    """Samples of one effort. Every result has a row for each."""

    effort: int
    captures: np.ndarray
    """The classes k, ascending from 1 up."""
    counts: np.ndarray
    """f_k: samples by classes. Those of a resample need not be whole."""

    @cached_property
    def seen(self) -> np.ndarray:
        return self.counts.sum(axis=1, keepdims=True)

    @cached_property
    def total(self) -> np.ndarray:
        """U. A resample of a sparse table can be empty, and then has 1."""
        return np.maximum(self.counts @ self.captures[:, None].astype(float), 1)

    @cached_property
    def once(self) -> np.ndarray:
        return self._whole(1)

    @cached_property
    def twice(self) -> np.ndarray:
        return self._whole(2)

    @cached_property
    def unseen(self) -> np.ndarray:
        """f0 = (T - 1)/T f1^2/(2 f2), or (T - 1)/T f1 (f1 - 1)/2 if f2 = 0."""
        pairs = self.once * (self.once - (self.twice == 0)) / (2 * np.maximum(self.twice, 1))
        return np.asarray((self.effort - 1) / self.effort * pairs)

    @cached_property
    def decay(self) -> np.ndarray:
        """-log A, where A = T f0/(T f0 + f1) is the chance that one more unit of effort misses a
        given unseen unit. With none unseen, it is as good as infinite."""
        return np.log1p(np.maximum(self.once, 1) / np.maximum(self.effort * self.unseen, 1e-200))

    def richness(self, sizes: np.ndarray) -> np.ndarray:
        """Within the sample, sum f_k [1 - C(T - k, m)/C(T, m)], joined by lines between whole m."""
        found = self.richness_onward(sizes)
        inside = sizes < self.effort - 1
        below, part = np.divmod(sizes[inside], 1)
        held = 1 - self._missed(below)
        if (between := part > 0).any():
            above = 1 - self._missed(below[between] + 1)
            held[:, between] += part[between] * (above - held[:, between])
        found[:, inside] = self.counts @ held
        return found

    def coverage(self, sizes: np.ndarray) -> np.ndarray:
        """1 - sum f_k (k/U) C(T - k, m)/C(T - 1, m); from m = T - 1 on, 1 - (f1/U) A^(m-T+1)."""
        steps = np.maximum(sizes - self.effort + 1, 0)
        missing = self.once * np.exp(-self.decay * steps)
        inside = sizes < self.effort - 1
        missing[:, inside] = self.counts @ (self.captures[:, None] * self._lone(sizes[inside]))
        return np.asarray(np.clip(1 - missing / self.total, 0, 1))

    def richness_onward(self, sizes: np.ndarray) -> np.ndarray:
        """S + f0 (1 - A^(m - T)), and a line from T - 1 to T. Each sample may have its own m."""
        more = sizes - self.effort
        gained = -self.unseen * np.expm1(-self.decay * np.maximum(more, 0))
        return np.asarray(self.seen + gained + self.once * np.minimum(more, 0) / self.effort)

    def size_onward(self, coverages: np.ndarray) -> np.ndarray:
        """The effort for each coverage, or less than T - 1 if that much would already reach it."""
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = np.log(self.once / (self.total * (1 - coverages)))
        steps = np.where(self.unseen > 0, excess / self.decay, 1)
        return np.where(excess > 0, self.effort - 1 + steps, 0)

    def _whole(self, captures: int) -> np.ndarray:
        """A fraction of a doubleton would make f0 huge."""
        counts = self.counts[:, self.captures == captures].sum(axis=1, keepdims=True)
        return np.asarray(np.maximum(np.rint(counts), 0))

    def _missed(self, sizes: np.ndarray) -> np.ndarray:
        """C(T - k, m)/C(T, m): classes by sizes."""
        return np.asarray(self._lone(sizes) * (1 - sizes / self.effort))

    def _lone(self, sizes: np.ndarray) -> np.ndarray:
        """C(T - k, m)/C(T - 1, m), the chance that m draws miss a unit's other k - 1 captures."""
        others, size = np.broadcast_arrays(self.captures[:, None] - 1.0, sizes)
        spare = self.effort - 1 - others - size
        matters = (spare > -1) & (others * size < _NEGLIGIBLE * self.effort)
        # The ratio is symmetric in the two, and the shorter product keeps more digits.
        steps = np.minimum(others, size)[matters]
        chances = np.zeros(spare.shape)
        whole = log_rising(self.effort - 1 - steps, steps)
        chances[matters] = np.exp(log_rising(spare[matters], steps) - whole)
        return chances
