"""The search with covariates, with absent lists and by group; and N against the top odds ratio."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from list_oracle import PoissonFit
from test_hierarchical_strata import FORMULA, columns, emptied, read, registers

import crjax
from crjax.selection.reselection import choose_and_fit


@pytest.mark.parametrize("absent", ["", "C"])
def test_the_search_finds_the_true_terms_and_fits_them(absent):
    frame = registers(absent)
    found = crjax.search(read(frame), covariates=["sex", "region"])
    theirs, best = PoissonFit(frame, columns), found.table.iloc[0]
    assert (found.model, found.warnings) == (FORMULA, ())
    assert len(found.table) == 8 * 2 ** (6 - len(absent))
    assert [best.N, best.se, best.deviance] == pytest.approx(
        [theirs.N, theirs.se(), theirs.deviance], rel=1e-5
    )
    assert best.df == len(frame) - 4 - 8
    assert best.bic == pytest.approx(crjax.fit(read(frame), found.model).bic)


def test_without_covariate_terms_the_rows_are_those_of_the_whole_table():
    data = read(registers())
    whole = crjax.search(data, heterogeneity="darroch").table.set_index("model")
    by_sex = crjax.search(data, covariates="sex", heterogeneity="darroch").table.set_index("model")
    members = ["N", "se", "aic"]
    for formula, brackets in (("A*B + C", "[12,3]"), ("A + B + C", "[1,2,3]")):
        ours, theirs = by_sex.loc[f"{formula}+darroch"], whole.loc[f"{brackets}+darroch"]
        assert list(ours[members]) == pytest.approx(list(theirs[members]), rel=1e-6)


def test_a_search_without_a_covariate_that_matters_says_so():
    assert any("covariates=['sex']" in one for one in crjax.search(read(registers())).warnings)


def test_models_that_leave_a_stratum_open_have_no_n():
    data = emptied(registers(), "sex == 'f' and A + B + C > 1")
    table = crjax.search(data, covariates="sex").table.set_index("model")
    assert table.status[FORMULA] == "unbounded"
    assert table.status["A*B + C + sex*A"] == "ok"


def test_the_bootstrap_repeats_the_choice_exactly():
    frame = registers()
    frame["count"] //= 8
    found = crjax.search(read(frame), covariates="sex")
    resampled = found.bootstrap(60, seed=1)
    assert len(resampled.selected) > 3
    assert resampled.lower < found.N < resampled.upper
    other = frame.assign(count=np.random.default_rng(0).poisson(frame["count"]) + 1)
    afresh = crjax.search(read(other), covariates="sex")
    (size,), _, (name,) = choose_and_fit(
        found._rule, afresh._rule.counts.counts[None], found._order
    )
    assert (name, size) == (afresh.model, pytest.approx(afresh.N))


def test_a_stepwise_search_takes_covariates_too():
    found = crjax.search(read(registers()), covariates=["sex", "region"], strategy="stepwise")
    assert found.model == FORMULA


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "sex + region"}, "each covariate apart"),
        ({"covariates": "age"}, "No covariate is named 'age'"),
        ({"covariates": "sex", "strategy": "overlap"}, "takes no covariates"),
        ({"seed": 1}, "go with by="),
    ],
)
def test_searches_that_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        crjax.search(read(registers()), **options)


# By group


def test_groups_and_their_total():
    frame = registers()
    table = crjax.search(read(frame), by="sex", criterion="aic", replicates=200)
    groups, total = table.iloc[:2], table.iloc[2]
    alone = [crjax.search(read(rows), criterion="aic") for _, rows in frame.groupby("sex")]
    assert list(table.sex) == ["f", "m", "total"]
    assert list(groups.model) == [one.model for one in alone]
    assert (total.n, total.N) == (frame["count"].sum(), pytest.approx(sum(x.N for x in alone)))
    summed = sum(one.bootstrap(400, seed=seed).replicates for seed, one in enumerate(alone))
    assert [total.lower, total.upper] == pytest.approx(
        np.quantile(summed, [0.025, 0.975]), rel=0.05
    )
    assert groups.lower.sum() < total.lower < total.upper < groups.upper.sum()


def test_a_group_with_two_lists_is_said_to_assume_their_independence():
    table = crjax.search(read(registers("C")), by="region", covariates="sex", replicates=20)
    two = crjax.search(read(registers().query("A + B > 0").drop(columns="C")), covariates="region")
    assert "rests on their being independent" in two.warnings[0]
    assert "Only A, B operated here" in table.warnings[1][-1]
    assert "west" in table.warnings[2][-1]


def test_a_group_with_one_list_counts_its_units_and_leaves_the_total_open():
    frame = registers("BC")
    table = crjax.search(read(frame), by="region", replicates=50).set_index("region")
    assert table.n["total"] == frame["count"].sum()
    assert table.lower["total"] == pytest.approx(table.lower["east"] + table.n["west"])
    assert (table.status["total"], table.upper["total"]) == ("not-identified", np.inf)
    assert "no finite N for west" in table.warnings["total"][0]


# The odds ratio of all the lists


@given(st.lists(st.integers(5, 500), min_size=3, max_size=3), st.floats(0.1, 10))
def test_with_two_lists_it_multiplies_petersens_unseen(counts, ratio):
    data = crjax.Histories([[1, 0], [0, 1], [1, 1]], counts)
    found = crjax.sensitivity(data, "independence", odds_ratios=[ratio])
    size = sum(counts) + ratio * counts[0] * counts[1] / counts[2]
    assert found.table.N[0] == pytest.approx(size, rel=1e-6)
    assert found.odds_ratio_for(2 * size - sum(counts)) == pytest.approx(2 * ratio, rel=1e-5)


def test_with_three_it_divides_the_unseen(hepatitis):
    unseen = 28 * 69 * 55 * 63 / (21 * 17 * 18)
    for model in ("[12,13,23]", "[123]"):
        found = crjax.sensitivity(hepatitis, model, odds_ratios=[0.5, 1, 2])
        assert list(found.table.columns[:4]) == ["odds_ratio", "N", "lower", "upper"]
        assert list(found.table.N) == pytest.approx(271 + unseen / np.array([0.5, 1, 2]))
    assert found.odds_ratio_for(545) == pytest.approx(unseen / (545 - 271))
    assert len(found.plot(N=545).lines) == 5


def test_it_is_an_offset_with_covariates_and_an_absent_list():
    frame = registers("C")
    theirs = PoissonFit(frame, columns, offset=lambda a, b, c: np.log(2) * a * b * c)
    found = crjax.sensitivity(read(frame), FORMULA, odds_ratios=[2])
    row = found.table.iloc[0]
    assert [row.N, row.lower, row.upper] == pytest.approx([theirs.N, *theirs.profile()], rel=1e-5)
    assert "lower interactions" in found.warnings[0]


def test_an_n_that_no_ratio_gives(hepatitis):
    assert np.isnan(crjax.sensitivity(hepatitis, "[12,3]", odds_ratios=[1]).odds_ratio_for(272))


@pytest.mark.parametrize(
    ("model", "ratios", "message"),
    [
        ("Mb", [1], "no interactions of lists"),
        ("[12,3]", [0], "An odds ratio must be"),
        ("[12,3]", [], "is empty"),
        ("A*B*C*sex", [1], "differs with covariates"),
    ],
)
def test_sensitivities_that_are_refused(model, ratios, message):
    with pytest.raises(ValueError, match=message):
        crjax.sensitivity(read(registers()), model, odds_ratios=ratios)
