"""Posteriors of small models against brute-force integration."""

import numpy as np
import numpyro.distributions as dist
import oracle
import pytest
from posterior_oracle import assert_follows, prior_points, size_masses
from scipy import stats
from scipy.special import expit, log_softmax, logsumexp
from trap_response import TrapResponse

import crjax

CELLS = oracle.cells(3)
SCORES = CELLS.sum(axis=1)
COUNTS = [6, 5, 2, 7, 3, 1, 2]
TABLE = crjax.Histories(CELLS[1:], COUNTS)
CATCHES = [14, 9, 4]


def one_over(sizes):
    return -np.log(sizes)


def between(low, high, log_prior=np.zeros_like):
    return lambda sizes: np.where((sizes >= low) & (sizes <= high), log_prior(1.0 * sizes), -np.inf)


def check(data, model, counts, log_probs, priors=None, log_prior=one_over, most=600):
    posterior = crjax.sample(data, model, priors=priors, seed=1, draws=4000)
    draws, sizes = posterior._ready["posterior"]["N"].values, np.arange(data.n, most + 1)
    effective = posterior.summary().loc["N", ["ess_bulk", "ess_tail"]].min()
    assert effective > 2000
    assert draws.min() >= data.n
    assert np.array_equal(draws, np.round(draws))
    assert np.isfinite(log_prior(draws)).all()
    assert np.mean(draws > most) < 0.001
    assert_follows(draws, effective, sizes, size_masses(counts, log_probs, sizes, log_prior))
    return posterior


@pytest.mark.parametrize(
    ("prior", "log_prior"),
    [
        ("1/N", one_over),
        ("uniform", np.zeros_like),
        ("Uniform(0, 40)", between(0, 40)),
        (dist.DiscreteUniform(70, 90), between(70, 90)),
        (dist.LogUniform(33.5, 200), between(34, 200, one_over)),
        (dist.Poisson(60), stats.poisson(60).logpmf),
        ("NegativeBinomial2(20, 3)", stats.nbinom(3, 3 / 23).logpmf),
        (dist.NegativeBinomialProbs(10, 0.9), stats.nbinom(10, 0.1).logpmf),
    ],
)
def test_each_prior_on_the_size(prior, log_prior):
    (p,) = prior_points(stats.beta(4, 2), power=12)
    first_capture = stats.geom(p[:, None])
    log_probs = np.hstack([first_capture.logsf(3), first_capture.logpmf([1, 2, 3])])
    priors = {"N": prior, "p": "Beta(4, 2)"}
    check(crjax.Removals(CATCHES), "removal", CATCHES, log_probs, priors, log_prior)


@pytest.mark.slow
def test_a_log_linear_model_under_its_default_priors():
    normal = stats.norm()
    shared, *own, interaction = prior_points(*[normal] * 5, power=20)
    beta = 3 * shared[:, None] + 2 * np.column_stack(own)
    terms = beta @ CELLS.T + 2 * interaction[:, None] * SCORES * (SCORES - 1) / 2
    check(TABLE, "ho2", COUNTS, log_softmax(terms, axis=1), most=5000)


def test_the_logistic_normal():
    *beta, sigma = prior_points(*[stats.norm(-1, 0.7)] * 3, stats.gamma(2, scale=0.5), power=14)
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    logits = np.column_stack(beta) @ CELLS.T
    by_node = log_softmax(logits + np.outer(z, sigma)[:, :, None] * SCORES, axis=-1)
    log_probs = logsumexp(by_node, axis=0, b=(weights / weights.sum())[:, None, None])
    priors = {"beta": dist.Normal(-1, 0.7), "sigma": dist.Gamma(2, 2)}
    check(TABLE, "logistic-normal", COUNTS, log_probs, priors)


@pytest.mark.slow
def test_a_mixture_whose_classes_are_sorted_afterwards():
    counts, captures = [12, 6, 3, 2, 4, 2], np.arange(7)
    *chances, weight = prior_points(stats.beta(2, 2), stats.beta(2, 2), stats.uniform())[..., None]
    first, second = (stats.binom(6, p).pmf(captures) for p in chances)
    data = crjax.Frequencies(dict(enumerate(counts, 1)), occasions=6)
    log_probs = np.log(weight * first + (1 - weight) * second)
    posterior = check(data, "binomial-mixture", counts, log_probs, {"p": "Beta(2, 2)"})
    assert (np.diff(posterior._ready["posterior"]["p"].values) >= 0).all()


