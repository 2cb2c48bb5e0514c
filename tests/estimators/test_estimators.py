"""The closed forms against textbook formulas and brute force, and on awkward data."""

from dataclasses import FrozenInstanceError
from fractions import Fraction
from itertools import combinations, count
from math import comb, factorial, perm

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from places import ROOT
from scipy import stats
from scipy.optimize import brentq
from scipy.special import betaln, gammaln

from crjax import BatchMarks, DataError, Frequencies, Histories, Removals, datasets
from crjax.data.histories import all_histories
from crjax.estimators.catch_curve import catch_curve
from crjax.estimators.ratio_regression import ratio_regression
from crjax.estimators.registry import ESTIMATORS, applicable
from crjax.estimators.robust_turing import robust_turing_table
from crjax.inference.closed_form.result import estimate

COUNTED = [name for name, entry in ESTIMATORS.items() if entry.data == "frequencies"]
DYSTROPHIN = datasets.load("dystrophin")
NEEDLES = datasets.load("needle_exchange")


def lists(*counts):
    return Histories(all_histories(len(counts).bit_length()), counts)


def said(result, words):
    return any(words in warning for warning in result.warnings)


def test_two_lists_follow_the_textbook():
    first, second, both = 90, 70, 20
    data = lists(second - both, first - both, both)
    petersen = estimate(data, "lincoln-petersen")
    variance = first * second * (first - both) * (second - both) / both**3
    assert (petersen.N, petersen.se**2) == pytest.approx((first * second / both, variance))
    chapman = estimate(data, "chapman")
    variance = 91 * 71 * 70 * 50 / (21**2 * 22)
    assert (chapman.N, chapman.se**2) == pytest.approx((91 * 71 / 21 - 1, variance))


def test_chaos_variance_and_interval():
    result, ratio = estimate(DYSTROPHIN, "chao", level=0.9), 122 / 50
    variance, unseen = 50 * (ratio**4 / 4 + ratio**3 + ratio**2 / 2), 122**2 / 100
    factor = np.exp(stats.norm.ppf(0.95) * np.sqrt(np.log(1 + variance / unseen**2)))
    expected = variance, 198 + unseen / factor, 198 + unseen * factor
    assert (result.se**2, result.lower, result.upper) == pytest.approx(expected)


def test_the_interval_includes_n_when_nobody_may_be_missing():
    result = estimate(Frequencies({1: 4, 2: 10, 3: 20}), "chao")
    assert result.lower == 34 < result.N == pytest.approx(34.8)


def test_the_error_of_kappa_enters_that_of_n():
    def size(f):
        x = np.arange(1, len(f))
        ratios = (x + 1) * f[1:] / f[:-1]
        slope, intercept = np.polyfit(x, ratios, 1, w=1 / ratios / np.sqrt(1 / f[1:] + 1 / f[:-1]))
        return f.sum() + (1 + slope / intercept) * f[0] ** 2 / (2 * f[1])

    f = DYSTROPHIN.counts.astype(float)
    gradient = np.array([size(f + step) - size(f - step) for step in 1e-4 * np.eye(5)]) / 2e-4
    variance = gradient @ (np.diag(f) - np.outer(f, f) / size(f)) @ gradient
    assert estimate(DYSTROPHIN, "generalised-chao").se ** 2 == pytest.approx(variance)


def test_the_regressions_errors_match_simulation():
    chances = stats.nbinom.pmf(np.arange(1, 7), 2, 0.5)
    tables = np.random.default_rng(1).poisson(20_000 * chances, (1000, 6))
    lines = [ratio_regression(Frequencies(dict(enumerate(f, 1)))) for f in tables]
    spread = np.std([(line.intercept, line.slope) for line in lines], axis=0)
    stated = np.mean([(line.intercept_se, line.slope_se) for line in lines], axis=0)
    assert stated == pytest.approx(spread, rel=3 / np.sqrt(2 * 1000))


def stirling(total, n):
    return sum((-1) ** j * comb(n, j) * (n - j) ** total for j in range(n + 1)) // factorial(n)


@given(st.integers(1, 300), st.integers(1, 600))
def test_mvue_is_the_ratio_of_stirling_numbers(n, recaptures):
    total = n + recaptures
    result = estimate(Frequencies({1: n - 1, 1 + recaptures: 1}), "mvue")
    exact = Fraction(stirling(total + 1, n), stirling(total, n))
    assert pytest.approx(float(exact), rel=1e-9) == result.N


