"""A posterior, or those of several groups, for the terminal and as one figure."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rich.console import RenderableType

from crjax.common.formatting import Record, group_name, number, percent
from crjax.data import BatchMarks, Data, Frequencies, Histories, Removals
from crjax.posterior.result import Posterior
from crjax.report.commands.by_group import GroupsReport
from crjax.report.layout import listings, text
from crjax.report.layout.document import Listing, Notes, Paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRAPHS_SHOWN = 10


def usual_model(data: Data, formula: str | None) -> str:
    """One that lets units differ, wherever the data can show that they do."""
    if isinstance(data, Removals | BatchMarks):
        return "removal" if isinstance(data, Removals) else "independence"
    if formula is not None:
        return "huggins" if isinstance(data, Histories) else "negative-binomial"
    if isinstance(data, Frequencies):
        return "negative-binomial" if data.occasions is None else "Mh-darroch"
    if isinstance(data, Histories):
        return "independence" if data.occasions == 2 else "logistic-normal"
    return "multivariate-logit-normal"


@dataclass(frozen=True)
class PosteriorReport:
    data: Data
    posterior: Posterior

    def __rich__(self) -> RenderableType:
        posterior = self.posterior
        result, facts = vars(posterior) | posterior._details, posterior._facts()
        if not posterior._is_exact:
            return text.posterior(self.data, result, facts)
        del facts["likeliest graphs"]
        headline = _sizes("model", [result], posterior.level, status=[posterior.status])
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


@dataclass(frozen=True)
class GroupPosteriorsReport(GroupsReport):
    """The last row is the total."""

    seed: int

    def to_dict(self) -> Record:
        content = super().to_dict()
        *groups, total = content["groups"]
        return content | {"groups": groups, "total": total, "seed": self.seed}

    def __rich__(self) -> RenderableType:
        rows = [row | {"group": group_name(self.by, row)} for row in self.rows]
        notes = listings.notes_of(rows)
        marks = [",".join(str(notes.index(one) + 1) for one in row["warnings"]) for row in rows]
        more = {"status": [row["status"] for row in rows], **({"notes": marks} if notes else {})}
        title = (
            f"{rows[-1]['model']}, sampled for each {' and '.join(self.by)} apart, with seed "
            f"{self.seed}. N is the posterior median, and medians do not add up."
        )
        table = _sizes("group", rows, self.level, **more)
        return text.under_data(self.data, [Paragraph(title), table, Notes.numbered(notes)])


def _sizes(key: str, rows: list[Record], level: float, **more: list[str]) -> Listing:
    figures = {
        **({"seen": [f"{row['n']:,}" for row in rows]} if "n" in rows[0] else {}),
        "N": [number(row["N"], 0) for row in rows],
        f"{percent(level)} interval": [listings.limits(row, 0) for row in rows],
    }
    return Listing({key: [row[key] for row in rows], **figures, **more}, frozenset(figures))


def _graphs(rows: list[Record], level: float) -> Listing:
    shown = [rows[0], *(row for row in rows[1:_GRAPHS_SHOWN] if row["probability"] >= 0.0005)]
    table = _sizes("graph", shown, level, probability=[f"{r['probability']:.3f}" for r in shown])
    caption = (
        f"The likeliest of the {len(rows)} graphs; --json has them all. Lists whose numbers stand "
        "together depend on one another."
    )
    return Listing(table.columns, table.figures | {"probability"}, caption)
