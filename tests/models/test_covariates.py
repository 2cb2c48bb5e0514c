"""Fits with covariates, against their definitions and against the models without them."""

import json
import subprocess
import sys

import covariate_oracle as oracle
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from marks import thorough_but
from matplotlib.figure import Figure
from rich.console import Console
from scipy import stats

import crjax
from crjax.inference.bootstrap.units import without_each
from crjax.models import Chao, Geometric, Huggins, NegativeBinomial, Poisson, Zelterman
from crjax.report.commands.fit import FitReport

slow = pytest.mark.slow
TERMS = "x + sex"
EXPOSED = "x + sex + offset(log(days))"
MICE = oracle.trapping(1, 70, sigma=1.0, behaviour=0.4)
CASES = oracle.register(3, kappa=2, omega=0.25, level=0.9, size=66)
VARIED = oracle.register(3, kappa=2, level=1.2, size=66)
PLAIN = oracle.register(1)
CAPPED = PLAIN.assign(captures=[k if k < 4 else "4+" for k in PLAIN.captures])
MODELS = {
    "time": (MICE, Huggins(TERMS), oracle.huggins(MICE)),
    "behaviour": (MICE, Huggins(TERMS, behaviour=True), oracle.huggins(MICE, behaviour=True)),
    "random": (
        MICE,
        Huggins(TERMS, time=False, random_effect=True),
        oracle.huggins(MICE, time=False, random_effect=True),
    ),
    "poisson": (PLAIN, Poisson(EXPOSED), oracle.counts(PLAIN, "poisson")),
    "open": (CAPPED, Geometric(EXPOSED), oracle.counts(PLAIN, "geometric", open_from=4)),
    "gamma": (VARIED, NegativeBinomial(EXPOSED), oracle.counts(VARIED, "negative-binomial")),
    **{
        when: (
            CASES,
            Poisson(EXPOSED, one_inflated=when),
            oracle.counts(CASES, "poisson", one_inflated=when),
        )
        for when in ("before", "after")
    },
    "chao": (PLAIN, Chao(EXPOSED), oracle.ones_and_twos(PLAIN, "chao")),
    "zelterman": (PLAIN, Zelterman(EXPOSED), oracle.ones_and_twos(PLAIN, "zelterman")),
}


def marked(*names):
    return [pytest.param(name, marks=[slow] * (name in ("random", "open"))) for name in names]


def fit(table, model):
    return crjax.fit(crjax.read(table, count="count" if "count" in table else False), model)


def estimates(fitted):
    return np.array(list(fitted.params.values()))


def said(fitted):
    return " ".join(fitted.warnings)


@pytest.mark.parametrize("name", marked(*MODELS))
def test_a_fit_is_the_maximum_of_its_definition(name):
    table, model, likelihood = MODELS[name]
    fitted = fit(table, model)
    theta = estimates(fitted)
    log_likelihood, step, covariance, size, se = oracle.expand(likelihood, theta)
    assert (fitted.status, fitted.n) == ("ok", len(table))
    assert np.abs(step).max() < 1e-5
    assert fitted.log_likelihood == pytest.approx(log_likelihood, abs=1e-6)
    assert fitted.aic == pytest.approx(2 * len(theta) - 2 * log_likelihood, abs=1e-5)
    assert (fitted.N, fitted.se) == (pytest.approx(size, rel=1e-7), pytest.approx(se, rel=1e-4))
    assert fitted.coefficients().se.to_numpy() == pytest.approx(
        np.diag(covariance) ** 0.5, rel=1e-4
    )
    males = oracle.expand(likelihood, theta, (table.sex == "male").to_numpy())[3:]
    assert tuple(fitted.strata("sex").loc["male", ["N", "se"]]) == pytest.approx(males, rel=1e-4)


