"""Many samples at once."""

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_cli import run, run_json

import crjax
from crjax.inference.compare import groups
from crjax.inference.fit import batch

CELLS = oracle.cells(3)[1:]
FIGURES = ["n", "N", "se", "lower", "upper", "deviance", "df", "aic", "bic"]


def lists_by_site(tables):
    frames = [
        pd.DataFrame(CELLS, columns=list("abc")).assign(count=counts, site=site)
        for site, counts in enumerate(tables)
    ]
    # A random list may hold no unit alone, as a trait does, so the lists are named.
    return crjax.read(pd.concat(frames), columns=list("abc"), covariates=["site"])


def assert_each_row_is_its_own_fit(table, parts, model):
    for (_, row), part in zip(table.iterrows(), parts, strict=True):
        (alone,) = crjax.compare(part, [model]).to_dict("records")
        assert (row["status"], row["warnings"]) == (alone["status"], alone["warnings"])
        expected = [alone[name] for name in FIGURES]
        assert list(row[FIGURES]) == pytest.approx(expected, rel=1e-5, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("model", ["independence", "ho2", "Mb", "Mh-darroch", "[12,3]"])
@settings(max_examples=5)
@given(
    tables=st.lists(
        st.lists(st.sampled_from([0, 1, 3, 8, 40]), min_size=7, max_size=7).filter(any),
        min_size=2,
        max_size=4,
    )
)
@pytest.mark.slow
def test_groups_of_histories(model, tables):
    table = crjax.fit(lists_by_site(tables), model, by="site")
    assert list(table["site"]) == list(range(len(tables)))
    assert_each_row_is_its_own_fit(
        table, [crjax.Histories(CELLS, t, names="abc") for t in tables], model
    )


def test_plain_samples_need_no_fit_of_their_own(monkeypatch):
    monkeypatch.delattr(groups, "fit_one")
    monkeypatch.delattr(batch, "fit_one")
    tables = np.random.default_rng(0).poisson([60, 50, 20, 70, 25, 15, 12], (40, 7))
    assert list(crjax.fit(lists_by_site(tables), "ho2", by="site")["status"]) == ["ok"] * 40


def test_one_bad_sample_costs_its_own_row():
    catches = {"brook": [50, 20, 9], "dry": [0, 0, 0], "pond": [5, 7, 8], "weir": [30, 0, 0]}
    rows = [(site, i + 1, c) for site, some in catches.items() for i, c in enumerate(some)]
    frame = pd.DataFrame(rows, columns=["site", "pass", "catch"]).sample(frac=1, random_state=1)
    table = crjax.fit(crjax.read(frame, covariates=["site"]), "removal", by="site")
    assert list(table["status"]) == ["ok", "not-identified", "unbounded", "boundary"]
    assert_each_row_is_its_own_fit(table, map(crjax.Removals, catches.values()), "removal")


def test_more_removal_samples_than_one_likelihood_takes():
    """With two passes, N = first^2 / (first - second) (Seber and Le Cren 1967)."""
    frame = pd.DataFrame({"site": range(300), "pass1": np.arange(100, 400), "pass2": 30})
    table = crjax.fit(crjax.read(frame), "removal", by="site")
    assert list(table["N"]) == pytest.approx(list(frame["pass1"] ** 2 / (frame["pass1"] - 30)))


def test_a_group_in_which_nothing_was_seen_keeps_its_row():
    table = crjax.fit(lists_by_site([[9, 8, 3, 7, 2, 4, 1], [0] * 7]), "ho2", by="site")
    assert list(table["status"]) == ["ok", "not-identified"]
    assert "No unit was seen" in table["warnings"][1][0]


def test_counts_by_two_columns_under_several_models():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {"year": rng.choice([2020, 2021], 900), "sex": rng.choice(["f", "m"], 900)}
    )
    frame = frame.assign(x=rng.normal(size=900), captures=rng.poisson(1.2, 900)).query(
        "captures > 0"
    )
    models = ["poisson", "negative-binomial", crjax.models.Poisson("x")]
    table = crjax.compare(crjax.read(frame, count=False), models, by=["year", "sex"])
    assert list(table.columns[:3]) == ["year", "sex", "model"]
    parts = [crjax.read(part, count=False) for _, part in frame.groupby(["year", "sex"])]
    for first, model in enumerate(models):
        assert_each_row_is_its_own_fit(table[first::3], parts, model)


