"""A search, with its bootstrap if any, for the terminal or as JSON."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from rich.console import RenderableType

from crjax.common.formatting import Record, to_json_ready
from crjax.report.commands.fit import bootstrap_content
from crjax.report.layout import listings, text
from crjax.report.layout.document import Notes, Paragraph
from crjax.selection.reselection import SearchBootstrap
from crjax.selection.result import Search

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class SearchReport:
    search: Search
    bootstrap: SearchBootstrap | None
    top: int

    def to_dict(self) -> Record:
        content = self.search.to_dict() | {"warnings": self._warnings()}
        if self.bootstrap is not None:
            content["bootstrap"] = to_json_ready(bootstrap_content(self.bootstrap, "selected"))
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
        prose = Paragraph(" ".join(chosen)), Paragraph(interval)
        return text.under_data(search._data, [table, Notes.warning(self._warnings()), *prose])

    def _warnings(self) -> list[str]:
        resampled = () if self.bootstrap is None else self.bootstrap.warnings
        return [*self.search.warnings, *(f"Bootstrap: {warning}" for warning in resampled)]
