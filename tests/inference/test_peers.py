"""Agreement with R on other public data. Skipped where those files are absent."""

from functools import cache

import pandas as pd
import pytest
from places import PEERS

import crjax

TABLES = [
    "hare", "hiv_rome", "allegheny_lesbian", "meadow_vole_period1", "kosovo", "uk_slavery",
    "netherlands_trafficking", "new_orleans", "western_us",
]  # fmt: skip
CLOSEDP = {
    "M0": "M0", "Mt": "Mt", "Mb": "Mb", "Mbh": "Mbh",
    "Mh-chao": "Mh Chao (LB)", "Mh-poisson": "Mh Poisson2",
    "Mh-darroch": "Mh Darroch", "Mh-gamma": "Mh Gamma3.5",
    "Mth-chao": "Mth Chao (LB)", "Mth-poisson": "Mth Poisson2",
    "Mth-darroch": "Mth Darroch", "Mth-gamma": "Mth Gamma3.5",
}  # fmt: skip

pytestmark = pytest.mark.skipif(not PEERS.is_dir(), reason="the peers' data are absent")


@cache
def all_results():
    return pd.read_csv(PEERS / "results.csv")


def reference(dataset, call):
    results = all_results()
    rows = results[(results.dataset == dataset) & results.call.str.startswith(call)]
    return dict(zip(rows.quantity, rows.value.astype(float), strict=True))


@cache
def fitted(dataset, name):
    return crjax.fit(crjax.read(PEERS / "data" / f"{dataset}.csv"), name)


def closedp(dataset, name):
    calls = (f"closedp.t(X{options})[{CLOSEDP[name]}]" for options in ("", ", dfreq=TRUE"))
    return next(filter(None, (reference(dataset, call) for call in calls)))


@pytest.mark.parametrize("dataset", TABLES)
@pytest.mark.parametrize("name", CLOSEDP)
@pytest.mark.slow
def test_rcapture(dataset, name):
    fit, r = fitted(dataset, name), closedp(dataset, name)
    if r.get("not_a_target") or r["abundance"] < fit.n:
        assert fit.status == "unbounded"
        return
    if dataset == "new_orleans" and "chao" in name:
        # Rcapture counts a term for 8 captures, left over from a fit that diverged. No unit has 4.
        r |= {"df": r["df"] + 1, "AIC": r["AIC"] - 2}
    assert (fit.N, fit.deviance, fit.df) == pytest.approx((r["abundance"], r["deviance"], r["df"]))
    simplest = fitted(dataset, "M0").aic - closedp(dataset, "M0")["AIC"]
    assert fit.aic - r["AIC"] == pytest.approx(simplest, abs=1e-5)
    # glm reports the weights of its last iteration but one. For Mbh, see test_families.py.
    assert name == "Mbh" or fit.se == pytest.approx(r["stderr"], rel=1e-3)


@pytest.mark.parametrize("dataset", TABLES)
@pytest.mark.parametrize(
    "name", ["M0", "Mt", "Mth-chao", "Mth-darroch", "Mth-poisson", "Mth-gamma"]
)
@pytest.mark.slow
def test_rcapture_profile(dataset, name):
    model, _, term = name.partition("-")
    options = f'm="{model}"' + f', h="{term.title()}"' * bool(term)
    r = reference(dataset, f"closedpCI.t(X, dfreq=TRUE, {options}, fmaxSupCL=20)")
    interval = fitted(dataset, name).profile(kind="multinomial")
    # Above N = 100, Rcapture uses Stirling's formula. That moves a limit by up to 1 in 10,000,
    # and this one by more: R's glm gives 348.767611 with the formula, and 348.841608 without.
    if (dataset, name) == ("meadow_vole_period1", "Mth-gamma"):
        r["profile_supCL"] = 348.841608
    assert interval.lower == pytest.approx(r["profile_infCL"], rel=2e-4)
    assert interval.upper == pytest.approx(r["profile_supCL"], rel=2e-4)


