"""`analyze`: from data to an answer, and the report that stands behind it."""

import json
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import RenderableType

from crjax.common.files import check_target, replacing
from crjax.common.formatting import Record, to_json_ready
from crjax.common.options import check_level, require_replicates, require_switch, require_whole
from crjax.data import Data, DataError, Histories, Successes, check_is_data
from crjax.data.summary import header
from crjax.inference.compare.rows import Models
from crjax.models import Model
from crjax.report import answer_words, charts, contents, coverage, methods, text
from crjax.report.answer import Answer, decide, find_grounds
from crjax.report.diagnosis import Diagnosis
from crjax.report.document import REPORT_SUFFIXES, Document
from crjax.report.findings import Findings, Settings, find
from crjax.report.provenance import provenance
from crjax.report.spreadsheet import spreadsheet
from crjax.selection.result import Search

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from crjax.studies.result import Study

_CURVE_KEYS = ("values", "deviance", "cutoff", "pieces")


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The answer, and all that it rests on. Printing it gives the report.

    Attributes:
        headline, summary: the answer in a line, and in sentences. Their wording may change.
        answer: the same in figures.
        warnings: what is doubtful about the data themselves.
        table: a DataFrame with a row per model, as from `compare` but without weights.
        diagnosis, searches: the results of `diagnose` and, for lists, of the two searches.
        coverage: the study from `check_coverage`, or None.
    """

    headline: str
    summary: tuple[str, ...]
    answer: Answer
    warnings: tuple[str, ...]
    diagnosis: Diagnosis
    searches: tuple[Search, ...]
    coverage: "Study | None"
    _findings: Findings = field(kw_only=True)

    @property
    def table(self) -> "pd.DataFrame":
        """A row per model, as from `compare` but without weights."""
        import pandas as pd

        return pd.DataFrame(self._findings.models)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each model's interval, with the answer shaded."""
        if self.answer.kind in ("known", "none"):
            raise ValueError(f"There are no estimates to plot. {self.headline}.")
        return charts.draw_forest(self._findings, self.answer, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report as .html, .json or .txt, or its figures as .csv."""
        path, findings = Path(path), self._findings
        for file in (None, *findings.data._origin.files):
            check_target(path, REPORT_SUFFIXES, file, "The report")
        match path.suffix.lower():
            case ".json":
                content = json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"
            case ".txt":
                content = text.plain(self, "utf-8") + "\n"
            case ".csv":
                content = spreadsheet(findings, self.answer, self.headline)
            case _:
                from crjax.report.page import page

                content = page(self._document)
        with replacing(path) as partial:
            partial.write_bytes(content.encode())

    def to_dict(self) -> Record:
        """The analysis as strict JSON values."""
        findings = self._findings
        paragraph = methods.methods(findings, self.coverage is not None)
        content = {
            **header(findings.data),
            "level": findings.settings.level,
            "ordered": findings.ordered,
            "headline": self.headline,
            "summary": self.summary,
            "answer": self.answer,
            "warnings": self.warnings,
            "models": findings.models,
            "estimators": findings.estimators,
            "samples": findings.samples,
            "bounds": findings.bounds,
            "searches": [found._content(contents.SEARCHED_SHOWN) for found in findings.searches],
            "profiles": [
                {"model": fit.model, **{key: getattr(curve, key) for key in _CURVE_KEYS}}
                for fit, curve in findings.fits
            ],
            "diagnosis": self.diagnosis._content(),
            "residuals": findings.residuals,
            "coverage": None if self.coverage is None else self.coverage._content(),
            "assumptions": methods.assumptions(findings),
            "methods": paragraph,
            "references": methods.references(paragraph),
            **provenance(findings),
        }
        return dict(to_json_ready(content))

    @cached_property
    def _document(self) -> Document:
        return contents.document(
            self._findings, self.answer, self.headline, self.summary, self.coverage
        )

    def _repr_html_(self) -> str:
        from crjax.report.page import fragment

        return fragment(self._document)

    def __rich__(self) -> RenderableType:
        return text.report(self._document)

    def __repr__(self) -> str:
        return text.plain(self)


def analyze(
    data: Data,
    models: Models = None,
    *,
    level: float = 0.95,
    ordered: bool | None = None,
    check_coverage: bool = False,
    replicates: int | None = None,
    seed: int = 0,
) -> Analysis:
    """Fit the main models, add closed forms, a lower bound and diagnostics, and give an answer.

    Args:
        models: fit only these, and add neither closed forms nor the bound.
        ordered: whether the columns of histories are occasions in time. If not, a search among
            interactions replaces the serial and behavioural models. By default their names decide.
        check_coverage: simulate from the fitted models, to see how often their intervals cover.
        replicates: the data sets drawn from each of them; 400 by default.
        seed: fixes whatever is simulated.
    """
    check_is_data(data)
    check_level(level)
    require_whole("seed", seed, least=0)
    if isinstance(data, Successes):
        raise DataError("analyze has no report for successes. Use crjax.fit or crjax.compare.")
    if require_switch("check_coverage", check_coverage):
        replicates = require_replicates(coverage.REPLICATES if replicates is None else replicates)
    elif replicates is not None:
        raise ValueError("replicates= (--replicates) applies only with a check of coverage.")
    if ordered is not None:
        ordered = require_switch("ordered", ordered)
    if ordered is not None and not (isinstance(data, Histories) and models is None):
        raise ValueError("ordered= (--ordered) applies to histories, with the default models.")
    if models is not None:
        models = [models] if isinstance(models, str | Model) else list(models)
    findings = find(data, Settings(models, float(level), ordered, int(seed), replicates))
    grounds = find_grounds(findings)
    answer = decide(findings, grounds)
    checked = coverage.check(findings, answer) if check_coverage else None
    return Analysis(
        headline=answer_words.headline(findings, answer),
        summary=(
            *answer_words.sentences(findings, grounds, answer),
            *coverage.sentences(checked, answer),
        ),
        answer=answer,
        warnings=tuple(data.cautions()),
        diagnosis=findings.diagnosis,
        searches=findings.searches,
        coverage=checked,
        _findings=findings,
    )
