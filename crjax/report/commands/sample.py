"""A posterior, for the terminal and as one figure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rich.console import RenderableType

from crjax.common.formatting import Record, number, percent
from crjax.data import Data
from crjax.posterior.result import Posterior
from crjax.report.layout import listings, text
from crjax.report.layout.document import Block, Facts, Listing, Notes, Paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRAPHS_SHOWN = 10
_PARAMETERS_SHOWN = 24


@dataclass(frozen=True)
class PosteriorReport:
    data: Data
    posterior: Posterior

    def __rich__(self) -> RenderableType:
        posterior = self.posterior
        result, facts = vars(posterior) | posterior._details, posterior._facts()
        if not posterior._is_exact:
            return text.under_data(self.data, _of_chains(result, facts))
        del facts["likeliest graphs"]
        headline = listings.medians("model", [result], posterior.level, status=[posterior.status])
        notes = ["N is the posterior median. It and its limits are exact, whatever the seed."]
        notes += [f"{title.capitalize()}: {fact}." for title, fact in facts.items()]
        graphs = _graphs(result["graphs"], posterior.level)
        return text.under_data(
            self.data, [headline, Notes.bulleted(notes), graphs, Notes.warning(posterior.warnings)]
        )

    def plot(self) -> "Figure":
        import matplotlib.pyplot as plt

        last = "graphs" if self.posterior._is_exact else "trace"
        kinds = [] if self.data.complete else ["N", "sensitivity", last]
        kinds += ["predictive"] * bool(self.posterior.predictive_p)
        kinds = kinds or ["graphs"] * self.posterior._is_exact
        rows, columns = (2, 2) if len(kinds) > 2 else (1, 1)
        figure = plt.figure(figsize=(6 * columns, 4 * rows), layout="constrained")
        for place, kind in enumerate(kinds, start=1):
            self.posterior.plot(kind, ax=figure.add_subplot(rows, columns, place))
        return figure


def _of_chains(result: Record, facts: Mapping[str, str]) -> list[Block]:
    """`result` has NaN where its JSON has null."""
    labelled = [
        ("model", result["model"]),
        ("status", result["status"]),
        ("N", f"{number(result['N'], 0)} (posterior median)"),
        (f"{percent(result['level'])} interval", listings.limits(result, decimals=0)),
        *facts.items(),
        ("draws", "{chains} x {draws:,}, seed {seed}".format(**result, **result["sampler"])),
    ]
    rows = result["parameters"][1:]
    left_out = len(rows) - _PARAMETERS_SHOWN
    return [
        Facts(labelled),
        listings.parameters(rows[:_PARAMETERS_SHOWN], result["level"]),
        Paragraph(f"and {left_out} more in --json" * (left_out > 0)),
        Notes.warning(result["warnings"]),
    ]


def _graphs(rows: list[Record], level: float) -> Listing:
    shown = [rows[0], *(row for row in rows[1:_GRAPHS_SHOWN] if row["probability"] >= 0.0005)]
    chances = [f"{row['probability']:.3f}" for row in shown]
    table = listings.medians("graph", shown, level, probability=chances)
    caption = (
        f"The likeliest of the {len(rows)} graphs; --json has them all. Lists whose numbers stand "
        "together depend on one another."
    )
    return Listing(table.columns, table.figures | {"probability"}, caption)
