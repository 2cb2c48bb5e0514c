"""The average over graphs, and groups sampled apart, on the command line."""

import json

import pytest
from marks import thorough_but
from typer.testing import CliRunner

import crjax
from crjax.cli.app import app

COUNTS = {"north": [60, 49, 24, 47, 22, 19, 12], "south": [90, 80, 15, 70, 12, 14, 3]}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [
        f"{','.join(f'{code:03b}')},{region},{count}\n"
        for region, counts in COUNTS.items()
        for code, count in enumerate(counts, start=1)
    ]
    (tmp_path / "lists.csv").write_text("A,B,C,region,count\n" + "".join(rows))

    def run(*options, code=0):
        command = ["sample", "lists.csv", "--model", "graph-average", "--draws", "100", *options]
        result = CliRunner().invoke(app, command)
        assert result.exit_code == code, result.output
        return json.loads(result.stdout) if "--json" in options else result.output

    return run


def test_the_graphs_are_shown_and_no_chain_is_claimed(run):
    result, shown = run("--delta", "0.5", "--no-saturated", "--json"), run()
    assert result["model"] == "graph-average(delta=0.5, saturated=False)"
    assert len(result["graphs"]) == 7
    assert sum(row["probability"] for row in result["graphs"]) == pytest.approx(1)
    assert "[1,2,3]" in shown
    assert "R-hat" not in shown


def test_groups_and_their_total(run):
    result = run("--by", "region", "--seed", "1", "--json")
    assert [(row["region"], row["n"]) for row in result["groups"]] == [
        ("north", 233),
        ("south", 284),
    ]
    assert (result["by"], result["seed"], result["total"]["n"]) == (["region"], 1, 517)
    assert f"{result['total']['N']:,.0f}" in run("--by", "region", "--seed", "1")
    assert "take no --by" in run("--by", "region", "--save", "run.nc", code=2)


@pytest.mark.slow
@pytest.mark.parametrize("delta", thorough_but(["0.125", "0.000001"], "0.000001"))
def test_it_is_saved_and_drawn_however_heavy_its_tail(run, tmp_path, delta):
    result = run("--delta", delta, "--save", "run.nc", "--plot", "run.png", "--json")
    assert crjax.load_posterior("run.nc").to_dict() == result
    assert (tmp_path / "run.png").stat().st_size
