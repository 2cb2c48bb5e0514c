"""What the report of `analyze(by=)` says, and in what order."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from crjax._version import __version__
from crjax.common.formatting import Record, percent, plural, printable
from crjax.report.answer import answer_words, plausible_words
from crjax.report.groups.answers import GroupAnswer, GroupFindings
from crjax.report.layout import listings, spans
from crjax.report.layout.document import (
    Block,
    Chart,
    Charts,
    Document,
    Listing,
    Notes,
    Paragraph,
    Section,
)
from crjax.report.naming import namer
from crjax.report.sections import charts, contents, methods
from crjax.report.sections.provenance import provenance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LETTERS_IN_TABLE, _LETTERS_IN_PLOT = 36, 24
_Columns = dict[str, list[str]]
_PLAUSIBLE, _LIMIT = "plausible range", "lower limit"
_KINDS = {kind: kind for kind in ("estimate", "conditional", "range", "known", "none")} | {
    "lower-limit": _LIMIT
}
# For each kind of answer: what so many groups have, and how to quote it.
_SAID = {
    _PLAUSIBLE: ("a best figure", "Quote each figure with its range."),
    "estimate": ("an estimate", "Quote an estimate with its limits."),
    "conditional": ("a conditional estimate", ""),
    "range": ("a range", "For a range, the data give no single estimate."),
    _LIMIT: (
        "a lower limit only",
        "N may be far above a lower limit, so such limits cannot rank the groups.",
    ),
    "known": ("a known N", ""),
    "none": ("no answer", ""),
}
_UNDER = " A group cannot hold more than the pool, so where it seems to, go by the ranges."
_TOTAL = "The total assumes that no unit is in two groups. Totals were not among the cases tested."
_POOLED = (
    "The last row is an analysis of all the data together, and not a sum: a unit can be in several "
    "groups. To compare groups at equal effort, use rarefy."
)


def document(found: GroupFindings) -> Document:
    data, settings = found.data, found.settings
    facts = provenance(data, settings, found.ordered, found.by)
    return Document(
        title=settings.title or contents.title(data),
        understood=contents.what_was_read(data, settings, found.ordered),
        headline=_headline(found),
        answer=[Paragraph(" ".join(_advice(found))), Notes.warning(common_warnings(found))],
        opening=[*_answers(found), _forest(found)],
        sections=[
            contents.reading_notes(data),
            Section("By model", _by_model(found) if _is_calibrated(found) else []),
            Section("Assumptions", [Notes.bulleted(assumptions(found))] * bool(assumptions(found))),
            Section("Methods", _methods(found)),
            Section("To repeat this", contents.repetition(facts)),
        ],
        is_titled=settings.title is not None,
    )


def common_warnings(found: GroupFindings) -> list[str]:
    """Those of every group that was analysed, such as faults of the file."""
    answers = [one for one in found.answers if one is not found.total]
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
            _clipped(one.name, _LETTERS_IN_PLOT), *_quoted(found, one), one.n, one.answer.at_least
        )
        for one in found.answers
    ]
    labels = charts.size_label(found.settings), _clipped(", ".join(found.by), _LETTERS_IN_PLOT)
    return plot_groups(intervals, labels, len(found.groups), _height(found), ax)


def _methods(found: GroupFindings) -> list[Block]:
    rule = next(filter(None, (one.method for one in found.answers)), "")
    paragraph = f"Each group was analysed alone, with crjax {__version__}. {rule}".strip()
    return [Paragraph(paragraph), Notes.bulleted(methods.references(paragraph))]


def _is_calibrated(found: GroupFindings) -> bool:
    return found.settings.models is None and not found.data.complete


def _quoted(found: GroupFindings, one: GroupAnswer) -> tuple[float, float, float, str]:
    """The figure and limits of its headline, and what kind they are."""
    answer = one.answer
    if not _is_calibrated(found) or answer.kind == "none":
        return answer.N, answer.lower, answer.upper, _KINDS[answer.kind]
    return answer.best, *answer.plausible, _PLAUSIBLE if np.isfinite(answer.best) else _LIMIT


def _headline(found: GroupFindings) -> str:
    by = _clipped(" and ".join(found.by), _LETTERS_IN_TABLE)
    groups = f"{plural(len(found.groups), 'group')} by {by}"
    if whole := found.total or found.pooled:
        return f"{'Total' if found.total else 'Pool'} of {groups}. {whole.headline}"
    counts = Counter(_quoted(found, one)[-1] for one in found.groups)
    parts = [f"{counts[kind]:,} with {has}" for kind, (has, _) in _SAID.items() if counts[kind]]
    return f"{groups}: {', '.join(parts)}"


def _advice(found: GroupFindings) -> list[str]:
    kinds = {_quoted(found, one)[-1] for one in found.answers}
    study = next(filter(None, (one.kind_of_study for one in found.answers)), "")
    return [
        f"Each group was analysed alone, with {percent(found.settings.level)} limits.",
        *["Only the models that were asked for were fitted."] * (found.settings.models is not None),
        *(advice for kind, (_, advice) in _SAID.items() if advice and kind in kinds),
        *(plausible_words.record_of(study, found.settings.level) if study else ()),
    ]


def _answers(found: GroupFindings) -> list[Block]:
    answers, common = found.answers, common_warnings(found)
    rows = [{"warnings": [w for w in one.warnings if w not in common]} for one in answers]
    if _is_calibrated(found):
        rounded = [_rounded(one) for one in answers]
        figures = {
            "seen": [f"{one.n:,}" for one in answers],
            "figure": [spans.figure(best) for best, _, _ in rounded],
            _PLAUSIBLE: [spans.span(lower, upper) for _, lower, upper in rounded],
            "at least": _at_least(answers),
        }
        blocks = _listed(found, {}, figures, rows)
    else:
        blocks = _by_model(found, rows)
    last = _POOLED if found.pooled else found.why_no_total
    last += _TOTAL * bool(found.total and _is_calibrated(found))
    is_under = found.pooled and any(x.answer.best > found.pooled.answer.best for x in found.groups)
    return [*blocks, Paragraph(last + _UNDER * bool(is_under))]


def _rounded(one: GroupAnswer) -> tuple[float, float, float]:
    if not np.isfinite(one.answer.best):
        return np.nan, np.nan, np.nan
    return answer_words.rounded(one.answer, one.n)


def _at_least(answers: Sequence[GroupAnswer]) -> list[str]:
    limits = (one.answer.at_least for one in answers)
    return [spans.figure(spans.down(limit)) if np.isfinite(limit) else "-" for limit in limits]


def _by_model(found: GroupFindings, warned: Sequence[Record] = ()) -> list[Block]:
    """`warned` has any warnings to show beside the conditions."""
    answers, name = found.answers, namer(found.data, found.ordered)
    rows = [
        {"warnings": [*_condition(one), *(warned[place]["warnings"] if warned else ())]}
        for place, one in enumerate(answers)
    ]
    words = {
        "answer": [_KINDS[one.answer.kind] for one in answers],
        "model": [name(one.answer.model).short if one.answer.model else "-" for one in answers],
    }
    figures = {
        "seen": [f"{one.n:,}" for one in answers],
        "N": [spans.figure(one.answer.N) for one in answers],
        "limits": [spans.span(one.answer.lower, one.answer.upper) for one in answers],
    }
    return _listed(found, words, figures, rows)


def _listed(
    found: GroupFindings, words: _Columns, figures: _Columns, rows: Sequence[Record]
) -> list[Block]:
    notes = listings.notes_of(rows)
    columns = {**words, **figures, **listings.marks(rows, notes)}
    heading = _clipped(", ".join(found.by), _LETTERS_IN_TABLE)
    # A column named "status" would be coloured as one.
    heading = "group" if heading in (*columns, "status") else heading
    names = [_clipped(one.name, _LETTERS_IN_TABLE) for one in found.answers]
    return [Listing({heading: names} | columns, frozenset(figures)), Notes.numbered(notes)]


def _condition(one: GroupAnswer) -> list[str]:
    return [f"N and its limits hold only if {one.condition}."] * bool(one.condition)


def _forest(found: GroupFindings) -> Charts:
    how_to_read = (
        "Each line runs between a group's limits, and a dot is its figure. An arrow means that "
        "there is no upper limit."
    )
    if any(_quoted(found, one)[-1] == "conditional" for one in found.answers):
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