@pytest.mark.parametrize("name", ["time", pytest.param("chao", marks=slow)])
def test_the_limits_are_where_the_empirical_likelihood_crosses_the_cutoff(name):
    table, model, likelihood = MODELS[name]
    fitted = fit(table, model)
    profile = fitted.profile(level=0.9)
    assert (profile.kind, profile.pieces) == ("empirical-G2", ((profile.lower, profile.upper),))
    assert "90% empirical-likelihood profile interval" in repr(profile)
    for limit in (profile.lower, profile.upper):
        rise = oracle.empirical_deviance(likelihood, estimates(fitted), limit)
        assert rise == pytest.approx(stats.chi2(1).ppf(0.9), abs=1e-4)


def test_a_profile_with_covariates_is_not_drawn_as_g2():
    fitted = fit(*MODELS["time"][:2])
    for parameter in ("N", fitted.coefficients().index[-1]):
        ax = fitted.profile(parameter).plot(ax=Figure().subplots())
        assert ax.get_ylabel() == "-2 log likelihood"


@pytest.mark.parametrize("kind", ["G2", "multinomial"])
def test_without_covariates_they_are_the_plain_models(hares, kind):
    counts = crjax.Frequencies({1: 122, 2: 50, 3: 18, 4: 4, 6: 4})
    for data, models in ((hares, ["Mt", Huggins()]), (counts, ["poisson", Poisson("1")])):
        table = crjax.compare(data, models, kind=kind)
        plain, ours = table[["N", "se", "lower", "upper", "aic", "bic"]].to_numpy()
        assert ours == pytest.approx(plain, rel=1e-6)


def test_the_coefficient_table():
    table = fit(PLAIN, Poisson(TERMS)).coefficients(level=0.9)
    assert list(table.index) == ["Intercept", "x", "sex[T.male]"]
    assert table.upper.to_numpy() == pytest.approx(stats.norm(table.estimate, table.se).ppf(0.95))
    assert table.p.to_numpy() == pytest.approx(stats.chi2(1).sf((table.estimate / table.se) ** 2))
    omega = fit(CASES, MODELS["after"][1]).coefficients().loc["omega"]
    assert 0 < omega.lower < omega.estimate < omega.upper < 1
    assert np.isnan(omega.p)


def test_strata_add_up_and_need_not_be_in_the_formula():
    fitted = fit(PLAIN.assign(site=np.arange(len(PLAIN)) % 3), Poisson("x"))
    table = fitted.strata(["site", "sex"])
    assert (len(table), table.n.sum()) == (6, fitted.n)
    assert table.N.sum() == pytest.approx(fitted.N)
    assert ((table.n <= table.lower) & (table.lower < table.N) & (table.upper > table.N)).all()
    assert fitted.strata().se.item() == pytest.approx(fitted.se)
    with pytest.raises(crjax.DataError, match="No covariate is named 'age'"):
        fitted.strata("age")


@given(st.floats(-200, 200), st.floats(-1e4, 1e4), st.randoms(use_true_random=False))
def test_scale_origin_order_and_baseline_do_not_matter(power, origin, random):
    rows = random.sample(range(len(PLAIN)), len(PLAIN))
    moved = PLAIN.assign(x=(PLAIN.x + origin) * 10**power, sex=PLAIN.sex.replace("male", "a"))
    ours, usual = (fit(t, Poisson("x + I(scale(x)**2) + sex")) for t in (moved.iloc[rows], PLAIN))
    assert (ours.status, ours.N, ours.se) == ("ok", pytest.approx(usual.N), pytest.approx(usual.se))
    assert ours.params["x"] * 10**power == pytest.approx(usual.params["x"])


def test_raw_powers_of_years_fit_as_centred_ones_do():
    table = PLAIN.assign(year=2000 + np.arange(len(PLAIN)) % 9)
    raw, centred = (fit(table, Poisson(f"{y} + I({y}**2)")) for y in ("year", "center(year)"))
    assert (raw.N, raw.se) == pytest.approx((centred.N, centred.se))


