"""The plain NumPyro model, in NumPyro's own machinery."""

import jax
import numpy as np
import numpyro
import oracle
import pooled_years
import pytest
from numpyro.infer import MCMC, NUTS, SVI, Predictive, Trace_ELBO, log_likelihood
from numpyro.infer.autoguide import AutoMultivariateNormal
from numpyro.infer.util import log_density
from scipy import stats

import crjax


def test_its_density_is_the_priors_times_the_conditional_likelihood(hepatitis, x64):
    params = {"beta": np.array([-3.0, -3.2, -2.9]), "lambda": 1.3}
    log_probs = oracle.log_probs("ho2", params, 3)
    exact = hepatitis.counts @ (log_probs[1:] - np.log(-np.expm1(log_probs[0])))
    exact += stats.multivariate_normal(np.zeros(3), 9 + 4 * np.eye(3)).logpdf(params["beta"])
    exact += stats.norm(0, 2).logpdf(1.3)
    found, _ = log_density(crjax.numpyro_model, (hepatitis, "ho2"), {}, params)
    assert found == pytest.approx(exact, rel=1e-12)


def test_numpyro_finds_each_units_log_likelihood(x64):
    by_unit = log_likelihood(
        crjax.numpyro_model, {"p": np.array([0.5, 0.2])}, crjax.Removals([2, 1]), "removal"
    )["record"]
    expected = [[2 / 3, 2 / 3, 1 / 3], [5 / 9, 5 / 9, 4 / 9]]
    assert np.exp(by_unit) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("double", [True, False])
def test_it_draws_the_size_in_either_precision(double):
    """Given p = 1/2 and two passes, N - n is negative binomial with q = 3/4."""
    with jax.enable_x64(double):
        predict = Predictive(crjax.numpyro_model, {"p": np.full(2000, 0.5)})
        sizes = predict(jax.random.key(0), crjax.Removals([20, 10]), "removal", draw_N=True)["N"]
    exact = stats.nbinom(30, 0.75, loc=30)
    assert np.asarray(sizes).mean() == pytest.approx(exact.mean(), abs=4 * exact.std() / 2000**0.5)


@pytest.mark.slow
def test_mcmc_and_svi_agree_with_sample(hepatitis, x64):
    key, arguments = jax.random.key(0), (hepatitis, "ho2")
    chain = MCMC(NUTS(crjax.numpyro_model), num_warmup=500, num_samples=3000, progress_bar=False)
    chain.run(key, *arguments)
    guide = AutoMultivariateNormal(crjax.numpyro_model)
    optimiser = numpyro.optim.Adam(lambda step: 0.05 / (1 + step / 300))
    fitted = SVI(crjax.numpyro_model, guide, optimiser, Trace_ELBO(8)).run(
        key, 8000, *arguments, progress_bar=False
    )
    approximate = guide.sample_posterior(key, fitted.params, *arguments, sample_shape=(3000,))
    ours = crjax.sample(*arguments, seed=1)
    for draws in (chain.get_samples(), approximate):
        sizes = Predictive(crjax.numpyro_model, draws)(key, *arguments, draw_N=True)["N"]
        found = np.quantile(sizes, [0.025, 0.5, 0.975])
        assert found == pytest.approx([ours.lower, ours.N, ours.upper], rel=0.15)


@pytest.mark.slow
def test_pooling_years_narrows_each():
    years = {year: crjax.datasets.load(f"grizzly_{year}") for year in ("1996", "1997", "1998")}
    for year, draws in pooled_years.sizes(years).items():
        alone = crjax.sample(years[year], "negative-binomial", seed=1)
        assert alone.n <= draws.min()
        assert alone.lower < np.median(draws) < np.quantile(draws, 0.975) < alone.upper
