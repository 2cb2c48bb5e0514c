"""The first page of `analyze`, and the words of the rest."""

import csv
import re
import shlex
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_cli import run_json
from test_report import HOSTILE, analysis_of, repr_of, saved, words

import crjax
from crjax import Frequencies, Removals
from crjax.report.diagnosis.verdict import passed
from crjax.report.layout import listings, spans
from crjax.report.naming import as_options

NAMES = ["hares", "hepatitis", "lungworm"]
CODE = re.compile(r"\b(nan|inf|ho2|independence|npmle|latent-class)\b|\de[+-]\d|\w\(\w+=")


@pytest.mark.parametrize("name", NAMES)
def test_the_first_page_fits_a_screen_and_leads_with_the_range(name):
    analysis = analysis_of(name)
    lines, answer = repr(analysis).splitlines(), analysis.answer
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 100
    found = re.fullmatch(r"About (\S+) \(plausible range (\S+) to (\S+)\)", analysis.headline)
    about, lower, upper = (float(figure.replace(",", "")) for figure in found.groups())
    assert lower <= answer.plausible[0] <= answer.plausible[1] <= upper
    assert about == pytest.approx(answer.best, rel=0.05)
    assert "not a confidence interval" in repr_of(analysis)
    assert [said for said in analysis.summary if said not in repr_of(analysis)] == []


@pytest.mark.parametrize("name", NAMES)
def test_the_report_has_one_piece_of_advice_and_no_code(name):
    full = analysis_of(name).full()
    assert full.count("Quote") == 1
    assert "lower limit only" not in words(full).replace("it gives a lower limit only", "")
    before, _, rest = full.partition("What each model is")
    key, _, after = rest.partition("\n\n")
    assert not CODE.search(before + after.partition("TO REPEAT THIS")[0])
    assert all(as_options(label) in key for label in analysis_of(name).table.model)


def test_a_quoted_model_of_the_search_is_in_the_table_and_the_plot():
    analysis = analysis_of("hepatitis")
    answer = replace(analysis.answer, model="[12,23]+darroch")
    assert answer.model in set(answer.supported) - set(analysis.table.model)
    quoting = replace(analysis, answer=answer)
    assert "lists 1&2, 2&3 linked + Darroch *" in quoting.full()
    ax = quoting.plot()
    assert any(one.get_text().startswith("lists 1&2, 2&3") for one in ax.get_yticklabels())
    plt.close(ax.figure)


@given(
    seen=st.integers(2, 10**7),
    gaps=st.tuples(*[st.floats(0, 1) | st.floats(0, 1e7)] * 3),
)
def test_rounding_never_narrows_a_range_or_goes_below_the_number_seen(seen, gaps):
    lower, best, upper = seen + np.cumsum(gaps)
    about, low, high = spans.rounded(best, lower, upper, seen)
    assert seen <= low <= about <= high
    assert low <= lower * (1 + 2e-9)
    assert high >= upper * (1 - 2e-9)
    assert about == pytest.approx(best, rel=0.051, abs=0.5)


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ((37, 37.3, 0), "37 to 38"),
        ((37, 37, 0), "37 at both ends"),
        ((37, 37.001, 1), "37.0 at both ends"),
        ((758, np.inf, 1), "758.0 or more"),
        ((758, 1e14, 0), "758 to over 100 billion"),
        ((np.nan, np.nan, 1), "-"),
    ],
)
def test_limits_read_as_words(limits, expected):
    assert spans.span(*limits) == expected


def test_many_degrees_of_freedom_are_written_out():
    assert listings.degrees(2**20 - 21) == "1,048,555"


@pytest.mark.parametrize("data", [Removals([37, 0, 0]), Frequencies({88: 2, 100: 2, 110: 1})])
def test_no_interval_runs_from_a_figure_to_itself(data):
    analysis = crjax.analyze(data)
    for text in (analysis.full(), repr(analysis.diagnosis)):
        assert not re.search(r"(?<![\d.])([\d.]+) to \1(?![\d.]*\d)", words(text))


def test_the_diagnostics_of_sparse_counts_read_as_words():
    printed = repr(crjax.diagnose(Frequencies({1: 1, 4: 1})))
    assert "at none of" in printed
    assert not CODE.search(printed)


def test_a_complete_table_shows_no_estimates():
    data = crjax.Histories([[1, 0], [0, 1], [1, 1], [0, 0]], [3, 2, 4, 6])
    full = crjax.analyze(data).full()
    assert "dAIC" in full
    assert "95% interval" not in full


def test_a_test_that_narrowly_passes_is_no_support():
    assert passed(0.0505, "alike", "they differ").startswith("Borderline: there is weak evidence")
    assert passed(0.5, "alike", "they differ") == "Homogeneous: alike (p = 0.5)."


def test_the_key_gives_the_options_that_fit_a_model():
    options = shlex.split(as_options("removal(separate=True)"))
    assert run_json("fit", "lungworm", "--model", *options)["model"] == "removal(separate=True)"


def test_a_model_with_a_formula_reads_as_words(hares):
    analysis = crjax.analyze(hares, "huggins")
    assert analysis.headline.endswith(", if the Huggins Mt model is right")
    assert "plausible" not in analysis.headline
    assert not CODE.search(analysis.full().partition("What each model is")[0])


def test_the_title_and_the_noun_are_text_in_every_form(tmp_path):
    title, units = f"-{HOSTILE}", f"={HOSTILE}"
    lungworm = crjax.datasets.load("lungworm")
    analysis = crjax.analyze(lungworm, title=title, units=units)
    title, units = (said.replace("\x1b", " ") for said in (title, units))
    assert repr(analysis).startswith(f"{title}\n196 {units} caught")
    assert f" {units} (plausible range" in analysis.headline
    page = saved(analysis, tmp_path / "report.html")
    assert "<title>-&lt;script&gt;" in page
    assert not re.search("<script|\x1b", page)
    cells = csv.reader(saved(analysis, tmp_path / "report.csv").splitlines())
    assert not any(cell.startswith("=") for row in cells for cell in row)
    content = analysis.to_dict()
    assert run_json(*shlex.split(content["command"])[1:]) == content


@pytest.mark.parametrize("option", ["title", "units"])
def test_blank_words_are_refused(hares, option):
    with pytest.raises(ValueError, match="is blank"):
        crjax.analyze(hares, **{option: " \n\x1b"})
    with pytest.raises(TypeError, match="must be text"):
        crjax.analyze(hares, **{option: 3})


def test_a_plural_noun_never_follows_one():
    analysis = crjax.analyze(Removals([1, 0, 0]), units="voles")
    assert "1 of the voles" in analysis.headline
    assert not re.search(r"\b1 voles", analysis.full())