@given(st.lists(st.integers(0, 4), min_size=len(PLAIN), max_size=len(PLAIN)).filter(any))
def test_a_count_is_that_many_rows(counts):
    weighted = fit(PLAIN.assign(count=counts), Poisson("scale(x)"))
    repeated = fit(PLAIN.loc[PLAIN.index.repeat(counts)], Poisson("scale(x)"))
    assert (weighted.status, weighted.n) == (repeated.status, sum(counts))
    assert weighted.status != "not-converged"
    assert (weighted.N, weighted.aic) == pytest.approx((repeated.N, repeated.aic), nan_ok=True)


@slow
def test_chunks_of_many_rows_sum_to_the_whole():
    table = oracle.register(5, 30_000)
    fitted = fit(table, Poisson(EXPOSED))
    _, step, _, size, se = oracle.expand(oracle.counts(table, "poisson"), estimates(fitted))
    assert np.abs(step).max() < 1e-7
    assert (fitted.N, fitted.se) == pytest.approx((size, se))
    assert not fitted.warnings


@pytest.mark.parametrize("level", ["female", "male"])
@pytest.mark.parametrize("model", [Poisson(TERMS), Chao(TERMS), Huggins(TERMS)], ids=repr)
def test_a_stratum_without_recaptures_is_unbounded_and_named(model, level):
    if isinstance(model, Huggins):
        table = MICE.copy()
        table.loc[table.sex == level, oracle.OCCASIONS] *= (
            table[oracle.OCCASIONS].cumsum(axis=1) == 1
        )
    else:
        table = PLAIN.assign(captures=PLAIN.captures.mask(PLAIN.sex == level, 1))
    fitted = fit(table, model)
    profile, strata = fitted.profile(), fitted.strata("sex")
    assert (fitted.status, fitted.N, profile.upper) == ("unbounded", np.inf, np.inf)
    assert f"No unit with sex = {level} was seen" in said(fitted)
    assert fitted.n < profile.lower < np.inf
    assert strata.N[level] == np.inf
    assert np.isfinite(strata.drop(level)).all(axis=None)
    assert np.isnan(fitted.coefficients().estimate["sex[T.male]"])


@pytest.mark.parametrize("others", [1, 10**4, 10**8])
def test_one_unit_alone_in_its_level_is_unbounded_among_any_number(others):
    counts = [10 * others, 3 * others, others, 1]
    table = pd.DataFrame({"captures": [1, 2, 3, 1], "site": list("aaab"), "count": counts})
    fitted = fit(table, Poisson("site"))
    assert (fitted.status, "site = b" in said(fitted)) == ("unbounded", True)


def test_separation_is_unbounded():
    fitted = fit(PLAIN.assign(captures=1 + (PLAIN.x > 0)), Zelterman("x"))
    assert (fitted.status, fitted.N) == ("unbounded", np.inf)
    assert "The covariates separate" in said(fitted)


def test_the_edges_of_the_negative_binomial():
    fitted = crjax.fit(
        crjax.Frequencies({1: 1645, 2: 183, 3: 37, 4: 13, 6: 2}), NegativeBinomial("1")
    )
    assert (fitted.status, "kappa falls to 0" in said(fitted)) == ("unbounded", True)
    even = PLAIN.assign(captures=PLAIN.captures.clip(upper=3))
    fitted = fit(even, NegativeBinomial("x"))
    assert (fitted.status, fitted.N) == ("boundary", pytest.approx(fit(even, Poisson("x")).N))
    assert fitted.coefficients().estimate["kappa"] == np.inf


def test_a_stratum_that_is_always_caught_has_no_unseen_units():
    table = MICE.copy()
    table.loc[table.sex == "male", oracle.OCCASIONS] = 1
    fitted, rest = fit(table, Huggins(TERMS)), fit(table[table.sex != "male"], Huggins("x"))
    assert (fitted.status, "sex[T.male]" in said(fitted)) == ("boundary", True)
    assert (fitted.N - fitted.n, fitted.se) == pytest.approx((rest.N - rest.n, rest.se))


