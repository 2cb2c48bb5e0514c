"""The search against Rcapture and SparseMSE. Skipped where their results are absent."""

import re

import numpy as np
import pytest
from places import PEERS
from test_peers import all_results, pytestmark  # noqa: F401

import crjax
from crjax.models.loglinear import interactions, notation

SPARSE = [
    "hiv_rome",
    "kosovo",
    "netherlands_trafficking",
    "new_orleans",
    "uk_slavery",
    "western_us",
]


def calls(dataset, start):
    results = all_results()
    rows = results[(results.dataset == dataset) & results.call.str.startswith(start)]
    return {
        call: dict(zip(g.quantity, g.value.astype(float), strict=True))
        for call, g in rows.groupby("call")
    }


def read(dataset):
    return crjax.read(PEERS / "data" / f"{dataset}.csv")


@pytest.mark.parametrize(
    ("dataset", "max_order"),
    [
        ("allegheny_lesbian", None),
        ("hiv_rome", None),
        ("kosovo", None),
        ("meadow_vole_period1", 2),
        ("western_us", 2),
    ],
)
def test_rcapture(dataset, max_order):
    table = crjax.search(read(dataset), max_order=max_order).table
    (_, overall), *models = calls(dataset, "closedpMS.t").items()
    assert (len(table), len(models)) == (overall["n_models"], 5)
    offsets = []
    for call, theirs in models:
        row = table.iloc[int(theirs["rank_BIC"]) - 1]
        assert call.endswith(row["model"])
        expected = [theirs[name] for name in ("abundance", "stderr", "deviance", "df")]
        assert list(row[["N", "se", "deviance", "df"]]) == pytest.approx(expected, rel=1e-4)
        offsets.append([theirs["AIC"] - row["aic"], theirs["BIC"] - row["bic"]])
    assert np.ptp(offsets, axis=0).max() < 1e-5


@pytest.mark.parametrize("dataset", SPARSE)
@pytest.mark.parametrize("threshold", [0.02, 0.001])
def test_sparsemse_stepwise(dataset, threshold):
    data = read(dataset)
    (theirs,) = calls(
        dataset, f'estimatepopulation.0(X, method="stepwise", pthresh={threshold})'
    ).values()
    found = crjax.search(data, strategy="overlap", threshold=threshold)
    pairs = [name[5:-1] for name in theirs if name.startswith("coef[") and ":" in name]
    terms = notation.parse(" + ".join(["1", *pairs]), data.names).terms
    assert found.model == interactions.brackets(terms, data.occasions)
    assert pytest.approx(theirs["abundance"], rel=1e-6) == found.N


@pytest.mark.slow
@pytest.mark.parametrize("dataset", SPARSE[2:])
def test_sparsemse_with_pairs_that_never_overlap(dataset):
    data, fixed = read(dataset), calls(dataset, 'estimatepopulation.0(X, method="fixed"')
    assert len(fixed) == 2
    for call, theirs in fixed.items():
        lists = re.search(r"c\(([\d,]+)\)", call)[1].split(",")
        fit = crjax.fit(
            data, f"[{','.join(map(''.join, zip(lists[::2], lists[1::2], strict=True)))}]"
        )
        assert (fit.N, fit.deviance) == pytest.approx((theirs["abundance"], theirs["deviance"]))
        assert list(fit.params.values())[1:].count(-np.inf) == list(theirs.values()).count(-np.inf)


def test_rcapture_profile():
    (theirs,) = calls("hiv_rome", "closedpCI.t(X, dfreq=TRUE, mX=~c1*c2+c3+c4").values()
    profile = crjax.fit(read("hiv_rome"), "c1*c2 + c3 + c4").profile(kind="multinomial")
    expected = theirs["profile_infCL"], theirs["profile_supCL"]
    assert (profile.lower, profile.upper) == pytest.approx(expected, rel=2e-4)
