"""The overdispersed Poisson model, and the dissertation's figures that rest on its fixed nodes."""

from functools import cache

import coull
import em
import jax
import numpy as np
import oracle
import pandas as pd
import pytest
from places import DATA
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.special import logsumexp, roots_hermitenorm, xlogy

import crjax
from crjax.models import OverdispersedPoisson, PoissonLognormal
from crjax.numerics.integrals.poisson_normal import LogRate, log_count_integral

pytestmark = pytest.mark.slow

FIGURES = pd.read_csv(DATA / "coull_overdispersed.csv")
integrate = jax.jit(log_count_integral, static_argnums=2)


def figures(pattern):
    return coull.cases(FIGURES[(FIGURES.dataset + " " + FIGURES.quantity).str.match(pattern)])


def nodes_of(method):
    return int(method.partition("q=")[2])


def poisson_normal(count, mu, sigma):
    """E Poisson(count; exp(mu + sigma z)) / Poisson(count; count), by adaptive quadrature."""

    def integrand(z):
        log_mean = mu + sigma * z
        log_ratio = count * log_mean - np.exp(log_mean) - xlogy(count, count) + count
        return np.exp(log_ratio) * stats.norm.pdf(z)

    spike = (np.log(count + 0.5) - mu + np.arange(-8, 9, 4) / np.sqrt(count + 1)) / sigma
    breaks = np.unique(np.clip([0, *spike], -30, 30))
    return quad(integrand, -35, 35, points=breaks, epsabs=0, epsrel=1e-10, limit=300)[0]


@pytest.mark.parametrize("sigma", [0.3, 1.0, 3.0, 6.0])
@pytest.mark.parametrize("count", [0.0, 0.4, 1.0, 7.0, 300.0, 1e5])
def test_a_cells_integral_equals_adaptive_quadrature(count, sigma, x64):
    mu = np.log(count + 0.5) + sigma * np.array([-3.0, 0.0, 2.0])
    computed = integrate(count + 0 * mu, LogRate(mu, *np.array([sigma, 0, 1])), 48, 0.0)
    expected = [poisson_normal(count, one, sigma) for one in mu]
    assert np.exp(computed) / np.sqrt(2 * np.pi) == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize(("mu", "sigma"), [(0, 0.3), (-2, 1), (3, 3), (0, 6), (-20, 6)])
def test_the_poisson_lognormal_equals_adaptive_quadrature(mu, sigma, x64):
    counts = np.array([0.0, 1, 2, 5, 30])
    computed = lognormal_log_prob({"mu": float(mu), "sigma": float(sigma)}, counts)
    expected = [poisson_normal(k, mu, sigma) * stats.poisson.pmf(k, k) for k in counts]
    assert np.exp(computed) == pytest.approx(expected, rel=1e-7, abs=0)


lognormal_log_prob = jax.jit(PoissonLognormal().log_prob)


def test_the_converged_profile_is_smooth():
    interval = coull.fit("hepatitis", "overdispersed converged").profile()
    assert (len(interval.pieces), interval.warnings) == (1, ())
    apart = np.diff(interval.values) > 0.01
    slopes = np.diff(interval.deviance)[apart & (interval.values[1:] < 1e4)]
    assert np.count_nonzero(np.diff(np.sign(slopes))) == 1


def test_ten_nodes_break_the_confidence_set(hepatitis):
    fit = crjax.fit(hepatitis, OverdispersedPoisson(nodes=10))
    interval = fit.profile()
    assert len(interval.pieces) > 1
    assert f"in {len(interval.pieces)} pieces" in interval.warnings[0]
    assert "converged integral gives 492.6" in " ".join(interval.warnings)
    assert f"(1 of {len(interval.pieces)} pieces)" in interval.plot().get_title(loc="left")
    # The reference stops EM early, on whole numbers, so it lies just above the least G2.
    assert 0 < 18.6395 - fit.deviance < 5e-4
    assert fit.deviance == pytest.approx(hermite_deviance(fit.params, table(fit.N), 10))


def test_few_lists_warn_of_narrow_intervals_even_at_sigma_zero():
    # Drawn from this model with N = 2000 and sigma = 0.6.
    data = crjax.Histories(oracle.cells(3)[1:], [126, 102, 50, 130, 104, 86, 49])
    fit = crjax.fit(data, "overdispersed-poisson")
    assert fit.status == "boundary"
    assert "too narrow even if this model is true" in fit.warnings[-1]