def test_a_level_that_the_likelihood_never_reads_is_not_identified():
    table = PLAIN.assign(captures=PLAIN.captures.mask(PLAIN.sex == "male", 5))
    fitted = fit(table, Zelterman("sex"))
    assert (fitted.status, np.isnan(fitted.N)) == ("not-identified", True)


def test_collinear_columns_are_named_and_change_nothing():
    fitted = fit(PLAIN.assign(z=3 * PLAIN.x - 1, same=7.1), Poisson("x + sex + z + same"))
    usual = fit(PLAIN, Poisson(TERMS))
    assert (fitted.N, fitted.se, fitted.aic) == pytest.approx((usual.N, usual.se, usual.aic))
    assert "z is collinear with x," in said(fitted)
    assert "same is the same for every unit" in said(fitted)
    assert fitted.coefficients().loc[["z", "same"]].isna().all(axis=None)


def test_warnings_of_tiny_chances_and_of_poor_fit():
    assert not fit(PLAIN, Poisson(EXPOSED)).warnings
    table = PLAIN.copy()
    table.loc[7, ["captures", "days"]] = 1, 0.01
    assert "come from 1 unit" in said(fitted := fit(table, Poisson(EXPOSED)))
    assert "index 7)" in said(fitted)
    assert "fits poorly" in said(fit(CASES, Poisson(EXPOSED)))


@pytest.mark.parametrize("name", marked("behaviour", "random", "open", "gamma", "before", "after"))
def test_fitted_and_simulated_captures_follow_the_definition(name):
    table, model, _ = MODELS[name]
    fitted = fit(table, model)
    if isinstance(model, Huggins):
        options = {
            "time": model.time,
            "behaviour": model.behaviour,
            "random_effect": model.random_effect,
        }
        twos = [row for row in np.indices([2] * 6).reshape(6, -1).T if row.sum() == 2]
        tables = [table.assign(**dict(zip(oracle.OCCASIONS, row, strict=True))) for row in twos]
        laws = [oracle.huggins(each, **options) for each in tables]
    else:
        laws = [
            oracle.counts(table.assign(captures=2), model.name, one_inflated=model.one_inflated)
        ]
    twice = sum(np.exp(law(estimates(fitted))[0]).sum() for law in laws)
    assert fitted.fitted().fitted["2"] == pytest.approx(twice)

    found = fitted._estimate
    form, units = found.problem.model, found.problem.data
    cells = np.arange(len(table)).repeat(400)
    drawn = form.redrawn(found.coordinates, units, cells, np.random.default_rng(0)).cells
    captures = drawn.sum(axis=1) if isinstance(model, Huggins) else drawn[:, 0]
    expected = 400 * fitted.residuals().fitted[:3]
    observed = np.bincount(np.minimum(captures, 4))[1:]
    assert stats.chisquare(observed, [*expected, len(cells) - expected.sum()]).pvalue > 1e-3


@pytest.mark.parametrize(
    "resample", ["buckland-garthwaite", pytest.param("parametric", marks=slow)]
)
def test_a_bootstrap_has_the_spread_of_the_standard_error(resample):
    # The counts that the model expects: where it is wrong, resampling rightly gives another spread.
    table = pd.DataFrame(
        [(k, rate) for k in range(1, 9) for rate in (1, 2)], columns=["captures", "x"]
    )
    fitted = fit(
        table.assign(count=np.round(500 * stats.poisson(table.x).pmf(table.captures))), Poisson("x")
    )
    result = fitted.bootstrap(400, seed=1, resample=resample, interval="bca")
    assert (result.status_counts["ok"], result.interval) == (400, "bca")
    assert result.replicates.std() == pytest.approx(fitted.se, rel=0.12)
    assert result.replicates.mean() == pytest.approx(fitted.N, abs=0.2 * fitted.se)
    again = fitted.bootstrap(20, seed=1, resample=resample, chunk_size=3)
    assert again.replicates == pytest.approx(result.replicates[:20])


