"""The log-ratio and residual curves: a point for each number of captures (Mao and Lindsay)."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from crjax.common.formatting import percent, plural, with_warnings
from crjax.common.normal import normal_quantile
from crjax.common.options import check_choice, check_level
from crjax.data import Frequencies, Histories, as_frequencies
from crjax.diagnostics.homogeneous_fit import HomogeneousFit, Sample
from crjax.diagnostics.plotted_classes import ZEROS, Classes, choose_classes
from crjax.diagnostics.pointwise_bands import (
    Band,
    excess_with_band,
    no_points,
    overflow_warnings,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_UNITS = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _ClassCurve(Band):
    captures: np.ndarray = field(default_factory=no_points)
    labels: tuple[str, ...] = ()
    observed: np.ndarray = field(default_factory=no_points)
    expected: np.ndarray = field(default_factory=no_points)

    def _plot(
        self, title: str, y_label: str, units: np.ndarray, relative: bool, ax: "Axes | None"
    ) -> "Axes":
        from crjax.plots.bands import plot_classes, plot_reason

        if not self.values.size:
            return plot_reason(title, self.warnings[0], ax)
        return plot_classes(
            self.captures,
            self.values,
            (self.lower, self.upper),
            labels=self.labels,
            empty=self.observed == 0,
            rough=units < _FEW_UNITS,
            rough_label=f"under {_FEW_UNITS} units {'expected' if relative else 'seen'}",
            band_label=f"{percent(self.level)} pointwise band",
            relative=relative,
            title=title,
            y_label=y_label,
            ax=ax,
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LogRatioCurve(_ClassCurve):
    """The result of `log_ratio_curve`. It needs 3 classes that are not empty.

    Attributes:
        values, se, lower, upper: the curve, and its pointwise band.
        excludes_zero: for each point, whether the band misses zero.
        kernel, level, warnings: what was run, and what is doubtful.
        captures, labels, observed, expected: the classes, and their units.
        log_ratios, intercept, slope: H, and the line that `values` leaves out.
    """

    log_ratios: np.ndarray = field(default_factory=no_points)
    intercept: float = np.nan
    slope: float = np.nan

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The detrended log ratios and their band."""
        title = self._title("Log ratios")
        return self._plot(title, "log ratio, less its trend", self.observed, False, ax)

    def __repr__(self) -> str:
        return with_warnings(self._describe("Log ratios"), self.warnings)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResidualCurve(_ClassCurve):
    """The result of `residual_curve`.

    Attributes:
        values, se, lower, upper: the curve, and its pointwise band.
        excludes_zero: for each point, whether the band misses zero.
        kernel, level, warnings: what was run, and what is doubtful.
        captures, labels, observed, expected: the classes, and their units.
        signs: such as "+-+". A stretch of empty classes counts as a minus when the fit expects at
            least one unit in it.
    """

    signs: str = ""

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The residuals and their band, on a scale that turns logarithmic when they are large."""
        title = self._title(self._name())
        return self._plot(title, "observed / expected - 1", self.expected, True, ax)

    def _name(self) -> str:
        signs = f" ({' '.join(self.signs)})" if 0 < len(self.signs) <= 7 else ""
        return f"Residuals{signs}"

    def __repr__(self) -> str:
        return with_warnings(self._describe(self._name()), self.warnings)


def log_ratio_curve(
    data: Frequencies | Histories, *, level: float = 0.95, zeros: str = "limit"
) -> LogRatioCurve:
    """H(z) = log(f_z / (n h(z))), less its least-squares line with weights f_z.

    h(z) is the binomial coefficient, or 1 / z!. H is straight under homogeneity and convex under
    any mixture, and its standard error is sqrt(1 / f_z - 1 / n) under both (Mao and Lindsay 2002,
    theorems 1 and 2). The fit uses every unit, whatever `zeros` is.

    Args:
        zeros: "limit" shows every class, to one past those seen. An empty one has H = NaN, a
            residual of -1 and an `upper` from (1 - p)^n = alpha / 2, and a gap of over 30 classes
            shows only its ends. "truncate" shows the run of classes that are not empty which holds
            the most units. "group" shows that run, with each tail pooled into one class.
    """
    sample = _checked(data, "The log-ratio curve", level, zeros)
    kernel, n = sample.kernel, sample.n
    if reason := sample.why_undefined():
        return LogRatioCurve(kernel=kernel.name, level=level, warnings=(reason,))
    table = _Table.of(sample, zeros, level)
    z, units = table.captures, table.classes.units
    seen = units > 0
    if seen.sum() < 3:
        reason = "Fewer than 3 non-empty classes are left, and a line fits 2 points exactly."
        return LogRatioCurve(kernel=kernel.name, level=level, warnings=(reason, *table.warnings))

    # The fit's own H is a line of slope phi. Measuring from it extends H to pooled classes.
    fit, log_ratio = table.fit, table.log_ratio
    centre, height = np.average([z, log_ratio], weights=units, axis=1)
    tilt = (units * (z - centre)) @ (log_ratio - height) / (units @ (z - centre) ** 2)
    detrended = log_ratio - height - tilt * (z - centre)
    at_origin = kernel.log_prob(fit.origin, fit.phi) - kernel.log_base(fit.origin)
    se = np.sqrt(1 / np.where(seen, units, np.nan) - 1 / n)
    reach = normal_quantile(level) * se
    return LogRatioCurve(
        **table.members(),
        values=np.where(seen, detrended, np.nan),
        se=se,
        lower=np.where(seen, detrended - reach, -np.inf),
        upper=np.where(seen, detrended + reach, detrended),
        log_ratios=np.where(seen, log_ratio + at_origin + fit.phi * (z - fit.origin), np.nan),
        intercept=float(height - tilt * centre + at_origin - fit.phi * fit.origin),
        slope=float(fit.phi + tilt),
        warnings=table.warnings,
    )


def residual_curve(
    data: Frequencies | Histories, *, level: float = 0.95, zeros: str = "limit"
) -> ResidualCurve:
    """r(z) = f_z / (n f(z)) - 1, where f is the homogeneous fit.

    A mixture makes r convex, with the signs + - +. Under homogeneity n times its variance is
    1 / f(z) - 1 - (z - mean)² / variance (Mao and Lindsay 2002, theorem 1 and proposition 1).
    `zeros` is as in `log_ratio_curve`.
    """
    sample = _checked(data, "The residual curve", level, zeros)
    if reason := sample.why_undefined():
        return ResidualCurve(kernel=sample.kernel.name, level=level, warnings=(reason,))
    table = _Table.of(sample, zeros, level)
    fit, seen = table.fit, table.classes.units > 0
    explained = (table.captures - fit.origin - fit.offset) ** 2 / fit.information
    band = excess_with_band(table.log_ratio, -table.log_prob, explained, sample.n, level)
    values = np.where(seen, band.values, -1.0)
    return ResidualCurve(
        **table.members(),
        values=values,
        se=band.se,
        lower=np.where(seen, band.lower, -1.0),
        upper=np.where(seen, band.upper, band.values),
        signs=_signs(fit, table.classes.take(seen), values[seen], ends=zeros != "truncate"),
        warnings=(*table.warnings, *overflow_warnings(values)),
    )


@dataclass(frozen=True, eq=False)
class _Table:
    """The chosen classes beside the fit. A pooled class stands at its fitted mean.

    `log_ratio` is log(observed / expected), or its upper limit for an empty class.
    """

    fit: HomogeneousFit
    level: float
    classes: Classes
    captures: np.ndarray
    log_prob: np.ndarray
    log_ratio: np.ndarray

    @classmethod
    def of(cls, sample: Sample, zeros: str, level: float) -> "_Table":
        fit, classes = HomogeneousFit.of(sample), choose_classes(sample, zeros)
        log_prob, mean, _ = sample.kernel.moments(fit.phi, classes.low, classes.high, classes.low)
        # The largest p that gives an empty class often enough: (1 - p)^n = alpha / 2.
        limit = -np.expm1(np.log((1 - level) / 2) / sample.n)
        share = np.where(classes.units > 0, classes.units / sample.n, limit)
        return cls(fit, level, classes, classes.low + mean, log_prob, np.log(share) - log_prob)

    def members(self) -> dict[str, Any]:
        sample = self.fit.sample
        return {
            "kernel": sample.kernel.name,
            "level": self.level,
            "captures": self.captures,
            "labels": self.classes.labels(sample.kernel.most),
            "observed": self.classes.units.astype(np.int64),
            "expected": sample.n * np.exp(self.log_prob),
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        hidden = self.fit.sample.n - int(self.classes.units.sum())
        if not hidden:
            return ()
        return (
            f"Truncating at the empty classes hides {plural(hidden, 'unit')}, which the fit still "
            "counts. zeros='group' and zeros='limit' show every unit.",
        )


def _checked(data: Frequencies | Histories, user: str, level: float, zeros: str) -> Sample:
    check_level(level)
    check_choice("zeros", zeros, ZEROS)
    return Sample.of(as_frequencies(data, user))


def _signs(fit: HomogeneousFit, seen: Classes, residuals: np.ndarray, *, ends: bool) -> str:
    """The signs without repeats. A gap is a minus only if the fit expects a unit in it."""
    low, high = np.append(1, seen.high + 1), np.append(seen.low - 1, fit.sample.kernel.most)
    is_gap = (low <= high) & np.isfinite(low)
    is_gap[[0, -1]] &= ends
    in_order = np.zeros(2 * len(residuals) + 1)
    in_order[1::2] = residuals
    log_prob = fit.sample.kernel.moments(fit.phi, low[is_gap], high[is_gap], fit.origin).log_prob
    in_order[::2][is_gap] = np.where(log_prob >= -np.log(fit.sample.n), -1, 0)
    positive = in_order[np.abs(in_order) > 1e-12] > 0
    return "".join("+" if sign else "-" for sign, _ in groupby(positive))
