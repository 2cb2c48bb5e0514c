"""What `analyze(by=)` computes: each group's answer, as if it were analysed alone."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

from crjax.common.caveats import Code, coded
from crjax.common.formatting import Record, group_name
from crjax.common.progress import progress_bar
from crjax.data import Data, DataError
from crjax.data.grouping import Group, GroupError, checked_by, likeliest_cause, pooled, split
from crjax.inference.compare.rows import resolved
from crjax.report import answer_words, methods
from crjax.report.answer import NO_ANSWER, Answer, decide, find_grounds
from crjax.report.findings import Settings, find, is_ordered

_LEFT_OUT = ("supported", "best", "plausible")
_OF_ANSWER = tuple(one.name for one in fields(Answer) if one.name not in _LEFT_OUT)
_COLUMNS = ("n", *_OF_ANSWER, "headline", "warnings")


@dataclass(frozen=True)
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

    @property
    def name(self) -> str:
        return group_name(self.labels, self.labels)

    @property
    def row(self) -> Record:
        own = {key: getattr(self.answer if key in _OF_ANSWER else self, key) for key in _COLUMNS}
        return self.labels | own


@dataclass(frozen=True, eq=False)
class GroupFindings:
    data: Data
    settings: Settings
    by: list[str]
    ordered: bool | None
    groups: list[GroupAnswer]
    pooled: GroupAnswer | None

    @property
    def answers(self) -> list[GroupAnswer]:
        """One for each row of the table."""
        return [*self.groups, *filter(None, [self.pooled])]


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
    return GroupFindings(data, settings, by, shared.ordered, answers, whole)


def _answer(group: Group, settings: Settings) -> GroupAnswer:
    labels, part = group
    if isinstance(part, GroupError):
        return _refused(labels, part.n, part)
    try:
        findings = find(part, settings)
    except DataError as error:
        return _refused(labels, part.n, error)
    grounds = find_grounds(findings)
    answer = decide(findings, grounds)
    return GroupAnswer(
        labels,
        part.n,
        answer,
        answer_words.headline(findings, answer),
        (*findings.cautions, *answer_words.why_no_model(findings, grounds, answer)),
        answer_words.condition(findings, answer) if answer.kind == "conditional" else "",
        tuple(methods.assumptions(findings)),
    )


def _refused(labels: Record, n: int, error: DataError) -> GroupAnswer:
    why = coded(Code.DATA, [str(error)])
    return GroupAnswer(labels, n, NO_ANSWER, answer_words.NO_SIZE, why, refusal=error)
