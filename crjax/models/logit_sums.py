"""The derivatives of a logit regression's likelihood by formula, which is several times quicker
than autodiff. The tests hold the two equal.

A unit's log likelihood given that it was seen is that of its trials, less log(1 - exp(-M)), where
M sums log(1 + exp(logit)) over its first-capture logits. Every logit is linear in the coordinates.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.data.losses import LOST
from crjax.models.contract import Arrays, user_classes
from crjax.models.first_capture import LogitModel
from crjax.models.rows import SLOPES, ByRow, Rows, Shared
from crjax.numerics.arrays import Layout, Numbers
from crjax.numerics.special import softplus_sum

Pull = Callable[[Array], tuple[Array, Array]]
"""From the rows' log odds of being unseen to their a and b, as in `Sums`."""


class Sums(NamedTuple):
    """Over some units, each standing for `a` unseen ones. The gradient and Hessian are of the log
    likelihood plus b d + b (1 + b) d^2 / 2, where d is the change in a unit's log odds."""

    fit: Array
    gradient: Array
    hessian: Array
    unseen: Array
    slope: Array
    """The gradient of a (1 + b) d."""
    spread: Array
    """Of a (1 + a)."""


def has_formulas(by_row: ByRow, shared: Shared, rows: Rows) -> bool:
    family = by_row.family
    if not (isinstance(family, LogitModel) and family.is_linear) or user_classes(family):
        return False
    return shared.listed is None and all(columns is None for columns in rows.columns[1:])


def logit_sums(
    by_row: ByRow,
    layout: Layout,
    theta: Numbers,
    shared: Shared,
    rows: Rows,
    units: Array,
    pull: Pull,
) -> Sums:
    occasions = len(rows.records)

    def linear(theta: Numbers) -> Array:
        """By state: each occasion's logit where the predictor is 0, and then the slopes."""
        coordinates: Arrays = layout.unflatten(theta)
        assert isinstance(by_row.family, LogitModel)
        first, later = by_row.family.logits(by_row.at_centre(coordinates), np.arange(occasions))
        states = [first] if later is first and not is_split else [first, later]
        return jnp.stack([jnp.append(one, coordinates[SLOPES]) for one in states])

    eta, columns = _predictor(layout.unflatten(theta)[SLOPES], shared, rows)
    is_split = len(eta) > 1 or rows.surveyed is not None
    logits = linear(theta)[:, :occasions, None] + jnp.where(units > 0, eta, 0)
    caught = jnp.minimum(rows.records, 1).astype(theta.dtype)
    sought = np.ones((1, 1), bool) if rows.surveyed is None else rows.surveyed

    hazard, chance, variance = _trials(logits[0], sought)
    seen = -jnp.expm1(-hazard)
    log_seen = jnp.log(seen)
    a, b = pull(-hazard - log_seen)
    weight = units * (jnp.exp(-hazard) + b)
    if len(logits) == 1:
        states, own = [jnp.array(True)], logits[0]
        own_hazard, own_chance, own_variance = hazard, chance, variance
    else:
        before = jnp.cumsum(caught, axis=0) > caught
        is_lost = rows.records == LOST
        at_large = sought & ~(jnp.cumsum(is_lost, axis=0) > is_lost)
        states, own = [~before, before], jnp.where(before, logits[1], logits[0])
        own_hazard, own_chance, own_variance = _trials(own, at_large)

    # Each state has derivatives in its own logits and the slopes. The first's have M's part too.
    fall = jnp.concatenate([chance, _along(columns[0], chance)]) / seen
    gradients, hessians = [], []
    for state, (is_in, by_slope) in enumerate(zip(states, [columns[0], columns[-1]], strict=False)):
        first = units * is_in * (caught - own_chance) - (state == 0) * weight / seen * chance
        second = units * is_in * own_variance + (state == 0) * weight / seen * variance
        gradients.append(jnp.append(first.sum(axis=1), _along(by_slope, first).sum(axis=1)))
        hessians.append(-_weighted_products(by_slope, second))
    hessians[0] += (weight * (1 + b) * fall) @ fall.T

    to_theta = jax.jacfwd(linear)(theta)
    return Sums(
        fit=jnp.sum(units * (jnp.sum(caught * own, axis=0) - own_hazard - log_seen)),
        gradient=jnp.einsum("si,sip->p", jnp.stack(gradients), to_theta),
        hessian=jnp.sum(to_theta.mT @ jnp.stack(hessians) @ to_theta, axis=0),
        unseen=jnp.sum(units * a),
        slope=-(fall @ (units * a * (1 + b))) @ to_theta[0],
        spread=jnp.sum(units * a * (1 + a)),
    )


def _predictor(slopes: Numbers, shared: Shared, rows: Rows) -> tuple[Array, Numbers]:
    """(eta by state, occasion and row; its derivatives by state, slope, occasion and row). An axis
    along which they are alike has length 1."""
    if not rows.columns or (columns := rows.columns[0]) is None:
        count = rows.records.shape[1]
        return jnp.zeros((1, 1, count)), jnp.zeros((1, 0, 1, count))
    eta = jnp.asarray(columns.eta(slopes, shared.bases[0]))
    return eta.reshape((1,) * (3 - eta.ndim) + eta.shape), columns.rates(shared.bases[0])


def _trials(logits: Array, counted: Numbers) -> tuple[Array, Array, Array]:
    """For those counted: (each row's sum of log(1 + exp(logit)); p; p (1 - p))."""
    logits = jnp.where(counted, logits, -jnp.inf)
    small = jnp.exp(-jnp.abs(logits))
    likelier = 1 / (1 + small)
    return softplus_sum(logits, 0), jnp.where(logits > 0, 1, small) * likelier, small * likelier**2


def _along(columns: Numbers, values: Array) -> Array:
    """By slope and row, the sum over the occasions of each column times the values."""
    if columns.shape[1] == 1:
        return values.sum(axis=0) * columns[:, 0]
    return jnp.sum(columns * values, axis=1)


def _weighted_products(columns: Numbers, weights: Array) -> Array:
    """X' W X over the trials, where X has an indicator of each occasion and then the columns."""
    if columns.shape[1] == 1:
        across, own = weights @ columns[:, 0].T, _along(columns, weights) @ columns[:, 0].T
    else:
        across = jnp.sum(columns * weights, axis=2).T
        own = jnp.einsum("ktr,ltr->kl", columns * weights, columns)
    return jnp.block([[jnp.diag(weights.sum(axis=1)), across], [across.T, own]])
