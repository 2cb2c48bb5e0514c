"""The models from their definitions, by brute force over all cells. Imports no crjax."""

from itertools import product

import numpy as np
from scipy import stats
from scipy.special import log_softmax, logsumexp

MOST_CAPTURES = 200


def cells(occasions):
    """Every history in lexicographic order, the unseen one first."""
    return np.array(list(product((0, 1), repeat=occasions)))


def agreements(histories):
    return (np.diff(histories, axis=1) == 0).sum(axis=1)


def count_distribution(name, params, occasions):
    if name == "binomial":
        return stats.binom(occasions, params["p"])
    if name == "poisson":
        return stats.poisson(params["mean"])
    kappa = {"geometric": 1, "negative-binomial": params.get("kappa")}[name]
    return stats.nbinom(kappa, kappa / (kappa + params["mean"]))


def log_probs(name, params, occasions):
    """Of every cell, the unseen one first."""
    if name in ("binomial", "poisson", "geometric", "negative-binomial"):
        captures = np.arange((occasions or MOST_CAPTURES) + 1)
        return count_distribution(name, params, occasions).logpmf(captures)
    if name == "removal":
        first_capture = stats.geom(params["p"])
        return np.array(
            [first_capture.logsf(occasions), *first_capture.logpmf(range(1, occasions + 1))]
        )
    y = cells(occasions)
    score = y.sum(axis=1)
    base = (y * params["beta"]).sum(axis=1) + params.get("gamma", 0) * agreements(y)
    if name in ("logistic-normal", "mixed-serial"):
        z = np.linspace(-14, 14, 8001)
        shifts, log_weights = params["sigma"] * z, log_softmax(-(z**2) / 2)
    elif name == "latent-class":
        shifts = np.cumsum([0, *params["gap"]])
        log_weights = np.log([*params["weight"], 1 - np.sum(params["weight"])])
    elif name.startswith("ho2"):
        return log_softmax(base + params["lambda"] * score * (score - 1) / 2)
    elif name.startswith("quasi-symmetry"):
        return log_softmax(base + np.array([0, 0, *params["lambda"]])[score])
    else:
        assert name in ("M0", "independence", "serial"), f"write an oracle for {name}"
        return log_softmax(base)
    return logsumexp(log_softmax(base[:, None] + np.outer(score, shifts), axis=0) + log_weights, 1)


def poisson_regression(name, counts, occasions):
    """(N, se, G2) of a Poisson regression on the observable cells, by reweighted least squares."""
    y = cells(occasions)
    score = y.sum(axis=1)
    columns = [score] if name == "M0" else list(y.T)
    if "ho2" in name:
        columns.append(score * (score - 1) / 2)
    if "serial" in name:
        columns.append(agreements(y))
    full = np.column_stack([np.ones(len(y)), *columns])
    design, mean = full[1:], counts + 0.5
    for _ in range(50):
        information = design.T @ (mean[:, None] * design)
        coefficients = np.linalg.solve(
            information, design.T @ (mean * np.log(mean) + counts - mean)
        )
        mean = np.exp(design @ coefficients)
    unseen = np.exp(full[0] @ coefficients)
    variance = unseen + unseen**2 * full[0] @ np.linalg.solve(information, full[0])
    deviance = 2 * np.sum(counts * np.log(np.maximum(counts, 1) / mean))
    return counts.sum() + unseen, np.sqrt(variance), deviance
