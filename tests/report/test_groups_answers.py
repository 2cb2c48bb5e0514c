"""`analyze` and `estimate` by group: a row for each site, and a pooled row."""

import csv
import json
import re
import shlex
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from samples import tallied
from test_cli import run, run_json

import crjax
from crjax import DataError, Frequencies, Histories, Removals

SITES = {
    "empty": [0],
    "no doubletons": [1, 1, 1, 3, 3, 4, 5, 8],
    "no singletons": [2, 2, 3, 5, 8, 2, 4, 12],
    "one individual": [1],
    "one species": [7],
    "plain": [1] * 12 + [2] * 6 + [3] * 4 + [5, 8, 13],
}
REASONS = {
    "empty": "No unit was seen, so",
    "no doubletons": "No unit was seen exactly twice",
    "no singletons": "No unit was seen exactly once",
    "one individual": "Only one unit was seen",
    "one species": "Only one unit was seen",
}
LONG = pd.DataFrame(
    [(site, f"sp{i}", k) for site, counts in SITES.items() for i, k in enumerate(counts)],
    columns=["site", "species", "abundance"],
)
OF_ANSWER = ["kind", "N", "lower", "upper", "at_least", "model"]
CALIBRATED = ["best", "plausible_lower", "plausible_upper"]
NAMES = ["$\\bad{$", "<script>alert(1)</script>", "=1+1", "L" * 300 + "1", "_x[red]\x1b[2J"]
CATCHES = [[60, 30, 14], [0, 0, 0], [5, 9, 12], [100, 5, 40], [40, 21, 9]]


@cache
def community():
    return crjax.analyze(crjax.read(LONG), by="site")


def streams(by="site", names=NAMES):
    table = pd.DataFrame(CATCHES, columns=["pass1", "pass2", "pass3"]).assign(**{by: names})
    return crjax.analyze(crjax.read(table, covariates=[by]), by=by)


def assert_is_alone(row, alone):
    assert row.headline == alone.headline
    assert (row.kind, row.model if pd.notna(row.model) else None) == (
        alone.answer.kind,
        alone.answer.model,
    )
    figures, answer = OF_ANSWER[1:-1], alone.answer
    expected = [answer.best, *answer.plausible, *(getattr(answer, name) for name in figures)]
    np.testing.assert_allclose(row[CALIBRATED + figures].astype(float), expected, rtol=1e-6)


def test_each_site_has_the_answer_that_it_gets_alone_and_the_pooled_row_is_last():
    table = community().table
    assert list(table) == ["site", "n", *CALIBRATED, *OF_ANSWER, "headline", "warnings"]
    assert table.site.tolist() == [*SITES, "pooled"]
    assert table.n.tolist() == [0, 8, 8, 1, 1, 25, 25]
    counts = SITES | {"pooled": LONG.groupby("species").abundance.sum()}
    for site, row in table.set_index("site").drop("empty").iterrows():
        alone = crjax.analyze(tallied(counts[site]), units="species")
        assert_is_alone(row, alone)
        assert row.warnings[: len(alone.warnings)] == alone.warnings


def test_an_awkward_site_has_a_reason_and_no_single_number():
    table = community().table.set_index("site")
    for site, reason in REASONS.items():
        assert reason in " ".join(table.warnings[site])
        assert np.isnan(table.N[site])
        assert any(one.startswith(f"{site}: {reason}") for one in community().warnings)
    assert table.kind["empty"] == "none"
    assert table.upper["one species"] == np.inf


def test_the_printed_form_is_one_table_whose_notes_are_numbered():
    printed = repr(community())
    number = re.search(r"(?m)^empty +0 +- .* (\d)$", printed)[1]
    assert f"\n{number} No unit was seen, so" in printed
    assert re.search(r"(?m)^one species +1 +- +- +1 ", printed)
    assert printed.count("Only one unit was seen") == 1
    assert printed.count("\n") < 35


@pytest.mark.parametrize("name", ["chao", "chao-bias-corrected", "ace", "jackknife"])
def test_an_estimator_gives_each_awkward_site_its_reason(name):
    table = crjax.estimate(crjax.read(LONG), name, by="site").set_index("site")
    assert table.index.tolist() == [*SITES, "pooled"]
    for site, reason in REASONS.items():
        assert reason in " ".join(table.warnings[site])
        assert table.upper[site] == np.inf or site == "no doubletons"
        assert table.lower[site] == table.n[site] or site == "no doubletons"


def test_an_open_ended_class_is_not_taken_for_a_lack_of_doubletons():
    found = crjax.estimate(Frequencies({1: 60, "2+": 40}), "jackknife")
    assert "exactly twice" not in " ".join(found.warnings)


