"""Arguments and commands on Windows. No test runs there: the platform and its shells are mocked."""

import json
import os
import re
import shlex
import sys
from types import SimpleNamespace

import pytest
import typer.core
from hypothesis import given
from hypothesis import strategies as st
from typer.main import get_command

from crjax import cli
from crjax.cli.app import app
from crjax.common import shell

NAMES = ["a & calc", "%PATH%", "$(calc)", '`a" | "b', "\u201d; calc", "!x!^", "~*", "<U+0024>"]
PATHS = ("file", "plan", "plot", "report", "save", "table")
# Either no character that a shell knows, or double quotes around none that cmd.exe or PowerShell
# expands there, with no backslash to escape the closing one.
INERT_WORD = r'[\w./\\:-]+|"[^"$%`!\u201c-\u201e\x00-\x1f]*(?<!\\)"'


def as_windows_passes_it(command):
    assert re.fullmatch(rf"(?:{INERT_WORD})(?: (?:{INERT_WORD}))*", command)
    return [word.strip('"') for word in re.findall(INERT_WORD, command)]


@pytest.fixture
def main(monkeypatch, capsys, tmp_path):
    """The program's own entry, on a mock of Windows, and with no lasting effect."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["crjax", *words])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    monkeypatch.setattr(shell, "on_windows", lambda: True)
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(os, "environ", {**os.environ, "HOME": str(tmp_path / "home")})
    monkeypatch.setattr(cli, "gc", SimpleNamespace(set_threshold=lambda *_: None, freeze=list))
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "home").mkdir()
    return run


@given(st.lists(st.sampled_from(NAMES) | st.text("a ,\\\n'\"$%<>U+024@#é;"), min_size=1))
def test_any_words_come_back_from_either_kind_of_shell(words):
    assert shlex.split(shell.command_line(words)) == words
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shell, "on_windows", lambda: True)
        passed = as_windows_passes_it(shell.command_line(words))
        assert list(map(shell.as_meant, passed)) == words


def test_ordinary_words_are_quoted_as_people_would(main):
    words = ["crjax", r"C:\data\år.csv", "--columns", "day 1,day 2", "--model", "[12,3]"]
    expected = r'crjax C:\data\år.csv --columns "day 1,day 2" --model "[12,3]"'
    assert shell.command_line(words) == expected
    assert shell.as_meant("<U+0436>") == "<U+0436>"


@pytest.mark.parametrize("word", ["~", "~/x", "h*", "$HOME"])
def test_only_paths_are_expanded(main, word):
    code, _, message = main("fit", "hares", "--model", "M0", "--columns", word)
    assert code == 2
    assert f"No column is named {word!r}" in message


def test_a_path_can_start_at_home(main, tmp_path):
    for path in (tmp_path / "home" / "passes.csv", tmp_path / "~root"):
        path.write_text("pass,catch\n1,60\n2,20\n")
    assert main("analyze", "~/passes.csv", "--report", "~/report.json")[0] == 0
    assert main("analyze", "~root", "--report", "~.json")[0] == 0
    assert (tmp_path / "home" / "report.json").exists()
    assert (tmp_path / "~.json").exists()


def test_every_path_parameter_expands_home():
    commands = get_command(app).commands.values()
    paths = [one for command in commands for one in command.params if one.name in PATHS]
    assert len(paths) >= 14
    assert all(one.callback.__name__ == "with_home" for one in paths)


def test_the_command_repeats_the_analysis(main, tmp_path):
    names = ["$a & `b`", "%PATH% | ^c"]
    file = tmp_path / "100% $(x) & y.csv"
    file.write_text(f"{','.join(names)},n\n1,0,30\n0,1,20\n1,1,10\n")
    _, first, _ = main(
        "analyze", file.name, "--columns", ",".join(names), "--model", "independence", "--json"
    )
    _, *words = as_windows_passes_it(json.loads(first)["command"])
    assert main(*words, "--json") == (0, first, "")


@pytest.mark.parametrize("name", ["12:30.html", "what?.html", "nul.csv", "Con.txt"])
def test_a_name_that_windows_lacks_is_refused(main, name):
    code, printed, message = main("analyze", "hares", "--report", name)
    assert (code, printed) == (2, "")
    assert "Windows does not allow" in message


def test_a_file_that_excel_holds_is_found_before_the_work(main, tmp_path, monkeypatch):
    def held(path, *arguments, **options):
        if path == table:
            raise PermissionError(13, "")
        return real(path, *arguments, **options)

    table, real = tmp_path / "table.csv", type(tmp_path).open
    table.touch()
    monkeypatch.setattr(type(table), "open", held)
    code, printed, message = main("analyze", "hares", "--report", "table.csv")
    assert (code, printed) == (2, "")
    assert "Is it open in another program?" in message
