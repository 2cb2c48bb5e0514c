"""A formula's columns, on a scale at which their origins and units make no difference."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from crjax.data.covariates.model_matrix import ModelMatrix

if TYPE_CHECKING:
    from jax import Array

# A column with less than this share of its spread left, beside those before it, repeats them.
COLLINEAR = 1e-9
_ROUNDING = 1e-14

Slopes: TypeAlias = "np.ndarray | Array"


@dataclass(frozen=True, eq=False)
class Predictor:
    x: np.ndarray
    """Centred columns of a similar size, by cells."""
    offset: np.ndarray
    """Less `mean_offset`."""
    terms: tuple[str, ...]
    """The formula's columns."""
    kept: tuple[int, ...]
    """The places of those in `x`, which leaves out any that repeat the others."""
    to_coefficients: np.ndarray
    """Takes the slopes of `x` to those of `terms`."""
    centre: np.ndarray
    mean_offset: float
    notes: tuple[str, ...]
    graded: tuple[str, ...]
    """The terms with more than two values, which may be measurements and no groups."""

    @classmethod
    def of(cls, matrix: ModelMatrix, shares: np.ndarray) -> "Predictor":
        x, centre, spread = _standardised(matrix.columns, shares)
        kept, _, notes = independent(x, shares, matrix.names)
        mean_offset = float(np.sum(shares * matrix.offset))
        names = np.array([*matrix.names, "the offset"], object)
        return cls(
            x=x[kept],
            offset=matrix.offset - mean_offset,
            terms=matrix.names,
            kept=tuple(kept),
            to_coefficients=np.diag(1 / spread)[:, kept],
            centre=centre,
            mean_offset=mean_offset,
            notes=notes,
            graded=tuple(names[is_graded(np.vstack([matrix.columns, matrix.offset]))]),
        )

    @property
    def covariates(self) -> list[np.ndarray]:
        """Cells that agree in all of these have the same predictor."""
        return [*self.x, self.offset]

    def take(self, cells: np.ndarray) -> "Predictor":
        return replace(self, x=self.x[:, cells], offset=self.offset[cells])

    def uncentred(self) -> "Predictor":
        """So that the intercept is the formula's own."""
        shifts = self.centre @ self.to_coefficients
        return replace(
            self,
            x=self.x + shifts[:, None],
            offset=self.offset + self.mean_offset,
            centre=0 * self.centre,
            mean_offset=0.0,
        )

    def whitened(self, shares: np.ndarray, held: Collection[str]) -> "Predictor":
        """With uncorrelated columns that reach 1. The slope of a held term is its coefficient."""
        names = [self.terms[place] for place in self.kept]
        free = [place for place, name in enumerate(names) if name not in held]
        mixes = np.diag(1 / self.to_coefficients[self.kept, range(len(names))])
        kept, rotation, _ = independent(self.x[free], shares, tuple(names))
        mixes[np.ix_(free, free)] = rotation if len(kept) == len(free) else np.eye(len(free))
        x = np.einsum("ij,jk->ik", mixes, self.x)
        reach = np.ones((len(x), 1))
        reach[free] = np.abs(x[free]).max(axis=1, keepdims=True)
        return replace(self, x=x / reach, to_coefficients=self.to_coefficients @ (mixes / reach).T)

    def coefficients(self, slopes: Slopes) -> tuple[Slopes, Slopes]:
        """(the terms' coefficients, with NaN for one left out; the intercept at the centre less
        the formula's own), under any batch axes."""
        found = slopes @ self.to_coefficients.T
        is_kept = np.isin(np.arange(len(self.terms)), self.kept)
        return found + np.where(is_kept, 0, np.nan), found @ self.centre + self.mean_offset

    def slopes(self, coefficients: np.ndarray) -> np.ndarray:
        for place, value in enumerate(coefficients):
            if place not in self.kept and np.nan_to_num(value):
                raise ValueError(
                    f"{self.terms[place]} is constant, or repeats other columns, so its "
                    "coefficient must be 0."
                )
        kept = list(self.kept)
        return np.linalg.solve(self.to_coefficients[kept], coefficients[kept])


def is_graded(columns: np.ndarray) -> np.ndarray:
    low, high = columns.min(axis=1, keepdims=True), columns.max(axis=1, keepdims=True)
    return np.asarray(((columns != low) & (columns != high)).any(axis=1))


def _standardised(
    columns: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(columns, centres, spreads). The spread is the standard deviation or, for a column with two
    values, their difference. A constant column becomes 0."""
    size = np.abs(columns).max(axis=1, keepdims=True)
    size = 2.0 ** np.floor(np.log2(np.where(size > 0, size, 1)))
    x = columns / size
    low, high = x.min(axis=1, keepdims=True), x.max(axis=1, keepdims=True)
    two_valued = ~is_graded(x)[:, None]
    x -= low
    centre = np.einsum("ij,j->i", x, shares)[:, None]
    x -= centre
    deviation = np.sqrt(np.einsum("ij,ij,j->i", x, x, shares))[:, None]
    spread = np.where(high - low > _ROUNDING, np.where(two_valued, high - low, deviation), np.inf)
    return x / spread, ((low + centre) * size).ravel(), (spread * size).ravel()


def independent(
    x: np.ndarray, shares: np.ndarray, names: tuple[str, ...]
) -> tuple[list[int], np.ndarray, tuple[str, ...]]:
    """By Gram-Schmidt: (the columns to keep, what makes them orthonormal, notes on the rest)."""
    basis, mixes = np.empty_like(x), np.zeros((len(x), len(x)))
    kept: list[int] = []
    notes = []
    for index, column in enumerate(x):
        rest, mix, done = column * np.sqrt(shares), np.eye(len(x))[index], len(kept)
        whole = np.sqrt(np.sum(rest**2))
        # Over an empty axis, NumPy's einsum can read memory that was never set.
        for _ in range(2 if done else 0):
            overlap = np.einsum("ij,j->i", basis[:done], rest)
            rest = rest - np.einsum("i,ij->j", overlap, basis[:done])
            mix = mix - overlap @ mixes[:done]
        if (length := np.sqrt(np.sum(rest**2))) > COLLINEAR * whole:
            basis[done], mixes[done] = rest / length, mix / length
            kept.append(index)
            continue
        others = ", ".join(names[other] for other in kept if abs(mix[other]) > 1e-6)
        fault = f"is collinear with {others}" if others else "is the same for every unit"
        notes.append(f"{names[index]} {fault}, so it was left out. That does not change N.")
    return kept, mixes[: len(kept), kept], tuple(notes)
