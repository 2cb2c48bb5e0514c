"""Many Poisson regressions on a table of 2^t cells without its first, each with its own terms.

A term is a bit mask, and its column is 1 in the cells that have all its bits. The terms and counts
are arguments, so one kernel fits any batch. The Hessian is X' diag(mean) X.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import xlogy

from crjax.numerics.arrays import Numbers
from crjax.numerics.running import devices
from crjax.numerics.running.compiling import jit_small

NO_TERM = -1
_USUAL_STEPS, _MOST_STEPS = 8, 100
_PIVOTS_AT_ONCE = 8
# A pivot this far below its diagonal entry belongs to a column that the others already span.
_SPANNED = 1e-13


class Regressions(NamedTuple):
    deviance: Numbers
    intercept: Numbers
    variance: Numbers
    """Of the intercept."""
    means: Numbers
    at_limit: Numbers
    """Whether some mean is 0, or on its way there."""
    converged: Numbers


class _State(NamedTuple):
    theta: Array
    deviance: Array
    move: Array
    gain: Array
    variance: Array
    steps: Array


def batch_size(cells: int) -> int:
    return devices.total_width() * max(1024 // cells, 4)


def fit_tables(terms: np.ndarray, counts: np.ndarray, extra: np.ndarray) -> Regressions:
    """A fit for each row of `terms`, which NO_TERM pads, to that row of `counts`.

    Every fit has an intercept, and the column `extra` unless that is all zeros.
    """
    # A batch waits for its slowest member, so the few that are slow go again together.
    fits = _fit_rows(terms, counts, extra, _USUAL_STEPS)
    if (slow := np.flatnonzero(~fits.converged)).size:
        for field, values in zip(
            fits, _fit_rows(terms[slow], counts[slow], extra, _MOST_STEPS), strict=True
        ):
            field[slow] = values
    return fits


def _fit_rows(terms: np.ndarray, counts: np.ndarray, extra: np.ndarray, steps: int) -> Regressions:
    size, parts = batch_size(counts.shape[1]), []
    kernel = jit_small(_fit_batch, static=0, rows=(0, 1))
    with jax.enable_x64(True):
        for first in range(0, len(terms), size):
            rows = np.minimum(first + np.arange(size), len(terms) - 1)
            fits = kernel(_padded(terms[rows], extra), 1.0 * counts[rows], extra, steps)
            parts.append(jax.device_get(fits))
    return Regressions(*(np.concatenate(part)[: len(terms)] for part in zip(*parts, strict=True)))


def _padded(terms: np.ndarray, extra: np.ndarray) -> np.ndarray:
    """To whole blocks of columns, less the intercept's. The last is spare if `extra` needs it."""
    used = int((terms != NO_TERM).sum(axis=1).max())
    blocks = (used + bool(extra.any())) // _PIVOTS_AT_ONCE + 1
    # Wide models share sizes further apart, since each size is compiled.
    blocks = max(blocks, 2) if blocks <= 4 else 1 << (blocks - 1).bit_length()
    padded = np.full((len(terms), blocks * _PIVOTS_AT_ONCE - 1), NO_TERM, np.int32)
    padded[:, :used] = terms[:, :used]
    return padded


def _fit_batch(terms: Array, counts: Array, extra: Array, most_steps: Array) -> Regressions:
    fits: Regressions = jax.vmap(_fit, (0, 0, None, None))(terms, counts, extra, most_steps)
    return fits


def _fit(terms: Array, counts: Array, extra: Array, most_steps: Array) -> Regressions:
    cells, terms = jnp.arange(len(counts)), jnp.pad(terms, (1, 0))
    columns = 1.0 * (cells & terms[:, None] == terms[:, None])
    # A term that no unit has is at minus infinity, and its cells leave the fit.
    is_empty = jnp.sum(columns * counts, axis=1) == 0
    live = (cells > 0) & (jnp.sum(columns * is_empty[:, None], axis=0) == 0)
    columns = columns.at[-1].add(extra) * live
    tolerance, noise = 1e-9 + 1e-12 * counts.sum(), 1e-13 * counts.sum()

    def means_at(theta: Array) -> Array:
        return jnp.exp(jnp.sum(theta[:, None] * columns, axis=0)) * live

    def deviance_of(means: Array) -> Array:
        ratios = jnp.where(counts > 0, counts / means, 1)
        return 2 * jnp.sum(xlogy(counts, ratios) - counts + means)

    def step(state: _State) -> _State:
        theta = state.theta + state.move
        means = means_at(theta)
        deviance, is_first = deviance_of(means), state.steps == 0
        # The first step regresses the log counts, as glm does. It need not lower the deviance.
        weights = jnp.where(is_first, (counts + 0.1) * live, means)
        residuals = jnp.where(is_first, xlogy(weights, weights), counts - means)
        gradient = jnp.sum(columns * residuals, axis=1)
        hessian = (columns * weights) @ columns.T
        move, first_column = _solve(hessian, jnp.column_stack([gradient, zero.at[0].set(1)])).T
        gain = jnp.where(is_first, jnp.inf, jnp.sum(move * gradient))
        accepted = (deviance < state.deviance + noise) & jnp.isfinite(move).all()
        to_beat = jnp.where(is_first, jnp.inf, deviance)
        onward = _State(theta, to_beat, move, gain, first_column[0], state.steps + 1)
        halved = state._replace(move=state.move / 2, steps=state.steps + 1)
        return _State(*(jnp.where(accepted, *pair) for pair in zip(onward, halved, strict=True)))

    zero, endless = jnp.zeros(len(terms)), jnp.array(jnp.inf)
    state = lax.while_loop(
        lambda state: (state.gain > tolerance) & (state.steps < most_steps),
        step,
        _State(zero, endless, zero, endless, endless, jnp.array(0)),
    )
    theta = state.theta + state.move
    means = means_at(theta)
    # A mean on its way to 0 falls by a factor of e at each step, however small the gain.
    fading = jnp.min(jnp.sum(state.move[:, None] * columns, axis=0)) < -0.1
    deviance = jnp.clip(jnp.fmin(deviance_of(means), state.deviance), 0)
    at_limit, converged = fading | ~live[1:].all(), state.gain <= tolerance
    return Regressions(deviance, theta[0], state.variance, means, at_limit, converged)


def _solve(matrix: Array, sides: Array) -> Array:
    """By block elimination, leaving out any column that the others span. Batched LAPACK calls
    from two threads can deadlock."""
    size, count = _PIVOTS_AT_ONCE, sides.shape[1]
    rest, blocks = jnp.concatenate([matrix, sides], axis=1), []
    for least in _SPANNED * jnp.diagonal(matrix).reshape(-1, size):
        blocks.append(_reduced(rest[:size], least))
        rest = rest[size:, size:] - rest[size:, :size] @ blocks[-1]
    solution = blocks.pop()
    for block in reversed(blocks):
        solution = jnp.concatenate([block[:, -count:] - block[:, :-count] @ solution, solution])
    return solution


def _reduced(rows: Array, least: Array) -> Array:
    """What Gauss-Jordan elimination of the leading square leaves of the other columns."""

    def eliminate(k: Array, rows: Array) -> Array:
        row = jnp.where(rows[k, k] > least[k], rows[k] / rows[k, k], 0)
        return jnp.where(jnp.arange(len(rows))[:, None] == k, row, rows - rows[:, k, None] * row)

    return jnp.asarray(lax.fori_loop(0, len(rows), eliminate, rows)[:, len(rows) :])
