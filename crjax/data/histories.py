"""Capture histories: on which occasions, or in which lists, each unit was seen."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crjax.common.formatting import plural
from crjax.data.cautions import Gaps, recapture_cautions
from crjax.data.checks import MAX_OCCASIONS, DataError, as_array, zeros_and_ones
from crjax.data.frequencies import Frequencies
from crjax.data.origin import Derived
from crjax.data.removals import Removals
from crjax.data.response_table import ResponseTable, check_counts, check_names
from crjax.data.tables.coding import totals_by

_EXPECTED_ALONE = 5
_BITS = 2 ** np.arange(16, dtype=np.uint16)[::-1]


class Histories(ResponseTable):
    """A table of 0/1 histories, with a column per occasion and a count per row.

    Equal rows are merged. An all-zero row with a positive count makes the table *complete*:
    N is then known, and a fit describes the table without estimating N.

    Attributes:
        matrix: the distinct histories of the units seen, in lexicographic order.
        counts: the number of units with each history.
        n: the number of units seen at least once.
        occasions, names: the number of occasions, and their names.
        complete: whether the table counts the all-zero history.
        unseen: that count in a complete table, otherwise None.
        ignored_columns: those of the file that `read` did not use.
    """

    def __init__(
        self,
        matrix: ArrayLike,
        counts: ArrayLike | None = None,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        table = as_array(matrix, "the histories")
        _check_shape(table)
        self.names = check_names(getattr(matrix, "columns", None), names, table.shape[1])
        rows = zeros_and_ones(table, lambda i, j: f"row {i + 1}, column {self.names[j]!r}")
        rows, units = _merge(rows, check_counts(counts, len(rows)))
        self._hold(rows, units, "No unit was seen on any occasion")

    def frequencies(self) -> Frequencies:
        """How many units were seen once, twice, and so on."""
        units = np.bincount(self.matrix.sum(axis=1), self.counts, self.occasions + 1)
        classes = dict(enumerate(units[1:], start=1))
        return self._reduced(Frequencies(classes, occasions=self.occasions), self._gaps)

    def removals(self) -> Removals:
        """How many units were seen for the first time on each occasion."""
        catches = np.bincount(self.matrix.argmax(axis=1), self.counts, self.occasions)
        return self._reduced(Removals(catches), self._gaps._replace(lost=0))

    def incomplete(self) -> "Histories":
        data = super().incomplete()
        if (records := self._records) and (records.visits or records.lost is not None):
            data._records = records.take(np.flatnonzero(records.outcomes.any(axis=1)))
        return data

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Histories) and super().__eq__(other) and self._gaps == other._gaps

    def __repr__(self) -> str:
        gaps = f"; {self._gaps}" if self._gaps else ""
        return self._with_origin(self._headline(f"seen on {self.occasions} occasions{gaps}"))

    @property
    def _gaps(self) -> Gaps:
        if (records := self._records) is None or (not records.visits and records.lost is None):
            return Gaps(0, 0)
        is_partial = ~records.schedule.surveyed.all(axis=1)
        return Gaps(
            int(np.sum(records.units * is_partial)), int(records.units[records.cut_short].sum())
        )

    def _reduced(self, data: Derived, ignored: Gaps) -> Derived:
        data._source_cautions = (*self._source_cautions, *[ignored.caution()] * bool(ignored))
        return data

    # What inference asks of any kind of data.

    def with_cells(self, cells: np.ndarray, counts: np.ndarray) -> "Histories":
        return Histories(cells, counts, names=self.names)

    @property
    def possible_cells(self) -> int:
        """How many distinct outcomes a seen unit could have."""
        return int(2**self.occasions - 1)

    def all_cells(self) -> np.ndarray:
        return all_histories(self.occasions)

    def cell_labels(self, cells: np.ndarray) -> list[str]:
        return ["".join(map(str, row)) for row in cells.tolist()]

    def cautions(self) -> list[str]:
        """Features of the table that weaken any model fitted to it."""
        if self.complete:
            return [
                f"The table includes {plural(self.unseen or 0, 'unit')} never seen, so N is "
                "known, not estimated. To estimate it, leave out the all-zero history."
            ]
        # A few plots are often empty, or alike, so that is no sign of a fault.
        if self._is_site_of_species:
            return [*self._source_cautions, *self._recapture_cautions()]
        about_occasions = self._occasion_cautions() or [
            f"No unit was seen only on {name!r}. If that column describes the units, or was drawn "
            "from the other lists, leave it out with columns= (--columns): it makes N too low."
            for name in self._never_alone()
        ]
        return [*self._source_cautions, *self._recapture_cautions(), *about_occasions]

    def _recapture_cautions(self) -> list[str]:
        times_seen = self.matrix.sum(axis=1)
        always = bool((times_seen == self.occasions).all())
        return recapture_cautions(self.n, int(self.counts[times_seen > 1].sum()), always)

    def _never_alone(self) -> list[str]:
        """A trait of the units, read as a list, makes every list seem nearly complete."""
        if self._gaps.unsurveyed:
            return []
        return never_alone(self.matrix, self.counts, self.names, _EXPECTED_ALONE)

    def _occasion_cautions(self) -> list[str]:
        if (self.matrix == self.matrix[0]).all() and (self.n == 1 or self.matrix.all()):
            return []
        twins: dict[bytes, list[str]] = {}
        visits = self._records and self._records.visits
        for place in np.flatnonzero(visits.surveyed.any(0)) if visits else range(self.occasions):
            twins.setdefault(self.matrix[:, place].tobytes(), []).append(repr(self.names[place]))
        cautions = []
        for column, names in twins.items():
            listed = ", ".join(names)
            if not any(column):
                cautions.append(f"No unit was seen on {listed}. Was it surveyed?")
            elif len(names) > 1:
                cautions.append(
                    f"Occasions {listed} hold exactly the same units. If one is a copy, remove "
                    "it: false recaptures distort N."
                )
            elif all(column):
                cautions.append(
                    f"Every unit was seen on {listed}, so models take it for a full census. Is "
                    "it a count or a total, or were the other lists drawn from it?"
                )
        return cautions


def never_alone(
    matrix: np.ndarray, counts: np.ndarray, names: Sequence[str], expected: int
) -> list[str]:
    """The lists that hold no unit alone, though independent ones would hold `expected` or more."""
    seen = np.einsum("i,ij->j", counts, matrix)
    missed = 1 - seen / counts.sum()
    if not missed.all():
        return []
    alone = matrix[matrix.sum(axis=1) == 1].any(axis=0)
    odd = ~alone & (seen * missed.prod() / missed >= expected)
    return list(np.array(names)[odd & alone.any()].tolist())


def on_every_occasion(occasions: int) -> Histories:
    """One unit, seen throughout: data of the shape from which to simulate."""
    if occasions > MAX_OCCASIONS:
        raise DataError(
            f"Histories have at most {MAX_OCCASIONS} occasions, not {occasions:,}. For more, "
            "simulate counts, as from the binomial model."
        )
    return Histories(np.ones((1, occasions)))


def all_histories(occasions: int) -> np.ndarray:
    """Every history with at least one capture, in lexicographic order."""
    codes = np.arange(1, 2**occasions)
    return ((codes[:, None] >> np.arange(occasions)[::-1]) & 1).astype(np.int8)


def history_codes(histories: Any) -> Any:
    """Each history read as a binary number: its place among all 2^t, the unseen one first."""
    return (histories.astype(int) * 2 ** np.arange(histories.shape[-1])[::-1]).sum(axis=-1)


def _check_shape(table: np.ndarray) -> None:
    if table.size == 0:
        raise DataError("The table of histories is empty.")
    if table.ndim != 2:
        raise DataError(
            "Histories must be a table with a row per history and a column per occasion, "
            f"such as [[1, 0], [1, 1]]; this has {plural(table.ndim, 'dimension')}."
        )
    if table.shape[1] < 2:
        raise DataError("Histories need at least 2 occasions: one list alone has no recaptures.")
    if table.shape[1] > MAX_OCCASIONS:
        raise DataError(
            f"There are {table.shape[1]:,} occasions, above the limit of {MAX_OCCASIONS}. "
            "Are the units in columns? They belong in rows. If not, pool the occasions into "
            "periods, or count each unit's captures and give those as frequencies."
        )


def _merge(rows: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows that hold any unit, and their totals."""
    firsts, totals = totals_by(_keys(rows), counts)
    return rows.take(firsts[totals > 0], axis=0), totals[totals > 0].astype(np.int64)


def _keys(rows: np.ndarray) -> np.ndarray:
    """They sort as the rows do, and are integers where those suffice."""
    if rows.shape[1] <= len(_BITS):
        return np.asarray(np.einsum("ij,j->i", rows.view(np.uint8), _BITS[-rows.shape[1] :]))
    packed = np.packbits(rows, axis=1)
    if (size := packed.shape[1]) > 8:
        return np.ascontiguousarray(packed).view(f"V{size}").ravel()
    keys = np.zeros((len(rows), 8), np.uint8)
    keys[:, :size] = packed
    return keys.view(">u8").ravel().astype(np.uint64)
