"""`diagnose`: the tests that suit the data, and a plain reading of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
from rich.console import RenderableType
from scipy.special import ndtr

from crjax import diagnostics
from crjax.common.formatting import Record
from crjax.common.options import check_level, require_whole
from crjax.data import (
    BatchMarks,
    Data,
    Frequencies,
    Histories,
    Removals,
    as_frequencies,
    check_is_data,
    gaps_in,
)
from crjax.data.summary import with_header
from crjax.diagnostics.chi_square_tests import ChiSquare
from crjax.estimators.robust_turing import robust_turing_table
from crjax.inference.closed_form.result import estimate
from crjax.inference.compare.rows import model_row
from crjax.inference.entry import fit
from crjax.report.diagnosis import fisheries
from crjax.report.diagnosis.evidence import evidence
from crjax.report.diagnosis.verdict import (
    Verdict,
    judge_counts,
    judge_gaps,
    normal_effect_test,
)
from crjax.report.layout import text
from crjax.report.layout.document import Notes, Paragraph
from crjax.report.naming import namer

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIMULATIONS = 10_000
CURVES = ("ratios", "log_ratios", "residuals", "gradient")


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """Is equal catchability believable, and which estimate follows?

    Attributes:
        reading: "homogeneous", "contaminated", "structured", "none" or "untestable", by the rules
            in docs/methods/diagnostics.md.
        summary: the reading in sentences.
        warnings: those of the data and of the estimate.
        tests: the result of each diagnostic, by name. Those of `heterogeneity` and `robust_turing`
            have no public members.
    """

    reading: str
    summary: tuple[str, ...]
    tests: Record
    warnings: tuple[str, ...]
    _data: Data = field(kw_only=True)
    _verdict: Verdict = field(kw_only=True)

    def plot(self) -> "Figure":
        """The diagnostic plots, in one figure."""
        import matplotlib.pyplot as plt

        if isinstance(self._data, Removals | BatchMarks):
            figure, ax = plt.subplots(figsize=(6.4, 4.0), layout="constrained")
            self._plot_catches(ax)
            return figure
        if gaps_in(self._data):
            figure, ax = plt.subplots(figsize=(6.4, 4.0), layout="constrained")
            residuals = fit(self._data, "independence").residuals()
            replace(residuals, model=namer(self._data)("independence").short).plot(ax)
            return figure
        figure, axes = plt.subplots(2, 2, figsize=(12.0, 8.0), layout="constrained")
        for name, ax in zip(CURVES, axes.flat, strict=True):
            if name == "ratios" and not np.isfinite(self.tests[name].log_se).any():
                ax.set_axis_off()
                ax.text(0.5, 0.5, "No ratio: no two neighbouring classes hold units.", ha="center")
            else:
                self.tests[name].plot(ax)
        return figure

    def _plot_catches(self, ax: "Axes") -> "Axes":
        from crjax.plots.catches import plot_catches

        if isinstance(self._data, BatchMarks):
            return estimate(self._data, "schnabel").plot(ax)
        data = cast(Removals, self._data)
        return plot_catches(
            data._counts.sum(axis=0), fisheries.expected_catches(data), data.ages, ax
        )

    def to_dict(self) -> Record:
        """The diagnosis as strict JSON values."""
        return with_header(self._data, self._content())

    def _content(self) -> Record:
        return {
            "reading": self.reading,
            "summary": self.summary,
            "estimate": self._verdict.estimate,
            "estimate_is_lower_bound": self._verdict.lower_bound,
            "warnings": self.warnings,
            "tests": self.tests,
        }

    def __rich__(self) -> RenderableType:
        results = [evidence(name, test) for name, test in self.tests.items()]
        closing = Notes.warning(self.warnings), Paragraph(" ".join(self.summary))
        return text.diagnosis(self._data, results, closing)

    def __repr__(self) -> str:
        return text.plain(self)


def diagnose(data: Data, *, level: float = 0.95, seed: int = 0) -> Diagnosis:
    """Run the diagnostics for this kind of data. `seed` fixes any simulated p-value."""
    check_is_data(data)
    check_level(level)
    require_whole("seed", seed, least=0)
    return diagnose_with(data, level, seed, {})


def diagnose_with(data: Data, level: float, seed: int, fitted: Mapping[str, Record]) -> Diagnosis:
    """`fitted` has the rows of the models that need not be fitted and profiled again."""

    def row_of(seen: Data, name: str) -> Record:
        return fitted.get(name) or model_row(seen, name, level)

    if isinstance(data, Removals):
        tests = fisheries.removal_tests(data, level, seed)
        verdict = fisheries.judge_removals(data, tests, level)
    elif isinstance(data, BatchMarks):
        tests = fisheries.batch_mark_tests(data)
        verdict = fisheries.judge_batch_marks(data, tests, level)
    elif isinstance(data, Histories) and gaps_in(data):
        pair = fit(data, "independence"), fit(data, "logistic-normal")
        tests = {"heterogeneity": normal_effect_test(*pair)}
        verdict = judge_gaps(data, tests["heterogeneity"].p_value, level, partial(row_of, data))
    else:
        seen = (
            data.incomplete() if isinstance(data, Histories) else as_frequencies(data, "diagnose")
        )
        tests = _count_tests(seen, level, seed)
        verdict = judge_counts(seen, tests, level, partial(row_of, seen))
        if data.complete:
            verdict = Verdict(verdict.reading, verdict.finding)
    about_estimate = verdict.estimate["warnings"] if verdict.estimate else ()
    warnings = tuple(dict.fromkeys([*data.cautions(), *about_estimate]))
    return Diagnosis(
        verdict.reading,
        verdict.sentences(level, namer(data)),
        tests,
        warnings,
        _data=data,
        _verdict=verdict,
    )


def _count_tests(data: Frequencies | Histories, level: float, seed: int) -> Record:
    frequencies = as_frequencies(data, "The diagnosis")
    dispersion = diagnostics.dispersion_test(data)
    if dispersion.warnings and np.isfinite(dispersion.statistic):
        dispersion = diagnostics.dispersion_test(data, replicates=_SIMULATIONS, seed=seed)
    tests: Record = {"dispersion": dispersion}
    if isinstance(data, Histories):
        tests["heterogeneity"] = _heterogeneity_test(data)
    tests["ratios"] = diagnostics.ratio_plot(data, level=level)
    if frequencies.occasions is None and np.isfinite(dispersion.statistic):
        tests["robust_turing"] = robust_turing_table(data)
    return {
        **tests,
        "log_ratios": diagnostics.log_ratio_curve(data, level=level),
        "residuals": diagnostics.residual_curve(data, level=level),
        "gradient": diagnostics.gradient_curve(data, level=level),
    }


def _heterogeneity_test(data: Histories) -> ChiSquare:
    """The likelihood ratio of ho2 to independence, one-sided: differing units make lambda > 0."""
    simple, richer = fit(data, "independence"), fit(data, "ho2")
    if richer.status in ("not-identified", "not-converged"):
        return ChiSquare()
    statistic = max(simple.deviance - richer.deviance, 0.0)
    return ChiSquare(statistic, 1, float(ndtr(-np.sign(richer.params["lambda"]) * statistic**0.5)))
