"""What a regression minimises: the conditional likelihood, or the full one with N - n held.

Holding m = N - n needs a distribution for the covariates in the population. It is left free on the
values seen, and maximised out, which gives the empirical likelihood of Liu, Li and Qin (2017).
With q the chance that a unit is missed, each unit then stands for a = q / (r - q) unseen ones,
where the multiplier r makes them sum to m, and the log likelihood gains

    m log r - sum of log[(r - q) / (r (1 - q))].

At the estimate r = 1, and the gain is 0. Without covariates, this is the G2 profile.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.inference.problem.binomial import LOG_ODDS_CAP
from crjax.inference.problem.criteria import Criterion
from crjax.models.logit_sums import Pull, Sums, has_formulas, logit_sums
from crjax.models.predictors import Regression, UnitDesign
from crjax.models.rows import Rows
from crjax.models.sample_sizes import OwnSizes
from crjax.numerics.arrays import Numbers, Tree, constant
from crjax.numerics.running.chunks import chunk_length, chunked_map, chunked_sum
from crjax.numerics.special import softplus

_FEWEST_UNSEEN = 1e-10
_MOST_STEPS = 60
_TINY = 1e-300


class Tilt(NamedTuple):
    """What holding N - n does. All of it is constant to autodiff."""

    gain: Array
    stands_for: Array
    one_less_r: Array
    each: Array
    """One unit's part of the gain."""


