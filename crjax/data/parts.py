"""Rows of which several make one unit, as a species has a row for each site."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from crjax.data.checks import MAX_OCCASIONS
from crjax.data.records import Records
from crjax.data.tables.coding import distinct

if TYPE_CHECKING:
    import pandas as pd

NONE = -1
"""The unit of a row that only records an empty sample, or the sample of a row that names none."""


@dataclass(frozen=True, eq=False)
class Samples:
    """The plots, or visits, in each of which a unit counts once."""

    names: Sequence[str]
    of_row: np.ndarray
    columns: Sequence[str]
    """Those that describe the samples. A site has only its own plots, but a guild has them all."""


class Joined(NamedTuple):
    records: Records
    """A row for each unit, with the columns that have one value for it."""
    samples: list[str] | None

    @property
    def are_histories(self) -> bool:
        """Past the limit on occasions, only the number of samples that hold each unit is kept."""
        return self.samples is not None and len(self.samples) <= MAX_OCCASIONS


@dataclass(frozen=True, eq=False)
class Parts:
    records: Records
    """Each outcome is (captures, whether open-ended)."""
    unit: np.ndarray
    """Each row's, as a code."""
    samples: Samples | None = None
    """Without them, a unit's captures are added up."""
    are_species: bool = True

    def joined(self) -> Joined:
        """Every unit that is listed, seen or not."""
        every = [np.arange(len(self.samples.names) if self.samples else 0)]
        return next(self._joined(np.where(self.unit == NONE, NONE, 0), every))

    def split(self, by: Sequence[str]) -> tuple["pd.Index", Iterator[Joined]]:
        """(the labels of the groups in order, the units seen in each)."""
        table, is_seen = self.records.table, self.records.outcomes[:, 0] > 0
        places = [name for name in by if self.samples and name in self.samples.columns]
        # The row of an empty plot has no family, and needs none.
        is_blank = np.zeros(len(table), bool)
        for name in by if (self.unit == NONE).any() else ():
            is_blank |= table.missing(name)
        rows = np.flatnonzero(~is_blank | (self.unit != NONE))
        group = np.full(len(table), NONE)
        labelled = replace(self.records, table=table.only(by))
        group[rows], labels = (labelled.take(rows) if is_blank.any() else labelled).grouped(by)
        samples = self._samples_of(group, len(labels), places, len(places) == len(by))
        return labels, self._joined(np.where(is_seen, group, NONE), samples)

    def _samples_of(
        self, group: np.ndarray, groups: int, places: list[str], are_all: bool
    ) -> list[np.ndarray]:
        """For each group, those that have a row at its place."""
        if self.samples is None or not places:
            return [np.arange(len(self.samples.names) if self.samples else 0)] * groups
        is_whole = are_all and NONE not in group
        place = group if is_whole else self.records.grouped(places)[0]
        of_row, width = self.samples.of_row, len(self.samples.names)
        pairs = distinct((place * width + of_row)[of_row != NONE])
        own = np.split(pairs % width, np.searchsorted(pairs // width, np.arange(place.max()) + 1))
        place_of = np.zeros(groups, int)
        place_of[group[group != NONE]] = place[group != NONE]
        return [own[at] for at in place_of.tolist()]

    def _joined(self, group: np.ndarray, samples: list[np.ndarray]) -> Iterator[Joined]:
        """All the groups are summed at once, since pandas is slow on many small tables."""
        rows = np.flatnonzero(group != NONE)
        keys = group[rows] * (self.unit.max() + 1) + self.unit[rows]
        order = np.argsort(keys, kind="stable")
        rows, is_first = rows[order], np.diff(keys[order], prepend=NONE) != 0
        starts, unit = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        firsts, table = rows[starts], self.records.table
        varies = np.zeros((len(samples), len(table.names)), bool)
        for column, name in enumerate(table.names if len(starts) < len(rows) else ()):
            codes = table.coded(name)[0]
            varies[group[rows[codes[rows] != codes[firsts][unit]]], column] = True
        only = cache(table.only)
        bounds = np.searchsorted(group[rows], np.arange(len(samples) + 1))
        for at, own in enumerate(samples):
            some = slice(bounds[at], bounds[at + 1])
            kept = tuple(name for name, v in zip(table.names, varies[at], strict=True) if not v)
            outcomes = self._outcomes(rows[some], is_first[some], own)
            units = only(kept).take(rows[some][is_first[some]])
            names = [self.samples.names[one] for one in own.tolist()] if self.samples else None
            yield Joined(Records(outcomes, np.ones(len(units), np.int64), units), names)

    def _outcomes(self, rows: np.ndarray, is_first: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """Of the units of one group, whose rows come unit by unit."""
        outcomes = self.records.outcomes[rows]
        if self.samples is None:
            totals = np.add.reduceat(outcomes, np.flatnonzero(is_first))
            # Captures add up, but being open-ended does not.
            return np.column_stack([totals[:, 0], np.minimum(totals[:, 1], 1)])
        is_seen, units, width = outcomes[:, 0] > 0, int(is_first.sum()), len(samples)
        unit = (np.cumsum(is_first) - 1)[is_seen]
        sample = np.searchsorted(samples, self.samples.of_row[rows[is_seen]])
        if width > MAX_OCCASIONS:
            held = np.bincount(distinct(unit * width + sample) // width, minlength=units)
            return np.column_stack([held, np.zeros_like(held)])
        histories = np.zeros((units, width), np.int8)
        histories[unit, sample] = 1
        return histories
