import jax
import numpy as np
import oracle
import pytest
from briefly import briefly
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import gammaln, xlogy

import crjax
from crjax import Histories
from crjax.models import HO2, LatentClass, LogisticNormal

full_tables = st.lists(st.integers(1, 500), min_size=7, max_size=7).map(np.array)


def three_lists(counts):
    return Histories(oracle.cells(3)[1:], counts)


@pytest.mark.parametrize("name", ["M0", "independence", "ho2", "serial", "ho2-serial"])
@given(counts=full_tables)
def test_log_linear_fits_equal_poisson_regression(name, counts):
    fit = crjax.fit(three_lists(counts), name)
    expected = oracle.poisson_regression(name, counts, 3)
    assert (fit.N, fit.se, fit.deviance) == pytest.approx(expected, rel=1e-5, abs=1e-7)


@given(counts=full_tables)
def test_a_nested_model_never_fits_better(counts):
    names = ["M0", "independence", "logistic-normal", "quasi-symmetry"]
    deviances = [crjax.fit(three_lists(counts), name).deviance for name in names]
    assert (np.diff(deviances) < 1e-6).all()


@given(counts=full_tables, order=st.permutations(range(3)))
def test_the_order_of_lists_does_not_matter(counts, order):
    fit = crjax.fit(three_lists(counts), "logistic-normal")
    shuffled = crjax.fit(Histories(oracle.cells(3)[1:, order], counts), "logistic-normal")
    assert (shuffled.status, shuffled.N) == (fit.status, pytest.approx(fit.N, rel=1e-5))


@given(counts=full_tables)
def test_integer_and_continuous_maxima_of_the_full_likelihood(counts):
    """Under independence, each capture probability at a given N is the share caught."""
    n, caught = counts.sum(), counts @ oracle.cells(3)[1:]

    def log_likelihood(size):
        size = np.asarray(size, dtype=float)[..., None]
        captures = xlogy(caught, caught / size) + xlogy(size - caught, 1 - caught / size)
        ways = gammaln(size + 1) - gammaln(size - n + 1) - gammaln(n + 1)
        return ways[..., 0] + captures.sum(axis=-1)

    whole = crjax.fit(three_lists(counts), "independence", method="integer")
    real = crjax.fit(three_lists(counts), "independence", method="unconditional")
    sizes = np.arange(n, 3 * whole.N)
    assert sizes[np.argmax(log_likelihood(sizes))] == whole.N
    assert whole.log_likelihood == pytest.approx(log_likelihood(whole.N))
    assert real.log_likelihood == pytest.approx(log_likelihood(real.N))
    nearby = np.maximum(real.N * np.array([0.999, 1.001]), n)
    assert (log_likelihood(nearby) <= log_likelihood(real.N) + 1e-9).all()


def test_unconditional_standard_error_matches_the_curvature_in_n(hepatitis):
    fit = crjax.fit(hepatitis, "independence", method="unconditional")
    curve = fit.profile(kind="multinomial", level=0.1)
    assert (curve.upper - curve.lower) / 2 / 0.125661 == pytest.approx(fit.se, rel=0.005)


def test_information_criteria(hares):
    fit = crjax.fit(hares, "logistic-normal")
    assert fit.log_likelihood == pytest.approx(-250.738825757894)
    assert fit.aic == pytest.approx(2 * 250.738825757894 + 2 * 7)
    assert fit.bic == pytest.approx(2 * 250.738825757894 + np.log(68) * 7)
    assert fit.se == pytest.approx(14.2771324791605, rel=1e-5)


def test_a_complete_table_has_a_known_size(hepatitis):
    complete = Histories(oracle.cells(3), [274, *hepatitis.counts])
    fit = crjax.fit(complete, "independence")
    shares = hepatitis.counts @ hepatitis.matrix / 545
    assert (fit.n, fit.N, fit.se, fit.df, fit.status) == (271, 545, 0, 4, "ok")
    assert fit.params["beta"] == pytest.approx(np.log(shares / (1 - shares)))
    expected = 545 * np.sum(shares * np.log(shares) + (1 - shares) * np.log(1 - shares))
    assert fit.log_likelihood == pytest.approx(expected)
    assert "known, not estimated" in fit.warnings[0]
    assert fit.profile().pieces == ((545, 545),)
    assert fit.bootstrap(10).upper == 545


def test_a_poor_fit_is_flagged(hepatitis):
    assert "fits poorly" in crjax.fit(hepatitis, "independence").warnings[0]


def test_three_latent_classes_are_recovered():
    truth = {"beta": np.linspace(-2, -1.5, 8), "gap": [1.8, 2.2], "weight": [0.5, 0.3]}
    model = LatentClass(classes=3)
    fit = crjax.fit(model.simulate(truth, 10**7, occasions=8, seed=4), model)
    assert (fit.status, fit.model) == ("ok", "latent-class(classes=3)")
    assert abs(fit.N - 10**7) < 3.5 * fit.se
    assert fit.params["gap"] == pytest.approx(truth["gap"], abs=0.03)
    assert fit.params["weight"] == pytest.approx(truth["weight"], abs=0.01)


