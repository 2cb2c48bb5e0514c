"""A sensitivity analysis, for the terminal, as JSON or as CSV."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
from rich.console import RenderableType

from crjax.common.formatting import Record, number, percent, to_json_ready
from crjax.report.layout import listings, text
from crjax.report.layout.csv_rows import save_csv
from crjax.report.layout.document import Listing, Notes, Paragraph
from crjax.selection.odds_ratios import Sensitivity

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class SensitivityReport:
    result: Sensitivity
    reached: dict[float, float]
    """The odds ratio for each N that was asked about."""

    def to_dict(self) -> Record:
        reached = [{"N": size, "odds_ratio": ratio} for size, ratio in self.reached.items()]
        return self.result.to_dict() | {"reached": to_json_ready(reached)}

    def save(self, path: Path) -> None:
        save_csv(path, [row | {"warnings": self.result.warnings} for row in self.result._rows])

    def plot(self) -> "Figure":
        return cast("Figure", self.result.plot(N=next(iter(self.reached), None)).figure)

    def __rich__(self) -> RenderableType:
        result, rows = self.result, self.result._rows
        figures = {
            "odds ratio": [f"{row['odds_ratio']:.3g}" for row in rows],
            "N": list(map(listings.size, rows)),
            f"{percent(result.level)} interval": list(map(listings.limits, rows)),
            "G2": [number(row["deviance"]) for row in rows],
        }
        caption = f"{result.model}, with the interaction of all the lists held"
        statuses = {"status": [row["status"] for row in rows]}
        sentences = [
            f"N would be {number(size, 0)} at an odds ratio of {ratio:.3g}."
            if np.isfinite(ratio)
            else f"No odds ratio gives an N of {number(size, 0)} under this model."
            for size, ratio in self.reached.items()
        ]
        table = Listing(figures | statuses, frozenset(figures), caption)
        blocks = table, Paragraph(" ".join(sentences)), Notes.warning(result.warnings)
        return text.under_data(result._data, blocks)
