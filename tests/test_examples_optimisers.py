"""The EM algorithms and the comparison of optimisers, against the figures of Coull (1997)."""

from functools import cache, partial
from itertools import islice

import em
import matplotlib.pyplot as plt
import numpy as np
import optimisers
import pytest
from optimisers import CASES, METHODS
from places import ROOT

import crjax
from crjax.inference.problem.problem import Problem
from crjax.models import OverdispersedPoisson
from crjax.numerics.solving.host_engine import minimize

pytestmark = pytest.mark.slow

LATENT_CLASS, LOGISTIC_NORMAL, OVERDISPERSED = CASES
# Recomputed from the dissertation's tables with NumPy and SciPy, with converged integrals.
LEAST_G2 = {
    LATENT_CLASS.title: 23.2910,
    LOGISTIC_NORMAL.title: 21.7981,
    OVERDISPERSED.title: 19.7939,
}

every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.title)


@cache
def traces(title):
    """BFGS and Adam compile afresh for each case, so they run on one."""
    (case,) = (case for case in CASES if case.title == title)
    if case is LATENT_CLASS:
        return optimisers.run(case)
    return {name: optimisers.trace(case, METHODS[name]) for name in ("EM", "Newton (crjax)")}


def iterate(step, data, params, times):
    for _ in range(times):
        params = step(data, params)
    return params


def start(case):
    return case.objective.params(case.objective.initial)


@every_case
def test_each_method_goes_from_the_shared_start_to_the_optimum(case):
    first = case.deviance(case.objective.initial)
    for name, deviances in traces(case.title).items():
        assert deviances[0] == pytest.approx(first, abs=1e-10), name
        assert deviances[-1] == pytest.approx(LEAST_G2[case.title], abs=5e-5), name
        assert abs(deviances[-1] - case.optimum) < optimisers.FLOOR, name


class TestEM:
    @every_case
    def test_every_iteration_raises_the_likelihood(self, case):
        assert np.diff(traces(case.title)["EM"]).max() < 0

    def test_it_crawls_on_lsat(self):
        runs, optimum = traces(LATENT_CLASS.title), LATENT_CLASS.optimum
        gaps = runs["EM"] - optimum
        assert gaps[1] < gaps[0] / 100
        assert (gaps[101:800] / gaps[100:799]).min() > 0.98
        assert optimisers.arrival(gaps) > 700
        assert optimisers.arrival(runs["Newton (crjax)"] - optimum) < 25

    def test_a_small_change_stops_it_short_of_the_published_estimates(self):
        deviances = traces(LATENT_CLASS.title)["EM"]
        stop = optimisers.early_stop(deviances)
        assert deviances[stop] - 23.2910 > 50 * optimisers.SMALL_CHANGE
        early = iterate(em.latent_class, LATENT_CLASS.data, start(LATENT_CLASS), stop)
        assert abs(early["weight"][0] - 0.378623) > 0.01  # Printed to three decimals.

        late = iterate(em.latent_class, LATENT_CLASS.data, early, 1500)
        assert late["weight"] == pytest.approx([0.378623], abs=1e-5)
        assert late["gap"] == pytest.approx([1.41573], abs=1e-5)
        # The dissertation gives the logits of a wrong answer in the abler class.
        wrong = [-3.24026, -1.5198, -0.761122, -1.82726, -2.61552]
        assert -(late["beta"] + late["gap"]) == pytest.approx(wrong, abs=1e-5)

    def test_sigma_on_lsat(self):
        case = LOGISTIC_NORMAL
        params = iterate(case.em_step, case.data, start(case), 60)
        assert params["sigma"] == pytest.approx(0.755135, abs=1e-6)

    def test_it_fills_in_the_unseen_history(self, hares):
        step = partial(em.logistic_normal, nodes=10)
        params = iterate(step, hares, {"beta": np.full(6, -1.0), "sigma": 1.0}, 400)
        assert params["sigma"] == pytest.approx(0.964069, abs=1e-6)

    def test_the_overdispersed_population_size(self):
        case = OVERDISPERSED
        params = iterate(case.em_step, case.data, start(case), 300)
        assert case.data.n + params["unseen"] == pytest.approx(362.256, abs=5e-4)

    def test_the_published_minimum_with_ten_nodes(self, hepatitis):
        """Coull tried whole numbers unseen, of which 74 is best, and stopped on a small change."""
        table = crjax.Histories([*hepatitis.matrix, [0, 0, 0]], [*hepatitis.counts, 74])
        step = partial(em.overdispersed, nodes=10)
        case = optimisers.Case("ten nodes", table, OverdispersedPoisson(nodes=10), step)
        theta = case.objective.theta({**start(case), "sigma": 0.1})
        points = islice(optimisers.expectation_maximisation(case, theta), 100)
        deviances = [case.deviance(point) for point in points]
        assert deviances[optimisers.early_stop(deviances)] == pytest.approx(18.6395, abs=5e-5)

    def test_sigma_zero_is_a_fixed_point(self):
        case = OVERDISPERSED
        assert case.em_step(case.data, {**start(case), "sigma": 0.0})["sigma"] < 1e-12


class TestNewtonPath:
    def test_it_takes_the_steps_of_the_batched_solver(self, monkeypatch):
        """Half of the steps are rejected here, so their number depends on the damping too."""
        case, minima = LATENT_CLASS, []

        def recorded(*args, **options):
            minima.append(minimize(*args, **options))
            return minima[-1]

        monkeypatch.setattr("crjax.numerics.solving.host_engine.minimize", recorded)
        problem, theta = Problem.of(case.model, case.data), case.objective.initial
        problem.solve(problem.observed, theta[None, None], unseen=problem.known_unseen(1))
        path = case.objective.newton_path(theta)
        assert len(path) - 1 == minima[0].steps[0]
        assert path[-1] == pytest.approx(minima[0].x[0], abs=1e-10)

    @every_case
    def test_it_runs_downhill_from_the_start_in_double_precision(self, case):
        path = case.objective.newton_path(case.objective.initial)
        assert path.dtype == np.float64
        assert (path[0] == case.objective.initial).all()
        assert np.diff([case.objective(theta) for theta in path]).max() < 1e-9

    @pytest.mark.parametrize(("theta", "message"), [([0.0], "shape"), ([np.nan] * 7, "not finite")])
    def test_a_bad_start_is_refused(self, theta, message):
        with pytest.raises(ValueError, match=message):
            LATENT_CLASS.objective.newton_path(theta)


def test_passing_through_the_optimum_is_not_arriving():
    assert optimisers.arrival(np.array([1, 0, 1e-3, 1e-7, 0])) == 3
    assert optimisers.arrival(np.array([1, 0, -1e-3])) is None


def test_the_manual_shows_the_real_output():
    """The counts for BFGS and Adam are left out, since they belong to other libraries."""
    manual = (ROOT / "docs" / "development" / "optimisers.md").read_text(encoding="utf-8")
    printed = optimisers.report([(case, traces(case.title)) for case in CASES])
    shown = [line.split() for line in manual.splitlines()]
    for line in printed.splitlines():
        assert line.split() in shown or "(Opt" in line


def test_the_figure_draws_each_gap():
    runs = traces(LATENT_CLASS.title)
    figure = optimisers.plot([(LATENT_CLASS, runs)])
    plt.close(figure)
    (ax,) = figure.axes
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert ax.get_yscale() == "log"
    for name, deviances in runs.items():
        assert drawn[name] == pytest.approx(deviances - 23.2910, abs=5e-5)
