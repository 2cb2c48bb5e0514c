"""The tests for spare singletons, and for lists that avoid one another."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

import crjax
from crjax.diagnostics.avoidance import least_overlap
from crjax.diagnostics.singletons import has_excess_singletons, singleton_test


@pytest.mark.parametrize("family", [stats.poisson(2.0), stats.nbinom(2, 0.4)])
def test_the_other_classes_give_back_the_true_singletons(family):
    units = {k: round(1e6 * family.pmf(k)) for k in range(1, 11)}
    assert not has_excess_singletons(crjax.Frequencies(units))
    test = singleton_test(crjax.Frequencies(units | {1: 2 * units[1]}))
    assert test.expected == pytest.approx(units[1], rel=0.02)
    assert test.are_in_excess


def test_smoothly_varying_rates_raise_no_alarm():
    rng = np.random.default_rng(0)
    for _ in range(20):
        for rates in (rng.gamma(0.5, 3, 2000), rng.lognormal(-2, 2, 2000)):
            times = rng.poisson(rates)
            assert not has_excess_singletons(crjax.Frequencies(Counter(times[times > 0].tolist())))


@pytest.mark.parametrize(
    "data",
    [
        crjax.Frequencies({1: 50}),
        crjax.Frequencies({1: 50, 2: 3, "3+": 9}),
        crjax.Frequencies({2: 5, 3: 4, 4: 2}),
        crjax.Frequencies({1: 380, 2: 24, 3: 21, 4: 13}, occasions=4),
        crjax.Removals([30, 10, 4]),
    ],
)
def test_singletons_are_not_tested_without_counts_to_judge_by(data):
    assert singleton_test(data) is None


def test_an_overlap_is_judged_among_the_units_on_another_list():
    rows = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]]
    data = crjax.Histories(rows, [20, 30, 40, 30, 50, 60, 40], names=["a", "b", "c"])
    # On a: 40 on both b and c, 30 and 50 on one, and 20 on neither.
    on_lists = {("b", "c"): [[40, 30], [50, 20]], ("a", "c"): [[40, 30], [60, 30]]}
    on_lists["a", "b"] = [[40, 50], [60, 40]]
    exact = {pair: stats.fisher_exact(x, alternative="less").pvalue for pair, x in on_lists.items()}
    least = least_overlap(data)
    assert least.lists == min(exact, key=exact.get) == ("a", "b")
    assert (least.observed, least.expected) == (40, pytest.approx(90 * 100 / 190))
    assert least.p_value == pytest.approx(3 * exact["a", "b"], rel=0.05)


def test_two_lists_cannot_show_that_they_avoid_one_another():
    assert least_overlap(crjax.Histories([[0, 1], [1, 0], [1, 1]], [111, 142, 12])) is None
