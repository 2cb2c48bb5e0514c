"""The probability of every cell under the multivariate logit-normal model.

Response j has the logit SCALE (centre_j + loading_j X_j) / noise_j, where X is standard normal
with a given correlation matrix, and loading^2 + noise^2 = 1. A rule has a dimension for each
response listed in `axes`.
"""

from functools import reduce
from math import pi, sqrt
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from crjax.numerics.arrays import Numbers
from crjax.numerics.elimination import cholesky, inverse
from crjax.numerics.integrals import logistic
from crjax.numerics.integrals.cubature import Rule, trapezoid_product
from crjax.numerics.integrals.thresholds import outer, threshold_table
from crjax.numerics.running.compiling import jit_small
from crjax.numerics.special import softplus

SCALE = pi / sqrt(3)
"""The standard deviation of the logistic distribution."""
# Leaving a little keeps the rest of the covariance positive definite.
_SHARE_TAKEN = 0.97


class Latent(NamedTuple):
    centre: Numbers
    loading: Numbers
    noise: Numbers


def binomial(
    latent: Latent, root: Numbers, trials: tuple[int, ...], axes: np.ndarray, rule: Rule
) -> Numbers:
    """The integral as it is written (Coull 1997, equation 4.13)."""
    from scipy.special import gammaln

    slope, dtype = SCALE / latent.noise, root.dtype
    means, root = slope * latent.centre, (slope * latent.loading)[:, None] * root[:, axes]
    n: Any = np.array(trials)[:, None, None]
    y: Any = np.minimum(np.arange(max(trials) + 1)[:, None], n)
    log_choose = gammaln(n + 1) - gammaln(y + 1) - gammaln(n - y + 1)
    n, y, log_choose = (jnp.asarray(part, dtype) for part in (n, y, log_choose))

    @jax.checkpoint
    def total(block: Rule) -> Numbers:
        logits = (means[:, None] + root @ block.points)[:, None]
        padded = jnp.exp(log_choose + y * logits - n * softplus(logits))
        rows = [row[: count + 1] for row, count in zip(jnp.unstack(padded), trials, strict=True)]
        # As a product of two half tables, it needs no array with a row for every cell.
        left, right = (reduce(outer, part) for part in (rows[: len(n) // 2], rows[len(n) // 2 :]))
        return (left * block.weights @ right.T).ravel()

    return jnp.sum(lax.map(total, Rule(*(jnp.asarray(part, dtype) for part in rule))), axis=0)


def binary(latent: Latent, root: Numbers, axes: np.ndarray, rule: Rule) -> Numbers:
    """The same sum for single trials, with faster derivatives."""
    share, slopes = (latent.noise / SCALE) ** 2, latent.loading[:, None] * root[:, axes]
    return threshold_table(latent.centre, slopes, share * logistic.normal_part(), share, rule)


def blurred_binary(latent: Latent, correlations: Numbers, axes: np.ndarray, rule: Rule) -> Numbers:
    """The integral for single trials, in a form that stays smooth up to sigma = infinity.

    A response is 1 if its logit plus logistic noise is positive. The normal part of that noise
    joins the covariance. Then as much independent variance as the covariance can spare is taken
    out and integrated in closed form, which blurs every step that the rule has to resolve.
    A response that is correlated with no later one needs no axis at all.
    """
    share = (latent.noise / SCALE) ** 2
    size, dtype = len(share), share.dtype
    identity = jnp.eye(size, dtype=dtype)
    covariance = latent.loading[:, None] * latent.loading * correlations
    covariance += identity * (share * logistic.normal_part() + 100 * jnp.finfo(dtype).eps)
    spare = _spare_variances(covariance)
    root = cholesky(covariance - identity * spare)
    spare += jnp.sum(jnp.where(np.isin(np.arange(size), axes), 0, root**2), axis=1)
    return threshold_table(latent.centre, root[:, axes], spare, share, rule)


def response_correlations(latent: Latent, correlations: np.ndarray, trials: Any) -> np.ndarray:
    """With p = expit(W), cov(Y_i, Y_j) = n_i n_j cov(p_i, p_j), and each variance has the further
    term n_j E p_j (1 - p_j). All of these come from the 2 x 2 tables of single trials."""
    rule, kernel = trapezoid_product(1, 2**16, 8.5, 0), jit_small(_pair_table, static=0)
    covariance = np.zeros_like(correlations)
    for i, j in zip(*np.triu_indices(len(trials)), strict=True):
        pair = Latent(*(part[[i, j]] for part in latent))
        with jax.enable_x64(True):
            table = kernel(pair, correlations[np.ix_([i, j], [i, j])], rule)
        neither, second, first, both = np.asarray(table)
        between = trials[i] * trials[j] * (neither * both - first * second)
        covariance[i, j] = covariance[j, i] = between + (i == j) * trials[i] * first
    spread = np.sqrt(np.diagonal(covariance))
    return np.asarray(covariance / np.outer(spread, spread))


def _pair_table(latent: Latent, correlations: Numbers, rule: Rule) -> Numbers:
    return blurred_binary(latent, correlations, np.array([0]), rule)


def _spare_variances(covariance: Numbers) -> Numbers:
    """One fraction of each variance given all the others, nearly the most that can be removed.

    The most is 1 / (largest eigenvalue of the scaled precision P). trace(P^16)^(1/16) is just
    above that eigenvalue, and unlike it has derivatives where two are equal.
    """
    precision = inverse(covariance)
    given_others = 1 / jnp.sum(precision * jnp.eye(len(precision), dtype=precision.dtype), axis=1)
    power = precision * jnp.sqrt(given_others[:, None] * given_others)
    for _ in range(3):
        power = power @ power
    return _SHARE_TAKEN * given_others * jnp.sum(power**2) ** (-1 / 16)
