"""What a study measures, against exact sums and against the results that users get one by one."""

import itertools
import json

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from places import ROOT
from scipy import optimize, stats
from scipy.special import expit, xlogy
from trap_response import TrapResponse

import crjax
from crjax.numerics.solving.roots import find_crossings
from crjax.studies.measures import measures
from crjax.studies.truths import truths_from

MIXED = {"model": "logistic-normal", "occasions": 6, "params": {"beta": -1.5, "sigma": 1.0}}
THREE = {"model": "ho2", "occasions": 3, "params": {"beta": -1.0, "lambda": 0.4}}


def samples(truth, size, count, seed=1):
    return truths_from(truth)[0].draw(seed, size, 0, count)


def test_two_lists_match_the_sum_over_every_table():
    size, chances, replicates = 24, np.array([0.5, 0.4]), 6000
    tables = np.array([t for t in itertools.product(range(size + 1), repeat=3) if sum(t) <= size])
    whole = np.column_stack([size - tables.sum(axis=1), tables])
    cells = np.prod(np.where(oracle.cells(2), chances, 1 - chances), axis=1)
    weights = stats.multinomial(size, cells).pmf(whole)
    first, second, both = whole[:, 2] + whole[:, 3], whole[:, 1] + whole[:, 3], whole[:, 3]
    # The interval holds N if the whole table passes the test of independence.
    margins = np.einsum("ni,nj->nij", *(np.c_[size - m, m] for m in (first, second))) / size
    g2 = 2 * (xlogy(whole, whole) - xlogy(whole, margins.reshape(-1, 4))).sum(axis=1)
    chapman = (first + 1) * (second + 1) / (both + 1) - 1 - size

    truth = {"model": "Mt", "occasions": 2, "params": {"beta": np.log(chances / (1 - chances))}}
    study = crjax.study(truth, N=size, models="Mt", replicates=replicates, seed=1)
    (fitted,) = study.table.itertuples()
    assert abs(fitted.coverage - weights @ (g2 < 3.841459)) < 3 * fitted.coverage_se
    assert fitted.seen == pytest.approx(size * 0.7, abs=0.1)
    endless = weights @ ((both == 0) & (first > 0) & (second > 0))
    assert abs(fitted.unbounded - endless) < 3 * np.sqrt(endless / replicates)
    assert "no finite estimate" in study.warnings[0]

    study = crjax.study(truth, N=size, estimators="chapman", replicates=1500, seed=1)
    (formula,) = study.table.itertuples()
    assert abs(formula.bias - weights @ chapman) < 3 * formula.bias_se
    assert abs(formula.rmse - np.sqrt(weights @ chapman**2)) < 3 * formula.rmse_se


def test_batched_limits_are_where_an_independent_profile_crosses():
    design = np.column_stack([np.ones(8), cells := oracle.cells(3), cells.sum(axis=1) ** 2])

    def g2(counts, rows):
        x, y = design[rows], counts[rows]
        found = optimize.minimize(
            lambda b: np.exp(x @ b).sum() - y @ x @ b,
            np.linalg.lstsq(x, np.log(y + 0.5))[0],
            jac=lambda b: x.T @ (np.exp(x @ b) - y),
            hess=lambda b: (x.T * np.exp(x @ b)) @ x,
            method="trust-exact",
        )
        return 2 * xlogy(y, y / np.exp(x @ found.x)).sum()

    rows, tables = (
        crjax.study(THREE, N=400, replicates=4, seed=1).replicates,
        samples(THREE, 400, 4),
    )
    for row, counts in zip(rows.itertuples(), tables.counts, strict=True):
        least = g2(np.r_[0, counts], slice(1, None))
        for limit in (row.lower, row.upper):
            rise = g2(np.r_[limit - row.seen, counts], slice(None)) - least
            assert rise == pytest.approx(3.841459, abs=1e-4)


