"""The gradient curve, and whether one component is the nonparametric MLE (Mao and Lindsay)."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from crjax.common.formatting import percent, with_warnings
from crjax.common.options import check_level, require_switch
from crjax.data import Frequencies, Histories, as_frequencies
from crjax.diagnostics.dispersion import score_test
from crjax.diagnostics.homogeneous_fit import HomogeneousFit, Sample
from crjax.diagnostics.pointwise_bands import Band, excess_with_band, no_points, overflow_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 201
# A mean on its limit has an infinite phi, so the curve is taken this close to it.
_MARGIN = 1e-10
_ROUNDING = 1e-11
_LARGEST_MEAN = 1e13


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GradientCurve(Band):
    """The result of `gradient_curve`. Values past 1e308 are infinite, with a warning.

    Attributes:
        values, se, lower, upper: the curve, and its pointwise band.
        excludes_zero: for each point, whether the band misses zero.
        kernel, level, warnings: what was run, and what is doubtful.
        means, mean: the values of mu, and the fitted mean.
        local: as given.
        one_component: whether D is nowhere positive, which makes the homogeneous fit the
            nonparametric MLE. It is not a test: it is false whenever the dispersion statistic is
            positive.
    """

    means: np.ndarray = field(default_factory=no_points)
    mean: float = np.nan
    local: bool = False
    one_component: bool | None = None

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The curve and its band, on a scale that turns logarithmic when they are large."""
        from crjax.plots.bands import plot_gradient, plot_reason

        title = self._title(self._name())
        if not self.values.size:
            return plot_reason(title, self.warnings[0], ax)
        return plot_gradient(
            self.means,
            self.values,
            (self.lower, self.upper),
            fitted_mean=self.mean,
            band_label=f"{percent(self.level)} pointwise band",
            title=title,
            ax=ax,
        )

    def _name(self) -> str:
        return "Gradient near the mean" if self.local else "Gradient"

    def __repr__(self) -> str:
        headline = self._describe(self._name())
        if self.one_component is not None:
            headline += f"; one component is {'' if self.one_component else 'not '}the NPMLE"
        return with_warnings(headline, self.warnings)


def gradient_curve(
    data: Frequencies | Histories,
    *,
    level: float = 0.95,
    local: bool = False,
    means: ArrayLike | None = None,
) -> GradientCurve:
    """D(mu) = sum r(z) f(z; mu): the gain in log likelihood, per unit, from a component at mu.

    A mixture makes D convex, and one component is the NPMLE exactly when D is nowhere positive
    (Mao and Lindsay 2002, section 4). Under homogeneity n times its variance is
    E[f(z; mu) / f(z)]² - 1 - (mu - mean)² / variance. The expectation is under the fit f; the
    closed form in the 2001 appendix takes it under f(z; mu), and is not used.

    The curve runs from 1 to the largest class seen. `local` keeps it within one standard
    deviation of the fitted mean, and `means` gives the values of mu outright.
    """
    check_level(level)
    local = require_switch("local", local)
    sample = Sample.of(as_frequencies(data, "The gradient curve"))
    chosen = None if means is None else _checked_means(means, sample.kernel.most, local)
    if reason := sample.why_undefined():
        return GradientCurve(kernel=sample.kernel.name, level=level, warnings=(reason,))

    fit = HomogeneousFit.of(sample)
    grid = _grid(fit, local) if chosen is None else chosen
    phi = _phi(fit, grid)
    band = excess_with_band(_log_ratio(fit, phi), *_variance_terms(fit, phi), sample.n, level)
    return GradientCurve(
        **band._asdict(),
        kernel=sample.kernel.name,
        level=level,
        means=grid,
        mean=fit.mean,
        local=local,
        one_component=_is_npmle(fit),
        warnings=overflow_warnings(band.values),
    )


