"""The first page: what to quote, what stands beside it, why, and what to do next."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crjax.common.doubts import mostly_extrapolated
from crjax.common.formatting import listed, plural
from crjax.data import BatchMarks, Removals
from crjax.models.contract import Trait
from crjax.report.answer import answer_words, plausible_words
from crjax.report.answer.clues import units_seen
from crjax.report.answer.rules import Answer, Grounds, lower_limit
from crjax.report.checks.check import Check
from crjax.report.findings import Findings
from crjax.report.sections.next_steps import next_steps


@dataclass(frozen=True)
class Opening:
    """Each part is a list of sentences."""

    advice: Sequence[str]
    at_least: Sequence[str] = ()
    by_model: Sequence[str] = ()
    why: Sequence[str] = ()
    next_steps: Sequence[str] = ()
    coverage: Sequence[str] = ()

    @property
    def sentences(self) -> tuple[str, ...]:
        parts = self.advice, self.at_least, self.by_model, self.why, self.next_steps, self.coverage
        return tuple(sentence for part in parts for sentence in part)


def opening(
    findings: Findings,
    grounds: Grounds,
    answer: Answer,
    checks: Sequence[Check],
    coverage: Sequence[str],
) -> Opening:
    if answer.kind in ("none", "known"):
        said = findings.diagnosis.summary if answer.kind == "none" else _known(findings)
        return Opening(said, coverage=coverage)
    is_default = findings.settings.models is None
    is_limit = answer_words.is_limit_only(findings.settings, answer)
    least = answer_words.at_least(findings, grounds, answer) if is_default or is_limit else []
    if is_default and is_limit:
        # With nothing to extrapolate from, a model's figure would only compete with the limit.
        by_model, why = [], [plausible_words.why_no_number(grounds) or _seen(findings)]
    else:
        by_model, why = answer_words.by_model(findings, grounds, answer), [_seen(findings)]
        is_far = mostly_extrapolated(answer.best, findings.data.n)
        why += ["Over three quarters of the figure is extrapolated, not seen."] * bool(is_far)
        why += [_finding(findings, answer), *_beyond_the_models(findings, grounds, answer)]
    steps = next_steps(findings, answer, checks)
    return Opening(_what_to_quote(findings, answer, checks), least, by_model, why, steps, coverage)


def _what_to_quote(findings: Findings, answer: Answer, checks: Sequence[Check]) -> list[str]:
    if np.isfinite(answer.best):
        warned = " and the warning below" * any(check.warning for check in checks)
        return [f"Quote this figure with its range{warned}.", *plausible_words.record(findings)]
    if answer_words.is_limit_only(findings.settings, answer):
        advice = "Quote this as a lower limit, and give no estimate: N may be far above it."
    elif answer.kind == "range":
        advice = "Quote the range, and no one model's estimate."
    else:
        advice = f"Quote this figure with its limits and its {_basis(answer)}."
    chosen = (
        "Only the models that were asked for were fitted, so there is no calibrated range. Others "
        "can fit as well and give a very different N."
    )
    return [advice, *[chosen] * (findings.settings.models is not None)]


def _basis(answer: Answer) -> str:
    return "condition" if answer.kind == "conditional" else "models"


def _finding(findings: Findings, answer: Answer) -> str:
    """The diagnosis sees neither covariates nor a response to capture, which the models may."""
    if answer.supported and all(findings.has(one, Trait.RESPONSE) for one in answer.supported):
        return "In every supported model, being caught changes the chance of being caught again."
    each = [findings.covariates_in([label]) for label in answer.supported]
    if findings.settings.models is None and each and all(each):
        names = listed(findings.covariates_in(answer.supported))
        return f"Every supported model uses covariates: {names}."
    return answer_words.finding(findings)


def _known(findings: Findings) -> list[str]:
    data = findings.data
    fitted = [row for row in findings.models if np.isfinite(row["aic"])]
    best = sorted(fitted, key=lambda row: row["aic"])[: len(fitted) > 1]
    names = [answer_words.named(findings, row["model"]).in_prose for row in best]
    return [
        f"Of the {findings.settings.units} in the table, {data.n:,} {_were(data.n)} seen and "
        f"{data.unseen:,} never seen, so the models describe it and estimate nothing.",
        *(f"By AIC, the best fit is that of {name}." for name in names),
    ]


def _seen(findings: Findings) -> str:
    data, units = findings.data, findings.settings.units
    verb = "caught" if isinstance(data, Removals | BatchMarks) else "seen"
    if data.n == 1:
        return f"Only one of the {units} was {verb}."
    these = f"the {data.n:,} {units} {verb}"
    if isinstance(data, BatchMarks):
        recaptures = int(data.recaptured.sum())
        return f"Among {these} there {'was' if recaptures == 1 else 'were'} " + (
            f"{plural(recaptures, 'recapture')}." if recaptures else "no recaptures."
        )
    if isinstance(data, Removals):
        last = np.count_nonzero(~np.isnan(data.catches), axis=1) - 1
        late = np.take_along_axis(data._counts, last[:, None], axis=1).sum()
        return f"Of {these}, {_so_many(late, data.n)} came on the last pass."
    once = units_seen(data, 1)  # type: ignore[arg-type]
    if np.isnan(once):
        return f"In all, {data.n:,} {units} were seen."
    return f"Of {these}, {_so_many(once, data.n)} {_were(once)} seen only once."


def _so_many(count: float, whole: int) -> str:
    return "none" if count == 0 else "all" if count == whole else f"{count:,.0f}"


def _were(count: float) -> str:
    return "was" if count <= 1 else "were"


def _beyond_the_models(findings: Findings, grounds: Grounds, answer: Answer) -> list[str]:
    """Why the answer is not simply the best model's."""
    sizes = grounds.sizes
    is_above = bool(sizes) and answer.best > answer_words.NOTABLY * max(sizes)
    least = min(sizes or [lower_limit(row) for row in grounds.supported], default=0)
    if is_above or answer.best * answer_words.NOTABLY < least:
        return [
            f"The figure is {'above' if is_above else 'below'} the models' own, as it allows for "
            "how far they missed in past studies."
        ]
    said = f"Fit cannot show which model is right about the {findings.settings.units} never seen."
    return [said] * (len(grounds.supported) > 1 and answer.kind != "conditional")