@dataclass(frozen=True)
class TiltedCriterion(Criterion):
    nodes: int = 1
    """Of any integral in each unit's terms."""

    def __call__(self, x: Numbers, row: Numbers, design: UnitDesign) -> tuple[Numbers, Numbers]:
        """Derivatives are summed by chunks, and handed to the solver as a quadratic about x.
        Differentiating the whole sum instead would keep every unit's terms in memory.
        """
        model, held, at = self.chart.model, row[1], lax.stop_gradient(x)
        all_rows, shared, units, used = design.to_sum(row[2:])
        assert isinstance(model, Regression)
        length, is_held = self._chunk_length(all_rows), held >= 0

        def rows_at(theta: Numbers, rows: Rows, units: Array) -> tuple[Array, Array]:
            coordinates = self.chart.coordinates(theta)
            return model.by_row.log_probs(coordinates, shared, rows, units > 0)

        def tilted(turn: Array, _: Tilt) -> Tilt:
            # The turn is 0. Without it, the compiler would move this work out of the loop.
            log_odds = chunked_map(
                lambda chunk: rows_at(at, *chunk)[1], (all_rows, units), length, used + turn
            )
            return _tilt(log_odds, units, held)

        # A loop of one turn or none is skipped even in lanes, where a branch would not be.
        zero, zeros = jnp.zeros(()), jnp.zeros_like(units)
        nothing = Tilt(zero, zeros, zero, zeros)
        tilt = lax.fori_loop(0, 1 * is_held, tilted, nothing)

        def expansion(chunk: tuple[Rows, Array, Array]) -> Sums:
            rows, units, if_held = chunk

            def pull(log_odds: Array) -> tuple[Array, Array]:
                a = jnp.where(is_held, if_held, jnp.exp(jnp.minimum(log_odds, LOG_ODDS_CAP)))
                return a, tilt.one_less_r * a

            if has_formulas(model.by_row, shared, rows):
                return logit_sums(model.by_row, self.chart.layout, at, shared, rows, units, pull)
            return _by_autodiff(lambda theta: rows_at(theta, rows, units), at, units, pull)

        fit, gradient, hessian, unseen, slope, spread = chunked_sum(
            expansion, (all_rows, units, tilt.stands_for), length, used
        )
        # r follows the parameters, which costs this much more curvature.
        hessian -= jnp.where(is_held, slope[:, None] * (slope / (spread + _TINY)), 0)
        move = x - at
        value = fit + tilt.gain + jnp.sum(move * (gradient + hessian @ move / 2))
        rise, fit_rise = jnp.sum(slope * move), jnp.sum(gradient * move)
        log_odds = jnp.log(unseen / units.sum() + _TINY) + rise / (unseen + _TINY)
        return -value, jnp.stack([fit + fit_rise, log_odds, unseen + jnp.where(is_held, 0, rise)])

    def completion(self, n: np.ndarray, unseen: np.ndarray) -> np.ndarray:
        return 0 * n

    def slope(self, n: np.ndarray, unseen: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
        return np.full(len(n), np.nan)

    def _chunk_length(self, rows: Rows) -> int:
        outcomes, count = rows.records.shape
        return chunk_length(count, outcomes * self.nodes * self.chart.layout.size)


@dataclass(frozen=True)
class SampleCriterion(TiltedCriterion):
    """The same for samples, each as so many units with its own odds. Under a random effect, their
    number too depends on the parameters."""

    def __call__(self, x: Numbers, row: Numbers, design: Tree) -> tuple[Numbers, Numbers]:
        model, (n, held), is_held = self.chart.model, row[:2], row[1] >= 0
        assert isinstance(model, OwnSizes)
        found = model.posteriors(self.chart.coordinates(x), design, row[2:])
        units, log_odds = found.unseen_laws()
        tilt = _tilt(*constant((log_odds, units, held)))
        a, each, one_less_r = (
            jnp.where(is_held, part, 0) for part in (tilt.stands_for, tilt.each, tilt.one_less_r)
        )
        # To second order about x, with r following the parameters.
        b, change = one_less_r * a, log_odds - lax.stop_gradient(log_odds)
        gain = jnp.sum(units * (each + b * change * (1 + (1 + b) * change / 2)))
        unseen = jnp.sum(units * a * (1 + (1 + b) * change))
        spread = lax.stop_gradient(jnp.sum(units * a * (1 + a))) + _TINY
        gain -= ((unseen - lax.stop_gradient(unseen)) / jnp.sqrt(spread)) ** 2 / 2
        gain += jnp.where(is_held, tilt.gain, 0) - lax.stop_gradient(gain)
        mean = found.mean_log_odds
        unseen = n * jnp.exp(jnp.minimum(mean, LOG_ODDS_CAP))
        return -found.total - gain, jnp.stack([found.total, mean, unseen])


def _by_autodiff(
    rows_at: Callable[[Array], tuple[Array, Array]], at: Numbers, units: Array, pull: Pull
) -> Sums:
    def local(theta: Array) -> Tree:
        log_probs, log_odds = rows_at(theta)
        fixed = lax.stop_gradient(log_odds)
        (a, b), change = pull(fixed), log_odds - fixed
        gain = b * change * (1 + (1 + b) * change / 2)
        fit = jnp.sum(units * log_probs)
        unseen = jnp.sum(units * (a + a * (1 + b) * change))
        return fit + jnp.sum(units * gain), (fit, unseen, jnp.sum(units * a * (1 + a)))

    def first_order(theta: Array) -> Tree:
        gradient, (fit, unseen, spread) = jax.grad(local, has_aux=True)(theta)
        return (gradient, unseen), (fit, gradient, unseen, spread)

    (hessian, slope), (fit, gradient, unseen, spread) = jax.jacfwd(first_order, has_aux=True)(at)
    return Sums(fit, gradient, hessian, unseen, slope, spread)


def _tilt(log_odds: Numbers, units: Numbers, held: Numbers) -> Tilt:
    """Solves for r - max q, which keeps its digits where r itself would not.

    One over the sum of a is concave in r, so Newton's method climbs to the root from below.
    """
    unseen, counted = jnp.maximum(held, _FEWEST_UNSEEN), units > 0
    top = jnp.max(jnp.where(counted, log_odds, -jnp.inf))
    log_odds = jnp.where(counted, log_odds, top)
    log_seen, top_seen = -softplus(log_odds), jnp.exp(-softplus(top))
    missed, top_missed = jnp.exp(log_odds + log_seen) + _TINY, jnp.exp(-softplus(-top)) + _TINY
    gaps = jnp.maximum(jnp.where(top > 0, jnp.exp(log_seen) - top_seen, top_missed - missed), 0)

    def step(state: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
        count, excess, _ = state
        a = missed / (excess + gaps)
        total = jnp.sum(units * a)
        move = total * (total / unseen - 1) / jnp.sum(units * a * (excess / (excess + gaps)))
        return count + 1, excess * (1 + move), jnp.abs(move)

    _, excess, _ = lax.while_loop(
        lambda state: (held >= 0) & (state[0] < _MOST_STEPS) & (state[2] > 1e-9),
        step,
        (0, jnp.max(units * missed / unseen - gaps), jnp.ones(())),
    )
    log_r = jnp.where(top > 0, jnp.log1p(excess - top_seen), jnp.log(top_missed + excess))
    each = log_r + log_seen - jnp.log(excess + gaps)
    stands_for = jnp.where(counted, missed / (excess + gaps), 0)
    return Tilt(unseen * log_r + jnp.sum(units * each), stands_for, top_seen - excess, each)
