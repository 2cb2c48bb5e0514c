"""The sum of the groups' answers, where a sum means something."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from crjax.data import Data, Removals
from crjax.data.grouping import Group, shares_units
from crjax.reading import vocabulary
from crjax.report.answer.plausible import Belief
from crjax.report.answer.rules import Answer
from crjax.report.naming import lists_in

_SEASONS = r"(.*_)?(year|yr|season|session)(_.*)?"
_TIMES = (_SEASONS, vocabulary.VISIT, vocabulary.TIME_LIKE, r"period|quarter|month|week|time|trip")


def why_no_total(data: Data, groups: Sequence[Group], ordered: bool | None) -> str:
    """Empty if there is one."""
    labels = groups[0][0]
    if shares_units(data, list(labels)):
        return "There is no total, since one unit can be in several groups."
    is_timed = any(
        vocabulary.is_named(name, *_TIMES) or isinstance(label, date)
        for name, label in labels.items()
    )
    # A death or a diagnosis falls in one year. An animal lives on into the next.
    if (is_timed or _spans_seasons(data)) and not lists_in(data, ordered):
        return "There is no total, since the sizes at different times do not add up."
    return ""


def _spans_seasons(data: Data) -> bool:
    if not isinstance(data, Removals) or data._records is None:
        return False
    frame = data._records.table.frame
    return any(frame[name].nunique() > 1 for name in vocabulary.named(list(frame), _SEASONS))


def total_answer(
    answers: Sequence[Answer], beliefs: Sequence[Belief | None], level: float
) -> Answer:
    total = _by_models(answers)
    if np.isnan(answers[0].plausible[0]):
        return total
    parts = [belief for belief in beliefs if belief is not None]
    if len(parts) < len(answers):
        return replace(total, plausible=(total.at_least, np.inf))
    belief = Belief.of_total(parts)
    lower, upper = belief.limits(level)
    # Where a group's range was stretched downward, the total's is too.
    pairs = zip(parts, answers, strict=True)
    lower -= sum(part.limits(level)[0] - answer.plausible[0] for part, answer in pairs)
    # Small groups' estimates are each a little high, and that adds up.
    limits = max(min(lower, total.lower), belief.n), float(np.fmax(upper, total.N))
    return replace(total, best=belief.best, plausible=limits)


def _by_models(answers: Sequence[Answer]) -> Answer:
    """Under one condition the groups err by chance alone, so their distances to a limit add in
    quadrature. A wrong choice of model errs alike in all, so otherwise the limits add."""
    kinds = {answer.kind for answer in answers}
    size, lower, upper, at_least = np.transpose(
        [(answer.N, answer.lower, answer.upper, answer.at_least) for answer in answers]
    )
    least, whole = float(at_least.sum()), float(size.sum())
    if "lower-limit" in kinds or kinds >= {"conditional", "range"}:
        return Answer("lower-limit", np.nan, least, np.inf, least)
    if kinds == {"conditional"}:
        below, above = (float(np.linalg.norm(size - limit)) for limit in (lower, upper))
        return Answer("conditional", whole, whole - below, whole + above, least)
    kind = next(one for one in ("conditional", "range", "estimate") if one in kinds)
    return Answer(kind, whole, float(lower.sum()), float(upper.sum()), least)
