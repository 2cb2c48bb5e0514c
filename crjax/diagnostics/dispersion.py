"""The dispersion score test of equal catchability (Mao and Lindsay 2001, section 5)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr

from crjax.common.formatting import number, p_phrase, plural, with_warnings
from crjax.common.options import require_replicates, resolve_seed
from crjax.data import Frequencies, Histories, as_frequencies
from crjax.diagnostics.chi_square_tests import simulated_p_value
from crjax.diagnostics.homogeneous_fit import HomogeneousFit, Sample
from crjax.numerics.arrays import Floats

# Beyond this skewness of T, the normal tail at 1% is out by a factor of about two.
_SKEWED = 0.5
_SAMPLES_AT_ONCE = 2000


@dataclass(frozen=True, eq=False, repr=False)
class DispersionTest:
    """The result of `dispersion_test`.

    Attributes:
        statistic: T. It grows with n, so it does not measure how much units differ.
        V, tau: its parts.
        p_value, log10_p_value: the upper normal tail. The logarithm survives when `p_value`
            underflows to 0.
        simulated_p_value: (1 + samples with T as large) / (1 + `replicates`), or NaN without any.
        replicates, seed, kernel: what was run.
        n, mean, parameter: the units seen, their fitted mean, and the capture probability or rate.
        warnings: they recommend `replicates` when n is under 30 or the skewness of T exceeds 0.5.
    """

    kernel: str
    n: int
    statistic: float = np.nan
    p_value: float = np.nan
    log10_p_value: float = np.nan
    V: float = np.nan
    tau: float = np.nan
    mean: float = np.nan
    parameter: float = np.nan
    simulated_p_value: float = np.nan
    replicates: int = 0
    seed: int | None = None
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        headline = f"Dispersion test, {self.kernel} kernel, {plural(self.n, 'unit')}: "
        if np.isnan(self.statistic):
            return with_warnings(headline + "undefined", self.warnings)
        p_value = (
            f"p {p_phrase(self.p_value)}"
            if self.p_value > 1e-300
            else f"log10 p = {number(self.log10_p_value)}"
        )
        headline += f"T = {number(self.statistic, 3)}, {p_value}"
        if self.replicates:
            headline += f", simulated p {p_phrase(self.simulated_p_value)}"
        return with_warnings(headline, self.warnings)


def dispersion_test(
    data: Frequencies | Histories, *, replicates: int = 0, seed: int | None = None
) -> DispersionTest:
    """Do captures vary more between units than one capture probability allows?

    V = sum (z - mean)² - n variance, at the zero-truncated fit, and T = V / sqrt(n tau), where
    tau is the variance of one unit's term once the mean is estimated. The p-value is the upper
    normal tail (Mao and Lindsay 2001, section 5). A unit in an open-ended class contributes the
    expectation of its term, which is the score test of the censored likelihood.

    `replicates` also draws that many samples from the fit and refits each, for a p-value that
    does not rest on T being normal.
    """
    sample = Sample.of(as_frequencies(data, "The dispersion test"))
    replicates = require_replicates(replicates, least=0)
    seed = resolve_seed(seed)
    if reason := sample.why_undefined():
        return DispersionTest(sample.kernel.name, sample.n, warnings=(reason,))

    fit = HomogeneousFit.of(sample)
    result = score_test(fit)
    if not replicates:
        return replace(result, warnings=_doubts_about_normality(fit, result.tau))
    simulated = _simulate(fit, replicates, np.random.default_rng(seed))
    # Counts are discrete, so ties are common and must not be left to rounding.
    p_value = simulated_p_value(simulated >= result.statistic - 1e-7)
    return replace(result, simulated_p_value=p_value, replicates=replicates, seed=seed)


def score_test(fit: HomogeneousFit) -> DispersionTest:
    sample = fit.sample
    offsets = sample.captures - fit.origin
    sums = sample.counts @ offsets, sample.counts @ offsets**2, sample.censored
    excess, tau = map(float, _excess_and_tau(fit, fit.phi, *sums))
    statistic = float(excess / np.sqrt(sample.n * tau))
    return DispersionTest(
        kernel=sample.kernel.name,
        n=sample.n,
        statistic=statistic,
        p_value=float(ndtr(-statistic)),
        log10_p_value=float(log_ndtr(-statistic) / np.log(10)),
        V=excess,
        tau=tau,
        mean=fit.mean,
        parameter=float(sample.kernel.parameter(fit.phi)),
    )


def _excess_and_tau(
    fit: HomogeneousFit, phi: Floats, total: Floats, squares: Floats, censored: Floats
) -> tuple[np.ndarray, np.ndarray]:
    """V and tau for samples with these sums about the origin, each at its own fitted `phi`."""
    sample, kernel = fit.sample, fit.sample.kernel
    _, mean, variance = kernel.moments(phi, 1, kernel.most, fit.origin)
    excess = squares - 2 * mean * total + (sample.n - censored) * mean**2 - sample.n * variance
    if sample.open_from is not None:
        tail = kernel.moments(phi, sample.open_from, kernel.most, fit.origin)
        excess = excess + censored * (tail.variance + (tail.mean - mean) ** 2)
    scores = fit.scores(phi)
    return excess, np.vecdot(scores.prob, scores.dispersion**2)


def _simulate(fit: HomogeneousFit, replicates: int, rng: np.random.Generator) -> np.ndarray:
    """T for samples from the fit. One with no T is redrawn, as it would not have been tested."""
    sample, scores = fit.sample, fit.scores(fit.phi)
    is_open = scores.captures > sample.last_exact
    offsets = np.where(is_open, 0, scores.captures - fit.origin)
    at_limit = np.array([scores.captures == 1, is_open | (scores.captures == sample.kernel.most)])
    found, missing = [], replicates
    while missing:
        size = min(missing, _SAMPLES_AT_ONCE)
        counts = rng.multinomial(sample.n, scores.prob / scores.prob.sum(), size)
        counts = counts[(counts @ at_limit.T < sample.n).all(axis=1)]
        if len(counts):
            found.append(_statistics(fit, counts @ offsets, counts @ offsets**2, counts @ is_open))
        missing -= len(counts)
    return np.concatenate(found)


def _statistics(
    fit: HomogeneousFit, total: np.ndarray, squares: np.ndarray, censored: np.ndarray
) -> np.ndarray:
    sample, n = fit.sample, fit.sample.n
    # Samples with equal totals share a fit, and V differs between them by their squares alone.
    (total, censored), which = np.unique([total, censored], axis=1, return_inverse=True)
    phi = sample.kernel.solve(fit.origin, total / n, censored / n, sample.open_from)
    excess, tau = _excess_and_tau(fit, phi, total, 0.0, censored)
    return (squares + excess[which]) / np.sqrt(n * tau[which])


def _doubts_about_normality(fit: HomogeneousFit, tau: float) -> tuple[str, ...]:
    scores = fit.scores(fit.phi)
    skewness = scores.prob @ scores.dispersion**3 / np.sqrt(fit.sample.n * tau**3)
    if abs(skewness) < _SKEWED and fit.sample.n >= 30:
        return ()
    return (
        "There are too few units or recaptures for the normal p-value to be accurate. Ask for a "
        "simulated one, with replicates=9999.",
    )
