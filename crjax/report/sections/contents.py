"""What the report of `analyze` says, and in what order."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import TYPE_CHECKING, cast

from crjax.common import caveats
from crjax.common.formatting import Record
from crjax.data import Data, Histories
from crjax.data.summary import describe
from crjax.report import coverage
from crjax.report.answer import answer_words
from crjax.report.answer.answer_words import named
from crjax.report.answer.rules import Answer, Grounds
from crjax.report.checks.check import Check
from crjax.report.checks.running import all_warnings
from crjax.report.diagnosis.evidence import evidence
from crjax.report.diagnosis.result import CURVES
from crjax.report.findings import Findings, Settings
from crjax.report.layout import listings
from crjax.report.layout.document import Block, Code, Document, Facts, Notes, Paragraph, Section
from crjax.report.naming import lists_in
from crjax.report.sections import charts, methods, model_tables
from crjax.report.sections.opening import Opening
from crjax.report.sections.provenance import provenance

if TYPE_CHECKING:
    from crjax.studies.result import Study

SEARCHED_SHOWN = 5
_LETTERS_OF_NOTES = 300


def document(
    findings: Findings,
    grounds: Grounds,
    answer: Answer,
    first: Opening,
    checks: Sequence[Check],
    checked: "Study | None",
) -> Document:
    data, settings, ordered = findings.data, findings.settings, findings.ordered
    paragraph = methods.methods(findings, grounds, checks, checked is not None)
    sections = [
        reading_notes(data),
        Section("Models", model_tables.blocks(findings, grounds, answer)),
        Section("Do the intervals cover?", coverage.blocks(findings, checked)),
        Section("Dependence among the lists", _search(findings)),
        *(check.section for check in checks),
        Section("Profile curves", [charts.profiles(findings, answer)]),
        Section("Diagnostics", _diagnostics(findings)),
        Section("Residuals", _residuals(findings)),
        Section("Assumptions", [Notes.bulleted(methods.assumptions(findings))]),
        Section("Methods", [Paragraph(paragraph), Notes.bulleted(methods.references(paragraph))]),
        Section("To repeat this", repetition(provenance(data, settings, ordered))),
    ]
    warnings = all_warnings(findings, checks)
    used = findings.covariates_in(findings.forms)
    has_forest = answer.kind not in ("known", "none")
    return Document(
        title=settings.title or title(data),
        understood=what_was_read(data, settings, ordered, used),
        headline=answer_words.headline(findings, answer),
        answer=[Paragraph(" ".join(first.advice)), Notes.warning(warnings)],
        sections=sections,
        opening=[
            Facts.of({"At least": first.at_least, "By model": first.by_model}),
            *([charts.forest(findings, answer)] if has_forest else []),
            Facts.of({"Why": first.why, "Coverage": first.coverage, "Next": first.next_steps}),
        ],
        is_titled=settings.title is not None,
    )


def title(data: Data) -> str:
    source = PurePath(data._origin.source or "-").name
    return "Population size" + f": {source}" * (source != "-")


def what_was_read(
    data: Data, settings: Settings, ordered: bool | None, used: Sequence[str] = ()
) -> list[str]:
    """`used` has the columns that a model reads, which were therefore not ignored."""
    origin = data._origin
    columns = "lists" if lists_in(data, ordered) else "occasions"
    seen = describe(data, settings.own_units, "samples" if data._is_of_species else columns)
    how = origin.using([name for name in used if name in origin.ignored]).sentences()
    if _has_many_notes(data):
        how[1:] = [f"Before you quote, check the {len(how) - 1} notes on that in the details."]
    return [seen, *how, *order_assumed(data, settings, ordered)]


def _has_many_notes(data: Data) -> bool:
    """They would push the answer off the first screen."""
    notes = data._origin.notes
    return len(notes) > 1 and sum(map(len, notes)) > _LETTERS_OF_NOTES


def reading_notes(data: Data) -> Section:
    notes = [Notes.bulleted(data._origin.sentences()[1:])] * _has_many_notes(data)
    return Section("How the file was read", notes)


def order_assumed(data: Data, settings: Settings, ordered: bool | None) -> list[str]:
    if ordered is None or settings.ordered is not None or cast(Histories, data).occasions < 3:
        return []
    if data._is_of_species and not ordered:
        return ["The samples were taken to be in no order."]
    if ordered:
        return [
            "By their names, the columns were taken for occasions in time order (--unordered says "
            "that they are lists)."
        ]
    return [
        "By their names, the columns were taken for lists in no order (--ordered says that they "
        "are occasions in time)."
    ]


def _search(findings: Findings) -> list[Block]:
    if not findings.searches:
        return []
    names = cast(Histories, findings.data).names
    key = "; ".join(f"{place} is {name}" for place, name in enumerate(names, start=1))
    told = caveats.Code.DATA, caveats.Code.HETEROGENEITY
    warnings = dict.fromkeys(warning for found in findings.searches for warning in found.warnings)
    captions = ("The best by BIC.", "The same, with a term for differences among units.")
    ranked = [
        model_tables.labelled(findings, one._rows(SEARCHED_SHOWN)) for one in findings.searches
    ]
    return [
        Paragraph(f"Linked lists, joined by &, depend on one another. By number, {key}."),
        *(
            listings.ranked_models(rows, found.criterion, None, caption)
            for rows, found, caption in zip(ranked, findings.searches, captions, strict=True)
        ),
        Notes.warning([warning for warning in warnings if not caveats.has([warning], *told)]),
        charts.search(findings),
    ]


def _diagnostics(findings: Findings) -> list[Block]:
    diagnosis = findings.diagnosis
    tests = [evidence(name, test) for name, test in diagnosis.tests.items() if name not in CURVES]
    has_covariates = bool(findings.covariates_in(findings.forms))
    # Its estimate is left out, since the answer has weighed more than these tests.
    return [
        Paragraph(diagnosis.summary[0] + " These tests use no covariates." * has_covariates),
        Code("\n".join(tests), in_columns=True),
        charts.diagnostics(findings),
    ]


def _residuals(findings: Findings) -> list[Block]:
    if not findings.residuals:
        return []
    found = [replace(one, model=named(findings, one.model).short) for one in findings.residuals]
    return [charts.residuals(findings), listings.residuals(found, findings.settings.units)]


def repetition(facts: Record) -> list[Block]:
    versions = ", ".join(f"{name} {version}" for name, version in facts["versions"].items())
    lines = [f"Versions: {versions}.", f"Seed: {facts['seed']}, for whatever was simulated."]
    lines += [f"Data: {facts['credit']}"] * bool(facts["credit"])
    lines += [f"SHA-256 of the file: {facts['sha256']}"] * bool(facts["sha256"])
    return [Code(facts["command"]), Notes.bulleted(lines)]
