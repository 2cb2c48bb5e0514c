"""The answer in plain sentences: what was seen, the lower bound, the range, how far to trust it."""

import numpy as np

from crjax.common.formatting import Record, number, percent, plural
from crjax.data import BatchMarks, Histories, Removals
from crjax.models import Removal
from crjax.models.contract import Trait
from crjax.report.answer import Answer, Grounds, lacks_depletion, upper_limit
from crjax.report.findings import Findings

NO_SIZE = "These data give no population size"
_NAMED = 6
_FIT_CANNOT_CHOOSE = (
    "Goodness of fit cannot choose among them, since they differ in what they assume about the "
    "units never seen."
)


def headline(findings: Findings, answer: Answer) -> str:
    lower, upper = _whole(answer.lower), _whole(answer.upper)
    match answer.kind:
        case "known":
            return f"N is known: {lower}"
        case "none":
            return NO_SIZE
        case "lower-limit":
            return f"At least {lower}: the data give a lower limit only"
        case "range":
            return f"Between {lower} and {upper}: the data give no single estimate"
    about = f"About {_about(answer)} ({lower} to {upper})"
    if answer.kind == "estimate":
        return about
    otherwise = f"; otherwise at least {_whole(answer.at_least)}"
    return f"{about}, if {condition(findings, answer)}" + otherwise * (
        findings.settings.models is None
    )


def sentences(findings: Findings, grounds: Grounds, answer: Answer) -> list[str]:
    data = findings.data
    if answer.kind == "none":
        return list(findings.diagnosis.summary)
    if answer.kind == "known":
        fitted = [row for row in findings.models if np.isfinite(row["aic"])]
        best = sorted(fitted, key=lambda row: row["aic"])[: len(fitted) > 1]
        return [
            f"The table lists {plural(data.n, 'unit')} seen and {data.unseen:,} never seen, so "
            "the models describe it and estimate nothing.",
            *(f"By AIC, {row['model']} fits the table best." for row in best),
        ]
    chosen = ["Only the models that were asked for were fitted."]
    return [
        _seen(findings),
        *_bound(findings, grounds, answer),
        *_range(findings, grounds, answer),
        *_trust(findings, grounds, answer),
        *chosen * (findings.settings.models is not None),
    ]


def why_no_model(findings: Findings, grounds: Grounds, answer: Answer) -> list[str]:
    """For a row of a table, which has no summary. The data's cautions tell of no depletion."""
    if answer.kind == "none":
        return [_finding(findings)]
    if answer.kind == "known" or grounds.supported or lacks_depletion(findings):
        return []
    return _range(findings, grounds, answer)


def _finding(findings: Findings) -> str:
    """What the diagnostics found, without the name of their reading."""
    words = findings.diagnosis.summary[0].split(": ", 1)[-1]
    return words[0].upper() + words[1:]


def _seen(findings: Findings) -> str:
    data = findings.data
    seen = f"{plural(data.n, 'unit')} {'was' if data.n == 1 else 'were'}"
    if isinstance(data, Removals):
        last = np.count_nonzero(~np.isnan(data.catches), axis=1) - 1
        late = np.take_along_axis(data._counts, last[:, None], axis=1).sum()
        return f"{seen} caught, {late:,} of them on the last pass."
    if isinstance(data, BatchMarks):
        return f"{seen} caught, with {plural(int(data.recaptured.sum()), 'recapture')}."
    once = (data.frequencies() if isinstance(data, Histories) else data).units(1)  # type: ignore[union-attr]
    return f"{seen} seen" + ("." if np.isnan(once) else f", {once:,.0f} of them only once.")


def _bound(findings: Findings, grounds: Grounds, answer: Answer) -> list[str]:
    if not findings.bounds or lacks_depletion(findings):
        return []
    (bound,) = findings.bounds
    limit = f"{_whole(bound['lower'])} ({percent(findings.settings.level)} limit)"
    if grounds.bound is not None:
        # A response to capture, or dependent lists, can put N under this bound.
        if round(answer.at_least) < round(bound["lower"]):
            return [f"If the units differ only in catchability, there are at least {limit}."]
        return [f"Allowing for any differences in catchability, there are at least {limit}."]
    if not np.isfinite(bound["lower"]):
        return ["The search for a lower bound did not converge."]
    return [
        f"Differences in catchability would mean at least {limit}, but they alone do not explain "
        "these data, so that bound is in doubt."
    ]