@pytest.mark.parametrize("dataset", TABLES)
@pytest.mark.slow
def test_logistic_normal(dataset):
    fit = crjax.fit(crjax.read(PEERS / "data" / f"{dataset}.csv"), "logistic-normal")
    r = reference(dataset, "Mth logistic-normal, conditional likelihood")
    assert fit.log_likelihood == pytest.approx(r["logLik"], abs=1e-6)
    assert (fit.N, fit.params["sigma"]) == pytest.approx((r["abundance"], r["sigma"]), rel=1e-4)
    assert fit.se == pytest.approx(r["stderr"], rel=1e-3)


@pytest.mark.parametrize("dataset", ["cottontail", "traffic", "netherlands_immigrants"])
@pytest.mark.parametrize(
    ("name", "theirs"),
    [("poisson", "ztpoisson"), ("geometric", "ztgeom"), ("negative-binomial", "ztnegbin")],
)
def test_single_rcapture(dataset, name, theirs):
    fit = crjax.fit(crjax.read(PEERS / "data" / f"{dataset}.csv"), name)
    r = reference(dataset, f'estimatePopsize(captures ~ 1, data=d, model="{theirs}"')
    if r.get("not_a_target"):
        assert fit.status == "unbounded"
        r = reference(dataset, "logarithmic series")
    else:
        assert (fit.N, fit.se) == pytest.approx((r["N"], r["se"]), rel=1e-4)
    assert fit.log_likelihood == pytest.approx(r["logLik"], abs=1e-6)


def test_rcapture_on_frequencies():
    fit = crjax.fit(crjax.read(PEERS / "data" / "catbird.csv", occasions=11), "binomial")
    r = reference("catbird", 'closedpCI.0(F, dfreq=TRUE, dtype="nbcap", t=11, m="M0"')
    ours = (fit.N, fit.se, fit.deviance, fit.df, fit.profile(kind="multinomial").upper)
    theirs = [r[key] for key in ("abundance", "stderr", "deviance", "df", "profile_supCL")]
    assert ours == pytest.approx(theirs, rel=1e-4)


@pytest.mark.parametrize("name", ["Mh-chao", "Mh-poisson", "Mh-darroch", "Mh-gamma"])
def test_rcapture_heterogeneity_on_frequencies(name):
    fit = crjax.fit(crjax.read(PEERS / "data" / "catbird.csv", occasions=11), name)
    r = reference("catbird", f'closedp.0(F, dfreq=TRUE, dtype="nbcap", t=11)[{CLOSEDP[name]}]')
    theirs = [r[key] for key in ("abundance", "stderr", "deviance", "df")]
    assert (fit.N, fit.se, fit.deviance, fit.df) == pytest.approx(theirs, rel=1e-4)


@pytest.mark.parametrize("dataset", ["cottontail", "traffic"])
def test_species(dataset):
    fit = crjax.fit(crjax.read(PEERS / "data" / f"{dataset}.csv"), "npmle", method="integer")
    assert fit.lower_bound == reference(dataset, "SPECIES::unpmle")["N"]


@pytest.mark.parametrize("study", ["carle_strub", "cowx", "microfish", "no_depletion"])
def test_fsa(study):
    data = crjax.read(PEERS / "data" / f"removal_{study}.csv")
    fit = crjax.fit(data, "removal", method="unconditional")
    r = reference(f"removal_{study}", 'removal(catch, method="Moran")')
    if r.get("not_a_target"):
        assert "no depletion" in " ".join(fit.warnings)
        assert fit.profile(kind="multinomial").upper == float("inf")
        return
    assert (fit.N, fit.params["p"]) == pytest.approx((r["No"], r["p"]), rel=1e-5)
    interval = fit.profile(kind="multinomial")
    # FSA searches for its limits in steps of 0.1.
    assert (interval.lower, interval.upper) == pytest.approx((r["No.LCI"], r["No.UCI"]), abs=0.1)
    # Its Zippin estimate solves an approximate equation, and can be the next whole number.
    zippin = reference(f"removal_{study}", 'removal(catch, method="Zippin")')
    assert pytest.approx(zippin["No"], abs=1) == crjax.fit(data, "removal", method="integer").N


def test_every_public_file_is_read():
    seen = {path.stem: crjax.read(path).n for path in (PEERS / "data").glob("*.csv")}
    expected = {"deermice": 38, "prinia": 151, "farm_submissions": 12036, "butterfly": 620}
    assert expected.items() <= seen.items()
