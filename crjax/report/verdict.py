"""The rules that turn diagnostics into a reading. docs/diagnosis.md states them for users."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crjax.common.formatting import number, percent
from crjax.data import Data, Frequencies, Histories, Removals, as_frequencies
from crjax.diagnostics.chi_square_tests import ChiSquare, p_phrase
from crjax.diagnostics.ratios import RatioPlot
from crjax.estimators.robust_turing import RobustTuringTable
from crjax.inference.closed_form import estimate
from crjax.inference.comparison import estimator_row, summary_row
from crjax.inference.explain import FITS_POORLY
from crjax.inference.fitting import fit
from crjax.models import Model, Removal

ALPHA = 0.05
_STRICT_ALPHA = 0.01
_MOST_CONTAMINATION = 0.15
# A line that leaves this share of the trend's chi-square unexplained is still a fair description.
_NEGLIGIBLE_BEND = 0.05


@dataclass(frozen=True)
class Verdict:
    reading: str
    """homogeneous, contaminated, structured, none or untestable."""
    finding: str
    estimate: dict[str, Any] | None = None
    lower_bound: bool = False

    def sentences(self, level: float) -> tuple[str, ...]:
        if self.estimate is None:
            return (self.finding,)
        return (self.finding, _follow_up(self.estimate, self.lower_bound, level))


def judge_counts(data: Frequencies | Histories, tests: dict[str, Any], level: float) -> Verdict:
    frequencies = as_frequencies(data, "The diagnosis")
    homogeneous = "binomial" if frequencies.occasions else "poisson"
    homogeneous = "independence" if isinstance(data, Histories) else homogeneous
    p_value = _dispersion_p_value(data, tests)
    evidence = f"p {p_phrase(p_value)}"

    def bound(reading: str, finding: str) -> Verdict:
        name = "chao2" if frequencies.occasions else "chao"
        if np.isnan(frequencies.units(2)):
            return Verdict(reading, finding)
        return Verdict(reading, finding, estimator_row(estimate(data, name, level=level)), True)

    if np.isnan(p_value):
        return Verdict(
            "untestable",
            "Untestable: these data cannot show whether units are equally catchable. Any estimate "
            "must assume it, and is too low if they are not.",
            _model_row(data, homogeneous, level),
        )
    if p_value >= ALPHA:
        row = _model_row(data, homogeneous, level)
        if not any(warning.startswith(FITS_POORLY) for warning in row["warnings"]):
            finding = f"Homogeneous: no sign that units differ in catchability ({evidence})."
            return Verdict(
                "homogeneous", f"{finding} A small study can miss a real difference.", row
            )
        return Verdict(
            "none",
            "None of the usual patterns: the counts are not too spread out for equal catchability, "
            "yet it does not fit them. Check for trap response, dependent lists and faulty "
            "records. No estimate follows from these diagnostics.",
        )

    ratios: RatioPlot = tests["ratios"]
    linear, table = _rises_linearly(ratios), tests.get("robust_turing")
    if (
        table
        and _is_contaminated(frequencies, table)
        and not (linear and _rejects(ratios.level_test))
    ):
        finding = (
            f"Contaminated above k = {table.chosen}: units differ ({evidence}), but one Poisson "
            f"fits those seen up to {table.chosen + 1} times."
        )
        if linear:
            finding += " A gradual spread of rates fits too, and would make N larger."
        robust = estimate(data, "robust-turing", level=level)
        return Verdict("contaminated", finding, estimator_row(robust))
    if not linear:
        return bound(
            "none",
            f"None of the usual patterns: units differ in catchability ({evidence}), but the "
            "ratios are neither level nor a rising line.",
        )
    finding = f"Structured heterogeneity: units differ ({evidence}), and the ratios rise steadily."
    if frequencies.occasions:
        return bound("structured", finding)
    gamma = _model_row(data, "negative-binomial", level)
    if np.isfinite(gamma["upper"]):
        return Verdict("structured", finding, gamma)
    return bound("structured", f"{finding} Gamma-distributed rates give N no upper limit.")


def judge_removals(data: Removals, tests: dict[str, Any], level: float) -> Verdict:
    if data.ages is not None:
        curve = tests["catch_curve"]
        return Verdict(
            "untestable",
            f"These are catches by age, which give no population size. From the commonest age on, "
            f"annual survival is {number(curve.survival, 3)} ({percent(level)} interval "
            f"{number(curve.lower, 3)} to {number(curve.upper, 3)}).",
        )
    row, p_value = _model_row(data, "removal", level), tests["removal"].p_value
    if data.n == 0:
        return Verdict("untestable", "Untestable: nothing was caught, so no estimate follows.")
    if row["status"] == "unbounded":
        return Verdict(
            "none",
            "None of the usual patterns: there is no depletion, so the removal method does not "
            f"apply. All that is sure is that N is at least the {data.n:,} caught.",
        )
    samples = tests.get("homogeneity")
    if samples and _rejects(samples.stages[0]):
        finding = "Structured heterogeneity: the capture probability differs between samples."
        return Verdict("structured", finding, _model_row(data, Removal(separate=True), level))
    if np.isnan(p_value):
        finding = "Untestable: two passes cannot show whether the capture probability is constant."
        return Verdict("untestable", finding, row)
    if p_value < ALPHA:
        return Verdict(
            "none",
            "None of the usual patterns: the capture probability is not constant over the passes "
            f"(p {p_phrase(p_value)}). No estimate follows; if the easy units went first, the "
            "removal model's N is too low.",
        )
    finding = f"Homogeneous: the catches fit one capture probability (p {p_phrase(p_value)})."
    return Verdict("homogeneous", finding, row)


def _dispersion_p_value(data: Data, tests: dict[str, Any]) -> float:
    """Unequal occasions can hide heterogeneity from the frequencies, so histories have a test
    of their own, which allows for them."""
    if isinstance(data, Histories):
        return float(tests["heterogeneity"].p_value)
    test = tests["dispersion"]
    return float(test.simulated_p_value if test.simulations else test.p_value)


def _rejects(test: ChiSquare, alpha: float = ALPHA) -> bool:
    return bool((test.p_value if np.isnan(test.exact_p_value) else test.exact_p_value) < alpha)


def _rises_linearly(ratios: RatioPlot) -> bool:
    bent = _rejects(ratios.line_test, _STRICT_ALPHA) and (
        ratios.line_test.statistic > _NEGLIGIBLE_BEND * ratios.trend_test.statistic
    )
    return bool(ratios.slope > 0 and _rejects(ratios.trend_test) and not bent)


def _is_contaminated(data: Frequencies, table: RobustTuringTable) -> bool:
    """k = 1 is not evidence: any two classes fit a Poisson."""
    above = data.n - data.units(np.arange(1, table.chosen + 2)).sum()
    return bool(table.chosen >= 2 and 0 < above <= _MOST_CONTAMINATION * data.n)


def _model_row(data: Data, model: str | Model, level: float) -> dict[str, Any]:
    fitted = fit(data, model)
    return summary_row(fitted, fitted.profile(level=level))


def _follow_up(row: dict[str, Any], lower_bound: bool, level: float) -> str:
    name, size = row.get("model") or row["estimator"], number(row["N"], 0)
    lower, upper = number(row["lower"], 0), number(row["upper"], 0)
    if not np.isfinite(row["N"]):
        return f"The estimate that would follow, {name}, is {row['status']}: N is at least {lower}."
    if lower_bound:
        return (
            f"What follows is a lower bound: {name} gives {size}, and its {percent(level)} "
            f"interval starts at {lower}. N may be much larger."
        )
    span = f"from {lower} up" if np.isinf(row["upper"]) else f"{lower} to {upper}"
    return f"The estimate that follows is {name}: N = {size} ({percent(level)} interval {span})."
