"""Any distribution as the prior on N, against sums over every N."""

from functools import partial

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from marks import thorough_but
from numpyro.infer import Predictive
from numpyro.infer.util import log_density
from posterior_oracle import assert_follows
from scipy import stats
from scipy.special import expit, logsumexp, softmax

import crjax
from crjax.numerics.special import LOG_ZERO
from crjax.posterior.size_distributions import from_distribution
from crjax.posterior.size_priors import Unseen
from crjax.posterior.size_table import Tabulated

CATCHES = crjax.Removals([14, 9, 4])


def assert_sums_out(table, n, log_prior, log_odds, most):
    sizes = np.arange(n, most)
    with np.errstate(divide="ignore"):
        terms = log_prior(sizes) + stats.binom.logpmf(n, sizes, expit(-np.array(log_odds))[:, None])
    exact, found = logsumexp(terms, axis=1), table.log_m(np.array(log_odds))
    # Far below its peak, a posterior needs only the slope.
    allowed = 0.005 * np.maximum(table.log_m.values.max() - exact - 499, 1)
    assert (np.abs(found - exact) < allowed).all()
    if allowed[0] == 0.005:
        law = Unseen(n + 1, np.full(4000, np.exp(log_odds[0])), 0, np.inf)
        draws = n + table.sampler(n)(np.random.default_rng(1), law)
        assert np.isfinite(terms[0, draws.astype(int) - n]).all()
        assert_follows(draws, len(draws), sizes, softmax(terms[0]))


@settings(max_examples=15)
@given(
    n=st.sampled_from([0, 1, 3, 40, 900]),
    ratio=st.sampled_from([0.5, 1.01, 2, 8]),
    width=st.sampled_from([0.002, 0.05, 0.5, 4]),
    cut=st.sampled_from([1.5, 20]),
    log_odds=st.floats(-9, 3),
)
def test_narrow_wide_and_bounded_priors_are_summed_out(n, ratio, width, cut, log_odds):
    law, high = stats.lognorm(width, scale=ratio * (n + 1)), np.ceil(cut * (n + 2))
    table = Tabulated.of(lambda sizes: np.maximum(law.logpdf(sizes), LOG_ZERO), n, 0, high)
    assert_sums_out(table, n, law.logpdf, [log_odds, np.log(ratio), -20, 8], high + 1)


def mixed(sizes):
    parts = [stats.norm(1500, 1.5).logpdf(sizes), stats.norm(400, 150).logpdf(sizes)]
    return logsumexp(parts, axis=0, b=[[0.01], [0.99]])