def test_mvue_nears_the_likelihood_estimate_in_a_huge_table():
    data = Frequencies({1: 6 * 10**8, 2: 3 * 10**8, 3: 10**8})
    rate = brentq(lambda rate: rate / -np.expm1(-rate) - 1.5, 0.1, 2, xtol=1e-15)
    assert pytest.approx(1.5e9 / rate, abs=5) == estimate(data, "mvue").N


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_the_jackknife_extrapolates_the_number_seen(hares, order):
    kept = np.arange(6 - order, 7)
    seen = [
        np.mean([hares.counts @ hares.matrix[:, c].any(axis=1) for c in combinations(range(6), t)])
        for t in kept
    ]
    expected = np.polyfit(1 / kept, seen, order)[-1]
    assert pytest.approx(expected) == estimate(hares, "jackknife", order=order).N


def test_the_jackknife_stops_at_the_first_order_that_the_next_does_not_change():
    result = estimate(DYSTROPHIN, "jackknife")
    tests, order = result.details["tests"], result.details["order"]
    steps = np.repeat([1, -1, 0], [122, 50, 26])
    assert tests["z"][0] == pytest.approx(stats.ttest_1samp(steps, 0).statistic)
    assert (tests["p_value"][: order - 1] < 0.05).all()
    assert tests["p_value"][order - 1] > 0.05
    assert tests["N"][order - 1] == result.N


@given(st.lists(st.integers(0, 40), min_size=2, max_size=5).filter(any), st.integers(1, 3))
def test_carle_strub_is_the_first_peak_of_its_likelihood(catches, a):
    n, k = sum(catches), len(catches)
    earlier = sum((k - i) * catch for i, catch in enumerate(catches, 1))

    def likelihood(size):
        return Fraction(perm(size, n), perm(k * size - earlier + a, n + a))

    peak = next(size for size in count(n) if likelihood(size + 1) <= likelihood(size))
    assert peak == estimate(Removals(catches), "carle-strub", prior=(a, 1)).N


@pytest.mark.parametrize("catches", [(38, 26, 12), (50, 3, 0)])
def test_carle_strubs_interval_cuts_its_likelihood(catches):
    n, earlier = sum(catches), 2 * catches[0] + catches[1]
    sizes = np.arange(n, 5000)
    curve = gammaln(sizes + 1) - gammaln(sizes - n + 1) + betaln(n + 1, 3 * sizes - earlier - n + 1)
    inside = sizes[curve >= curve.max() - stats.chi2.ppf(0.95, 1) / 2]
    result = estimate(Removals(catches), "carle-strub")
    assert (result.lower, result.upper) == (inside[0], inside[-1])


def test_carle_strub_on_awkward_catches():
    rising = estimate(Removals([100, 75, 240]), "carle-strub")
    assert (rising.status, rising.upper) == ("boundary", np.inf)
    assert said(rising, "no depletion")
    empty = estimate(Removals([0, 0, 0]), "carle-strub")
    assert (empty.status, empty.lower, empty.upper) == ("not-identified", 0, np.inf)
    pooled = estimate(Removals([[30, 20, 2], [8, 6, 10]]), "carle-strub")
    assert pooled.N == estimate(Removals([38, 26, 12]), "carle-strub").N
    assert said(pooled, "pooled")


@pytest.mark.parametrize("name", COUNTED)
def test_no_singletons_prove_nothing(name):
    result = estimate(Frequencies({2: 10, 3: 25, 4: 4}, occasions=20), name)
    assert len(result.warnings) == 1
    assert said(result, "proves nothing")
    assert result.upper == np.inf
    if name not in ("plackett", "mvue"):
        assert (result.N, result.lower, result.status) == (39, 39, "boundary")


@pytest.mark.parametrize("name", COUNTED)
def test_no_recaptures_set_no_upper_limit(name):
    result = estimate(Frequencies({1: 30}, occasions=20), name)
    assert result.status == ("boundary" if "bias-corrected" in name else "unbounded")
    assert result.upper == np.inf
    assert "No unit was seen more than once" in result.warnings[0]


@pytest.mark.parametrize(
    ("data", "name", "status", "words"),
    [
        *[
            (Frequencies({1: 30, 3: 9}, occasions=20), name, "unbounded", "f2 = 0")
            for name in ("chao", "chao2", "ichao", "zelterman", "generalised-chao")
        ],
        (Frequencies({1: 30, 9: 9}), "robust-turing", "unbounded", "the rate is 0"),
        (Frequencies({1: 30, 50: 9}), "ace", "unbounded", "the coverage is 0"),
        (datasets.load("la_drug_users"), "generalised-turing", "unbounded", "not positive"),
        (Frequencies({1: 60, 2: 30, 3: 20}), "generalised-chao", "unbounded", "not positive"),
        (datasets.load("grizzly_1996"), "generalised-chao", "not-identified", "not positive"),
        (Frequencies({1: 30, 2: 9}), "generalised-turing", "not-identified", "two points"),
        (NEEDLES, "generalised-chao", "ok", "no upper limit"),
        (lists(9, 8, 0), "lincoln-petersen", "unbounded", "more than once"),
        (lists(9, 8, 0), "chapman", "boundary", "bias correction"),
        (lists(0, 8, 9), "chapman", "boundary", "One list holds every unit"),
        (lists(0, 8, 0), "chapman", "not-identified", "empty"),
        (lists(50, 50, 0, 50, 0, 0, 9), "sample-coverage", "unbounded", "overlap too little"),
        (lists(5, 5, 3, 0, 0, 0, 0), "sample-coverage-N0", "not-identified", "empty"),
        (Frequencies({1: 1, 2: 9}), "chao-bias-corrected", "boundary", "no unit unseen"),
    ],
)
def test_a_result_without_an_upper_limit_says_why(data, name, status, words):
    result = estimate(data, name)
    assert (result.status, result.upper) == (status, np.inf)
    assert np.isinf(result.N) == (status == "unbounded")
    assert np.isnan(result.N) == (status == "not-identified")
    assert words in result.warnings[0]


