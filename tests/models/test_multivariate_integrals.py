"""The multivariate logit-normal probabilities, against integrators that share none of its code."""

import re
from functools import cache, partial

import jax
import multivariate_oracle as oracle
import numpy as np
import pytest
from briefly import briefly
from scipy import integrate, special, stats

import crjax
from crjax.models import MultivariateLogitNormal
from crjax.numerics.integrals import logistic

MU = np.array([-1.0, 0.4, -2.0, -0.3])
RHO = np.array([[1, 0.7, -0.4, 0.2], [0.7, 1, -0.1, 0.5], [-0.4, -0.1, 1, 0.3], [0.2, 0.5, 0.3, 1]])
pytestmark = pytest.mark.usefixtures("x64")


@cache
def table_of(model, trials):
    log_prob = briefly(partial(model.log_prob, cells=oracle.cells(trials), trials=trials))
    return lambda params: np.exp(log_prob(params))


def test_the_normal_mixture_is_the_logistic_curve():
    x, total = np.linspace(-12, 12, 97), 1 + logistic.normal_part()
    sides = briefly(logistic.sides)(x[None] / np.sqrt(total), np.array([1 / total]))[0]
    assert np.asarray(sides) == pytest.approx(special.expit([-x, x]), abs=1e-9)


@pytest.mark.parametrize("sigma", [[0.3, 0, 1, 0.5], [6, 2, 4, 6]])
def test_four_binary_responses(sigma):
    table = table_of(MultivariateLogitNormal(), (1,) * 4)(oracle.unrestricted(MU, sigma, RHO))
    expected = oracle.table(MU, sigma, RHO, (1,) * 4, oracle.even_axis(0.23))
    assert table.sum() == pytest.approx(1, abs=1e-12)
    assert table == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("sigma", [0.0, 1.0, 6.0])
def test_correlations_of_one_give_the_logistic_normal_model(sigma):
    cells = oracle.cells((1,) * 4)

    def integrand(z):
        chances = special.expit(MU + sigma * z)
        return np.where(cells, chances, 1 - chances).prod(axis=1) * stats.norm.pdf(z)

    params = oracle.unrestricted(MU, [sigma] * 4, np.ones((4, 4)))
    table = table_of(MultivariateLogitNormal(), (1,) * 4)(params)
    assert table == pytest.approx(integrate.quad_vec(integrand, -9, 9)[0], rel=1e-7)


def test_a_huge_sigma_gives_the_probit_model():
    table = table_of(MultivariateLogitNormal(), (1,) * 4)(
        oracle.unrestricted(0 * MU, [1e5] * 4, RHO)
    )
    # The orthant probability of three normal variables has a closed form.
    orthant = 1 / 8 + np.arcsin([RHO[0, 1], RHO[0, 2], RHO[1, 2]]).sum() / (4 * np.pi)
    assert table[-2:].sum() == pytest.approx(orthant, rel=1e-7)


@pytest.mark.parametrize("sigma", [[0.5, 1, 0], [6, 3, 6]])
def test_binomial_responses(sigma):
    trials, mu, rho = (3, 1, 2), MU[:3], RHO[:3, :3]
    table = table_of(MultivariateLogitNormal(), trials)(oracle.unrestricted(mu, sigma, rho))
    expected = oracle.table(mu, sigma, rho, trials, oracle.even_axis(0.1))
    assert table.sum() == pytest.approx(1, abs=1e-12)
    assert table == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("sigma", "rho"), [(1.0, 0.5), (6.0, 0.3), (6.0, 0.9)])
def test_quasi_monte_carlo_on_eight_occasions(sigma, rho):
    mu, model = np.linspace(-2, 0.5, 8), MultivariateLogitNormal(covariance="exchangeable")
    table = table_of(model, (1,) * 8)({"mu": mu, "sigma": sigma, "rho": rho})
    assert table.sum() == pytest.approx(1, abs=1e-12)
    assert table == pytest.approx(oracle.exchangeable_table(mu, sigma, rho), rel=5e-3)


def test_fixed_nodes_are_those_of_the_dissertation():
    nodes, weights = special.roots_hermitenorm(10)
    mu, sigma, rho = MU[:3], [6, 1, 3], RHO[:3, :3]
    table = table_of(MultivariateLogitNormal(nodes=10), (1,) * 3)(
        oracle.unrestricted(mu, sigma, rho)
    )
    expected = oracle.table(mu, sigma, rho, (1,) * 3, (nodes, weights / weights.sum()))
    assert table == pytest.approx(expected, abs=1e-9)


def test_table_4_3():
    model = MultivariateLogitNormal(covariance="exchangeable", equal_means=True)
    rows = oracle.recomputed("none", "Table 4.3")
    assert len(rows) == 45
    for quantity, expected in rows.items():
        mu, variance, rho = map(float, re.findall(r"=(\S+)", quantity))
        params = {"mu": mu, "sigma": np.sqrt(variance), "rho": rho}
        matrix = model.response_correlations(params, occasions=2)
        assert matrix == pytest.approx(np.array([[1, expected], [expected, 1]]), abs=1e-6), quantity


def test_correlations_of_binomial_responses():
    trials, mu, sigma, rho = (4, 1, 2), MU[:3], [2, 6, 0.5], RHO[:3, :3]
    table = oracle.table(mu, sigma, rho, trials, oracle.even_axis(0.15))
    covariance = np.cov(oracle.cells(trials).T, aweights=table, ddof=0)
    expected = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    params = oracle.unrestricted(mu, sigma, rho)
    matrix = MultivariateLogitNormal().response_correlations(params, trials=trials)
    assert matrix == pytest.approx(expected, abs=1e-6)


def test_objective_under_jit_vmap_and_grad(hepatitis):
    objective = crjax.objective(hepatitis, "multivariate-logit-normal")
    size, rng = len(objective.initial), np.random.default_rng(1)
    mu, sigma, rho = MU[:3], [2, 1, 6], RHO[:3, :3]
    point, steps = objective.theta(oracle.unrestricted(mu, sigma, rho)), 1e-5 * np.eye(size)
    extremes = [
        *(scale * np.ones((1, size)) for scale in (-40, 0, np.pi / 2, 40)),
        *(scale * rng.choice([-1, 1], (20, size)) for scale in (10, 40)),
        objective.initial + 100 * np.vstack([np.eye(size), -np.eye(size)]),
    ]
    points = np.vstack([point, point + steps, point - steps, *extremes])
    values, gradients = map(np.asarray, briefly(jax.vmap(jax.value_and_grad(objective)))(points))

    table = oracle.table(mu, sigma, rho, (1,) * 3, oracle.even_axis(0.15))
    assert values[0] == pytest.approx(
        -hepatitis.counts @ np.log(table[1:] / (1 - table[0])), abs=1e-5
    )
    differences = (values[1 : size + 1] - values[size + 1 : 2 * size + 1]) / 2e-5
    assert gradients[0] == pytest.approx(differences, rel=1e-6, abs=1e-6)
    assert np.isfinite(values).all()
    assert np.isfinite(gradients).all()
