"""The tables of models, closed forms and samples, and the key to the models' names."""

import re
from dataclasses import replace

import numpy as np

from crjax.common.formatting import Record, percent
from crjax.data import Removals
from crjax.report.answer import answer_words
from crjax.report.answer.answer_words import named
from crjax.report.answer.rules import Answer, Grounds, lower_limit, upper_limit
from crjax.report.diagnosis.fisheries import has_many_samples
from crjax.report.findings import Findings
from crjax.report.layout import listings
from crjax.report.layout.document import Block, Listing, Notes, Paragraph
from crjax.report.layout.listings import Rows
from crjax.report.naming import as_options

_SAMPLES_SHOWN = 200
_ADVICE = re.compile(r" Quote [^.]*\.")
_OF_EACH_ALONE = (
    "Each row and note here is about one model taken alone. What to quote is on the first page."
)


def blocks(findings: Findings, grounds: Grounds, answer: Answer) -> list[Block]:
    if not findings.models:
        return []
    starred = set(answer.supported)
    rivals = [row for row in findings.rivals if row["model"] in starred]
    shown = _telling(rivals, answer)
    models = labelled(findings, findings.models + shown)
    marked = [row | {"label": row["label"] + " *" * (row["model"] in starred)} for row in models]
    closed_forms = [
        row | {"label": named(findings, row["estimator"]).short} for row in findings.estimators
    ]
    tables = (
        ("model", marked, ""),
        ("estimator", closed_forms, "Closed forms, for comparison."),
        ("sample", findings.samples[:_SAMPLES_SHOWN], _about_samples(findings)),
    )
    noted = [[_with_notes(row, findings) for row in rows] for _, rows, _ in tables]
    notes = listings.notes_of([row for rows in noted for row in rows])
    level = findings.settings.level
    first, *others = (
        listings.estimates(key, rows, level, notes, caption)
        for (key, _, caption), rows in zip(tables, noted, strict=True)
        if rows
    )
    if answer.kind == "known":
        of_size = ("N", f"{percent(level)} interval")
        kept = {title: cells for title, cells in first.columns.items() if title not in of_size}
        first = replace(first, columns=kept)
    key = _key(first, bool(starred), len(rivals) - len(shown))
    return [
        *[Paragraph(_OF_EACH_ALONE)] * (answer.kind != "known"),
        first,
        Paragraph(" ".join([*key, *answer_words.bound(findings, grounds)])),
        *others,
        Notes.numbered(notes),
        _names(findings, [*models, *findings.bounds]),
    ]


def labelled(findings: Findings, rows: Rows) -> list[Record]:
    return [row | {"label": named(findings, row["model"]).short} for row in rows]


def _with_notes(row: Record, findings: Findings) -> Record:
    """What is wrong with the data stands beside the answer, and not once more for each model. And
    a warning was worded for one fit alone, so its advice would compete with the first page's."""
    own = (_ADVICE.sub("", one) for one in row["warnings"] if one not in findings.cautions)
    notes = [
        one.replace("the data give a lower", "it gives a lower").replace(
            "sample-coverage-N1", "The one-step form"
        )
        for one in own
    ]
    return row | {"warnings": notes}


def _telling(rivals: list[Record], answer: Answer) -> list[Record]:
    """Those of the search that the first page takes a figure from."""
    if not rivals:
        return []
    finite = [row for row in rivals if np.isfinite(row["N"])] or rivals
    ends = [pick(finite, key=lambda row: row["N"]) for pick in (min, max)]
    ends += [min(rivals, key=lower_limit), max(rivals, key=upper_limit)]
    ends.append(min(rivals, key=lambda row: row["aic"]))
    wanted = {answer.model, *(row["model"] for row in ends)}
    return [row for row in rivals if row["model"] in wanted]


def _key(table: Listing, has_stars: bool, left_out: int) -> list[str]:
    more = f", and the search has {left_out:,} more" * bool(left_out)
    return [
        *[f"A * marks a supported model{more}."] * has_stars,
        *["G2 measures misfit, and should not be far above df."] * ("G2" in table.columns),
        "dAIC is 0 for the best fit, allowing for complexity; a gap under 4 means little.",
    ]


def _about_samples(findings: Findings) -> str:
    if not (isinstance(findings.data, Removals) and has_many_samples(findings.data)):
        return "Each sample alone."
    cut = f" These are the first {_SAMPLES_SHOWN}; the CSV and JSON reports have them all."
    is_cut = len(findings.samples) > _SAMPLES_SHOWN
    model = named(findings, findings.samples[0]["model"]).short if findings.samples else ""
    return f"Each sample, under {model}." + cut * is_cut


def _names(findings: Findings, rows: Rows) -> Listing:
    labels = [row["model"] for row in rows]
    names = [named(findings, label) for label in labels]
    # A model of the user's own has no gloss but its docstring.
    meanings = {label: str(model.meaning) for label, model in findings.forms.items()}
    columns = {
        "model": [name.short for name in names],
        "meaning": [
            name.gloss or meanings.get(label, "") for name, label in zip(names, labels, strict=True)
        ],
        "--model": [as_options(label) for label in labels],
    }
    return Listing(columns, caption="What each model is, and its name for crjax fit.")
