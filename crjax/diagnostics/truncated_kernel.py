"""The zero-truncated binomial and Poisson distributions, as one exponential family.

f(z) is proportional to h(z) exp(z phi), where phi is the log odds or the log rate. Moments are
sums over the few captures that carry the mass: closed forms cancel when the mean is near a limit.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln, xlogy

from crjax.numerics.arrays import Floats

_MOST_POINTS = 1024
_ROWS_AT_ONCE = 512
# A Newton step this short leaves an error of about its square.
_CONVERGED = 1e-9


class Moments(NamedTuple):
    """A range of captures: its log probability, and the moments within it about an origin."""

    log_prob: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True)
class Kernel:
    """Binomial on `occasions`, or Poisson when that is None. Arguments broadcast."""

    occasions: int | None

    @property
    def name(self) -> str:
        return "binomial" if self.occasions else "Poisson"

    @property
    def most(self) -> float:
        return float(self.occasions or np.inf)

    def parameter(self, phi: Floats) -> Floats:
        """The capture probability, or the rate."""
        return expit(phi) if self.occasions else np.exp(phi)

    def log_base(self, z: Floats) -> Floats:
        """log h(z): the binomial coefficient, or 1 / z!."""
        if self.occasions is None:
            return -gammaln(z + 1)
        return gammaln(self.most + 1) - gammaln(z + 1) - gammaln(self.most - z + 1)

    def log_prob(self, z: Floats, phi: Floats) -> Floats:
        untruncated = _log_poisson(z, self._rate(phi))
        if self.occasions:
            # A binomial count is one of two Poisson counts, given their sum.
            misses = _log_poisson(self.most - z, self._rate(-phi))
            untruncated = untruncated + misses - _log_poisson(self.most, self.most)
        return untruncated - self._log_seen(phi)

    def log_square_ratio(self, phi: Floats, fitted: Floats, high: float) -> Floats:
        """log of the sum of f(z; phi)² / f(z; fitted), over z from 1 to `high`.

        Its terms are proportional to f(z; 2 phi - fitted).
        """
        doubled = 2 * phi - fitted
        if high < self.most:
            # Any z gives the constant. One where the mass lies gives it without cancellation.
            z = np.clip(np.round(self._rate(doubled)), 1, high)
            term = 2 * self.log_prob(z, phi) - self.log_prob(z, fitted)
            return term + (self.moments(doubled, 1, high, z).log_prob - self.log_prob(z, doubled))
        gain = self._rate(fitted) * np.expm1(phi - fitted) ** 2
        if self.occasions:
            scale = np.exp(fitted) * expit(-phi) ** 2
            gain = self.most * np.log1p(scale * np.expm1(phi - fitted) ** 2)
        return gain + self._log_seen(doubled) + self._log_seen(fitted) - 2 * self._log_seen(phi)

    def points(self, phi: Floats, low: Floats, high: Floats) -> tuple[np.ndarray, np.ndarray]:
        """The captures that hold the mass of `low` to `high`, and their log probabilities.

        They lie along a new last axis. Too long a stretch is cut into equal bins.
        """
        rate = self._rate(phi)
        mode = np.clip(np.round(rate), low, high)
        spread = np.sqrt(rate * expit(-phi) if self.occasions else rate)
        # Far out in a tail the mass falls off geometrically, within much less than a spread.
        slope = np.abs(self._balance(mode) - phi)
        reach = np.ceil(np.minimum(10 * spread, 45 / np.maximum(slope, 1e-12))) + 20
        first, last = np.maximum(low, mode - reach), np.minimum(high, mode + reach)
        first, last, phi = (part[..., None] for part in np.broadcast_arrays(first, last, phi))
        length = last - first + 1
        steps = np.arange(min(int(length.max()), _MOST_POINTS))
        width = np.maximum(length / len(steps), 1)
        z = np.minimum(first + (width - 1) / 2 + width * steps, last)
        return z, np.where(steps < length, self.log_prob(z, phi) + np.log(width), -np.inf)

    def moments(self, phi: Floats, low: Floats, high: Floats, origin: Floats) -> Moments:
        arguments = np.broadcast_arrays(phi, low, high, origin)
        table = np.reshape(arguments, (4, -1)).astype(float)
        found = np.empty((3, table.shape[1]))
        for start in range(0, table.shape[1], _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            z, log_mass = self.points(*table[:3, rows])
            peak = log_mass.max(axis=1)
            mass = np.exp(log_mass - peak[:, None])
            total = mass.sum(axis=1)
            offset = z - table[3, rows, None]
            mean = (mass * offset).sum(axis=1) / total
            variance = (mass * (offset - mean[:, None]) ** 2).sum(axis=1) / total
            found[:, rows] = peak + np.log(total), mean, variance
        return Moments(*found.reshape(3, *arguments[0].shape))

    def solve(
        self,
        origin: Floats,
        offset: Floats,
        open_share: Floats = 0.0,
        open_from: float | None = None,
    ) -> np.ndarray:
        """The maximum-likelihood phi of samples whose mean is `origin + offset`.

        A share of each sample may be known only to lie at `open_from` or above. Those units
        count as `origin` in the mean. The log likelihood is concave, so a bracket keeps
        Newton's method safe.
        """
        rough = np.maximum(origin - 1 + offset + open_share * ((open_from or 0) - origin), 1e-12)
        rate = rough - np.expm1(-rough)
        phi = np.log(rate / np.maximum(self.most - rate, 1e-12) if self.occasions else rate)
        below, above = np.full_like(phi, -np.inf), np.full_like(phi, np.inf)
        for _ in range(200):
            _, mean, information = self.moments(phi, 1, self.most, origin)
            score = offset - mean
            if open_from is not None:
                tail = self.moments(phi, open_from, self.most, origin)
                score = score + open_share * tail.mean
                information = information - open_share * tail.variance
            below, above = np.where(score > 0, phi, below), np.where(score < 0, phi, above)
            step = np.clip(score / np.maximum(information, 1e-200), -2, 2)
            if (np.minimum(np.abs(step), above - below) < _CONVERGED).all():
                return np.clip(phi + step, below, above)
            phi = phi + step
            outside = (np.abs(step) >= _CONVERGED) & ((phi <= below) | (phi >= above))
            phi = np.where(outside, (np.maximum(below, -1e3) + np.minimum(above, 1e3)) / 2, phi)
        raise ArithmeticError("The homogeneous fit did not converge. Please report the data.")

    def _rate(self, phi: Floats) -> Floats:
        """The mean before truncation."""
        return (self.occasions or 1) * self.parameter(phi)

    def _log_seen(self, phi: Floats) -> Floats:
        hazard = self.most * np.logaddexp(0, phi) if self.occasions else np.exp(phi)
        return np.log(-np.expm1(-hazard))

    def _balance(self, z: Floats) -> Floats:
        """The phi at which f is level at z."""
        return np.log((z + 0.5) / (self.most - z + 0.5) if self.occasions else z + 0.5)


def _log_poisson(z: Floats, rate: Floats) -> Floats:
    """Arranged around z = rate, so that counts in the millions keep their decimals."""
    large = np.maximum(z, 100.0)
    stirling = np.log(2 * np.pi * large) / 2 + (1 - 1 / (30 * large**2)) / (12 * large)
    at_own_rate = np.where(z < 100, gammaln(z + 1) - xlogy(z, z) + z, stirling)
    gap = z - rate
    close = z * np.log1p(np.clip(gap / rate, -0.5, 0.5))
    return gap - np.where(np.abs(gap) < rate / 2, close, xlogy(z, z / rate)) - at_own_rate
