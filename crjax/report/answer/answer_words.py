"""The answer in a line, and what the models and the lower limit say beside it."""

import numpy as np

from crjax.common.formatting import Record, percent, so_many
from crjax.common.model_names import Name
from crjax.data import BatchMarks, Histories, Removals
from crjax.models import Removal
from crjax.models.contract import Trait
from crjax.report.answer.rules import Answer, Grounds, lacks_depletion, lower_limit, upper_limit
from crjax.report.findings import USUAL_LEVEL, Findings, Settings
from crjax.report.layout import spans
from crjax.report.layout.spans import figure
from crjax.report.naming import lists_in, namer

NO_SIZE = "These data give no population size"
_FOR_A_DESIGN = "For a design that supports it, "
NOTABLY = 1.05


def headline(findings: Findings, answer: Answer) -> str:
    holds_if = condition(findings, answer) if answer.kind == "conditional" else ""
    return in_a_line(answer, findings.data.n, findings.settings, holds_if)


def in_a_line(answer: Answer, seen: int, settings: Settings, holds_if: str = "") -> str:
    if answer.kind == "known":
        return f"N is known: {_counted(answer.lower, settings)}"
    if answer.kind == "none":
        return NO_SIZE
    if np.isfinite(answer.best):
        about, lower, upper = rounded(answer, seen)
        level = f"{percent(settings.level)} " * (settings.level != USUAL_LEVEL)
        within = f"{level}plausible range {spans.span(lower, upper)}"
        within = within if lower < upper else "probably none was missed"
        return f"About {_counted(about, settings)} ({within})"
    if is_limit_only(settings, answer):
        least = _counted(spans.down(answer.at_least), settings)
        return f"At least {least}: the data give a lower limit only"
    if answer.kind == "range":
        ends = f"{figure(answer.lower)} and {_counted(answer.upper, settings)}"
        return f"Between {ends}: the data give no single estimate"
    limits = spans.span(answer.lower, answer.upper)
    about = spans.rounded_within(answer.N, answer.lower, answer.upper)
    about_it = f"About {_counted(about, settings)} ({limits})"
    return about_it if answer.kind == "estimate" else f"{about_it}, if {holds_if}"


def rounded(answer: Answer, seen: int) -> tuple[float, float, float]:
    """Rounding takes neither the figure nor the range's foot past the lower limit."""
    least = spans.down(answer.at_least)
    floor = int(least) if answer.plausible[0] >= least else seen
    about, low, high = spans.rounded(answer.best, *answer.plausible, floor)
    return max(about, least), low, high


def is_limit_only(settings: Settings, answer: Answer) -> bool:
    """Whether the headline gives no figure. A model may still have one, with nothing behind it."""
    is_default = settings.models is None
    return not np.isfinite(answer.best) and (is_default or answer.kind == "lower-limit")


def named(findings: Findings, label: str | None) -> Name:
    return namer(findings.data, findings.ordered)(label or "")


def condition(findings: Findings, answer: Answer) -> str:
    model = _subject(Name(named(findings, answer.model).short))
    return _of_the_design(findings, answer) or f"{model} is right"


def _of_the_design(findings: Findings, answer: Answer) -> str:
    """The condition in a fieldworker's terms. Empty if it can only be that the model is right."""
    data, units = findings.data, findings.settings.units
    is_baseline = findings.has(answer.model, Trait.BASELINE)
    is_usual = findings.settings.models is None or is_baseline
    if isinstance(data, Removals) and (
        is_usual or isinstance(findings.forms.get(answer.model or ""), Removal)
    ):
        step = "pass" if data._has_one_effort else "unit of effort"
        return f"every {step} has the same chance of catching each of the {units} left"
    if isinstance(data, BatchMarks) and is_baseline:
        return f"marked and unmarked {units} are equally catchable"
    if not is_baseline:
        return ""
    if lists_in(data, findings.ordered):
        return f"the lists are independent and all the {units} equally likely to be listed"
    independent = " and the occasions independent" * isinstance(data, Histories)
    return f"the {units} are equally catchable{independent}"


def at_least(findings: Findings, grounds: Grounds, answer: Answer) -> list[str]:
    """The lower limit, what it assumes, and why the range may start elsewhere."""
    data, units, least = findings.data, findings.settings.units, spans.down(answer.at_least)
    if least <= data.n:
        return [f"The number seen is {data.n:,}, and any higher limit would rest on a model."]
    is_under_bound = any(answer.at_least <= row["lower"] for row in findings.bounds)
    how = ["only in catchability"] * is_under_bound
    how += ["as the supported models say"] * bool(grounds.supported)
    sentences = [
        f"There are {figure(least)} or more if the {units} differ {' or '.join(how)}; "
        "that can fail if "
        f"{_what_breaks_a_limit(findings, answer)}."
    ]
    if any(lower_limit(row) < data.n + 0.5 and np.isfinite(row["N"]) for row in grounds.supported):
        sentences.append("It sets aside any model that falls to the number seen.")
    if np.isfinite(answer.best):
        start = rounded(answer, data.n)[1]
        sentences += ["The range does not assume that, and starts lower."] * (start < least)
    return sentences


