"""What every registered model must satisfy. A model joins by being registered."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np
import oracle
import pandas as pd
import pytest
from briefly import briefly
from scipy import stats

import crjax
from crjax.inference.problem.problem import Problem
from crjax.models.contract import RandomCells
from crjax.models.registry import MODELS
from crjax.numerics.solving import host_engine

# The costly model takes these same checks on four occasions, in test_multivariate*.py.
FITTED = [name for name, model in MODELS.items() if not (model.costly or model.needs_prior)]
SLOW_TO_COMPILE = ("general-latent-class", "overdispersed-poisson")
pytestmark = pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW_TO_COMPILE)) for n in FITTED]
)

OCCASIONS = 6
# Small enough that every cell keeps a fair probability, whatever the parameter.
SCATTER = 0.15


class Case(NamedTuple):
    """Data that suit a model, and what goes with data of that kind."""

    data: object
    expanded: object
    """The same data, from a row per unit."""
    second: object
    every_cell: np.ndarray
    observed_rows: np.ndarray
    """Where the data's own cells are among `every_cell`."""
    occasions: int | None


@pytest.fixture
def case(name, hares):
    model = MODELS[name]
    units = np.random.default_rng(3).permutation(hares.matrix.repeat(hares.counts, axis=0))
    second = crjax.Histories(hares.matrix[5:], 2 * hares.counts[5:][::-1])
    if model.data_type is crjax.Histories:
        rows = hares.matrix @ 2 ** np.arange(OCCASIONS)[::-1]
        return Case(
            hares, crjax.read(pd.DataFrame(units)), second, oracle.cells(OCCASIONS), rows, OCCASIONS
        )
    if model.data_type is crjax.Removals:
        cells = np.array([(min(j, 1), j) for j in range(OCCASIONS + 1)])
        rows = np.arange(1, OCCASIONS + 1)
        return Case(
            hares.removals(), crjax.Histories(units), second.removals(), cells, rows, OCCASIONS
        )
    occasions = OCCASIONS if model.suits(hares.frequencies()) else None
    data = crjax.Frequencies({1: 122, 2: 50, 3: 18, 4: 4, 6: 4}, occasions=occasions)
    frame = pd.DataFrame({"captures": data.captures.repeat(data.counts)[::-1]})
    other = crjax.Frequencies({1: 150, 2: 40, 5: 9}, occasions=occasions)
    cells = np.arange((occasions or oracle.MOST_CAPTURES) + 1)
    return Case(
        data, crjax.read(frame, occasions=occasions), other, cells, data.captures, occasions
    )


def typical_params(name, data, seed=0):
    objective = crjax.objective(data, name)
    noise = np.random.default_rng(seed).normal(0, SCATTER, objective.initial.shape)
    return objective.params(objective.initial + noise)


def lognormal_tail(params):
    means = np.exp(params["mu"] + params["sigma"] * oracle.NORMAL)
    return oracle.NORMAL_WEIGHTS @ stats.poisson(means).sf(oracle.MOST_CAPTURES)


def log_likelihood(name, params, case):
    counts = case.data.cell_counts
    if issubclass(MODELS[name], RandomCells):
        table = np.zeros(len(case.every_cell))
        table[0], table[case.observed_rows] = params["unseen"], counts
        saturated = counts @ np.log(counts / case.data.n)
        return saturated - oracle.overdispersed_deviance(params, table) / 2
    log_probs = oracle.log_probs(name, params, case.occasions)
    return counts @ (log_probs[case.observed_rows] - np.log(-np.expm1(log_probs[0])))


def test_probabilities_sum_to_one_and_match_the_definition(name, case, x64):
    options = {} if isinstance(case.data, crjax.Histories) else {"occasions": case.occasions}
    log_prob = briefly(partial(MODELS[name]().log_prob, **options))
    for seed in range(3):
        params = typical_params(name, case.data, seed)
        log_probs = np.asarray(log_prob(params, case.every_cell))
        # Only the lognormal has a tail beyond the cells listed.
        tail = lognormal_tail(params) if name == "poisson-lognormal" else 0
        assert np.exp(log_probs).sum() == pytest.approx(1 - tail, abs=1e-12)
        assert log_probs == pytest.approx(oracle.log_probs(name, params, case.occasions), abs=1e-9)


