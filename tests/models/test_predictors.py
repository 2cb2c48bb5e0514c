"""Formulas on any parameter, and coefficients that are held."""

import covariate_oracle as oracle
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import crjax
from crjax.models import HO2, LogisticNormal, NegativeBinomial, Poisson, Regression

CASES = oracle.register(3, 900, kappa=2.0, omega=0.25, level=0.9)
MALE, X = (CASES.sex == "male").to_numpy(), CASES.x.to_numpy()


def truncated(law, omega=0.0):
    k, zero = CASES.captures.to_numpy(), law.pmf(0)
    return np.log(omega * (k == 1) + (1 - omega) * law.pmf(k) / (1 - zero)), zero / (1 - zero)


def by_kappa(theta):
    mean, kappa = np.exp(theta[0] + theta[1] * X), np.exp(theta[2] + theta[3] * MALE)
    return truncated(stats.nbinom(kappa, kappa / (kappa + mean)))


def by_omega(theta):
    omega = special.expit(theta[2] + theta[3] * MALE)
    return truncated(stats.poisson(np.exp(theta[0] + theta[1] * X)), omega)


def assert_at_the_maximum(fit, likelihood, free=slice(None)):
    table = fit.coefficients()[free]
    value, step, covariance, size, error = oracle.expand(likelihood, table.estimate.to_numpy())
    assert fit.status == "ok"
    assert np.abs(step).max() < 1e-4
    assert (fit.log_likelihood, fit.N, fit.se) == pytest.approx((value, size, error), rel=1e-4)
    assert table.se.to_numpy() == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "name", "likelihood"),
    [
        (NegativeBinomial("x; kappa ~ sex"), "kappa", by_kappa),
        (Poisson("mean ~ x; omega ~ sex", one_inflated="after"), "omega", by_omega),
    ],
)
def test_a_second_parameter_takes_a_formula(model, name, likelihood):
    fit = crjax.fit(crjax.read(CASES), model)
    assert list(fit.params) == ["Intercept", "x", f"{name}.Intercept", f"{name}.sex[T.male]"]
    assert_at_the_maximum(fit, likelihood)


@pytest.mark.slow
def test_the_spread_of_a_normal_effect_takes_a_formula():
    table = oracle.trapping(2, 500, sigma=1.0)
    caught, male = table[oracle.OCCASIONS].to_numpy(), (table.sex == "male").to_numpy()
    z, weights = special.roots_hermitenorm(80)

    def likelihood(theta):
        effects = np.outer(z, np.exp(theta[6] + theta[7] * male))
        p = special.expit(theta[:6] + effects[..., None])
        missed = np.average((1 - p).prod(axis=2), 0, weights)
        record = np.average(np.where(caught, p, 1 - p).prod(axis=2), 0, weights)
        return np.log(record / (1 - missed)), missed / (1 - missed)

    fit = crjax.fit(crjax.read(table), Regression(LogisticNormal(), "sigma ~ sex"))
    assert_at_the_maximum(fit, likelihood)


@given(held=st.sampled_from(["Intercept", "x", "sex[T.male]"]), value=st.floats(-0.5, 1))
def test_any_coefficient_can_be_held_at_any_value(held, value):
    fit = crjax.fit(crjax.read(CASES), Poisson("x + sex"), fixed={held: value})
    free = np.array([name != held for name in fit.params])

    def likelihood(others):
        theta = np.full(3, value)
        theta[free] = others
        return truncated(stats.poisson(np.exp(theta[0] + theta[1] * X + theta[2] * MALE)))

    assert fit.params[held] == value
    assert_at_the_maximum(fit, likelihood, free)
    assert fit.aic == pytest.approx(4 - 2 * fit.log_likelihood)


def test_a_formula_without_covariates_is_the_model_itself(hares):
    plain, fit = crjax.fit(hares, "ho2"), crjax.fit(hares, Regression(HO2()))
    assert (fit.N, fit.se, fit.aic) == pytest.approx((plain.N, plain.se, plain.aic))
    assert fit.profile().pieces[0] == pytest.approx(plain.profile().pieces[0], rel=1e-5)


def test_a_formula_is_tested_against_the_model_without_one():
    data = crjax.read(CASES)
    small, large = crjax.fit(data, "poisson"), crjax.fit(data, Poisson("sex"))
    apart = [crjax.fit(crjax.read(part), "poisson") for _, part in CASES.groupby("sex")]
    gain = sum(one.log_likelihood for one in apart) - small.log_likelihood
    test = crjax.likelihood_ratio_test(small, large, replicates=20, seed=1)
    assert (test.statistic, test.df) == (pytest.approx(2 * gain), 1)
    assert test.simulated_p_value == pytest.approx(1 / 21)


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: Poisson("x; kappa ~ sex"), "must be one of the model's parameters, mean"),
        (lambda: Poisson("x; mean ~ sex"), "two formulas for mean"),
        (lambda: Poisson("x; sex"), "After a semicolon"),
        (lambda: Regression(Poisson("x"), "sex"), "has a formula already"),
        (lambda: Poisson("x").simulate({"Intercept": 0, "x": 1}, 9), "covariates="),
        (
            lambda: Poisson().simulate({"mean": 1}, 9, covariates=pd.DataFrame({"x": [1]})),
            "no formula",
        ),
    ],
)
def test_a_mistake_is_named(make, said):
    with pytest.raises(ValueError, match=said):
        crjax.fit(crjax.read(CASES), make())
