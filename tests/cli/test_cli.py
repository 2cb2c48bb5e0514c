import json
import os

import pytest
from typer.testing import CliRunner

import crjax
from crjax.cli.app import app


def run(*arguments, **options):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], **options)


def run_json(*arguments, **options):
    result = run(*arguments, "--json", **options)
    assert (result.exit_code, result.stderr) == (0, "")
    content = json.loads(result.stdout, parse_constant=pytest.fail)
    assert content["format_version"] == 1
    return content


@pytest.fixture
def survey(tmp_path):
    path = tmp_path / "survey.csv"
    path.write_text("[red]a,b,c,count\n1,0,0,10\n0,1,0,20\n0,0,1,15\n")
    return path


def test_analyze_prints_the_models_side_by_side():
    printed = run("analyze", "hares", "--full").stdout
    lines = [" ".join(line.split()) for line in printed.splitlines()]
    assert lines[0].startswith("68 units seen on 6 occasions")
    assert "Mth logit-normal * 92.0 74.8 to 153.4 50.9 55 2.5 ok" in lines
    assert "Mth logit-normal Markov * 97.5 75.7 to 221.0 46.6 54 0.2 ok" in lines


def test_analyze_prints_one_screen_and_says_how_to_see_the_rest():
    lines = run("analyze", "lungworm", "--units", "worms").stdout.splitlines()
    assert lines[0].startswith("196 worms caught")
    assert len(lines) <= 24
    assert "--full" in lines[-1]
    assert "MODELS" not in lines


def test_analyze_prints_groups_in_full_on_request():
    brief, full = (run("analyze", "lungworm", "--by", "dog", *more) for more in ([], ["--full"]))
    assert (brief.exit_code, full.exit_code) == (0, 0)
    assert ("TO REPEAT THIS" in brief.stdout, "TO REPEAT THIS" in full.stdout) == (False, True)


def test_analyze_says_when_there_is_only_a_lower_limit():
    content = run_json("analyze", "hepatitis")
    rows = {row["model"]: row for row in content["models"]}
    assert (rows["latent-class"]["N"], rows["latent-class"]["status"]) == (None, "not-identified")
    assert rows["logistic-normal"]["upper"] is None
    assert [content["answer"][key] for key in ("kind", "N", "upper")] == ["lower-limit", None, None]


def test_fit_json():
    content = run_json("fit", "hares", "--model", "ho2", "--bootstrap", 500, "--seed", 3)
    figures = [content[key] for key in ("n", "N", "se", "lower", "upper")]
    assert figures == pytest.approx([68, 90.4641, 11.6579, 74.8213, 125.091], rel=1e-5)
    assert (content["model"], content["status"], content["warnings"]) == ("ho2", "ok", [])
    expected = crjax.fit(crjax.datasets.load("hares"), "ho2").bootstrap(500, seed=3)
    assert content["bootstrap"]["upper"] == expected.upper


def test_fit_options_reach_the_library():
    options = ["--method", "unconditional", "--profile", "multinomial"]
    content = run_json("fit", "hares", "--model", "ho2", *options)
    assert [content["N"], content["upper"]] == pytest.approx([88.1937, 121.141], rel=1e-5)
    content = run_json("fit", "influenza", "--incomplete", "--model", "logistic-normal")
    assert (content["n"], content["status"]) == (123, "boundary")


def test_an_unbounded_fit_is_a_result_and_not_an_error(survey):
    content = run_json("fit", survey, "--model", "M0")
    assert [content[key] for key in ("N", "se", "upper", "params")] == [None] * 4
    assert content["status"] == "unbounded"
    for command in ("fit", "analyze"):
        text = run(command, survey, "--model", "M0").stdout
        assert "no recaptures" in text
        assert "[red]a" in text


@pytest.mark.parametrize("name", ["hares", "voles", "scrapie_2002", "lungworm"])
def test_every_kind_of_data_ends_in_a_reading(name, tmp_path):
    content = run_json("diagnose", name, "--plot", tmp_path / "plots.png")
    assert (tmp_path / "plots.png").read_bytes().startswith(b"\x89PNG")
    assert run_json("analyze", name)["diagnosis"]["summary"] == content["summary"]
    assert " ".join(run("diagnose", name).stdout.split()).endswith(" ".join(content["summary"]))


def test_fit_on_counts_and_removals():
    assert run_json("fit", "dystrophin", "--model", "poisson")["N"] == pytest.approx(314.9652338)
    content = run_json("fit", "lungworm", "--model", "removal", "--separate")
    assert content["params"]["p"][0] == pytest.approx(0.8806338151)
    assert content["data"]["ignored_columns"] == ["sample", "dog"]


def test_models():
    listed = {row["name"]: row for row in run_json("models")["models"]}
    assert len(listed) == 43
    assert listed["independence"]["aliases"] == ["Mt"]
    assert all(name in run("models").stdout for name in listed)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyze", "absent.csv"], "Cannot read absent.csv"),
        (["fit", "voles", "--model", "ho2"], "these data are frequencies"),
        (["diagnose", "voles", "--plot", "voles.csv"], ".png, .pdf or .svg"),
        (["diagnose", "voles", "--plot", "absent/folder.png"], "Cannot write"),
        (["diagnose", "voles", "--occasions", "4"], "4 occasions"),
        (["analyze", "hares", "--report", "report.pdf"], ".html, .json, .csv or .txt"),
        (["analyze", "hares", "--report", "absent/report.html"], "there is no folder"),
        (["analyze", "hares", "--units", " "], "(--units) is blank"),
        (["analyze", "hares", "--level", "95"], "between 0 and 1"),
        (["analyze", "hares", "--columns", "day1,day9"], "No column is named 'day9'"),
        (["fit", "hares", "--model", "ho3"], "Did you mean 'ho2'"),
        (["fit", "hares", "--model", "ho2", "--nodes", "10"], "no option 'nodes'"),
        (["fit", "hares", "--model", "ho2", "--seed", "1"], "only with --bootstrap"),
        (["fit", "hares", "--model", "lcmcr"], "crjax sample"),
        (["sample", "hares", "--prior", "uniform"], "NAME=PRIOR"),
        (["sample", "hares", "--prior", "N=uniform", "--prior", "N=1/N"], "twice for N"),
        (["sample", "hares", "--prior", "sigma=HalfNormel(1)"], "Did you mean HalfNormal?"),
        (["sample", "hares", "--prior", "N=Uniform(0, 50)"], "at least the 68 seen"),
        (["sample", "hares", "--save", "draws.csv"], "must name a .nc file"),
        (["sample", "hares", "--draws", "5"], "draws"),
        (["sample", "hares", "--target-accept", "95"], "between 0 and 1"),
    ],
)
def test_bad_input_exits_2_with_one_message(arguments, message):
    result = run(*arguments, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_a_cache_that_cannot_be_used_is_not_an_error(survey, tmp_path, monkeypatch):
    monkeypatch.setenv("CRJAX_CACHE_DIR", str(survey / "below-a-file"))
    result = run("fit", "hares", "--model", "ho2", "--json")
    assert json.loads(result.stdout)["status"] == "ok"
    assert "every run compiles afresh" in result.stderr
    monkeypatch.setenv("CRJAX_CACHE_DIR", str(tmp_path / "unused"))
    run_json("fit", "hares", "--model", "ho2", "--no-cache")
    assert not (tmp_path / "unused").exists()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_cache_that_others_can_write_to_is_refused(tmp_path):
    tmp_path.chmod(0o777)
    assert crjax.enable_cache(tmp_path) is None
