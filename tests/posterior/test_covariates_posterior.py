"""The posterior of N with covariates, against sums over a grid and over every possible N."""

from functools import partial

import covariate_oracle as oracle
import jax
import numpy as np
import pandas as pd
import pytest
from numpyro.infer import MCMC, NUTS, Predictive
from posterior_oracle import assert_follows
from scipy import special, stats

import crjax
from crjax.models import Huggins, Poisson

TABLE = pd.DataFrame(
    {"captures": [1, 2, 3, 1, 2, 3], "site": list("aaabbb"), "count": [8, 6, 3, 12, 4, 1]}
)


def brute_force(most=400):
    """P(N = 0, 1, ...) from the full likelihood. Each site's size has the prior 1 / size, and the
    intercept is at the mean of the covariate, which here is halfway."""
    intercept, slope = np.meshgrid(np.linspace(-3, 2, 90), np.linspace(-4, 3, 90))
    prior = stats.norm(0, 2.5).pdf(intercept) * stats.norm(0, 2).pdf(slope)
    sizes, by_site = np.arange(most), []
    for side, (_, rows) in zip((-0.5, 0.5), TABLE.groupby("site"), strict=True):
        rate, n = np.exp(intercept + side * slope).reshape(-1, 1), rows["count"].sum()
        seen = stats.poisson(rate).logpmf(rows.captures) @ rows["count"].to_numpy()
        unseen = np.maximum(sizes - n, 0)
        ways = special.gammaln(n + unseen) - special.gammaln(unseen + 1)
        by_site.append(np.exp(seen[:, None] + ways - rate * unseen) * (sizes >= n))
    joint = by_site[0].T @ (prior.reshape(-1, 1) * by_site[1])
    return np.bincount(np.add.outer(sizes, sizes).ravel(), joint.ravel()) / joint.sum()


@pytest.fixture(scope="module")
def posterior():
    return crjax.sample(crjax.read(TABLE), Poisson("site"), seed=1)


def test_the_posterior_is_that_of_the_full_likelihood(posterior):
    draws, below = posterior._ready["posterior"]["N"].values.ravel(), brute_force().cumsum()
    found = np.searchsorted(np.sort(draws), np.arange(len(below)), side="right") / len(draws)
    # Kolmogorov's bound at the 0.1% level.
    assert np.abs(found - below).max() < 1.95 / np.sqrt(posterior.ess)
    assert (posterior.status, posterior.ess > 1000) == ("ok", True)


def test_a_stratum_without_recaptures_leaves_the_limit_to_the_prior(posterior):
    table = TABLE.assign(count=[8, 6, 3, 17, 0, 0])
    result = crjax.sample(crjax.read(table), Poisson("site"), seed=1)
    assert "comes largely from the prior" in " ".join(result.warnings)
    assert not posterior.warnings


@pytest.mark.versions
def test_arviz_gets_the_formulas_own_coefficients(posterior, tmp_path):
    fitted = crjax.fit(crjax.read(TABLE), Poisson("site")).coefficients()
    draws = posterior.idata.posterior["coefficient"]
    assert list(draws.term.values) == list(fitted.index)
    assert (np.abs(draws.median(["chain", "draw"]).values - fitted.estimate) < fitted.se / 3).all()
    assert posterior.loo().table.units.sum() == posterior.n
    posterior.save(tmp_path / "run.nc")
    assert crjax.load_posterior(tmp_path / "run.nc").to_dict() == posterior.to_dict()


@pytest.mark.versions
def test_every_model_lists_the_units_in_the_order_of_the_rows():
    """ArviZ pairs two models' units by their places."""
    shuffled = TABLE.sample(frac=1, random_state=2)
    captures, at_b = (
        column.to_numpy().repeat(shuffled["count"])
        for column in (shuffled.captures, shuffled.site == "b")
    )
    for model in ("poisson", Poisson("site")):
        idata = crjax.sample(crjax.read(shuffled), model, draws=50, seed=1).idata
        if model == "poisson":
            rate = idata.posterior["mean"].values[0, 0]
        else:
            intercept, slope = idata.posterior["coefficient"].values[0, 0]
            rate = np.exp(intercept + slope * at_b)
        exact = stats.poisson(rate).logpmf(captures) - np.log(-np.expm1(-rate))
        assert idata.log_likelihood["record"].values[0, 0] == pytest.approx(exact)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ("Normal(110, 3)", stats.norm(110, 3).pdf),
        pytest.param("Gamma(30, 0.5)", stats.gamma(30, scale=2).pdf, marks=pytest.mark.thorough),
        pytest.param("Uniform(0, 55)", stats.uniform(0, 55).pdf, marks=pytest.mark.thorough),
        pytest.param("uniform", np.ones_like, marks=pytest.mark.thorough),
    ],
)
def test_any_prior_on_the_total_reweights_that_under_one_over_n(prior, density):
    result = crjax.sample(crjax.read(TABLE), Poisson("site"), priors={"N": prior}, seed=1)
    sizes = np.arange(len(masses := brute_force()))
    masses = masses * sizes * density(sizes)
    assert_follows(result._ready["posterior"]["N"].values, result.ess, sizes, masses / masses.sum())
    assert (result.status, result.ess > 1000) == ("ok", True)


@pytest.mark.slow
@pytest.mark.thorough
def test_the_numpyro_model_takes_a_prior_on_the_total(x64):
    model = partial(
        crjax.numpyro_model, crjax.read(TABLE), Poisson("site"), priors={"N": "Normal(90, 8)"}
    )
    run = MCMC(NUTS(model), num_warmup=500, num_samples=4000, progress_bar=False)
    run.run(jax.random.key(1), pointwise=False)
    draws = np.asarray(Predictive(model, run.get_samples())(jax.random.key(2), draw_N=True)["N"])
    sizes = np.arange(len(masses := brute_force()))
    masses = masses * sizes * stats.norm(90, 8).pdf(sizes)
    assert_follows(draws, 2000, sizes, masses / masses.sum())


@pytest.mark.slow
def test_a_huggins_posterior_is_near_the_profile():
    data = crjax.read(oracle.trapping(4, 280, level=-1.6))
    model = Huggins("x + sex")
    result, fitted = crjax.sample(data, model, seed=1), crjax.fit(data, model)
    profile = fitted.profile()
    assert (result.status, result.warnings) == ("ok", ())
    assert (result.lower, result.upper) == pytest.approx(
        (profile.lower, profile.upper), abs=fitted.se / 2
    )
