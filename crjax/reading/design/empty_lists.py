"""Lists that hold nobody in a large stratum. If one did not operate there, its zeros are no misses.

Counted as misses, they distort the dependence among the lists, and the size of each stratum.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from crjax.common.formatting import plural, shortened
from crjax.data.records import Records
from crjax.data.tables.coding import first_rows, joint_codes
from crjax.data.tables.numerals import as_text
from crjax.reading import vocabulary as words
from crjax.reading.absences import Stratum
from crjax.reading.columns import Column
from crjax.reading.request import Request

_FALSE_ALARMS = 0.01
# A list's coverage is taken to vary among strata as a gamma with this shape, by about a third.
_SHAPE = 10
# No stratum with fewer units could draw the warning.
_LEAST_UNITS = 5
_MOST_NUMBERS = 200
_MOST_LEVELS = 10_000
_COLUMNS_TRIED = {1: 40, 2: 8, 3: 5}
"""For strata of one column, of two and of three."""
_NAMED = 4


class Cells(NamedTuple):
    """Where one list is empty, by one set of columns."""

    name: str
    columns: Sequence[Column]
    rows: np.ndarray
    """One of each stratum, the largest first."""
    sizes: np.ndarray
    expected: float

    def labels(self, row: int) -> dict[str, str]:
        return {one.name: as_text(one.values[one.codes[row]]) for one in self.columns}

    @property
    def example(self) -> Stratum | list[Stratum]:
        """The strata that a warning names, as `absent=` takes them."""
        named = [self.labels(row) for row in self.rows[:_NAMED]]
        values = {name: [*dict.fromkeys(one[name] for one in named)] for name in named[0]}
        if np.prod([len(one) for one in values.values()]) == len(named):
            return values
        return [{name: [value] for name, value in one.items()} for one in named]

    def __str__(self) -> str:
        each = [
            " and ".join(f"{x} is {shortened(value)!r}" for x, value in self.labels(row).items())
            + f" ({plural(int(size), 'unit')})"
            for row, size in zip(self.rows[:_NAMED], self.sizes, strict=False)
        ]
        rest = self.sizes[_NAMED:]
        more = f", or in {len(rest):,} more such strata ({plural(int(rest.sum()), 'unit')})"
        return (
            f"{self.name!r} holds no unit where {', or where '.join(each)}{more * bool(len(rest))}"
            f", though about {self.expected:,.0f} would be expected."
        )


def empty_lists(
    records: Records,
    names: Sequence[str],
    columns: Sequence[Column],
    request: Request,
    fix: Callable[[Cells], str],
) -> list[str]:
    """The warnings. `columns` are of the records' table, and `fix` words what to do."""
    declared = sorted(columns, key=lambda one: one.name not in request.covariates)
    labels = [one for one in declared[: _COLUMNS_TRIED[1]] if _names_groups(one, request)]
    return [
        f"{cells} If it did not operate there, N may be biased: {fix(cells)}."
        for cells in (_Search(records, names, labels).found() if labels else ())
    ]


def _names_groups(column: Column, request: Request) -> bool:
    if not column.may_be_label or (column.is_numeric and len(column.values) > _MOST_NUMBERS):
        return False
    # These follow from a record, as when a register of deaths holds nobody who lived.
    of_a_record = (words.DIED, words.RELEASED, words.FATE, words.RECAPTURE, words.CAPTURES)
    if column.name not in request.covariates and (column.is_dated or column.is_named(*of_a_record)):
        return False
    return len(column.values) <= _MOST_LEVELS


class _Search:
    def __init__(self, records: Records, names: Sequence[str], labels: list[Column]) -> None:
        self.names, self.labels = names, labels
        self.on = np.ascontiguousarray(records.outcomes.T > 0)
        self.units = records.units * records.outcomes.any(axis=1)
        self.holds = [np.flatnonzero(column & (self.units > 0)) for column in self.on]
        self.is_alone = records.outcomes.sum(axis=1) == 1
        self.history = joint_codes(*np.packbits(self.on, axis=0))
        self.sought = np.broadcast_to(records.schedule.surveyed.T, self.on.shape).copy()

    def found(self) -> Iterator[Cells]:
        """The coarsest strata first, so that a region is named and not each of its years."""
        groupings = [
            columns
            for size, most in _COLUMNS_TRIED.items()
            for columns in sorted(combinations(self.labels[:most], size), key=_most_strata)
        ]
        tests, doubted = 0, []
        for columns in groupings:
            strata, known = self._strata(columns)
            is_large = np.bincount(strata, self.units * known) >= _LEAST_UNITS
            tests += int(is_large.sum()) * len(self.names)
            for place, rows in enumerate(self.holds):
                if (is_large & (np.bincount(strata[rows], minlength=len(is_large)) == 0)).any():
                    doubted.append((columns, place))
        last: Sequence[Column] = ()
        for columns, place in doubted:
            if columns is not last:
                (strata, known), last = self._strata(columns), columns
            if cells := self._tested(columns, strata, known, place, _FALSE_ALARMS / tests):
                yield cells

    def _strata(self, columns: Sequence[Column]) -> tuple[np.ndarray, np.ndarray]:
        """(each row's stratum, whether it has every label)."""
        known = ~np.logical_or.reduce([one.missing for one in columns])
        if _most_strata(columns) > len(known):
            return joint_codes(*(one.codes for one in columns)), known
        shape = [len(one.values) for one in columns]
        return np.asarray(np.ravel_multi_index([one.codes for one in columns], shape)), known

    def _tested(
        self, columns: Sequence[Column], strata: np.ndarray, known: np.ndarray, at: int, risk: float
    ) -> Cells | None:
        on, units = self.on[at], self.units * (known & self.sought[at])
        is_empty = np.bincount(strata, units * on) == 0
        elsewhere = units * ~is_empty[strata]
        listed, others = elsewhere @ on, elsewhere @ ~(on & self.is_alone)
        # A column such as the first source follows from the history, and then the units of an
        # empty stratum have no like elsewhere.
        has_like = np.bincount(self.history, elsewhere)[self.history] > 0
        alike = np.bincount(strata, units * has_like) * is_empty
        if not (listed and alike.any()):
            return None
        expected = alike * listed / others
        # The second allows for the chance in the list's own size, where few units are elsewhere.
        log_chance = -np.minimum(
            _SHAPE * np.log1p(expected / _SHAPE), listed * np.log1p(alike / others)
        )
        if not (chosen := np.flatnonzero(log_chance < np.log(risk))).size:
            return None
        sizes = np.bincount(strata, units)
        chosen = chosen[np.argsort(-sizes[chosen], kind="stable")]
        self.sought[at] &= ~np.isin(strata, chosen)
        rows = first_rows(strata)[np.searchsorted(np.unique(strata), chosen)]
        total = float(sizes[chosen].sum() * listed / others)
        return Cells(self.names[at], columns, rows, sizes[chosen], total)


def _most_strata(columns: Sequence[Column]) -> int:
    return int(np.prod([len(one.values) for one in columns]))
