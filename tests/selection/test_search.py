"""The search among hierarchical models, and the bootstrap that repeats it."""

import matplotlib.pyplot as plt
import numpy as np
import oracle
import pytest
import search_coverage
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax
from test_cli import run, run_json
from test_hierarchical import ARTIFICIAL, CELLS, closed_form

import crjax
from crjax.common.status import Status
from crjax.data.ordering import seems_ordered
from crjax.models import Hierarchical
from crjax.selection.family import Family, lattice

FOUR = oracle.cells(4)[1:]
# Ball, Betts, Scheuren, Dudukovic and Asher (2002).
KOSOVO = crjax.Histories(
    FOUR, [306, 936, 123, 845, 31, 217, 32, 1131, 106, 228, 42, 177, 18, 181, 27]
)
SPARSE = st.lists(st.sampled_from([0, 0, 1, 2, 9, 60]), min_size=15, max_size=15).filter(any)


@pytest.mark.parametrize(
    ("lists", "max_order", "count"), [(2, 1, 1), (3, 2, 8), (4, 3, 113), (5, 4, 6893), (5, 2, 1024)]
)
def test_the_number_of_models(lists, max_order, count):
    family = Family(lists, max_order, None)
    assert len(set(lattice(family).names)) == family.count()[0] == count


def test_kosovo():
    found = crjax.search(KOSOVO)
    # Rcapture 1.4-4, closedpMS.t.
    assert list(found.table["model"][:3]) == ["[123,14,34]", "[123,134]", "[134,12,23]"]
    assert list(found.table["N"][:3]) == pytest.approx([10356.518957, 12740.967742, 18393.306115])
    assert "disagree on N" in found.warnings[0]
    weights = softmax(-found.table["bic"] / 2)
    assert list(found.table["weight"]) == pytest.approx(weights)
    assert found.averaged_N == pytest.approx(weights @ found.table["N"])
    assert crjax.search(KOSOVO, criterion="aic").table["aic"].is_monotonic_increasing


@pytest.mark.parametrize(("name", "kind"), [("[12,3]", None), ("[1,2,3]+darroch", "darroch")])
def test_a_row_is_the_fit_of_its_model(hepatitis, name, kind):
    row = crjax.search(hepatitis, heterogeneity=kind).table.set_index("model").loc[name]
    fit = crjax.fit(hepatitis, name)
    for member in ("N", "se", "deviance", "df", "aic", "bic"):
        assert row[member] == pytest.approx(getattr(fit, member), rel=1e-5)


@given(
    counts=st.lists(st.sampled_from([0, 1, 7, 10**3, 10**6]), min_size=7, max_size=7).filter(any)
)
def test_any_table_of_three_lists_follows_the_closed_forms(counts):
    sizes = crjax.search(crjax.Histories(CELLS, counts)).table.set_index("model")["N"]
    for name in ("[12,3]", "[12,23]", "[12,13,23]"):
        unseen = closed_form(name, counts)
        unseen = np.inf if unseen > 1e9 * sum(counts) else unseen
        assert sizes[name] == pytest.approx(sum(counts) + unseen, rel=1e-6, nan_ok=True)


@pytest.mark.slow
@given(counts=SPARSE, kind=st.sampled_from([None, "darroch", "poisson", "gamma"]))
def test_shared_linear_programs_and_ranks_equal_each_models_own(counts, kind):
    data = crjax.Histories(FOUR, counts)
    for row in crjax.search(data, heterogeneity=kind).table[::3].itertuples():
        model = Hierarchical(row.model.partition("+")[0], heterogeneity=kind).for_data(data)
        assert row.df == 14 - min(model.theory(data)[:2])
        limit = model.theory(data).limit
        assert (limit is None) == (data.n < row.N < np.inf)
        assert limit is None or row.status == limit.text
        assert row.status != Status.NOT_CONVERGED.text


@pytest.mark.parametrize("strategy", ["all", "stepwise", "overlap"])
@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_each_replicate_is_a_search_of_its_own_table(strategy, criterion):
    data = crjax.Histories(FOUR, [60, 41, 5, 70, 0, 9, 1, 33, 12, 2, 0, 6, 3, 0, 1])
    options = {"strategy": strategy, "criterion": criterion}
    resampled = crjax.search(data, **options).bootstrap(25, seed=3, resample="conditional")
    searches = []
    for index in range(25):
        counts = np.random.default_rng([3, index]).multinomial(data.n, data.counts / data.n)
        searches.append(crjax.search(crjax.Histories(data.matrix, counts), **options))
    assert resampled.replicates == pytest.approx([each.N for each in searches], nan_ok=True)
    chosen = [each.model for each in searches]
    assert resampled.selected == {name: chosen.count(name) for name in chosen}
    assert len(resampled.selected) > 1


@pytest.mark.slow
def test_choosing_afresh_covers_more_often_than_the_chosen_models_interval(monkeypatch):
    monkeypatch.setattr(search_coverage, "STUDIES", 50)
    as_given, *afresh = search_coverage.coverage(0.35, "bic")
    assert as_given < 0.5 < min(afresh)


def test_an_interval_by_bic_says_if_it_excludes_the_choice_of_aic():
    y = oracle.cells(3)
    means = 2000 * softmax(-y.sum(axis=1) + 0.35 * y[:, 1] * (y[:, 0] + y[:, 2]))
    found = crjax.search(crjax.Histories(y[1:], means[1:].round()))
    resampled = found.bootstrap(200, seed=1, level=0.5)
    assert (found.model, resampled.upper < 2000) == ("[1,2,3]", True)
    assert "AIC prefers [12,23]" in resampled.warnings[-1]