def test_a_flat_ratio_plot_gives_the_poisson_estimate():
    data = Frequencies({1: 60, 2: 30, 3: 10})
    result = estimate(data, "generalised-chao")
    assert (result.details["kappa"], result.N) == (np.inf, 160)


def test_doubtful_uses_are_flagged(hares, hepatitis):
    assert said(estimate(hares, "chao"), "only 6 occasions")
    assert estimate(hares, "chao2").warnings == ()
    assert said(estimate(hepatitis, "sample-coverage"), "unstable")
    assert said(estimate(hepatitis, "jackknife"), "still changes")
    assert said(estimate(Frequencies({1: 180, 2: 108, 3: 43, 4: 13}), "jackknife"), "little sign")
    assert said(estimate(DYSTROPHIN, "robust-turing", k=4), "The tests choose k = 3")


@pytest.mark.parametrize("name", ["chao", "zelterman", "robust-turing", "ace", "jackknife"])
def test_a_huge_count_acts_like_an_open_ended_class(name):
    low = {1: 120, 2: 50, 3: 18, 5: 4}
    huge, pooled = (estimate(Frequencies(low | {last: 2}), name) for last in (10**11, "40+"))
    assert huge.status == "ok"
    assert (huge.N, huge.se) == pytest.approx((pooled.N, pooled.se))


def test_choices_stay_below_an_open_ended_class():
    data = Frequencies({1: 600, 2: 300, 3: 100, "4+": 200})
    assert robust_turing_table(data).k.tolist() == [1, 2]
    assert estimate(data, "ace").details["cutoff"] == 3
    assert estimate(data, "jackknife").details["tests"]["order"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("data", "name", "options", "error", "words"),
    [
        (NEEDLES, "turing", {}, DataError, r"total_captures= \(at least 3,234\)"),
        (NEEDLES, "mvue", {"total_captures": 3000}, DataError, "at least 3,234"),
        (DYSTROPHIN, "plackett", {"total_captures": 400}, DataError, "holds 312 captures"),
        (NEEDLES, "robust-turing", {"k": 10}, DataError, "up to class 11"),
        (Frequencies({1: 5, "2+": 3}), "chao", {}, DataError, "up to class 2"),
        (DYSTROPHIN, "chao2", {}, DataError, "number of occasions"),
        (DYSTROPHIN, "chapman", {}, DataError, "capture histories"),
        (lists(1, 2, 3), "sample-coverage", {}, DataError, "exactly 3 lists"),
        (lists(1, 2, 3), "jackknife", {"order": 2}, DataError, "at least 3 occasions"),
        (Removals([9, 3]), "chao", {}, DataError, "these data are removals"),
        (Removals([9, 3], ages=[1, 2]), "carle-strub", {}, DataError, "catch_curve"),
        ({1: 5, 2: 3}, "chao", {}, TypeError, "Expected crjax data"),
        (DYSTROPHIN, "jacknife", {}, ValueError, "Did you mean 'jackknife'"),
        (DYSTROPHIN, "robust-turing", {"order": 2}, ValueError, "It takes k, alpha"),
        (DYSTROPHIN, "robust-turing", {"k": 0}, ValueError, "k must be"),
        (DYSTROPHIN, "jackknife", {"alpha": 5}, ValueError, "alpha must be"),
        (DYSTROPHIN, "generalised-chao", {"kappa": -1}, ValueError, "kappa must be"),
        (DYSTROPHIN, "chao", {"level": 95}, ValueError, "level must be"),
        (Removals([9, 3]), "carle-strub", {"prior": 1}, ValueError, "two shapes"),
    ],
)
def test_bad_input_names_its_cause(data, name, options, error, words):
    with pytest.raises(error, match=words):
        estimate(data, name, **options)


