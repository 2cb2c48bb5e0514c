"""Plans, saved studies, and the commands that use them."""

import errno
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from places import DATA
from typer.testing import CliRunner

import crjax
from crjax.cli.app import app
from crjax.studies import running

FIRST_FORMAT = DATA / "study-format-1"
PLAN = """\
N = [150, 300]
models = ["ho2"]
replicates = 1100

[[truths]]
name = "=three lists"
model = "ho2"
occasions = 3
params = { beta = -1.0, lambda = 0.4 }
"""


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    return tmp_path / "plan.toml"


@pytest.fixture
def saved(plan):
    return crjax.study(plan, save=plan.with_name("run"))


@pytest.fixture
def computed(monkeypatch):
    """The blocks computed from here on."""
    keys, real = [], running.run_block

    def recorded(plan, key, *others):
        keys.append(key)
        return real(plan, key, *others)

    monkeypatch.setattr(running, "run_block", recorded)
    return keys


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def test_only_what_is_missing_or_damaged_is_computed_again(plan, saved, computed):
    folder = plan.with_name("run")
    (folder / "block-0-1024.npz").unlink()
    content = bytearray((folder / "block-1-0.npz").read_bytes())
    content[len(content) // 2] ^= 1
    (folder / "block-1-0.npz").write_bytes(content)
    partial = crjax.load_study(folder)
    assert not partial.complete
    assert list(partial.table["replicates"]) == [1024, 76]
    assert "1,100 of 2,200" in partial.warnings[0]
    assert "block-1-0.npz was damaged" in partial.warnings[1]

    resumed = crjax.study(plan, save=folder)
    assert sorted(computed) == [(0, 1024, 1100), (1, 0, 1024)]
    assert resumed.complete
    pd.testing.assert_frame_equal(resumed.replicates, saved.replicates, check_exact=True)
    assert crjax.load_study(folder).to_dict() == saved.to_dict()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lambda = 0.4", "lambda = 0.41", "lambda was '0.4', and is now '0.41'"),
        ("1100", "1200", "replicates was 1100, and is now 1200"),
        ("300", "301", "N was 300, and is now 301"),
        ('["ho2"]', '["ho2", "M0"]', "fitted had 1 entries, and now has 2"),
        ("N =", "level = 0.9\nN =", "level was 0.95"),
        ("N =", "seed = 0\nN =", "seed was"),
    ],
)
def test_a_changed_plan_is_noticed(plan, saved, old, new, message):
    before = {path: path.read_bytes() for path in plan.with_name("run").iterdir()}
    plan.write_text(PLAN.replace(old, new))
    with pytest.raises(ValueError, match=message):
        crjax.study(plan, save=plan.with_name("run"))
    assert before == {path: path.read_bytes() for path in plan.with_name("run").iterdir()}


def test_a_change_to_the_code_of_your_own_model_is_noticed():
    from crjax.studies.specs import describe

    class First(crjax.models.M0):
        weight = 1

    class Second(crjax.models.M0):
        weight = 2

    def linked(link):
        model = First()
        model._link = link
        return json.dumps(describe(model))

    def shifted(shift):
        return lambda x: x + shift

    assert describe(First()) == describe(First()) != describe(Second())
    assert linked(shifted(1)) == linked(shifted(1))
    assert len(set(map(linked, (shifted(1), shifted(2), np.exp, np.log, 1, np.ones(2))))) == 6


def test_a_plan_that_failed_at_once_can_be_corrected(plan):
    with pytest.raises(ValueError, match="conditional"):
        crjax.study(plan, models="zelterman", method="integer", save=plan.with_name("run"))
    assert crjax.study(plan, replicates=3, save=plan.with_name("run")).complete


def test_foreign_folders_and_files_are_refused(plan, saved):
    folder = plan.with_name("run")
    index = (folder / "study.json").read_text()
    with pytest.raises(ValueError, match="holds other files"):
        crjax.study(plan, save=plan.parent)
    with pytest.raises(ValueError, match="Cannot keep a study"):
        crjax.study(plan, save=plan)
    with pytest.raises(ValueError, match="There is no study"):
        crjax.load_study(plan.with_name("nowhere"))
    for text, message in [
        (index[:50], "damaged"),
        ("[]", "damaged"),
        (index.replace('"format_version": 1', '"format_version": 2'), "Upgrade crjax"),
        (index.replace('"N": 300', '"N": 301'), "was edited"),
    ]:
        (folder / "study.json").write_text(text)
        with pytest.raises(ValueError, match=message):
            crjax.load_study(folder)
    (folder / "study.json").write_text(index)
    shutil.copy(folder / "block-0-0.npz", folder / "block-1-0.npz")
    with pytest.raises(ValueError, match="another study"):
        crjax.load_study(folder)