def _range(findings: Findings, grounds: Grounds, answer: Answer) -> list[str]:
    rows, sizes, level = grounds.supported, grounds.sizes, percent(findings.settings.level)
    if grounds.failed:
        return [_finding(findings)]
    if not rows:
        return [
            "No model fits even the units that were seen, so no model's interval can be trusted."
        ]
    if findings.data.n == 1:
        return ["One unit cannot show how catchable the others are, so it sets no upper limit."]
    if answer.kind == "conditional":
        return [f"If {condition(findings, answer)}, {_gives(_row(grounds, answer.model), level)}."]
    if len(rows) == 1:
        return [f"Only one model fits: {_gives(rows[0], level)}."]
    models = f"{len(rows):,} models fit about equally well"
    low, high = (_whole(extreme(sizes, default=np.nan)) for extreme in (min, max))
    if grounds.disagree:
        spread = f"Equally good models disagree: {models}, with estimates from {low} to {high}"
    elif len(sizes) < len(rows) and sizes:
        estimates = f"an estimate of {low}" if low == high else f"estimates from {low} to {high}"
        spread = f"Equally good models disagree: {models}, some with {estimates} and some with none"
    elif sizes:
        spread = f"{models}, with estimates " + (
            f"of {low}" if low == high else f"from {low} to {high}"
        )
    else:
        spread = f"{models}, and none has a finite estimate"
    if np.isinf(answer.upper):
        return [f"{spread}.", _no_upper_limit(grounds.open_ended)]
    span = f"{_whole(answer.lower)} to {_whole(answer.upper)}"
    return [f"{spread}.", f"Together, their {level} intervals run from {span}."]


def _trust(findings: Findings, grounds: Grounds, answer: Answer) -> list[str]:
    several = [_FIT_CANNOT_CHOOSE] * (len(grounds.supported) > 1)
    if answer.kind == "estimate":
        return [
            *several,
            f"The figure of {_about(answer)} comes from {answer.model}: quote it with the range.",
        ]
    if answer.kind == "range":
        return [*several, "Quote the range, and no one model's estimate."]
    if answer.kind == "lower-limit":
        alone = len(grounds.supported) == 1 and not grounds.open_ended
        unchecked = [
            "No second model bears that out, and others could fit as well with a larger N."
        ]
        least = _whole(answer.lower)
        is_lower = grounds.bound is not None and _whole(grounds.bound["lower"]) != least
        why = ", the lowest of the models' limits" * (is_lower and bool(grounds.supported))
        advice = f"The data give a lower limit only: quote at least {least}{why}."
        return [*several, *unchecked * alone, advice]
    if findings.settings.models is not None:
        return ["Other models can fit as well and give a very different N."]
    if findings.diagnosis.reading == "untestable":
        return ["These data cannot test that, so quote the condition with the figure."]
    others = [row for row in grounds.supported if row["model"] != answer.model]
    reach = max(others, key=upper_limit, default=None)
    rival = ""
    if reach is not None and upper_limit(reach) > answer.upper:
        limit = upper_limit(reach)
        allows = f"allows up to {_whole(limit)}" if np.isfinite(limit) else "sets no upper limit"
        rival = f": {reach['model']} fits about as well, and {allows}"
    return [
        f"The tests find nothing against that, but they can miss real differences, which would "
        f"make N larger{rival}.",
        "Quote the condition with the figure.",
    ]


def condition(findings: Findings, answer: Answer) -> str:
    data = findings.data
    is_usual = findings.settings.models is None or findings.has(answer.model, Trait.BASELINE)
    if isinstance(data, Removals) and (
        is_usual or isinstance(findings.forms.get(answer.model or ""), Removal)
    ):
        step = "pass" if data._has_one_effort else "unit of effort"
        return f"every {step} has the same chance of catching each unit left"
    if isinstance(data, BatchMarks) and findings.has(answer.model, Trait.BASELINE):
        return "marked and unmarked units are equally catchable"
    if not findings.has(answer.model, Trait.BASELINE):
        return f"{answer.model} is the right model"
    independent = " and the occasions independent" * isinstance(data, Histories)
    return f"the units are equally catchable{independent}"


def _gives(row: Record, level: str) -> str:
    lower, upper = _whole(row["lower"]), upper_limit(row)
    span = f"of {lower} to {_whole(upper)}" if np.isfinite(upper) else f"from {lower} up"
    size = f"{_whole(row['N'])}, with" if np.isfinite(row["N"]) else "no estimate, but"
    return f"{row['model']} gives {size} a {level} interval {span}"


def _no_upper_limit(rows: list[Record]) -> str:
    names = [row["model"] for row in rows[:_NAMED]]
    names += [f"{len(rows) - _NAMED:,} more"] * (len(rows) > _NAMED)
    listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    return f"Under {listed}, N has no upper limit."


def _row(grounds: Grounds, model: str | None) -> Record:
    return next(row for row in grounds.supported if row["model"] == model)


def _about(answer: Answer) -> str:
    """Rounded to a power of ten that is small beside N and its range, and never out of that."""
    step = 10 ** np.floor(np.log10(max(min(answer.upper - answer.lower, answer.N) / 10, 1)))
    rounded = step * round(answer.N / step)
    return _whole(rounded if answer.lower <= rounded <= answer.upper else answer.N)


def _whole(size: float) -> str:
    return number(size, 0)
