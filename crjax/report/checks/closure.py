"""Did units come or go during the study? See docs/methods/checks.md.

Closed populations often fail each test alone, so a warning needs evidence that neither differences
among units, nor among occasions, nor a lasting response to capture would give.
"""

import numpy as np

from crjax.common.formatting import number, p_text
from crjax.data import Histories, gaps_in
from crjax.diagnostics.chi_square_tests import ChiSquare
from crjax.diagnostics.closure import ClosureTest, closure_test
from crjax.models.contract import Trait
from crjax.report.answer.rules import AS_GOOD, Answer
from crjax.report.checks.check import Check
from crjax.report.diagnosis.verdict import ALPHA
from crjax.report.findings import Findings
from crjax.report.layout.document import Block, Listing, Notes, Paragraph, Section

_LOSSES, _ADDITIONS = "NMvsJS", "NRvsJS"
_STRONG = 0.001
_MEANINGS = {
    "losses": "Some {units} seem to have died or left during the study. If so, N is at best the "
    "number ever present, and can be far too high for any one time. The same is seen if {units} "
    "stay near the traps for only a while.",
    "additions": "Either {units} arrived during the study, or those once caught were caught more "
    "readily. The data cannot tell which. If they arrived, N is too high for the start.",
    "fading": "Either {units} died or left during the study, or they differ in catchability and "
    "the later occasions were poorer. The data cannot tell which.",
    "unclear": "A test rejects closure, but not in a way that singles out arrivals or departures. "
    "Closed populations often do this, when {units} or occasions differ in catchability, or "
    "capture changes behaviour.",
    "none": "There is no sign that {units} came or went. The tests often miss a modest turnover, "
    "so closure must rest on the design of the study.",
}
_ADVICE = {
    "losses": "Analyse a shorter run of occasions, or use a model for open populations.",
    "fading": "Check whether {units} could have died or left during the study: the captures "
    "suggest that, or unequal catchability.",
    "additions": "Check whether {units} could have arrived during the study: the captures suggest "
    "that, or trap-happiness.",
}


def check_closure(findings: Findings, answer: Answer) -> Check | None:
    data = findings.data
    if not (isinstance(data, Histories) and findings.ordered) or gaps_in(data).unsurveyed:
        return None
    test = closure_test(data)
    if not (test.df or test.otis.n):
        return None
    reading, units = _reading(test, findings), findings.settings.units
    meaning = _MEANINGS[reading].format(units=units)
    # The last of the test's warnings says less exactly what the reading says.
    doubts = [one for one in test.warnings[:-1] if one not in findings.cautions]
    blocks: list[Block] = [Paragraph(meaning), _listing(test), Notes.bulleted(doubts)]
    figures = {name: getattr(test, name) for name in ("statistic", "df", "p_value", "otis")}
    return Check(
        key="closure",
        content={"reading": reading, **figures, "components": test.components},
        section=Section("Was the population closed?", [block for block in blocks if block]),
        method="Closure was tested in two ways (Otis et al. 1978; Stanley and Burnham 1999).",
        warning=f"The population may not be closed. {meaning}" * (reading == "losses"),
        advice=_ADVICE.get(reading, "").format(units=units),
    )


def _reading(test: ClosureTest, findings: Findings) -> str:
    """The part for losses takes only marked units, so a response to capture alone cannot set it
    off. With differences among units it can, but the part for additions is then the stronger."""
    losses, additions = (
        np.nan_to_num(test.components[name].p_value, nan=1.0) for name in (_LOSSES, _ADDITIONS)
    )
    if min(losses, additions) < _STRONG and _order_matters(findings):
        return "losses" if losses <= additions else "additions"
    if losses < _STRONG and additions > ALPHA:
        return "fading"
    return "unclear" if np.fmin(test.p_value, test.otis.p_value) < ALPHA else "none"


def _order_matters(findings: Findings) -> bool:
    """Units that differ can fail both parts, but they fit a model that needs no order."""
    scores: dict[bool, list[float]] = {True: [], False: []}
    for row in findings.models:
        scores[findings.has(row["model"], Trait.TIME_ORDER)].append(row["aic"])
    ordered, unordered = (np.fmin.reduce(scores[key], initial=np.inf) for key in (True, False))
    return bool(ordered + AS_GOOD < unordered)


def _listing(test: ClosureTest) -> Listing:
    tests: dict[str, ClosureTest | ChiSquare] = {
        "Stanley and Burnham, overall": test,
        "Its part for losses": test.components[_LOSSES],
        "Its part for additions": test.components[_ADDITIONS],
    }
    rows = [
        (name, f"{number(one.statistic)} on {one.df} df", one.p_value)
        for name, one in tests.items()
        if one.df
    ]
    if test.otis.n:
        rows.append(("Otis et al.", f"z = {number(test.otis.statistic, 2)}", test.otis.p_value))
    names, statistics, p_values = zip(*rows, strict=True)
    figures = {"statistic": statistics, "p": tuple(map(p_text, p_values))}
    return Listing({"test": names, **figures}, frozenset(figures))
