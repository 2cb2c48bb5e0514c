"""Binomial responses: each unit's successes on several responses, out of known trials."""

from collections.abc import Sequence
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from crjax.common.formatting import plural
from crjax.data.cautions import recapture_cautions
from crjax.data.checks import DataError, as_array, whole_counts
from crjax.data.response_table import ResponseTable, check_counts, check_names


class Successes(ResponseTable):
    """A table of numbers of successes, with a column per response and a count per row.

    `trials` is one number for all the responses, or one for each. Equal rows are merged. A unit
    with no success is unseen, and an all-zero row with a positive count makes the table *complete*.
    Only `MultivariateLogitNormal` takes these data: `analyze` does not, and `read` makes none.

    Attributes:
        matrix: the distinct rows with any success, in lexicographic order.
        counts: the number of units with each row.
        trials: the number of trials of each response.
        n: the number of units with any success.
        occasions, names: the number of responses, and their names.
        complete: whether the table counts the all-zero row.
        unseen: that count in a complete table, otherwise None.
    """

    def __init__(
        self,
        matrix: ArrayLike,
        counts: ArrayLike | None = None,
        *,
        trials: ArrayLike,
        names: Sequence[str] | None = None,
    ) -> None:
        table = as_array(matrix, "the successes")
        if table.ndim != 2 or not table.size or table.shape[1] < 2:
            raise DataError(
                "Successes must be a table with a row per unit and a column for each of at least "
                f"2 responses, such as [[3, 0], [1, 2]]; its shape is {table.shape}. For one "
                "response, use crjax.Frequencies."
            )
        self.names = check_names(getattr(matrix, "columns", None), names, table.shape[1])
        self.trials = _check_trials(trials, self.names)
        rows = whole_counts(table, lambda i, j: f"row {i + 1}, column {self.names[j]!r}")
        if (rows > self.trials).any():
            i, j = np.argwhere(rows > self.trials)[0]
            raise DataError(
                f"The value in row {i + 1}, column {self.names[j]!r} is {rows[i, j]}, but that "
                f"response has {plural(self.trials[j], 'trial')}. Correct it, or `trials`."
            )
        distinct, group = np.unique(rows, axis=0, return_inverse=True)
        units = np.bincount(group.ravel(), check_counts(counts, len(rows))).astype(np.int64)
        self._hold(distinct[units > 0], units[units > 0], "No unit has any success")

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Successes) and self.trials == other.trials and super().__eq__(other)
        )

    def __repr__(self) -> str:
        return self._headline(f"seen, out of {self.trials} trials")

    # What inference asks of any kind of data.

    def with_cells(self, cells: np.ndarray, counts: np.ndarray) -> "Successes":
        return Successes(cells, counts, trials=self.trials, names=self.names)

    @property
    def possible_cells(self) -> int:
        return prod(trials + 1 for trials in self.trials) - 1

    def all_cells(self) -> np.ndarray:
        return np.indices([trials + 1 for trials in self.trials]).reshape(self.occasions, -1).T[1:]

    def cell_labels(self, cells: np.ndarray) -> list[str]:
        return [",".join(map(str, row)) for row in cells.tolist()]

    def cautions(self) -> list[str]:
        if self.complete:
            return [
                f"The table includes {plural(self.unseen or 0, 'unit')} with no success, so N is "
                "known, not estimated. To estimate it, leave out the all-zero row."
            ]
        repeated = int(self.counts[self.matrix.sum(axis=1) > 1].sum())
        return recapture_cautions(self.n, repeated, bool((self.matrix == self.trials).all()))


def _check_trials(trials: ArrayLike, names: tuple[str, ...]) -> tuple[int, ...]:
    values = as_array(trials, "the trials")
    if values.shape not in ((), (len(names),)):
        raise DataError(
            f"Give the trials as one number, or as one for each of the {len(names)} responses; "
            f"their shape is {values.shape}."
        )
    numbers = whole_counts(
        np.broadcast_to(values, len(names)), lambda j: f"the trials of column {names[j]!r}"
    )
    if not numbers.all():
        raise DataError(f"Column {names[numbers.argmin()]!r} has 0 trials. Remove it.")
    return tuple(numbers.tolist())
