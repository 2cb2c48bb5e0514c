"""What each name in a formula of capture stands for: a value for each state, occasion and row.

The two states are before a unit's first capture, and after it. An axis along which a variable
cannot change has length 1.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from crjax.common.formatting import listed
from crjax.data.checks import DataError
from crjax.data.records import Records
from crjax.data.visits import NO_ROW, Sheet

if TYPE_CHECKING:
    import pandas as pd

    from crjax.data.tables.table import Table

OCCASION, BEHAVIOUR = "occasion", "behaviour"
_NEEDED = "A unit's chance of never being caught needs it on every occasion that was surveyed."


class Variable(NamedTuple):
    values: "pd.Series"
    """Indexed by the rows that they stand in, for messages."""
    places: np.ndarray
    """Among the values, as states by occasions by rows."""
    row_word: str


@dataclass(frozen=True, eq=False)
class Variables:
    records: Records
    names: Sequence[str]
    """Of the occasions."""
    reserved: Collection[str]
    """Those of OCCASION and BEHAVIOUR that are no columns."""
    given: Mapping[str, Variable] = field(default_factory=dict)
    """These stand in for the data's own."""

    def varies(self, name: str) -> bool:
        """Whether it is something other than one value for each unit."""
        if name in self.reserved:
            return True
        return name not in self.records.table.names and bool(
            name in self.records.schedule.covariates or self._numbered(name)
        )

    def __getitem__(self, name: str) -> Variable:
        import pandas as pd

        records, visits = self.records, self.records.schedule
        if name in self.given:
            return self.given[name]
        if name in self.reserved:
            if name == BEHAVIOUR:
                return Variable(pd.Series([0, 1]), np.arange(2).reshape(2, 1, 1), BEHAVIOUR)
            numbers = pd.Series(self._numbers(), self.names)
            return Variable(numbers, np.arange(len(numbers)).reshape(1, -1, 1), OCCASION)
        if name in records.table.names:
            rows = np.arange(len(records.units)).reshape(1, 1, -1)
            return Variable(_column(records.table, name), rows, records.table.row_word)
        for sheet in visits.sheets:
            if name in sheet.table.names:
                return self._from_sheet(sheet, name)
        return self._from_columns(name)

    def _from_sheet(self, sheet: Sheet, name: str) -> Variable:
        surveyed = self.records.schedule.surveyed
        needed = surveyed.any(axis=0, keepdims=True) if len(sheet.rows) == 1 else surveyed
        rows = np.where(needed, sheet.rows, sheet.rows.max())
        is_blank = np.append(sheet.table.missing(name), True)
        if (blank := needed & is_blank[rows]).any():
            row, occasion = np.argwhere(blank)[0]
            whose = f", for the unit in {self.records.table.row(row)}" * (len(rows) > 1)
            own = rows[row, occasion]
            where = "" if own == NO_ROW else f" ({sheet.table.row(own)})"
            if self.records.fishing:
                raise DataError(
                    f"{name!r} has no value on pass {occasion + 1}{where}, for the sample in "
                    f"{self.records.table.row(row)}. Fill it in, or do without the column."
                )
            raise DataError(
                f"{name!r} has no value on occasion {self.names[occasion]!r}{where}{whose}. "
                f"{_NEEDED} Give it in occasion_covariates= (--occasion-covariates)."
            )
        used = np.unique(rows[needed])
        places = np.searchsorted(used, rows).clip(max=len(used) - 1)
        return Variable(_column(sheet.table.take(used), name), places.T[None], sheet.table.row_word)

    def _from_columns(self, name: str) -> Variable:
        import pandas as pd

        table, visits, columns = self.records.table, self.records.schedule, self._columns(name)
        surveyed = np.broadcast_to(visits.surveyed, self.records.outcomes.shape).T
        for column, sought in zip(columns, surveyed, strict=True):
            if (blank := table.missing(column) & sought).any():
                raise DataError(
                    f"Column {column!r} has no value in {self.records.name_rows(blank)}. {_NEEDED}"
                )
        values = [
            _column(table.take(np.flatnonzero(sought)), column)
            for column, sought in zip(columns, surveyed, strict=True)
            if sought.any()
        ]
        places = np.maximum(np.cumsum(surveyed) - 1, 0).reshape(1, *surveyed.shape)
        return Variable(pd.concat(values), places, table.row_word)

    def _numbers(self) -> list[int]:
        """Those in the occasions' names, as in night4; or else their places among those planned."""
        found = [re.fullmatch(r"(\D*)(\d{1,4})", name) for name in self.names]
        numbers = [
            int(match[2]) for match in found if match and found[0] and match[1] == found[0][1]
        ]
        if len(numbers) == len(found) and (np.diff(numbers) > 0).all():
            return numbers
        return [int(place) + 1 for place in self.records.schedule.places]

    def _columns(self, stem: str) -> list[str]:
        """One for each occasion: by its name, by its number, or in order."""
        found, visits = self._numbered(stem), self.records.schedule
        numbers = list(map(str, self._numbers()))
        counted = [str(place + 1) for place in range(visits.planned)]
        choices = [[name.casefold() for name in self.names]]
        if found.keys() <= {*numbers, *counted}:
            choices.append(numbers)
        # Beside nights 1, 2 and 4, x3 could be for either of two.
        if found.keys().isdisjoint(numbers) and found.keys() <= {*counted}:
            choices.append([counted[place] for place in visits.places])
        for keys in choices:
            if found.keys() >= set(keys):
                return [found[key] for key in keys]
        wanted, given = listed([stem + number for number in numbers]), listed([*found.values()])
        raise DataError(f"{stem!r} needs a column for each occasion, {wanted}, but has: {given}.")

    def _numbered(self, stem: str) -> dict[str, str]:
        """Columns such as x1 and x_2, or x_May, by what follows the stem."""
        occasions = "|".join(map(re.escape, self.names))
        pattern = re.compile(rf"{re.escape(stem)}[ ._]?(?:0*(\d+)|({occasions}))", re.IGNORECASE)
        matches = filter(None, map(pattern.fullmatch, self.records.table.names))
        return {(match[1] or match[2]).casefold(): match[0] for match in matches}


def _column(table: "Table", name: str) -> "pd.Series":
    """With text that is all numbers as numbers."""
    rows = np.ones(len(table), np.int64)
    alone = table.only([name])
    return Records(rows, rows, alone).complete_columns([name])[name].set_axis(table.index)