@pytest.mark.parametrize(
    ("written", "labels"),
    [(["10", "9"], [9, 10]), (["1", "01"], ["01", "1"]), (["2.10", "2.1"], ["2.1", "2.10"])],
)
def test_labels_are_numbers_only_if_that_loses_nothing(tmp_path, written, labels):
    rows = [f"{site},30,12,5" for site in written]
    (path := tmp_path / "sites.csv").write_text("\n".join(["site,pass1,pass2,pass3", *rows]))
    assert list(crjax.fit(crjax.read(path), "removal", by="site")["site"]) == labels


def test_a_formula_keeps_labels_apart_and_reads_decimal_commas():
    frame = pd.DataFrame({"captures": [1, 2, 1, 3, 1, 2], "plot": ["2.1", "2.10", "3"] * 2})
    frame = frame.iloc[[0, 1, 2, 3, 4, 5, 0, 4]].assign(mass=["1,5", "2,25"] * 4)
    data = crjax.read(frame, count=False)
    assert len(crjax.fit(data, crjax.models.Poisson("C(plot)")).params) == 3
    plain = crjax.read(frame.assign(mass=[1.5, 2.25] * 4), count=False)
    model = crjax.models.Poisson("mass")
    assert crjax.fit(data, model).params == crjax.fit(plain, model).params


def test_groups_that_cannot_be_made(hepatitis):
    frame = pd.DataFrame(
        {"a": [1, 0, 1], "b": [1, 1, 0], "site": ["x", None, "y"], "N": list("pqr")}
    )
    data = crjax.read(frame, covariates=["site", "N"])
    for given_data, by, message in [
        (hepatitis, "site", "no other columns"),
        (data, "plot", "No covariate is named 'plot'"),
        (data, "a", "read as an occasion"),
        (data, "site", "no value in the row with index 1"),
        (data, "N", "Rename"),
    ]:
        with pytest.raises(ValueError, match=message):
            crjax.fit(given_data, "M0", by=by)


def test_the_command():
    options = ["fit", "lungworm", "--model", "removal", "--by", "sample"]
    groups = run_json(*options)["groups"]
    assert sum(row["n"] for row in groups) == 196
    first = crjax.fit(crjax.Removals([20, 3, 0]), "removal")
    assert (groups[0]["sample"], groups[0]["N"]) == ("1a", pytest.approx(first.N))
    assert "1a 23 23.0" in " ".join(run(*options).stdout.split())


def test_the_command_with_a_formula(tmp_path):
    rng = np.random.default_rng(2)
    sex = rng.integers(2, size=400)
    frame = pd.DataFrame(
        1 * (rng.random((400, 3)) < 0.25 + 0.2 * sex[:, None]), columns=list("abc")
    )
    frame.assign(sex=sex)[frame.any(axis=1)].to_csv(path := tmp_path / "mice.csv", index=False)
    options = [
        "fit",
        path,
        "--model",
        "huggins",
        "--formula",
        "sex",
        "--no-time",
        "--strata",
        "sex",
    ]
    content, groups = run_json(*options), run_json("fit", path, "--model", "M0", "--by", "sex")
    # With one intercept for each sex, the strata are separate fits of M0.
    sizes = [row["N"] for row in groups["groups"]]
    assert [row["N"] for row in content["strata"]] == pytest.approx(sizes, rel=1e-6)
    assert content["N"] == pytest.approx(sum(sizes), rel=1e-6)
    assert [row["term"] for row in content["coefficients"]][-1] == "sex"
    assert f"{sizes[1]:.1f}" in run(*options).stdout
    marker = tmp_path / "ran"
    refused = run("fit", path, "--model", "huggins", "--formula", f"open('{marker}', 'w')")
    assert (refused.exit_code, marker.exists()) == (2, False)
