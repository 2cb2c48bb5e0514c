"""The multivariate logit-normal table, straight from its definition, in NumPy and SciPy."""

from functools import reduce
from itertools import combinations

import numpy as np
import pandas as pd
from places import DATA
from scipy.special import comb, expit

COULL = pd.read_csv(DATA / "coull_multivariate.csv")


def recomputed(dataset, method):
    rows = COULL[(COULL.dataset == dataset) & (COULL.method == method)]
    return dict(zip(rows.quantity, rows.recomputed, strict=True))


def cells(trials):
    return np.indices(np.add(trials, 1)).reshape(len(trials), -1).T


def unrestricted(mu, sigma, rho):
    """Parameters by name, from a correlation matrix."""
    pairs = list(combinations(range(len(mu)), 2))
    names = [f"rho{i + 1}{j + 1}" for i, j in pairs] if len(pairs) > 1 else ["rho"]
    correlations = {name: rho[i][j] for name, (i, j) in zip(names, pairs, strict=True)}
    return {"mu": np.array(mu, float), "sigma": np.array(sigma, float), **correlations}


def even_axis(step):
    nodes = np.arange(-7, 7 + step / 2, step)
    return nodes, np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()


def table(mu, sigma, rho, trials, axis):
    """Coull (1997), equation 4.14, with the given nodes and weights on every axis."""
    nodes, weights = axis
    root = np.array(sigma, float)[:, None] * np.linalg.cholesky(rho)
    result = np.ones((*[len(nodes)] * len(mu), 1))
    for j in reversed(range(len(mu))):
        chance = expit(mu[j] + reduce(np.add.outer, root[j, : j + 1, None] * nodes))
        factors = np.stack([_binomial(y, trials[j], chance) for y in range(trials[j] + 1)], -2)
        result = ((factors * weights) @ result).reshape(*chance.shape[:-1], -1)
    return result


def exchangeable_table(mu, sigma, rho):
    """For single trials and rho >= 0: given a shared effect, the responses are independent."""
    nodes, weights = even_axis(0.05)
    effects = sigma * np.add.outer(np.sqrt(rho) * nodes, np.sqrt(1 - rho) * nodes)
    chances = expit(np.add.outer(mu, effects)) @ weights
    seen = cells([1] * len(mu))[:, :, None]
    return np.where(seen, chances, 1 - chances).prod(axis=1) @ weights


def _binomial(successes, trials, chance):
    return comb(trials, successes) * chance**successes * (1 - chance) ** (trials - successes)
