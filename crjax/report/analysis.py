"""`analyze`: from data to an answer, and the report that stands behind it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, overload

from crjax.common.formatting import Record, printable
from crjax.common.options import check_level, require_replicates, require_switch, require_whole
from crjax.data import Data, DataError, Histories, Successes, check_is_data
from crjax.data.summary import with_header
from crjax.inference.compare.rows import Models
from crjax.models import Model
from crjax.report import coverage
from crjax.report.answer import answer_words
from crjax.report.answer.rules import Answer, Grounds, decide, find_grounds
from crjax.report.checks.check import Check
from crjax.report.checks.running import all_warnings, run_checks
from crjax.report.diagnosis.result import Diagnosis
from crjax.report.findings import Findings, Settings, find, with_comparisons
from crjax.report.groups.answers import find_by_group
from crjax.report.groups.result import GroupAnalysis
from crjax.report.layout.document import Document
from crjax.report.layout.forms import Report
from crjax.report.sections import charts, contents, methods
from crjax.report.sections.opening import Opening, opening
from crjax.report.sections.provenance import provenance
from crjax.report.sections.spreadsheet import spreadsheet
from crjax.selection.result import Search

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from crjax.studies.result import Study

_CURVE_KEYS = ("values", "deviance", "cutoff", "pieces")


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Report):
    """The answer, and all that it rests on. Printing it gives the first page of the report.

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
    _checks: tuple[Check, ...] = field(kw_only=True)
    _grounds: Grounds = field(kw_only=True)
    _opening: Opening = field(kw_only=True)

    @property
    def table(self) -> "pd.DataFrame":
        """A row per model, as from `compare` but without weights."""
        import pandas as pd

        return pd.DataFrame(self._findings.models)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The best figure and its plausible range, above each model's interval."""
        if self.answer.kind in ("known", "none"):
            raise ValueError(f"There are no estimates to plot. {self.headline}.")
        return charts.draw_forest(self._findings, self.answer, ax)

    def to_dict(self) -> Record:
        """The analysis as strict JSON values."""
        findings = self._findings
        paragraph = methods.methods(
            findings, self._grounds, self._checks, self.coverage is not None
        )
        content = {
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
            "checks": {check.key: check.content for check in self._checks},
            "coverage": None if self.coverage is None else self.coverage._content(),
            "assumptions": methods.assumptions(findings),
            "methods": paragraph,
            "references": methods.references(paragraph),
            **provenance(findings.data, findings.settings, findings.ordered),
        }
        return with_header(findings.data, content)

    @cached_property
    def _document(self) -> Document:
        return contents.document(
            self._findings, self._grounds, self.answer, self._opening, self._checks, self.coverage
        )

    @property
    def _data(self) -> Data:
        return self._findings.data

    def _spreadsheet(self) -> str:
        return spreadsheet(self._findings, self.answer, self.headline, self.warnings)


@overload
def analyze(
    data: Data,
    models: Models = ...,
    *,
    level: float = ...,
    ordered: bool | None = ...,
    check_coverage: bool = ...,
    replicates: int | None = ...,
    seed: int = ...,
    by: None = ...,
    title: str | None = ...,
    units: str | None = ...,
) -> Analysis: ...


@overload
def analyze(
    data: Data,
    models: Models = ...,
    *,
    level: float = ...,
    ordered: bool | None = ...,
    check_coverage: bool = ...,
    replicates: int | None = ...,
    seed: int = ...,
    by: str | Sequence[str],
    title: str | None = ...,
    units: str | None = ...,
) -> GroupAnalysis: ...


def analyze(
    data: Data,
    models: Models = None,
    *,
    level: float = 0.95,
    ordered: bool | None = None,
    check_coverage: bool = False,
    replicates: int | None = None,
    seed: int = 0,
    by: str | Sequence[str] | None = None,
    title: str | None = None,
    units: str | None = None,
) -> Analysis | GroupAnalysis:
    """Fit the main models, add closed forms, a lower bound and diagnostics, and give an answer.

    Args:
        models: fit only these, and add neither closed forms nor the bound.
        ordered: whether the columns of histories are occasions in time. If not, a search among
            interactions replaces the serial and behavioural models. By default their names decide.
        check_coverage: simulate from the fitted models, to see how often their intervals cover.
        replicates: the data sets drawn from each of them; 400 by default.
        seed: fixes whatever is simulated.
        by: the columns that name groups, such as sites or years. Each gets an answer of its own, in
            one table. It takes no `check_coverage`.
        title: heads the report.
        units: what is counted, in the plural, such as "voles". By default, "units" or "species".
    """
    check_is_data(data)
    check_level(level)
    require_whole("seed", seed, least=0)
    if isinstance(data, Successes):
        raise DataError("analyze has no report for successes. Use crjax.fit or crjax.compare.")
    if require_switch("check_coverage", check_coverage):
        if by is not None:
            raise ValueError(
                "A check of coverage is for one population, so it takes no by= (--by). Analyse "
                "that group alone."
            )
        replicates = require_replicates(coverage.REPLICATES if replicates is None else replicates)
    elif replicates is not None:
        raise ValueError("replicates= (--replicates) applies only with a check of coverage.")
    if ordered is not None:
        ordered = require_switch("ordered", ordered)
    if ordered is not None and not (isinstance(data, Histories) and models is None):
        raise ValueError("ordered= (--ordered) applies to histories, with the default models.")
    if models is not None:
        models = [models] if isinstance(models, str | Model) else list(models)
    title = None if title is None else _one_line("title", title)
    usual = "species" if data._is_of_species else Settings.units
    units = usual if units is None else _one_line("units", units)
    settings = Settings(models, float(level), ordered, int(seed), replicates, title, units)
    if by is not None:
        return GroupAnalysis(_findings=find_by_group(data, settings, by))
    findings = with_comparisons(find(data, settings))
    grounds = find_grounds(findings)
    answer = decide(findings, grounds)
    checks = run_checks(findings, answer)
    checked = coverage.check(findings, answer) if check_coverage else None
    first = opening(
        findings, grounds, answer, checks, coverage.sentences(findings, checked, answer)
    )
    return Analysis(
        headline=answer_words.headline(findings, answer),
        summary=first.sentences,
        answer=answer,
        warnings=all_warnings(findings, checks),
        diagnosis=findings.diagnosis,
        searches=findings.searches,
        coverage=checked,
        _findings=findings,
        _checks=checks,
        _grounds=grounds,
        _opening=first,
    )


def _one_line(name: str, words: object) -> str:
    if not isinstance(words, str):
        raise TypeError(f"{name}= must be text, not {words!r}.")
    if not (line := " ".join(printable(words).split())):
        raise ValueError(f"{name}= (--{name}) is blank. Give some words, or leave it out.")
    return line
