"""Removal catches: how many new units each pass took out."""

import numpy as np
from numpy.typing import ArrayLike

from crjax.common.formatting import plural
from crjax.data.checks import DataError, as_array, read_only, whole_counts
from crjax.data.origin import Sourced


class Removals(Sourced):
    """The catch of each pass, for one sample (a list) or several (samples by passes).

    Attributes:
        catches: an array of samples by passes.
        ages: for a catch curve, the age that each catch belongs to; otherwise None.
        n: the number of units caught, over all samples.
        ignored_columns: those of the file that `read` did not use.
    """

    complete = False
    unseen = None

    def __init__(self, catches: ArrayLike, *, ages: ArrayLike | None = None) -> None:
        table = np.atleast_2d(as_array(catches, "the catches"))
        if table.ndim != 2 or table.shape[1] < 2 or table.size == 0:
            raise DataError(
                "Give the catches of at least 2 passes, as a list or as a table of samples by "
                f"passes; the shape given is {table.shape}."
            )
        self.catches = read_only(whole_counts(table, lambda i, j: f"sample {i + 1}, pass {j + 1}"))
        self.ages = None if ages is None else read_only(_check_ages(ages, table.shape[1]))

    @property
    def n(self) -> int:
        """The number of units caught, over all samples."""
        return int(self.catches.sum())

    def __repr__(self) -> str:
        samples, passes = self.catches.shape
        return self._with_origin(
            f"<Removals: {plural(self.n, 'unit')} caught in {passes} passes over "
            f"{plural(samples, 'sample')}>"
        )

    # What inference asks of any kind of data. A cell is (sample, pass), numbered from 1.

    @property
    def cells(self) -> np.ndarray:
        return np.argwhere(np.ones_like(self.catches)) + 1

    @property
    def cell_counts(self) -> np.ndarray:
        return self.catches.ravel()

    def with_cells(self, cells: np.ndarray, counts: np.ndarray) -> "Removals":
        return Removals(counts.reshape(self.catches.shape))

    @property
    def possible_cells(self) -> int:
        return self.catches.size

    def all_cells(self) -> np.ndarray:
        return self.cells

    def cell_labels(self, cells: np.ndarray) -> list[str]:
        form = "sample {0}, pass {1}" if len(self.catches) > 1 else "pass {1}"
        return [form.format(*cell) if cell[1] else "never caught" for cell in cells.tolist()]

    def cautions(self) -> list[str]:
        if self.ages is not None:
            return [
                "These are catches by age, not by pass, so an N from them is not a population "
                "size. Use the catch curve for survival."
            ]
        catches, cautions = self.catches.sum(axis=0), list(self._source_cautions)
        if lacks_depletion(catches):
            cautions.append(
                "There is no depletion: later passes caught as many as earlier ones, or more. "
                "Was the effort equal, and the site closed?"
            )
        if self.n and len(self.catches) > 2 and (2 * self.catches[-1] == catches).all():
            cautions.append("The last sample equals the sum of the others. Is it a row of totals?")
        return cautions


def lacks_depletion(catches: np.ndarray) -> bool:
    """The conditional estimate is finite if and only if the mean pass is before the middle."""
    n, passes = catches.sum(), len(catches)
    return bool(n and 2 * (catches @ np.arange(passes)) >= (passes - 1) * n)


def _check_ages(ages: ArrayLike | None, classes: int) -> np.ndarray:
    whole = whole_counts(np.ravel(as_array(ages, "the ages")), lambda i: f"age {i + 1}")
    if len(whole) != classes or (np.diff(whole) != 1).any():
        raise DataError(f"Give {classes} ages, one for each catch, rising in steps of 1.")
    return whole