def _checked_means(means: ArrayLike, most: float, local: bool) -> np.ndarray:
    if local:
        raise ValueError("Give either means or local=True, not both.")
    most = min(most, _LARGEST_MEAN)
    problem = ValueError(f"means must be numbers of captures from 1 to {most:g}, not {means!r}.")
    try:
        grid = np.array(means, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise problem from None
    if grid.ndim > 1 or not grid.size or not ((grid >= 1) & (grid <= most)).all():
        raise problem
    return grid


def _grid(fit: HomogeneousFit, local: bool) -> np.ndarray:
    sample, spread = fit.sample, np.sqrt(fit.variance)
    near = np.linspace(max(fit.mean - spread, 1), min(fit.mean + spread, sample.kernel.most), _GRID)
    if local:
        return near
    largest = max(sample.open_from or sample.captures[-1], near[-1])
    # The dip at the mean can be far narrower than a step of the whole range.
    return np.union1d(np.linspace(1, largest, _GRID), near[near < largest][::5])


def _phi(fit: HomogeneousFit, means: np.ndarray) -> np.ndarray:
    kernel, whole = fit.sample.kernel, np.round(means)
    offset = np.clip(means - whole, 1 - whole + _MARGIN, kernel.most - whole - _MARGIN)
    return kernel.solve(whole, offset)


def _log_ratio(fit: HomogeneousFit, phi: np.ndarray) -> np.ndarray:
    """log(1 + D): the mean over units of f(z; mu) / f(z), to which empty classes add nothing."""
    sample, kernel = fit.sample, fit.sample.kernel
    weights = np.log(sample.counts / sample.n) - kernel.log_prob(sample.captures, fit.phi)
    blocks = np.array_split(phi, 1 + phi.size * weights.size // 10**6)
    total = np.concatenate(
        [logsumexp(weights + kernel.log_prob(sample.captures, b[:, None]), axis=1) for b in blocks]
    )
    if sample.open_from is None:
        return total
    tail, fitted_tail = (
        kernel.moments(at, sample.open_from, kernel.most, fit.origin).log_prob
        for at in (phi, fit.phi)
    )
    return np.logaddexp(total, np.log(sample.censored / sample.n) + tail - fitted_tail)


def _variance_terms(fit: HomogeneousFit, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """log E[f(z; mu) / f(z)]², and the part of that ratio's variance due to the fitted mean."""
    sample, kernel = fit.sample, fit.sample.kernel
    exact = kernel.moments(phi, 1, sample.last_exact, fit.origin)
    covariance = np.exp(exact.log_prob) * (exact.mean - fit.offset)
    log_square = kernel.log_square_ratio(phi, fit.phi, sample.last_exact)
    if sample.open_from is not None:
        tail, fitted = (
            kernel.moments(at, sample.open_from, kernel.most, fit.origin) for at in (phi, fit.phi)
        )
        covariance += np.exp(tail.log_prob) * (fitted.mean - fit.offset)
        log_square = np.logaddexp(log_square, 2 * tail.log_prob - fitted.log_prob)
    return np.asarray(log_square), covariance**2 / fit.information


def _is_npmle(fit: HomogeneousFit) -> bool:
    """Whether D <= 0 for every mu, whichever part of the curve was asked for."""
    # D and its slope are 0 at the mean, and its curvature there has the sign of T.
    if score_test(fit).statistic > 1e-7:
        return False
    # Each class is likeliest when mu equals it, so D falls beyond the classes seen. An
    # open-ended class keeps gaining until it holds all the mass.
    sample = fit.sample
    largest = sample.captures[-1]
    if sample.open_from is not None:
        largest = min(sample.open_from + 10 * np.sqrt(sample.open_from) + 20, sample.kernel.most)
    phi = _phi(fit, np.linspace(sample.captures[0], largest, _GRID))
    heights = _log_ratio(fit, phi)
    padded = np.pad(heights, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:])).tolist()
    brackets = [(phi[max(i - 1, 0)], phi[min(i + 1, _GRID - 1)]) for i in peaks]
    # The peak at the fit itself is known to be 0.
    return float(heights.max()) <= _ROUNDING and all(
        low < fit.phi < high or _summit(fit, low, high) <= _ROUNDING for low, high in brackets
    )


def _summit(fit: HomogeneousFit, low: float, high: float) -> float:
    """The greatest log(1 + D) between two values of phi, by ever finer grids."""
    for _ in range(5):
        phi = np.linspace(low, high, 41)
        heights = _log_ratio(fit, phi)
        best = int(np.argmax(heights))
        low, high = phi[max(best - 1, 0)], phi[min(best + 1, len(phi) - 1)]
    return float(heights[best])