@pytest.mark.parametrize(
    ("truth", "size", "model", "method"),
    [
        (THREE, 14, "ho2", "conditional"),
        (THREE, 60, "ho2", "unconditional"),
        pytest.param(MIXED, 25, "logistic-normal", "conditional", marks=pytest.mark.slow),
        (MIXED, 40, "poisson", "conditional"),
        (MIXED, 30, "removal", "conditional"),
    ],
)
def test_each_replicate_is_what_fit_gives(truth, size, model, method):
    study = crjax.study(
        truth,
        N=size,
        models=model,
        intervals=["profile", "wald"],
        method=method,
        replicates=8,
        seed=1,
    )
    rows, tables = study.replicates.set_index(["interval", "replicate"]), samples(truth, size, 8)
    for index in range(8):
        fit, row = crjax.fit(tables[index], model, method=method), rows.loc["profile", index]
        limits = fit.profile()
        assert (row.status, row.seen) == (fit.status, fit.n)
        np.testing.assert_allclose(
            [row.estimate, row.lower, row.upper], [fit.N, limits.lower, limits.upper], rtol=1e-6
        )
        if fit.status == "ok":
            reach = rows.loc["wald", index].upper - fit.N
            assert reach == pytest.approx(1.959964 * fit.se, rel=1e-5)


def test_each_replicate_is_what_estimate_gives():
    estimators = ["jackknife", {"estimator": "robust-turing", "k": 2}]
    rows = crjax.study(MIXED, N=15, estimators=estimators, replicates=30, seed=1).replicates
    tables = samples(MIXED, 15, 30)
    for row in rows.itertuples():
        options = {} if row.model == "jackknife" else {"k": 2}
        found = crjax.estimate(tables[row.replicate], row.model.partition("(")[0], **options)
        assert row.status == found.status
        np.testing.assert_allclose(
            [row.estimate, row.lower, row.upper], [found.N, found.lower, found.upper], rtol=1e-9
        )


def test_nested_bootstraps_agree_with_the_profile_on_plenty_of_data():
    study = crjax.study(
        THREE, N=200_000, intervals=["profile", "percentile", "bca"], replicates=3, seed=1
    )
    limits = study.replicates[["lower", "upper"]].to_numpy().reshape(3, 3, 2)
    width = np.diff(limits[0])
    # A 2.5% quantile of 1,000 normal draws has a standard error of 2.2% of the width.
    assert (np.abs(limits[1:] - limits[0]) < 0.1 * width).all()
    assert not np.array_equal(limits[1], limits[2])


def test_measures_by_hand():
    nan, inf = np.nan, np.inf
    found = measures(
        100,
        seen=np.array([50, 60, 70, 60, 10]),
        estimate=np.array([90, 104, 130, inf, nan]),
        status=np.array([0, 0, 1, 2, 4]),
        lower=np.array([80, 100, 110, 70, nan]),
        upper=np.array([99, 120, 150, inf, nan]),
    )
    expected = {
        "seen": 50, "finite": 0.6, "bias": 8, "rmse": (1016 / 3) ** 0.5, "median_bias": 17,
        "median_error": 20, "coverage": 0.4, "coverage_se": 0.048**0.5, "too_low": 0.2,
        "too_high": 0.2, "no_interval": 0.2, "width": 30, "open_ended": 0.2, "ok": 0.4,
        "boundary": 0.2, "unbounded": 0.2, "not_identified": 0, "not_converged": 0.2,
    }  # fmt: skip
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_a_perfect_record_still_has_an_error():
    ones = np.ones(100)
    assert measures(1, ones, ones, 0 * ones, ones, ones)["coverage_se"] == pytest.approx(
        0.00995, 1e-3
    )


def test_data_follow_the_true_model():
    tables = samples(MIXED, 500, 400)
    params = {"beta": np.full(6, -1.5), "sigma": 1.0}
    expected = 500 * 400 * np.exp(oracle.log_probs("logistic-normal", params, 6))
    observed = np.r_[500 * 400 - tables.n.sum(), tables.counts.sum(axis=0)]
    assert stats.chisquare(observed, expected).pvalue > 0.001


