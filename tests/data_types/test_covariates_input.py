"""Formulas, and the tables that they read: what is understood, and what is refused."""

import contextlib

import covariate_oracle as oracle
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crjax
from crjax.data.covariates.formula import parse
from crjax.data.covariates.model_matrix import model_matrix
from crjax.data.records import records_with
from crjax.models import Chao, Huggins, Poisson

TABLE = pd.DataFrame(
    {
        "captures": [1, 2, 1, 3],
        "x": [1.0, 2.0, 4.0, 9.0],
        "site": ["b", "C", " a", "a "],
        "body mass": [10, 2, 10, 3],
    }
)


def columns(formula, table=TABLE):
    parsed = parse(formula)
    matrix = model_matrix(parsed, records_with(crjax.read(table, count=False), parsed.columns))
    return dict(zip(matrix.names, matrix.columns.tolist(), strict=True)), matrix.offset


def test_terms_are_what_they_say():
    found, offset = columns("sqrt(x) + I(x**2 - 1) + I(site == 'a'):I(x > 5) + offset(-log(x))")
    assert list(found.values()) == [pytest.approx(TABLE.x**0.5), [0, 3, 15, 80], [0, 0, 0, 1]]
    assert offset == pytest.approx(-np.log(TABLE.x))
    assert columns("~ scale(x)")[0]["scale(x)"] == pytest.approx((TABLE.x - 4) / TABLE.x.std())
    assert list(columns("exp(`x`) + `body mass`")[0]) == ["exp(`x`)", "body mass"]


def test_the_baseline_is_first_in_the_alphabet_or_least():
    assert columns("site")[0] == {"site[T.b]": [1, 0, 0, 0], "site[T.C]": [0, 1, 0, 0]}
    ordered = TABLE.assign(site=pd.Categorical(list("bbaa"), ["z", "b", "a"]))
    assert list(columns("site", ordered)[0]) == ["site[T.b]"]
    assert list(columns("C(`body mass`)")[0]) == ["C(`body mass`)[T.3]", "C(`body mass`)[T.10]"]


def test_a_model_lists_its_columns():
    assert Huggins("log(`body mass`) + x*site + offset(t)").covariates == (
        "body mass",
        "x",
        "site",
        "t",
    )
    assert Poisson("C(g) + I(s == 'f')").covariates == ("g", "s")
    assert Poisson().covariates == Chao().covariates == ()
    assert (repr(Poisson()), Poisson("x") == Poisson("g")) == ("Poisson()", False)


@pytest.mark.parametrize(
    "template",
    [
        "open({path!r}, 'w')",
        "{{open({path!r}, 'w')}}",
        "log(x + open({path!r}, 'w').tell())",
        "I(x.to_csv({path!r}))",
        "I([open({path!r}, 'w') for _ in x])",
        "I((lambda: open({path!r}, 'w'))())",
        "log(x, out=open({path!r}, 'w'))",
        "C(x, open({path!r}, 'w'))",
        "offset(__import__('os').mkdir({path!r}))",
        "I(f'{{open({path!r}, chr(119))}}')",
    ],
)
def test_a_formula_runs_no_code(tmp_path, template):
    with pytest.raises(ValueError, match="Cannot use the formula"):
        crjax.fit(
            crjax.read(TABLE, count=False), Poisson(template.format(path=str(tmp_path / "ran")))
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("captures ~ x", "covariates only"),
        ("x**2", r"write I\(x\*\*2\)"),
        ("x - 1", "needs its intercept"),
        ("x | site", "not among its operators"),
        ("x:offset(x)", "a term of its own"),
        ("x - offset(x)", r"offset\(-x\)"),
        ("x +", "malformed"),
        (".", "Name each covariate"),
        ("np.log(x)", "not allowed"),
        ("I(2)", "names no column"),
        ("*".join("abcdefghijklmnopqrstuvwxyz"), "too many interactions"),
    ],
)
def test_a_bad_formula_is_refused_at_once(formula, message):
    with pytest.raises(ValueError, match=message):
        Huggins(formula)


PIECES = [
    "x",
    "site",
    "1",
    "0",
    "2",
    "log(",
    "I(",
    "C(",
    "offset(",
    "(",
    ")",
    ")",
    "`",
    "'a'",
    "{",
    "}",
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*PIECES, *"+-*:/^~,.[]<% ", "**", "=="]), max_size=9).map("".join))
def test_any_text_gives_finite_columns_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        found, offset = columns(text)
        assert np.isfinite([offset, *found.values()]).all()


@pytest.mark.parametrize(
    ("formula", "values", "message"),
    [
        ("x", [1, np.nan, 3, 4], "'x' has no value in the row with index 1"),
        ("x", ["a", "b", "NA", "a"], "'x' has no value in the row with index 2"),
        ("x", [1, 2, np.inf, 4], "x is not a finite number in the row with index 2"),
        ("scale(log(x))", [1, 2, 3, 0], r"not a finite number in the row with index 3\."),
        ("offset(log(x))", [0, 2, 3, 1], "not a finite number in the row with index 0"),
        ("I(log(x) > 0)", [1, -2, 3, 1], "not a finite number in the row with index 1"),
        ("I(9**9**9**9 * x)", [1, 2, 3, 4], "not a finite number"),
        ("x", ["1", "2", "3 kg", "4"], r"'3 kg' in the row with index 2.* C\(x\)"),
        ("x", pd.date_range("2020", periods=4), "neither plain numbers nor text"),
        ("I(site == 'z')", [1, 2, 3, 4], "no level 'z'"),
        ("age", [1, 2, 3, 4], "No covariate is named 'age'"),
    ],
)
def test_bad_covariates_are_refused_by_row(formula, values, message):
    data = crjax.read(TABLE.assign(x=values), covariates=["x"], count=False)
    with pytest.raises(crjax.DataError, match=message):
        crjax.fit(data, Poisson(formula))


def test_a_factor_of_identifiers_is_refused():
    table = pd.DataFrame(
        {"captures": np.arange(5000) % 3 + 1, "tag": [f"t{i}" for i in range(5000)]}
    )
    with pytest.raises(crjax.DataError, match="tag alone has 4,999"):
        crjax.fit(crjax.read(table), Poisson("tag"))


def test_all_zero_rows_are_left_out_only_when_asked():
    mice = oracle.trapping(1, 70)
    never = mice.head(3).assign(**dict.fromkeys(oracle.OCCASIONS, 0), x=np.nan)
    whole, model = pd.concat([never, mice]), Huggins("x")
    with pytest.raises(crjax.DataError, match="N is known"):
        crjax.fit(crjax.read(whole, complete=True), model)
    ours = crjax.fit(crjax.read(whole, complete=False), model)
    assert ours.params == crjax.fit(crjax.read(mice), model).params


def test_what_is_not_offered_says_so(hares):
    data = crjax.read(TABLE.assign(captures=[1, "2+", 1, 1]), count=False)
    fitted = crjax.fit(hares, Huggins())
    for message, attempt in {
        "hides them": lambda: crjax.fit(data, Chao("x")),
        "needs capture histories": lambda: crjax.fit(data, Huggins("x")),
        "no other columns": lambda: crjax.fit(hares, Huggins("x")),
        "must be conditional": lambda: crjax.fit(hares, Chao(), method="integer"),
        "one_inflated must be": lambda: Poisson("x", one_inflated=True),
        "no parameter 'x'": lambda: fitted.profile("x"),
        "as covariates=": lambda: Poisson("x").simulate({"Intercept": 0.0, "x": 1.0}, 100),
    }.items():
        with pytest.raises(ValueError, match=message):
            attempt()
