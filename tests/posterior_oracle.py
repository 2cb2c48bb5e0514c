"""Posteriors of N from the full multinomial likelihood, by brute force. Imports no crjax."""

import numpy as np
from scipy import stats
from scipy.special import gammaln, softmax


def prior_points(*priors, power=16):
    """Evenly spread points from independent SciPy priors, a row for each prior."""
    spread = stats.qmc.Sobol(len(priors), seed=0).random_base2(power).T
    return np.array([prior.ppf(row) for prior, row in zip(priors, spread, strict=True)])


def size_masses(counts, log_probs, sizes, log_prior):
    """P(N) for each of `sizes`. `log_probs` is prior points by cells, the unseen cell first."""
    n, seen = np.sum(counts), log_probs[:, 1:] @ np.asarray(counts, float)
    near = seen - n * np.log(-np.expm1(log_probs[:, 0]) + 1e-300)
    kept = near > near.max() - 25
    chances, missed = softmax(seen[kept]), np.exp(log_probs[kept, 0])
    # The mean of P(the data) P(unseen)^(N - n), each from the last.
    growth = np.zeros(max(sizes) - n + 1)
    for unseen in range(1, len(growth)):
        chances *= missed
        chances /= (total := chances.sum())
        growth[unseen] = np.log(total)
    averaged = np.cumsum(growth)[sizes - n]
    return softmax(log_prior(sizes) + gammaln(sizes + 1) - gammaln(sizes - n + 1) + averaged)


def assert_follows(draws, effective, sizes, masses):
    """At five quantiles, to within four Monte Carlo standard errors."""
    below = np.cumsum(masses)
    for place in np.searchsorted(below, [0.025, 0.25, 0.5, 0.75, 0.975]):
        exact = min(below[place], 1)
        error = np.sqrt(exact * (1 - exact) / effective)
        assert abs(np.mean(draws <= sizes[place]) - exact) <= 4 * error + 1e-9, sizes[place]