def test_the_first_format_opens_whole_and_resumes(tmp_path):
    study = crjax.load_study(FIRST_FORMAT)
    with np.load(FIRST_FORMAT / "block-0-0.npz") as stored:
        np.testing.assert_array_equal(study.replicates["estimate"], stored["estimate"].ravel())
        np.testing.assert_array_equal(study.replicates["upper"], stored["upper"].ravel())
    assert study.complete
    assert list(study.table["model"]) == ["ho2", "chao2"]
    folder = shutil.copytree(FIRST_FORMAT, tmp_path / "run")
    assert crjax.study(folder / "plan.toml", save=folder).to_dict() == study.to_dict()


def test_the_command_prints_saves_and_shows_again(plan):
    table, plot, folder = (plan.with_name(name) for name in ("table.csv", "plot.png", "run"))
    done = run("study", plan, "--save", folder, "--table", table, "--plot", plot, "--device", "cpu")
    assert done.exit_code == 0, done.output
    result = json.loads(run("study", folder, "--json").stdout)
    assert (result["format_version"], result["complete"]) == (1, True)
    assert all(f"{row['coverage']:.1%}" in done.stdout for row in result["table"])
    saved = pd.read_csv(table)
    assert list(saved["coverage"]) == [row["coverage"] for row in result["table"]]
    assert set(saved["truth"]) == {"'=three lists"}
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_study_whose_disk_fills_is_shown_and_can_be_resumed(plan, monkeypatch):
    def fill_the_disk(*arguments, **content):
        raise OSError(errno.ENOSPC, "")

    folder, table = plan.with_name("run"), plan.with_name("table.csv")
    folder.mkdir()
    (folder / "desktop.ini").touch()
    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", fill_the_disk)
        done = run("study", plan, "--save", folder, "--table", table, "--json")
    result = json.loads(done.stdout)
    assert (done.exit_code, result["complete"], len(pd.read_csv(table))) == (2, True, 2)
    assert "No space left on device. The folder lacks 4 blocks" in done.stderr
    again = crjax.study(plan, save=folder, seed=result["plan"]["seed"])
    assert again.to_dict()["table"] == result["table"]


def test_a_folder_that_cannot_be_written_is_found_before_resuming(
    plan, saved, computed, monkeypatch
):
    def read_only(path, mode="r", *arguments, **options):
        if mode[0] != "r":
            raise OSError(errno.EROFS, "")
        return real(path, mode, *arguments, **options)

    folder, real = plan.with_name("run"), type(plan).open
    monkeypatch.setattr(type(plan), "open", read_only)
    assert crjax.study(plan, save=folder).complete
    (folder / "block-0-0.npz").unlink()
    with pytest.raises(ValueError, match="Read-only file system"):
        crjax.study(plan, save=folder)
    assert not computed


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_saved_on_windows(plan, encoding):
    expected = crjax.study(plan, replicates=5, seed=1).to_dict()
    plan.write_bytes(PLAN.replace("\n", "\r\n").encode(encoding))
    assert crjax.study(plan, replicates=5, seed=1).to_dict() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "Cannot read the plan"),
        ("", "no [[truths]] section"),
        ("N = [1,", "not valid TOML"),
        ("# é\n".encode("cp1252"), "not UTF-8"),
        (PLAN.replace("replicates", "replicate"), "Did you mean 'replicates'?"),
        (PLAN + "seed = 1", "seed is inside a [[truths]] section"),
        (PLAN.replace("1100", '"many"'), "replicates must be a whole number"),
        (PLAN.replace('["ho2"]', "[1]"), "A model is a name"),
        ("method = [1]\n" + PLAN, "method must be one of"),
        ("seed = 1.5\n" + PLAN, "seed must be a whole number"),
        ("truths = 'ho2'", "A truth is a fit, or a mapping"),
    ],
)
def test_a_bad_plan_exits_with_one_message(tmp_path, text, message):
    if text is not None:
        (tmp_path / "plan.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    done = run("study", tmp_path / "plan.toml")
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_the_report_holds_the_check_of_coverage(tmp_path):
    words = ["analyze", "hares", "--model", "Mt", "--model", "ho2", "--check-coverage"]
    done = run(*words, "--replicates", 300, "--report", tmp_path / "r.html", "--json")
    result = json.loads(done.stdout)
    rows = {(row["truth"], row["model"]): row for row in result["coverage"]["table"]}
    assert (rows["ho2", "ho2"]["N"], rows["ho2", "ho2"]["replicates"]) == (90, 300)
    assert abs(rows["ho2", "ho2"]["coverage"] - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 300)
    assert rows["ho2", "independence"]["coverage"] < 0.5
    assert f"{rows['ho2', 'ho2']['coverage']:.0%}" in result["summary"][-1]
    assert "--check-coverage --replicates 300" in result["command"]
    assert "Do the intervals cover?" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_check_that_cannot_be_made_is_said_to_be_so(hares):
    analysis = crjax.analyze(hares, "quasi-symmetry", check_coverage=True)
    assert analysis.coverage is None
    assert "Coverage was not checked" in repr(analysis)
    assert "Coverage was checked" not in repr(analysis)
    with pytest.raises(ValueError, match="only with a check of coverage"):
        crjax.analyze(hares, "ho2", replicates=10)
