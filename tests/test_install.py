"""What a user installs is whole, and works away from the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
from places import ROOT
from test_package import imports

# The dependencies come from this environment, so these tests need no network.
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", "--no-cache-dir"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT)
    return next(folder.glob("crjax-*.whl"))


def git_url(folder):
    folder.mkdir()
    shutil.copytree(ROOT / "crjax", folder / "crjax")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Copy"]):
        call("git", *step, cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_writes_a_report(package, tmp_path):
    site = tmp_path / "site"
    call(*PIP, "install", *OFFLINE, "--target", site, package(tmp_path / "source"))
    there = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    assert str(site) in call(sys.executable, "-c", "import crjax; print(crjax.__file__)", **there)
    command = [site / "bin" / "crjax", "analyze", "lungworm", "--report", "report.html", "--json"]
    headline = json.loads(call(*command, **there))["headline"]
    assert "(plausible range 196 to " in headline
    assert headline in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_every_import_is_a_declared_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = project["dependencies"] + project["optional-dependencies"]["dask"]
    declared = {re.match(r"[\w-]+", line)[0] for line in lines}
    modules = {name.split(".")[0] for path in ROOT.glob("crjax/**/*.py") for name in imports(path)}
    providers = packages_distributions()
    # ArviZ 1.x brings arviz_stats.
    for module in modules - sys.stdlib_module_names - {"crjax", "arviz_stats"}:
        assert {name.lower().replace("_", "-") for name in providers[module]} & declared, module
