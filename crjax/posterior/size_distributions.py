"""A NumPyro distribution as a prior on N: in closed form if it has one, and otherwise tabulated."""

import warnings
from contextlib import suppress

import jax
import numpy as np
from numpyro import distributions
from numpyro.distributions import Distribution

from crjax.numerics.arrays import Value
from crjax.numerics.long_sums import LAST
from crjax.numerics.special import LOG_ZERO
from crjax.posterior.notation import describe, parse
from crjax.posterior.priors import is_improper
from crjax.posterior.size_priors import POISSON_LIMIT, GammaPoisson, PowerLaw, power_law
from crjax.posterior.size_table import LogDensity, Tabulated
from crjax.posterior.support import confined, is_traced, support_range

_POWERS = {
    distributions.LogUniform: 0.0,
    distributions.Uniform: 1.0,
    distributions.DiscreteUniform: 1.0,
}
# JAX compiles each operation once for each shape, so the density is always asked for this many.
_AT_ONCE = 2**14


def from_distribution(given: object, n: int) -> tuple[PowerLaw | GammaPoisson | Tabulated, str]:
    """The prior and its description, from a distribution or the text of one."""
    prior = parse(given, "N", ()) if isinstance(given, str) and "(" in given else given
    is_one_law = isinstance(prior, Distribution) and prior.shape() == ()
    if not is_one_law or isinstance(prior, distributions.Delta) or is_improper(prior):
        raise ValueError(
            "The prior on N must be '1/N', 'uniform' or a proper NumPyro distribution of one "
            f"number, such as LogNormal(8.5, 0.3) or Uniform(0, 10000); not {describe(given)}."
        )
    assert isinstance(prior, Distribution)
    text = "set by the enclosing model" if is_traced(prior) else describe(given)
    if isinstance(prior, distributions.Poisson):
        return _gamma_poisson(prior.rate, POISSON_LIMIT), text
    if isinstance(prior, distributions.GammaPoisson):
        return _gamma_poisson(prior.concentration / prior.rate, prior.concentration), text
    if is_traced(prior):
        raise ValueError(
            "A prior on N that depends on the sites of another model must be a Poisson or a "
            "negative binomial, such as NegativeBinomial2(mean, concentration). If it is a "
            "constant, write it with plain numbers or NumPy's, and not with jax.numpy."
        )
    if type(prior) in _POWERS:
        return power_law(_POWERS[type(prior)], n, (float(prior.low), float(prior.high))), text
    with jax.enable_x64(True):
        prior = confined(prior, "N")
        _refuse_vast(prior, text)
        ends = support_range(prior)
        low, high = float(np.ceil(np.min(ends[0]))), float(np.floor(np.max(ends[1])))
        table = Tabulated.of(_log_density(prior, float(np.min(ends[0]))), n, low, high)
    if table is None:
        raise ValueError(
            f"The prior on N, {text}, allows no whole number that is at least the {n:,} seen. It "
            "is a prior on the whole population, seen and unseen."
        )
    return table, text + f", cut off below the {n:,} seen" * (low < 0)


def _refuse_vast(prior: Distribution, text: str) -> None:
    # An array, since a power of a Python float raises an error where it overflows.
    last = jax.numpy.asarray(float(LAST))
    with suppress(NotImplementedError):
        if not prior.support.is_discrete and prior.cdf(last) < 0.5:
            raise ValueError(
                f"Most of the prior on N, {text}, lies above {LAST:.0e}. A LogNormal takes "
                "logarithms: for about 5,000, give or take 30%, write LogNormal(8.5, 0.3)."
            )


def _gamma_poisson(mean: Value, concentration: Value) -> GammaPoisson:
    for value in (mean, concentration):
        if not isinstance(value, jax.core.Tracer) and not 0 < value < np.inf:
            raise ValueError("The mean and concentration of a prior on N must be above 0.")
    return GammaPoisson(mean, concentration)


def _log_density(prior: Distribution, least: float) -> LogDensity:
    kind = np.int64 if prior.support.is_discrete else float

    def inside(sizes: np.ndarray) -> np.ndarray:
        """Outside its support a distribution may warn, or give any value."""
        padded = np.pad(sizes, (0, -len(sizes) % _AT_ONCE), "edge").astype(kind)
        with warnings.catch_warnings(action="ignore"):
            parts = [
                np.where(prior.support(part), prior.log_prob(jax.numpy.asarray(part)), -np.inf)
                for part in padded.reshape(-1, _AT_ONCE)
            ]
        logs = np.concatenate(parts)[: len(sizes)]
        return np.where(np.isfinite(logs), np.maximum(logs, LOG_ZERO), LOG_ZERO)

    if kind is not float or not 0 <= least <= LAST:
        return inside
    # A support may leave out its lower end. The density there is its limit, unless that is a pole.
    near, nearer = inside(least + (least + 1) * np.array([1e-12, 1e-13]))
    at_end = nearer if abs(nearer - near) < 0.01 else LOG_ZERO
    return lambda sizes: np.where(sizes == least, at_end, inside(sizes))
