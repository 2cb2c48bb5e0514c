"""From a season's sheet to densities, on the command line."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from crjax.cli.app import app

SHEET = """site,species,area,pass1,pass2,pass3
=weir,trout,200,32,16,8
=weir,eel,200,9,3,1
ford,trout,50,16,8,
ford,eel,50,18,6,
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "season.csv").write_text(SHEET)

    def run(command, *options):
        result = CliRunner().invoke(app, [command, "season.csv", *options, "--json"])
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return run


def test_a_table_and_plot_of_density(run, tmp_path):
    files = "--table", "d.csv", "--plot", "d.svg"
    found = run("fit", "--formula", "species", "--strata", "site,species", "--per", "area", *files)
    # Each pass takes half the trout, and two thirds of the eels.
    expected = pytest.approx([13.5 / 200, 64 / 200, 27 / 50, 32 / 50], rel=1e-6)
    assert [row["density"] for row in found["strata"]] == expected
    table = pd.read_csv("d.csv")
    assert (list(table.density), table.site[0]) == (expected, "'=weir")
    assert (tmp_path / "d.svg").stat().st_size


@pytest.mark.parametrize("command", ["compare", "average"])
def test_a_bare_formula_is_one_of_removal(run, command):
    (row,) = run(command, "--formula", "species")["models"]
    assert (row["model"], row["N"]) == ("removal(formula=species)", pytest.approx(136.5))
