"""Files that cannot be written, before the work and after it."""

import errno
import json
import os
from pathlib import Path

import pytest
from test_cli import run

import crjax
from crjax.report.diagnosis.result import Diagnosis


@pytest.fixture
def read_only(tmp_path, monkeypatch):
    """A folder whose permissions allow writing, though nothing can be made in it."""

    def refuse(path, *arguments, **options):
        if tmp_path in path.parents:
            raise OSError(errno.EROFS, "")
        return real(path, *arguments, **options)

    real = Path.open
    monkeypatch.setattr(Path, "open", refuse)
    return tmp_path


@pytest.mark.parametrize(
    ("command", "option", "name"),
    [
        ("analyze", "--report", "a.html"),
        ("diagnose", "--plot", "a.png"),
        ("search", "--plot", "a.png"),
        ("sample", "--plot", "a.png"),
        ("sample", "--save", "a.nc"),
        ("study", "--plot", "a.png"),
        ("study", "--table", "a.csv"),
    ],
)
def test_each_output_is_tried_before_the_input_is_read(read_only, command, option, name):
    result = run(command, "absent", option, read_only / name)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr == f"crjax: Cannot write {read_only / name}: Read-only file system.\n"


def test_a_cache_is_tried_too(read_only):
    assert crjax.enable_cache(read_only) is None


def test_the_name_is_tried_and_trying_leaves_nothing(tmp_path):
    (old := tmp_path / "old.txt").write_text("old")
    paths = (old, tmp_path / "new.txt", tmp_path / f"{'x' * 300}.txt")
    result = run("analyze", "absent", *(f"--report={path}" for path in paths))
    assert "File name too long" in result.stderr
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(old, "old")]


def test_a_failed_write_costs_neither_the_result_nor_the_other_files(tmp_path, monkeypatch):
    def replace(partial, target):
        if target.suffix == ".csv":
            raise OSError(errno.ENOSPC, "")
        real(partial, target)

    real, lost, kept = os.replace, tmp_path / "a.csv", tmp_path / "a.json"
    monkeypatch.setattr(os, "replace", replace)
    result = run("analyze", "lungworm", "--report", lost, "--report", kept, "--json")
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [kept])
    assert json.loads(result.stdout) == json.loads(kept.read_text())
    assert result.stderr == f"Saved {kept}\ncrjax: Cannot write {lost}: No space left on device.\n"


def test_a_plot_that_cannot_be_drawn_does_not_cost_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr(Diagnosis, "plot", lambda diagnosis: 1 / 0)
    result = run("diagnose", "lungworm", "--plot", tmp_path / "a.png")
    assert (result.exit_code, result.stdout) == (2, run("diagnose", "lungworm").stdout)
    assert "a.png: ZeroDivisionError" in result.stderr


def test_a_studys_table_never_replaces_its_plan(tmp_path):
    (plan := tmp_path / "plan.csv").write_text("N = [80]")
    result = run("study", plan, "--table", plan)
    assert (result.exit_code, plan.read_text()) == (2, "N = [80]")
    assert "it holds the data" in result.stderr
