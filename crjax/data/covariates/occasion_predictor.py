"""A predictor whose columns change from one occasion to the next."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from crjax.data.checks import DataError
from crjax.data.covariates.model_matrix import ModelMatrix
from crjax.data.covariates.occasion_matrix import OccasionMatrix
from crjax.data.covariates.predictor import COLLINEAR, Predictor, independent, is_graded
from crjax.data.covariates.variables import BEHAVIOUR, OCCASION

_NUMBERS_SAMPLED = 2**21


@dataclass(frozen=True, eq=False)
class OccasionPredictor(Predictor):
    """Here `x` and `offset` hold only a sample of the visits, which sets the scale."""

    matrix: OccasionMatrix
    shares: np.ndarray
    """Of each visit in that sample."""

    @classmethod
    def on_visits(
        cls, matrix: OccasionMatrix, shares: np.ndarray, surveyed: np.ndarray
    ) -> "OccasionPredictor":
        """`shares` are the cells', and `surveyed` is occasions by cells."""
        columns, _, states, occasions = matrix.by_occasion.shape
        step = len(shares) * columns * states * occasions // _NUMBERS_SAMPLED + 1
        # The extremes bring in the rare levels.
        ends = [matrix.by_row.argmin(axis=1), matrix.by_row.argmax(axis=1)]
        cells = np.unique(np.concatenate([np.arange(0, len(shares), step), *ends]))
        found = cls._on_sample(matrix, shares, surveyed, cells)
        by_time = _is_same_for_all(matrix) & (OCCASION in matrix.own)
        if step > 1 and len(found.kept) < np.sum(~by_time):
            found = cls._on_sample(matrix, shares, surveyed, np.arange(len(shares)))
        for place in np.flatnonzero(by_time):
            _refuse_confounded(matrix.names, matrix.names[place])
        return found

    @classmethod
    def _on_sample(
        cls, matrix: OccasionMatrix, shares: np.ndarray, surveyed: np.ndarray, cells: np.ndarray
    ) -> "OccasionPredictor":
        dense, sought, count = matrix.take(cells).dense(), surveyed[:, cells], len(matrix.names)
        # Nobody has been caught before the first visit.
        possible = np.array([sought, sought & (np.cumsum(sought, axis=0) > 1)])[: dense.shape[1]]
        state, occasion, cell = np.nonzero(possible)
        weights = shares[cells][cell] / shares[cells][cell].sum()
        columns = dense[:, possible]
        plain = Predictor.of(
            ModelMatrix(matrix.names, columns[:count], columns[count:].sum(axis=0)), weights
        )
        names = tuple(matrix.names[place] for place in plain.kept)
        kept, notes = _beside_own(plain.x, names, weights, matrix.own, state, occasion)
        by_row = is_graded(matrix.by_row[:count]) | matrix.by_occasion[:count, 1:].any((1, 2, 3))
        return cls(
            x=plain.x[kept],
            offset=plain.offset,
            terms=plain.terms,
            kept=tuple(plain.kept[place] for place in kept),
            to_coefficients=plain.to_coefficients[:, kept],
            centre=plain.centre + matrix.origins[:count],
            mean_offset=plain.mean_offset,
            notes=(*plain.notes, *notes),
            graded=tuple(np.array(matrix.names, object)[by_row]),
            matrix=matrix,
            shares=weights,
        )

    @property
    def covariates(self) -> list[np.ndarray]:
        return self.matrix.covariates

    def take(self, cells: np.ndarray) -> "OccasionPredictor":
        return replace(self, matrix=self.matrix.take(cells))

    def whitened(self, shares: np.ndarray, held: Collection[str]) -> Predictor:
        return super().whitened(self.shares, held)


def _is_same_for_all(matrix: OccasionMatrix) -> np.ndarray:
    """The columns that depend on the occasion, and on nothing else."""
    by_row, by_occasion = (
        part[: len(matrix.names)] for part in (matrix.by_row, matrix.by_occasion)
    )
    changes = np.ptp(by_occasion[:, 0], axis=2).any(axis=1)
    has_state = np.ptp(by_occasion[:, 0], axis=1).any(axis=1)
    return np.asarray(changes & ~has_state & (by_row == 1).all(axis=1))


def _refuse_confounded(names: tuple[str, ...], name: str) -> None:
    """Unless it only came with an interaction, as in sex*temperature."""
    if not any(f":{name}:" in f":{other}:" for other in names if other != name):
        raise DataError(
            f"{name} is confounded with {OCCASION}: it has one value on each occasion, and each "
            "occasion has its own intercept, so its effect cannot be estimated. Keep one of the "
            "two. In huggins, time=False (--no-time) gives one intercept."
        )


def _beside_own(
    x: np.ndarray,
    names: tuple[str, ...],
    weights: np.ndarray,
    own: tuple[str, ...],
    state: np.ndarray,
    occasion: np.ndarray,
) -> tuple[list[int], list[str]]:
    """(the columns that add to the model's own terms, notes on the rest)."""
    lead = [state - weights @ state] if BEHAVIOUR in own and state.any() else []
    rest = np.array([*lead, *x]).reshape(-1, len(weights))
    if OCCASION in own:
        totals = np.maximum(np.bincount(occasion, weights), 1e-300)
        for column in rest:
            size = np.abs(column).max()
            column -= (np.bincount(occasion, weights * column) / totals)[occasion]
            column *= np.abs(column).max() > COLLINEAR * size
    kept = independent(rest, weights, (*[BEHAVIOUR] * len(lead), *names))[0]
    kept = [place - len(lead) for place in kept if place >= len(lead)]
    notes = [
        f"{name} is confounded with {' and '.join(own)}, so it was left out. That does not "
        "change N."
        for place, name in enumerate(names)
        if place not in kept
    ]
    return kept, notes