@pytest.mark.slow
def test_a_count_model_with_an_open_last_class():
    mean, kappa = prior_points(stats.lognorm(0.7), stats.lognorm(0.7, scale=np.e))[..., None]
    law = stats.nbinom(kappa, kappa / (kappa + mean))
    log_probs = np.hstack([law.logpmf(np.arange(4)), law.logsf(3)])
    data = crjax.Frequencies({1: 15, 2: 8, 3: 3, "4+": 4})
    priors = {"mean": "LogNormal(0, 0.7)", "kappa": "LogNormal(1, 0.7)"}
    check(data, "negative-binomial", [15, 8, 3, 4], log_probs, priors)


@pytest.mark.parametrize(
    ("prior", "log_prior"),
    [
        pytest.param("1/N", one_over, marks=pytest.mark.thorough),
        pytest.param("Gamma(40, 1)", stats.gamma(40).logpdf, marks=pytest.mark.thorough),
        ("Uniform(0, 30)", between(0, 30)),
    ],
)
@pytest.mark.slow
def test_the_overdispersed_model_and_its_latent_cell(prior, log_prior):
    points = prior_points(*[stats.norm(-0.5, 0.5)] * 3, stats.halfnorm(0, 0.5), *[stats.norm] * 8)
    terms = points[:3].T @ CELLS.T + points[3, :, None] * points[4:].T
    priors = {"N": prior, "beta": "Normal(-0.5, 0.5)", "sigma": "HalfNormal(0.5)"}
    check(TABLE, "overdispersed-poisson", COUNTS, log_softmax(terms, axis=1), priors, log_prior)


@pytest.mark.slow
def test_the_dirichlet_process_is_stick_breaking():
    *uniforms, alpha = prior_points(*[stats.uniform()] * 11, stats.gamma(2, scale=0.5), power=18)
    chances = stats.beta(2, 2).ppf(uniforms[:9]).T.reshape(-1, 3, 1, 3)
    first, second = stats.beta(1, alpha).ppf(uniforms[9:])
    weights = np.column_stack([first, (1 - first) * second, (1 - first) * (1 - second)])
    log_probs = logsumexp(oracle.independent(CELLS, chances), axis=1, b=weights[:, :, None])
    model, priors = crjax.models.DirichletProcess(classes=3), {"p": "Beta(2, 2)"}
    check(TABLE, model, COUNTS, log_probs, priors | {"alpha": "Gamma(2, 2)"}, most=250)


def test_a_model_of_ones_own_with_a_fixed_parameter():
    (first,) = prior_points(stats.norm(0, 3), power=12)
    logits = first[:, None, None] - 0.4 * (np.cumsum(CELLS, axis=1) > CELLS)
    log_probs = oracle.independent(CELLS, expit(logits))
    posterior = check(TABLE, TrapResponse(), COUNTS, log_probs, {"change": -0.4})
    assert posterior.priors == {"N": "1/N", "first": "Normal(0, 3)", "change": "fixed at -0.4"}


def test_a_complete_table_gives_the_conjugate_posterior():
    table = crjax.Histories(CELLS, [9, *COUNTS])
    posterior = crjax.sample(table, "M0", priors={"beta": "Logistic(0, 1)"}, seed=1)
    assert (posterior.lower, posterior.N, posterior.upper) == (35, 35, 35)
    caught = SCORES[1:] @ COUNTS
    exact = stats.beta(1 + caught, 1 + 3 * 35 - caught).ppf([0.5, 0.025, 0.975])
    found = expit(posterior.summary().loc["beta", ["median", "lower", "upper"]].to_numpy())
    assert found == pytest.approx(exact, abs=0.006)


def test_reweighting_gives_the_posterior_under_the_changed_prior():
    """Normal(0, 1) to the power a is Normal(0, 1 / sqrt(a))."""
    counts = [4, 3, 0, 5, 0, 1, 0]
    data = crjax.Histories(CELLS[1:], counts)
    posterior = crjax.sample(data, "M0", priors={"beta": "Normal(0, 1)"}, seed=1, draws=20_000)
    rows, sizes = posterior.sensitivity().query("prior == 'beta'"), np.arange(13, 3000)
    assert len(rows) == 2
    for row in rows.itertuples():
        (beta,) = prior_points(stats.norm(0, row.power**-0.5), power=12)
        masses = size_masses(counts, log_softmax(np.outer(beta, SCORES), axis=1), sizes, one_over)
        exact = sizes[np.searchsorted(np.cumsum(masses), [0.025, 0.5, 0.975])]
        assert (row.lower, row.N, row.upper) == pytest.approx(exact, rel=0.04, abs=1)
