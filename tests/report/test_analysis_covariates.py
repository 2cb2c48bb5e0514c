"""`analyze` uses the covariates that were named, and says which it could not."""

import numpy as np
import pandas as pd
import pytest
from places import DATA, ROOT
from scipy.special import expit

import crjax
from crjax.report.covariates import usable_covariates

SIZE = 3000
MALE = np.arange(SIZE) % 2 == 0
SEX = np.where(MALE, "m", "f")


def counted(**columns):
    """Males are seen seven times as often, so that without their sex the females pass unnoticed."""
    captures = np.random.default_rng(1).poisson(np.where(MALE, 2.1, 0.3))
    table = pd.DataFrame({"captures": captures, **columns})[captures > 0]
    return crjax.read(table, covariates=list(columns))


def test_covariates_become_terms_and_those_that_cannot_are_named():
    place = np.arange(SIZE)
    found = usable_covariates(
        counted(
            sex=SEX,
            year=2019 + place % 3,
            **{"body mass": place / 7},
            grid="north",
            ring=[f"r{i % 40}" for i in place],
            age=np.where(place % 5, 1.0 * place, np.nan),
        )
    )
    assert found.of_units == ("sex", "C(year)", "`body mass`")
    missing, too_many = found.left_out
    assert missing.startswith("'age' is in no model. Column 'age' has no value in")
    assert too_many.startswith("No model uses ring")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("behaviour", ["bold", "shy"]),
        ("first seen", pd.date_range("2020-05-01", periods=2)),
        ("a`b", ["x", "y"]),
        ("mass", [1.5, np.inf]),
    ],
)
def test_a_covariate_that_no_formula_takes_is_named_and_stops_nothing(name, values):
    table = pd.DataFrame([[1, 0, 1], [0, 1, 0]] * 20, columns=["day1", "day2", "day3"])
    table[name] = list(values) * 20
    found = usable_covariates(crjax.read(table, covariates=[name]))
    assert not found
    assert found.left_out[0].startswith(f"{name!r} is in no model.")


def test_models_that_were_asked_for_say_when_they_use_no_covariate():
    assert "None of these models uses" in crjax.analyze(counted(sex=SEX), "poisson").warnings[0]


@pytest.mark.slow
def test_a_kind_that_is_never_seen_twice_leaves_a_lower_limit_only():
    cells = [[a, b, c] for a in (0, 1) for b in (0, 1) for c in (0, 1)][1:]
    rows = [[*cell, "m", 37] for cell in cells] + [
        [*cell, "f", 20] for cell in np.eye(3, dtype=int)
    ]
    table = pd.DataFrame(rows, columns=["police", "clinic", "shelter", "sex", "count"])
    analysis = crjax.analyze(crjax.read(table, covariates=["sex"]))
    assert analysis.answer.plausible[1] == np.inf
    assert "hardly ever seen twice" in " ".join(analysis.summary)


@pytest.mark.slow
def test_a_measurement_joins_the_models_that_the_search_chose():
    rng = np.random.default_rng(2)
    age = rng.normal(size=SIZE)
    listed = rng.random((SIZE, 3)) < expit(-1 + 0.8 * age)[:, None]
    table = pd.DataFrame(1 * listed, columns=["police", "clinic", "shelter"]).assign(age=age)
    analysis = crjax.analyze(crjax.read(table[listed.any(axis=1)], covariates=["age"]))
    assert "age" not in analysis.searches[0].model
    assert all("age*(police + clinic + shelter)" in name for name in analysis.answer.supported)
    assert analysis.answer.lower < SIZE < analysis.answer.upper


def test_a_column_that_was_not_named_is_not_used():
    assert not usable_covariates(crjax.read(ROOT / "examples" / "mice.csv"))


def test_the_sites_of_removals_are_no_covariate_but_their_width_is():
    table = pd.DataFrame({"site": list("abcd"), "width": [2.5, 3.1, 6.0, 4.2]})
    table[["pass1", "pass2"]] = [[50, 10], [40, 12], [30, 20], [45, 20]]
    found = usable_covariates(crjax.read(table, covariates=["site", "width"]))
    assert (found.of_units, found.left_out) == (("width",), ())


@pytest.mark.slow
def test_counts_are_modelled_by_a_covariate_that_matters():
    answer = crjax.analyze(counted(sex=SEX)).answer
    assert all("formula=sex" in name for name in answer.supported)
    assert answer.lower < SIZE < answer.upper
    assert answer.plausible[0] < SIZE < answer.plausible[1]


@pytest.mark.slow
def test_lists_are_searched_with_their_covariates():
    listed = np.random.default_rng(2).random((SIZE, 3)) < expit(-1.8 + 1.6 * MALE)[:, None]
    table = pd.DataFrame(1 * listed, columns=["police", "clinic", "shelter"]).assign(sex=SEX)
    analysis = crjax.analyze(crjax.read(table[listed.any(axis=1)], covariates=["sex"]))
    assert "sex*(police + clinic + shelter)" in analysis.searches[0].model
    assert analysis.answer.lower < SIZE < analysis.answer.upper


@pytest.mark.slow
def test_the_weather_of_each_night_enters_the_models():
    """The mice were simulated as 180, trap-shy and easier to catch on warm nights."""
    files = ROOT / "examples" / "mice.csv", ROOT / "examples" / "nights.csv"
    analysis = crjax.analyze(crjax.read(files[0], occasion_covariates=files[1]))
    best = analysis.table.sort_values("aic").model.iloc[0]
    assert best == "capture(formula=temperature + behaviour)"
    assert analysis.answer.plausible[0] < 180 < analysis.answer.plausible[1]


@pytest.mark.slow
def test_plots_get_no_serial_model_and_no_search():
    table = pd.read_csv(DATA / "inputs" / "wide_table.csv").head(6)
    analysis = crjax.analyze(crjax.read(table, layout="species-columns"))
    assert analysis.table.model.tolist() == [
        "M0", "independence", "ho2", "logistic-normal", "latent-class"
    ]  # fmt: skip
    assert analysis.searches == ()