def test_the_default_bootstrap_draws_the_random_effects():
    fit = coull.fit("hepatitis", "overdispersed converged")
    drawn = fit.bootstrap(200, seed=1)
    assert drawn.resample == "parametric"
    # Binomial sampling alone would give n a standard deviation of 8.
    assert drawn.seen.std() > 15
    assert "too narrow" in fit.bootstrap(20, seed=1, resample="conditional").warnings[0]


def table(size):
    return np.append(size - 271, coull.data("hepatitis").counts)


def hermite_deviance(params, counts, nodes):
    z, weights = roots_hermitenorm(nodes)
    y = oracle.cells(3)[-len(counts) :]
    log_means = (params["intercept"] + y @ params["beta"])[:, None] + params["sigma"] * z
    terms = counts[:, None] * log_means - np.exp(log_means) + np.log(weights / weights.sum())
    return 2 * np.sum(xlogy(counts, counts) - counts - logsumexp(terms, axis=1))


@cache
def coulls_deviance(size, nodes):
    """By the dissertation's recipe: EM from sigma = 0.1, until G2 changes by less than 1e-4."""
    counts = table(size)
    data = crjax.Histories(oracle.cells(3), counts)
    chances = counts @ oracle.cells(3) / size
    beta = np.log(chances / (1 - chances))
    params = {"intercept": np.log(size * np.prod(1 - chances)), "beta": beta, "sigma": 0.1}
    deviances = [np.inf, hermite_deviance(params, counts, nodes)]
    while deviances[-2] - deviances[-1] >= 1e-4:
        params = em.overdispersed(data, params, nodes)
        deviances.append(hermite_deviance(params, counts, nodes))
    return deviances[-1]


@cache
def coulls_minimum(nodes):
    return min(coulls_deviance(size, nodes) for size in range(342, 366))


@pytest.mark.parametrize(("dataset", "method", "quantity", "expected"), figures("hepatitis min"))
def test_least_deviance_by_em(dataset, method, quantity, expected):
    assert coulls_minimum(nodes_of(method)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("dataset", "method", "quantity", "limit"), figures("hepatitis profile"))
def test_limit_by_em(dataset, method, quantity, limit):
    nodes, outward = nodes_of(method), -1 if "lower" in quantity else 1
    inside, outside = (coulls_deviance(int(limit) + step, nodes) for step in (0, outward))
    # The dissertation rounds both terms of the cut-off: 18.64 + 3.84.
    assert inside < round(coulls_minimum(nodes), 2) + 3.84 < outside


@pytest.mark.parametrize(("dataset", "method", "quantity", "expected"), figures(".*weight 0"))
def test_fit_without_the_unseen_cell(dataset, method, quantity, expected, x64):
    counts, y = table(271)[1:].astype(float), oracle.cells(3)[1:]

    def deviance(x):
        if "q=" in method:
            params = {"intercept": x[0], "beta": x[1:4], "sigma": x[4]}
            return hermite_deviance(params, counts, nodes_of(method))
        rate = LogRate(x[0] + y @ x[1:4], x[4], 0.0, 1.0)
        return -2 * float(np.sum(integrate(counts, rate, 48, 0.0) - np.log(2 * np.pi) / 2))

    best = minimize(deviance, [4.5, -0.6, -0.6, -0.6, 0.3], jac="3-point")
    found = {"G2": best.fun, "sigma": best.x[4], "n": 271 + np.exp(best.x[0])}
    assert found[quantity.split()[0]] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("dataset", "method", "quantity", "expected"), figures("hares"))
def test_hares_with_ten_nodes(dataset, method, quantity, expected):
    assert hares_with_ten_nodes()[quantity] == pytest.approx(expected, rel=1e-5, abs=1e-6)


@cache
def hares_with_ten_nodes():
    fit = crjax.fit(coull.data("hares"), OverdispersedPoisson(nodes=10))
    interval = fit.profile()
    whole = {"profile_lower": np.ceil(interval.lower), "profile_upper": np.floor(interval.upper)}
    return {"Nc": fit.N, "sigma": fit.params["sigma"], **whole}
