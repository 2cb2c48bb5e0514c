"""Predictors as the arrays that a kernel takes, and the linear predictor that follows from them."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from crjax.data.covariates.occasion_predictor import OccasionPredictor
from crjax.data.covariates.predictor import Predictor
from crjax.numerics.arrays import Numbers, namespace

# Slopes and columns are padded to a multiple of this, so that similar formulas share a kernel.
_TOGETHER = 4


class Basis(NamedTuple):
    """The part of an `OccasionMatrix` that every cell shares, and each column's coefficient."""

    by_occasion: Numbers
    from_slopes: Numbers
    fixed: Numbers


class ByUnit(NamedTuple):
    x: Numbers
    offset: Numbers

    def width(self, basis: Basis | None) -> int:
        return len(self.x)

    def eta(self, slopes: Numbers, basis: Basis | None) -> Numbers:
        """For each cell."""
        return self.offset + slopes @ self.x

    def rates(self, basis: Basis | None) -> Numbers:
        """The derivatives of `eta`, by state, slope, occasion and cell."""
        return self.x[None, :, None]


class ByOccasion(NamedTuple):
    by_row: Numbers
    by_visit: Numbers

    def width(self, basis: Basis | None) -> int:
        assert basis is not None
        return int(basis.from_slopes.shape[1])

    def eta(self, slopes: Numbers, basis: Basis | None) -> Numbers:
        """By state, occasion and cell."""
        assert basis is not None
        coefficients = (basis.fixed + basis.from_slopes @ slopes)[:, None, None, None]
        xp = namespace(coefficients, self.by_row)
        parts = xp.einsum("kvst,kc->vstc", coefficients * basis.by_occasion, self.by_row)
        return parts[0] + (parts[1:] * self.by_visit).sum(axis=0)

    def rates(self, basis: Basis | None) -> Numbers:
        assert basis is not None
        moving = partial(self.eta, basis=basis._replace(fixed=0 * basis.fixed))
        return jax.vmap(moving, out_axes=1)(np.eye(self.width(basis)))


Columns = ByUnit | ByOccasion


def as_arrays(
    predictors: Sequence[Predictor],
) -> tuple[tuple[Columns | None, ...], tuple[Basis | None, ...]]:
    """One that is 0 throughout has none, so that what the cells share is computed only once."""
    used = [
        one
        for one in predictors
        if isinstance(one, OccasionPredictor) or len(one.x) or one.offset.any()
    ]
    spare = -sum(len(one.x) for one in used) % _TOGETHER
    parts = [
        _arrays(one, spare * (one is used[-1])) if one in used else (None, None)
        for one in predictors
    ]
    return tuple(columns for columns, _ in parts), tuple(basis for _, basis in parts)


def _arrays(predictor: Predictor, spare: int) -> tuple[Columns, Basis | None]:
    if not isinstance(predictor, OccasionPredictor):
        return ByUnit(np.pad(predictor.x, [(0, spare), (0, 0)]), predictor.offset), None
    matrix, terms = predictor.matrix, len(predictor.terms)
    # A further column, of ones, takes off the centre.
    count = len(matrix.by_row)
    more = 1 + -count % _TOGETHER

    def lengthened(values: np.ndarray) -> np.ndarray:
        return np.pad(values, [(0, count + more - len(values))] + [(0, 0)] * (values.ndim - 1))

    by_row, by_occasion = lengthened(matrix.by_row), lengthened(matrix.by_occasion)
    from_slopes, fixed = lengthened(predictor.to_coefficients), np.zeros(count + more)
    by_row[count] = by_occasion[count, 0] = fixed[terms:count] = 1
    from_slopes[count] = (matrix.origins[:terms] - predictor.centre) @ predictor.to_coefficients
    fixed[count] = -predictor.mean_offset
    basis = Basis(by_occasion, np.pad(from_slopes, [(0, 0), (0, spare)]), fixed)
    return ByOccasion(by_row, matrix.by_visit), basis
