from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import oracle
import pytest
from briefly import briefly
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import comb, log_expit, logsumexp
from scipy.stats import chisquare, norm

import crjax
from crjax.models import HO2Serial, LogisticNormal
from crjax.models.loglinear import score
from crjax.numerics.polynomials import log_chain_sums, log_symmetric_sums
from crjax.numerics.solving import batch_engine, host_engine
from crjax.numerics.solving.jobs import Jobs
from crjax.numerics.special import log_rising, softplus_sum

logits = st.floats(-30, 30)
both_sums = briefly(lambda beta, gamma: (log_symmetric_sums(beta), log_chain_sums(beta, gamma)))


@given(beta=st.lists(logits, min_size=5, max_size=5).map(np.array), gamma=logits)
def test_sums_by_score_equal_enumeration(beta, gamma):
    y = oracle.cells(5)
    with jax.enable_x64(True):
        computed = both_sums(beta, gamma)
    for sums, agreement in zip(computed, (0, gamma), strict=True):
        terms = y @ beta + agreement * oracle.agreements(y)
        expected = [logsumexp(terms[y.sum(axis=1) == s]) for s in range(6)]
        assert np.asarray(sums) == pytest.approx(expected, abs=1e-10)


def test_sums_over_two_hundred_occasions_do_not_overflow(x64):
    scores = np.arange(201)
    expected = np.log(comb(200, scores)) + 9 * scores
    assert np.asarray(briefly(log_symmetric_sums)(np.full(200, 9.0))) == pytest.approx(expected)


@given(start=st.sampled_from([0, 0.3, 7, 1e4, 1e9, 1e15]), steps=st.integers(0, 300))
def test_log_rising_equals_a_sum_of_logarithms(start, steps):
    expected = np.log(start + np.arange(1.0, steps + 1)).sum()
    assert log_rising(start, float(steps)) == pytest.approx(expected, rel=1e-13, abs=1e-12)


@pytest.mark.parametrize("occasions", [3, 12])
@pytest.mark.parametrize(
    ("centre", "sigma"), [(-1, 0.01), (2, 1), (-6, 3), (0, 6), (-25, 6), (-130, 15)]
)
def test_the_normal_integral_equals_adaptive_quadrature(occasions, centre, sigma):
    beta, histories = centre + np.linspace(-1, 1, occasions), np.tri(occasions + 1, occasions, -1)
    model = LogisticNormal()
    seen, log_odds = model.cell_log_probs(
        model.encode({"beta": beta, "sigma": np.array(sigma)}), None, histories[1:]
    )
    computed = np.exp([-np.logaddexp(0, -log_odds), *(seen - np.logaddexp(0, log_odds))])

    def integrand(z, y):
        return np.exp(log_expit((2 * y - 1) * (beta + sigma * z)).sum()) * norm.pdf(z)

    breaks = np.unique(np.clip([0, -centre / sigma], -10, 10))
    expected = [
        quad(integrand, -15, 20, (y,), points=breaks, epsabs=0, epsrel=1e-11, limit=200)[0]
        for y in histories
    ]
    assert computed == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("short_of_infinity", [1e-4, 1e-8, 1e-9, 1e-12])
def test_chances_sum_to_one_however_large_sigma_is(short_of_infinity):
    data = crjax.Histories(np.eye(3))
    coordinates = {"beta": np.array([-0.63, -0.63, -11.2]), "sigma": np.pi / 2 - short_of_infinity}
    log_probs, _ = LogisticNormal().cell_log_probs(coordinates, data, data.all_cells())
    assert np.exp(log_probs).sum() == pytest.approx(1, abs=1e-12)


def test_drawing_units_one_by_one_follows_the_model(monkeypatch):
    monkeypatch.setattr(score, "FEW_CELLS", 0)
    params = {"beta": [-1.0, 0.2, -0.5, 0.4], "lambda": 0.3, "gamma": -0.6}
    sample = HO2Serial().simulate(params, 100_000, occasions=4, seed=1)
    expected = 100_000 * np.exp(oracle.log_probs("ho2-serial", params, 4))
    assert chisquare([100_000 - sample.n, *sample.counts], expected).pvalue > 0.01


@jax.jit
def chain_and_softplus(log_weights, agreement):
    return log_chain_sums(log_weights, agreement), softplus_sum(log_weights, 0)


@given(st.lists(st.floats(-40, 40), min_size=6, max_size=6), st.floats(-40, 40))
def test_sums_taken_without_logarithms_hold_far_from_zero(log_weights, agreement):
    y = (np.arange(64)[:, None] >> np.arange(6)) & 1
    terms = y @ log_weights + agreement * (y[:, 1:] == y[:, :-1]).sum(axis=1)
    expected = [np.logaddexp.reduce(terms[y.sum(axis=1) == score]) for score in range(7)]
    with jax.enable_x64(True):
        sums, total = jax.device_get(chain_and_softplus(np.array(log_weights), agreement))
    assert sums == pytest.approx(expected, abs=1e-11)
    assert total == pytest.approx(np.logaddexp(0, log_weights).sum(), rel=1e-13, abs=0)


def landscape(x, row, shared):
    """Rosenbrock's valley, or with row[1] = 1 a saddle at the origin between two wells."""
    valley = (row[0] - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2
    wells = (x[0] ** 2 - row[0] ** 2) ** 2 + x[1] ** 2
    return jnp.where(row[1] == 1, wells, valley), x[:1] ** 2


@pytest.fixture(
    params=[batch_engine.minimize, partial(host_engine.minimize, brief=True)], ids=["batch", "host"]
)
def solve(request):
    def with_engine(rows, free=(True, True)):
        rows, count = np.array(rows, dtype=float), len(rows)
        starts, owners, scales = np.zeros((count, 2)), np.arange(count), np.ones(count)
        return request.param(Jobs(landscape, 1, None, rows, owners, scales, starts, np.array(free)))

    return with_engine


def test_a_long_queue_keeps_its_order_and_one_bad_problem_costs_one_row(solve):
    targets = np.linspace(-3, 3, 2500)
    targets[77] = np.nan
    minima = solve(np.column_stack([targets, np.zeros(2500)]))
    good = ~np.isnan(targets)
    np.testing.assert_array_equal(minima.converged, good)
    assert minima.x[good, 0] == pytest.approx(targets[good], abs=1e-4)


def test_newton_leaves_a_saddle_where_the_gradient_is_zero(solve):
    minima = solve([[2, 1]])
    assert minima.converged[0]
    assert minima.outputs[0, 0] == pytest.approx(4)


def test_a_held_coordinate_stays_put(solve):
    x = solve([[2, 0]], free=(True, False)).x[0]
    assert x[1] == 0
    assert 400 * x[0] ** 3 + 2 * (x[0] - 2) == pytest.approx(0, abs=1e-8)
