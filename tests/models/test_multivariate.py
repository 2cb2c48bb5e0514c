"""Fits of the multivariate logit-normal model. Each covariance and shape compiles a kernel."""

import coull
import multivariate_oracle as oracle
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import xlogy
from scipy.stats import multivariate_normal

import crjax
from crjax.inference.compare.rows import default_models
from crjax.inference.problem.problem import Problem
from crjax.models import MultivariateLogitNormal

pytestmark = pytest.mark.slow

NAME = "multivariate-logit-normal"
# One variance; the first three outbreaks share a correlation, and have another with the fourth.
COMMON = MultivariateLogitNormal(
    covariance=[list("vaab"), list("avab"), list("aavb"), list("bbbv")]
)
TRUTH = {"mu": np.array([-0.5, -1, 0, -0.7]), "sigma": 2.5, "rho12": 0.5, "rho14": -0.2}


def figure(dataset, method, quantity):
    return coull.TABLE.set_index(["dataset", "method", "quantity"]).recomputed[
        dataset, method, quantity
    ]


def warns(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.fixture(scope="module")
def influenza():
    return crjax.fit(crjax.datasets.load("influenza"), NAME)


@pytest.fixture(scope="module")
def common():
    return crjax.fit(crjax.datasets.load("influenza"), COMMON)


@pytest.fixture(scope="module")
def sample():
    return COMMON.simulate(TRUTH, 3000, seed=1)


def test_complete_hepatitis_has_every_correlation_at_one():
    data = coull.data("hepatitis", complete=True)
    fit = crjax.fit(data, NAME)
    expected = oracle.recomputed("hepatitis", "BLN converged")["complete G2"]
    assert fit.deviance == pytest.approx(expected, abs=1e-5)
    assert fit.deviance < figure("hepatitis", "LN converged", "complete G2")
    assert [fit.params[name] for name in ("rho12", "rho13", "rho23")] == pytest.approx([1] * 3)
    assert (fit.status, fit.df, fit.N) == ("boundary", 0, 545)


def test_three_lists_give_a_lower_limit_only(hepatitis):
    (row,) = crjax.compare(hepatitis, [NAME]).itertuples()
    assert row.status == "not-identified"
    assert np.isnan(row.N)
    assert row.deviance == pytest.approx(0, abs=1e-6)
    assert row.upper == np.inf

    # The limit is where the completed table's best fit, found here by SciPy, is at the cut-off.
    counts, (nodes, weights) = np.append(row.lower - 271, hepatitis.counts), oracle.even_axis(0.1)

    def deviance(x):
        chances = 1 / (1 + np.exp(-x[:3, None] - x[3:, None] * nodes))
        table = np.where(oracle.cells((1,) * 3)[:, :, None], chances, 1 - chances).prod(axis=1)
        return 2 * xlogy(counts, counts / (row.lower * table @ weights)).sum()

    assert minimize(deviance, [-2, -2, -2, 1, 1, 1]).fun == pytest.approx(3.841459, abs=1e-4)


def test_complete_hepatitis_with_ten_nodes():
    fit = crjax.fit(coull.data("hepatitis", complete=True), MultivariateLogitNormal(nodes=10))
    expected = oracle.recomputed("hepatitis", "BLN q=10")["complete G2"]
    assert fit.deviance == pytest.approx(expected, abs=1e-5)


def test_influenza(influenza):
    """The recomputed fit held sigma down, so it bounds ours, whose sigmas run to infinity."""
    held = oracle.recomputed("influenza", "BLN q=10")
    assert held["complete G2"] - 0.05 < influenza.deviance < held["complete G2"]
    assert (influenza.status, influenza.df) == ("boundary", held["complete df"])
    # Near a maximum, a fit's excess G2 is at least its chi-square distance from the best table.
    fitted = influenza.fitted().fitted
    distance = (fitted - [held[f"complete fitted {cell}"] for cell in fitted.index]) ** 2 / fitted
    assert distance.sum() < held["complete G2"] - influenza.deviance

    params, rho = influenza.params, np.eye(4)
    rho[np.triu_indices(4, 1)] = rho.T[np.triu_indices(4, 1)] = list(params.values())[2:]
    for cell, count in zip(oracle.cells((1,) * 4), fitted, strict=True):
        signs = 2 * cell - 1
        probit = multivariate_normal(cov=rho * np.outer(signs, signs), seed=0)
        chance = probit.cdf(signs * params["mu"] / params["sigma"])
        assert count / 263 == pytest.approx(chance, abs=3e-5)
    assert warns(influenza, "barely identified")
    # Outbreaks 1 and 4 had the same virus, so one infection protects against the other.
    correlations = MultivariateLogitNormal().response_correlations(influenza.params)
    assert correlations[0, 3] < -0.1 < 0.2 < correlations[0, 1]


def test_influenza_with_a_common_variance(common):
    """The recomputed sigma is where 32 nodes stopped it. G2 and the correlations of the logits
    plus their logistic noise barely depend on it."""
    held = oracle.recomputed("influenza", "BLN common variance q=32")
    assert held["complete G2"] - 0.02 < common.deviance < held["complete G2"]
    assert common.df == held["complete df"]
    for name in ("rho12", "rho14"):
        ours, theirs = (
            params[name] / (1 + np.pi**2 / 3 / params["sigma"] ** 2)
            for params in (common.params, held)
        )
        assert ours == pytest.approx(theirs, abs=1e-3)


def test_nested_models_do_not_beat_it(influenza, common):
    constrained = oracle.recomputed("influenza", "BLN constrained")["complete G2 at q=24"]
    logistic_normal = figure("influenza", "LN q=10", "complete G2")
    assert influenza.deviance < constrained < common.deviance < logistic_normal

    # Counts that a nested model fits exactly, but for rounding, must be fitted as well.
    for sigma in (0.0, 1.0, 3.0):
        expected = 1e4 * oracle.exchangeable_table(TRUTH["mu"], sigma, 1.0)
        counts = np.round(expected)
        nested = 2 * xlogy(counts, counts / expected * 1e4 / counts.sum()).sum()
        data = crjax.Histories(oracle.cells((1,) * 4), counts)
        assert crjax.fit(data, COMMON).deviance <= nested


def test_a_pattern_is_tested_against_the_unrestricted_model(influenza, common):
    test = crjax.likelihood_ratio_test(common, influenza)
    assert (test.statistic, test.df) == (pytest.approx(6.27 - 3.70, abs=0.05), 7)
    assert warns(test, "not chi-square")


def test_a_large_simulated_sample_recovers_the_size():
    size, rng = 200_000, np.random.default_rng(2)
    rho = np.array(
        [[1, 0.5, 0.5, -0.2], [0.5, 1, 0.5, -0.2], [0.5, 0.5, 1, -0.2], [-0.2] * 3 + [1]]
    )
    logits = rng.multivariate_normal(TRUTH["mu"], 2.5**2 * rho, size, method="cholesky")
    data = crjax.Histories((rng.logistic(size=logits.shape) < logits) * 1)
    fit = crjax.fit(data.incomplete(), COMMON)
    assert abs(fit.N - size) < 3.5 * fit.se < 0.1 * size
    assert abs(fit.deviance - fit.df) < 3.5 * np.sqrt(2 * fit.df)

    ours = COMMON.simulate(TRUTH, size, seed=3)
    assert np.abs((ours.counts - data.counts) / np.sqrt(2 * data.counts)).max() < 3.5


def test_the_hessian_matches_differences_of_the_value(sample):
    problem = Problem.of(COMMON, sample)
    solved = problem.solve(problem.observed, problem.theta(TRUTH)[None, None]).take(0)
    moves = 1e-4 * np.random.default_rng(0).normal(size=(10, len(solved.theta)))
    points = solved.theta + np.vstack([0 * moves[0], moves, -moves])
    loss = problem.solve(problem.repeated(21), points[:, None], move=False).loss / 2
    assert np.sum(moves @ solved.hessian * moves, axis=1) == pytest.approx(
        loss[1:11] + loss[11:] - 2 * loss[0], rel=1e-4
    )


def test_aggregated_and_expanded_data_agree(sample):
    units = np.random.default_rng(3).permutation(sample.matrix.repeat(sample.counts, axis=0))
    expanded, aggregated = (crjax.fit(d, COMMON) for d in (crjax.read(pd.DataFrame(units)), sample))
    assert (expanded.N, expanded.deviance) == (aggregated.N, aggregated.deviance)


def test_intervals_cover_and_a_second_data_set_compiles_nothing(sample, compilations):
    crjax.fit(sample, COMMON)
    second = COMMON.simulate(TRUTH, 5000, seed=2)
    with compilations() as lowered:
        fit = crjax.fit(second, COMMON)
        profile, bootstrap = fit.profile(), fit.bootstrap(6, seed=0)
    assert lowered == []
    assert profile.lower < 5000 < profile.upper
    assert profile.upper - profile.lower == pytest.approx(2 * 1.96 * fit.se, rel=0.1)
    assert np.abs(bootstrap.replicates - fit.N).max() < 3.5 * fit.se
    assert bootstrap.replicates.std() > fit.se / 3
    with pytest.raises(ValueError, match="rho14 cannot be profiled"):
        fit.profile("rho14")


@pytest.mark.parametrize(
    ("size", "covariance", "seed"),
    [
        (4000, [[1.44, -0.48], [-0.48, 0.64]], 5),
        # A search from large variances ends at sigma = 0 on these, with G2 too high by 30 or more.
        (500, [[1, -0.5], [-0.5, 1]], 14),
        (500, [[1, -0.5], [-0.5, 1]], 59),
    ],
)
def test_binomial_responses_identify_the_variances(size, covariance, seed):
    trials, rng = (4, 3), np.random.default_rng(seed)
    logits = rng.multivariate_normal([-1.5, -1], covariance, size, method="cholesky")
    data = crjax.Successes(rng.binomial(trials, 1 / (1 + np.exp(-logits))), trials=trials)
    data = data.incomplete()
    fit = crjax.fit(data, NAME)

    def table(x):
        return oracle.table(x[:2], x[2:4], [[1, x[4]], [x[4], 1]], trials, oracle.even_axis(0.3))

    def loss(x):
        return -data.counts @ np.log(table(x)[data.matrix @ [4, 1]] / (1 - table(x)[0])) / size

    best = minimize(loss, [-1.5, -1, 1.2, 0.8, -0.5], options={"gtol": 1e-7}).x
    assert np.hstack(list(fit.params.values())) == pytest.approx(best, abs=1e-4)
    assert pytest.approx(data.n / (1 - table(best)[0]), rel=1e-5) == fit.N
    assert abs(fit.N - size) < 3.5 * fit.se
    assert (fit.status, fit.df) == ("ok", 13)
    assert not warns(fit, "barely identified")

    residuals, totals = fit.residuals(), oracle.cells(trials).sum(axis=1)
    by_total = np.bincount(totals, table(best))[1:]
    assert residuals.fitted == pytest.approx(data.n * by_total / by_total.sum(), rel=1e-4)
    assert not residuals.open_ended
    with pytest.raises(crjax.DataError, match="no report for successes"):
        crjax.analyze(data)


def test_beyond_four_occasions_the_error_is_estimated():
    counts = np.round(1000 * oracle.exchangeable_table(np.full(5, -1.0), 2.0, 0.6))
    data = crjax.Histories(oracle.cells((1,) * 5), counts).incomplete()
    fit = crjax.fit(data, MultivariateLogitNormal(covariance="exchangeable", equal_means=True))
    table = oracle.exchangeable_table(np.full(5, fit.params["mu"]), *list(fit.params.values())[1:])
    deviance = 2 * xlogy(counts[1:], counts[1:] * (1 - table[0]) / (data.n * table[1:])).sum()
    (note,) = (warning for warning in fit.warnings if "quasi-Monte Carlo" in warning)
    error = float(note.split("standard error of ")[1].split()[0])
    assert abs(fit.deviance - deviance) < 4 * error < 0.25
    assert abs(fit.N - 1000) < fit.se / 2


def test_it_is_a_default_model_where_it_is_quick(hepatitis, hares, sample):
    influenza = crjax.datasets.load("influenza")
    for data in (hepatitis, influenza, sample):
        assert NAME in default_models(data)
    for data in (hares, influenza.incomplete(), hares.frequencies()):
        assert NAME not in default_models(data)
    assert default_models(crjax.Successes([[1, 2]], trials=2)) == [NAME]
