"""Which cell each row of a user's table falls in, whatever a model has made of the data."""

from typing import NamedTuple

import numpy as np

from crjax.data import BatchMarks, Data, Frequencies, Histories, Removals
from crjax.data.cells import Cells
from crjax.data.covariates.units import Units

UNSEEN = -1


class Rows(NamedTuple):
    """An entry for each row that holds any unit or, for removals, for each pass of each row."""

    row: np.ndarray
    """Among the occupied records or, if the data have none, among their cells."""
    cell: np.ndarray
    """Among the fitted data's, or UNSEEN."""
    units: np.ndarray


def rows_of(given: Data, fitted: Cells) -> Rows:
    records = None if given._records is None else given._records.occupied()
    if isinstance(given, Removals):
        sample, passes = given.cells.T - 1
        is_pooled = len(fitted.cells) < len(given.cells)
        return Rows(sample, passes if is_pooled else np.arange(len(sample)), given.cell_counts)
    if isinstance(given, BatchMarks):
        cells = np.arange(len(given.cells))
        return Rows(0 * cells, cells, given.cell_counts)
    outcomes, units = given.cells, given.cell_counts
    if records is not None:
        outcomes, units = records.outcomes, records.units
    elif given.unseen is not None:
        outcomes, units = np.vstack([0 * outcomes[:1], outcomes]), np.append(given.unseen, units)
    if isinstance(fitted, Units):
        cell = fitted.cell_of_row
    elif isinstance(fitted, Removals):
        cell = outcomes.argmax(axis=1)
    elif isinstance(fitted, Frequencies):
        captures = outcomes.sum(axis=1) if isinstance(given, Histories) else outcomes[:, 0]
        cell = np.searchsorted(fitted.cells[:, 0], captures, side="right") - 1
    else:
        cell = np.unique(np.vstack([0 * outcomes[:1], outcomes]), axis=0, return_inverse=True)[1]
        cell = cell.ravel()[1:] - 1
    return Rows(np.arange(len(units)), np.where(outcomes.any(axis=1), cell, UNSEEN), units)
