"""Capture, against a likelihood written out night by night in `capture_oracle`."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from capture_oracle import NIGHTS, TEMPERATURE, WEATHER, Trapped, hessian, maximum, named, trap
from covariate_oracle import derivative
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import crjax
from crjax.data.covariates.formula import parse
from crjax.data.covariates.occasion_matrix import occasion_matrix
from crjax.inference.problem.problem import Problem
from crjax.models import Capture, Huggins, Regression
from crjax.models.registry import MODELS, build

TRUTH = {"Intercept": -2.4, "sex[T.m]": 0.5, "temperature": 0.1, "behaviour": 0.5}


@cache
def study(size=400, **how):
    trapped = trap(named(TRUTH), size, seed=1, **how)
    return trapped, crjax.read(trapped.sheet, occasion_covariates=WEATHER)


def gapped():
    return study(closed=True, risk=0.1)


def known(params):
    return {name: value for name, value in params.items() if not np.isnan(value)}


@pytest.mark.parametrize(
    "formula",
    [
        "sex + temperature + behaviour",
        "sex*temperature + behaviour*weight + log(effort)",
        pytest.param("sex*occasion + behaviour", marks=pytest.mark.slow),
        "I(occasion) + I(weight * temperature) + behaviour*effort",
    ],
)
def test_the_fit_is_the_maximum_of_the_written_out_likelihood(formula):
    trapped, data = gapped()
    fit = crjax.fit(data, Capture(formula))
    names, theta = list(fit.params), np.array(list(fit.params.values()))

    def at(theta):
        return trapped.conditional(named(dict(zip(names, theta, strict=True))))

    value, seen = at(theta)
    assert (fit.status, fit.log_likelihood) == ("ok", pytest.approx(value, abs=1e-7))
    assert pytest.approx(np.sum(1 / seen), rel=1e-7) == fit.N
    if len(theta) < 9:
        covariance = np.linalg.inv(-hessian(lambda x: at(x)[0], theta))
        step = covariance @ derivative(lambda x: at(x)[0], theta, 1e-6)
        assert np.abs(step).max() < 1e-5
        slope = derivative(lambda x: np.sum(1 / at(x)[1]), theta)
        variance = np.sum((1 - seen) / seen**2) + slope @ covariance @ slope
        assert fit.se == pytest.approx(np.sqrt(variance), rel=1e-3)


def test_an_offset_by_occasion_has_a_coefficient_of_one():
    trapped, data = gapped()
    fit = crjax.fit(data, Capture("sex + behaviour + offset(log(effort))"))
    value, seen = trapped.conditional(named(fit.params | {"log(effort)": 1.0}))
    assert (fit.log_likelihood, fit.N) == pytest.approx((value, np.sum(1 / seen)), rel=1e-8)


@pytest.mark.parametrize(
    ("classes", "random_effect"),
    [(2, False), (1, True), pytest.param(2, True, marks=pytest.mark.slow)],
)
def test_heterogeneity_is_mixed_over_the_whole_history(classes, random_effect, x64):
    trapped, data = gapped()
    model = Capture("temperature + behaviour", classes=classes, random_effect=random_effect)
    own = {"Intercept": -2.5, "temperature": 0.1, "behaviour": 0.4}
    z, weights = np.polynomial.hermite_e.hermegauss(60) if random_effect else ([0.0], [1.0])
    gaps, shares = ([0, 1.3], [0.7, 0.3]) if classes > 1 else ([0], [1])
    mixing = {
        "shifts": np.add.outer(gaps, 0.8 * np.array(z)).ravel(),
        "shares": np.outer(shares, weights).ravel() / np.sum(weights),
    }
    params = own | ({"gap": [1.3], "share": [0.7]} if classes > 1 else {})
    objective = crjax.objective(data, model)
    theta = objective.theta(params | ({"sigma": 0.8} if random_effect else {}))
    value, seen = trapped.conditional(named(own), **mixing)
    assert -objective(theta) == pytest.approx(value, rel=1e-7)
    assert objective.population_size(theta) == pytest.approx(np.sum(1 / seen), rel=1e-6)


def test_the_full_likelihood_has_a_size_for_each_group():
    trapped, data = gapped()
    fit = crjax.fit(data, Capture("sex + temperature + behaviour"), method="unconditional")
    groups = trapped.animals.groupby(["sex", "grid"]).ngroup().to_numpy()

    def at(x):
        return trapped.full(named(dict(zip(TRUTH, x, strict=False))), groups, 50 * x[4:])

    best, value = maximum(at, np.array([*TRUTH.values(), 0.5, 0.5, 0.5, 0.5]))
    covariance = 50**2 * np.linalg.inv(-hessian(at, best))[4:, 4:]
    strata = fit.strata(["sex", "grid"])
    assert fit.log_likelihood == pytest.approx(value, abs=1e-6)
    assert fit.aic == pytest.approx(-2 * value + 2 * 8)
    assert fit.se == pytest.approx(np.sqrt(covariance.sum()), rel=1e-3)
    assert (strata.N - strata.n).to_numpy() == pytest.approx(50 * best[4:], rel=1e-4)
    assert strata.se.to_numpy() == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)


def test_a_measurement_has_no_full_likelihood():
    with pytest.raises(ValueError, match=r"values of weight are unknown.*conditional"):
        crjax.fit(study()[1], Capture("weight"), method="unconditional")
    with pytest.raises(ValueError, match="Each group has an N of its own"):
        crjax.fit(study()[1], Capture("sex"), method="integer")


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("M0", "1"),
        ("Mt", "occasion"),
        ("Mb", "behaviour"),
        pytest.param("Mtb", "occasion + behaviour", marks=pytest.mark.slow),
    ],
)
def test_otis_models_keep_their_parameters_and_allow_for_gaps(name, formula):
    trapped, data = gapped()
    fit, spelt = crjax.fit(data, name), crjax.fit(data, Capture(formula))
    assert fit.params.keys() == crjax.fit(study()[1], name).params.keys()
    assert (fit.N, fit.se, fit.aicc) == pytest.approx((spelt.N, spelt.se, spelt.aicc), rel=1e-5)
    assert fit.log_likelihood == pytest.approx(trapped.conditional(named(spelt.params))[0])


ALLOW_FOR_GAPS = {"M0", "independence", "Mb", "Mbh", "Mtb", "logistic-normal", "latent-class"}


@pytest.mark.parametrize("how", [{"closed": True}, {"risk": 0.1}], ids=["unsurveyed", "lost"])
def test_every_model_allows_for_gaps_or_refuses_by_name(how):
    data = study(**how)[1]
    reason = "not sought on every occasion" if "closed" in how else "lost on capture"
    for name in [*MODELS, "[12,3,4,5,6]", "chao", "zelterman"]:
        if name in ALLOW_FOR_GAPS or (name.startswith("[") and "closed" in how):
            assert Problem.of(build(name), data).data.exposure is not None
        elif (name, reason) != ("removal", "lost on capture"):
            with pytest.raises(crjax.DataError, match=f"model cannot allow for .* {reason}"):
                Problem.of(build(name), data)
    others = (
        lambda: crjax.estimate(data, "jackknife"),
        *[lambda: crjax.search(data)] * ("risk" in how),
        lambda: crjax.diagnostics.ratio_plot(data),
        lambda: crjax.fit(data, Regression(crjax.models.HO2(), "sex")),
    )
    for other in others:
        with pytest.raises(crjax.DataError, match=reason):
            other()
    assert any(reason in caution for caution in data.frequencies().cautions())


def test_each_group_apart_has_only_its_own_nights():
    trapped, data = study(closed=True)
    south = crjax.Histories(trapped.caught[trapped.animals.grid == "south"][:, [1, 2, 4, 5]])
    table = crjax.estimate(data, "chao2", by="grid").set_index("grid")
    assert table.N["south"] == crjax.estimate(south, "chao2").N
    assert table.n.sum() == data.n


def test_gaps_leave_the_size_unbiased():
    """With 40,000 animals, ignoring either gap is many standard errors out."""
    trapped, data = study(40_000, closed=True, risk=0.1)
    model = Capture("sex + temperature + behaviour")
    fit = crjax.fit(data, model)
    assert abs(fit.N - 40_000) < 3 * fit.se < 2500
    naive = pd.DataFrame(trapped.caught.astype(int), columns=NIGHTS).assign(sex=trapped.animals.sex)
    wrong = crjax.fit(crjax.read(naive, occasion_covariates=WEATHER), model)
    assert abs(wrong.params["behaviour"] - 0.5) > 10 * abs(fit.params["behaviour"] - 0.5)


def test_huggins_is_a_preset():
    data = study()[1]
    preset = crjax.fit(data, Huggins("temperature + sex", time=False, behaviour=True))
    assert preset.params == pytest.approx(
        crjax.fit(data, Capture("behaviour + temperature + sex")).params
    )


def test_origin_and_scale_of_an_occasion_covariate_do_not_matter():
    trapped, data = gapped()
    far = crjax.read(trapped.sheet, occasion_covariates={"temperature": 2e7 + TEMPERATURE / 8})
    fits = [crjax.fit(one, Capture("sex + temperature + behaviour")) for one in (data, far)]
    assert (fits[1].N, fits[1].se) == pytest.approx((fits[0].N, fits[0].se), rel=1e-7)


TERMS = ["sex", "grid", "weight", "temperature", "effort", "occasion", "behaviour"]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.sets(st.sampled_from(TERMS), min_size=1, max_size=3), min_size=1, max_size=3))
def test_the_factored_columns_are_those_of_a_row_for_each_visit(terms):
    from formulaic import model_matrix

    trapped, data = study(30)
    formula = " + ".join(":".join(sorted(term)) for term in terms)
    long = pd.concat(
        trapped.animals.assign(
            behaviour=state,
            occasion=night,
            temperature=TEMPERATURE[place],
            effort=trapped.animals[f"effort{place + 1}"],
        )
        for state in (0, 1)
        for place, night in enumerate(NIGHTS)
    ).reset_index(drop=True)
    expected = model_matrix(formula, long).drop(columns="Intercept")
    matrix = occasion_matrix(parse(formula), Capture().variables(data), ())
    found = matrix.dense() + matrix.origins[:, None, None, None]
    found = np.broadcast_to(found, (len(found), 2, 6, data.n)).reshape(len(found), -1)
    assert list(matrix.names) == list(expected.columns)
    np.testing.assert_allclose(found.T, expected, atol=1e-9)


def test_the_design_grows_as_units_plus_occasions():
    import jax

    rng = np.random.default_rng(0)
    nights = pd.DataFrame(1 * (rng.random((2000, 100)) < 0.1)).add_prefix("night")
    sheet = nights.assign(weight=rng.normal(20, 3, 2000))
    data = crjax.read(sheet, occasion_covariates={"rain": rng.random(100)}, complete=False)
    design = Problem.of(Capture("weight*rain + behaviour*rain"), data).design
    assert sum(np.size(leaf) for leaf in jax.tree.leaves(design)) < 1.2 * 2048 * 100


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("occasion + temperature", "temperature is confounded with occasion"),
        ("occasion + log(temperature)", r"log\(temperature\) is confounded with occasion"),
        ("humidity + temperature", "No covariate is named 'humidity'.*temperature"),
        ("sex + behavior", "Did you mean behaviour"),
        ("sex; sigma ~ temperature", "temperature changes by occasion"),
    ],
)
def test_a_term_that_cannot_be_used_is_named(formula, message):
    with pytest.raises(crjax.DataError, match=message):
        crjax.fit(study()[1], Capture(formula, random_effect="sigma" in formula))


def test_a_confounded_term_that_came_with_an_interaction_is_left_out():
    problem = Problem.of(Capture("occasion + sex*temperature"), study()[1])
    assert "sex[T.m]:temperature" in problem.labels
    assert "temperature" not in problem.labels
    assert any("temperature is confounded" in note for note in problem.data.cautions())


def test_columns_by_occasion_must_be_whole():
    sheet = study()[0].sheet
    with pytest.raises(crjax.DataError, match=r"each occasion, effort1, .* effort6, but"):
        crjax.fit(crjax.read(sheet.drop(columns="effort4")), Capture("effort"))
    blank = sheet.assign(effort2=sheet.effort2.where(sheet.index != 4))
    with pytest.raises(crjax.DataError, match=r"'effort2' has no value in the row with index 4"):
        crjax.fit(crjax.read(blank), Capture("effort"))


def test_a_night_rained_off_needs_no_covariates_and_keeps_the_others_in_place():
    trapped = trap(named(TRUTH), 400, seed=2)
    trapped.caught[:, 2] = trapped.surveyed[:, 2] = False
    seen = trapped.caught.any(axis=1)
    arrays = (part[seen] for part in (trapped.caught, trapped.surveyed, trapped.died))
    trapped = Trapped(trapped.animals[seen].reset_index(drop=True), *arrays)
    weather = {"temperature": np.where(np.arange(6) == 2, np.nan, TEMPERATURE)}
    data = crjax.read(trapped.sheet.assign(effort3=np.nan), occasion_covariates=weather)
    objective = crjax.objective(data, Capture("temperature + effort + I(occasion)"))
    params = {"Intercept": -2.0, "temperature": 0.1, "effort": 0.2, "I(occasion)": -0.1}
    assert -objective(objective.theta(params)) == pytest.approx(
        trapped.conditional(named(params))[0]
    )


@pytest.mark.parametrize(
    ("model", "occasions"), [(Capture("occasion*behaviour"), 6), (build("Mth2"), 3)]
)
def test_what_cannot_determine_the_size_is_known_beforehand(model, occasions):
    matrix = study()[0].caught[:, :occasions]
    data = crjax.Histories(matrix[matrix.any(axis=1)])
    assert Problem.of(model, data).theory.unidentified


def test_simulation_draws_from_the_formula():
    model, sexes = Capture("sex + temperature + behaviour"), pd.DataFrame({"sex": ["f", "m"]})
    drawn = model.simulate(TRUTH, 50_000, covariates=sexes, occasion_covariates=WEATHER, seed=1)
    table = crjax.fit(drawn, model).coefficients()
    assert (np.abs(table.estimate - pd.Series(TRUTH)) < 3.5 * table.se).all()
    first = special.expit(-2.4 + 0.1 * TEMPERATURE[0] + np.array([0, 0.5])).mean()
    assert drawn.counts @ drawn.matrix[:, 0] == pytest.approx(50_000 * first, rel=0.03)


def test_fitted_numbers_of_captures_allow_for_gaps():
    residuals = crjax.fit(
        study(40_000, closed=True, risk=0.1)[1], Capture("sex + temperature + behaviour")
    ).residuals()
    assert np.abs(residuals.standardised).max() < 3


@pytest.mark.slow
@pytest.mark.parametrize("model", [Capture("sex + temperature + behaviour"), "Mt"])
def test_every_verb_allows_for_gaps(model):
    data = gapped()[1]
    fit = crjax.fit(data, model)
    profile = fit.profile()
    assert profile.upper - profile.lower == pytest.approx(2 * 1.96 * fit.se, rel=0.25)
    for resample in ("buckland-garthwaite", "parametric"):
        sizes = fit.bootstrap(60, seed=1, resample=resample, interval="bca").replicates
        assert abs(np.median(sizes) - fit.N) < 0.6 * fit.se
        assert np.std(sizes) == pytest.approx(fit.se, rel=0.4)
    name = fit.coefficients().index[-1]
    held = crjax.fit(data, model, fixed={name: fit.profile(name).upper})
    assert crjax.likelihood_ratio_test(held, fit).p_value == pytest.approx(0.05, abs=1e-4)
    posterior = crjax.sample(data, model, draws=150, warmup=150, chains=1, seed=1)
    assert abs(posterior.N - fit.N) < fit.se
    replicates = crjax.study(fit, replicates=3, seed=1).replicates
    assert (np.abs(replicates.estimate - fit.N) < 5 * fit.se).all()


def test_a_study_refits_each_replicate_with_its_own_gaps():
    fit = crjax.fit(gapped()[1], "Mb")
    models = ["Mb", Capture("behaviour")]
    sizes = crjax.study(fit, models=models, replicates=3, seed=1).replicates.estimate.to_numpy()
    assert sizes[:3] == pytest.approx(sizes[3:])


def test_many_sizes_draw_a_warning_that_the_full_likelihood_runs_low():
    sheet = study()[0].sheet
    data = crjax.read(sheet.assign(plot=[f"p{row % 30}" for row in sheet.index]))
    fit = crjax.fit(data, Capture("plot"), method="unconditional")
    assert any("each of 30 groups" in warning for warning in fit.warnings)
    found = crjax.average(data, ["M0", Capture("plot")], method="unconditional")
    assert any("runs low" in warning for warning in found.warnings)


def test_a_pond_with_dates_of_its_own_is_confounded_with_them():
    rows = [f"{one}...,a" for one in ("110", "011", "100")]
    rows += [f"...{one},b" for one in ("101", "010", "011")]
    sheet = pd.DataFrame([row.split(",") for row in rows], columns=["ch", "pond"])
    problem = Problem.of(Capture("occasion + pond"), crjax.read(sheet))
    assert problem.free_parameters == 6
    assert any("pond[T.b] is confounded with occasion" in note for note in problem.data.cautions())


def test_occasions_and_their_columns_go_by_the_numbers_in_their_names():
    sheet = study()[0].sheet.drop(columns="night3")
    data = crjax.read(sheet.drop(columns="effort3"), complete=False)
    variables, seen = Capture().variables(data), (sheet.filter(like="night") == "1").any(axis=1)
    assert list(variables["occasion"].values) == [1, 2, 4, 5, 6]
    effort = variables["effort"]
    assert list(effort.values.iloc[effort.places[0, 2]]) == list(sheet.effort4[seen])
    with pytest.raises(crjax.DataError, match="effort1, effort2, effort4, effort5, effort6, but"):
        crjax.fit(crjax.read(sheet.drop(columns="effort6"), complete=False), Capture("effort"))


@pytest.mark.slow
def test_the_profile_finds_what_a_group_with_one_night_could_hide():
    rng, x = np.random.default_rng(0), np.repeat([2, 2.5, 3], 100)
    caught = 1.0 * (rng.random((300, 3)) < 0.24 + 0.03 * x[:, None])
    x, caught = x[caught.any(axis=1)], caught[caught.any(axis=1)]
    table = pd.DataFrame(caught, columns=["y1", "y2", "y3"]).assign(x=x)
    table = pd.concat([table, pd.DataFrame({"y1": [1.0] * 30, "x": 30})], ignore_index=True)
    data = crjax.read(table, covariates=["x"], blank="unsurveyed")
    fit = crjax.fit(data, crjax.models.Capture("x"))

    # At this slope the others fit within the cut-off, and the 30 stand for thousands.
    p, times = 1 / (1 + np.exp(1 + 0.12 * (np.append(x, 30) - 2.5))), caught.sum(axis=1)
    own = times * np.log(p[:-1]) + (3 - times) * np.log1p(-p[:-1]) - np.log1p(-((1 - p[:-1]) ** 3))
    assert own.sum() > fit.log_likelihood - 1.92
    assert fit.profile().upper > 30 / p[-1] > 2000
