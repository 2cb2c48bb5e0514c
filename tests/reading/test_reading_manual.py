"""The examples of docs/reference/input.md do what it says."""

import doctest

import pytest
from places import ROOT
from questions import offers, options

from crjax import DataError

MANUAL = (ROOT / "docs" / "reference" / "input.md").read_text(encoding="utf-8")


def table_under(heading):
    section = MANUAL.split(f"## {heading}\n")[1].split("\n#")[0]
    rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("|")]
    return [[cell.strip(" `") for cell in row] for row in rows[2:]]


@pytest.mark.parametrize(("layout", "row", "example", "needs", "n"), table_under("Layouts"))
def test_layouts(layout, row, example, needs, n, read):
    data = read(example.replace(" / ", "\n"), **options(needs))
    assert (data._origin.layout, data.n) == (layout, int(n))


@pytest.mark.parametrize(
    ("question", "example", "answer"), table_under("What stops, and what settles it")
)
def test_stops(question, example, answer, read):
    content = example.replace(" / ", "\n")
    with pytest.raises(DataError) as asked:
        read(content)
    assert all(f"{name}=" in str(asked.value) for name in options(answer))
    for chosen, _, n in offers(asked.value):
        assert read(content, **chosen).n == n
    assert read(content, **options(answer)).n > 0


def test_python_examples():
    examples = doctest.DocTestParser().get_doctest(MANUAL, {}, "input.md", None, 0)
    assert doctest.DocTestRunner().run(examples) == (0, len(examples.examples))
