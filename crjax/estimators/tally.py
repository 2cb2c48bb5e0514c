"""Frequency counts as arrays that JAX can differentiate and batch."""

from typing import Any, NamedTuple

import numpy as np

from crjax.data import Frequencies
from crjax.numerics.arrays import bucket, namespace


class Tally(NamedTuple):
    """The occupied classes only, so that a unit seen a million times costs one entry.

    The arrays are NumPy's or JAX's, and are padded with empty classes so that tables of similar
    length share a kernel.
    """

    units: Any
    captures: Any
    """Ascending. For an open-ended class, its mean if that is known, or else its start."""
    exact: Any
    """False for an open-ended class and for padding."""
    occasions: Any
    """Infinite for counts without a limit."""

    @classmethod
    def of(cls, data: Frequencies, total_captures: int | None = None) -> "Tally":
        occupied = data.counts > 0
        units, captures = data.counts[occupied].astype(float), data.captures[occupied].astype(float)
        listed = len(units)
        if data.censored:
            mean: Any = data.censored_from
            if total_captures is not None:
                mean = (total_captures - units @ captures) / data.censored
            units, captures = np.append(units, data.censored), np.append(captures, mean)
        size = bucket(len(units))
        padding = (0, size - len(units))
        occasions = np.float64(data.occasions or np.inf)
        exact = np.arange(size) < listed
        return cls(np.pad(units, padding), np.pad(captures, padding), exact, occasions)

    @property
    def n(self) -> Any:
        return self.units.sum()

    @property
    def total_captures(self) -> Any:
        return (self.units * self.captures).sum()

    def f(self, captures: Any) -> Any:
        """f_x, for one x or an array of them."""
        wanted = namespace(self.units).asarray(captures)[..., None]
        return (self.units * (self.exact & (self.captures == wanted))).sum(axis=-1)

    def up_to(self, captures: Any) -> Any:
        """`units`, emptied above that many captures."""
        return self.units * (self.exact & (self.captures <= captures))


def largest_exact(data: Frequencies) -> int:
    """The last class whose count is known and that is not part of an empty tail."""
    if data.censored and data.censored_from:
        return data.censored_from - 1
    return int(data.captures[data.counts > 0][-1])
