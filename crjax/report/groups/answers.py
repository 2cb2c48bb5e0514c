"""What `analyze(by=)` computes: each group's answer, as if it were analysed alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from crjax.common.caveats import Code, coded
from crjax.common.formatting import Record, group_name, listed
from crjax.common.progress import progress_bar
from crjax.common.refusals import attempt
from crjax.data import BatchMarks, Data, DataError
from crjax.data.grouping import (
    Group,
    checked_by,
    likeliest_cause,
    pooled,
    split,
    total_labels,
)
from crjax.inference.compare.rows import resolved
from crjax.report.answer import answer_words, plausible_words
from crjax.report.answer.plausible import Belief
from crjax.report.answer.rules import (
    NO_ANSWER,
    Answer,
    belief_in,
    decide,
    find_grounds,
    known_answer,
)
from crjax.report.checks.running import warnings_of_checks
from crjax.report.findings import Settings, find, is_ordered
from crjax.report.groups.total import total_answer, why_no_total
from crjax.report.sections import methods

_CALIBRATED = ("best", "plausible_lower", "plausible_upper")
_BY_MODELS = ("kind", "N", "lower", "upper", "at_least", "model")
_COLUMNS = ("n", *_CALIBRATED, *_BY_MODELS, "headline", "warnings")
_POOL = " An analysis of all the groups together may give a figure."


@dataclass(frozen=True, eq=False)
class GroupAnswer:
    labels: Record
    n: int
    answer: Answer
    headline: str
    warnings: tuple[str, ...]
    condition: str = ""
    """What a conditional answer rests on."""
    assumptions: tuple[str, ...] = ()
    refusal: DataError | None = None
    belief: Belief | None = None
    kind_of_study: str = ""
    method: str = ""
    is_whole: bool = False

    @property
    def name(self) -> str:
        return group_name(list(self.labels)[: 1 if self.is_whole else None], self.labels)

    @property
    def row(self) -> Record:
        answer = self.answer
        by_models = (getattr(answer, key) for key in _BY_MODELS)
        own = self.n, answer.best, *answer.plausible, *by_models, self.headline, self.warnings
        return self.labels | dict(zip(_COLUMNS, own, strict=True))


@dataclass(frozen=True, eq=False)
class GroupFindings:
    data: Data
    settings: Settings
    by: list[str]
    ordered: bool | None
    groups: list[GroupAnswer]
    pooled: GroupAnswer | None
    total: GroupAnswer | None
    why_no_total: str

    @property
    def answers(self) -> list[GroupAnswer]:
        """One for each row of the table."""
        return [*self.groups, *filter(None, [self.pooled, self.total])]


def find_by_group(data: Data, settings: Settings, by: str | Sequence[str]) -> GroupFindings:
    """A group that cannot be analysed keeps its row, unless none can be."""
    by = checked_by(by, _COLUMNS)
    # A model that numbers the lists must find each in its place, even where one did not operate.
    names_lists = any(model.names_lists for model in resolved(data, settings.models or []))
    groups = split(data, by, whole_width=names_lists)
    jobs = [*groups, *pooled(data, groups)]
    # A group keeps only its own columns, whose names alone might be read another way.
    shared = replace(settings, ordered=is_ordered(data, settings))
    answers = []
    with progress_bar("Groups", len(jobs), None) as report:
        # Each group's models already run in threads. More threads would only wait for the GIL.
        for group in jobs:
            answers.append(_answer(group, shared))
            report(len(answers))
    refusals = [one.refusal for one in answers if one.refusal]
    if len(refusals) == len(answers):
        raise likeliest_cause(refusals)
    whole = answers.pop() if len(jobs) > len(groups) else None
    why_not = why_no_total(data, groups, shared.ordered)
    total = None if why_not else _total(data, answers, total_labels(groups), settings)
    whole, total = (one and replace(one, is_whole=True) for one in (whole, total))
    return GroupFindings(data, settings, by, shared.ordered, answers, whole, total, why_not)


def _total(
    data: Data, groups: list[GroupAnswer], labels: Record, settings: Settings
) -> GroupAnswer | None:
    """A group with no answer still has the units seen in it."""
    if len(groups) < 2 or all(one.answer.kind == "none" for one in groups):
        return None
    if data.complete:
        whole = known_answer(data)
        return GroupAnswer(
            labels, data.n, whole, answer_words.in_a_line(whole, data.n, settings), ()
        )
    parts = [one for one in groups if one.n]
    answers = [_with_a_limit(one, settings) for one in parts]
    answer = total_answer(answers, [one.belief for one in parts], settings.level)
    pairs = zip(parts, answers, strict=True)
    limited = [one.name for one, own in pairs if answer_words.is_limit_only(settings, own)]
    empty = [one.name for one in groups if one not in parts]
    pool = _POOL * (not isinstance(data, BatchMarks))
    warnings = [
        *[f"There is only a lower limit for {listed(limited)}, and so for the total.{pool}"]
        * bool(limited),
        *[f"The total takes {listed(empty)}, where none was seen, to be empty."] * bool(empty),
    ]
    n, conditions = sum(one.n for one in parts), {one.condition for one in parts} - {""}
    holds_if = conditions.pop() if len(conditions) == 1 else "each group's condition holds"
    holds_if *= answer.kind == "conditional"
    headline = answer_words.in_a_line(answer, n, settings, holds_if)
    return GroupAnswer(labels, n, answer, headline, coded(Code.NOTE, warnings), holds_if)


def _with_a_limit(group: GroupAnswer, settings: Settings) -> Answer:
    if group.answer.kind != "none":
        return group.answer
    limit = Answer("lower-limit", np.nan, group.n, np.inf, group.n)
    return replace(limit, plausible=(group.n, np.inf)) if settings.models is None else limit


def _answer(group: Group, settings: Settings) -> GroupAnswer:
    labels, part = group
    findings = attempt(partial(find, settings=settings), part, DataError)
    if isinstance(findings, DataError):
        why = coded(Code.DATA, [str(findings)])
        return GroupAnswer(labels, part.n, NO_ANSWER, answer_words.NO_SIZE, why, refusal=findings)
    grounds = find_grounds(findings)
    answer = decide(findings, grounds)
    belief = belief_in(grounds, answer)
    warnings = [
        *(findings.cautions or [plausible_words.why_no_number(grounds)]),
        *warnings_of_checks(findings, answer),
        *answer_words.why_no_model(findings, grounds, answer),
    ]
    return GroupAnswer(
        labels,
        part.n,
        answer,
        answer_words.headline(findings, answer),
        tuple(dict.fromkeys(filter(None, warnings))),
        answer_words.condition(findings, answer) if answer.kind == "conditional" else "",
        tuple(methods.assumptions(findings)),
        belief=belief,
        kind_of_study=plausible_words.kind_of(findings) if belief else "",
        method=plausible_words.method(findings, grounds),
    )
