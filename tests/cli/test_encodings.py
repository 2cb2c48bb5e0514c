"""Streams that lack some characters, as a redirect on Windows does."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress

import pytest
from test_report import analysis_of
from typer.main import get_command

import crjax
from crjax.cli.app import app
from crjax.cli.console import waiting
from crjax.common.progress import progress_bar

pytestmark = pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp932", "ascii"])
PROGRAM = get_command(app)
NAMES = ["ночь", "夜間", "kvälls€"]


def written(encoding, action):
    """Both streams are strict, so a character that they lack raises."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    with redirect_stdout(stream), redirect_stderr(stream), suppress(SystemExit):
        action()
    return stream.buffer.getvalue().decode(encoding)


def run(encoding, *words):
    return written(encoding, lambda: PROGRAM.main(list(map(str, words))))


def test_our_own_words_need_no_escapes(encoding):
    texts = [written(encoding, lambda: print(analysis_of("voles").full())), run(encoding, "models")]
    assert all("hning" in text for text in texts)
    texts.append(written(encoding, lambda: print(analysis_of("voles"))))
    texts += [run(encoding, name, "--help") for name in PROGRAM.commands]
    texts.append(run(encoding, "--help"))
    assert all(text and "\\" not in text for text in texts)


def test_each_part_of_a_result_prints(encoding):
    analysis = analysis_of("voles")
    fit, profile = analysis._findings.fits[0]
    parts = [analysis.diagnosis, *analysis.diagnosis.tests.values(), analysis.answer, fit, profile]
    parts += [fit.residuals(), *map(crjax.datasets.load, crjax.datasets.names())]
    assert written(encoding, lambda: print(*parts)).count("seen") > 10


def test_users_names_are_kept_or_escaped(encoding, tmp_path):
    path = tmp_path / "данные.csv"
    path.write_bytes(f"{','.join(NAMES)},n\n1,0,0,9\n0,1,1,8\n1,1,0,7\n1,0,1,6\n0,1,0,5\n".encode())
    fit = ["fit", path, "--model", "M0"]
    kept = [name.encode(encoding, "backslashreplace").decode(encoding) for name in NAMES]
    for text in (run(encoding, *fit), run(encoding, *fit, "--columns", "absent")):
        assert all(name in text for name in kept)
    assert json.loads(run(encoding, *fit, "--json"))["data"]["names"] == NAMES


def test_a_saved_report_does_not_depend_on_the_stream(encoding, tmp_path):
    written(encoding, lambda: analysis_of("voles").save(tmp_path / "a.txt"))
    assert "• Böhning" in (tmp_path / "a.txt").read_text("utf-8")


def test_progress_shows_on_such_a_terminal(encoding):
    def work():
        sys.stderr.isatty = lambda: True
        with waiting("Fitting"):
            pass
        with progress_bar("Bootstrap", 4, True) as report:
            report(2)

    assert "2/4" in written(encoding, work)
