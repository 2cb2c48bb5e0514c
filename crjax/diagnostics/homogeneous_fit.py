"""The fit with one capture probability, against which Mao and Lindsay's diagnostics measure."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crjax.data import Frequencies
from crjax.diagnostics.truncated_kernel import Kernel
from crjax.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """The non-empty classes. `censored` units are known only to have `open_from` or more."""

    kernel: Kernel
    captures: np.ndarray
    counts: np.ndarray
    open_from: float | None
    censored: int

    @classmethod
    def of(cls, data: Frequencies) -> "Sample":
        kernel, seen = Kernel(data.occasions), data.counts > 0
        captures, counts = data.captures[seen].astype(float), data.counts[seen].astype(float)
        if not data.censored:
            return cls(kernel, captures, counts, None, 0)
        if data.censored_from == data.occasions:
            captures, counts = np.append(captures, kernel.most), np.append(counts, data.censored)
            return cls(kernel, captures, counts, None, 0)
        return cls(kernel, captures, counts, data.censored_from, data.censored)

    @property
    def n(self) -> int:
        return int(self.counts.sum()) + self.censored

    @property
    def last_exact(self) -> float:
        """The most captures that would be recorded exactly."""
        return self.kernel.most if self.open_from is None else self.open_from - 1

    def why_undefined(self) -> str | None:
        """Why these data cannot tell equal from unequal catchability."""
        if self.kernel.most < 3:
            return (
                "With 2 occasions one capture probability fits any counts exactly. Checking it "
                "takes at least 3 occasions."
            )
        if not self.counts.size:
            return "Every unit is in the open-ended class, so the spread of captures is unknown."
        if self.last_exact < 2:
            return (
                "With only the classes 1 and 2+, one capture rate fits any counts exactly. "
                "Checking it takes at least 3 classes."
            )
        if not self.censored and self.captures[-1] == 1:
            return "Every unit was seen exactly once, so there is no spread of captures to check."
        if self.captures[0] == self.kernel.most:
            return "Every unit was seen every time, so there is no spread of captures to check."
        return None


class Scores(NamedTuple):
    """The classes that the fit expects, along the last axis, with the open-ended one last.

    `location` is z - mean. `dispersion` is (z - mean)² - variance, less its regression on
    `location`. An open-ended class has the expectation of each within it.
    """

    captures: np.ndarray
    prob: np.ndarray
    location: np.ndarray
    dispersion: np.ndarray


@dataclass(frozen=True, eq=False)
class HomogeneousFit:
    """`offset` is the fitted mean less `origin`, a whole number near it, to keep its decimals."""

    sample: Sample
    phi: float
    origin: float
    offset: float
    variance: float

    @classmethod
    def of(cls, sample: Sample) -> "HomogeneousFit":
        kernel, n = sample.kernel, sample.n
        least_total = sample.counts @ sample.captures + sample.censored * (sample.open_from or 0)
        origin = float(np.round(least_total / n))
        offset = sample.counts @ (sample.captures - origin) / n
        phi = float(kernel.solve(origin, offset, sample.censored / n, sample.open_from))
        _, mean, variance = kernel.moments(phi, 1, kernel.most, origin)
        return cls(sample, phi, origin, float(mean), float(variance))

    @property
    def mean(self) -> float:
        return self.origin + self.offset

    @property
    def information(self) -> float:
        """About phi, per unit: the variance, less what an open-ended class hides."""
        if self.sample.open_from is None:
            return self.variance
        scores = self.scores(self.phi)
        return float(scores.prob @ scores.location**2)

    def scores(self, phi: Floats) -> Scores:
        """The classes and their scores at each `phi`, censored as the sample is."""
        sample, kernel = self.sample, self.sample.kernel
        _, mean, variance = kernel.moments(phi, 1, kernel.most, self.origin)
        z, log_prob = kernel.points(phi, 1, sample.last_exact)
        location = z - self.origin - mean[..., None]
        square = location**2
        if sample.open_from is not None:
            tail = kernel.moments(phi, sample.open_from, kernel.most, self.origin)
            z = _append(z, np.full_like(mean, sample.open_from))
            log_prob = _append(log_prob, tail.log_prob)
            location = _append(location, tail.mean - mean)
            square = _append(square, tail.variance + (tail.mean - mean) ** 2)
        prob, dispersion = np.exp(log_prob), square - variance[..., None]
        slope = np.vecdot(prob * location, dispersion) / np.vecdot(prob * location, location)
        return Scores(z, prob, location, dispersion - slope[..., None] * location)


def _append(rows: np.ndarray, last: np.ndarray) -> np.ndarray:
    return np.concatenate([rows, np.asarray(last)[..., None]], axis=-1)
