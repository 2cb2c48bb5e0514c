"""Integrals of a Poisson probability against a normal curve, accurate at any count and spread.

Each integrand is log-concave: a Gaussian cut off on the right by a double exponential. A
trapezoid rule that is dense at that cut-off converges geometrically. The grid follows the peak
under autodiff, so that derivatives are not differences of terms as large as the count.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from crjax.numerics.arrays import Numbers, Value
from crjax.numerics.integrals.quadrature import sinh_grid
from crjax.numerics.special import log1mexp, logsumexp

# The grid ends where the integrand has fallen by exp(-27) from its peak.
_DEPTH = 27.0
# Nodes are evenly spaced within this distance of the cut-off, in log rate.
_EVEN_SPAN = 3.0
_LEAST_SLOPE = 1e-9


class LogRate(NamedTuple):
    """The log rate is location + slope v, and v has weight exp(tilt v - precision v^2 / 2)."""

    location: Numbers
    slope: Numbers
    tilt: Numbers
    precision: Numbers

    def rising(self) -> "LogRate":
        side = jnp.where(self.slope < 0, -1, 1)
        return self._replace(slope=side * self.slope, tilt=side * self.tilt)

    def log_weight(self, v: Numbers) -> Numbers:
        return v * (self.tilt - self.precision * v / 2)


def log_poisson_ratio(count: Numbers, log_rate: Numbers) -> Numbers:
    """log[Poisson(count; rate) / Poisson(count; count)], for any real count from 0 up."""
    positive = count > 1e-100
    safe = jnp.where(positive, count, 1)
    excess = log_rate - jnp.log(safe)
    return jnp.where(positive, safe * excess, 0) - safe * jnp.expm1(excess) - ~positive


def log_count_integral(count: Numbers, rate: LogRate, nodes: int, offset: Value) -> Numbers:
    """The log integral over v of the weight times exp(`log_poisson_ratio`)."""
    rate = rate.rising()
    location, slope, _, precision = rate
    peak = _newton_step(count, rate, _peak(*lax.stop_gradient((count, rate))))
    log_mean = location + slope * peak
    mean = jnp.exp(log_mean)
    width = lax.rsqrt(precision + slope**2 * mean)
    points, log_widths = _grid(
        *lax.stop_gradient((log_mean, slope, precision, width)), nodes, offset
    )

    u = points * width[..., None]
    rise = slope * u
    left_over = (rate.tilt - precision * peak + slope * (count - mean))[..., None]
    # exp(log_mean + rise) is tame, but each factor alone may not be.
    is_far = rise > 30
    near = mean[..., None] * (jnp.expm1(jnp.where(is_far, 0, rise)) - rise)
    drop = near + jnp.where(is_far, jnp.exp(log_mean[..., None] + rise), 0)
    around = logsumexp(log_widths + u * (left_over - precision * u / 2) - drop)
    return log_poisson_ratio(count, log_mean) + rate.log_weight(peak) + jnp.log(width) + around


def log_seen_integral(rate: LogRate, nodes: int, offset: Value) -> Numbers:
    """The log integral over v of the weight times P(count > 0) = 1 - exp(-rate).

    The grid is placed by the bound min(1, rate), which makes the log integrand two parabolas.
    """
    rate = rate.rising()
    location, slope, tilt, precision = rate
    bend = lax.stop_gradient(-location / jnp.maximum(slope, _LEAST_SLOPE))
    peak = jnp.clip(bend, tilt / precision, (tilt + slope) / precision)
    log_mean = location + slope * peak

    fixed, at, height, kink = lax.stop_gradient((rate, peak, log_mean, bend - peak))
    rises = fixed.tilt - fixed.precision * at + jnp.stack([0 * fixed.slope, fixed.slope])
    drops = _DEPTH + jnp.maximum(jnp.stack([-height, height]), 0)
    root = jnp.sqrt(rises**2 + 2 * fixed.precision * drops)
    low, high = (jnp.min(_reach(root, sign * rises, drops, fixed.precision)) for sign in (-1, 1))
    span = _EVEN_SPAN / jnp.maximum(fixed.slope, _LEAST_SLOPE)
    u, log_widths = sinh_grid(-low, jnp.clip(kink, -low, high), high, span, nodes, offset)

    log_rates = log_mean + slope * u
    log_seen = log1mexp(-jnp.exp(jnp.clip(log_rates, -40, 40))) + jnp.minimum(log_rates + 40, 0)
    log_weights = u * (tilt - precision * peak - precision * u / 2)
    return rate.log_weight(peak) + logsumexp(log_widths + log_weights + log_seen)


def _reach(root: Numbers, rise: Numbers, drop: Numbers, precision: Numbers) -> Numbers:
    """The u > 0 at which rise u - precision u^2 / 2 = -drop, without cancellation."""
    return jnp.where(rise > 0, (root + rise) / precision, 2 * drop / (root + jnp.abs(rise)))


def _peak(count: Numbers, rate: LogRate) -> Numbers:
    """With x the log rate and r = slope^2 / precision, it solves x + r exp(x) = target."""
    location, slope, tilt, precision = rate
    log_r = 2 * jnp.log(jnp.maximum(slope, _LEAST_SLOPE)) - jnp.log(precision)
    target = location + slope * (tilt + slope * count) / precision + log_r
    # Softplus is within 35% of Wright's omega function, which is r exp(x).
    shifted = jnp.minimum(target, jnp.log(jnp.logaddexp(0, jnp.maximum(target, -30))))
    for _ in range(3):
        shifted -= (shifted + jnp.exp(shifted) - target) / (1 + jnp.exp(shifted))
    log_mean = shifted - log_r
    mean = jnp.exp(log_mean)
    pull = tilt + slope * (count - mean) + mean * slope * (log_mean - location)
    return pull / (precision + mean * slope**2)


def _newton_step(count: Numbers, rate: LogRate, v: Numbers) -> Numbers:
    mean = jnp.exp(rate.location + rate.slope * v)
    gradient = rate.tilt - rate.precision * v + rate.slope * (count - mean)
    return v + gradient / (rate.precision + rate.slope**2 * mean)


def _grid(
    log_mean: Numbers,
    slope: Numbers,
    precision: Numbers,
    width: Numbers,
    nodes: int,
    offset: Value,
) -> tuple[Numbers, Numbers]:
    """In widths from the peak. At a distance y in log rate, the Poisson factor has fallen by
    mean (exp(y) - 1 - y), which is bounded below on each side."""
    slope, gaussian = jnp.maximum(slope, _LEAST_SLOPE) * width, jnp.sqrt(2 * _DEPTH)
    log_need = jnp.log(_DEPTH) - log_mean
    need = jnp.exp(jnp.minimum(log_need, 40))
    high = jnp.minimum(gaussian, (jnp.log(2) + jnp.logaddexp(0, log_need)) / slope)
    left = (need + jnp.sqrt(need * (need + 8))) / 2
    low = jnp.minimum(gaussian * lax.rsqrt(precision) / width, left / slope)
    return sinh_grid(
        -low, jnp.clip(-log_mean / slope, 0, high), high, _EVEN_SPAN / slope, nodes, offset
    )
