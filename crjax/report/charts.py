"""The report's plots, each with a line on how to read it. Nothing is drawn until it is shown."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.formatting import Record, percent
from crjax.data import BatchMarks, Removals
from crjax.report.answer import Answer, is_usable, lower_limit, upper_limit
from crjax.report.document import Chart, Charts
from crjax.report.findings import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DIAGNOSTICS = {
    "ratios": (
        "Ratio plot",
        "Level points mean that the units are equally catchable. A steady rise means that they "
        "differ, and a jump at the end, that a few are seen far more often than the rest.",
    ),
    "log_ratios": (
        "Log ratios",
        "A band that holds the dashed line agrees with equal catchability. A U shape means that "
        "the units differ; any other shape puts the model of the counts in doubt.",
    ),
    "residuals": (
        "Relative residuals",
        "Observed counts against those that equal catchability expects. Too many at both ends, "
        "and too few between, means that the units differ.",
    ),
    "gradient": (
        "Gradient",
        "Where the band lies above the dashed line, a second kind of unit, seen that often on "
        "average, would improve the fit.",
    ),
}
_CATCHES = (
    "Catches should fall by the same share at each pass, as the line does. If they do not fall, "
    "the population has no upper limit."
)
_UNEVEN = "Catches should follow the line, which allows for the effort and the passes made."
_MARKS = (
    "The share of each catch that was marked should rise in step with the marks at large. A bend "
    "means lost marks, poor mixing or new arrivals."
)
_AGES = "Once the units are fully catchable, each age's catch is a steady share of the one before."


def forest(findings: Findings, answer: Answer) -> Charts:
    how_to_read = (
        f"Each line is a model's {percent(findings.settings.level)} interval, and its dot is the "
        "estimate. An arrow means that there is no upper limit. Blue models fit well enough to "
        "count towards the answer, which is shaded."
    )
    draw = partial(draw_forest, findings, answer)
    chart = Chart("What each model says", how_to_read, draw, forest_height(findings))
    return Charts([chart], wide=True)


def forest_height(findings: Findings) -> float:
    return 1.3 + 0.26 * len(findings.models + findings.bounds + findings.rivals[:1])


def draw_forest(findings: Findings, answer: Answer, ax: "Axes | None") -> "Axes":
    from crjax.plots.forest import Interval, plot_forest

    def role(counts: bool, name: str) -> str:
        return name if counts else "set aside"

    intervals = [
        Interval(
            row["model"],
            row["N"],
            row["lower"],
            upper_limit(row),
            role(row["model"] in answer.supported, "supported"),
        )
        for row in findings.models
    ]
    if rivals := _supported_rivals(findings, answer):
        lower = np.fmin.reduce([lower_limit(row) for row in rivals])
        upper = np.fmax.reduce([upper_limit(row) for row in rivals])
        intervals.append(
            Interval(f"{len(rivals):,} more searched", np.nan, lower, upper, "supported")
        )
    intervals += [
        Interval(row["model"], np.nan, row["lower"], np.inf, role(is_usable(row), "lower bound"))
        for row in findings.bounds
    ]
    return plot_forest(intervals, findings.data.n, (answer.lower, answer.upper), ax)


def _supported_rivals(findings: Findings, answer: Answer) -> list[Record]:
    supported = set(answer.supported)
    return [row for row in findings.rivals if row["model"] in supported]


def search(findings: Findings) -> Charts:
    how_to_read = (
        "Each dot is one choice of which lists depend on one another. Those in the shaded band fit "
        "about equally well, so the data cannot choose among their values of N."
    )
    titles = ("Interactions alone", "With differences among units")
    pairs = zip(titles, findings.searches, strict=True)
    return Charts([Chart(title, "", found.plot, 3.6) for title, found in pairs], how_to_read)


def profiles(findings: Findings, answer: Answer) -> Charts:
    curves = [(fit.model, curve) for fit, curve in findings.fits if len(curve.values)]
    shown = [pair for pair in curves if pair[0] in answer.supported] or curves
    how_to_read = (
        "Each curve shows how badly a model fits if N is held at each value. The interval is where "
        "the curve is under the dashed line. A curve that never rises back over the line sets no "
        "upper limit, and a shallow one sets a weak limit."
    )
    return Charts([Chart(name, "", curve.plot, 2.9) for name, curve in shown], how_to_read)


def diagnostics(findings: Findings) -> Charts:
    data, diagnosis = findings.data, findings.diagnosis
    if isinstance(data, Removals):
        how_to_read = _CATCHES if data.ages is None else _AGES
        how_to_read = _UNEVEN if data._unevenness else how_to_read
        return Charts([Chart("Catches", how_to_read, diagnosis._plot_catches)])
    if isinstance(data, BatchMarks):
        return Charts(
            [Chart("Recaptures", _MARKS, diagnosis._plot_catches)] * (len(data.caught) > 2)
        )
    tests = diagnosis.tests
    has_curves = "dispersion" in tests and np.isfinite(tests["dispersion"].statistic)
    is_defined = {"ratios": has_curves and np.isfinite(tests["ratios"].log_se).any()}
    return Charts(
        [
            Chart(title, how_to_read, tests[name].plot, 3.5)
            for name, (title, how_to_read) in _DIAGNOSTICS.items()
            if is_defined.get(name, has_curves)
        ]
    )


def residuals(findings: Findings) -> Charts:
    how_to_read = (
        "A residual is (observed - fitted) / sqrt(fitted), for the units seen each number of "
        "times. Most should be within 2 of zero. A U shape means that the units differ more than "
        "the model allows, so that its N is too low. A good fit does not show that its N is right."
    )
    charts = [Chart(one.model, "", one.plot, 2.9) for one in findings.residuals]
    return Charts(charts, how_to_read, in_text=True)