def by_model(findings: Findings, grounds: Grounds, answer: Answer) -> list[str]:
    """What the supported models give, and on what condition."""
    rows, level = grounds.supported, percent(findings.settings.level)
    if grounds.failed:
        rough = ", so even the figure above is rough" * bool(np.isfinite(answer.best))
        return [f"The tests reject the method's own model{rough}."]
    if not rows:
        return [_none_fits(findings)]
    if findings.data.n == 1:
        return ["A single one cannot show how catchable the others are, so sets no upper limit."]
    # Beside a calibrated figure, one model's is for those who can vouch for its condition.
    lead = _FOR_A_DESIGN if np.isfinite(answer.best) else ""
    if answer.kind == "conditional":
        row = next(row for row in rows if row["model"] == answer.model)
        gives = _gives(findings, row)
        holds = _of_the_design(findings, answer) or "that model is right"
        return [_capital(f"{lead}{gives}, if {holds}."), *_rival(findings, grounds, answer)]
    if len(rows) == 1:
        return [
            f"Only one model is supported, and others could allow more: {_gives(findings, *rows)}."
        ]
    spread = _spread(grounds)
    if np.isinf(answer.upper):
        return [f"{spread}.", _no_upper_limit(findings, grounds.open_ended)]
    limits = spans.span(answer.lower, answer.upper)
    together = f"{spread}; their {level} intervals span {limits}."
    if answer.kind == "range":
        return [together]
    model = _subject(named(findings, answer.model))
    return [_capital(f"{lead}{model} gives {figure(answer.N)}."), together]


def bound(findings: Findings, grounds: Grounds) -> list[str]:
    """For the details: the nonparametric bound, which is one of the limits behind `at_least`."""
    if not findings.bounds or lacks_depletion(findings):
        return []
    (row,) = findings.bounds
    if not np.isfinite(row["lower"]):
        return ["The search for a nonparametric lower bound did not converge."]
    said = (
        f"The nonparametric bound lets the {findings.settings.units} differ in catchability in "
        f"any way, and in nothing else. Its {percent(findings.settings.level)} lower limit is "
        f"{figure(spans.down(row['lower']))}"
    )
    doubt = ", but such differences alone do not explain these data, so it is in doubt"
    return [said + doubt * (grounds.bound is None) + "."]


def why_no_model(findings: Findings, grounds: Grounds, answer: Answer) -> list[str]:
    """For a row of a table, which has no summary. The data's cautions tell of no depletion."""
    if answer.kind == "known" or grounds.supported or lacks_depletion(findings):
        return []
    if answer.kind == "none" or grounds.failed:
        return [finding(findings)]
    return [_none_fits(findings)]


def finding(findings: Findings) -> str:
    """What the diagnostics found, without the name of their reading."""
    verdict = findings.diagnosis._verdict
    # No test can tell differences among units from lists that attract one another.
    are_lists = bool(lists_in(findings.data, findings.ordered))
    words = verdict.brief.format(or_lists=", or that the lists depend on one another" * are_lists)
    words = words or _capital(verdict.finding.split(": ", 1)[-1])
    return words.replace("units", findings.settings.units)


def _none_fits(findings: Findings) -> str:
    return (
        f"No model fits even the {findings.settings.units} that were seen, so no model's interval "
        "can be trusted."
    )


def _what_breaks_a_limit(findings: Findings, answer: Answer) -> str:
    data = findings.data
    if isinstance(data, Removals):
        return "later passes catch more efficiently"
    if isinstance(data, BatchMarks):
        return "marks are lost or the marked are trap-shy"
    if lists_in(data, findings.ordered):
        return "the lists avoid one another"
    if any(findings.has(name, Trait.RESPONSE) for name in answer.supported):
        return "they are more trap-shy than those allow"
    if isinstance(data, Histories) and not data._is_of_species:
        return "they are trap-shy"
    return "one sighting makes another less likely"


def _spread(grounds: Grounds) -> str:
    count, sizes = len(grounds.supported), grounds.sizes
    models = f"The {count:,} supported models"
    if not sizes:
        return f"{models} have no finite estimate"
    low, high = figure(min(sizes)), figure(max(sizes))
    estimates = low if low == high else f"{low} to {high}"
    if len(sizes) < count:
        return f"{models} disagree: they give {estimates}, or no estimate"
    if grounds.disagree:
        return f"{models} disagree: they give {estimates}"
    return f"{models} give {estimates}"


def _gives(findings: Findings, row: Record) -> str:
    size = figure(row["N"]) if np.isfinite(row["N"]) else "no estimate"
    limits = spans.span(row["lower"], upper_limit(row))
    model = _subject(named(findings, row["model"]))
    return f"{model} gives {size} ({percent(findings.settings.level)} interval {limits})"


def _subject(name: Name) -> str:
    """Mt stands alone, but "independent lists" cannot give a figure."""
    is_symbol = name.short.startswith("M")
    return name._replace(short=name.short if is_symbol else f"the {name.short} model").in_prose


def _rival(findings: Findings, grounds: Grounds, answer: Answer) -> list[str]:
    others = [row for row in grounds.supported if row["model"] != answer.model]
    reach = max(others, key=upper_limit, default=None)
    if reach is None or (limit := upper_limit(reach)) <= NOTABLY * answer.upper:
        return []
    allows = f"allows up to {figure(limit)}" if np.isfinite(limit) else "sets no upper limit"
    return [f"Another supported model, {named(findings, reach['model']).short}, {allows}."]


def _no_upper_limit(findings: Findings, rows: list[Record]) -> str:
    if len(rows) > 1:
        return f"Under {len(rows):,} of them, N has no upper limit."
    return f"Under one of them ({named(findings, rows[0]['model']).short}), N has no upper limit."


def _counted(size: float, settings: Settings) -> str:
    return so_many(figure(size), settings.units) if settings.own_units else figure(size)


def _capital(words: str) -> str:
    return words[:1].upper() + words[1:]