@pytest.mark.parametrize("name", ["chao2", "ice", "jackknife"])
def test_so_does_one_for_incidence(name):
    rows = [
        (site, f"sp{i}", f"q{(i + k) % 6}")
        for site, counts in SITES.items()
        for i, count in enumerate(counts)
        for k in range(min(count, 6))
    ]
    log = pd.DataFrame(rows, columns=["site", "species", "occasion"])
    table = crjax.estimate(crjax.read(log), name, by="site").set_index("site")
    assert table.index[-1] == "pooled"
    for site in "no doubletons", "no singletons", "one species":
        assert REASONS[site] in " ".join(table.warnings[site])
    assert table.upper["one individual"] == np.inf


def test_the_pooled_estimate_is_of_the_summed_abundances_wide_or_long():
    wide = pd.DataFrame(
        {"species": list("abcdef"), "A": [1, 1, 0, 2, 5, 0], "B": [0, 1, 1, 0, 3, 1]}
    )
    long = wide.melt("species", var_name="site", value_name="abundance")
    forms = {
        "sample": crjax.read(wide, layout="species-rows", tally="captures"),
        "site": crjax.read(long),
    }
    for by, data in forms.items():
        table = crjax.estimate(data, "chao", by=by)
        # The sums are 1, 2, 1, 2, 8 and 1.
        assert table.N.tolist() == pytest.approx([4 + 2**2 / 2, np.inf, 6 + 3**2 / (2 * 2)])
        assert table[by].tolist() == ["A", "B", "pooled"]


def test_what_no_group_can_take_is_refused_for_its_own_reason_and_not_the_empty_site():
    with pytest.raises(DataError, match="occasions"):
        crjax.estimate(crjax.read(LONG), "chao2", by="site")
    with pytest.raises(DataError, match="needs capture histories"):
        crjax.analyze(crjax.read(LONG), "Mt", by="site")


def test_a_group_keeps_the_warning_of_its_checks():
    spare = [1] * 380 + [2] * 24 + [3] * 20 + [4] * 12 + [5] * 8
    table = pd.DataFrame({"captures": spare + SITES["plain"], "site": ["a"] * 444 + ["b"] * 25})
    inflated, plain, _ = crjax.analyze(
        crjax.read(table, covariates=["site"]), by="site"
    ).table.warnings
    assert "excess of singletons" in " ".join(inflated)
    assert "excess of singletons" not in " ".join(plain)


def test_what_has_no_meaning_by_group_is_refused():
    with pytest.raises(ValueError, match="takes no by="):
        crjax.analyze(crjax.read(LONG), by="site", check_coverage=True)
    with pytest.raises(ValueError, match="column named 'kind'"):
        streams("kind")


def test_groups_that_share_no_units_have_no_pooled_row_and_say_why_a_method_fails():
    found = streams(names=list("abcde"))
    table = found.table[:-1]
    assert found.table.site.tolist() == [*"abcde", "total"]
    assert found.to_dict()["pooled"] is None
    for (_, row), catches in zip(table.iterrows(), CATCHES, strict=True):
        assert_is_alone(row, crjax.analyze(Removals(catches)))
    reasons = ["", "Nothing was caught", "no depletion", "not constant", ""]
    assert all(a in " ".join(b) for a, b in zip(reasons, table.warnings, strict=True))
    assert "hold only if every pass has the same chance" in found.full()


def sites(*catches, by="site", **options):
    table = pd.DataFrame(catches, columns=["pass1", "pass2", "pass3"])
    table[by] = list("abcdef")[: len(table)]
    return crjax.analyze(crjax.read(table, covariates=[by]), by=by, **options)


def test_a_total_adds_the_figures_and_is_narrower_than_the_sum_of_the_ranges():
    found = sites([60, 30, 14], [0, 0, 0], [40, 21, 9], [25, 9, 6], units="trout")
    parts, total = found.table.iloc[[0, 2, 3]], found.table.iloc[-1]
    assert total[["n", "best", "N"]].tolist() == pytest.approx([214, *parts[["best", "N"]].sum()])
    assert parts.n.sum() < total.plausible_lower <= total.lower
    assert total.best < total.plausible_upper < parts.plausible_upper.sum()
    assert total.upper - total.N == pytest.approx(np.linalg.norm(parts.upper - parts.N))
    assert "takes b, where none was seen, to be empty" in total.warnings[0]
    assert found.to_dict()["total"]["best"] == total.best
    assert re.search(r"Total of 4 groups by site. About \d+ trout \(plausible", repr(found))


def test_many_small_sites_do_not_add_up_to_a_multitude_unseen():
    """Ten fish at each of 20 sites, of which a pass takes four in five."""
    table = pd.DataFrame([[8, 2, 0], [9, 1, 0], [8, 1, 0], [7, 2, 1]] * 5)
    table = table.set_axis(["pass1", "pass2", "pass3"], axis=1).assign(site=range(20))
    total = crjax.analyze(crjax.read(table, covariates=["site"]), by="site").table.iloc[-1]
    assert total.plausible_lower <= 200 <= total.plausible_upper
    assert total.best < 215


