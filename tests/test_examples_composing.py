"""The examples that build on crjax by its public names alone."""

import conway_maxwell
import covariate_oracle
import numpy as np
import optax_batch
import oracle
import pytest
from conway_maxwell import ConwayMaxwell
from scipy import special

import crjax


@pytest.fixture(scope="module")
def register():
    return conway_maxwell.register()


def test_a_new_family_with_a_formula_and_inflation_is_at_its_maximum(register):
    model, data = register
    fit, records = crjax.fit(data, model), data._records
    captures, male = records.outcomes[:, 0], np.asarray(records.labels(["sex"]).sex == "m")
    k = np.arange(60)[:, None]

    def likelihood(theta):
        intercept, slope, nu, omega = theta
        weights = k * (intercept + slope * male) - nu * special.gammaln(k + 1)
        law = (1 - omega) * special.softmax(weights, axis=0) + omega * (k == 1)
        return np.log(law[captures, range(data.n)] / (1 - law[0])), law[0] / (1 - law[0])

    value, step, _, size, error = covariate_oracle.expand(likelihood, [*fit.params.values()])
    assert fit.status == "ok"
    assert (fit.log_likelihood, fit.N, fit.se) == pytest.approx((value, size, error), rel=1e-4)
    assert np.abs(step).max() < 1e-4
    resampled = fit.bootstrap(100, seed=1)
    assert resampled.lower < 2000 < resampled.upper


def test_with_nu_held_at_one_it_is_the_poisson():
    data = crjax.Frequencies({1: 122, 2: 50, 3: 18, 4: 4, 6: 4})
    held, poisson = crjax.fit(data, ConwayMaxwell(), fixed={"nu": 1}), crjax.fit(data, "poisson")
    assert (held.N, held.se, held.aic) == pytest.approx((poisson.N, poisson.se, poisson.aic))


def test_counts_beyond_its_sum_are_refused():
    with pytest.raises(ValueError, match="do not sum to 1"):
        crjax.fit(crjax.Frequencies({90: 5, 100: 7, 110: 4}), ConwayMaxwell())


@pytest.mark.slow
def test_a_new_family_has_a_posterior(register):
    model, data = register
    posterior, fit = crjax.sample(data, model, seed=1, draws=300), crjax.fit(data, model)
    assert posterior.priors["nu"] == "LogNormal(0, 1)"
    assert abs(posterior.N - fit.N) < fit.se
    assert posterior.lower < 2000 < posterior.upper


@pytest.mark.slow
def test_adam_reaches_each_simulated_tables_own_maximum(hares):
    objective, fit = crjax.objective(hares, "ho2"), crjax.fit(hares, "ho2")
    counts, sizes = optax_batch.estimates(objective, objective.theta(fit.params), 90, count=50)
    assert np.array_equal(objective.cells, oracle.cells(6)[1:])
    exact = [oracle.poisson_regression("ho2", row, 6)[0] for row in counts]
    assert sizes == pytest.approx(exact, rel=1e-4)
    assert counts.sum(axis=1).mean() == pytest.approx(90 * 68 / fit.N, abs=2.5)