def test_forty_occasions_need_no_table_of_cells():
    truth = {"beta": np.linspace(-4.5, -3.5, 40), "sigma": 0.9}
    sample = LogisticNormal().simulate(truth, 20_000, occasions=40, seed=5)
    fit = crjax.fit(sample, "logistic-normal")
    assert (fit.status, fit.df) == ("ok", 2**40 - 2 - 41)
    assert abs(fit.N - 20_000) < 3.5 * fit.se
    assert fit.params["sigma"] == pytest.approx(0.9, abs=0.05)
    assert len(fit.fitted()) == len(sample.matrix) + 1
    spread = fit.bootstrap(24, seed=1, resample="parametric").replicates.std()
    assert 0.5 < spread / fit.se < 1.6


def test_coarse_quadrature_is_refined_until_n_is_stable(hepatitis, monkeypatch):
    class Coarse(LogisticNormal):
        def node_count(self, occasions):
            return 12 * self._refinement

    fit = crjax.fit(hepatitis, Coarse())
    assert fit._estimate.problem.model._refinement > 1
    assert pytest.approx(4568.48, rel=1e-5) == fit.N
    monkeypatch.setattr("crjax.models.mixing._MAX_REFINEMENT", 1)
    assert crjax.fit(hepatitis, Coarse()).status == "not-converged"


class TestObjective:
    def test_another_optimiser_finds_the_same_size(self, hares, x64):
        objective = crjax.objective(hares, "ho2")
        gradient, hessian = briefly(jax.grad(objective)), briefly(jax.hessian(objective))
        best = minimize(
            objective, objective.initial, jac=gradient, hess=hessian, method="trust-exact"
        )
        assert objective.population_size(best.x) == pytest.approx(90.4641, rel=1e-5)
        assert objective.params(best.x)["lambda"] == pytest.approx(0.444989, rel=1e-4)
        sizes = jax.vmap(objective.population_size)(np.stack([best.x, best.x]))
        assert sizes == pytest.approx([90.4641] * 2, rel=1e-5)

    @pytest.mark.parametrize(
        ("method", "size"), [("conditional", 90.4641), ("unconditional", 88.1937)]
    )
    def test_numpy_input_gets_double_precision(self, hares, method, size):
        objective = crjax.objective(hares, "ho2", method=method)
        best = minimize(objective, objective.initial)
        assert objective.population_size(best.x) == pytest.approx(size, rel=1e-4)

    def test_single_precision_follows_the_caller(self, hares):
        objective = crjax.objective(hares, "logistic-normal")
        value, gradient = briefly(jax.value_and_grad(objective))(objective.initial)
        assert value.dtype == gradient.dtype == np.float32
        assert value == pytest.approx(objective(objective.initial), rel=1e-5)

    @pytest.mark.parametrize("name", ["logistic-normal", "latent-class"])
    def test_theta_inverts_params(self, hares, name):
        objective = crjax.objective(hares, name)
        theta = objective.initial + 0.3
        assert objective.theta(objective.params(theta)) == pytest.approx(theta)


def test_compare_has_a_row_per_model(hares):
    table = crjax.compare(hares).set_index("model")
    assert len(table) == 25
    row = table.loc["ho2", ["N", "lower", "upper", "deviance", "df"]].tolist()
    assert row == pytest.approx([90.4641, 74.8213, 125.091, 50.7058, 55], rel=1e-5)
    assert table.status["quasi-symmetry"] == "not-identified"


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda d: crjax.fit(d, "logistic-norml"), ValueError, "Did you mean 'logistic-normal'"),
        (lambda d: crjax.fit(d, HO2), TypeError, "a name or an instance"),
        (lambda d: crjax.fit(d.matrix, "ho2"), TypeError, "crjax.read"),
        (lambda d: crjax.fit(d.frequencies(), "ho2"), crjax.DataError, "data are frequencies"),
        (lambda d: crjax.fit(d, "ho2", method="exact"), ValueError, "conditional, unconditional"),
        (lambda d: crjax.fit(d, "ho2", start={"beta": 0}), ValueError, "'beta', 'lambda'"),
        (lambda d: crjax.fit(d, "ho2").profile(level=95), ValueError, "such as 0.95"),
        (lambda d: crjax.fit(d, "ho2").profile("sigma"), ValueError, "It has: beta1"),
        (lambda d: crjax.fit(d, "ho2").bootstrap(0), ValueError, "replicates must be"),
        (lambda d: crjax.fit(d, "ho2").bootstrap(resample="x"), ValueError, "parametric"),
        (lambda d: crjax.objective(d, "ho2")([0.0]), ValueError, r"shape \(7,\)"),
        (lambda d: crjax.compare(d, []), ValueError, "empty"),
        (lambda d: LogisticNormal(nodes=1), ValueError, "nodes must be"),
        (lambda d: LatentClass(classes=2.5), ValueError, "classes must be"),
    ],
)
def test_bad_arguments_name_the_cause(hares, call, error, message):
    with pytest.raises(error, match=message):
        call(hares)


def test_aliases(hares):
    assert crjax.fit(hares, "Mt").model == "independence"
    assert crjax.fit(hares, "mth-darroch").model == "ho2"
