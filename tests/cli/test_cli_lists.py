"""The commands for lists with covariates give what the library gives."""

import pandas as pd
import pytest
from test_cli import run, run_json
from test_hierarchical_strata import FORMULA, read, registers

import crjax


@pytest.fixture(scope="module")
def frame():
    return registers("C")


@pytest.fixture
def path(frame, tmp_path):
    frame.to_csv(tmp_path / "lists.csv", index=False)
    return tmp_path / "lists.csv"


def test_a_fit_with_odds_ratios_and_strata(frame, path):
    fit, options = crjax.fit(read(frame), FORMULA), ("--model", FORMULA, "--strata", "region")
    shown = run_json("fit", path, *options)
    assert [row["N"] for row in shown["strata"]] == pytest.approx(list(fit.strata("region").N))
    assert shown["coefficients"][3]["odds_ratio"] == pytest.approx(2.718281828 ** fit.params["A:B"])
    assert "odds ratio" in run("fit", path, *options).output


def test_a_search_with_a_covariate(path):
    shown = run_json("search", path, "--covariate", "C(sex)")
    assert (shown["model"], shown["covariates"]) == (FORMULA.replace("sex", "C(sex)"), ["C(sex)"])


def test_a_search_by_group(frame, path):
    table = crjax.search(read(frame), by="region", replicates=40, seed=3)
    options = "--by", "region", "--bootstrap", 40, "--seed", 3
    shown = run_json("search", path, *options)
    assert [row["upper"] for row in (*shown["groups"], shown["total"])] == list(table.upper)
    assert shown["groups"][1]["model"] == "A + B"
    assert "total" in run("search", path, *options).output
    assert run("search", path, *options, "--interval", "bca").exit_code == 2


def test_sensitivity(tmp_path):
    options = "--model", "[12,13,23]", "--odds-ratios", "1/2,1", "--reach", 545
    files = "--table", tmp_path / "table.csv", "--plot", tmp_path / "plot.png"
    shown, unseen = run_json("sensitivity", "hepatitis", *options, *files), 28 * 69 * 55 * 63 / 6426
    assert [row["N"] for row in shown["rows"]] == pytest.approx([271 + 2 * unseen, 271 + unseen])
    assert shown["reached"] == [{"N": 545, "odds_ratio": pytest.approx(unseen / 274)}]
    assert list(pd.read_csv(tmp_path / "table.csv").odds_ratio) == [0.5, 1]
    assert (tmp_path / "plot.png").stat().st_size
    assert (
        "N would be 545 at an odds ratio of 3.8" in run("sensitivity", "hepatitis", *options).output
    )
    assert run("sensitivity", "hepatitis", "--model", "[12]", "--odds-ratios", "x").exit_code == 2


@pytest.mark.slow
def test_the_answer_allows_for_dependence_where_a_list_was_absent(frame):
    analysis = crjax.analyze(read(frame[frame.sex == "m"]), ordered=False)
    assert analysis.searches[0].model == "A*B + A*C"
    assert analysis.answer.lower < 3600 < analysis.answer.upper
