"""Hierarchical log-linear models, on full and sparse tables."""

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import log_softmax

import crjax
from crjax.models import Hierarchical
from crjax.models.loglinear import interactions, notation

CELLS = oracle.cells(3)[1:]
# Chan, Silverman and Vincent (2021), table 2.
ARTIFICIAL = crjax.Histories([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0]], [40, 30, 20, 6])


def closed_form(name, counts):
    """The unseen count of Bishop, Fienberg and Holland (1975), section 6.3."""
    n001, n010, n011, n100, n101, n110, n111 = map(np.float64, counts)
    with np.errstate(all="ignore"):
        return {
            "[12,3]": n001 * (n010 + n100 + n110) / (n011 + n101 + n111),
            "[12,23]": n001 * n100 / n101,
            "[12,13,23]": n111 * n001 * n010 * n100 / (n011 * n101 * n110),
        }[name]


@pytest.mark.parametrize("name", ["[12,3]", "[12,23]", "[12,13,23]"])
@given(counts=st.lists(st.sampled_from([0, 1, 4, 30, 500]), min_size=7, max_size=7).filter(any))
def test_any_table_of_three_lists_follows_the_closed_form(name, counts):
    fit, unseen = crjax.fit(crjax.Histories(CELLS, counts), name), closed_form(name, counts)
    if np.isnan(unseen):
        assert fit.status == "not-identified"
    else:
        assert fit.N - sum(counts) == pytest.approx(unseen, rel=1e-6, abs=1e-9)
        assert (fit.status == "unbounded") == np.isinf(unseen)


@pytest.mark.parametrize(
    ("name", "status", "size"),
    [
        ("[12,3]", "unbounded", np.inf),
        ("[13,2]", "boundary", 96 + 30 * 60 / 6),
        ("[12,13,23]", "not-identified", np.nan),
        ("[123]", "not-identified", np.nan),
    ],
)
def test_a_sparse_table(name, status, size):
    fit = crjax.fit(ARTIFICIAL, name)
    assert (fit.status, fit.N) == (status, pytest.approx(size, nan_ok=True))
    assert np.isinf(fit.profile().upper) == (status != "boundary")


def test_lists_with_no_overlap_have_a_term_of_minus_infinity():
    fit = crjax.fit(ARTIFICIAL, "[13,2]")
    assert fit.params["1:3"] == -np.inf
    assert "No unit is on all the lists of 1:3" in fit.warnings[0]
    again = Hierarchical("[13,2]").simulate(fit.params, 10_000, seed=1)
    assert not (again.matrix[:, 0] & again.matrix[:, 2]).any()


@pytest.mark.parametrize(
    "written",
    [
        "[3, 21]",
        "[12][3]",
        "[12]",
        "[police:clinic]",
        "police*clinic + `the survey`",
        "~ police:clinic",
        "(police + clinic)**2",
        ".^2 - police:`the survey` - clinic:`the survey`",
    ],
)
def test_ways_to_write_one_model(written):
    assert notation.parse(written, ("police", "clinic", "the survey")).terms == (0b110,)


@given(st.integers(2, 11), st.lists(st.integers(1, 2**11 - 1), max_size=3))
def test_a_name_reads_back_as_its_model(lists, masks):
    terms = interactions.closure(mask % 2**lists for mask in masks)
    names = tuple("abcdefghijk"[:lists])
    assert notation.parse(interactions.brackets(terms, lists), names).terms == terms


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("[14,2]", "names the list '4', but the lists are 1 to 3"),
        ("[11,2]", "names a list twice"),
        ("[12,3", "Cannot read"),
        ("[12,,3]", "names the list ''"),
        ("serum_test:questionnaire:quarantine_service", "not hierarchical"),
        ("serum_test * ", "Cannot read the formula"),
        ("serum_test + print('run')", "names the list"),
    ],
)
def test_terms_that_cannot_be_read(hepatitis, written, message, capsys):
    with pytest.raises(ValueError, match=message):
        crjax.fit(hepatitis, written)
    assert capsys.readouterr().out == ""


def test_probabilities_match_the_definition(x64):
    y, params = oracle.cells(4), {"beta": np.array([-1, 0.2, -0.5, -2]), "lambda": 0.3}
    params |= {"a:b": 0.4, "a:d": -0.7, "b:d": 0.1, "a:b:d": 0.9}
    a, b, _, d = y.T
    terms = y @ params["beta"] + 0.4 * a * b - 0.7 * a * d + 0.1 * b * d + 0.9 * a * b * d
    terms += oracle.heterogeneity("Mth-gamma", params, y.sum(axis=1))
    model = Hierarchical("a*b*d", heterogeneity="gamma", lists="abcd")
    assert np.asarray(model.log_prob(params, y)) == pytest.approx(log_softmax(terms), abs=1e-12)


def test_without_interactions_it_is_the_model_of_that_name(hepatitis):
    ours, theirs = crjax.fit(hepatitis, "[1,2,3]+darroch"), crjax.fit(hepatitis, "ho2")
    for member in ("N", "se", "deviance", "df", "aic"):
        assert getattr(ours, member) == pytest.approx(getattr(theirs, member), rel=1e-7)
    assert ours.profile().pieces[0] == pytest.approx(theirs.profile().pieces[0], rel=1e-6)
    resampled = [fit.bootstrap(100, seed=1).replicates for fit in (ours, theirs)]
    assert resampled[0] == pytest.approx(resampled[1], rel=1e-5)


def test_its_posterior_is_near_its_profile(hepatitis):
    profile, posterior = (
        crjax.fit(hepatitis, "[12,3]").profile(),
        crjax.sample(hepatitis, "[12,3]", seed=1),
    )
    assert (posterior.lower, posterior.upper) == pytest.approx(profile.pieces[0], rel=0.02)
    assert list(posterior.priors) == ["N", "beta", "1:2"]


def test_other_list_names_compile_nothing(hepatitis, compilations):
    crjax.fit(hepatitis, "[12,3]")
    with compilations() as lowered:
        crjax.fit(crjax.Histories(CELLS, [9, 8, 3, 7, 2, 4, 1]), "[3,21]")
    assert lowered == []
