"""A search, with its bootstrap if any, for the terminal or as JSON."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

from rich.console import RenderableType

from crjax.common.formatting import Record, group_name, to_json_ready
from crjax.data import Data
from crjax.data.summary import header
from crjax.report.layout import listings, text
from crjax.report.layout.document import Notes
from crjax.selection.reselection import SearchBootstrap
from crjax.selection.result import Search

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BOOTSTRAP_KEYS = ("resample", "interval", "seed", "lower", "upper", "status_counts", "selected")


@dataclass(frozen=True)
class SearchReport:
    search: Search
    bootstrap: SearchBootstrap | None
    top: int

    def to_dict(self) -> Record:
        content = self.search.to_dict() | {"warnings": self._warnings()}
        if self.bootstrap is not None:
            resampled = {key: getattr(self.bootstrap, key) for key in _BOOTSTRAP_KEYS}
            replicates = len(self.bootstrap.replicates)
            content["bootstrap"] = to_json_ready(resampled | {"replicates": replicates})
        return content

    def plot(self) -> "Figure":
        return cast("Figure", self.search.plot().figure)

    def __rich__(self) -> RenderableType:
        search, resampled = self.search, self.bootstrap
        chosen = [f"The search chose {search.model}.", *search.summary]
        interval = "Each interval above takes its model as given, and so is too narrow. "
        if resampled is None:
            interval += "For one that allows for the choice, add --bootstrap 1000."
        else:
            interval += (
                f"Choosing afresh in each of {len(resampled.replicates):,} replicates (seed "
                f"{resampled.seed}) gives a {resampled._headline()}."
            )
        table = listings.ranked_models(search._rows(self.top), search.criterion, search.level)
        return text.search(search._data, table, self._warnings(), [chosen, [interval]])

    def _warnings(self) -> list[str]:
        resampled = () if self.bootstrap is None else self.bootstrap.warnings
        return [*self.search.warnings, *(f"Bootstrap: {warning}" for warning in resampled)]


@dataclass(frozen=True)
class GroupSearchesReport:
    data: Data
    by: list[str]
    rows: list[Record]
    level: float

    def to_dict(self) -> Record:
        *groups, total = self.rows
        content = {"level": self.level, "by": self.by, "groups": groups, "total": total}
        return dict(to_json_ready(header(self.data) | content))

    def __rich__(self) -> RenderableType:
        notes = listings.notes_of(self.rows)
        named = [{**row, "label": None, "group": group_name(self.by, row)} for row in self.rows]
        caption = f"A search in each {' and '.join(self.by)}. The limits allow for the choice."
        table = listings.estimates("group", named, self.level, notes, caption)
        models = {"group": table.columns["group"], "model": [row["model"] for row in self.rows]}
        table = replace(table, columns=models | dict(table.columns))
        return text.under_data(self.data, [table, Notes.numbered(notes)])
