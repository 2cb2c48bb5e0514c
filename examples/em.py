"""The three EM algorithms of Coull (1997), in NumPy and SciPy.

Each function makes one iteration: it takes the data and a dict like `fit.params`, and returns the
next dict. The E-step shares each history's count among the values of a latent variable, and the
M-step fits a generalised linear model to the shared counts.

Indices: i is a history, j an occasion, and k a latent class or quadrature node.
"""

from itertools import product

import numpy as np
from scipy.special import expit, log_expit, roots_hermitenorm, softmax


def latent_class(data, params):
    """logit p_jk = beta_j + gap_1 + ... + gap_(k-1), in class k (section 3.2.2).

    The log-linear model of the history-by-class table factors into the shares of the classes
    and a logistic regression within them, so the M-step fits those separately.
    """
    gaps = len(params["gap"])
    weights = np.append(params["weight"], 1 - np.sum(params["weight"]))
    loadings = np.tri(gaps + 1, gaps, -1)
    beta, gap, units = _logistic_step(data, params["beta"], params["gap"], loadings, weights)
    return {"beta": beta, "gap": gap, "weight": units[:-1] / units.sum()}


def logistic_normal(data, params, nodes):
    """logit p_jk = beta_j + sigma z_k, at Gauss-Hermite nodes z_k (section 3.1.2)."""
    z, weights = _gauss_hermite(nodes)
    beta, (sigma,), _ = _logistic_step(data, params["beta"], [params["sigma"]], z[:, None], weights)
    return {"beta": beta, "sigma": abs(sigma)}


def overdispersed(data, params, nodes):
    """n_i ~ Poisson(mu_ik), with log mu_ik = intercept + beta . y_i + sigma z_k (section 4.2.2).

    Coull runs EM on the table completed with each unseen count n_0 in turn, and keeps the least
    G2. Here n_0 moves too. Its term in the M-step's criterion, sum_k w_0k n_0 log(e mu_0k / n_0),
    is greatest at log n_0 = sum_k w_0k log mu_0k, so G2 still cannot rise.
    """
    z, weights = _gauss_hermite(nodes)
    histories, counts = _full_table(data, data.unseen if data.complete else params["unseen"])
    design = _cross(np.column_stack([np.ones(len(histories)), histories]), z[:, None])
    coefficients = np.hstack([params["intercept"], params["beta"], params["sigma"]])

    # E-step: w_ik = P(node k | the count of history i).
    log_mean = design @ coefficients
    posterior = softmax(np.log(weights) + counts[:, None] * log_mean - np.exp(log_mean), axis=1)

    # M-step: Poisson regression on a copy of the table for each node, weighted by w (4.11).
    coefficients = _fit_glm(design, counts[:, None], posterior, _poisson, coefficients)
    unseen = counts[0] if data.complete else np.exp(posterior[0] @ design[0] @ coefficients)
    intercept, *beta, sigma = coefficients
    return {"intercept": intercept, "beta": np.array(beta), "sigma": abs(sigma), "unseen": unseen}


def _logistic_step(data, beta, effects, loadings, weights):
    """One iteration for logit p_jk = beta_j + loadings_k . effects, with P(k) = weights_k.

    Returns the new beta and effects, and the expected number of units at each k.
    """
    histories, counts = _full_table(data, data.unseen if data.complete else 0)
    design = _cross(np.eye(data.occasions), loadings)
    coefficients = np.hstack([beta, effects])

    # E-step: the expected units at each k (3.17), and their captures on each occasion (3.18).
    logits = design @ coefficients
    joint = weights * np.exp(histories @ log_expit(logits) + (1 - histories) @ log_expit(-logits))
    if not data.complete:  # The number unseen is then missing data too.
        counts[0] = data.n * joint[0].sum() / joint[1:].sum()
    shared = counts[:, None] * joint / joint.sum(axis=1, keepdims=True)
    units, captures = shared.sum(axis=0), histories.T @ shared

    # M-step: logistic regression of the captures out of the units.
    coefficients = _fit_glm(design, captures / units, units, _binomial, coefficients)
    return *np.split(coefficients, [data.occasions]), units


def _fit_glm(design, response, weights, family, coefficients):
    """Iteratively reweighted least squares for a canonical link, run to convergence."""
    rows = design.reshape(-1, len(coefficients))
    for _ in range(50):
        mean, variance = family(design @ coefficients)
        score = rows.T @ (weights * (response - mean)).ravel()
        information = rows.T * (weights * variance).ravel() @ rows
        step = np.linalg.solve(information, score)
        coefficients = coefficients + step
        if np.abs(step).max() < 1e-10:
            return coefficients
    raise RuntimeError("The M-step did not converge. Start nearer the data.")


def _binomial(logit):
    return expit(logit), expit(logit) * expit(-logit)


def _poisson(log_mean):
    return np.exp(log_mean), np.exp(log_mean)


def _cross(fixed, latent):
    """design[a, k] is row a of `fixed` followed by row k of `latent`."""
    return np.dstack([fixed[:, None].repeat(len(latent), 1), latent[None].repeat(len(fixed), 0)])


def _gauss_hermite(nodes):
    z, weights = roots_hermitenorm(nodes)
    return z, weights / weights.sum()


def _full_table(data, unseen):
    """All 2^t histories and their counts, the unseen one first."""
    histories = list(product([0, 1], repeat=data.occasions))
    seen = dict(zip(map(tuple, data.matrix.tolist()), data.counts, strict=True))
    counts = [unseen, *(seen.get(history, 0) for history in histories[1:])]
    return np.array(histories, dtype=float), np.array(counts, dtype=float)