def test_objective_under_jit_vmap_and_grad(name, case, x64):
    objective = crjax.objective(case.data, name)
    size, rng = len(objective.initial), np.random.default_rng(1)
    point = objective.initial + rng.normal(0, SCATTER, size)
    steps = 1e-5 * np.eye(size)
    extremes = [
        *(scale * np.ones((1, size)) for scale in (-40, 0, 40)),
        *(scale * rng.choice([-1, 1], (20, size)) for scale in (10, 40)),
        objective.initial + 100 * np.vstack([np.eye(size), -np.eye(size)]),
    ]
    points = np.vstack([point, point + steps, point - steps, *extremes])
    values, gradients = map(np.asarray, briefly(jax.vmap(jax.value_and_grad(objective)))(points))

    assert -values[0] == pytest.approx(
        log_likelihood(name, objective.params(point), case), abs=1e-7
    )
    differences = (values[1 : size + 1] - values[size + 1 : 2 * size + 1]) / 2e-5
    assert gradients[0] == pytest.approx(differences, rel=1e-6, abs=1e-6)
    assert np.isfinite(values).all()
    assert np.isfinite(gradients).all()


def test_curvature_is_right_where_terms_are_exactly_equal(name, case):
    """A maximum or an absolute value, differentiated at its corner, would give a wrong se."""
    problem = Problem.of(MODELS[name](), case.data)
    ties = np.outer([0, 0.5, -1], np.ones(problem.layout.size))
    beside = ties + np.random.default_rng(0).normal(0, 1e-8, ties.shape)
    jobs = problem.jobs(problem.repeated(6), np.vstack([ties, beside])[:, None], None, False)
    _, search, _, _ = next(host_engine.steps(jobs, brief=problem.is_light))
    at, near = np.split(search.best.hessian, 2)
    assert at == pytest.approx(near, rel=1e-4, abs=1e-3)


def test_a_large_simulated_sample_recovers_the_size(name, case):
    model = MODELS[name]()
    size = 20_000_000 if "mixture" in name else 200_000
    sample = model.simulate(typical_params(name, case.data), size, occasions=case.occasions, seed=2)
    fit = crjax.fit(sample, model)
    if name == "npmle":
        assert fit.status in ("not-identified", "unbounded")
        assert 0.9 * size < fit.profile().lower < size
    elif "quasi" not in name:
        assert fit.status == "ok" or ("chao" in name and fit.params["eta"].min() < 1e-5)
        assert abs(fit.N - size) < 3.5 * fit.se
        # The unseen cell's own random effect does not average out, however large N is.
        assert fit.se < (size - fit.n if isinstance(model, RandomCells) else 0.1 * size / 3.5)
    else:
        assert fit.status == "not-identified"
    assert isinstance(model, RandomCells) or abs(fit.deviance - fit.df) < 3.5 * np.sqrt(
        2 * max(fit.df, 1)
    )


def test_aggregated_and_expanded_data_agree(name, case):
    expanded, aggregated = crjax.fit(case.expanded, name), crjax.fit(case.data, name)
    assert expanded.status == aggregated.status
    np.testing.assert_equal([expanded.N, expanded.deviance], [aggregated.N, aggregated.deviance])


def test_a_second_data_set_compiles_nothing(name, case, compilations):
    def work(data):
        fit = crjax.fit(data, name)
        fit.profile()
        fit.bootstrap(20 + data.n % 50, seed=0)

    work(case.data)
    with compilations() as lowered:
        work(case.second)
    assert lowered == []
    with compilations() as lowered:
        jax.jit(lambda: 1)()
    assert len(lowered) == 1, "the counter no longer sees compilations"


@pytest.mark.slow
def test_a_study_of_a_fit_gives_each_replicate_its_own_fit(name, case):
    from crjax.studies.truths import truths_from

    truth = crjax.fit(case.data, name)
    if not np.isfinite(truth.N):
        params = typical_params(name, case.data)
        truth = {"model": name, "params": params, "occasions": case.occasions}
    size = 2 * case.data.n
    rows = crjax.study(truth, N=size, models=name, replicates=2, seed=1).replicates
    tables = truths_from(truth)[0].draw(1, size, 0, 2)
    for row in rows.itertuples():
        fit = crjax.fit(tables[row.replicate], name)
        limits = fit.profile()
        assert row.status == fit.status
        expected = [fit.lower_bound if np.isnan(fit.N) else fit.N, limits.lower, limits.upper]
        np.testing.assert_allclose([row.estimate, row.lower, row.upper], expected, rtol=1e-5)
