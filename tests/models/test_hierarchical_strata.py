"""Hierarchical models with covariates and absent lists, against a Poisson regression."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from list_oracle import PoissonFit, simulate
from scipy.optimize import linprog

import crjax
from crjax.models import Hierarchical
from crjax.numerics.loglinear.strata_recession import open_strata
from crjax.numerics.loglinear.strata_tables import Design

FORMULA = "A*B + A*C + sex*(A + B + C)"
STRATA = [
    {"sex": sex, "region": region, "N": size}
    for (sex, region), size in zip(
        product("fm", ("east", "west")), (900, 1500, 2100, 1500), strict=True
    )
]


def columns(a, b, c, sex, region=None):
    return [a, b, c, a * b, a * c, *(one * (sex == "m") for one in (a, b, c))]


def log_mean(*history, **stratum):
    return np.dot(columns(*history, **stratum), [-1.6, -1.2, -1.4, 0.7, 0.5, 0.9, 0.6, 0.8])


def registers(absent="", seed=1):
    rng = np.random.default_rng(seed)
    return simulate(rng, STRATA, log_mean, absent=lambda one: absent * (one["region"] == "west"))


def read(frame):
    covariates = [name for name in frame if name not in ("A", "B", "C", "count")]
    return crjax.read(frame, covariates=covariates, blank="unsurveyed")


@pytest.fixture(scope="module", params=["", "C"], ids=["all-lists", "one-absent"])
def pair(request):
    frame = registers(request.param)
    return crjax.fit(read(frame), FORMULA), PoissonFit(frame, columns)


def test_the_total_and_its_profile(pair):
    ours, theirs = pair
    assert (ours.status, ours.warnings) == ("ok", ())
    assert (ours.N, ours.se) == pytest.approx((theirs.N, theirs.se()), rel=1e-6)
    assert ours.profile().pieces[0] == pytest.approx(theirs.profile(), rel=1e-5)


@pytest.mark.parametrize("by", [["sex"], ["region"], ["sex", "region"]])
def test_any_subtotal(pair, by):
    ours, theirs = pair
    members = [rows.index for _, rows in theirs.strata.groupby(by)]
    table = ours.strata(by)
    assert list(table.N) == pytest.approx([theirs.sizes[one].sum() for one in members], rel=1e-6)
    assert list(table.se) == pytest.approx([theirs.se(one) for one in members], rel=1e-5)


def test_coefficients_are_odds_ratios(pair):
    ours, theirs = pair
    table, errors = ours.coefficients(), np.sqrt(np.diag(theirs.covariance()))[4:]
    assert list(table.index[3:]) == ["A:B", "A:C", *(f"{one}:sex[T.m]" for one in "ABC")]
    assert list(table.estimate) == pytest.approx(theirs.coefficients, abs=1e-6)
    assert list(table.se) == pytest.approx(errors, rel=1e-5)
    upper = np.exp(theirs.coefficients + 1.959964 * errors)
    assert list(table.odds_ratio_upper[3:]) == pytest.approx(upper[3:], rel=1e-5)
    assert table.odds_ratio[:3].isna().all()


def test_g2_is_of_the_strata_that_the_model_tells_apart():
    frame = registers()
    by_sex = frame.groupby(["A", "B", "C", "sex"], as_index=False)["count"].sum()
    fitted = crjax.fit(read(frame), FORMULA)
    assert (fitted.deviance, fitted.df) == (pytest.approx(PoissonFit(by_sex, columns).deviance), 4)


@pytest.mark.parametrize("formula", ["A*B + A*C", FORMULA])
def test_a_term_with_no_list_changes_nothing(formula):
    data = read(registers())
    plain, more = crjax.fit(data, formula), crjax.fit(data, f"{formula} + sex*region")
    for member in ("N", "se", "deviance", "df", "aic", "warnings"):
        assert getattr(more, member) == getattr(plain, member)


def test_a_measurement_with_a_term_of_lists():
    def own(a, b, c, age):
        return [a, b, c, a * b, *(np.log(age / 40) * one for one in (a, b, a * b))]

    strata = [{"age": age, "N": 300} for age in range(20, 70, 3)]
    truth = [-1, -1.2, -0.8, 0.6, 0.9, -0.7, 0.5]
    frame = simulate(np.random.default_rng(2), strata, lambda *y, age: np.dot(own(*y, age), truth))
    theirs = PoissonFit(frame, own)
    ours = crjax.fit(read(frame.rename(columns={"age": "the age"})), "A*B*log(`the age`) + C")
    assert (ours.N, ours.se) == pytest.approx((theirs.N, theirs.se()), rel=1e-6)
    assert ours.params["A:B:log(`the age`)"] == pytest.approx(theirs.coefficients[-1], abs=1e-6)
    at_one_year = theirs.coefficients[3] - np.log(40) * theirs.coefficients[-1]
    assert ours.params["A:B"] == pytest.approx(at_one_year, abs=1e-5)


def test_holding_an_intercept_and_a_slope():
    frame = registers()
    held = {"beta1": -1.5, "B:sex[T.m]": 0.0}
    kept = [1, 2, 3, 4, 5, 7]
    theirs = PoissonFit(
        frame, lambda *y, **x: np.take(columns(*y, **x), kept), offset=lambda a, b, c: -1.5 * a
    )
    assert pytest.approx(theirs.N, rel=1e-6) == crjax.fit(read(frame), FORMULA, fixed=held).N


def test_it_simulates_what_its_parameters_say():
    params = {"beta": [-1.6, -1.2, -1.4], "A:B": 0.7, "A:C": 0.5}
    params |= {"A:sex[T.m]": 0.9, "B:sex[T.m]": 0.6, "C:sex[T.m]": 0.8}
    people = pd.DataFrame({"sex": ["f", "m"] * 30_000})
    data = Hierarchical(FORMULA, lists="ABC").simulate(params, 60_000, covariates=people, seed=1)
    table = crjax.fit(data, FORMULA).coefficients()
    assert (np.abs(table.estimate - np.hstack(list(params.values()))) < 3.5 * table.se).all()


def test_a_covariate_that_the_model_ignores_is_named():
    (warning,) = crjax.fit(read(registers()), "A*B + A*C").warnings
    assert "differs with sex" in warning
    assert "Add sex*(A + B + C)" in warning


@pytest.mark.parametrize("formula", ["A*B + A*C + age*.", "A*B + A*C + sex*A"])
def test_it_is_named_beside_a_measurement_or_for_the_other_lists(formula):
    frame = registers()
    people = frame.loc[frame.index.repeat(frame["count"])].drop(columns="count")
    people["age"] = np.random.default_rng(0).uniform(20, 60, len(people))
    data = read(people.reset_index(drop=True))
    (warning,) = Hierarchical(formula).bound_to(data).overlooked(data)
    assert "B, C differs with sex" in warning


def test_a_level_in_which_nobody_was_seen_is_named():
    (warning,) = crjax.fit(emptied(registers(), "region == 'west'"), FORMULA).warnings
    assert "where region is west, so N counts nobody there" in warning


def test_no_column_is_lost_to_memory_that_was_never_set(monkeypatch):
    einsum = np.einsum

    def strict(subscripts, *operands, **options):
        found = einsum(subscripts, *operands, **options)
        return found * np.nan if any(not np.size(one) for one in operands) else found

    expected = crjax.fit(read(registers()), FORMULA).N
    monkeypatch.setattr(np, "einsum", strict)
    assert expected == crjax.fit(read(registers()), FORMULA).N


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("A*B + sexx*A", "names the list 'sexx'.*No covariate is named 'sexx'"),
        ("A*B + A:B:sex + A:sex", "not hierarchical: it lacks B:sex"),
        ("A + offset(A*B)", "has the list 'A' inside a call"),
    ],
)
def test_formulas_that_are_refused(formula, message):
    with pytest.raises(ValueError, match=message):
        crjax.fit(read(registers()), formula)


def test_a_missing_covariate_is_refused_with_its_rows():
    frame = registers()
    frame.loc[[2, 5], "sex"] = None
    with pytest.raises(crjax.DataError, match=r"'sex' has no value in .*index 2, .*index 5"):
        crjax.fit(read(frame), FORMULA)


# Whether N exists


def emptied(frame, where):
    return read(frame.assign(count=frame["count"].mask(frame.eval(where), 0)))


def test_a_stratum_without_overlaps_is_unbounded_and_the_other_stands():
    data = emptied(registers(), "sex == 'f' and A + B + C > 1")
    fitted = crjax.fit(data, FORMULA)
    men = PoissonFit(registers().query("sex == 'm'"), lambda *y, **x: columns(*y, **x)[:5])
    assert (fitted.status, fitted.N) == ("unbounded", np.inf)
    assert "sex = f" in fitted.warnings[1]
    assert list(fitted.strata("sex").N) == pytest.approx([np.inf, men.N], rel=1e-4)


def test_a_stratum_on_one_list_alone_is_not_identified():
    fitted = crjax.fit(emptied(registers(), "sex == 'f' and B + C > 0"), FORMULA)
    assert fitted.status == "not-identified"
    assert list(np.isnan(fitted.strata("sex").N)) == [True, False]


def test_an_empty_overlap_leaves_n_determined():
    frame = registers()
    fitted = crjax.fit(emptied(frame, "A + B == 2"), FORMULA)
    rest = PoissonFit(frame.query("A + B < 2"), lambda *y, **x: np.delete(columns(*y, **x), 3))
    assert (fitted.status, fitted.params["A:B"]) == ("boundary", -np.inf)
    assert pytest.approx(rest.N, rel=1e-5) == fitted.N


def test_an_absent_lists_own_level_matters_only_if_it_links_the_others():
    frame = registers("C")
    harmless = crjax.fit(read(frame), "A*B + C + region*C")
    without = PoissonFit(frame, lambda a, b, c, **_: [a, b, c, a * b])
    assert (harmless.status, harmless.df) == ("ok", 4)
    assert pytest.approx(without.N, rel=1e-6) == harmless.N
    assert np.isnan(harmless.coefficients().estimate["C:region[T.west]"])

    fitted = crjax.fit(read(frame), "A*B + A*C + region*(A + B)")
    assert fitted.status == "ok"
    fitted = crjax.fit(read(frame), "A*B*region + C")
    assert fitted.status == "not-identified"
    assert list(np.isnan(fitted.strata("region").N)) == [False, True]


def test_a_saturated_model_stays_unidentified_with_covariates():
    fitted = crjax.fit(read(registers()), "A*B*C + sex*A")
    assert fitted.status == "not-identified"
    assert "every N fits equally well" in fitted.warnings[0]


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_open_strata_are_those_of_a_plain_linear_program(seed):
    rng, histories = np.random.default_rng(seed), np.array(list(product((0, 1), repeat=3)))
    a, b, c = histories.T
    values = rng.integers(0, 3, 3).astype(float)
    terms = np.column_stack([a, b, c, a * b, a * c, a, b, c])
    x = np.column_stack([np.ones((3, 5)), *[values] * 3])
    used = np.flatnonzero(np.append([1, 1, 1], rng.random(5) < 0.7))
    filled = (rng.random((3, 8)) < np.where(histories.sum(axis=1) > 1, 0.15, 0.7)) & (a + b + c > 0)
    filled[:, 1] |= ~filled.any(axis=1)
    design = Design(terms, x, np.full(3, 7)).only(used)
    rows = np.dstack([np.eye(3)[:, None].repeat(8, axis=1), design.terms * design.x[:, None]])
    empty = ~filled & (a + b + c > 0)

    def can_move(stratum, sign):
        held = rows[empty], np.zeros(empty.sum()), rows[filled], np.zeros(filled.sum())
        return linprog(-sign * rows[stratum, 0], *held, bounds=(-1, 1)).fun < -1e-7

    rises, falls = open_strata(design, filled)
    assert list(rises) == [can_move(stratum, 1) for stratum in range(3)]
    assert list(falls) == [rises[stratum] and can_move(stratum, -1) for stratum in range(3)]


def test_a_group_keeps_the_numbers_of_its_lists_when_one_was_absent():
    frame = registers("B")
    table = crjax.fit(read(frame), "[12,3]", by="region").set_index("region")
    west = frame.query("region == 'west'").groupby(["A", "C"])["count"].sum()
    assert table.N["west"] == pytest.approx(west.sum() + west[1, 0] * west[0, 1] / west[1, 1])
    assert crjax.fit(read(frame), "[13,2]", by="region").status[1] == "not-identified"
