"""Reading and checking priors, and the laws that sum N out."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import betaln, logsumexp, softmax

import crjax
from crjax.numerics import negative_binomial
from crjax.posterior.exchangeable import ExchangeableNormal
from crjax.posterior.notation import parse


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"tau": "Normal(0, 1)"}, "has priors for N, beta, sigma; not for 'tau'"),
        ({"sigma": "Normal(0, 1)"}, "sigma lies from 0 to inf"),
        ({"sigma": -1}, "sigma lies from 0 to inf"),
        ({"sigma": "Poisson(2)"}, "discrete"),
        ({"sigma": "HalfNormal(-1)"}, "Cannot read"),
        ({"sigma": "HalfNormal(1, 2, 3)"}, "It takes scale"),
        ({"sigma": "HalfNormal(__import__('os').getpid())"}, "Cannot read"),
        ({"sigma": dist.HalfNormal}, "must be a NumPyro distribution"),
        ({"sigma": dist.ImproperUniform(dist.constraints.positive, (), ())}, "improper"),
        ({"beta": dist.Normal().mask(False)}, "improper"),
        ({"beta": "Normal([0, 0], 1)"}, r"shape \(2,\), but needs \(3,\)"),
        ({"beta": 0, "sigma": 1}, "nothing to sample"),
        ({"N": "TruncatedNormal(9, 9, high=270)"}, "allows no whole number"),
        ({"sigma": None}, "must be a NumPyro distribution"),
        ({"sigma": "Uniform(2, 1)"}, "below its upper bound"),
        ({"N": stats.poisson(500)}, "proper NumPyro distribution"),
        ({"N": 500}, "proper NumPyro distribution"),
        ({"N": "Uniform(0, 270)"}, "at least the 271 seen"),
    ],
)
def test_a_bad_prior_is_refused_with_its_cause(hepatitis, priors, message):
    with pytest.raises(ValueError, match=message):
        crjax.sample(hepatitis, "logistic-normal", priors=priors)


@pytest.mark.parametrize(
    ("base", "loc", "scale", "same"),
    [
        (dist.HalfNormal(1.0), 3.0, 1.0, "TruncatedNormal(3, 1, low=3)"),
        (dist.HalfNormal(1.0), 0.0, -2.0, "TruncatedNormal(0, 2, high=0)"),
        (dist.Beta(1.0, 1.0), 0.5, 0.25, "Uniform(0.5, 0.75)"),
    ],
)
@pytest.mark.slow
def test_a_shifted_prior_keeps_its_range(hepatitis, base, loc, scale, same):
    shifted = dist.TransformedDistribution(base, dist.transforms.AffineTransform(loc, scale))
    ours, theirs = (
        crjax.sample(hepatitis, "ho2", priors={"lambda": prior}, seed=1, draws=20_000)
        for prior in (shifted, same)
    )
    assert (ours.lower, ours.N, ours.upper) == pytest.approx(
        (theirs.lower, theirs.N, theirs.upper), rel=0.03
    )
    assert f"through AffineTransform(loc={loc:g}, scale={scale:g})" in ours.priors["lambda"]


def test_arguments_by_name_are_broadcast_too():
    assert parse("ExchangeableNormal(loc=0, shared=3, own=2)", "beta", (4,)).shape() == (4,)
    assert parse("Dirichlet(concentration=2)", "weight", (3,)).shape() == (3,)


@pytest.mark.parametrize(("a", "is_proper"), [(0.5, False), (1, False), (2, True)])
def test_a_uniform_prior_on_the_size_is_refused_just_where_it_is_improper(a, is_proper):
    """As p falls the conditional likelihood levels off, so the posterior goes as p^(a - 2)."""
    data, priors = crjax.Removals([5, 7, 8]), {"N": "uniform", "p": f"Beta({a}, 1)"}
    if is_proper:
        assert crjax.sample(data, "removal", priors=priors, seed=1, draws=1000).lower >= 20
    else:
        with pytest.raises(ValueError, match="improper"):
            crjax.sample(data, "removal", priors=priors)


def test_nothing_seen_needs_a_proper_prior():
    with pytest.raises(ValueError, match="improper"):
        crjax.sample(crjax.Removals([0, 0, 0]), "removal")
    priors = {"N": "Poisson(50)", "p": "Beta(4, 2)"}
    posterior = crjax.sample(crjax.Removals([0, 0, 0]), "removal", priors=priors, seed=1)
    sizes = np.arange(200)
    masses = softmax(stats.poisson(50).logpmf(sizes) + betaln(4, 2 + 3 * sizes))
    exact = np.searchsorted(np.cumsum(masses), [0.025, 0.5, 0.975])
    assert (posterior.lower, posterior.N, posterior.upper) == pytest.approx(exact, abs=1)


@given(st.text("HalfNorm()[],.-e0123456789 ='_*", max_size=20))
def test_any_text_is_a_prior_or_a_clear_error(text):
    try:
        prior = parse(text, "sigma", ())
    except ValueError as error:
        prior = error
    assert isinstance(prior, dist.Distribution | int | float | np.ndarray) or "sigma" in str(prior)


def test_the_exchangeable_normal_is_a_multivariate_normal(x64):
    loc, point = np.array([0.5, -1, 0, 2]), np.array([1.0, -3, 2, 0.1])
    exact = stats.multivariate_normal(loc, 9 + 4 * np.eye(4)).logpdf(point)
    assert ExchangeableNormal(loc, 3.0, 2.0).log_prob(point) == pytest.approx(exact, rel=1e-12)


mass_and_slope = jax.jit(jax.value_and_grad(negative_binomial.log_mass))
RANGES = {
    "log_odds": st.floats(-8, 8),
    "shape": st.integers(1, 3000),
    "low": st.sampled_from([0, 1, 40, 5000]),
    "length": st.sampled_from([0, 1, 30, 4000]),
}


def log_terms(log_odds, shape, low, length):
    counts = np.arange(low, low + length + 1)
    return counts, stats.nbinom(shape, 1 / (1 + np.exp(log_odds))).logpmf(counts)


@given(**RANGES)
def test_the_mass_of_a_range_however_far_out(log_odds, shape, low, length):
    counts, terms = log_terms(log_odds, shape, low, length)
    with jax.enable_x64(True):
        found = mass_and_slope(*np.float64([log_odds, shape, low, low + length]))
    slopes = (counts - shape * np.exp(log_odds)) / (1 + np.exp(log_odds))
    assert float(found[0]) == pytest.approx(logsumexp(terms), rel=1e-8, abs=1e-7)
    assert float(found[1]) == pytest.approx(softmax(terms) @ slopes, rel=1e-6, abs=1e-6)


@given(**RANGES)
def test_draws_within_a_range_however_far_out(log_odds, shape, low, length):
    counts, terms = log_terms(log_odds, shape, low, length)
    odds = np.full(4000, np.exp(log_odds))
    draws = negative_binomial.draw(np.random.default_rng(0), shape, odds, low, low + length)
    assert low <= draws.min() <= draws.max() <= low + length
    below = np.searchsorted(np.sort(draws), counts, side="right") / len(draws)
    # Kolmogorov's bound, at a level of 1 in 1,000.
    assert np.abs(below - np.cumsum(softmax(terms))).max() < 1.95 / np.sqrt(len(draws))
