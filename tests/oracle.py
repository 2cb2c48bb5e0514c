"""The models from their definitions, by brute force over all cells. Imports no crjax."""

from itertools import product

import numpy as np
from scipy import stats
from scipy.special import comb, expit, gammaln, log_softmax, logsumexp, softmax, xlogy

MOST_CAPTURES = 200
NORMAL = np.linspace(-14, 14, 8001)
NORMAL_WEIGHTS = softmax(-(NORMAL**2) / 2)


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


def heterogeneity(name, params, captures):
    """The columns of Rcapture's definitions, less their straight line through 0 and 1 captures."""
    if name.endswith("chao"):
        return sum(eta * np.maximum(captures - j + 1, 0) for j, eta in enumerate(params["eta"], 3))
    curve = {
        "darroch": lambda k: k**2 / 2,
        "poisson": lambda k: 2.0**k - 1,
        "gamma": lambda k: np.log(3.5) - np.log(3.5 + k),
    }[name.partition("-")[2]]
    return params["lambda"] * (curve(captures) - captures * curve(1)) / (curve(2) - 2 * curve(1))


def count_log_probs(name, params, occasions):
    captures = np.arange((occasions or MOST_CAPTURES) + 1)
    if name.startswith("Mh-"):
        terms = params["beta"] * captures + heterogeneity(name, params, captures)
        return log_softmax(np.log(comb(occasions, captures)) + terms)
    if name == "beta-binomial":
        size = 1 / params["rho"] - 1
        return stats.betabinom(occasions, size * params["p"], size * (1 - params["p"])).logpmf(
            captures
        )
    if name == "poisson-lognormal":
        log_means = params["mu"] + params["sigma"] * NORMAL
        by_mean = np.outer(captures, log_means) - np.exp(log_means)
        return mixed(by_mean, NORMAL_WEIGHTS) - gammaln(captures + 1)
    if name.endswith("mixture"):
        parts = count_distribution(name.removesuffix("-mixture"), params, occasions)
        return mixed(parts.logpmf(captures[:, None]), class_weights(params))
    return count_distribution(name, params, occasions).logpmf(captures)


def mixed(by_class, weights):
    return logsumexp(by_class + np.log(weights), axis=1)


def class_weights(params):
    return np.array([*params["weight"], 1 - np.sum(params["weight"])])


def independent(y, chances):
    return np.log(np.where(y, chances, 1 - chances)).sum(axis=-1)


def behaviour_log_probs(name, params, y):
    caught_before = np.cumsum(y, axis=1) > y
    if name == "Mtb":
        return independent(y, expit(params["beta"] + params["response"] * caught_before))
    chances = np.where(caught_before, params["c"], params["p"])
    chances[:, 0] = params.get("p_first", params["p"])
    return independent(y, chances)


def free_mixture_log_probs(params, occasions):
    if "shift" in params:
        parts = [("independence", {"beta": params["beta"] + shift}) for shift in params["shift"]]
    elif "p_first" in params:
        parts = [("removal", {"p": p}) for p in params["p_first"]]
    elif "p" in params:
        parts = [("binomial", {"p": p}) for p in params["p"]]
    else:
        parts = [("poisson", {"mean": mean}) for mean in params["mean"]]
    return mixed(np.column_stack([log_probs(*part, occasions) for part in parts]), params["weight"])


def overdispersed_deviance(params, counts):
    """Of a table of all 2^t counts, the unseen one first. Any count may be fractional."""
    y = cells(len(params["beta"]))[-len(counts) :]
    log_means = (params["intercept"] + y @ params["beta"])[:, None] + params["sigma"] * NORMAL
    marginal = mixed(counts[:, None] * log_means - np.exp(log_means), NORMAL_WEIGHTS)
    return 2 * np.sum(xlogy(counts, counts) - counts - marginal)


def log_probs(name, params, occasions):
    """Of every cell, the unseen one first."""
    if name.startswith(("Mh-", "poisson", "geometric")) or "binomial" in name:
        return count_log_probs(name, params, occasions)
    if name == "npmle":
        return free_mixture_log_probs(params, occasions)
    if name == "removal":
        first_capture = stats.geom(params["p"])
        return np.array(
            [first_capture.logsf(occasions), *first_capture.logpmf(range(1, occasions + 1))]
        )
    y = cells(occasions)
    if name in ("Mb", "Mbh", "Mtb"):
        return behaviour_log_probs(name, params, y)
    if name == "general-latent-class":
        return mixed(independent(y[:, None], params["p"]), class_weights(params))
    score = y.sum(axis=1)
    base = (y * params["beta"]).sum(axis=1) + params.get("gamma", 0) * agreements(y)
    if name in ("logistic-normal", "mixed-serial"):
        shifts, weights = params["sigma"] * NORMAL, NORMAL_WEIGHTS
    elif name == "latent-class":
        shifts, weights = np.cumsum([0, *params["gap"]]), class_weights(params)
    elif name.startswith("Mth-"):
        return log_softmax(base + heterogeneity(name, params, score))
    elif name.startswith("ho2"):
        return log_softmax(base + params["lambda"] * score * (score - 1) / 2)
    elif name.startswith("quasi-symmetry"):
        return log_softmax(base + np.array([0, 0, *params["lambda"]])[score])
    else:
        assert name in ("M0", "independence", "serial", "overdispersed-poisson"), (
            f"write an oracle for {name}"
        )
        return log_softmax(base)
    return mixed(log_softmax(base[:, None] + np.outer(score, shifts), axis=0), weights)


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
