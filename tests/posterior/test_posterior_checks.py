"""What a run says of itself: its priors' influence, its chains and its fit."""

from functools import partial

import numpy as np
import numpyro.distributions as dist
import pytest
from test_own_model import Forgetful

import crjax
from crjax.posterior.convergence import complaints, mixing


def said(posterior):
    return " ".join(posterior.warnings)


@pytest.mark.slow
def test_the_hepatitis_upper_limit_comes_from_the_prior(hepatitis):
    posterior = crjax.sample(hepatitis, "logistic-normal", seed=1)
    assert said(posterior).startswith("The upper limit comes largely from the prior")
    assert (posterior.r_hat < 1.01, posterior.divergences) == (True, 0)
    assert "sigma ~ HalfNormal(2)" in repr(posterior)


@pytest.mark.parametrize("seed", range(3))
def test_where_the_data_decide_nothing_is_said(hepatitis, seed):
    assert crjax.sample(hepatitis, "ho2", seed=seed).warnings == ()


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"N": "Uniform(0, 1000)"}, "upper bound of the prior on N, 1,000"),
        ({"N": "Uniform(2000, 100000)"}, "lower bound of the prior on N, 2,000"),
        ({"N": "Poisson(600)"}, "comes largely from the prior"),
        ({"lambda": "Uniform(0, 1)"}, "upper bound of the prior on lambda"),
        ({"N": "Uniform(0, 271)"}, "upper bound of the prior on N, 271"),
        ({"lambda": "TruncatedNormal(0, 10, high=1.2)"}, "upper bound of the prior on lambda, 1.2"),
        ({"lambda": 0}, "fits poorly"),
    ],
)
@pytest.mark.slow
def test_a_prior_that_decides_is_named(hepatitis, priors, message):
    assert message in said(crjax.sample(hepatitis, "ho2", priors=priors, seed=1, draws=1000))


def test_a_model_that_cannot_determine_the_size(hepatitis):
    posterior = crjax.sample(hepatitis, "quasi-symmetry", seed=1, draws=1000)
    assert posterior.status == "not-identified"
    assert "the priors choose it" in said(posterior)


@pytest.mark.parametrize("priors", [{"N": "Uniform(300, 1e5)"}, {"lambda": "Uniform(-100, 3.5)"}])
def test_a_wide_prior_is_not_said_to_be_pressed(hepatitis, priors):
    assert "presses" not in said(crjax.sample(hepatitis, "ho2", priors=priors, seed=1, draws=1000))


@pytest.mark.parametrize("prior", ["Beta(300, 700)", "Beta(30000, 70000)"])
def test_a_firmer_prior_is_no_less_flagged(prior):
    posterior = crjax.sample(crjax.Removals([50, 40, 35]), "removal", priors={"p": prior}, seed=1)
    assert "comes largely from the prior" in said(posterior)


@pytest.mark.parametrize("seed", range(3))
def test_a_peak_that_only_the_prior_has_is_found(seed):
    """By integration N is 152 (56 to 253). The likelihood's start leads to 62 (54 to 73)."""
    peaks = dist.Beta(np.array([30.0, 120]), np.array([270.0, 180]))
    priors = {"p": dist.MixtureSameFamily(dist.Categorical(np.array([0.5, 0.5])), peaks)}
    posterior = crjax.sample(crjax.Removals([20, 16, 12]), "removal", priors=priors, seed=seed)
    assert posterior.status == "not-converged"
    assert np.isnan(posterior.N)
    assert "separate peaks" in said(posterior)


@pytest.mark.parametrize(
    ("priors", "status"),
    [({"gamma": 0}, "not-identified"), ({"gamma": 0, "lambda": [1.5, 5]}, "ok")],
)
def test_fixing_a_parameter_identifies_the_size_only_if_it_is_the_right_one(
    hepatitis, priors, status
):
    posterior = crjax.sample(hepatitis, "quasi-symmetry-serial", priors=priors, seed=1, draws=500)
    assert posterior.status == status


def test_a_short_run_says_so(hepatitis):
    assert "Ask for more draws" in said(crjax.sample(hepatitis, "ho2", seed=1, draws=40))


def test_chains_that_disagree_or_diverge_are_described():
    draws = np.random.default_rng(0).normal(size=(4, 1000))
    calm, diverging = np.zeros((4, 1000), bool), np.eye(4, 1000, dtype=bool)
    assert complaints({"N": mixing(draws)}, calm, 0.9) == []
    assert "4 divergences in 4,000" in complaints({"N": mixing(draws)}, diverging, 0.9)[0]
    apart, wider = draws + np.eye(4, 1), draws * (1 + 2 * np.eye(4, 1))
    for chains in (apart, wider):
        found = complaints({"N": mixing(draws), "p": mixing(chains)}, calm, 0.9)
        assert "chains disagree" in found[0]
        assert "for p" in found[0]


def test_a_model_that_does_not_sum_to_one_is_refused(hepatitis):
    with pytest.raises(ValueError, match="do not sum to 1"):
        crjax.sample(hepatitis, Forgetful(), draws=50)


def test_a_seed_repeats_the_run(hepatitis):
    first = crjax.sample(hepatitis, "ho2", draws=1000)
    assert crjax.sample(hepatitis, "ho2", draws=1000, seed=first.seed).to_dict() == first.to_dict()


@pytest.mark.slow
def test_a_second_data_set_or_prior_compiles_nothing(hepatitis, compilations):
    sample = partial(crjax.sample, model="logistic-normal", chains=2, draws=1000)
    sample(hepatitis, priors={"sigma": "HalfNormal(2)"}, seed=1).loo()
    second = crjax.Histories(hepatitis.matrix[1:], hepatitis.counts[1:][::-1] + 3)
    with compilations() as lowered:
        sample(second, priors={"sigma": "HalfNormal(1.5)"}, seed=2).loo()
    assert lowered == []
