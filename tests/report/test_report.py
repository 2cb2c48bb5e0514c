"""The answer of `analyze`, and its report in each form."""

import csv
import html
import json
import os
import re
import shlex
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from answers import POPULATIONS, SIZE
from places import DATA, PEERS
from test_cli import run, run_json

import crjax
from crjax import Frequencies, Histories, Removals
from crjax.models import Hierarchical

HOSTILE = "<script>alert(1)</script>[red]$\\bad{$\x1b[2J"


@cache
def analysis_of(name):
    return crjax.analyze(crjax.datasets.load(name))


def words(text):
    return " ".join(text.split())


def repr_of(analysis):
    return words(repr(analysis))


def saved(analysis, path):
    analysis.save(path)
    return path.read_text(encoding="utf-8-sig")


def test_the_models_of_hepatitis_set_no_upper_limit():
    analysis = analysis_of("hepatitis")
    answer, summary = analysis.answer, " ".join(analysis.summary)
    assert (answer.kind, answer.upper, answer.model) == ("lower-limit", np.inf, None)
    assert np.isnan(answer.N)
    assert 271 < answer.lower < 545
    assert "supported models disagree" in summary
    assert "N has no upper limit" in summary
    assert "independence" not in answer.supported


def test_the_model_of_the_hares_gives_90():
    analysis = analysis_of("hares")
    assert "Mth Darroch (capture varies by occasion and individual) gives 90." in repr_of(analysis)
    # ho2's estimate in Coull's Table 3.3.
    assert (analysis.answer.model, round(analysis.answer.N, 1)) == ("ho2", 90.5)


@pytest.mark.parametrize(
    ("data", "kind", "said"),
    [
        # Lincoln-Petersen, 40 * 30 / 10; and for two passes, 60^2 / (60 - 20).
        (Histories([[1, 0], [0, 1], [1, 1]], [30, 20, 10]), "conditional", "gives 120 ("),
        (Removals([60, 20]), "conditional", "gives 90 ("),
        (Removals([100, 75, 240]), "lower-limit", "At least 415:"),
        # No mixture of units lets a catch rise, so the mixture's bound does not hold.
        (Removals([300, 30, 60]), "lower-limit", "390"),
        (Removals([0, 0, 0]), "none", "These data give no"),
        (Removals([10, 80, 40, 20, 10], ages=range(5)), "none", "These data give no"),
        (Frequencies({1: 40}), "lower-limit", "At least "),
        (
            Histories([[1, 0], [0, 1], [1, 1], [0, 0]], [3, 2, 4, 6]),
            "known",
            "N is known: 15",
        ),
    ],
)
def test_answers_to_awkward_data(data, kind, said):
    analysis = crjax.analyze(data)
    assert analysis.answer.kind == kind
    assert said in " ".join([analysis.headline, *analysis.summary])
    assert ("For a design that supports it" in repr_of(analysis)) == (kind == "conditional")
    assert analysis.headline in repr_of(analysis)


@pytest.mark.slow
@pytest.mark.parametrize("response", ["trap-happy", "trap-shy"])
def test_a_response_to_capture_on_unequal_days_does_not_raise_the_limit(response):
    """Rising catches mislead Mb, and trap-shy units mislead every model without a response."""
    rng = np.random.default_rng(1)
    for _ in range(4):
        answer = crjax.analyze(POPULATIONS[f"6 days, {response} by 1"](rng)).answer
        assert answer.at_least <= SIZE


def test_a_conditional_answer_says_what_holds_without_its_condition():
    analysis = crjax.analyze(Histories([[1, 0], [0, 1], [1, 1]], [30, 20, 10]))
    assert 60 <= analysis.answer.at_least < analysis.answer.lower
    assert f"{int(analysis.answer.at_least)}" in repr_of(analysis).partition("At least")[2][:25]
    assert "if the units are equally catchable" in repr_of(analysis)


