"""A study for the terminal, as CSV, and as one figure."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import RenderableType

from crjax.report.layout import text
from crjax.report.layout.csv_rows import save_csv
from crjax.report.layout.document import Block, Listing, Notes, Paragraph
from crjax.report.layout.listings import Rows
from crjax.studies.result import Study, figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEY = (
    "Coverage is the share of intervals that held the true N, and se is its Monte Carlo error. "
    "Width is the median. ok is the share of fits with that status."
)
_PANELS = ("coverage", "width", "median_bias", "rmse")


@dataclass(frozen=True)
class StudyReport:
    study: Study

    def save_table(self, path: Path) -> None:
        rows = self.study._rows
        if not rows:
            raise ValueError("No block of this study has finished, so there is no table to save.")
        save_csv(path, rows)

    def plot(self) -> "Figure":
        import matplotlib.pyplot as plt

        figure, axes = plt.subplots(2, 2, figsize=(13, 8), layout="constrained")
        for measure, ax in zip(_PANELS, axes.flat, strict=True):
            self.study.plot(measure, ax)
        return figure

    def __rich__(self) -> RenderableType:
        blocks = [*listings(self.study._rows), Paragraph(_KEY), Notes.warning(self.study.warnings)]
        return text.titled(self.study._headline(), blocks)


def listings(rows: Rows, shown: tuple[str, ...] | None = None) -> list[Block]:
    """A table for each truth and N. `shown` picks among the figures, and drops the interval."""
    settings: dict[str, list[dict[str, str]]] = {}
    names = ("model", "interval") if shown is None else ("model",)
    for row in rows:
        caption = f"Truth: {row['truth']}, with N = {row['N']:,} (about {row['seen']:,.0f} seen)"
        cells = {key: cell for key, cell in figures(row).items() if shown is None or key in shown}
        settings.setdefault(caption, []).append({name: row[name] for name in names} | cells)
    return [
        Listing(
            {key: [r[key] for r in own] for key in own[0]}, frozenset(own[0]) - {*names}, caption
        )
        for caption, own in settings.items()
    ]
