"""Frequency counts: how many units were seen once, twice, and so on."""

import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from crjax.common.formatting import plural
from crjax.data.cautions import recapture_cautions
from crjax.data.checks import DataError, as_array, read_only, whole_counts
from crjax.data.origin import Sourced


class Frequencies(Sourced):
    """A mapping from a number of captures to the number of units with that many.

    The largest class may be open-ended, written as a key such as "8+". `occasions` is the most
    captures that a unit could have, or None when there is no such limit.

    Attributes:
        captures: the exact numbers of captures, ascending.
        counts: the number of units with each.
        censored_from: where the open-ended class starts, or None.
        censored: the number of units in that class.
        occasions: as given.
        n: the number of units seen at least once.
        total_captures: the sum of all units' captures, or None if an open-ended class hides it.
        ignored_columns: those of the file that `read` did not use.
    """

    complete = False
    unseen = None

    def __init__(self, counts: Mapping[Any, Any], *, occasions: int | None = None) -> None:
        if not hasattr(counts, "items"):
            raise DataError("Give frequencies as a mapping such as {1: 248, 2: 188}.")
        if occasions is not None and not (isinstance(occasions, Integral) and occasions >= 2):
            raise DataError(f"occasions must be a whole number from 2 up, not {occasions!r}.")
        pairs = sorted(
            ((*parse_class(key), value) for key, value in counts.items()), key=lambda row: row[0]
        )
        captures = np.array([row[0] for row in pairs], dtype=np.int64)
        open_ended = np.array([row[1] for row in pairs], dtype=bool)
        units = whole_counts(
            as_array([row[2] for row in pairs], "the counts"), lambda i: f"class {captures[i]}"
        )
        _check_classes(captures, open_ended, units, occasions)
        self.occasions = None if occasions is None else int(occasions)
        self.captures = read_only(captures[~open_ended])
        self.counts = read_only(units[~open_ended])
        self.censored_from = int(captures[-1]) if open_ended.any() else None
        self.censored = int(units[open_ended].sum())

    @property
    def n(self) -> int:
        """The number of units seen at least once."""
        return int(self.counts.sum()) + self.censored

    @property
    def total_captures(self) -> int | None:
        """S, the sum of all units' captures. None if an open-ended class hides it."""
        if self.censored:
            return None
        return sum(
            k * units for k, units in zip(self.captures.tolist(), self.counts.tolist(), strict=True)
        )

    def units(self, captures: Any) -> Any:
        """f_k for each k in `captures`: 0 in a gap, NaN inside an open-ended class."""
        wanted = np.asarray(captures)
        position = np.searchsorted(self.captures, wanted)
        listed = np.append(self.captures, -1)[position] == wanted
        units = np.where(listed, np.append(self.counts, 0)[position], 0.0)
        return np.where(bool(self.censored) and wanted >= self.censored_from, np.nan, units)[()]

    def __repr__(self) -> str:
        limit = f" on {self.occasions} occasions" if self.occasions else ""
        return self._with_origin(f"<Frequencies: {plural(self.n, 'unit')} seen{limit}>")

    # What inference asks of any kind of data. A cell is (captures, whether it is open-ended).

    @property
    def cells(self) -> np.ndarray:
        exact = [(captures, 0) for captures in self.captures[self.counts > 0]]
        return np.array(exact + [(self.censored_from, 1)] * bool(self.censored), dtype=np.int64)

    @property
    def cell_counts(self) -> np.ndarray:
        counts = np.append(self.counts, self.censored)
        return counts[counts > 0]

    def with_cells(self, cells: np.ndarray, counts: np.ndarray) -> "Frequencies":
        labels = self.cell_labels(cells[counts > 0])
        classes = dict(zip(labels, counts[counts > 0], strict=True))
        return Frequencies(classes, occasions=self.occasions)

    @property
    def possible_cells(self) -> int:
        """Without a limit, all counts above the largest seen make one further class."""
        largest = int(self.cells[-1, 0])
        return largest if self.censored else self.occasions or largest + 1

    def all_cells(self) -> np.ndarray:
        return class_cells(self.possible_cells, bool(self.censored) or self.occasions is None)

    def cell_labels(self, cells: np.ndarray) -> list[str]:
        return [f"{captures}{'+' * is_open}" for captures, is_open in cells.tolist()]

    def cautions(self) -> list[str]:
        return [*self._source_cautions, *self._recapture_cautions()]

    def _recapture_cautions(self) -> list[str]:
        once, always = self.units([1, self.occasions or 0])
        if np.isnan(once):
            return ["All units are in one open-ended class, which says nothing of recaptures."]
        if once == 0 and self.n > 1 and always != self.n:
            return [
                "No unit was seen exactly once. An N close to the number seen proves nothing if "
                "single records were filtered out, or if some units can never be seen."
            ]
        return recapture_cautions(self.n, self.n - int(once), always == self.n)


def class_cells(largest: int, open_ended: bool) -> np.ndarray:
    """The cells for 1 to `largest` captures, the last of them perhaps open-ended."""
    captures = np.arange(1, largest + 1)
    return np.column_stack([captures, open_ended & (captures == largest)])


def parse_class(key: object, where: str = "") -> tuple[int, bool]:
    """(the number of captures, whether the class is open-ended)."""
    match = re.fullmatch(r"(\d{1,12})(?:\.0{0,2})?\s*(\+?)", str(key).strip())
    if re.fullmatch(r"\d{13,}\+?", str(key).strip()):
        raise DataError(
            f"{str(key)!r}{where} is above the limit of 12 digits for a number of captures. Is it "
            "an identifier? If not, pool the largest counts in a last class such as '100+'."
        )
    if match is None or int(match[1]) == 0:
        raise DataError(
            f"{str(key)!r}{where} is not a number of captures. Give a whole number from 1 up, or "
            "a last class such as '8+'."
        )
    return int(match[1]), bool(match[2])


def _check_classes(
    captures: np.ndarray, open_ended: np.ndarray, units: np.ndarray, occasions: int | None
) -> None:
    if units.sum() == 0:
        raise DataError("No unit was seen, so there is nothing to analyse.")
    repeated = captures[1:][np.diff(captures) == 0]
    if repeated.size:
        raise DataError(f"Class {repeated[0]} is given twice. Add its counts together.")
    if open_ended[:-1].any():
        raise DataError(
            f"Class '{captures[open_ended][0]}+' overlaps class {captures[-1]}. Only the largest "
            "class can be open-ended."
        )
    largest = captures[units > 0][-1]
    if occasions is not None and largest > occasions:
        raise DataError(f"Class {largest} has more captures than the {occasions} occasions allow.")
