"""The units seen, each with its record and its covariates, in the form that a regression fits."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crjax.data import DataError, Frequencies, Histories
from crjax.data.formula import Formula
from crjax.data.model_matrix import ModelMatrix, model_matrix
from crjax.data.records import Records, records_with

# A column with less than this share of its spread left, beside those before it, repeats them.
_COLLINEAR = 1e-9
_ROUNDING = 1e-14
_ROWS_SAMPLED = 4096


@dataclass(frozen=True, eq=False)
class Units:
    """A *cell* here is a distinct pair of a record and covariates, so equal rows are merged."""

    source: Histories | Frequencies
    records: Records | None
    """The rows that hold any unit."""
    cell_of_row: np.ndarray
    cells: np.ndarray
    cell_counts: np.ndarray
    x: np.ndarray
    """Centred columns of a similar size, by cells."""
    offset: np.ndarray
    """Less its mean."""
    terms: tuple[str, ...]
    """The formula's columns, of which `x` leaves out any that repeat the others."""
    to_coefficients: np.ndarray
    """Takes the slopes of `x` to those of `terms`."""
    centre: np.ndarray
    mean_offset: float
    rotation: np.ndarray
    """Makes the columns of `x` uncorrelated."""
    notes: tuple[str, ...]

    complete = False
    unseen = None
    # Covariates leave no table to fill.
    possible_cells = 2**62

    @classmethod
    def of(cls, data: Histories | Frequencies, formula: Formula) -> "Units":
        if data.complete:
            raise DataError(
                "This table includes the units never seen, so N is known and there is nothing for "
                "covariates to estimate. To leave those out, use complete=False (--incomplete)."
            )
        records = records_with(data, formula.columns) if formula.columns else data._records
        if records is None:
            outcomes, counts = data.cells, data.cell_counts
            matrix = ModelMatrix((), np.zeros((0, len(counts))), np.zeros(len(counts)))
        else:
            if not records.units.all():
                records = records.take(np.flatnonzero(records.units))
            outcomes, counts = records.outcomes, records.units
            matrix = model_matrix(formula, records)
        cell_of_row, first = _merged([*matrix.columns, matrix.offset, *outcomes.T])
        counts = np.bincount(cell_of_row, counts).astype(np.int64)
        shares = counts / counts.sum()
        x, centre, spread = _standardised(matrix.columns[:, first], shares)
        kept, rotation, notes = _independent(x, shares, matrix.names)
        mean_offset = float(np.sum(shares * matrix.offset[first]))
        return cls(
            source=data,
            records=records,
            cell_of_row=cell_of_row,
            cells=outcomes[first],
            cell_counts=counts,
            x=x[kept],
            offset=matrix.offset[first] - mean_offset,
            terms=matrix.names,
            to_coefficients=np.diag(1 / spread)[:, kept],
            centre=centre,
            mean_offset=mean_offset,
            rotation=rotation,
            notes=notes,
        )

    def whitened(self) -> "Units":
        """With uncorrelated columns that reach 1, so that scales and origins do not matter."""
        x = np.einsum("ij,jk->ik", self.rotation, self.x)
        reach = np.abs(x).max(axis=1, keepdims=True)
        to_coefficients = self.to_coefficients @ (self.rotation / reach).T
        return replace(self, x=x / reach, to_coefficients=to_coefficients, rotation=np.eye(len(x)))

    @property
    def n(self) -> int:
        return int(self.cell_counts.sum())

    @property
    def occasions(self) -> int | None:
        return self.source.occasions if isinstance(self.source, Histories) else None

    @property
    def names(self) -> tuple[str, ...]:
        return getattr(self.source, "names", ())

    @property
    def _records(self) -> Records | None:
        return self.records

    @property
    def captures(self) -> np.ndarray:
        """For each cell, counting an open-ended class at its start."""
        return self.cells.sum(axis=1) if isinstance(self.source, Histories) else self.cells[:, 0]

    def cell_labels(self, cells: np.ndarray) -> list[str]:
        """Each cell is named for the first row that it came from."""
        if self.records is None:
            return self.source.cell_labels(cells)
        firsts = np.unique(self.cell_of_row, return_index=True)[1]
        return [f"row {row + 1}" for row in firsts.tolist()]

    def cautions(self) -> list[str]:
        return [*self.source.cautions(), *self.notes]


def _merged(columns: list[np.ndarray]) -> tuple[np.ndarray, Any]:
    """(each row's group of equal rows, each group's first row)."""
    import pandas as pd

    rows = len(columns[0])
    # A continuous covariate leaves next to nothing to merge.
    step = max(rows // _ROWS_SAMPLED, 1)
    if any(len(np.unique(column[::step])) > 0.99 * _ROWS_SAMPLED for column in columns):
        return np.arange(rows), slice(None)
    group = np.zeros(rows, np.int64)
    for column in columns:
        codes, distinct = pd.factorize(column)
        group = pd.factorize(group * len(distinct) + codes)[0]
    return group, np.unique(group, return_index=True)[1]


def _standardised(columns: np.ndarray, shares: np.ndarray) -> tuple[Any, Any, Any]:
    """(columns, centres, spreads). The spread is the standard deviation or, for a column with two
    values, their difference. A constant column becomes 0."""
    size = np.abs(columns).max(axis=1, keepdims=True)
    size = 2.0 ** np.floor(np.log2(np.where(size > 0, size, 1)))
    x = columns / size
    low, high = x.min(axis=1, keepdims=True), x.max(axis=1, keepdims=True)
    two_valued = ((x == low) | (x == high)).all(axis=1, keepdims=True)
    x -= low
    centre = np.einsum("ij,j->i", x, shares)[:, None]
    x -= centre
    deviation = np.sqrt(np.einsum("ij,ij,j->i", x, x, shares))[:, None]
    spread = np.where(high - low > _ROUNDING, np.where(two_valued, high - low, deviation), np.inf)
    return x / spread, ((low + centre) * size).ravel(), (spread * size).ravel()


def _independent(
    x: np.ndarray, shares: np.ndarray, names: tuple[str, ...]
) -> tuple[list[int], np.ndarray, tuple[str, ...]]:
    """By Gram-Schmidt: (the columns to keep, what makes them orthonormal, notes on the rest)."""
    basis, mixes = np.empty_like(x), np.zeros((len(x), len(x)))
    kept: list[int] = []
    notes = []
    for index, column in enumerate(x):
        rest, mix, done = column * np.sqrt(shares), np.eye(len(x))[index], len(kept)
        whole = np.sqrt(np.sum(rest**2))
        for _ in range(2):
            overlap = np.einsum("ij,j->i", basis[:done], rest)
            rest = rest - np.einsum("i,ij->j", overlap, basis[:done])
            mix = mix - overlap @ mixes[:done]
        if (length := np.sqrt(np.sum(rest**2))) > _COLLINEAR * whole:
            basis[done], mixes[done] = rest / length, mix / length
            kept.append(index)
            continue
        others = ", ".join(names[other] for other in kept if abs(mix[other]) > 1e-6)
        fault = f"is collinear with {others}" if others else "is the same for every unit"
        notes.append(f"{names[index]} {fault}, so it was left out. That does not change N.")
    return kept, mixes[: len(kept), kept], tuple(notes)
