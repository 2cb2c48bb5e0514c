"""The commands of a trapping study give what the library gives."""

import json

import pandas as pd
import pytest
from places import ROOT
from test_cli import run, run_json

import crjax
from crjax.models import Capture

LOG, NIGHTS = ROOT / "examples" / "mice.csv", ROOT / "examples" / "nights.csv"
MICE = (LOG, "--occasion-covariates", NIGHTS)
FORMULA = "sex + temperature + behaviour"


@pytest.fixture(scope="module")
def mice():
    return crjax.read(LOG, occasion_covariates=NIGHTS)


def test_fit_takes_a_formula_of_capture(mice, tmp_path):
    options = ("--strata", "sex,grid", "--at", "temperature=10", "--estimate-c-hat", 4, "--seed", 2)
    content = run_json("fit", *MICE, "--formula", FORMULA, *options, "--plot", tmp_path / "p.png")
    fit = crjax.fit(mice, Capture(FORMULA))
    assert (content["N"], content["aicc"]) == pytest.approx((fit.N, fit.aicc))
    assert [row["N"] for row in content["strata"]] == pytest.approx(
        list(fit.strata(["sex", "grid"]).N)
    )
    chances = fit.probabilities({"temperature": 10}).table
    assert [row["p"] for row in content["probabilities"]] == pytest.approx(list(chances.p))
    assert content["c_hat"]["c_hat"] == pytest.approx(fit.c_hat(4, seed=2).c_hat)
    assert (content["data"]["unsurveyed"], content["data"]["lost"]) == (58, 5)
    assert (tmp_path / "p.png").stat().st_size


def test_average_prints_and_saves_the_table(mice, tmp_path):
    models = ("--model", "Mb", "--model", f"capture ~ {FORMULA}")
    arguments = ("average", *MICE, *models, "--c-hat", 1.5, "--strata", "sex")
    found = crjax.average(mice, ["Mb", Capture(FORMULA)], c_hat=1.5)
    content = run_json(*arguments)
    assert [content[key] for key in ("N", "se", "upper")] == pytest.approx(
        [found.N, found.se, found.upper]
    )
    printed = run(*arguments, "--table", tmp_path / "table.csv").stdout
    assert "QAICc" in printed
    assert f"N = {found.N:.1f}" in printed
    saved = pd.read_csv(tmp_path / "table.csv")
    assert list(saved.N) == pytest.approx([*found.table.N, found.N, *found.strata("sex").N])
    assert list(saved.stratum[-2:]) == ["F", "M"]


def test_compare_ranks_the_models(hares):
    content = run_json("compare", "hares", "--model", "M0", "--model", "Mt")
    weights = crjax.compare(hares, ["M0", "Mt"]).weight
    assert [row["weight"] for row in content["models"]] == pytest.approx(list(weights))
    lines = run("compare", "hares", "--model", "Mt", "--model", "M0").stdout.splitlines()
    assert [line.split()[0] for line in lines[-2:]] == ["M0", "independence"]


def test_closure_of_all_the_units_or_by_group(mice, hares):
    whole = run_json("closure", "hares")
    assert (whole["statistic"], whole["otis"]["p_value"]) == pytest.approx((3.1461131, 0.3778781))
    assert "eterogeneity" in run("closure", "hares").stdout
    assert "--by" in run("closure", LOG).stderr
    rows = run_json("closure", LOG, "--by", "grid")["groups"]
    expected = crjax.diagnostics.closure_test(mice, by="grid").p_value
    assert [row["p_value"] for row in rows] == pytest.approx(list(expected))


@pytest.mark.parametrize("header", ["site,year", '"site,year",other'])
def test_a_comma_parts_names_unless_a_column_has_it(header):
    piped = f"captures,count,{header}\n1,30,a,1\n2,10,a,1\n1,8,b,1\n2,4,b,1\n"
    content = run_json("estimate", "-", "--estimator", "chao", "--by", "site,year", input=piped)
    assert content["by"] == (["site,year"] if "other" in header else ["site", "year"])
    assert [row["N"] for row in content["estimators"]] == [40 + 45, 12 + 8]


def test_an_estimator_takes_its_options(hares):
    content = run_json("estimate", "hares", "--estimator", "jackknife", "--option", "order=1")
    assert content["estimators"][0]["N"] == pytest.approx(68 + 25 * 5 / 6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("fit", *MICE, "--formula", "occasion + temperature"), "temperature is confounded"),
        (("fit", *MICE, "--model", "ho2"), "ho2 model cannot allow for 58 units not sought"),
        (("fit", "hares"), "Give a model"),
        (("average", "hares"), "Name the models"),
        (("compare", "hares", "--model", "M0", "--table", "table.txt"), ".csv"),
        (("estimate", "hares", "--estimator", "chao", "--option", "level=2"), "option 'level'"),
    ],
)
def test_bad_input_is_named(arguments, message):
    result = run(*arguments)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


@pytest.mark.slow
def test_analyze_uses_only_the_models_that_allow_for_gaps(tmp_path):
    result = run("analyze", LOG, "--report", tmp_path / "report.html", "--json")
    assert result.exit_code == 0, result.output
    content = json.loads(result.stdout, parse_constant=pytest.fail)
    names = {"M0", "independence", "Mb", "Mtb", "logistic-normal", "latent-class"}
    assert {row["model"] for row in content["models"]} == names
    assert content["estimators"] == content["bounds"] == []
    assert 156 < content["answer"]["at_least"] <= 180
    assert "5 units lost on capture" in (tmp_path / "report.html").read_text("utf-8")
