"""A file for each register, on the command line."""

import hashlib
import json
import shlex
from pathlib import Path

import pytest
from test_cli import run

import crjax
from crjax.cli.option_groups import Source
from crjax.reading.request import flags

# 40 and 30 people, of whom 10 are in both.
CHAPMAN = 41 * 31 / 11 - 1


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, ids in {"a.csv": range(1, 41), "b.csv": range(31, 61)}.items():
        rows = (f'{one},"{"north, upper" if one < 4 else "south"}"\n' for one in ids)
        Path(name).write_text("person,region\n" + "".join(rows))
    Path("y=1.csv").write_text(Path("b.csv").read_text())
    Path("k=2.csv").write_text("gp,lab,n\n1,0,30\n0,1,20\n1,1,10\n")


@pytest.mark.parametrize(
    ("words", "names"),
    [
        ("police=a.csv clinic=b.csv --id person", ["police", "clinic"]),
        ("a.csv --id person y=1.csv", ["a", "y=1"]),
        ("p=q=a.csv clinic=y=1.csv --id person", ["p=q", "clinic"]),
        ("police=a.csv clinic=- --id person", ["police", "clinic"]),
        ("k=2.csv", ["gp", "lab"]),
    ],
)
def test_the_files_name_the_lists(words, names):
    options = ("--estimator", "chapman", "--json")
    result = run("estimate", *words.split(), *options, input=Path("b.csv").read_text())
    found = json.loads(result.stdout)
    assert found["data"]["names"] == names
    assert found["estimators"][0]["N"] == pytest.approx(CHAPMAN)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.csv b.csv", "--id"),
        ("hares M0", "is neither an option nor a file"),
        ("a.csv ./a.csv --id person", "both be the list 'a'"),
        ("police=a.csv --id person", "from 2 to"),
        ("police=a.csv clinic=c.csv --id person", "In register 'clinic': Cannot read c.csv"),
        ("a.csv b.csv --id person --absent b", "such as clinic,region=north"),
        ("a.csv b.csv --id person --table a.csv", "it holds the data"),
        ("police=a.csv clinic=b.csv --id person --table b.csv", "it holds the data"),
        ("k=2.csv --table k=2.csv", "it holds the data"),
    ],
)
def test_slips_are_named(words, message):
    result = run("estimate", *words.split(), "--estimator", "chapman")
    assert result.exit_code == 2
    assert message in result.stderr


def test_absent_is_the_same_in_python_and_in_a_command():
    absent = {"b": {"region": "north, upper"}}
    data = crjax.read({"a": "a.csv", "b": "b.csv"}, id="person", absent=absent)
    option, stratum = flags({"absent": absent})
    assert (option, data._gaps.unsurveyed) == ("--absent", 3)
    assert Source(["a.csv", "b.csv"], id="person", absent=[stratum]).read() == data


def test_the_report_names_each_file_and_its_command_repeats_it():
    data = crjax.read({"the police": "a.csv", "clinic": "y=1.csv"}, id="person")
    report = crjax.analyze(data, ["independence"]).to_dict()
    assert report["registers"] == [
        {
            "name": name,
            "source": path,
            "sha256": hashlib.sha256(Path(path).read_bytes()).hexdigest(),
        }
        for name, path in (("the police", "a.csv"), ("clinic", "y=1.csv"))
    ]
    again = json.loads(run(*shlex.split(report["command"])[1:], "--json").stdout)
    assert again["answer"] == report["answer"]
    assert again["registers"] == report["registers"]
