"""The commands for batch marks and depletion give what the library gives."""

import json

import pytest
from test_cli import run

import crjax

CATCHES = [131, 69, 99, 78, 56, 76, 49]


def rows(*arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)["estimators"]


@pytest.fixture
def passes(tmp_path):
    path = tmp_path / "passes.csv"
    path.write_text("pass,catch\n" + "".join(f"{i},{c}\n" for i, c in enumerate(CATCHES, 1)))
    return path


def test_three_numbers_are_enough():
    lines = [" ".join(line.split()) for line in run("petersen", 196, 90, 9).stdout.splitlines()]
    assert "chapman 1,791.7 496.8 1,101.0 to 4,150.0 exact ok 1" in lines
    assert "petersen 1,960.0 619.8 1,101.0 to 4,150.0 exact ok 1" in lines
    row, _ = rows("petersen", 196, 90, 9, "--interval", "poisson", "--level", 0.9)
    result = crjax.estimate(crjax.BatchMarks(90, 9, 196), "chapman", interval="poisson", level=0.9)
    assert (row["upper"], row["interval"]) == (result.upper, "poisson")
    assert [row["upper"] for row in rows("petersen", 196, 90, 0)] == [None, None]


@pytest.mark.parametrize("numbers", [(196, 9, 90), (0, 9, 0)])
def test_impossible_numbers_get_the_order_explained(numbers):
    result = run("petersen", *numbers)
    assert (result.exit_code, "Give M C R" in result.output) == (2, True)


def test_estimate_gives_the_catchability_and_the_plot(passes, tmp_path):
    names = "--estimator", "leslie", "--estimator", "carle-strub"
    row, _ = rows("estimate", passes, *names, "--ricker", "--plot", tmp_path / "line.svg")
    result = crjax.estimate(crjax.Removals(CATCHES), "leslie", ricker=True)
    assert (row["N"], row["q_se"]) == (result.N, result.details["q_se"])
    assert "Leslie plot" in (tmp_path / "line.svg").read_text("utf-8")
    text = run("estimate", passes, *names[:2], "--option", "ricker=true").stdout
    assert f"{result.details['q']:.3g}" in text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--estimator", "carle-strub", "--plot", "line.png"), "carle-strub has no plot"),
        (("--estimator", "leslie", "--plot", "line.png", "--by", "site"), "no --by"),
        (("--estimator", "leslie", "--interval", "exact"), "no option 'interval'"),
    ],
)
def test_estimate_refuses_what_does_not_apply(passes, options, words, monkeypatch):
    monkeypatch.chdir(passes.parent)
    result = run("estimate", passes, *options)
    assert (result.exit_code, words in result.output) == (2, True)
