"""The rules that turn diagnostics into a reading. See docs/methods/diagnostics.md."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from crjax.common.caveats import Code, has
from crjax.common.formatting import Record, p_phrase, percent
from crjax.data import Data, Frequencies, Histories, as_frequencies, gaps_in
from crjax.diagnostics.chi_square_tests import ChiSquare
from crjax.diagnostics.ratios import RatioPlot
from crjax.estimators.robust_turing import RobustTuringTable
from crjax.inference.closed_form.result import estimate, estimator_row
from crjax.inference.fit.result import Fit
from crjax.report.layout.spans import figure, span
from crjax.report.naming import Namer, namer

ALPHA = 0.05
STRICT_ALPHA = 0.01
_BORDERLINE = 0.1
_MOST_CONTAMINATION = 0.15
# A line that leaves this share of the trend's chi-square unexplained is still a fair description.
_NEGLIGIBLE_BEND = 0.05

RowOf = Callable[[str], Record]
"""`model_row` for these data, by the name of the model."""


@dataclass(frozen=True)
class Verdict:
    reading: str
    """homogeneous, contaminated, structured, none or untestable."""
    finding: str
    estimate: Record | None = None
    lower_bound: bool = False
    caveats: tuple[str, ...] = ()
    brief: str = ""
    """The finding for a reader who has not seen the tests, if it needs other words. The
    report fills any {or_lists}, since it knows whether the columns are lists."""
    lacks_depletion: bool = False

    def sentences(self, level: float, name: Namer) -> tuple[str, ...]:
        if self.estimate is None:
            return (self.finding, *self.caveats)
        follows = _follow_up(self.estimate, self.lower_bound, level, name)
        return (self.finding, follows, *self.caveats)


def p_words(p_value: float) -> str:
    return f"p {p_phrase(p_value)}"


def passed(p_value: float, agrees: str, doubt: str) -> str:
    """A test that narrowly passes is weak evidence against what it tests, and is no support."""
    if p_value < _BORDERLINE:
        return f"Borderline: there is weak evidence that {doubt} ({p_words(p_value)})."
    return f"Homogeneous: {agrees} ({p_words(p_value)})."


def _differ(p_value: float) -> str:
    return f"units {'seem to ' * (p_value > STRICT_ALPHA)}differ ({p_words(p_value)})"


def _differ_in_brief(p_value: float) -> str:
    strength = "some" if p_value > STRICT_ALPHA else "strong"
    return (
        f"There is {strength} evidence that the units differ in catchability{{or_lists}} "
        f"({p_words(p_value)})."
    )


def judge_counts(
    data: Frequencies | Histories, tests: Record, level: float, row_of: RowOf
) -> Verdict:
    p_value = _dispersion_p_value(data, tests)
    if p_value < ALPHA:
        verdict = _judge_heterogeneity(data, tests, _differ(p_value), level, row_of)
        return replace(verdict, brief=_differ_in_brief(p_value))
    simple = "binomial" if data.occasions else "poisson"
    row = row_of("independence" if isinstance(data, Histories) else simple)
    if np.isnan(p_value):
        return Verdict(
            "untestable",
            "Untestable: these data cannot show whether units are equally catchable. Any estimate "
            "must assume it, and is too low if they are not.",
            row,
            brief="These data cannot show whether the units are equally catchable.",
        )
    if fits_poorly(row):
        return Verdict(
            "none",
            "None of the usual patterns: the counts are not too spread out for equal catchability, "
            "yet it does not fit them. Check for trap response, dependent lists and faulty "
            "records. No estimate follows from these diagnostics.",
            brief="Equal catchability does not fit, in a way that suggests that one sighting "
            "bears on another, or that records are faulty.",
        )
    finding = passed(
        p_value,
        "the test finds no sign that the units differ in catchability",
        "the units differ in catchability",
    )
    return Verdict("homogeneous", finding, row, caveats=(_if_units_differ(data, row_of),))


def judge_gaps(data: Histories, p_value: float, level: float, row_of: RowOf) -> Verdict:
    """Numbers of captures cannot be compared unless every unit had the same chances."""
    limited = (
        f"With {gaps_in(data)}, the tests and lower bounds that rest on numbers of captures do not "
        "apply, and nor do the log-linear models of dependence among occasions."
    )
    if p_value < ALPHA:
        finding = f"None of the usual patterns: {_differ(p_value)}."
        return Verdict("none", finding, caveats=(limited,), brief=_differ_in_brief(p_value))
    verdict = judge_counts(data, {"heterogeneity": ChiSquare(p_value=p_value)}, level, row_of)
    return replace(verdict, caveats=(*verdict.caveats, limited))


def _if_units_differ(data: Frequencies | Histories, row_of: RowOf) -> str:
    """With few recaptures the test has little power, so say how much it leaves open."""
    caveat = "If they do differ, N is larger"
    if isinstance(data, Frequencies) and data.occasions:
        return f"{caveat}."
    for_histories = "logistic-normal" if gaps_in(data) else "ho2"
    model = for_histories if isinstance(data, Histories) else "negative-binomial"
    row = row_of(model)
    limit = f"up to {figure(row['upper'])}" if np.isfinite(row["upper"]) else "without limit"
    return f"{caveat}: under {namer(data)(row['model']).in_prose}, {limit}."


def _judge_heterogeneity(
    data: Frequencies | Histories, tests: Record, differ: str, level: float, row_of: RowOf
) -> Verdict:
    frequencies, ratios = as_frequencies(data, "The diagnosis"), tests["ratios"]
    linear, table = _rises_linearly(ratios), tests.get("robust_turing")
    if (
        table
        and _is_contaminated(frequencies, table)
        and not (linear and rejects(ratios.level_test))
    ):
        times = frequencies.cells[:, 0]
        k = min(table.chosen, int(times[times <= table.chosen + 1].max()))
        finding = (
            f"Contaminated above k = {k}: {differ}, but one Poisson fits those "
            f"seen up to {k + 1} times."
        )
        caveat = (
            "That assumes one rate for all but a few units. Rates that vary gradually can look "
            "the same and make N much larger, so trust the lower limit more than the upper."
        )
        robust = estimator_row(estimate(data, "robust-turing", level=level))
        return Verdict("contaminated", finding, robust, caveats=(caveat,))

    # Different spreads of rates fit the same counts and give very different N: only a bound holds.
    bound = estimator_row(estimate(data, "chao2" if data.occasions else "chao", level=level))
    if not linear:
        shape = "neither level nor a rising line" if ratios.trend_test.df else "too few to show how"
        finding = f"None of the usual patterns: {differ}, but the ratios are {shape}."
        return Verdict("none", finding, bound, lower_bound=True)
    finding = f"Structured heterogeneity: {differ}, and the ratios rise steadily."
    caveats = () if data.occasions else (_if_gamma(row_of("negative-binomial")),)
    return Verdict("structured", finding, bound, lower_bound=True, caveats=caveats)


def _if_gamma(row: Record) -> str:
    if not np.isfinite(row["upper"]):
        return "Gamma-distributed rates (the negative binomial) give N no upper limit."
    return (
        "If the rates follow a gamma distribution, the negative binomial gives N = "
        f"{figure(row['N'])} ({span(row['lower'], row['upper'])}); other distributions can fit as "
        "well and give other answers."
    )


def normal_effect_test(simple: Fit, richer: Fit) -> ChiSquare:
    """The likelihood ratio for a random effect. As sigma = 0 is an edge, half of its chance is at
    0."""
    if richer.status in ("not-identified", "not-converged"):
        return ChiSquare()
    statistic = max(2 * (richer.log_likelihood - simple.log_likelihood), 0.0)
    return ChiSquare(statistic, 1, float(ndtr(-(statistic**0.5))))


def fits_poorly(row: Record) -> bool:
    return has(row["warnings"], Code.POOR_FIT)


def _dispersion_p_value(data: Data, tests: Record) -> float:
    """Unequal occasions can hide heterogeneity from the frequencies, so histories have a test
    of their own, which allows for them."""
    if isinstance(data, Histories):
        return float(tests["heterogeneity"].p_value)
    test = tests["dispersion"]
    return float(test.simulated_p_value if test.replicates else test.p_value)


def rejects(test: ChiSquare, alpha: float = ALPHA) -> bool:
    return bool((test.p_value if np.isnan(test.exact_p_value) else test.exact_p_value) < alpha)


def _rises_linearly(ratios: RatioPlot) -> bool:
    bent = rejects(ratios.line_test, STRICT_ALPHA) and (
        ratios.line_test.statistic > _NEGLIGIBLE_BEND * ratios.trend_test.statistic
    )
    return bool(ratios.slope > 0 and rejects(ratios.trend_test) and not bent)


def _is_contaminated(data: Frequencies, table: RobustTuringTable) -> bool:
    """k = 1 is not evidence: any two classes fit a Poisson."""
    above = data.n - data.units(np.arange(1, table.chosen + 2)).sum()
    return bool(table.chosen >= 2 and 0 < above <= _MOST_CONTAMINATION * data.n)


def _follow_up(row: Record, lower_bound: bool, level: float, name: Namer) -> str:
    model = name(row.get("model") or row["estimator"])
    size, lower = figure(row["N"]), figure(row["lower"])
    if not np.isfinite(row["N"]):
        return f"No finite estimate follows from {model.in_prose}: N is at least {lower}."
    if lower_bound:
        return (
            f"What follows is a lower bound: {model.short} gives {size}, and its {percent(level)} "
            f"interval starts at {lower}. N may be much larger."
        )
    interval = f"{percent(level)} interval {span(row['lower'], row['upper'])}"
    return f"The estimate that follows is from {model.in_prose}: N = {size} ({interval})."
