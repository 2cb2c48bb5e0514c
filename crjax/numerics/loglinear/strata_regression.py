"""Many log-linear models of the same strata, each with its own columns and its own counts."""

from typing import NamedTuple

import numpy as np

from crjax.numerics.loglinear.strata_tables import Design, gram
from crjax.numerics.loglinear.table_regression import Regressions

_MOST_STEPS = 200
_LONGEST_STEP = 4.0
_NUMBERS_AT_ONCE = 2**18
# Times the units, this is added to each curvature, so that a level direction is left alone.
_RIDGE = 1e-13


class _Local(NamedTuple):
    deviance: np.ndarray
    gradient: np.ndarray
    information: np.ndarray
    unseen: np.ndarray
    slope: np.ndarray
    """Of the unseen."""
    sampling: np.ndarray
    """What their variance would exceed a Poisson's by, were the parameters known."""


def fit_strata(design: Design, used: np.ndarray, counts: np.ndarray) -> Regressions:
    """A fit for each row of `used`, which marks its columns, to counts by fit, stratum and cell.

    The `intercept` is the log of all the unseen, and its `variance` is as in a Poisson regression.
    """
    step = max(_NUMBERS_AT_ONCE // (len(design.x) * design.terms.size), 1)
    parts = []
    for some in (slice(first, first + step) for first in range(0, len(used), step)):
        needed = np.flatnonzero(used[some].any(axis=0))
        parts.append(_fit(design.only(needed), used[some][:, needed], counts[some]))
    return Regressions(*map(np.concatenate, zip(*parts, strict=True)))


def _fit(design: Design, used: np.ndarray, counts: np.ndarray) -> Regressions:
    units = counts.sum(axis=(1, 2))
    tolerance, noise, ridge = 1e-9 + 1e-12 * units, 1e-12 * units, _RIDGE * units
    theta, move = np.zeros((2, *used.shape))
    deviance, gain = np.full((2, len(used)), np.inf)
    for _ in range(_MOST_STEPS):
        if not (going := np.flatnonzero(gain > tolerance)).size:
            break
        local = _local(design, theta[going] + move[going], counts[going])
        is_better = local.deviance < deviance[going] + noise[going]
        taken, local = going[is_better], _Local(*(part[is_better] for part in local))
        theta[taken] += move[taken]
        move[going] /= 2
        newton = _solve(
            local.information, local.gradient, used[taken], ridge[taken], not design.has_gaps
        )
        deviance[taken], gain[taken] = local.deviance, np.sum(newton * local.gradient, axis=1)
        move[taken] = newton / np.maximum(np.abs(newton).max(axis=1) / _LONGEST_STEP, 1)[:, None]
    # A mean on its way to 0 falls by a factor of e at each step, however small the gain.
    is_fading = np.abs(move).max(axis=1) > 0.05
    last = _local(design, theta + move * ~is_fading[:, None], counts)
    spread = last.slope * _solve(last.information, last.slope, used, ridge, not design.has_gaps)
    variance = (last.sampling + np.abs(spread.sum(axis=1))) / (last.unseen**2 + 1e-300)
    no_means = np.empty((len(used), 0))
    return Regressions(
        np.maximum(deviance, 0),
        np.log(last.unseen),
        variance,
        no_means,
        is_fading,
        gain <= tolerance,
    )


def _local(design: Design, theta: np.ndarray, counts: np.ndarray) -> _Local:
    totals = []
    for some, part in design.parts(len(theta)):
        own, chances = counts[:, some], part.chances(theta)
        n, each = own.sum(axis=2, keepdims=True), part.scores_of_parts(chances)
        seen, scores = part.as_seen(chances, each)
        information = gram(each, n * chances * (part.seen_as > 0))
        if part.has_gaps:  # Less the information that is lost with the absent lists.
            stands_for = np.take_along_axis(own / (seen + 1e-300), part.seen_as[None], axis=2)
            information -= gram(each, stands_for * chances) - gram(scores, own)
        ratios = np.divide(own, n * seen, out=np.ones(own.shape), where=own > 0)
        unseen = n[..., 0] * seen[..., 0]
        totals.append(
            _Local(
                deviance=2 * np.sum(own * np.log(ratios), axis=(1, 2)),
                gradient=np.einsum("isc,iscp->ip", own, scores),
                information=information,
                unseen=unseen.sum(axis=1) + 1e-300,
                slope=np.einsum("is,isp->ip", unseen, scores[:, :, 0]),
                sampling=np.sum(unseen * seen[..., 0], axis=1),
            )
        )
    return _Local(*(np.sum(values, axis=0) for values in zip(*totals, strict=True)))


def _solve(
    information: np.ndarray, side: np.ndarray, used: np.ndarray, ridge: np.ndarray, is_convex: bool
) -> np.ndarray:
    """A curvature of the wrong sign is turned round, so that the step still climbs."""
    matrix, side = information * used[:, None] * used[..., None], (side * used)[..., None]
    if is_convex:
        matrix += ridge[:, None, None] * np.eye(used.shape[1])
        return np.asarray(np.linalg.solve(matrix, side)[..., 0])
    values, vectors = np.linalg.eigh(matrix)
    along = (vectors * side).sum(axis=1) / (np.abs(values) + ridge[:, None])
    return np.asarray((vectors @ along[..., None])[..., 0] * used)
