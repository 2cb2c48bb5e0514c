"""A reading of a table, with the columns that it has not accounted for."""

from dataclasses import dataclass
from functools import cached_property

from crjax.data import DataError
from crjax.data.tables.table import Table
from crjax.reading.columns import Column, columns_of
from crjax.reading.parsed import Parsed
from crjax.reading.request import Request


@dataclass(frozen=True, eq=False)
class Reading:
    table: Table
    request: Request
    layout: str
    parsed: Parsed

    @cached_property
    def unused(self) -> list[Column]:
        """The covariates and the ignored columns."""
        used = set(self.parsed.used)
        # A bare run of numbers has no columns to leave out.
        names = [] if used == {"value"} else [name for name in self.table.names if name not in used]
        return columns_of(self.parsed.log.table if self.parsed.log else self.table, names)

    @cached_property
    def ignored(self) -> list[Column]:
        labels = {*self.request.covariate_columns(self.table), *self.parsed.labels}
        labels.update(self.parsed.design, self.parsed.losses.columns)
        return [one for one in self.unused if one.name not in labels]

    def warn(self, caution: str) -> None:
        self.table.cautions.append(caution)

    def object(self, stop: DataError, caution: str) -> None:
        """A contradiction stops a reading that was inferred. If the user named the columns, it
        follows the data as a warning."""
        if self.request.columns is None:
            raise stop
        self.warn(caution)