PRIORS = {
    "gamma": ("Gamma(0.5, 0.002)", stats.gamma(0.5, scale=500).logpdf),
    "weibull": ("Weibull(500, 30)", stats.weibull_min(30, scale=500).logpdf),
    "half-normal": ("HalfNormal(60)", stats.halfnorm(0, 60).logpdf),
    "pareto": ("Pareto(450, 0.5)", stats.pareto(0.5, scale=450).logpdf),
    "truncated": (
        "TruncatedNormal(600, 50, low=550, high=700)",
        stats.truncnorm(-1, 2, 600, 50).logpdf,
    ),
    "binomial": ("Binomial(1000, 0.4)", stats.binom(1000, 0.4).logpmf),
    "atoms": (
        dist.Categorical(np.bincount([300, 400, 1700]) / 3),
        stats.rv_discrete(values=([300, 400, 1700], [1 / 3] * 3)).logpmf,
    ),
    "mixture": (
        dist.MixtureSameFamily(
            dist.Categorical(np.array([0.01, 0.99])),
            dist.Normal(np.array([1500.0, 400.0]), np.array([1.5, 150.0])),
        ),
        mixed,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", thorough_but(PRIORS, "pareto", "weibull"))
def test_numpyros_distributions_are_read_as_scipys(name):
    prior, log_prior = PRIORS[name]
    table, text = from_distribution(prior, 100)
    assert_sums_out(table, 100, log_prior, [2.6, -3, 0, 1.2, 1.6], 20_000)
    assert text.endswith("cut off below the 100 seen") == (name == "mixture")


@pytest.mark.slow
@pytest.mark.thorough
def test_a_million_seen():
    table, _ = from_distribution("LogNormal(14.5, 0.001)", 10**6)
    log_prior = stats.lognorm(0.001, scale=np.exp(14.5)).logpdf
    assert_sums_out(table, 10**6, log_prior, [-0.02, -0.03, 0], 2_100_000)


# By the warning that each should get.
LOGNORMALS = {"": (3.5, 3), "disagree": (5, 0.01), "below": (2.3, 0.2)}


@pytest.mark.slow
@pytest.mark.parametrize("warning", thorough_but(LOGNORMALS, "disagree"))
def test_the_posterior_is_that_on_a_grid(warning):
    centre, width = LOGNORMALS[warning]
    prior, law = f"LogNormal({centre}, {width})", stats.lognorm(width, scale=np.exp(centre))
    posterior = crjax.sample(CATCHES, "removal", priors={"N": prior, "p": "Beta(4, 2)"}, seed=1)
    sizes, p = np.arange(27, 400), np.linspace(0.001, 0.999, 999)[:, None]
    logs = law.logpdf(sizes) + stats.beta(4, 2).logpdf(p)
    for before, catch in ((0, 14), (14, 9), (23, 4)):
        logs += stats.binom.logpmf(catch, sizes - before, p)
    draws = posterior._ready["posterior"]["N"].values
    assert_follows(draws, posterior.ess, sizes, softmax(logs).sum(axis=0))
    found = [word for word in ("disagree", "below") if word in " ".join(posterior.warnings)]
    assert (posterior.status, found) == ("ok", [warning] * bool(warning))


@pytest.mark.slow
@pytest.mark.thorough
def test_a_far_peak_of_the_prior_is_not_overlooked():
    """No chain from the peak near the estimate would reach it."""
    shares, places = np.array([1e-12, 1 - 1e-12]), np.array([32.0, 3000.0])
    prior = dist.MixtureSameFamily(dist.Categorical(shares), dist.Normal(places, np.ones(2)))
    posterior = crjax.sample(CATCHES, "removal", priors={"N": prior}, seed=1)
    assert pytest.approx(3000, abs=1) == posterior.N


@pytest.mark.slow
@pytest.mark.thorough
def test_the_numpyro_model_has_the_sum_and_draws_from_it(x64):
    model = partial(crjax.numpyro_model, CATCHES, "removal", priors={"N": "LogNormal(4, 0.2)"})
    sizes = np.arange(27, 400)

    def terms(p):
        ways = stats.binom.logpmf(27, sizes, 1 - (1 - p) ** 3) - 27 * np.log1p(-((1 - p) ** 3))
        first = stats.geom(p).logpmf([1, 2, 3]) @ [14, 9, 4]
        return stats.lognorm(0.2, scale=np.exp(4)).logpdf(sizes) + ways + first

    density = jax.jit(jax.value_and_grad(lambda p: log_density(model, (), {}, {"p": p})[0]))
    (value, slope), (other, _) = density(0.3), density(0.6)
    exact = [logsumexp(terms(p)) for p in (0.3, 0.3001, 0.6)]
    assert value - other == pytest.approx(exact[0] - exact[2], abs=0.005)
    assert slope == pytest.approx((exact[1] - exact[0]) / 0.0001, abs=0.2)
    draws = Predictive(model, {"p": np.full(500, 0.3)})(jax.random.key(1), draw_N=True)["N"]
    assert_follows(np.asarray(draws), 500, sizes, softmax(terms(0.3)))


def test_a_tabulated_prior_cannot_depend_on_another_site():
    def enclosing(centre):
        crjax.numpyro_model(CATCHES, "removal", priors={"N": dist.LogNormal(centre, 0.2)})

    with pytest.raises(ValueError, match="Poisson or a negative binomial"):
        jax.eval_shape(numpyro.handlers.seed(enclosing, 1), 4.0)


@pytest.mark.parametrize(
    ("prior", "law"),
    [("Poisson(25)", stats.poisson(25)), ("NegativeBinomial2(20, 3)", stats.nbinom(3, 3 / 23))],
)
def test_a_closed_form_prior_mostly_below_the_number_seen_is_warned_of(prior, law):
    lists = crjax.Histories([[1, 0, 0], [0, 1, 1], [1, 1, 0]], [9, 9, 9])
    posterior = crjax.sample(lists, "graph-average", priors={"N": prior}, draws=20)
    assert f"{law.cdf(26):.0%} of the prior on N lies below the 27" in " ".join(posterior.warnings)
