"""The removal tests, when the effort or the number of passes varies."""

import numpy as np
import pandas as pd
import pytest
from fisheries_estimators import removals
from hypothesis import given
from hypothesis import strategies as st
from places import PEERS
from scipy.optimize import minimize_scalar

from crjax import DataError, Removals
from crjax.diagnostics import removal_homogeneity, removal_test

DESIGNS = PEERS / "designs"


def sites(rng, count, passes=3):
    effort = rng.uniform(0.5, 1.5, (count, passes))
    effort[1::2, -1] = np.nan
    return effort


@pytest.mark.skipif(not DESIGNS.is_dir(), reason="the peers' data are absent")
@pytest.mark.parametrize("dataset", ["depletion_bass", "depletion_snapper"])
def test_fishmethods(dataset):
    rows = pd.read_csv(DESIGNS / "results.csv").query("package == 'fishmethods'")
    expected = rows[rows.dataset == dataset].set_index("quantity").value.astype(float)
    table = pd.read_csv(DESIGNS / f"{dataset}.csv")
    test = removal_test(Removals(table.catch, table.effort), replicates=10, seed=1)
    assert (test.statistic, test.df) == pytest.approx((expected.chisq, expected["df"]))


@pytest.mark.parametrize("catches", [[100, 150, 30, 80], [10, 50, 9, 70]])
def test_one_sample_gets_pearsons_chi_square(catches):
    def shares(q):
        taken = np.diff(np.exp(-q * np.array([0, 1, 3, 3.5, 5.5])))
        return taken / taken.sum()

    q = minimize_scalar(lambda q: -(catches @ np.log(shares(q))), (0.1, 0.2), tol=1e-12).x
    expected = sum(catches) * shares(q)
    test = removal_test(Removals(catches, [1, 2, 0.5, 2]))
    assert test.expected == pytest.approx(expected)
    assert test.statistic == pytest.approx(np.sum((catches - expected) ** 2 / expected), rel=1e-6)
    assert (test.df, test.method, test.stages) == (2, "chi-square", ())
    assert ("no depletion" in repr(test)) == (q < 0)


def test_samples_fished_alike_are_pooled():
    table, effort = np.array([[40, 50, 9, 20], [12, 9, 8, 3]]), [1, 2, 0.5, 2]
    apart, pooled = (removal_test(Removals(one, effort)) for one in (table, table.sum(axis=0)))
    assert apart.statistic == pytest.approx(pooled.statistic)
    assert removal_homogeneity(Removals(table, effort), replicates=0).contingency.df == 3


def test_a_pass_not_made_leaves_the_exact_test():
    short, blank = (removal_test(Removals([38, 19, 7, *more])) for more in ([], [None]))
    assert repr(short) == repr(blank)


def test_a_pass_that_expects_nothing_cannot_reject_alone():
    test = removal_test(Removals([50, 25, 12, 1, 6], [1, 1, 1, 1e-3, 1]))
    assert (test.df, test.p_value > 0.5, "joined" in repr(test)) == (2, True, True)


@given(st.lists(st.integers(0, 3) | st.integers(0, 10**6), min_size=8, max_size=8), st.booleans())
def test_any_catches_get_a_test_or_a_reason(catches, skips):
    table = np.reshape(catches, (2, 4)) * [[1, 1 - skips, 1, 1], [1, 1, 1, np.nan]]
    data = Removals(table, [[1, 2 * (not skips), 1, 3], [2, 1, 0.1, np.nan]])
    test, samples = removal_test(data), removal_homogeneity(data)
    assert 0 <= test.p_value <= 1 or test.warnings
    assert test.expected.sum() == pytest.approx(data.n)
    assert 0 <= samples.stages[0].p_value <= 1 or len(samples.warnings) == 2


def test_thousands_of_sites_are_compared():
    rng = np.random.default_rng(1)
    effort = sites(rng, 5000)
    alike, unlike = (removals(rng, 30, effort, q) for q in (0.6, rng.uniform(0.3, 0.9, 5000)))
    assert removal_test(alike).p_value > 0.01
    assert removal_homogeneity(alike).stages[0].p_value > 0.01
    assert removal_homogeneity(unlike).stages[0].p_value < 1e-6
    even = removal_homogeneity(removals(rng, 30, np.ones((1000, 3)), 0.6))
    assert [test.replicates for test in (*even.stages, even.common_size)] == [0, 0, 0]
    with pytest.raises(DataError, match="groups cannot allow for unequal effort"):
        removal_homogeneity(alike, groups=range(5000))


@pytest.mark.slow
@pytest.mark.parametrize(("count", "passes", "size"), [(1, 4, 30), (50, 3, 20)])
def test_the_size_is_near_5_percent(count, passes, size):
    rng, runs = np.random.default_rng(1), 600
    effort = sites(rng, count, passes)
    surveys = [removals(rng, size, effort, 0.6) for _ in range(runs)]
    tests = [removal_test, lambda data: removal_homogeneity(data).stages[0]]
    for test in tests[:count]:
        rejected = np.mean([test(data).p_value < 0.05 for data in surveys])
        assert rejected == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / runs))
