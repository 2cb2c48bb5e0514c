"""What the report of `analyze` says, and in what order."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, cast

from crjax.common import caveats
from crjax.common.formatting import Record
from crjax.data import Data, Histories, Removals
from crjax.data.summary import understood
from crjax.report import charts, coverage, listings, methods
from crjax.report.answer import Answer
from crjax.report.document import Block, Code, Document, Listing, Notes, Paragraph, Section
from crjax.report.evidence import evidence
from crjax.report.findings import Findings, Settings
from crjax.report.fisheries import has_many_samples
from crjax.report.provenance import provenance

if TYPE_CHECKING:
    from crjax.studies.result import Study

SEARCHED_SHOWN = 5
_SAMPLES_SHOWN = 200
_TABLE_KEY = (
    "G2 measures misfit, and should not be far above df. dAIC is 0 for the best fit, allowing for "
    "complexity; a gap under 4 means little."
)


def document(
    findings: Findings,
    answer: Answer,
    headline: str,
    summary: Sequence[str],
    checked: "Study | None",
) -> Document:
    data, settings, ordered = findings.data, findings.settings, findings.ordered
    sections = [
        Section("Models", _models(findings, answer)),
        Section("Do the intervals cover?", coverage.blocks(findings, checked)),
        Section("Dependence among the lists", _search(findings)),
        Section("Profile curves", [charts.profiles(findings, answer)]),
        Section("Diagnostics", _diagnostics(findings)),
        Section("Residuals", _residuals(findings)),
        Section("Assumptions", _assumptions(findings)),
        Section("Methods", _methods(findings, checked is not None)),
        Section("To repeat this", repetition(provenance(data, settings, ordered))),
    ]
    return Document(
        title=title(data),
        understood=[*understood(data), *order_assumed(data, settings, ordered)],
        headline=headline,
        answer=[Paragraph(" ".join(summary)), Notes.warning(findings.cautions)],
        sections=sections,
    )


def title(data: Data) -> str:
    source = PurePath(data._origin.source or "-").name
    return "Population size" + f": {source}" * (source != "-")


def order_assumed(data: Data, settings: Settings, ordered: bool | None) -> list[str]:
    if ordered is None or settings.ordered is not None or cast(Histories, data).occasions < 3:
        return []
    if ordered:
        return [
            "By their names, the columns were taken for occasions in time order; if they are "
            "lists, use ordered=False (--unordered)."
        ]
    return [
        "By their names, the columns were taken for lists in no order; if they are occasions in "
        "time, use ordered=True (--ordered)."
    ]


def _models(findings: Findings, answer: Answer) -> list[Block]:
    if not findings.models:
        return []
    tables = (
        ("model", findings.models, ""),
        ("estimator", findings.estimators, "Closed forms, for comparison."),
        ("sample", findings.samples[:_SAMPLES_SHOWN], _about_samples(findings)),
    )
    # What is wrong with the data stands beside the answer, and not once more for each model.
    told = findings.cautions
    warnings = (warning for _, rows, _ in tables for row in rows for warning in row["warnings"])
    notes = [warning for warning in dict.fromkeys(warnings) if warning not in told]
    level = findings.settings.level
    first, *others = (
        listings.estimates(key, rows, level, notes, caption)
        for key, rows, caption in tables
        if rows
    )
    forest = [charts.forest(findings, answer)] * (answer.kind not in ("known", "none"))
    return [*forest, first, Paragraph(_TABLE_KEY), *others, Notes.numbered(notes)]


def _about_samples(findings: Findings) -> str:
    if not (isinstance(findings.data, Removals) and has_many_samples(findings.data)):
        return "Each sample alone."
    cut = f" These are the first {_SAMPLES_SHOWN}; the CSV and JSON reports have them all."
    is_cut = len(findings.samples) > _SAMPLES_SHOWN
    return f"Each sample, under {findings.models[-1]['model']}." + cut * is_cut


def _search(findings: Findings) -> list[Block]:
    if not findings.searches:
        return []
    names = cast(Histories, findings.data).names
    key = "; ".join(f"{place} is {name}" for place, name in enumerate(names, start=1))
    told = caveats.Code.DATA, caveats.Code.HETEROGENEITY
    warnings = dict.fromkeys(warning for found in findings.searches for warning in found.warnings)
    captions = ("The best by BIC.", "The same, with a term for differences among units.")
    return [
        Paragraph(f"Lists whose numbers stand together depend on one another: {key}."),
        *(
            listings.ranked_models(found._rows(SEARCHED_SHOWN), found.criterion, None, caption)
            for found, caption in zip(findings.searches, captions, strict=True)
        ),
        Notes.warning([warning for warning in warnings if not caveats.has([warning], *told)]),
        charts.search(findings),
    ]


def _diagnostics(findings: Findings) -> list[Block]:
    diagnosis = findings.diagnosis
    tests = [
        evidence(name, test)
        for name, test in diagnosis.tests.items()
        if name not in ("ratios", "log_ratios", "residuals", "gradient")
    ]
    # Its estimate is left out, since the answer has weighed more than these tests.
    return [
        Paragraph(diagnosis.summary[0]),
        Code("\n".join(tests), in_columns=True),
        charts.diagnostics(findings),
    ]


def _residuals(findings: Findings) -> list[Block]:
    found = findings.residuals
    return [charts.residuals(findings), listings.residuals(found)] if found else []


def _assumptions(findings: Findings) -> list[Block]:
    meanings = methods.model_meanings(findings)
    table = Listing({"model": list(meanings), "what it assumes": list(meanings.values())})
    return [Notes.bulleted(methods.assumptions(findings)), *[table] * bool(meanings)]


def _methods(findings: Findings, is_checked: bool) -> list[Block]:
    paragraph = methods.methods(findings, is_checked)
    return [Paragraph(paragraph), Notes.bulleted(methods.references(paragraph))]


def repetition(facts: Record) -> list[Block]:
    versions = ", ".join(f"{name} {version}" for name, version in facts["versions"].items())
    lines = [f"Versions: {versions}.", f"Seed: {facts['seed']}, for whatever was simulated."]
    lines += [f"Data: {facts['credit']}"] * bool(facts["credit"])
    lines += [f"SHA-256 of the file: {facts['sha256']}"] * bool(facts["sha256"])
    return [Code(facts["command"]), Notes.bulleted(lines)]
