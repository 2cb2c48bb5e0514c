"""Robson's tests against a recomputation of his paper and against exact arithmetic."""

import csv
import itertools
import math
import pickle
import re
from collections import Counter
from dataclasses import FrozenInstanceError
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from places import DATA
from scipy import optimize, stats

import crjax
from crjax.data import DataError, Frequencies, Removals
from crjax.diagnostics import removal_distribution as exact
from crjax.diagnostics.removal_fit import removal_test
from crjax.diagnostics.removal_samples import removal_homogeneity

with (DATA / "robson_tests.csv").open(encoding="utf-8") as file:
    ROWS = [row for row in csv.DictReader(file) if row["dataset"] == "lungworm"]

LUNGWORM = crjax.datasets.load("lungworm")
SAMPLES = {
    "pooled": slice(None),
    **{f"dog {dog}": slice(3 * i, 3 * i + 3) for i, dog in enumerate("abc")},
    **{f"{j + 1}{dog}": [3 * i + j] for i, dog in enumerate("abc") for j in range(3)},
}


@cache
def fit_of(sample):
    return removal_test(Removals(LUNGWORM.catches[SAMPLES[sample]]))


@cache
def by_dog():
    return removal_homogeneity(LUNGWORM, groups=list("aaabbbccc"), replicates=40_000, seed=1)


def fit_value(method, name, sample):
    test = fit_of(sample)
    stage = test.stages[0]
    if method == "recursion":
        above, below = map(int, re.findall(r"\d+", name))
        return stage.probabilities[above] / stage.probabilities[below]
    if match := re.fullmatch(r"P\(T3(<?=)(\d+)\)", name):
        chosen = np.equal if match[1] == "=" else np.less_equal
        return stage.probabilities[chosen(stage.values, int(match[2]))].sum()
    if method == "normal approximation":
        return {"z": stage.z, "p_two_sided": stage.p_normal}[name]
    return {
        "n1": test.n,
        "t2": test.t2,
        **{f"pass{index + 1}": catch for index, catch in enumerate(test.catches)},
        "C_3(36; 196)": np.exp(exact.log_count(3, 36, 196)[0]),
        "mean T3": stage.values @ stage.probabilities,
        "var T3": stage.variance,
        "p_two_sided": test.p_value,
        "p_lower": stage.p_lower,
        "p_upper": stage.p_upper,
    }[name]


def homogeneity_value(name, sample):
    result = {"9 samples": by_dog(), "3 dogs": by_dog().between}.get(sample)
    result = result or by_dog().within[sample.removeprefix("dog ")]
    is_exact, is_p_value, name = name.rpartition("p_value ")
    tests = {"Pearson": result.contingency, "T2": result.stages[0], "T3 given T2": result.stages[1]}
    test = result.common_size if name in ("aliquots", "totals") else tests[name]
    return test.exact_p_value if is_exact else test.p_value if is_p_value else test.statistic


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['method']}: {row['quantity']}")
def test_lungworm_reference(row):
    name, sample = re.fullmatch(r"(.*?)(?: \[(.*)\])?", row["quantity"]).groups()
    if row["method"].startswith(("homogeneity", "common N")):
        value = homogeneity_value(name, sample)
    else:
        value = fit_value(row["method"], name, sample or "pooled")
    # Both permutation p-values are simulated: this is 3 standard errors of their difference.
    tolerance = 0.006 if name.startswith("permutation") else 0
    assert value == pytest.approx(float(row["recomputed"]), rel=1e-9, abs=tolerance)


