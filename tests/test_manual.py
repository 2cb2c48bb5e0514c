"""The manual: its guides run, its links lead somewhere, and its API page is the public surface."""

import doctest
import inspect
import re
import shlex
import shutil
from importlib import import_module
from operator import attrgetter

import pytest
from places import ROOT
from typer.testing import CliRunner

import crjax
from crjax.cli.app import app

DOCS = ROOT / "docs"
GUIDES = {
    path.stem: text
    for path in sorted(DOCS.glob("guide/*.md"))
    if "```pycon" in (text := path.read_text(encoding="utf-8"))
}
API = (DOCS / "reference" / "api.md").read_text(encoding="utf-8")
API_ROWS = [
    row.split("|")[1:4]
    for table in re.findall(r"\| members \|\n.*\n((?:\|.*\n)+)", API)
    for row in table.splitlines()
]


@pytest.fixture(params=GUIDES)
def guide(request, tmp_path, monkeypatch):
    """Its text, in a folder that holds the files that it shows."""
    text = GUIDES[request.param]
    names = re.findall(r'>>> \w+ = crjax\.read\("([^/]*?)"', text)
    for name, table in zip(names, re.findall(r"```csv\n(.*?)```", text, re.DOTALL), strict=True):
        (tmp_path / name).write_text(table, encoding="utf-8")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return text


def test_a_guide_shows_real_output(guide):
    examples = doctest.DocTestParser().get_doctest(guide, {}, "guide", None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(examples)
    assert attempted == guide.count("\n>>> ")
    assert not failed


@pytest.mark.slow
def test_the_commands_of_a_guide_run(guide):
    commands = re.findall(r"^crjax .*", guide, re.MULTILINE)
    assert commands
    for command in commands:
        result = CliRunner().invoke(app, shlex.split(command)[1:])
        assert result.exit_code == 0, result.output


def test_the_api_page_lists_the_public_names_and_no_others():
    public = {name for name in crjax.__all__ if not inspect.ismodule(getattr(crjax, name))}
    for package in ("datasets", "diagnostics", "models"):
        public |= {f"{package}.{name}" for name in getattr(crjax, package).__all__}
    listed = {"__version__"}
    for names, _, _ in API_ROWS:
        if "](" not in names:
            listed.update(re.findall(r"`([\w.]+)`", names))
    assert listed == public
    assert all(attrgetter(name)(crjax) is not None for name in public)


@pytest.mark.parametrize(
    ("names", "members"),
    [
        pytest.param(names, members, id=names.split("`")[1])
        for names, _, members in API_ROWS
        if members.strip()
    ],
)
def test_the_listed_members_exist_and_are_just_those_described(names, members):
    (name,) = re.findall(r"`([\w.]+)`", names)
    home = re.search(r"crjax/[\w/]+", names)
    kind = attrgetter(name)(import_module(home[0].replace("/", ".")) if home else crjax)
    for method in re.findall(r"`(\w+)\(\)`", members):
        assert inspect.getdoc(getattr(kind, method)), method

    section = inspect.getdoc(kind).partition("Attributes:\n")[2]
    described = ", ".join(re.findall(r"^ {4}(\w[\w, ]*):", section, re.MULTILINE))
    attributes = re.findall(r"`(\w+)`", members)
    assert sorted(re.findall(r"\w+", described)) == sorted(attributes)
    holder = kind
    if name in ("Histories", "Frequencies", "Removals", "Successes"):
        holder = kind(
            {1: 2} if name == "Frequencies" else [[1, 0], [1, 1]],
            **({"trials": 2} if name == "Successes" else {}),
        )
    elif name == "BatchMarks":
        holder = kind(90, 9, 196)
    assert set(attributes) <= {*dir(holder), *getattr(kind, "__dataclass_fields__", ())}


def test_links_in_the_manual_lead_somewhere():
    """On disk and on a git host, that is. `make docs` checks the site."""
    for page in [ROOT / "README.md", *DOCS.rglob("*.md"), *ROOT.glob("notebooks/*.ipynb")]:
        for link in re.findall(r"\]\((?!https?:)([\w./#-]+)\)", page.read_text(encoding="utf-8")):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            assert target.exists(), (page.name, link)
            if anchor and target.suffix == ".md":
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
                assert anchor in anchors, (page.name, link)


def test_the_index_links_every_page():
    linked = re.findall(r"\]\(([\w/-]+\.md)", (DOCS / "index.md").read_text(encoding="utf-8"))
    assert {DOCS / page for page in linked} == set(DOCS.rglob("*.md")) - {DOCS / "index.md"}


def test_the_pages_that_the_code_names_exist():
    missing = [
        (path.name, page)
        for folder in ("benchmarks", "crjax", "examples", "tests")
        for path in (ROOT / folder).rglob("*.py")
        for page in re.findall(r"docs/[\w/-]+\.md", path.read_text(encoding="utf-8"))
        if not (ROOT / page).exists()
    ]
    assert missing == []
