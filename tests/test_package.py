"""The package as a whole: its layers, its manners on import, and its README."""

import ast
import re
import shlex
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from places import ROOT
from typer.testing import CliRunner

import crjax
from crjax.cli.app import app

README = (ROOT / "README.md").read_text(encoding="utf-8")
LAYERS = [
    "cli",
    "report",
    "effort",
    "studies",
    "selection",
    "posterior",
    "inference",
    "diagnostics",
    "estimators",
    "plots",
    "models",
    "numerics",
    "datasets",
    "reading",
    "data",
    "common",
]
STAGES = ["entry", "compare", "fit", "closed_form", "bootstrap", "profile", "maxima", "problem"]
CONTRACT = (
    "at_points",
    "row_by_row",
    "cells",
    "coefficients",
    "contract",
    "counts.truncated",
    "default_priors",
    "logit_sums",
    "nonparametric.free_mixing",
    "parameters",
    "predictors",
    "registry",
    "rows",
    "sample_sizes",
)


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_point_down():
    files = list((ROOT / "crjax").glob("*/**/*.py"))
    assert {path.relative_to(ROOT).parts[1] for path in files} == set(LAYERS)
    for path in files:
        layer = path.relative_to(ROOT).parts[1]
        allowed = {"_version", *LAYERS[LAYERS.index(layer) :]}
        if layer in ("numerics", "plots"):
            allowed = {layer, "common"}
        for module in imports(path):
            if module.startswith("crjax."):
                assert module.split(".")[1] in allowed, f"{path} imports {module}"
            if layer in ("inference", "posterior", "studies") and module.startswith("crjax.models"):
                assert module.removeprefix("crjax.models.") in CONTRACT, path


def test_the_stages_of_inference_import_only_earlier_ones():
    for path in (ROOT / "crjax" / "inference").glob("*/*.py"):
        for module in imports(path):
            if module.startswith("crjax.inference."):
                assert module.split(".")[2] in STAGES[STAGES.index(path.parent.name) :], path


def test_there_is_no_import_circle():
    """Imports inside functions count too."""
    graph = {}
    for path in (ROOT / "crjax").glob("*/**/*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        graph[name] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                graph[name] |= {node.module, *(f"{node.module}.{one.name}" for one in node.names)}
    assert set(graph) <= set(TopologicalSorter(graph).static_order())


def test_help_loads_no_jax():
    output = python(
        "import sys; from crjax.cli.app import app\n"
        "for command in ([], ['fit']): app([*command, '--help'], standalone_mode=False)\n"
        "assert not {'jax', 'pandas', 'numpy'} & set(sys.modules)"
    )
    assert "--bootstrap" in output


def test_a_fit_changes_no_global_state_and_returns_numpy():
    output = python(
        "import sys, warnings, jax, pandas, scipy.optimize, scipy.special\n"
        "before = dict(jax.config.values), list(warnings.filters)\n"
        "import crjax\n"
        "fit = crjax.fit(crjax.datasets.load('hepatitis'), 'M0')\n"
        "fit.profile(), fit.bootstrap(10)\n"
        "assert before == (dict(jax.config.values), list(warnings.filters))\n"
        "assert not {'matplotlib', 'numpyro', 'arviz'} & set(sys.modules)\n"
        "print(type(fit.N).__name__, jax.numpy.ones(1).dtype)"
    )
    assert output.split() == ["float", "float32"]


def test_the_readme_runs_and_shows_real_output(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    exec(code, {})
    printed = capsys.readouterr().out + repr(crjax.analyze(crjax.datasets.load("hares")))
    shown = re.findall(r"```text\n(.*?)```", README, re.DOTALL)
    assert len(shown) == 2
    for line in "".join(shown).splitlines():
        assert line in printed or line == "..."


@pytest.mark.slow
@pytest.mark.parametrize("command", re.findall(r"^crjax .*", README, re.MULTILINE))
def test_the_readme_commands_run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = shlex.split(command, comments=True)[1:]
    result = CliRunner().invoke(app, words)
    assert result.exit_code == 0, result.output
    expected = {"petersen": "2 samples", "rarefy": "extrapolated", "plan": "occasions reach a CV"}
    assert expected.get(words[0], "seen on") in result.stdout
    files = {word for word in words if re.fullmatch(r"\w+\.[a-z]+", word)}
    assert {path.name for path in tmp_path.iterdir()} == files