def test_a_search_says_when_heterogeneity_fits_better_than_its_choice():
    params = {"beta": np.full(4, -1.5), "sigma": 1.0}
    counts = np.round(3000 * np.exp(oracle.log_probs("logistic-normal", params, 4)))[1:]
    data = crjax.Histories(FOUR, counts)
    assert "ho2 beats the chosen model" in " ".join(crjax.search(data).warnings)
    assert "ho2" not in " ".join(crjax.search(data, heterogeneity="darroch").warnings)
    assert "ho2" not in " ".join(crjax.search(KOSOVO).warnings)


def test_a_trait_read_as_a_list_is_pointed_out():
    three = np.repeat([40, 35, 9, 44, 8, 11, 3], 2)
    found = crjax.search(crjax.Histories(FOUR[1:], three, names=["a", "b", "c", "female"]))
    assert "No unit was seen only on 'female'" in found.warnings[-1]


def test_an_average_of_models_with_no_unseen_units_has_no_standard_error():
    found = crjax.search(crjax.Histories(CELLS, [0, 0, 0, 50, 20, 30, 10]))
    assert (found.averaged_N, np.isnan(found.averaged_se)) == (pytest.approx(110), True)


def test_stepwise_finds_the_terms_among_seven_lists():
    y = oracle.cells(7)
    terms = y @ np.full(7, -1.5) + y[:, 0] * y[:, 1] - y[:, 2] * y[:, 6]
    terms += 0.8 * (y[:, 3] * y[:, 4] + y[:, 3] * y[:, 5] + y[:, 4] * y[:, 5] - y[:, 3:6].prod(1))
    counts = np.random.default_rng(1).multinomial(50_000, softmax(terms))
    found = crjax.search(crjax.Histories(y[1:], counts[1:]))
    assert (found.strategy, found.model) == ("stepwise", "[456,12,37]")
    assert abs(found.N - 50_000) < 3 * found.table["se"][0]


def test_a_best_model_without_an_estimate_is_not_passed_over():
    found = crjax.search(ARTIFICIAL)
    assert (found.model, found.status, found.N) == ("[12,3]", "unbounded", np.inf)
    assert np.isnan(found.averaged_N)
    assert found.bootstrap(40, seed=1).upper == np.inf
    assert found.plot().get_legend().get_texts()[-1].get_text() == "no finite N"
    plt.close("all")


@pytest.mark.parametrize(
    ("lists", "options", "message"),
    [
        (
            6,
            {"strategy": "all"},
            "7,785,061 such models.*'stepwise', or max_order=2 for the 32,768",
        ),
        (12, {"strategy": "all"}, r"at least 10\^278 such models.*'stepwise'\."),
        (13, {}, "at most 12 lists"),
        (4, {"criterion": "dic"}, "criterion must be one of"),
        (4, {"threshold": 0.1}, "only with strategy='overlap'"),
        (4, {"strategy": "overlap", "max_order": 3}, "adds pairs"),
        (4, {"heterogeneity": "chao"}, "darroch, poisson, gamma"),
    ],
)
def test_a_search_that_cannot_be_made(lists, options, message):
    with pytest.raises(ValueError, match=message):
        crjax.search(crjax.Histories(np.eye(lists)), **options)


def test_the_command(hepatitis, tmp_path):
    options = ["search", "hepatitis", "--bootstrap", 200, "--seed", 1, "--interval", "bca"]
    content = run_json(*options, "--plot", tmp_path / "search.png")
    resampled = crjax.search(hepatitis).bootstrap(200, seed=1, interval="bca")
    assert (content["model"], len(content["models"])) == ("[12,13,23]", 8)
    assert content["N"] == pytest.approx(271 + closed_form("[12,13,23]", hepatitis.counts))
    assert content["bootstrap"]["upper"] == resampled.upper
    assert "nothing tests it" in content["warnings"][0]
    assert (tmp_path / "search.png").exists()
    assert "[12,13,23] 1,312.8" in " ".join(run(*options).stdout.split())


@pytest.mark.parametrize(
    ("names", "ordered"),
    [
        (["day1", "day2"], True),
        (["2019", "2020"], True),
        (["May", "June"], True),
        (["list1", "list2"], False),
        (["L1", "L2"], False),
        (["police", "day2"], False),
        (["market", "junction"], False),
    ],
)
def test_names_say_whether_columns_are_in_order(names, ordered):
    assert seems_ordered(names) == ordered


def test_analyze_searches_lists_and_leaves_out_the_models_of_time(hepatitis):
    report = crjax.analyze(hepatitis)
    assert report.searches[0].model == "[12,13,23]"
    assert set(report.table["model"]) >= {"ho2", "[12,13,23]"}
    assert not report.table["model"].str.contains("serial|Mb").any()
    assert "taken for lists in no order" in repr(report).replace("\n", " ")
    in_time = crjax.analyze(hepatitis, ordered=True)
    assert (in_time.searches, "Mb" in set(in_time.table["model"])) == ((), True)


@pytest.mark.slow
def test_the_range_of_a_report_spans_the_models_of_its_search():
    summary = " ".join(crjax.analyze(KOSOVO, ordered=False).summary)
    assert "supported models disagree" in summary
