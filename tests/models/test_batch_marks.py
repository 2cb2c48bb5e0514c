"""M0 and independence from the totals of batch marks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import crjax
from crjax import BatchMarks, DataError

CLIPPED = BatchMarks([72, 44, 29], [0, 6, 7])


def totals(matrix):
    before = np.cumsum(matrix, axis=1) - matrix > 0
    return BatchMarks(matrix.sum(axis=0), (matrix * before).sum(axis=0))


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["M0", "independence"]))
def test_the_totals_give_what_the_histories_do(seed, model):
    matrix = 1 * (np.random.default_rng(seed).random((150, 3)) < [0.2, 0.4, 0.3])
    matrix = matrix[matrix.any(axis=1)]
    fits = [crjax.fit(data, model) for data in (totals(matrix), crjax.Histories(matrix))]
    marks, histories = ([f.N, f.se, f.aic, f.profile().lower, f.profile().upper] for f in fits)
    assert marks == pytest.approx(histories, rel=1e-6)


def test_deaths_in_handling_leave_fewer_to_catch():
    caught, again, died = np.array([[60, 50, 55], [0, 9, 16], [12, 7, 3]])
    n, gone = (caught - again).sum(), np.array([0, 12, 19])
    # Darroch's equation, with each sample drawn from those still alive.
    size = optimize.brentq(lambda N: 1 - n / N - np.prod(1 - caught / (N - gone)), n, 1e5)
    stated = crjax.fit(BatchMarks(caught, again, died=died), "independence")
    inferred = crjax.fit(BatchMarks(caught, again, [0, 48, 82]), "independence")
    assert pytest.approx([size, size]) == [stated.N, inferred.N]
    assert not stated.warnings
    assert "19 units went missing" in inferred.warnings[0]


def test_two_samples_give_petersens_estimate():
    fit = crjax.fit(BatchMarks(90, 9, 196), "independence")
    assert (fit.n, fit.N, fit.df) == (277, pytest.approx(196 * 90 / 9), 0)
    assert fit.fitted().fitted.to_numpy()[1:] == pytest.approx([196, 81, 9])


def test_with_no_recapture_there_is_no_estimate():
    assert crjax.fit(BatchMarks([30, 20, 10], [0, 0, 0]), "independence").status == "unbounded"


def test_a_likelihood_needs_every_new_unit_marked():
    with pytest.raises(DataError, match=r"Sample 3 had 150 marks.* schnabel"):
        crjax.fit(BatchMarks([100, 100], [9, 10], [150, 150]), "M0")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([9, 5], [0, 6]), "6 recaptures in sample 2, but only 5 were caught"),
        (([4, 9], [0, 6]), "6 recaptures in sample 2, but only 4 marks"),
        (([4, 9], [0]), "caught has 2, recaptured has 1"),
    ],
)
def test_impossible_totals_are_named(columns, message):
    with pytest.raises(DataError, match=message):
        BatchMarks(*columns)


def test_models_that_need_histories_say_what_suits():
    with pytest.raises(DataError, match=r"only totals.* M0 and independence"):
        crjax.fit(CLIPPED, "Mb")


def test_the_answer_is_conditional_until_the_recaptures_fall_out_of_step():
    answer = crjax.analyze(CLIPPED).answer
    assert (answer.kind, answer.N, answer.at_least) == (
        "conditional",
        pytest.approx(488, 1e-4),
        132,
    )
    lost_marks = BatchMarks([200, 200, 200], [0, 60, 20])
    assert crjax.analyze(lost_marks).answer.kind == "lower-limit"


@pytest.mark.slow
def test_the_bootstrap_and_posterior_match_those_of_histories():
    matrix = 1 * (np.random.default_rng(1).random((600, 3)) < [0.2, 0.4, 0.3])
    both = totals(matrix), crjax.Histories(matrix[matrix.any(axis=1)])
    fits = [crjax.fit(data, "independence") for data in both]
    for run in (
        lambda fit, data: fit.bootstrap(2000, seed=1, resample="parametric"),
        lambda fit, data: crjax.sample(data, "independence", draws=1000, chains=2, seed=1),
    ):
        marks, histories = map(run, fits, both)
        expected = pytest.approx([histories.lower, histories.upper], abs=fits[0].se / 2)
        assert [marks.lower, marks.upper] == expected
