"""What the report of `analyze(by=)` says, and in what order."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.formatting import number, percent, plural, printable
from crjax.data.summary import understood
from crjax.report import contents, listings
from crjax.report.document import Block, Chart, Charts, Document, Listing, Notes, Paragraph, Section
from crjax.report.group_answers import GroupAnswer, GroupFindings
from crjax.report.provenance import provenance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LETTERS_IN_TABLE, _LETTERS_IN_PLOT = 36, 24
# For each kind of answer: its name, what so many groups have, and how to quote it.
_KINDS = {
    "estimate": ("estimate", "an estimate", "Quote an estimate with its limits."),
    "conditional": ("conditional", "a conditional estimate", ""),
    "range": ("range", "a range", "For a range, the data give no single estimate."),
    "lower-limit": (
        "lower limit",
        "a lower limit only",
        "N may be far above a lower limit, so such limits cannot rank the groups.",
    ),
    "known": ("known", "a known N", ""),
    "none": ("none", "no answer", ""),
}
_POOLED = (
    "The last row is an analysis of all the data together, and not a sum: a unit can be in several "
    "groups. To compare groups at equal effort, use rarefy."
)


def document(found: GroupFindings) -> Document:
    facts = provenance(found.data, found.settings, found.ordered, found.by)
    order = contents.order_assumed(found.data, found.settings, found.ordered)
    return Document(
        title=contents.title(found.data),
        understood=[*understood(found.data), *order],
        headline=_headline(found),
        answer=[Notes.warning(common_warnings(found.answers))],
        sections=[
            Section("Answers", _answers(found)),
            Section("Side by side", [_forest(found)]),
            Section("Assumptions", [Notes.bulleted(assumptions(found))] * bool(assumptions(found))),
            Section("To repeat this", contents.repetition(facts)),
        ],
    )


def common_warnings(answers: Sequence[GroupAnswer]) -> list[str]:
    """Those of every group that was analysed, such as faults of the file."""
    first, *others = (one for one in answers if not one.refusal)
    if not others and len(answers) > 1:
        return []
    return [warning for warning in first.warnings if all(warning in x.warnings for x in others)]


def assumptions(found: GroupFindings) -> list[str]:
    return list(dict.fromkeys(line for one in found.answers for line in one.assumptions))


def draw(found: GroupFindings, ax: "Axes | None") -> "Axes":
    from crjax.plots.forest import GroupInterval, plot_groups

    intervals = [
        GroupInterval(
            _clipped(one.name, _LETTERS_IN_PLOT),
            one.answer.N,
            one.answer.lower,
            one.answer.upper,
            _KINDS[one.answer.kind][0],
            one.n,
            one.answer.at_least,
        )
        for one in found.answers
    ]
    by = _clipped(", ".join(found.by), _LETTERS_IN_PLOT)
    return plot_groups(intervals, by, len(found.groups), _height(found), ax)


def _headline(found: GroupFindings) -> str:
    counts = Counter(one.answer.kind for one in found.groups)
    parts = [f"{counts[kind]:,} with {has}" for kind, (_, has, _) in _KINDS.items() if counts[kind]]
    by = _clipped(" and ".join(found.by), _LETTERS_IN_TABLE)
    return f"{plural(len(found.groups), 'group')} by {by}: {', '.join(parts)}"


def _answers(found: GroupFindings) -> list[Block]:
    answers, common = found.answers, common_warnings(found.answers)
    rows = [
        {"warnings": [*_condition(one), *(w for w in one.warnings if w not in common)]}
        for one in answers
    ]
    notes = listings.notes_of(rows)
    kinds = {one.answer.kind for one in answers}
    figures = {
        "seen": [f"{one.n:,}" for one in answers],
        "N": [number(one.answer.N, 0) for one in answers],
        "lower": [number(one.answer.lower, 0) for one in answers],
        "upper": [_upper(one.answer.upper) for one in answers],
    }
    if "conditional" in kinds:
        figures["at least"] = [number(one.answer.at_least, 0) for one in answers]
    columns = {
        "answer": [_KINDS[one.answer.kind][0] for one in answers],
        **figures,
        **listings.marks(rows, notes),
    }
    heading = _clipped(", ".join(found.by), _LETTERS_IN_TABLE)
    # A column named "status" would be coloured as one.
    heading = "group" if heading in (*columns, "status") else heading
    names = [_clipped(one.name, _LETTERS_IN_TABLE) for one in answers]
    key = [
        f"Each group was analysed alone, with {percent(found.settings.level)} limits.",
        *["Only the models that were asked for were fitted."] * (found.settings.models is not None),
        *(advice for kind, (_, _, advice) in _KINDS.items() if advice and kind in kinds),
        *[_POOLED] * bool(found.pooled),
    ]
    table = Listing({heading: names} | columns, frozenset(figures))
    return [table, Notes.numbered(notes), Paragraph(" ".join(key))]


def _condition(one: GroupAnswer) -> list[str]:
    note = f'N and its limits hold only if {one.condition}. Otherwise quote "at least".'
    return [note] * bool(one.condition)


def _upper(limit: float) -> str:
    return "no limit" if np.isinf(limit) else number(limit, 0)


def _forest(found: GroupFindings) -> Charts:
    how_to_read = (
        "Each line runs between a group's limits, and a dot is its estimate. An arrow means that "
        "there is no upper limit."
    )
    if any(one.condition for one in found.answers):
        how_to_read += " A dotted line shows where N may lie if the condition is false."
    chart = Chart("Each group's answer", how_to_read, partial(draw, found), _height(found))
    return Charts([chart], wide=True)


def _height(found: GroupFindings) -> float:
    """In inches. Rows close up as they grow many, and beyond 200 only some are named."""
    rows = len(found.answers)
    return 1.5 + min(max(0.16 * rows, 0.26 * min(rows, 15)), 32)


def _clipped(name: str, letters: int) -> str:
    """Cut in the middle, since long names often differ only at the end."""
    half = (letters - 3) // 2
    return printable(name if len(name) <= letters else f"{name[:half]}...{name[-half:]}")