def integer_count(passes, delay, n):
    """C_k(t; n) by inclusion and exclusion, in integers."""
    return sum(
        (-1) ** j * math.comb(n, j) * math.comb(delay - passes * j + n - 1, n - 1)
        for j in range(min(n, delay // passes) + 1)
    )


def all_vectors(catches):
    """Every catch vector with the same n and t, and its probability as a fraction."""
    passes, n = len(catches), sum(catches)
    delay = sum(j * x for j, x in enumerate(catches))
    ways = {}
    for units in itertools.combinations_with_replacement(range(passes), n):
        if sum(units) == delay:
            vector = tuple(units.count(j) for j in range(passes))
            ways[vector] = math.factorial(n) // math.prod(map(math.factorial, vector))
    total = sum(ways.values())
    return {vector: Fraction(count, total) for vector, count in ways.items()}


@pytest.mark.parametrize("passes", [2, 3, 4, 10, 40])
@pytest.mark.parametrize("n", [1, 2, 7, 30, 400])
def test_counts_match_integer_arithmetic(passes, n):
    delays = np.unique([1, *np.linspace(0, (passes - 1) * n, 13).astype(int)])
    expected = [math.log(integer_count(passes, delay, n)) for delay in delays.tolist()]
    assert exact.log_count(passes, delays, n) == pytest.approx(expected, rel=1e-13, abs=1e-12)


@given(st.lists(st.integers(0, 4), min_size=3, max_size=5).filter(any))
def test_p_values_match_brute_force(catches):
    vectors = all_vectors(catches)
    seen = vectors[tuple(catches)]
    test = removal_test(Removals(catches))
    assert test.method == "enumeration"
    assert test.p_value == pytest.approx(float(sum(p for p in vectors.values() if p <= seen)))
    assert test.log_probability == pytest.approx(math.log(seen), abs=1e-10)
    for index, stage in enumerate(test.stages):
        margin = Counter()
        for vector, chance in vectors.items():
            if list(vector[:index]) == catches[:index]:
                margin[vector[index]] += chance
        total, here = margin.total(), margin[catches[index]]
        rarer = sum(chance for chance in margin.values() if chance <= here)
        assert stage.p_value == pytest.approx(float(rarer / total))
        assert stage.expected == pytest.approx(float(sum(x * margin[x] for x in margin) / total))
        assert stage.statistic == sum(j * x for j, x in enumerate(catches[index + 1 :]))


@given(st.lists(st.integers(0, 40), min_size=3, max_size=5).filter(any))
def test_reversing_the_passes_keeps_the_p_value(catches):
    forward, backward = removal_test(Removals(catches)), removal_test(Removals(catches[::-1]))
    assert forward.p_value == pytest.approx(backward.p_value, rel=1e-9, abs=0)


def test_stage_moments_of_a_large_sample_match_integer_arithmetic():
    test = removal_test(Removals([1200, 700, 400, 260, 150]), replicates=10, seed=1)
    n, counts = test.n, [integer_count(5, test.t2, test.n - fewer) for fewer in range(3)]
    mean = Fraction(n * counts[1], counts[0])
    variance = Fraction(n * (n - 1) * counts[2], counts[0]) + mean - mean**2
    assert test.stages[0].expected == pytest.approx(float(mean), rel=1e-11)
    assert test.stages[0].variance == pytest.approx(float(variance), rel=1e-9)


def test_measures_of_the_normal_approximation():
    # T3 is 0 with probability 7/9 and 1 with 2/9, so |z| is at most 1.87.
    stage = fit_of("1a").stages[0]
    normal = stats.norm(2 / 9, np.sqrt(14) / 9)
    gaps = np.abs(normal.cdf([-0.5, 0.5, 1.5]) - [0, 7 / 9, 1])
    assert stage.normal_error == pytest.approx(gaps.max())
    assert stage.normal_size == 0
    # Here T3 is 1 with probability 1/11, and that outcome has z = 3.2.
    assert fit_of("3a").stages[0].normal_size == pytest.approx(1 / 11)


@pytest.mark.parametrize("catches", [[5, 3, 2, 1, 1], [1, 2, 3, 6], [9, 0, 1, 0, 0, 1]])
def test_draws_follow_the_exact_distribution(catches):
    vectors = all_vectors(catches)
    n, delay = exact.summarise(np.array(catches))
    drawn = exact.draw_catches(len(catches), delay, n, 20_000, np.random.default_rng(1))
    tally = Counter(map(tuple, drawn.tolist()))
    assert set(tally) <= set(vectors)
    expected = [20_000 * float(chance) for chance in vectors.values()]
    assert stats.chisquare([tally[vector] for vector in vectors], expected).pvalue > 0.01


def test_simulation_agrees_with_enumeration(monkeypatch):
    data = Removals([60, 45, 16, 15, 5])
    table = Removals([[30, 9, 8], [40, 25, 6], [22, 14, 4], [50, 20, 11]])
    listed, stage = removal_test(data), removal_homogeneity(table, seed=1).stages[1]
    assert (listed.method, listed.replicates, stage.replicates) == ("enumeration", 0, 0)
    monkeypatch.setattr(exact, "MOST_OUTCOMES", 10)
    drawn, drawn_stage = removal_test(data, seed=1), removal_homogeneity(table, seed=1).stages[1]
    assert (drawn.method, drawn.replicates, drawn_stage.replicates) == ("simulation", 10**4, 10**4)
    for simulated, p in (
        (drawn.p_value, listed.p_value),
        (drawn_stage.exact_p_value, stage.exact_p_value),
    ):
        assert simulated == pytest.approx(p, abs=3 * np.sqrt(p * (1 - p) / 10**4))
    unseeded = removal_test(data, replicates=500)
    assert removal_test(data, replicates=500, seed=unseeded.seed).p_value == unseeded.p_value


def test_a_hundred_thousand_fish_in_ten_passes():
    shares = 0.8 ** np.arange(10)
    catches = np.random.default_rng(1).multinomial(100_000, shares / shares.sum())
    test = removal_test(Removals(catches), seed=1)
    assert test.method == "simulation"
    assert "simulations" in repr(test)
    # At this size the stages are independent normals, and the exact test is their chi-square.
    limit = stats.chi2.sf(sum(stage.z**2 for stage in test.stages), 8)
    assert test.p_value == pytest.approx(limit, abs=0.02)
    for stage in test.stages:
        assert stage.normal_error < 0.001
        assert stage.normal_size == pytest.approx(0.05, abs=0.005)


def test_a_gross_misfit_says_that_simulation_bounds_its_p_value():
    test = removal_test(Removals([50_000, 0, 0, 0, 20_000]), replicates=999, seed=1)
    assert (test.p_value, test.stages[0].p_value) == (0.001, 0)
    assert "may be far smaller" in test.warnings[0]


@pytest.mark.parametrize(
    ("catches", "p_value", "words"),
    [
        ([0, 0, 0], np.nan, "Nothing was caught"),
        ([30, 10], np.nan, "needs 3 passes"),
        ([7, 0, 0], 1, "cannot test"),
        ([0, 0, 0, 7], 1, "no depletion"),
        ([2, 3, 0], 1 / 3, "below 0.33"),
    ],
)
def test_catches_that_cannot_test_the_model(catches, p_value, words):
    test = removal_test(Removals(catches))
    assert test.p_value == pytest.approx(p_value, nan_ok=True)
    assert words in repr(test)


def test_warnings_on_depletion_and_pooling():
    assert "no depletion" in removal_test(Removals([100, 75, 240])).warnings[0]
    assert "no depletion" in removal_test(Removals([50, 50, 50])).warnings[0]
    assert removal_test(Removals([51, 50, 50])).warnings == ()
    assert "9 samples were pooled" in removal_test(LUNGWORM).warnings[0]


def test_histories_reduce_to_first_captures(hares):
    assert removal_test(hares, seed=1).catches.tolist() == [16, 24, 9, 9, 6, 4]


@pytest.mark.parametrize(
    "table",
    [
        [[30, 9, 8], [40, 25, 6], [22, 14, 4], [5, 0, 0]],
        # Far from the geometric model, so that the tilted catches are far from the untilted ones.
        [[9000, 1500, 5000], [7000, 1300, 4100], [800, 140, 420]],
    ],
)
def test_second_stage_matches_a_fit_with_a_free_middle_pass(table):
    def moments(tilt):
        for first, second, third in table:
            shift = np.arange(-min(first, third), second // 2 + 1)
            cells = np.array([first + shift, second - 2 * shift, third + shift])
            logs = stats.poisson.logpmf(cells, 1).sum(axis=0) + tilt * shift
            chances = np.exp(logs - logs.max())
            mean = np.average(shift, weights=chances)
            if len(shift) > 1:
                yield mean, np.average((shift - mean) ** 2, weights=chances)

    tilt = optimize.brentq(lambda tilt: sum(mean for mean, _ in moments(tilt)), -9, 9)
    stage = removal_homogeneity(Removals(table), replicates=0).stages[1]
    assert stage.statistic == pytest.approx(sum(m**2 / v for m, v in moments(tilt)), rel=1e-7)
    assert stage.df == 2


def test_groups_of_unequal_size_expect_unequal_totals():
    result = removal_homogeneity(Removals([[20, 8, 2]] * 3), groups=np.array([1, 1, 2]), seed=1)
    assert result.between.common_size.statistic == pytest.approx(0)
    assert list(result.within) == [1, 2]
    assert "only one sample" in result.within[2].warnings[0]


@given(
    st.integers(2, 5).flatmap(
        lambda passes: st.lists(
            st.lists(st.sampled_from([0, 0, 1, 2, 9, 700]), min_size=passes, max_size=passes),
            min_size=1,
            max_size=4,
        )
    )
)
def test_any_table_gets_tests_or_a_reason(table):
    result = removal_homogeneity(Removals(table), replicates=20, seed=1)
    assert len(result.stages) == len(table[0]) - 1
    for test in (result.contingency, *result.stages, result.common_size):
        if test.df:
            assert 0 <= test.p_value <= 1
            assert 0 <= test.exact_p_value <= 1
        else:
            assert np.isnan(test.p_value)
            assert result.warnings
    if result.contingency.df:
        cells = np.array(table)
        cells = cells[cells.any(axis=1)][:, cells.any(axis=0)]
        peer = stats.chi2_contingency(cells, correction=False)
        assert result.contingency.statistic == pytest.approx(peer.statistic, abs=1e-9)
        assert result.contingency.df == peer.dof


def test_results_are_immutable_and_readable():
    with pytest.raises(FrozenInstanceError):
        fit_of("pooled").p_value = 0
    with pytest.raises(ValueError, match="read-only"):
        fit_of("pooled").stages[0].probabilities[0] = 0
    assert "p = 0.54 (exact, by enumeration)" in repr(fit_of("pooled"))
    assert "5.16 on 6 df" in repr(pickle.loads(pickle.dumps(by_dog())))


@pytest.mark.parametrize("function", [removal_test, removal_homogeneity])
def test_bad_input(function):
    with pytest.raises(DataError, match="needs removal catches"):
        function(Frequencies({1: 5, 2: 3}))
    with pytest.raises(TypeError, match="Removals"):
        function([5, 3, 1])
    with pytest.raises(ValueError, match="replicates must be"):
        function(LUNGWORM, replicates=-1)
    with pytest.raises(ValueError, match="seed must be"):
        function(LUNGWORM, seed=0.5)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (["a", "b"], "2 labels for 9 samples"),
        ("dog", "a label for each sample"),
        ([*"aaabbbcc", np.nan], "sample 9 is nan"),
    ],
)
def test_bad_groups(groups, message):
    with pytest.raises(ValueError, match=message):
        removal_homogeneity(LUNGWORM, groups=groups)
