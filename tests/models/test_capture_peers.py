"""Agreement with VGAM, secr and MARK on trapping studies. Skipped where those files are absent."""

import re
from math import lgamma

import pandas as pd
import pytest
from places import PEERS

import crjax

DESIGNS = PEERS / "designs"
pytestmark = pytest.mark.skipif(not DESIGNS.is_dir(), reason="the peers' data are absent")
QUICK = {("huggins89", "weight + temperature + behaviour"), ("rabbits", "Mh2, full")}


def cases(pattern):
    if not DESIGNS.is_dir():
        return []
    calls = pd.read_csv(DESIGNS / "results.csv").groupby(["dataset", "call"])
    return [
        pytest.param(
            dataset,
            found[1],
            dict(zip(rows.quantity, rows.value.astype(float), strict=True)),
            id=f"{dataset}-{found[1]}",
            marks=[pytest.mark.slow] * ((dataset, found[1]) not in QUICK),
        )
        for (dataset, call), rows in calls
        if (found := re.fullmatch(pattern, call))
    ]


@pytest.mark.parametrize(("name", "formula", "peer"), cases(r"Huggins ~ (.*) \(observed .*"))
def test_occasion_covariates(name, formula, peer):
    data = crjax.read(
        DESIGNS / f"{name}.csv", occasion_covariates=DESIGNS / f"{name}_occasions.csv"
    )
    fit = crjax.fit(data, crjax.models.Capture(formula))
    found = {"N": fit.N, "se": fit.se, "logLik": fit.log_likelihood}
    for term, row in fit.coefficients().rename({"Intercept": "(Intercept)"}).iterrows():
        found |= {f"coef[{term}]": row.estimate, f"se[{term}]": row.se}
    assert found == pytest.approx(peer, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(("name", "call", "peer"), cases(r"(M\w*h2, (?:conditional|full)) like.*"))
def test_two_classes(name, call, peer):
    data, (model, how) = crjax.read(DESIGNS / f"{name}.csv"), call.split(", ")
    fit = crjax.fit(data, model, method="unconditional" if how == "full" else how)
    # MARK's full likelihood keeps the n! that secr's and this one leave out.
    constant = lgamma(data.n + 1) * (how == "full")
    assert fit.log_likelihood + constant == pytest.approx(peer["logLik"], abs=1e-6)
    assert fit.aic - 2 * constant == pytest.approx(peer["AIC"], abs=1e-5)
    assert (fit.N, fit.se) == pytest.approx((peer["N"], peer["se"]), rel=1e-5)
    assert 1 - fit.params["share"][0] == pytest.approx(peer["share_high"], rel=1e-4)


def test_marks_published_table_for_the_rabbits():
    results = pd.read_csv(DESIGNS / "results.csv").query("dataset == 'rabbits'")
    mark = results[results.package == "MARK (published)"].set_index("quantity").value.astype(float)
    secr = results[results.call == "closedN(X)[h2]"].set_index("quantity").value.astype(float)
    fit = crjax.fit(crjax.read(DESIGNS / "rabbits.csv"), "Mh2", method="unconditional")
    total, chances = fit.strata().iloc[0], fit.probabilities().table.groupby("class").first()
    assert [total.lower, total.upper] == pytest.approx([mark.lower, mark.upper], rel=1e-4)
    assert list(chances.p) == pytest.approx([mark.p_low, mark.p_high], rel=1e-4)
    assert list(chances.se) == pytest.approx([mark["se[p_low]"], mark["se[p_high]"]], rel=1e-4)
    assert fit.aicc == pytest.approx(secr.AICc, abs=1e-5)
