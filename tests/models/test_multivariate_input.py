"""Covariance patterns, parameters and binomial data: what is accepted, and what is said if not."""

import multivariate_oracle as oracle
import numpy as np
import pytest

import crjax
from crjax.inference.problem.problem import Problem
from crjax.models import MultivariateLogitNormal

BLOCKS = [["v", "r", 0], ["r", "v", 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("options", "binary", "binomial"),
    [
        ({}, 7, 9),
        # With single trials, a variance without correlations only shifts a mean.
        ({"covariance": "diagonal"}, 3, 6),
        ({"covariance": "exchangeable"}, 5, 5),
        ({"covariance": "exchangeable", "equal_means": True}, 3, 3),
        ({"covariance": "diagonal", "equal_means": True}, 3, 4),
        ({"covariance": BLOCKS}, 4, 5),
    ],
)
def test_parameters_are_counted_only_where_a_table_can_determine_them(options, binary, binomial):
    for trials, expected in ((1, binary), (3, binomial)):
        data = crjax.Successes([[0, 0, 0], [1, 0, 1]], trials=trials)
        model = MultivariateLogitNormal(**options).for_data(data)
        assert min(model.theory(data)[:2]) == expected


@pytest.mark.parametrize("equal_means", [False, True])
@pytest.mark.parametrize(
    "covariance",
    ["unrestricted", "diagonal", "exchangeable", BLOCKS, [[1, 4, 4], [4, 2, 5], [4, 5, 3]]],
)
def test_any_coordinates_are_valid_parameters_and_convert_back(covariance, equal_means, hepatitis):
    model = MultivariateLogitNormal(covariance=covariance, equal_means=equal_means)
    objective = crjax.objective(hepatitis, model)
    for theta in np.random.default_rng(0).normal(0, 3, (5, len(objective.initial))):
        params = objective.params(theta)
        for name, value in objective.params(objective.theta(params)).items():
            assert value == pytest.approx(params[name], rel=1e-6, abs=1e-8), name


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariance": "banded"}, "one of unrestricted, diagonal, exchangeable"),
        ({"covariance": [1, 2]}, "square matrix of labels"),
        ({"covariance": [[1, 2], [3, 1]]}, "must be symmetric"),
        ({"covariance": [[1, 0.5], [0.5, 1]]}, "cannot fix them at any value but 0"),
        ({"covariance": [[1, 1], [1, 1]]}, "both a variance and a correlation"),
        ({"covariance": [[0, 2], [2, 1]]}, "Response 1 has its variance fixed at 0"),
        ({"equal_means": "yes"}, "True or False"),
        ({"nodes": 1}, "nodes must be a whole number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        MultivariateLogitNormal(**options)


def test_data_that_do_not_suit(hares):
    for data, options, message in [
        (hares, {"covariance": BLOCKS}, "3 rows, but the data have 6"),
        (hares, {"nodes": 20}, "20 nodes for each of 6 responses"),
        (hares.frequencies(), {}, "needs capture histories"),
        (crjax.Histories(np.eye(11)), {}, "up to 10 responses"),
    ]:
        with pytest.raises(ValueError, match=message):
            Problem.of(MultivariateLogitNormal(**options), data)
    for use in (crjax.diagnose, lambda data: crjax.fit(data, "M0")):
        with pytest.raises(crjax.DataError, match="these data are successes"):
            use(crjax.Successes([[1, 2]], trials=2))


def test_bad_parameters():
    impossible = oracle.unrestricted([0] * 3, [1] * 3, np.full((3, 3), -0.9))
    with pytest.raises(ValueError, match="No variables can have these correlations"):
        MultivariateLogitNormal().simulate(impossible, 10)
    isotropic = MultivariateLogitNormal(covariance="exchangeable", equal_means=True)
    with pytest.raises(ValueError, match="occasions="):
        isotropic.response_correlations({"mu": 0, "sigma": 1, "rho": 0.5})


def test_successes_merge_rows_and_know_the_unseen():
    data = crjax.Successes([[2, 0], [0, 0], [0, 1], [2, 0]], [1, 5, 2, 3], trials=[2, 1])
    assert (data.matrix.tolist(), data.counts.tolist()) == ([[0, 1], [2, 0]], [2, 4])
    assert (data.n, data.unseen, data.complete, data.possible_cells) == (6, 5, True, 5)
    assert data.incomplete() == crjax.Successes([[0, 1], [2, 0]], [2, 4], trials=[2, 1])


@pytest.mark.parametrize(
    ("matrix", "trials", "message"),
    [
        ([[1, 3]], 2, "row 1, column '2' is 3, but that response has 2 trials"),
        ([[1, -1]], 2, "row 1, column '2'"),
        ([[1, 0]], [2, 0], "Column '2' has 0 trials"),
        ([[1, 0]], [2, 2, 2], "one for each of the 2 responses"),
        ([[0, 0]], 2, "No unit has any success"),
        ([1, 2], 2, "at least 2 responses"),
    ],
)
def test_bad_successes(matrix, trials, message):
    with pytest.raises(crjax.DataError, match=message):
        crjax.Successes(matrix, trials=trials)
