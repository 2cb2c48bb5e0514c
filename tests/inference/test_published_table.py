"""AICc, model averages, c-hat and capture probabilities, against their formulas."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from capture_oracle import NIGHTS, TEMPERATURE, WEATHER, hessian, named, trap
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import crjax
from crjax.inference.compare.averaging import _combined
from crjax.models import Capture, Regression

TRUTH = {"Intercept": -2.4, "sex[T.m]": 0.5, "temperature": 0.1, "behaviour": 0.5}
FULL = Capture("sex + temperature + behaviour")
OTIS = ["M0", "Mt", "Mb"]


@cache
def mice():
    trapped = trap(named(TRUTH), 400, seed=1, closed=True, risk=0.1)
    return trapped, crjax.read(trapped.sheet, occasion_covariates=WEATHER)


def akaike(scores):
    return special.softmax(-np.asarray(scores) / 2)


@pytest.mark.parametrize("c_hat", [1.0, 1.8])
def test_the_table_has_parameters_aicc_and_weights(hares, c_hat):
    fits, table = [crjax.fit(hares, name) for name in OTIS], crjax.compare(hares, OTIS, c_hat=c_hat)
    k, loss = np.array([1, 6, 2]), np.array([-2 * fit.log_likelihood for fit in fits])
    scores = loss / c_hat + 2 * k + 2 * k * (k + 1) / (68 - k - 1)
    assert list(table.columns[-4:]) == ["warnings", "parameters", "aicc", "weight"]
    assert list(table.parameters) == list(k)
    assert table.aicc.to_numpy() == pytest.approx(scores)
    assert table.weight.to_numpy() == pytest.approx(akaike(scores))
    assert list(table.se) == pytest.approx([fit.se * c_hat**0.5 for fit in fits])
    level = stats.chi2.cdf(c_hat * stats.chi2.ppf(0.95, 1), 1)
    assert table.upper[0] == pytest.approx(fits[0].profile(level=level).upper, rel=1e-5)


@pytest.mark.parametrize("c_hat", [0, -1, np.nan, "2", 1000])
def test_a_senseless_c_hat_is_refused(hares, c_hat):
    with pytest.raises(ValueError, match="c_hat"):
        crjax.compare(hares, "M0", c_hat=c_hat)


def test_a_c_hat_below_one_narrows_nothing(hares):
    plain, low = (crjax.compare(hares, "M0", c_hat=c_hat).iloc[0] for c_hat in (1, 0.6))
    assert (low.se, low.aicc, low.upper) == (plain.se, plain.aicc, plain.upper)
    assert "so 1 was used" in low.warnings[-1]


def test_too_few_units_for_a_model_give_it_no_weight():
    few = crjax.Histories([[1, 1, 0, 1, 0, 1], [1, 0, 1, 1, 1, 0], [0, 1, 0, 0, 0, 0]], [2, 2, 2])
    table = crjax.compare(few, ["M0", "Mt"])
    assert (list(table.weight), table.aicc[1]) == ([1, 0], np.inf)


def test_weights_are_within_each_group():
    data = crjax.read(trap(named(TRUTH), 400, seed=1).sheet)
    table = crjax.compare(data, OTIS, by="grid")
    for _, rows in table.groupby("grid"):
        assert rows.weight.to_numpy() == pytest.approx(akaike(rows.aicc))


def test_full_likelihoods_are_compared_on_the_same_groups():
    """With an N for each sex on each grid, as MARK would have it, whatever the formula."""
    trapped, data = mice()
    table = crjax.compare(data, ["Mb", FULL], method="unconditional")
    assert list(table.parameters) == [2 + 4, 4 + 4]
    assert table.aic[1] == pytest.approx(crjax.fit(data, FULL, method="unconditional").aic)
    held = {"sex[T.m]": 0, "temperature": 0}
    same = crjax.fit(data, FULL, method="unconditional", fixed=held)
    assert (table.N[0], table.aic[0]) == pytest.approx((same.N, same.aic))
    assert table.n[0] == len(trapped.animals)


def test_the_average_and_its_strata_follow_the_formula():
    data, models = mice()[1], [FULL, Capture("sex + temperature"), "Mb"]
    found, fits = crjax.average(data, models, c_hat=2), [crjax.fit(data, one) for one in models]
    weights = akaike(found.table.aicc)
    assert weights.max() < 0.95

    def expected(rows):
        n, sizes = rows[0].n, np.array([row.N for row in rows])
        size = weights @ sizes
        variance = weights @ (2 * np.array([row.se for row in rows]) ** 2 + (sizes - size) ** 2)
        spread = np.exp(stats.norm.isf(0.025) * np.sqrt(np.log1p(variance / (size - n) ** 2)))
        return [size, variance**0.5, n + (size - n) / spread, n + (size - n) * spread]

    assert [found.N, found.se, found.lower, found.upper] == pytest.approx(expected(fits))
    strata = found.strata(["sex", "grid"])
    parts = [fit.strata(["sex", "grid"]).loc["m", "south"] for fit in fits]
    assert list(strata.loc["m", "south"])[1:] == pytest.approx(expected(parts))
    assert (strata.N.sum(), found.status) == (pytest.approx(found.N), "ok")
    assert found.strata().upper["all"] == found.upper


def test_a_weighty_model_without_a_finite_size_is_never_hidden():
    # First captures rise, so a response to capture can explain any N.
    rng = np.random.default_rng(3)
    matrix = rng.random((90, 6)) < 0.06
    matrix[np.arange(90), np.repeat(np.arange(6), [13, 14, 15, 15, 16, 17])] = True
    matrix &= np.arange(6) >= np.repeat(np.arange(6), [13, 14, 15, 15, 16, 17])[:, None]
    found = crjax.average(crjax.Histories(matrix), ["M0", "Mb"])
    assert list(found.table.status) == ["ok", "unbounded"]
    assert found.table.weight.min() > 0.01
    assert (found.status, found.N, found.upper) == ("unbounded", np.inf, np.inf)
    assert 90 < found.lower <= found.table.lower[1]
    assert "Mb is unbounded" in found.warnings[0]
    assert f"{found.table.N[0]:,.1f}" in found.warnings[1]
    assert found.strata().N["all"] == np.inf


def test_a_model_that_sees_everyone_still_has_an_uncertain_size():
    data = crjax.Histories([[1, 1, 0], [1, 0, 1], [1, 0, 0], [1, 1, 1]], [5, 4, 6, 3])
    found = crjax.average(data, ["Mt"])
    assert (found.status, found.N) == ("boundary", pytest.approx(18))
    assert found.upper >= crjax.fit(data, "Mt").profile().upper - 1e-6 > 18


@pytest.mark.parametrize("model", ["npmle", "Mth-chao"])
def test_a_lower_bound_is_not_averaged(hares, model):
    with pytest.raises(ValueError, match=f"{model} model gives a lower bound"):
        crjax.average(hares, ["Mt", model])


SIZES = st.floats(50, 1e6) | st.sampled_from([np.inf, np.nan])


@given(st.lists(st.tuples(SIZES, st.floats(0.1, 1e4), st.floats(0, 30)), min_size=1, max_size=6))
def test_an_average_lies_among_its_models_and_within_its_limits(models):
    sizes, errors, scores = map(np.array, zip(*models, strict=True))
    weights, is_finite = akaike(scores), np.isfinite(sizes)
    rows = pd.DataFrame(
        {"N": sizes, "se": errors, "lower": 50.0, "upper": np.inf, "weight": weights}
    )
    found = _combined(rows.to_dict("records"), 50, 0.95)
    assert found.lower >= 50
    if weights[~is_finite].sum() >= 0.01:
        assert (np.isfinite(found.N), found.upper) == (False, np.inf)
    else:
        assert sizes[is_finite].min() - 1e-6 <= found.N <= sizes[is_finite].max() + 1e-6
        assert found.lower - 1e-6 <= found.N < found.upper
        assert found.se >= errors[is_finite].min() * (1 - 1e-9)


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("model", ["Mb", FULL])
def test_c_hat_is_the_size_of_the_groups_in_which_animals_move(model, copies):
    truth = TRUTH if model is FULL else {"Intercept": -1.2, "behaviour": 0.5}
    gaps = {"closed": True, "risk": 0.03} if model is FULL else {}
    sheet = trap(named(truth), 5000, seed=4, **gaps).sheet.assign(count=copies)
    found = crjax.fit(crjax.read(sheet, occasion_covariates=WEATHER), model).c_hat(20, seed=1)
    # G2 has 60 df or more, so its own error is a fifth at most.
    assert found.c_hat == pytest.approx(copies, rel=0.35)
    assert (found.p_value < 0.05) == (copies > 1)
    assert found.c_hat == found.deviance / found.replicates.mean()


def test_c_hat_of_a_table_and_of_its_units_agree(hares):
    table, units = (crjax.fit(hares, one).c_hat(40, seed=1) for one in ("Mb", Capture("behaviour")))
    assert units.deviance == pytest.approx(crjax.fit(hares, "Mb").deviance)
    assert units.c_hat == pytest.approx(table.c_hat, rel=0.1)
    assert crjax.compare(hares, "Mb", c_hat=table).se[0] == pytest.approx(
        crjax.fit(hares, "Mb").se * table.c_hat**0.5
    )


def test_probabilities_have_the_limits_of_their_logits():
    trapped, data = mice()
    fit = crjax.fit(data, FULL)
    names, theta = list(fit.params), np.array(list(fit.params.values()))
    covariance = np.linalg.inv(
        -hessian(lambda x: trapped.conditional(named(dict(zip(names, x, strict=True))))[0], theta)
    )
    table = fit.probabilities(level=0.9).table
    assert list(table.columns[:3]) == ["sex", "capture", "occasion"]
    assert len(table) == 2 * (6 + 5)
    row = table.set_index(["sex", "capture", "occasion"]).loc["m", "recapture", NIGHTS[2]]
    x = pd.Series({"Intercept": 1, "sex[T.m]": 1, "temperature": TEMPERATURE[2], "behaviour": 1})
    logit, error = x[names] @ theta, np.sqrt(x[names] @ covariance @ x[names])
    expected = special.expit(logit + stats.norm.isf(0.05) * error * np.array([0, -1, 1]))
    assert [row.p, row.lower, row.upper] == pytest.approx(expected, rel=1e-4)


def test_probabilities_at_given_covariates_keep_the_fits_own_coding():
    trapped, data = mice()
    fit = crjax.fit(data, Capture("grid + scale(weight) + temperature + effort + behaviour"))
    b, weight = fit.params, trapped.animals.weight
    table = fit.probabilities({"weight": [15, 18, 21, 24], "temperature": 20}).table
    south = table.query("grid == 'south' and weight == 24 and capture == 'first'")
    effort = trapped.animals.query("grid == 'south'")[[f"effort{j}" for j in (2, 3, 5, 6)]].mean()
    logit = b["Intercept"] + b["grid[T.south]"] + 20 * b["temperature"] + b["effort"] * effort
    logit += b["scale(weight)"] * (24 - weight.mean()) / weight.std()
    assert list(south.occasion) == [NIGHTS[j] for j in (1, 2, 4, 5)]
    assert south.p.to_numpy() == pytest.approx(special.expit(logit.to_numpy()))
    assert (
        "values of temperature lie well beyond"
        in fit.probabilities({"temperature": 20}).warnings[0]
    )
    for at, message in (({"size": 1}, "no covariate 'size'"), ({"grid": "east"}, "no level east")):
        with pytest.raises(ValueError, match=message):
            fit.probabilities(at)


def test_probabilities_of_models_without_a_formula_of_capture(hares):
    fit = crjax.fit(hares, "Mt")
    caught = hares.counts @ hares.matrix
    assert fit.probabilities().table.p.to_numpy() == pytest.approx(caught / fit.N)
    by_sex = crjax.fit(mice()[1], Regression(crjax.models.Mb(), "sex"))
    table = by_sex.probabilities().table.groupby(["sex", "capture"]).p.mean()
    first = special.expit(by_sex.params["Intercept"] + by_sex.params["sex[T.m]"])
    assert (table["m", "first"], table["m", "recapture"]) == pytest.approx(
        (first, by_sex.params["c"])
    )
    with pytest.raises(ValueError, match="ho2 model gives no table of chances"):
        crjax.fit(hares, "ho2").probabilities()


def test_an_empty_occasion_has_a_probability_of_zero_and_no_limits(hares):
    matrix = hares.matrix * (np.arange(6) != 2)
    data = crjax.Histories(matrix, hares.counts).incomplete()
    row = crjax.fit(data, "Mt").probabilities().table.iloc[2]
    assert row.p == 0
    assert np.isnan([row.lower, row.upper]).all()


def test_probabilities_are_plotted_by_occasion_or_against_a_covariate():
    import matplotlib.pyplot as plt

    fit = crjax.fit(mice()[1], FULL)
    ax = fit.probabilities().plot()
    assert [label.get_text() for label in ax.get_xticklabels()] == NIGHTS
    curves = fit.probabilities({"temperature": np.linspace(5, 15, 7)})
    ax = curves.plot()
    assert (ax.get_xlabel(), len(ax.lines)) == ("temperature", 4)
    assert ax.lines[0].get_ydata()[0] == curves.table.p[0]
    plt.close("all")


def test_a_closed_form_by_group_keeps_a_row_for_each():
    sheet = pd.DataFrame(
        {"captures": [1, 2, 3, 1, 2, 1], "count": [30, 10, 2, 8, 4, 0], "site": list("aaabbc")}
    )
    table = crjax.estimate(crjax.read(sheet), "chao", by="site")
    assert list(table.N[:2]) == pytest.approx([42 + 30**2 / 20, 12 + 8**2 / 8])
    assert list(table.status) == ["ok", "ok", "not-identified"]
    with pytest.raises(crjax.DataError, match="needs capture histories"):
        crjax.estimate(crjax.read(sheet), "chapman", by="site")
