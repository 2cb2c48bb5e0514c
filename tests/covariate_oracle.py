"""The models with covariates, from their definitions, in NumPy and SciPy alone.

A likelihood maps parameters, on the formula's own scale and in the order of `fit.params`, to each
unit's (log probability given that it is seen, odds of being unseen).
"""

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

OCCASIONS = [f"y{j}" for j in range(1, 7)]


def trapping(seed, size=75, *, sigma=0.0, behaviour=0.0, level=-1.0):
    rng = np.random.default_rng(seed)
    x, sex = rng.normal(size=size), rng.choice(["male", "female"], size)
    eta = level + 0.6 * x + 0.5 * (sex == "male") + sigma * rng.normal(size=size)
    caught = np.zeros((size, 6), int)
    for j, effect in enumerate([-0.3, 0.2, 0, -0.5, 0.3, -0.1]):
        caught[:, j] = rng.logistic(size=size) < eta + effect + behaviour * caught.any(axis=1)
    table = pd.DataFrame(caught, columns=OCCASIONS).assign(x=x, sex=sex)
    return table[caught.any(axis=1)].reset_index(drop=True)


def register(seed, size=75, *, kappa=1e9, omega=0.0, level=0.3):
    rng = np.random.default_rng(seed)
    x, sex, days = (
        rng.normal(size=size),
        rng.choice(["male", "female"], size),
        rng.uniform(1, 2, size),
    )
    mean = (
        days * np.exp(level + 0.4 * x - 0.4 * (sex == "male")) * rng.gamma(kappa, 1 / kappa, size)
    )
    captures = np.where(rng.random(size) < omega, 1, rng.poisson(mean))
    table = pd.DataFrame({"captures": captures, "x": x, "sex": sex, "days": days})
    return table[captures > 0].reset_index(drop=True)


def _slopes(table, theta):
    return theta[0] * table.x.to_numpy() + theta[1] * (table.sex == "male").to_numpy()


def huggins(table, *, time=True, behaviour=False, random_effect=False):
    caught, count = table[OCCASIONS].to_numpy(), 6 if time else 1
    marked = caught.cumsum(axis=1) - caught > 0
    z, weights = special.roots_hermitenorm(150 if random_effect else 1)

    def likelihood(theta):
        naive = theta[:count] + _slopes(table, theta[count:])[:, None] + np.zeros(6)
        naive = naive + theta[-1] * z[:, None, None]
        p = special.expit(naive + (theta[count + 2] * marked if behaviour else 0))
        record = np.average(np.where(caught, p, 1 - p).prod(axis=2), 0, weights)
        missed = np.average(special.expit(-naive).prod(axis=2), 0, weights)
        return np.log(record / (1 - missed)), missed / (1 - missed)

    return likelihood


def counts(table, family, *, one_inflated=None, open_from=np.inf):
    k = table.captures.to_numpy()

    def likelihood(theta):
        mean = table.days.to_numpy() * np.exp(theta[0] + _slopes(table, theta[1:]))
        if family == "poisson":
            law = stats.poisson(mean)
        else:
            kappa = 1 if family == "geometric" else theta[3]
            law = stats.nbinom(kappa, kappa / (kappa + mean))
        chance = np.where(k >= open_from, law.sf(min(open_from, 99) - 1), law.pmf(k))
        zero, omega = law.pmf(0), theta[-1]
        if one_inflated == "before":
            chance, zero = omega * (k == 1) + (1 - omega) * chance, (1 - omega) * zero
        chance = chance / (1 - zero)
        if one_inflated == "after":
            chance = omega * (k == 1) + (1 - omega) * chance
        return np.log(chance), zero / (1 - zero)

    return likelihood


def ones_and_twos(table, estimator):
    k = table.captures.to_numpy()

    def likelihood(theta):
        rate = 2 * table.days.to_numpy() * np.exp(theta[0] + _slopes(table, theta[1:]))
        law = stats.poisson(rate)
        either = law.pmf(1) + law.pmf(2)
        odds = (k <= 2) * law.pmf(0) / either if estimator == "chao" else law.pmf(0) / law.sf(0)
        return (k <= 2) * np.log(law.pmf(k) / either), odds

    return likelihood


def derivative(function, theta, step=1e-4):
    moves = step * np.eye(len(theta))
    return np.array([function(theta + m) - function(theta - m) for m in moves]) / (2 * step)


def expand(likelihood, theta, chosen=True):
    """(log likelihood, Newton's step from theta, covariance, N of the `chosen` units, its se)."""

    def score(theta):
        return derivative(lambda t: likelihood(t)[0].sum(), theta)

    def size(theta):
        return np.sum(chosen * (1 + likelihood(theta)[1]))

    log_probs, odds = likelihood(theta)
    covariance, gradient = np.linalg.inv(-derivative(score, theta)), derivative(size, theta)
    variance = np.sum(chosen * odds * (1 + odds)) + gradient @ covariance @ gradient
    return log_probs.sum(), covariance @ score(theta), covariance, size(theta), np.sqrt(variance)


def empirical_deviance(likelihood, theta, size):
    """G2 at this N above its least, maximising over the parameters and a mass at every unit."""
    best, odds = likelihood(theta)
    n, unseen = len(odds), size - len(odds)

    def loss(free):
        log_probs, odds = likelihood(free[n:])
        expected = np.exp(free[:n])  # Of the units like each one, those seen.
        missed = expected @ odds
        seen = np.sum(log_probs + free[:n] - expected + 1)
        return -2 * (seen + unseen * np.log(missed / unseen) - missed + unseen)

    return optimize.minimize(loss, np.append(np.zeros(n), theta)).fun + 2 * best.sum()
