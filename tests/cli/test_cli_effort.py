"""The commands for more effort give what the library gives."""

import pandas as pd
import pytest
from places import ROOT
from test_cli import run, run_json

import crjax

BEETLES = (ROOT / "examples" / "beetles.csv", "--tally", "captures")


def test_rarefy_compares_sites_and_saves_its_table_and_plot(tmp_path):
    wide = pd.read_csv(BEETLES[0], index_col="species")
    files = ("--table", tmp_path / "curves.csv", "--plot", tmp_path / "curves.svg")
    shown = run_json("rarefy", *BEETLES, "--by", "site", "--coverage", 0.9, *files)
    seen = {**(wide > 0).sum().to_dict(), "pooled": len(wide)}
    assert {row["site"]: row["n"] for row in shown["sites"]} == seen
    assert [row["coverage"] for row in shown["reached"][0]["rows"]] == pytest.approx([0.9] * 4)
    saved = pd.read_csv(files[1])
    assert list(saved.richness[saved.goal.isna()]) == pytest.approx(
        [row["richness"] for row in shown["rows"]]
    )
    assert "<svg" in files[3].read_text(encoding="utf-8")
    assert "The effort for a coverage of" in run("rarefy", *BEETLES, "--by", "site").output


def test_rarefy_warns_of_a_size_or_a_goal_past_twice_the_sample():
    assert "Past twice" not in run("rarefy", "hongkong_birds").output
    assert "Past twice" in run("rarefy", "hongkong_birds", "--sizes", "10,41").output
    assert "Past twice" in run("rarefy", "hongkong_birds", "--share", 0.999).output


def test_plan_takes_a_pilot_or_guesses(hares, tmp_path):
    quick = ("--from", 3, "--to", 3, "--replicates", 0)
    expected = crjax.plan(crjax.fit(hares, "M0"), 200, 3, replicates=0).table.cv[0]
    shown = run_json("plan", "hares", "--N", 200, *quick)
    assert (shown["data"]["n"], shown["rows"][0]["cv"]) == (68, pytest.approx(expected))
    files = ("--table", tmp_path / "plan.csv", "--plot", tmp_path / "plan.png")
    result = run("plan", "--model", "removal", "--N", 200, "--p", 0.5, *quick, *files)
    assert "3 passes reach a CV of 10%" in result.output
    assert pd.read_csv(files[1]).seen[0] == pytest.approx(175)
    assert files[3].stat().st_size > 5000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("rarefy", "hares", "--sizes", "1,000"), "write 1000"),
        (("rarefy", "hares", "--sizes", "many"), "--sizes takes numbers"),
        (("rarefy", "hares", "--coverage", 99), "such as 0.95"),
        (("rarefy", "hares", "--kind", "hill"), "equal-coverage"),
        (("plan",), "--N 500 --p 0.2"),
        (("plan", "hares", "--p", 0.2), "not both"),
        (("plan", "--N", 90, "--p", 0.2, "--occasions", 5), "--from and --to"),
        (("plan", "--N", 90, "--p", 0.2, "--from", 9, "--to", 4), "must rise"),
    ],
)
def test_bad_input_exits_with_its_cause(arguments, cause):
    result = run(*arguments)
    assert result.exit_code == 2
    assert cause in " ".join(result.output.split())