def test_the_registry_lists_what_applies(hepatitis):
    assert applicable(Removals([9, 3])) == ["carle-strub"]
    assert set(ESTIMATORS) - set(applicable(hepatitis)) == {
        "ichao", "ichao2", "lincoln-petersen", "petersen", "chapman",
    }  # fmt: skip
    takers = [entry for entry in ESTIMATORS.values() if "total_captures" in entry.options]
    with_total = {entry.name for entry in takers if entry.prepare(NEEDLES, total_captures=3596)}
    gained = with_total - set(applicable(NEEDLES))
    assert gained == {"turing", "plackett", "mvue", "generalised-turing"}


def test_the_result_is_readable_and_immutable():
    result = estimate(DYSTROPHIN, "Robust_Turing")
    assert repr(result).startswith("robust-turing (k = 3): N = 334.4 (se ")
    with pytest.raises(FrozenInstanceError):
        result.N = 1


def test_new_data_and_options_compile_nothing(compilations):
    estimate(DYSTROPHIN, "robust-turing", k=2), estimate(DYSTROPHIN, "chao")
    with compilations() as lowered:
        estimate(NEEDLES, "robust-turing", k=5), estimate(datasets.load("hares"), "chao2")
    assert lowered == []


CLASSES = st.integers(1, 6) | st.integers(1, 10**7)
TABLES = st.dictionaries(CLASSES, st.integers(1, 9) | st.integers(1, 10**6), min_size=1)
CELLS = st.sampled_from([3, 7]).flatmap(
    lambda size: st.lists(st.integers(0, 20), min_size=size, max_size=size).filter(any)
)


@given(TABLES.map(Frequencies) | CELLS.map(lambda counts: lists(*counts)))
def test_every_result_is_coherent(data):
    for name in applicable(data):
        result = estimate(data, name)
        assert result.status != "not-converged"
        assert data.n <= result.lower <= result.upper
        assert np.isfinite(result.N) == (result.status in ("ok", "boundary"))
        assert not np.isfinite(result.N) or result.lower <= result.N <= result.upper
        assert np.isfinite(result.se) == (data.n < result.N < np.inf)
        assert result.warnings or (result.status == "ok" and np.isfinite(result.upper))


@given(st.lists(st.integers(1, 500), min_size=3, max_size=8), st.integers(2, 1000))
def test_scaling_the_counts_scales_the_estimate_and_its_variance(counts, factor):
    small, large = (Frequencies(dict(enumerate(m * np.array(counts), 1))) for m in (1, factor))
    for name in ("turing", "plackett", "zelterman", "chao"):
        one, many = estimate(small, name), estimate(large, name)
        assert (many.N, many.se**2) == pytest.approx(
            (factor * one.N, factor * one.se**2), nan_ok=True
        )
    assert pytest.approx(one.N) == estimate(small, "robust-turing", k=1).N


def test_the_catch_curve_is_unbiased_and_its_interval_exact():
    n, survival, totals = 5, 0.4, np.arange(80)
    chances = stats.nbinom.pmf(totals, n, 1 - survival)
    curves = [catch_curve(np.bincount([0] * (n - 1) + [total], minlength=2)) for total in totals]
    assert chances @ [curve.survival for curve in curves] == pytest.approx(survival)
    assert stats.nbinom.sf(6, n, 1 - curves[7].lower) == pytest.approx(0.025)
    assert stats.nbinom.cdf(7, n, 1 - curves[7].upper) == pytest.approx(0.025)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (Removals([40, 20, 10], [4, 2, 1]), "unequal effort"),
        (Removals([[40, 20, 10], [30, 15, np.nan]]), "different numbers of passes"),
        (BatchMarks(90, 9, 196), "these data are batchmarks"),
    ],
)
def test_the_catch_curve_refuses_what_cannot_be_ages(data, message):
    with pytest.raises(DataError, match=message):
        catch_curve(data)


def test_the_catch_curve_on_awkward_catches():
    aged = Removals([20, 80, 40, 20, 10, 5, 3, 1], ages=range(1, 9))
    assert said(catch_curve(aged), "first_age=2")
    from_peak = catch_curve(aged, first_age=2)
    assert (from_peak.survival, from_peak.warnings) == (pytest.approx(151 / 309), ())
    assert "survival = 0.489" in repr(from_peak)
    assert (catch_curve([9, 0]).status, catch_curve([0, 0]).status) == (
        "boundary", "not-identified",
    )  # fmt: skip
    with pytest.raises(DataError, match="age 1"):
        catch_curve([9, 0.5])
    with pytest.raises(ValueError, match="first_age"):
        catch_curve(aged, first_age=8)


def test_the_manual_names_every_estimator_and_shows_real_output():
    manual = (ROOT / "docs" / "methods" / "estimators.md").read_text(encoding="utf-8")
    assert [name for name in ESTIMATORS if f"`{name}`" not in manual] == []
    assert repr(estimate(DYSTROPHIN, "robust-turing")) in manual
