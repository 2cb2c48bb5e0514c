"""A logit regression's derivatives by formula, against autodiff of its likelihood."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from capture_oracle import WEATHER, named, trap
from hypothesis import given, settings
from hypothesis import strategies as st

import crjax
from crjax.inference.bootstrap.refit import refitter
from crjax.inference.bootstrap.resampling import Resampler
from crjax.inference.problem.problem import Problem
from crjax.inference.problem.tilted import _by_autodiff
from crjax.models import Capture, Huggins
from crjax.models.logit_sums import has_formulas, logit_sums

TRUTH = {"Intercept": -2.0, "sex[T.m]": 0.5, "temperature": 0.1, "behaviour": 0.5}
GAPS = {"closed": True, "risk": 0.1}
CASES = {
    "by unit": (Huggins("sex + weight"), {}),
    "with gaps and losses": (Capture("sex*temperature + behaviour*weight"), GAPS),
    "one intercept": (Huggins("weight", time=False, behaviour=True), {}),
    "by occasion": (Capture("weight + temperature + offset(log(effort))"), {}),
    "no columns": (Huggins(), GAPS),
}


def trapped(**how):
    return crjax.read(trap(named(TRUTH), 70, seed=1, **how).sheet, occasion_covariates=WEATHER)


@cache
def both_ways(case):
    model, how = CASES[case]
    problem = Problem.of(model, trapped(**how))
    chart, (rows, _, shared, *_) = problem._kernel_chart, problem.design
    by_row, units = chart.model.by_row, problem.observed.tally[0]
    assert has_formulas(by_row, shared, rows)

    def rows_at(theta):
        return by_row.log_probs(chart.coordinates(theta), shared, rows, units > 0)

    def sums(theta, tilt):
        def pull(log_odds):
            return jnp.exp(log_odds), tilt * jax.nn.sigmoid(log_odds)

        formulas = logit_sums(by_row, chart.layout, theta, shared, rows, units, pull)
        return formulas, _by_autodiff(rows_at, theta, units, pull)

    return chart.layout.size, jax.jit(sums)


@pytest.mark.parametrize(
    "case",
    [*list(CASES)[:2], *(pytest.param(case, marks=pytest.mark.slow) for case in list(CASES)[2:])],
)
@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([0, 1, 8]), st.sampled_from([0, -25]), st.floats(-1, 1))
def test_the_formulas_are_the_derivatives(case, seed, spread, level, tilt):
    size, sums = both_ways(case)
    theta = spread * np.random.default_rng(seed).normal(size=size)
    theta[:1] += level
    with jax.enable_x64(True):
        formulas, expected = jax.device_get(sums(theta, tilt))
    for ours, theirs in zip(formulas, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, 1e-9, 1e-10 * (1 + np.abs(theirs).max()))


@pytest.mark.parametrize(
    "model", [Huggins("weight", random_effect=True), Capture("behaviour; behaviour ~ sex")]
)
def test_any_other_regression_is_left_to_autodiff(model):
    problem = Problem.of(model, trapped())
    assert not has_formulas(problem.model.by_row, problem.design.shared, problem.design.rows)


@pytest.mark.slow
def test_a_small_regression_refits_in_lanes_as_it_does_alone():
    found = crjax.fit(trapped(**GAPS), Capture("sex + weight + behaviour"))._estimate
    batch = found.problem.for_samples(1000)
    assert batch.is_in_lanes
    assert not found.problem.is_in_lanes
    samples = Resampler.of(found, "buckland-garthwaite", 1).draw(0, 100)
    (sizes, status), alone = (refitter(found)(one, samples) for one in (batch, found.problem))
    np.testing.assert_array_equal(status, alone[1])
    np.testing.assert_allclose(sizes, alone[0], rtol=1e-6)
