"""Strata, absent lists and offsets against R's Poisson regressions. Skipped without those."""

import re
from fractions import Fraction

import numpy as np
import pytest
from test_capture_peers import DESIGNS, cases, pytestmark  # noqa: F401

import crjax


@pytest.mark.parametrize(
    ("name", "formula", "peer"), cases(r"(?:glm\(count|Poisson .*,) ~ (A.*?)(?:, poisson\))?")
)
def test_strata(name, formula, peer):
    data = crjax.read(DESIGNS / f"{name}.csv", covariates=["sex", "region"], blank="unsurveyed")
    fit = crjax.fit(data, crjax.models.Hierarchical(formula))
    found = {"n": fit.n, "N": fit.N, "se": fit.se}
    for by in (["sex"], ["region"], ["sex", "region"]):
        for labels, row in fit.strata(by).iterrows():
            key = ",".join(np.atleast_1d(labels))
            found |= {f"N[{key}]": row.N, f"se[{key}]": row.se}
    assert found == pytest.approx({key: peer[key] for key in found}, rel=1e-6)
    for term, row in fit.coefficients().dropna(subset="estimate").iterrows():
        term = {"beta1": "A", "beta2": "B", "beta3": "C"}.get(term, re.sub(r"\[T\.|\]", "", term))
        assert row.estimate == pytest.approx(peer[f"coef[{term}]"], abs=1e-6)
        if f"coef_se[{term}]" in peer:
            assert row.se == pytest.approx(peer[f"coef_se[{term}]"], rel=1e-5)
    if "region*C" in formula:
        assert (fit.deviance, fit.df) == (pytest.approx(peer["deviance"]), peer["df"])


@pytest.mark.parametrize(("name", "call", "peer"), cases(r"glm\(count ~ (.*offset.*), poisson\)"))
def test_the_odds_ratio_of_all_the_lists(name, call, peer):
    data = crjax.read(DESIGNS / f"{name}.csv")
    terms, ratio = re.match(r"(.*) \+ offset\(log\((.*?)\)", call).groups()
    formula = re.sub(r"c(\d)", lambda found: data.names[int(found[1]) - 1], terms)
    row = crjax.sensitivity(data, formula, odds_ratios=[Fraction(ratio)]).table.iloc[0]
    assert [row.N, row.se] == pytest.approx([peer["N"], peer["se"]], rel=1e-6)
    assert row.deviance == pytest.approx(peer.get("deviance", 0), abs=1e-5)
