"""Frequency counts as arrays that JAX can differentiate and batch."""

from operator import mul
from typing import Any, NamedTuple

import numpy as np

from crjax.common.options import require_whole
from crjax.data import DataError, Frequencies
from crjax.numerics.arrays import Numbers, Value, bucket, namespace

_FEW_OCCASIONS = 10


class Tally(NamedTuple):
    """The occupied classes only, so that a unit seen a million times costs one entry.

    The arrays are NumPy's or JAX's, and are padded with empty classes so that tables of similar
    length share a kernel.
    """

    units: Numbers
    captures: Numbers
    """Ascending. For an open-ended class, its mean if that is known, or else its start."""
    exact: Numbers
    """False for an open-ended class and for padding."""
    occasions: Value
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
        padding = np.zeros(size - len(units))
        occasions = np.float64(data.occasions or np.inf)
        exact = np.arange(size) < listed
        return cls(np.append(units, padding), np.append(captures, padding), exact, occasions)

    @property
    def n(self) -> Numbers:
        return self.units.sum()

    @property
    def total_captures(self) -> Numbers:
        return (self.units * self.captures).sum()

    @property
    def largest_exact(self) -> Numbers:
        """The last class before an open-ended one, or else the last that holds a unit."""
        return ((self.units > 0) * (self.captures - 1 + self.exact)).max()

    def f(self, captures: Value) -> Numbers:
        """f_x, for one x or an array of them."""
        wanted = namespace(self.units).asarray(captures)[..., None]
        return (self.units * (self.exact & (self.captures == wanted))).sum(axis=-1)

    def up_to(self, captures: Value) -> Numbers:
        """`units`, emptied above that many captures."""
        return self.units * (self.exact & (self.captures <= captures))


def known_classes(data: Frequencies) -> float:
    """The largest x whose f_x is known."""
    return data.censored_from - 1 if data.censored and data.censored_from else np.inf


def require_classes(data: Frequencies, last: int, user: str) -> None:
    if last > known_classes(data):
        raise DataError(
            f"{user} needs the exact counts up to class {last}, but the table pools them from "
            f"'{data.censored_from}+'."
        )


def require_occasions(data: Frequencies, least: int, user: str) -> int:
    if data.occasions is None:
        raise DataError(
            f"{user} needs the number of occasions. Give capture histories, or frequencies with "
            "occasions=."
        )
    if data.occasions < least:
        raise DataError(f"{user} needs at least {least} occasions, not {data.occasions}.")
    return data.occasions


def require_total(data: Frequencies, total_captures: int | None, user: str) -> int:
    """S, from the table or from the user, who alone knows it if the last class is open-ended."""
    least = most = sum(map(mul, data.captures.tolist(), data.counts.tolist()))
    if data.censored and data.censored_from:
        least += data.censored * data.censored_from
        most += data.censored * (data.occasions or np.inf)
    if total_captures is None:
        if least < most:
            raise DataError(
                f"{user} needs the total number of captures, which the class "
                f"'{data.censored_from}+' hides. Give total_captures= (at least {least:,}), or use "
                "an estimator that does without it, such as chao or robust-turing."
            )
        return least
    total = require_whole("total_captures", total_captures, least=1)
    if not least <= total <= most:
        bound = f"at least {least:,}" if total < least else f"at most {most:,}"
        raise DataError(
            f"total_captures is {total:,}, but the table holds "
            f"{f'{least:,}' if least == most else bound} captures."
        )
    return total


def poisson_cautions(data: Frequencies) -> tuple[str, ...]:
    """On t occasions, a Poisson formula overstates the unseen by about t / (t - 1)."""
    if data.occasions is None or data.occasions >= _FEW_OCCASIONS:
        return ()
    return (
        f"This formula is for counts without a limit. With only {data.occasions} occasions it "
        "tends to overstate the unseen; chao2 allows for the limit.",
    )