def test_a_model_that_was_asked_for_is_quoted_with_its_condition(hepatitis):
    headline = crjax.analyze(hepatitis, "ho2").headline
    assert headline.endswith(", if the Darroch heterogeneity model is right")
    rejected = crjax.analyze(hepatitis, ["independence"])
    assert (rejected.answer.kind, rejected.answer.lower) == ("lower-limit", 271)


@pytest.mark.skipif(not PEERS.is_dir(), reason="the peers' data are absent")
def test_the_answer_holds_a_known_size_far_above_most_estimates():
    answer = crjax.analyze(crjax.read(PEERS / "data" / "traffic.csv")).answer
    assert answer.lower <= 9461 <= answer.upper


@pytest.mark.skipif(not PEERS.is_dir(), reason="the peers' data are absent")
@pytest.mark.slow
def test_lists_get_no_estimate_that_differences_among_units_would_overturn():
    """Interactions alone agree on about 44,000, and independence passes its test on Rome's."""
    for name, model in (("netherlands_trafficking", "[346,16,25,45]"), ("hiv_rome", "[12,3,4]")):
        data = crjax.read(PEERS / "data" / f"{name}.csv")
        answer = crjax.analyze(data).answer
        assert np.isnan(answer.N)
        assert answer.upper > crjax.fit(data, Hierarchical(model, heterogeneity="darroch")).N


@pytest.mark.parametrize("name", ["hepatitis", "lungworm"])
def test_every_form_says_the_same(name, tmp_path):
    analysis = analysis_of(name)
    content = json.loads(saved(analysis, tmp_path / "report.json"))
    page = saved(analysis, tmp_path / "report.html")
    prose = [content["headline"], *content["summary"], *content["assumptions"], content["methods"]]
    prose += [*content["references"], content["command"], content["sha256"]]
    prose += [f"{row['lower']:,.1f} " for row in content["models"] + content["estimators"]]
    for form in (html.unescape(page), saved(analysis, tmp_path / "report.txt")):
        assert [said for said in prose if said not in words(form)] == []
    assert analysis._repr_html_().strip() in page
    assert content["references"]
    assert not re.search(r"""<script|(src|srcset|href)="(?!data:)|url\(|@import""", page)

    analysis.save(tmp_path / "report.csv")
    table = pd.read_csv(tmp_path / "report.csv")
    assert table.name[0] == content["headline"]
    answer = content["answer"]
    figures = table.loc[0, ["best", "plausible_lower", "plausible_upper", "at_least"]]
    assert list(figures) == pytest.approx(
        [answer["best"], *answer["plausible"], answer["at_least"]]
    )
    limits = table[table.row == "model"].upper
    assert list(limits) == pytest.approx([row["upper"] or np.inf for row in content["models"]])


def test_every_citation_has_its_reference():
    for name in ("hares", "hepatitis", "lungworm"):
        content = analysis_of(name).to_dict()
        cited = set(re.findall(r"[(;] ?([A-Z]\w+)[\w .]* (\d{4})", content["methods"]))
        listed = {re.match(r"(\w+).*?\((\d{4})\)", one).groups() for one in content["references"]}
        assert cited == listed


def test_the_forest_draws_an_arrow_for_each_open_interval():
    analysis = analysis_of("hepatitis")
    ax = analysis.plot()
    names = [label.get_text().partition(",")[0] for label in ax.get_yticklabels()]
    arrows = [line.get_xydata()[0] for line in ax.lines if line.get_marker() == ">"]
    assert [names[int(y)] for _, y in arrows] == [
        "Rasch heterogeneity",
        "latent classes",
        "nonparametric bound",
    ]
    (best,) = (line.get_xydata()[0] for line in ax.lines if line.get_marker() == "D")
    assert (names[0], *best) == ("the answer", analysis.answer.best, 0)
    assert analysis.answer.plausible in [tuple(line.get_xdata()) for line in ax.lines]
    assert {x for x, _ in arrows} == {ax.get_xlim()[1]}
    plt.close(ax.figure)