def test_replicates_that_lose_their_only_recapture_are_the_upper_tail():
    table = pd.DataFrame({"captures": [1, 2, 1, 2], "site": list("aabb"), "count": [30, 20, 9, 1]})
    fitted = fit(table.assign(count=[300, 200, 9, 1]), Poisson("site"))
    assert "Quote the profile interval, not the standard error" in said(fitted)
    result = fit(table, Poisson("site")).bootstrap(500, seed=1)
    assert result.status_counts["unbounded"] / 500 == pytest.approx(np.exp(-1), abs=0.06)
    assert (result.upper, result.status_counts["not-converged"]) == (np.inf, 0)


def test_the_jackknife_for_bca_is_close_to_refitting():
    fitted = fit(PLAIN.assign(count=100), Poisson(TERMS))
    less = fit(PLAIN.assign(count=100 - (PLAIN.index == 4)), Poisson(TERMS))
    assert without_each(fitted._estimate)[4] - fitted.N == pytest.approx(
        less.N - fitted.N, rel=0.01
    )


def test_compare_keeps_likelihoods_of_another_scale_apart():
    data = crjax.read(PLAIN)
    table = crjax.compare(data, ["poisson", Poisson("x"), Poisson(TERMS), Chao("x")])
    assert list(table.aic.isna()) == [False, False, False, True]
    assert crjax.compare(data, [Chao("x"), Zelterman("sex")]).aic.notna().all()
    with pytest.raises(ValueError, match="different summaries"):
        crjax.compare(crjax.read(MICE), [Huggins("x"), Poisson("x")])


def test_histories_serve_as_counts():
    counts = MICE[["x", "sex"]].assign(captures=MICE[oracle.OCCASIONS].sum(axis=1))
    assert fit(MICE, Poisson(TERMS)).params == pytest.approx(fit(counts, Poisson(TERMS)).params)


def test_a_second_data_set_or_formula_compiles_nothing(compilations):
    def use(table, formula):
        fitted = fit(table, Huggins(formula))
        return fitted.profile(), fitted.strata("sex"), fitted.bootstrap(20)

    use(MICE, TERMS)
    with compilations() as lowered:
        use(oracle.trapping(2, 60), "x * sex")
    assert not lowered


def test_the_report_is_strict_json_and_prints():
    fitted = fit(MICE, Huggins(TERMS))
    report = FitReport(fitted, fitted.profile(), None)
    content = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert (content["data"]["kind"], content["df"]) == ("histories", None)
    assert [row["term"] for row in content["coefficients"]] == list(fitted.params)
    with (console := Console(width=100)).capture() as shown:
        console.print(report)
    assert "sex[T.male]" in shown.get()


@slow
def test_a_fit_loads_nothing_heavy_and_changes_no_setting():
    code = (
        "import sys, jax, crjax; crjax.enable_cache(); before = dict(jax.config.values)\n"
        "assert crjax.models.Huggins and 'formulaic' not in sys.modules\n"
        "crjax.fit(crjax.datasets.load('hares'), crjax.models.Huggins())\n"
        "assert before == dict(jax.config.values)\n"
        "assert not {'matplotlib', 'numpyro', 'arviz'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@slow
@pytest.mark.parametrize("name", thorough_but(["huggins", "poisson"], "huggins"))
def test_the_intervals_cover(name):
    """Only the true N is tried, which is one fit. Three standard errors of 300 trials: 0.038."""
    covered = []
    for seed in range(300):
        if name == "huggins":
            fitted = fit(oracle.trapping(seed, 85, level=-2.2), Huggins(TERMS))
        else:
            fitted = fit(oracle.register(seed, 90, level=-0.4), Poisson(EXPOSED))
        problem, unseen = fitted._estimate.problem, (85 if name == "huggins" else 90) - fitted.n
        held = problem.loss_at(unseen, problem.starts[0])
        covered.append(held + 2 * fitted.log_likelihood < stats.chi2(1).ppf(0.95))
        assert fitted.status != "not-converged"
    assert np.mean(covered) == pytest.approx(0.95, abs=0.038)
