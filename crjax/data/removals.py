"""Removal catches: how many new units each pass took out."""

from typing import Any

import numpy as np

from crjax.common.formatting import plural
from crjax.data.checks import DataError, as_array, read_only, whole_counts


class Removals:
    """The catch of each pass, for one sample (a list) or several (samples by passes).

    Attributes:
        catches: an array of samples by passes.
    """

    def __init__(self, catches: Any) -> None:
        table = np.atleast_2d(as_array(catches, "the catches"))
        if table.ndim != 2 or table.shape[1] < 2 or table.size == 0:
            raise DataError(
                "Give the catches of at least 2 passes, as a list or as a table of samples by "
                f"passes; the shape given is {table.shape}."
            )
        self.catches = read_only(whole_counts(table, lambda i, j: f"sample {i + 1}, pass {j + 1}"))

    @property
    def n(self) -> int:
        """The number of units caught, over all samples."""
        return int(self.catches.sum())

    def __repr__(self) -> str:
        samples, passes = self.catches.shape
        return (
            f"<Removals: {plural(self.n, 'unit')} caught in {passes} passes over "
            f"{plural(samples, 'sample')}>"
        )
