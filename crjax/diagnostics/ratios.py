"""The ratio plot and its generalisation to power-series kernels (Böhning et al. 2013)."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from scipy.special import betaincinv, ndtri

from crjax.common.formatting import percent, plural, with_warnings
from crjax.common.options import check_choice, check_level, require_switch
from crjax.data import DataError, Frequencies, Histories, as_frequencies
from crjax.data.checks import read_only
from crjax.diagnostics.chi_square_tests import ChiSquare
from crjax.diagnostics.ratio_tests import Factor, last_exact_class, shape_tests
from crjax.estimators.ratio_regression import RatioRegression, ratio_regression

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KERNELS = ("poisson", "binomial", "geometric", "negative-binomial")
INTERVALS = ("log", "exact")

_MOST_ROWS_SHOWN = 12


@dataclass(frozen=True, eq=False, repr=False)
class RatioPlot:
    """Ratios of neighbouring frequencies, with limits and tests.

    Each test has `statistic`, `df` and `p_value`, and treats `kappa` as known.

    Attributes:
        x, ratios, lower, upper, log_se: an entry for each x with a unit in class x or x + 1. The
            ratio is 0 if class x + 1 is empty, and NaN if class x is.
        common_ratio: the level of greatest likelihood.
        intercept, slope, slope_se: the straight line of greatest likelihood.
        regression: the paper's weighted regression, with its `intercept`, `slope` and `kappa`. None
            unless the kernel is Poisson.
        level_test: are the ratios level, against any other shape?
        trend_test: are they level, against a sloping line? It is two-sided.
        line_test: do they lie on a straight line?
        kernel, level, warnings: the options used, and why anything is NaN.
    """

    kernel: str
    level: float
    x: np.ndarray
    ratios: np.ndarray
    log_se: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    common_ratio: float
    intercept: float
    slope: float
    slope_se: float
    regression: RatioRegression | None
    level_test: ChiSquare
    trend_test: ChiSquare
    line_test: ChiSquare
    warnings: tuple[str, ...]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        log: bool = True,
        shifted: bool = False,
        line: bool = True,
        limits: bool = True,
    ) -> "Axes":
        """The ratios against x.

        A hollow triangle on the edge marks a ratio that touches an empty class, and a bar that
        reaches the edge goes on beyond it.

        Args:
            log: use a logarithmic axis for the ratios.
            shifted: draw each ratio at x + 1. The line then meets the origin for geometric counts.
            line: draw the common ratio and the fitted line, which is `regression` if there is one.
            limits: draw the confidence limits.
        """
        return _draw({"": self}, ax, log=log, shifted=shifted, line=line, limits=limits)

    def __repr__(self) -> str:
        lines = [f"{_title(self.kernel)}: {plural(len(self.x), 'ratio')}"]
        if len(self.x):
            lines.append(f"  {'x':>9} {'ratio':>9}   {percent(self.level)} limits")
        rows = zip(self.x[:_MOST_ROWS_SHOWN], self.ratios, self.lower, self.upper, strict=False)
        lines += [
            f"  {x:>9,} {_figure(ratio):>9}   {_span(lower, upper)}"
            for x, ratio, lower, upper in rows
        ]
        if len(self.x) > _MOST_ROWS_SHOWN:
            lines.append(f"  {'...':>9}")
        slope = f"{_figure(self.slope)} (standard error {_figure(self.slope_se)})"
        if self.regression and np.isfinite(self.regression.slope):
            slope += f"; by weighted regression {_figure(self.regression.slope)}"
        lines += [
            f"  slope          {slope}",
            f"  level          {self.level_test}",
            f"  no trend       {self.trend_test}",
            f"  straight line  {self.line_test}",
        ]
        return with_warnings("\n".join(lines), self.warnings)


class RatioPlots(Mapping[Hashable, RatioPlot]):
    """The ratio plots of several named data sets."""

    def __init__(self, plots: Mapping[Hashable, RatioPlot]) -> None:
        self._plots = dict(plots)

    def __getitem__(self, name: Hashable) -> RatioPlot:
        return self._plots[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._plots)

    def __len__(self) -> int:
        return len(self._plots)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        log: bool = True,
        shifted: bool = False,
        line: bool = False,
        limits: bool = True,
    ) -> "Axes":
        """All on one pair of axes. The options are those of `RatioPlot.plot`."""
        return _draw(self, ax, log=log, shifted=shifted, line=line, limits=limits)

    def __repr__(self) -> str:
        return "\n\n".join(f"{name}\n{plot}" for name, plot in self.items())


@overload
def ratio_plot(
    data: Frequencies | Histories,
    *,
    kernel: str | None = ...,
    kappa: float | None = ...,
    level: float = ...,
    interval: str = ...,
) -> RatioPlot: ...
@overload
def ratio_plot(
    data: Mapping[Any, Frequencies | Histories],
    *,
    kernel: str | None = ...,
    kappa: float | None = ...,
    level: float = ...,
    interval: str = ...,
) -> RatioPlots: ...
def ratio_plot(
    data: Any,
    *,
    kernel: str | None = None,
    kappa: float | None = None,
    level: float = 0.95,
    interval: str = "log",
) -> RatioPlot | RatioPlots:
    """The ratios r_x = (a_x / a_{x+1}) f_{x+1} / f_x of Böhning et al. (2013).

    If every unit's count follows one distribution p_x proportional to a_x t^x, each ratio
    estimates t, whether or not the zeros are seen. If t varies between units, the ratios rise.

    Args:
        data: one data set, or a mapping from names to data sets that are to share a figure. The
            result is then a mapping with one `plot`, in which `line` is false by default.
        kernel: "poisson", "binomial", "geometric" or "negative-binomial". The default is binomial
            when the data have a number of occasions, and otherwise Poisson.
        kappa: the shape of the negative binomial kernel.
        level: the confidence level of each ratio's limits.
        interval: "log" is log r_x ± z sqrt(1/f_x + 1/f_{x+1}). "exact" inverts the binomial
            distribution of f_{x+1} given f_x + f_{x+1}, and is always used when either is 0.
    """
    if isinstance(data, Mapping):
        if not data:
            raise ValueError("The mapping of data sets is empty.")
        options: dict[str, Any] = {"kappa": kappa, "level": level, "interval": interval}
        sets = {name: as_frequencies(one, "The ratio plot") for name, one in data.items()}
        plots = {name: ratio_plot(one, kernel=kernel, **options) for name, one in sets.items()}
        if len({plot.kernel for plot in plots.values()}) > 1:
            raise ValueError("Only some of these data sets have occasions. Choose one kernel.")
        return RatioPlots(plots)

    data = as_frequencies(data, "The ratio plot")
    check_level(level)
    check_choice("interval", interval, INTERVALS)
    if kernel is None:
        kernel = "binomial" if data.occasions else "poisson"
    factor = _factor(kernel, data.occasions, kappa)

    x = _positions(data)
    below, above = data.units(x), data.units(x + 1)
    odds, log_se, lower, upper = _odds(below, above, level, interval)
    shape = shape_tests(data, factor)
    notes = shape.warnings
    if not np.isfinite(log_se).any():
        notes = ("No two neighbouring classes both hold units, so no ratio is informative.", *notes)
    return RatioPlot(
        kernel=kernel,
        level=level,
        x=read_only(x),
        ratios=read_only(factor(x) * odds),
        log_se=read_only(log_se),
        lower=read_only(factor(x) * lower),
        upper=read_only(factor(x) * upper),
        common_ratio=shape.common_ratio,
        intercept=shape.intercept,
        slope=shape.slope,
        slope_se=shape.slope_se,
        regression=ratio_regression(data) if kernel == "poisson" else None,
        level_test=shape.level_test,
        trend_test=shape.trend_test,
        line_test=shape.line_test,
        warnings=notes,
    )


def _factor(kernel: str, occasions: int | None, kappa: Any) -> Factor:
    """a_x / a_{x+1} as a function of x."""
    check_choice("kernel", kernel, KERNELS)
    if kernel == "negative-binomial":
        if not (isinstance(kappa, Real) and 0 < float(kappa) < np.inf):
            raise ValueError(
                f"The negative-binomial kernel needs its shape, a positive kappa, not {kappa!r}. "
                "The Poisson ratio plot's regression.kappa estimates it."
            )
        return lambda x: (x + 1) / (x + float(kappa))
    if kappa is not None:
        raise ValueError(f"kappa belongs to the negative-binomial kernel, not the {kernel} one.")
    if kernel == "binomial":
        if occasions is None:
            raise DataError(
                "The binomial kernel needs the number of occasions. Give it as "
                "Frequencies(counts, occasions=...)."
            )
        return lambda x: (x + 1) / (occasions - x)
    return (lambda x: x + 1.0) if kernel == "poisson" else (lambda x: np.ones(len(x)))


def _positions(data: Frequencies) -> np.ndarray:
    """Each x with a unit in class x or x + 1, up to the largest class seen or the open one."""
    occupied = data.captures[data.counts > 0]
    top = last_exact_class(data) if data.censored else occupied[-1]
    x = np.union1d(occupied - 1, occupied)
    return x[(x >= 1) & (x < top)]


def _odds(
    below: np.ndarray, above: np.ndarray, level: float, interval: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """above / below, the standard error of its logarithm, and its limits."""
    tail, both = (1 - level) / 2, (below > 0) & (above > 0)
    with np.errstate(divide="ignore"):
        odds = np.where(below > 0, above / below, np.nan)
        log_se = np.where(both, np.sqrt(1 / below + 1 / above), np.nan)
        lower, upper = _least_odds(above, below, tail), 1 / _least_odds(below, above, tail)
    if interval == "log":
        spread = np.exp(-ndtri(tail) * log_se)
        lower, upper = np.where(both, odds / spread, lower), np.where(both, odds * spread, upper)
    return odds, log_se, lower, upper


def _least_odds(successes: np.ndarray, failures: np.ndarray, tail: float) -> np.ndarray:
    """The Clopper-Pearson lower limit, as odds."""
    chance = betaincinv(np.maximum(successes, 1), failures + 1, tail)
    return np.where(successes > 0, chance / (1 - chance), 0.0)


def _draw(plots: Mapping[Any, RatioPlot], ax: "Axes | None", **options: bool) -> "Axes":
    from crjax.plots.ratios import Line, Series, plot_ratios

    options = {name: require_switch(name, value) for name, value in options.items()}
    series = []
    for name, plot in plots.items():
        fitted = plot.regression or plot
        points = plot.x, plot.ratios, plot.lower, plot.upper
        line = Line("regression" if plot.regression else "line", fitted.intercept, fitted.slope)
        series.append(Series(str(name), *points, line, plot.common_ratio))
    first = next(iter(plots.values()))
    return plot_ratios(series, title=_title(first.kernel), level=first.level, ax=ax, **options)


def _title(kernel: str) -> str:
    return f"Ratio plot, {kernel.replace('-', ' ').replace('poisson', 'Poisson')} kernel"


def _span(lower: float, upper: float) -> str:
    return _figure(lower) + (" and up" if np.isinf(upper) else f" to {_figure(upper)}")


def _figure(value: float) -> str:
    if np.isnan(value):
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