def test_a_known_total_counts_a_group_of_which_none_was_seen():
    rows = [["a", 1, 0, 9], ["a", 0, 1, 7], ["a", 1, 1, 6], ["a", 0, 0, 4], ["c", 0, 0, 11]]
    table = pd.DataFrame(rows, columns=["g", "x", "y", "count"])
    found = crjax.analyze(crjax.read(table, covariates=["g"], complete=True), "Mt", by="g")
    assert found.table[["kind", "N"]].iloc[-1].tolist() == ["known", 37]


def test_one_group_without_a_figure_leaves_the_total_a_lower_limit():
    total = sites([60, 30, 14], [5, 9, 12]).table.iloc[-1]
    assert (total.kind, total.plausible_upper) == ("lower-limit", np.inf)
    assert np.isnan(total.best)
    assert total.at_least >= 130
    assert "only a lower limit for b" in total.warnings[0]


def test_years_and_sites_that_share_species_have_no_total():
    found = sites([60, 30, 14], [40, 21, 9], by="Sampling year")
    assert (len(found.table), found.to_dict()["total"]) == (2, None)
    assert "different times do not add up" in repr(found)
    assert community().to_dict()["total"] is None
    twice = pd.DataFrame(CATCHES[:1] * 4, columns=["pass1", "pass2", "pass3"])
    twice = twice.assign(site=list("aabb"), year=[2001, 2002] * 2)
    assert (
        crjax.analyze(crjax.read(twice, covariates=["site"]), by="site").to_dict()["total"] is None
    )


def test_dates_as_labels_are_written_to_json():
    found = streams("day", pd.date_range("2020-05-01", periods=5))
    assert json.loads(json.dumps(found.to_dict()))["groups"][0]["day"].startswith("2020-05-01")


def lists_by_year(names):
    """The second list did not operate in 2021."""
    cells = [[a, b, c] for a in (0, 1) for b in (0, 1) for c in (0, 1)][1:]
    full = pd.DataFrame(cells, columns=names).assign(count=[60, 50, 26, 70, 33, 30, 14], year=2020)
    part = pd.DataFrame([[1, None, 0], [0, None, 1], [1, None, 1]], columns=names, dtype=float)
    table = pd.concat([full, part.assign(count=[60, 40, 20], year=2021)], ignore_index=True)
    return crjax.read(table, covariates=["year"], blank="unsurveyed")


@pytest.mark.slow
def test_numbered_lists_keep_their_places_where_one_did_not_operate():
    table = crjax.analyze(lists_by_year(["a", "b", "c"]), "[12,3]", by="year").table
    assert table.N[1] == pytest.approx(80 * 60 / 20, rel=1e-4)


@pytest.mark.slow
def test_occasions_or_lists_is_decided_once():
    """Alone, the names left in 2021 would be taken for times."""
    data = lists_by_year(["May", "clinic", "June"])
    found = crjax.analyze(data, by="year")
    assert found.to_dict()["ordered"] is False
    alone = Histories([[1, 0], [0, 1], [1, 1]], [60, 40, 20], names=["May", "June"])
    assert_is_alone(found.table.iloc[1], crjax.analyze(alone, ordered=False))


def test_the_plot_has_an_arrow_for_each_open_limit():
    ax, table = community().plot(), community().table
    assert [label.get_text() for label in ax.get_yticklabels()] == table.site.tolist()
    arrows = {line.get_ydata()[0] for line in ax.lines if line.get_marker() == ">"}
    assert arrows == set(np.flatnonzero(np.isinf(table.plausible_upper)))
    plt.close(ax.figure)


def test_names_stay_text_in_every_form(tmp_path):
    found = streams("=site")
    for suffix in "html", "csv", "txt", "json":
        found.save(tmp_path / f"r.{suffix}")
    page, text = ((tmp_path / f"r.{x}").read_text(encoding="utf-8") for x in ("html", "txt"))
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert "\x1b" not in page + text + repr(found)
    assert "_x[red]" in text
    with (tmp_path / "r.csv").open(encoding="utf-8-sig", newline="") as file:
        first = [row[0] for row in csv.reader(file)]
    assert first == ["'=site", *NAMES[:2], "'=1+1", NAMES[3], "_x[red] [2J", "total"]
    saved = json.loads((tmp_path / "r.json").read_text())
    assert [row["=site"] for row in saved["groups"]] == NAMES


def test_the_commands_give_the_same_rows_and_one_that_repeats_them(tmp_path):
    path = tmp_path / "sites.csv"
    LONG[LONG.site.isin(["empty", "one species", "no singletons"])].to_csv(path, index=False)
    found = run_json("analyze", str(path), "--by", "site")
    assert (found["format_version"], found["by"]) == (1, ["site"])
    assert [row["n"] for row in [*found["groups"], found["pooled"]]] == [0, 8, 1, 8]
    assert run_json(*shlex.split(found["command"])[1:])["groups"] == found["groups"]
    assert (
        "pooled, chao" in run("estimate", str(path), "--by", "site", "--estimator", "chao").stdout
    )
