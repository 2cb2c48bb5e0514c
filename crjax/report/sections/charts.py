"""The report's plots, each with a line on how to read it. Nothing is drawn until it is shown."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.formatting import Record, percent, shortened
from crjax.data import BatchMarks, Removals
from crjax.inference.fit.residuals import Residuals
from crjax.inference.profile.result import Profile
from crjax.report.answer.answer_words import is_limit_only, named
from crjax.report.answer.rules import Answer, is_usable, lower_limit, upper_limit
from crjax.report.findings import Findings, Settings
from crjax.report.layout.document import Chart, Charts
from crjax.report.layout.spans import span

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INCHES_AROUND, _INCHES_A_ROW = 1.05, 0.2
_ANSWER = "the answer"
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
        "The top line and the shading are the answer. Below are each model's estimate and "
        f"{percent(findings.settings.level)} interval. A supported model fits the data well enough "
        "to count."
    )
    draw = partial(draw_forest, findings, answer)
    height = _INCHES_AROUND + _INCHES_A_ROW * (len(_intervals(findings, answer)) + 1)
    return Charts([Chart("The answer and the models", how_to_read, draw, height)], wide=True)


def draw_forest(findings: Findings, answer: Answer, ax: "Axes | None") -> "Axes":
    from crjax.plots.forest import Interval, plot_forest

    if np.isfinite(answer.best):
        top = Interval(
            _ANSWER, answer.best, *answer.plausible, "", "best figure and plausible range"
        )
    elif is_limit_only(findings.settings, answer):
        top = Interval(_ANSWER, np.nan, answer.at_least, np.inf, "", "a lower limit only")
    else:
        top = Interval(_ANSWER, answer.N, answer.lower, answer.upper, "")
    intervals = [Interval(*one) for one in _intervals(findings, answer)]
    return plot_forest(intervals, top, findings.data.n, size_label(findings.settings), ax)


def size_label(settings: Settings) -> str:
    return shortened(f"number of {settings.units}") if settings.own_units else "population size N"


def _intervals(
    findings: Findings, answer: Answer
) -> list[tuple[str, float, float, float, str, str]]:
    def line(
        row: Record, size: float, upper: float, role: str
    ) -> tuple[str, float, float, float, str, str]:
        name = named(findings, row["model"])
        return name.short, size, row["lower"], upper, role, name.gloss

    supported = set(answer.supported)
    rivals = [row for row in findings.rivals if row["model"] in supported]
    quoted = [row for row in rivals if row["model"] == answer.model]
    lines = [
        line(row, row["N"], upper_limit(row), _role(row["model"] in supported, "supported"))
        for row in findings.models + quoted
    ]
    if others := [row for row in rivals if row["model"] != answer.model]:
        lower = np.fmin.reduce([lower_limit(row) for row in others])
        upper = np.fmax.reduce([upper_limit(row) for row in others])
        name = f"{len(others):,} more from the search"
        lines.append((name, np.nan, lower, upper, "supported", ""))
    return lines + [
        line(row, np.nan, np.inf, _role(is_usable(row), "lower bound")) for row in findings.bounds
    ]


def _role(counts: bool, name: str) -> str:
    return name if counts else "set aside"


def search(findings: Findings) -> Charts:
    how_to_read = (
        "Each dot is one choice of which lists depend on one another. The data do not rule out "
        "those in the shaded band, so they cannot choose among their values of N."
    )
    titles = ("Interactions alone", "With differences among units")
    plots = [
        replace(found, model=shortened(named(findings, found.model).short)).plot
        for found in findings.searches
    ]
    pairs = zip(titles, plots, strict=True)
    return Charts([Chart(title, "", plot, 3.6) for title, plot in pairs], how_to_read)


def profiles(findings: Findings, answer: Answer) -> Charts:
    curves = [(fit.model, curve) for fit, curve in findings.fits if len(curve.values)]
    shown = [pair for pair in curves if pair[0] in answer.supported] or curves
    how_to_read = (
        "Each curve shows how badly a model fits if N is held at each value. The interval is where "
        "the curve is under the dashed line. A curve that never rises back over the line sets no "
        "upper limit, and a shallow one sets a weak limit."
    )
    charts = [
        Chart(named(findings, label).full, "", partial(_draw_profile, curve), 2.9)
        for label, curve in shown
    ]
    return Charts(charts, how_to_read)


def _draw_profile(curve: Profile, ax: "Axes") -> "Axes":
    title = f"{percent(curve.level)} interval: {span(curve.lower, curve.upper, 1)}"
    curve.plot(ax).set_title(title, loc="left", fontsize="medium")
    return ax


def _draw_residuals(found: Residuals, ax: "Axes") -> "Axes":
    """The page names the model above the plot, where a long name can wrap."""
    found.plot(ax).set_title("", loc="left")
    return ax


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
        "For the units seen each number of times, a residual is the count observed less that "
        "fitted, over the square root of that fitted. "
        "Most should be within 2 of zero. A U shape means that the units differ more than "
        "the model allows, so that its N is too low. A good fit does not show that its N is right."
    )
    charts = [
        Chart(named(findings, one.model).full, "", partial(_draw_residuals, one), 2.7)
        for one in findings.residuals
    ]
    return Charts(charts, how_to_read, in_text=True)