def test_many_occasions_are_simulated_without_listing_histories():
    truth = {"model": "M0", "occasions": 40, "params": {"beta": -3.0}}
    tables = samples(truth, 300, 20)
    captures = tables.counts @ tables.cells.sum(axis=1)
    assert captures.mean() == pytest.approx(300 * 40 * expit(-3), abs=3 * np.sqrt(542 / 20))
    assert truths_from(truth)[0].draw(1, 300, 7, 8)[0] == tables[7]


@given(st.integers(0, 600), st.integers(1, 300))
def test_a_replicate_does_not_depend_on_its_block(start, count):
    (truth,) = truths_from(THREE)
    assert (
        truth.draw(5, 90, start, start + count)[count - 1]
        == truth.draw(5, 90, 0, 900)[start + count - 1]
    )


def test_the_rest_of_the_plan_changes_no_row():
    alone = crjax.study(THREE, N=200, replicates=50, seed=3).table
    other = {**THREE, "name": "other"}
    among = crjax.study([other, THREE], N=[90, 200], models=["Mt", "ho2"], replicates=50, seed=3)
    assert len(among.table) == 8
    pd.testing.assert_frame_equal(among.table.tail(1).reset_index(drop=True), alone)


def test_a_fit_is_a_truth_at_its_own_size(hares):
    study = crjax.study(crjax.fit(hares, "ho2"), replicates=2000)
    (row,) = study.table.itertuples()
    assert (row.truth, row.N, row.model, row.interval) == ("ho2", 90, "ho2", "profile")
    assert row.seen == pytest.approx(68 * 90 / 90.4641, abs=0.5)
    again = crjax.study(crjax.fit(hares, "ho2"), replicates=2000, seed=study.seed)
    assert again.to_dict() == json.loads(json.dumps(study.to_dict(), allow_nan=False))


@pytest.mark.slow
def test_a_model_of_your_own_is_both_truth_and_fit():
    truth = {"model": TrapResponse(), "occasions": 6, "params": {"first": -1, "change": 0.5}}
    study = crjax.study(truth, N=300, models=[TrapResponse(), "Mb"], replicates=10, seed=1)
    own, built_in = study.replicates[["estimate", "lower", "upper"]].to_numpy().reshape(2, -1)
    np.testing.assert_allclose(own, built_in, rtol=1e-6)


@pytest.mark.parametrize(
    ("truth", "estimator"),
    [(THREE, "chao2"), ({"model": "removal", "occasions": 6, "params": {"p": 0.1}}, "carle-strub")],
)
def test_a_sample_with_nobody_in_it_counts_as_a_miss(truth, estimator):
    study = crjax.study(
        truth, N=1, models=truth["model"], estimators=estimator, replicates=12, seed=1
    )
    empty = study.replicates.query("seen == 0")
    assert len(empty) > 0
    assert set(empty["status"]) == {"not-identified"}
    assert (study.table["no_interval"] == len(empty) / 24).all()
    assert "nothing is seen" in study.warnings[-1]


def test_counts_without_a_limit_may_exceed_the_occasions_of_their_fit():
    data = crjax.Frequencies({1: 25, 2: 22, 3: 13, 4: 5, 5: 1, 6: 2}, occasions=6)
    (row,) = crjax.study(crjax.fit(data, "poisson"), replicates=400, seed=1).table.itertuples()
    assert (row.no_interval, row.ok) == (0, 1)
    assert abs(row.coverage - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 400)
    checked = crjax.analyze(data, ["binomial", "poisson"], check_coverage=True, replicates=5)
    assert set(checked.coverage.table["truth"]) == {"binomial"}