def test_a_users_text_stays_text(tmp_path):
    class Own(crjax.models.Removal):
        name = f"={HOSTILE}"

    path = tmp_path / "<b>$x.csv"
    passes = {"pass1": [60, 50], "pass2": [20, 22], "pass3": [9, 7]}
    pd.DataFrame({HOSTILE: [f"={HOSTILE}", "@b"], **passes}).to_csv(path, index=False)
    for analysis in (crjax.analyze(crjax.read(path)), crjax.analyze(crjax.read(path), [Own()])):
        page, text = saved(analysis, tmp_path / "report.html"), analysis.full()
        assert "&lt;script&gt;alert(1)" in page
        assert not re.search("<script|<b>|\x1b", page)
        assert "[red]" in text
        assert "\x1b" not in text
        cells = [
            cell
            for row in csv.reader(saved(analysis, tmp_path / "t.csv").splitlines())
            for cell in row
        ]
        assert any(cell.startswith("'=<script>") for cell in cells)
        assert not any(cell.startswith(("=", "@")) for cell in cells)


def test_the_command_repeats_the_analysis(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "-my lists.csv").write_text('"a, b",c,sex,n\n1,0,1,30\n0,1,0,20\n1,1,1,10\n')
    first = run_json(
        "analyze", "./-my lists.csv", "--columns", '"a, b",c', "--level", 0.9, "--seed", 7
    )
    program, *arguments = shlex.split(first["command"])
    assert program == "crjax"
    assert run_json(*arguments) == first
    assert (first["level"], first["seed"], first["data"]["names"]) == (0.9, 7, ["a, b", "c"])

    data = Removals([60, 20, 9])
    content = crjax.analyze(data, [crjax.models.Removal()], level=0.9).to_dict()
    again = eval(content["command"], {"crjax": crjax, "data": data, **vars(crjax.models)})
    assert again.to_dict() == content


def test_a_report_never_replaces_its_data(tmp_path):
    path = tmp_path / "catches.csv"
    path.write_text(content := "pass,catch\n1,60\n2,20\n")
    (tmp_path / "link.csv").symlink_to(path)
    os.link(path, tmp_path / "twin.csv")
    analysis = crjax.analyze(crjax.read(path))
    with path.open("rb") as stream:
        from_stream = crjax.analyze(crjax.read(stream))
    for name in ("catches.csv", "link.csv", "twin.csv"):
        for one in (analysis, from_stream):
            with pytest.raises(ValueError, match="holds the data"):
                one.save(tmp_path / name)
        result = run("analyze", path, "--report", tmp_path / name)
        assert (result.exit_code, result.stdout) == (2, "")
    assert path.read_text() == content


def test_a_failed_write_leaves_the_old_report(tmp_path, monkeypatch):
    def fill_the_disk(path, content):
        with path.open("wb") as file:
            file.write(content[:10])
        raise OSError(28, "No space left on device")

    path = tmp_path / "report.json"
    path.write_text("old")
    analysis = crjax.analyze(Removals([60, 20]))
    monkeypatch.setattr(type(path), "write_bytes", fill_the_disk)
    with pytest.raises(ValueError, match="No space left"):
        analysis.save(path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        ("report.json", "old")
    ]


def test_a_stored_report_of_version_1_keeps_its_keys():
    def keys(value, path=""):
        if isinstance(value, dict):
            return {path}.union(*(keys(item, f"{path}/{key}") for key, item in value.items()))
        return (
            {path}.union(*(keys(item, path) for item in value))
            if isinstance(value, list)
            else {path}
        )

    stored = (DATA / "analysis_v1_keys.txt").read_text().split()
    assert set(stored) <= keys(analysis_of("hepatitis").to_dict()) | keys(
        analysis_of("lungworm").to_dict()
    )
