"""The rows that data were read from, kept for formulas and for fits by group."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from crjax.data.checks import DataError
from crjax.data.fishing import Fishing
from crjax.data.tables.coding import first_rows, joint_codes
from crjax.data.visits import Visits

if TYPE_CHECKING:
    import pandas as pd

    from crjax.data.tables.table import Table

IF_MISSING = (
    "Leaving those units out would change the number seen, so fill the values in, or do without "
    "the column. A label can instead have a level of its own, such as 'unknown', but that biases N "
    "if units seen only once are the likeliest to lack it. Text such as NA counts as no value."
)


@dataclass(frozen=True, eq=False)
class Records:
    outcomes: np.ndarray
    """A row each: a 0/1 history, (captures, whether open-ended), a sample's catches, or the
    place of a population among batch marks."""
    units: np.ndarray
    """How many units, or samples, each row stands for."""
    table: "Table"
    """The same rows, with the columns that are neither an outcome nor the count."""
    visits: Visits | None = None
    """For histories. Without them, every unit was sought on every occasion."""
    lost: np.ndarray | None = None
    """For histories: whether each row's units died, or were kept, at their last capture."""
    fishing: Fishing | None = None
    """For removals."""

    @classmethod
    def bare(cls, outcomes: np.ndarray, units: np.ndarray) -> "Records":
        """With no other columns."""
        from crjax.data.tables.table import Table

        return cls(outcomes, units, Table.without_columns(len(units)))

    def take(self, rows: np.ndarray) -> "Records":
        return Records(
            self.outcomes[rows],
            self.units[rows],
            self.table.take(rows),
            self.visits and self.visits.take(rows),
            None if self.lost is None else self.lost[rows],
            self.fishing and self.fishing.take(rows),
        )

    @property
    def schedule(self) -> Visits:
        return self.visits or Visits.everywhere(self.outcomes.shape[1])

    @property
    def cut_short(self) -> np.ndarray:
        """The rows whose units were lost while there was still an occasion to come."""
        if self.lost is None:
            return np.zeros(len(self.units), bool)
        last = self.schedule.surveyed[:, ::-1].argmax(axis=1)
        return np.asarray(self.lost & (self.outcomes[:, ::-1].argmax(axis=1) > last))

    def on(self, occasions: np.ndarray) -> "Records":
        """With only the occasions that are marked true."""
        return replace(
            self, outcomes=self.outcomes[:, occasions], visits=self.schedule.on(occasions)
        )

    def occupied(self) -> "Records":
        return self if self.units.all() else self.take(np.flatnonzero(self.units))

    def complete_columns(self, names: Sequence[str], as_labels: bool = False) -> "pd.DataFrame":
        """A DataFrame of these columns, in which text that is all numbers has become numbers."""
        import pandas as pd

        table, columns = self.table, {}
        for name in names:
            column = table.series(name)
            is_number = pd.api.types.is_numeric_dtype(column)
            self._refuse_gaps(name, np.asarray(column.isna()) if is_number else table.missing(name))
            if pd.api.types.is_object_dtype(column) or pd.api.types.is_string_dtype(column):
                numbers = table.numbers(name) if as_labels else table.measurements(name)
                if not np.isnan(numbers).any():
                    whole = (np.abs(numbers) < 2**53).all() and (numbers % 1 == 0).all()
                    column = pd.Series(numbers.astype(np.int64) if whole else numbers)
            columns[name] = column.reset_index(drop=True)
        return pd.DataFrame(columns, index=range(len(self.units)))

    def grouped(self, names: Sequence[str]) -> tuple[np.ndarray, Any]:
        """Each row's group, and the groups' labels in order, as an Index."""
        for name in names:
            self._refuse_gaps(name, self.table.missing(name))
        # Labels are worked out once for each distinct row, of perhaps a million.
        same = joint_codes(*(self.table.coded(name)[0] for name in names))
        firsts = self.take(first_rows(same))
        labels = firsts.labels(names)
        groups = labels.groupby(list(names), observed=True)
        group = groups.ngroup().to_numpy()
        keys = [key for name in names for key in firsts._sort_keys(labels, name)]
        order = np.lexsort([key[first_rows(group)] for key in reversed(keys)])
        return np.argsort(order)[group][same], groups.size().index[order]

    def labels(self, names: Sequence[str]) -> "pd.DataFrame":
        """`complete_columns`, but with numbers only where that loses nothing: sites 01 and 1
        differ, and so do plots 2.1 and 2.10."""
        frame = self.complete_columns(names, as_labels=True)
        for name in names:
            if self._is_text(name):
                text = self.table.series(name).astype(str).str.strip().to_numpy()
                if not (frame[name].astype(str).to_numpy() == text).all():
                    frame[name] = text
        return frame

    def name_rows(self, chosen: np.ndarray) -> str:
        return self.table.name_rows(chosen)

    def _sort_keys(self, labels: "pd.DataFrame", name: str) -> list[np.ndarray]:
        """Numbers that stay text, such as 01, still go by size, and before any words."""
        ranks = labels.groupby(name, observed=True).ngroup().to_numpy()
        return [self.table.numbers(name), ranks] if self._is_text(name) else [ranks]

    def _is_text(self, name: str) -> bool:
        dtype = self.table.dtype(name)
        return bool(dtype.kind == "O" and dtype.name != "category")

    def _refuse_gaps(self, name: str, missing: np.ndarray) -> None:
        if missing.any():
            raise DataError(
                self.table.why_missing.get(name)
                or f"Column {name!r} has no value in {self.name_rows(missing)}. {IF_MISSING}"
            )


def records_with(data: Any, names: Sequence[str]) -> Records:
    """The data's records, or an error that says why they lack one of these columns."""
    records: Records | None = getattr(data, "_records", None)
    if (parts := getattr(data, "_parts", None)) is not None:
        own = records.table.names if records else []
        for name in (name for name in names if name in parts.records.table.names):
            if name not in own:
                raise DataError(
                    f"One unit can have several values of {name!r}, so no formula or stratum can "
                    f"use it. Fit each on its own, with by={name!r} (--by). To make each row a "
                    "unit instead, name the column of species too in covariates= (--covariates)."
                )
    if records is None:
        raise DataError(
            "These data have no other columns. Read a table that has them with "
            f"crjax.read(path or DataFrame, covariates={list(names)})."
        )
    for name in names:
        if name in getattr(data, "names", ()):
            raise DataError(
                f"Column {name!r} was read as an occasion. Read the table with "
                f"covariates={list(names)}, or list the occasions with columns= (--columns)."
            )
        if name not in records.table.names:
            by_occasion = records.visits.covariates if records.visits else []
            if name in by_occasion:
                raise DataError(
                    f"{name!r} describes the occasions and not the units, so only the formula of a "
                    "capture or huggins model can use it."
                )
            by_occasion = records.fishing.covariates if records.fishing else by_occasion
            if name in by_occasion:
                raise DataError(
                    f"{name!r} changes from pass to pass, so only the formula of a removal model "
                    "can use it."
                )
            known = ", ".join([*records.table.names, *by_occasion]) or "none"
            raise DataError(f"No covariate is named {name!r}. There are: {known}.")
    return records
