"""Curves of rarefaction and plans, for the terminal, as JSON or as CSV."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, cast

from rich.console import RenderableType

from crjax.common.formatting import Record, group_name, to_json_ready
from crjax.data import Data
from crjax.data.summary import with_header
from crjax.effort import planning_words, rarefaction_words
from crjax.effort.rarefaction import Rarefaction
from crjax.effort.survey import Survey
from crjax.report.layout import listings, text
from crjax.report.layout.csv_rows import save_csv
from crjax.report.layout.document import Block, Listing, Notes, Paragraph
from crjax.report.layout.listings import Rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from crjax.effort.planning import EffortPlan

_COVERAGE = "Coverage is the share of all {} that belong to the {} already seen."


@dataclass(frozen=True)
class RarefactionReport:
    result: Rarefaction
    survey: Survey
    reached: Sequence[tuple[str, float, Rows]]
    """Each goal, and the sites' rows at it."""
    kind: str

    @classmethod
    def of(
        cls, result: Rarefaction, coverages: Sequence[float], shares: Sequence[float], kind: str
    ) -> "RarefactionReport":
        """Sites are compared at one coverage unasked."""
        goals = [("coverage", one) for one in coverages] + [("share", one) for one in shares]
        survey = result._survey
        if survey.by and survey.sizes is None and not goals:
            goals = [("coverage", survey.common_coverage)]
        return cls(result, survey, [(*goal, survey.reaching(*goal)) for goal in goals], kind)

    def to_dict(self) -> Record:
        reached = [{name: value, "rows": rows} for name, value, rows in self.reached]
        return self.result.to_dict() | {"reached": to_json_ready(reached)}

    def save(self, path: Path) -> None:
        reached = [(f"{name} {value}", rows) for name, value, rows in self.reached]
        general = self.survey.cautions
        column = "goal_" if "goal" in self.survey.by else "goal"
        rows = [
            row | {"warnings": general + row["warnings"]} | ({column: goal} if reached else {})
            for goal, own in [("", self.survey.rows), *reached]
            for row in own
        ]
        save_csv(path, rows)

    def plot(self) -> "Figure":
        return cast("Figure", self.result.plot(kind=self.kind).figure)

    def __rich__(self) -> RenderableType:
        survey = self.survey
        named, shown = survey.nouns, survey.shown
        reached = [row for *_, rows in self.reached for row in rows]
        every = [*survey.summaries, *shown, *reached]
        notes = listings.notes_of(every)
        blocks: list[Block]
        if survey.by:
            figures = rarefaction_words.site_columns(survey.summaries, named)
            blocks = [self._listing(survey.summaries, figures, notes, "The samples")]
        else:
            blocks = [Paragraph(rarefaction_words.sample(survey.summaries[0], named))]
        if shown:
            blocks.append(self._curve(shown, notes, "At less effort, and at more"))
        for name, value, rows in self.reached:
            share = f"{100 * value:.12g}%"
            goal = f"a coverage of {share}" if name == "coverage" else f"{share} of Chao's N"
            blocks.append(self._curve(rows, notes, f"The effort for {goal}"))
        blocks += [Paragraph(_COVERAGE.format(named.records, named.units)), Notes.numbered(notes)]
        return text.under_data(survey.data, [*blocks, Notes.warning(survey.cautions)])

    def _curve(self, rows: Rows, notes: Sequence[str], caption: str) -> Listing:
        figures = rarefaction_words.curve_columns(rows, self.result.level, self.survey.nouns)
        return self._listing(rows, figures, notes, caption)

    def _listing(
        self, rows: Rows, figures: dict[str, list[str]], notes: Sequence[str], caption: str
    ) -> Listing:
        by = self.survey.by
        names = {f"{', '.join(by)} ": [group_name(by, row) for row in rows]} if by else {}
        bases = {"basis": [row["basis"] for row in rows]} if "basis" in rows[0] else {}
        columns = names | figures | bases | listings.marks(rows, notes)
        return Listing(columns, frozenset(figures), caption)


@dataclass(frozen=True)
class PlanReport:
    result: "EffortPlan"
    pilot: Data | None

    def to_dict(self) -> Record:
        content = self.result.to_dict()
        return content if self.pilot is None else with_header(self.pilot, content)

    def save(self, path: Path) -> None:
        save_csv(path, [row | {"warnings": self.result.warnings} for row in self.result._rows])

    def plot(self) -> "Figure":
        return cast("Figure", self.result.plot().figure)

    def __rich__(self) -> RenderableType:
        result = self.result
        figures = planning_words.columns(result._rows, result._effort)
        blocks: list[Block] = [
            Paragraph(result.summary),
            Listing(figures, frozenset(figures)),
            Paragraph(planning_words.HOW_TO_READ),
            Notes.warning(result.warnings),
        ]
        if self.pilot is None:
            return text.titled("A plan from guesses", blocks)
        return text.under_data(self.pilot, blocks)
