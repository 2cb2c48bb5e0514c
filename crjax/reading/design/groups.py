"""Groups of units, such as grids or ponds, and what each caught on each occasion."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crjax.data.records import Records
from crjax.reading import vocabulary as words
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import COLUMNS_TRIED, Column, columns_of, first_filled
from crjax.reading.layouts.labels import group_labels, is_place, other_labels
from crjax.reading.parsed import Log

NO_GROUP = -1
# Of the recaptures. Where more are elsewhere, the places are traps within one population.
_FEW_MOVES = 0.2


@dataclass(frozen=True, eq=False)
class Groups:
    label: Column
    of_record: np.ndarray
    """A code of the label, or NO_GROUP."""
    caught: np.ndarray
    """Groups by occasions."""
    moves: tuple[np.ndarray, np.ndarray]
    """(a record, a further group in which its unit was caught)."""

    @property
    def is_trait(self) -> bool:
        """Whether the groups are kinds of animal, which are seldom surveyed apart."""
        if is_place(self.label) or self.label.is_named(words.SURVEY):
            return False
        return self.label.is_numeric or self.label.is_named(words.TRAIT, words.SPECIES)

    @property
    def empty(self) -> np.ndarray:
        """Groups by occasions: where a group that has units caught none, though another did."""
        caught = self.caught > 0
        return np.asarray(~caught & caught.any(axis=1, keepdims=True) & caught.any(axis=0))

    def listed_in(self, log: Log) -> np.ndarray:
        """Groups by occasions: whether the log has any row, be it of a miss."""
        own = Column(log.table, self.label.name)
        group = pd.Index(self.label.values).get_indexer(pd.Index(own.values))[own.codes]
        listed = np.zeros(self.caught.shape, bool)
        listed[group[group >= 0], log.occasion[group >= 0]] = True
        return listed

    def totals(self, cells: np.ndarray) -> np.ndarray:
        """Records by occasions, summed to groups by occasions."""
        return _totals(self.of_record, cells, len(self.caught))

    def spread(self, surveyed: np.ndarray, records: Records) -> np.ndarray:
        """From groups to records. A unit was sought whenever any of its groups was."""
        sought = surveyed[self.of_record]
        np.logical_or.at(sought, self.moves[0], surveyed[self.moves[1]])
        # Without a label, it may be of any group that was surveyed when it was caught.
        unknown = self.of_record == NO_GROUP
        possible = (records.outcomes[unknown] > 0) @ (self.caught > 0).T
        sought[unknown] = (possible @ surveyed) | (records.outcomes[unknown] > 0)
        return np.asarray(sought)


def groups_of(reading: Reading) -> list[Groups]:
    records, log = reading.parsed.records, reading.parsed.captures
    table = records.table if log is None else log.table
    columns = columns_of(table, [one.name for one in reading.unused])
    labels = group_labels(columns, reading.request)
    found = (
        _of_table(one, records) if log is None else _of_log(one, records, log) for one in labels
    )
    return [one for one in found if one is not None]


def other_groups_of(reading: Reading) -> list[Groups]:
    """Those of a log by any other label that each unit keeps, if one of them has an empty night."""
    records, log = reading.parsed.records, reading.parsed.captures
    # An occasions table with rows for each group has said it all.
    if log is None or reading.parsed.design:
        return []
    columns = columns_of(records.table, records.table.names[:COLUMNS_TRIED])
    found = (_of_table(one, records) for one in other_labels(columns, reading.request))
    return [
        one
        for one in found
        if one.empty.any() and not Column(log.table, one.label.name).changes_within(log.unit).any()
    ]


def _of_table(label: Column, records: Records) -> Groups:
    return _unmoved(label, np.where(label.missing, NO_GROUP, label.codes), records)


def _of_log(label: Column, records: Records, log: Log) -> Groups | None:
    first = first_filled(log.unit, ~label.missing, log.occasion)
    home = np.full(len(records.units), NO_GROUP)
    home[: len(first)] = np.where(label.missing[first] | (first < 0), NO_GROUP, label.codes[first])
    moved = ~label.missing & (label.codes != home[log.unit])
    recaptures = len(log.unit) - len(home)
    if not (is_place(label) and 0 < moved.sum() <= _FEW_MOVES * recaptures):
        return _unmoved(label, home, records) if label.name in records.table else None
    where = np.where(moved, label.codes, home[log.unit])
    caught = np.zeros((len(label.values), records.outcomes.shape[1]))
    np.add.at(caught, (where[where >= 0], log.occasion[where >= 0]), 1)
    return Groups(label, home, caught, (log.unit[moved], label.codes[moved]))


def _unmoved(label: Column, group: np.ndarray, records: Records) -> Groups:
    caught = _totals(group, records.outcomes * records.units[:, None], len(label.values))
    return Groups(label, group, caught, (group[:0], group[:0]))


def _totals(group: np.ndarray, cells: np.ndarray, size: int) -> np.ndarray:
    return np.column_stack([np.bincount(group + 1, one, size + 1)[1:] for one in cells.T])