def test_true_models_that_share_a_label_are_each_fitted(hares):
    from crjax.studies.plan import make_plan

    class Shifted(TrapResponse):
        def __init__(self, shift):
            self._shift = shift

    params = {"first": -1, "change": 0}
    truths = [
        {"name": f"s{s}", "model": Shifted(s), "occasions": 3, "params": params} for s in (0, 1)
    ]
    fit = crjax.fit(hares, "ho2")
    plan = make_plan([*truths, fit, {"fit": fit, "name": "again"}], N=np.array(50), seed=1)
    assert [one.name for one in plan.fitted] == ["s0", "s1", "ho2"]


@pytest.mark.slow
def test_binomial_responses_can_be_simulated():
    params = {"mu": [-1.0, -2.0], "sigma": [1e-3, 1e-3], "rho": 0.0}
    tables = samples(
        {"model": "multivariate-logit-normal", "trials": [2, 3], "params": params}, 10**6, 1
    )
    np.testing.assert_allclose(
        tables.counts[0] @ tables.cells / 1e6, [2, 3] * expit([-1, -2]), 0.01
    )
    assert isinstance(tables[0], crjax.Successes)


def test_vary_makes_a_truth_for_each_combination():
    truth = {**MIXED, "name": "a", "vary": {"occasions": [3, 6], "sigma": [0.5, 1]}}
    made = truths_from(truth)
    assert [one.name for one in made][1:3] == [
        "a, occasions=3, sigma=1",
        "a, occasions=6, sigma=0.5",
    ]
    assert [one.like.occasions for one in made] == [3, 3, 6, 6]
    assert made[2].model.decode(made[2].coordinates)["sigma"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"N": None}, "Give the true population size"),
        ({"N": [50, 50]}, "stands 2 times"),
        ({"N": 10.5}, "N must be a whole number"),
        ({"N": []}, "list of N is empty"),
        ({"truths": [THREE, THREE]}, "its own name"),
        ({"truths": 3}, "A truth is a fit, or a mapping"),
        ({"truths": {"params": {}}}, "names no model"),
        ({"truths": {**THREE, "params": {"beta": 1}}}, "'ho2' cannot be simulated.*lambda"),
        ({"truths": {**THREE, "params": {"beta": "x", "lambda": 0}}}, "cannot be simulated"),
        ({"truths": {**THREE, "occasions": None}}, "number of occasions"),
        ({"truths": {**THREE, "ocasions": 3}}, "no option 'ocasions'"),
        ({"truths": {**THREE, "vary": {"beta": 1}}}, "list of values"),
        ({"truths": {"model": "poisson", "params": {"mean": 1}}, "models": "ho2"}, "needs capture"),
        ({"truths": {"model": "poisson", "params": {"mean": 1}, "occasions": 4}}, "no occasions"),
        ({"truths": {**THREE, "trials": 2}}, "no trials"),
        ({"models": "dirichlet-process"}, "defined by its prior"),
        ({"models": "[14]"}, "cannot be fitted"),
        ({"models": []}, "nothing to fit"),
        ({"models": ["ho2", "Mth-darroch"]}, "its own name"),
        ({"estimators": "chapman"}, "chapman cannot be fitted"),
        ({"estimators": {"estimator": "chao", "k": 2}}, "no option 'k'"),
        ({"intervals": "profil"}, "must be one of"),
        ({"resample": "parametric"}, "applies only"),
        ({"resample": "parametric", "intervals": "bca", "estimators": "chao"}, "closed-form"),
        ({"replicates": 0}, "replicates must be"),
        ({"level": 95}, "level must be"),
        ({"device": "abacus"}, "no device 'abacus'"),
        ({"client": 8786}, "Dask client or an address"),
    ],
)
def test_a_bad_plan_is_refused_before_anything_is_saved(change, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        crjax.study(**{"truths": THREE, "N": 50, "save": tmp_path / "run", **change})
    assert not (tmp_path / "run").exists()


def test_a_fit_without_a_size_is_no_truth(hares):
    with pytest.raises(ValueError, match="no N to simulate from"):
        crjax.study(crjax.fit(hares, "quasi-symmetry"))


def test_plots_show_the_table():
    import matplotlib.pyplot as plt

    study = crjax.study(THREE, N=[5, 200], models=["Mt", "ho2"], replicates=20, seed=1)
    lines = {line.get_label(): line.get_ydata() for line in study.plot().get_lines()}
    np.testing.assert_array_equal(lines["ho2"], study.table.query("model == 'ho2'")["coverage"])
    assert np.isinf(study.table["width"]).any()
    assert "^" in {line.get_marker() for line in study.plot("width").get_lines()}
    with pytest.raises(ValueError, match="measure must be"):
        study.plot("luck")
    plt.close("all")


@given(st.floats(0.01, 29), st.floats(0.2, 9), st.booleans(), st.sampled_from([-1, 1]))
def test_roots_of_steep_and_flat_curves(root, power, has_slope, side):
    def heights(x, _):
        ratio = np.abs(x) / root
        slope = side * power * ratio ** (power - 1) / root
        return ratio**power - 1, slope if has_slope else np.nan * slope

    ends = side * np.array([[1e-3], [30.0]])
    found = find_crossings(heights, ends, *heights(ends, None))
    assert found[0] == pytest.approx(side * root, rel=1e-7, abs=1e-8)


def test_a_root_is_found_at_a_jump():
    def heights(x, _):
        return np.where(x > 0.3, 1e6, -1e-3), np.nan * x

    ends = np.array([[0.0], [1.0]])
    assert find_crossings(heights, ends, *heights(ends, None))[0] == pytest.approx(0.3, abs=1e-8)


def test_contamination_tends_to_the_limits_of_bohnings_theorem_2():
    rates = np.array([[0.5], [6.0]])
    p = stats.poisson(rates).pmf(np.arange(4)).mean(axis=0)
    truth = {"model": "poisson-mixture", "params": {"mean": rates.ravel(), "weight": 0.5}}
    estimators = ["turing", {"estimator": "robust-turing", "k": 2}]
    table = crjax.study(truth, N=10**7, estimators=estimators, replicates=20, seed=1).table
    turing = (1 - p[0]) / (1 - p[1] / rates.mean())
    robust = 1 - p[0] + p[1] * (p[1] + p[2]) / (2 * p[2] + 3 * p[3])
    assert (
        np.abs(table["bias"] - 1e7 * (np.array([turing, robust]) - 1)) < 3 * table["bias_se"]
    ).all()


@pytest.mark.slow
def test_the_examples_run_and_show_the_large_effects(hepatitis):
    import bohning_contamination
    import coull_claims as claims

    def by(study, column):
        return study.table.groupby("model", sort=False)[column].apply(np.array)

    bias = by(bohning_contamination.contamination((6,), 300), "bias")
    assert bias["turing"] < bias["k = 3"] < bias["k = 2"] < bias["chao"]
    coverage = by(claims.models_under_heterogeneity(10), "coverage")
    assert coverage["independence"].mean() < 0.5 < 0.8 < coverage["ho2"].mean()
    coverage = by(claims.latent_class_on_three_lists(4, 50), "coverage")
    assert (coverage["latent-class"][-1], coverage["Mth-chao"][-1]) == (1, 0)
    # The reference's lower end of the level stretch of the latent class likelihood.
    assert pytest.approx(478.7, abs=0.05) == crjax.fit(hepatitis, "Mth-chao").N
    assert by(claims.jackknife(20, [3]), "coverage")["jackknife"][-1] == 0
    assert by(claims.trap_avoidance(4), "median_bias")["logistic-normal"][0] > 50
    assert by(claims.profile_against_bootstrap(5, 200), "coverage")["ho2"].mean() > 0.7


def test_the_plans_in_the_manual_are_valid(tmp_path):
    import re

    from crjax.studies.plan import make_plan, read_plan

    manual = (ROOT / "docs" / "reference" / "studies.md").read_text(encoding="utf-8")
    (tmp_path / "plan.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1])
    for path in (tmp_path / "plan.toml", ROOT / "examples" / "plan.toml"):
        assert len(make_plan(**read_plan(path)).settings) == 4
