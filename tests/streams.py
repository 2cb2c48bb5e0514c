"""Removal surveys made in NumPy, and their likelihoods written out with SciPy alone."""

import numpy as np
import pandas as pd
from scipy import integrate, optimize, special, stats

PASSES = ["pass1", "pass2", "pass3"]


def season(sites, seed=0, *, sigma=0.0, mean=40):
    """(a sheet with a row for each site, the true sizes). A fifth of the sites had two passes."""
    rng = np.random.default_rng(seed)
    width, is_barge = rng.uniform(2, 10, sites).round(1), rng.random(sites) < 0.5
    sizes = left = rng.poisson(mean * rng.lognormal(-0.5, 1, sites))
    rate = np.exp(0.2 - 0.08 * width + 0.3 * is_barge + sigma * rng.normal(size=sites))
    sheet = pd.DataFrame({"site": [f"s{site:05}" for site in range(sites)], "width": width})
    sheet = sheet.assign(area=50 * width, gear=np.where(is_barge, "barge", "backpack"))
    for name in PASSES:
        sheet[name] = rng.binomial(left, -np.expm1(-rate))
        left = left - sheet[name].to_numpy()
    sheet["pass3"] = sheet.pass3.mask(rng.random(sites) < 0.2)
    return sheet, sizes


def chances(hazards):
    """(of being taken on each pass, of being missed). A pass that was not made has NaN."""
    after = np.nancumsum(hazards, axis=-1)
    return np.exp(hazards - after) * -np.expm1(-hazards), np.exp(-after[..., -1])


def given_totals(catches, hazards):
    """Each site's log likelihood, with no multinomial constant."""
    taken, missed = chances(hazards)
    return np.nansum(special.xlogy(catches, taken / (1 - missed[..., None])), axis=-1)


def minimum(function, start):
    found = optimize.minimize(function, start, method="BFGS", jac="3-point", tol=1e-8)
    return found.x, found.fun


def over_effects(catches, hazards, sigma):
    """For one site: (its log likelihood, its mean odds of being missed given its catches)."""

    def weighted(z, power):
        own = hazards * np.exp(sigma * z)
        odds = 1 / np.expm1(np.nansum(own))
        return np.exp(given_totals(catches, own) - top) * stats.norm.pdf(z) * odds**power

    top = given_totals(catches, hazards)
    whole, odds = (
        integrate.quad(weighted, -10, 8, (power,), points=[-2, 0, 2], epsrel=1e-10, epsabs=0)[0]
        for power in (0, 1)
    )
    return np.log(whole) + top, odds / whole
