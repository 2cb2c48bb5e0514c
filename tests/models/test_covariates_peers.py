"""Agreement with VGAM and singleRcapture. Skipped where their results are absent."""

import re

import numpy as np
import pytest
from places import PEERS
from test_peers import pytestmark, reference  # noqa: F401

import crjax
from crjax import models

slow = pytest.mark.slow
FORMULAS = {
    "netherlands_immigrants": "gender + age + nation",
    "farm_submissions": "log_size + log_distance + C_TYPE",
}


def count_model(name, formula):
    if name in ("chao", "zelterman"):
        return getattr(models, name.title())(formula)
    inflation, family = re.fullmatch("(ztoi|oizt|zt)(.*)", name).groups()
    kind = {"poisson": models.Poisson, "geom": models.Geometric, "negbin": models.NegativeBinomial}
    return kind[family](formula, one_inflated={"ztoi": "before", "oizt": "after"}.get(inflation))


def slopes(values, prefix):
    """By R's names, which have no brackets around a level."""
    found = {re.fullmatch(rf"{prefix}\[([^(].*)\]", name): value for name, value in values.items()}
    return {match[1]: value for match, value in found.items() if match}


def check_slopes(fitted, theirs, column, prefix, tolerance):
    """To within this many standard errors."""
    ours = fitted.coefficients().rename(lambda term: re.sub(r"\[T\.(.*)\]", r"\1", term))
    expected = slopes(theirs, prefix)
    assert len(expected) == len(fitted._estimate.problem.data.predictors[0].terms)
    for term, value in expected.items():
        assert abs(ours[column][term] - value) < tolerance * ours.se[term], term


@pytest.mark.parametrize(
    ("dataset", "formula", "family"),
    [
        *[
            ("deermice", f, m)
            for f in ("1", "sex + weight", "sex + age + weight")
            for m in ("t", "tb")
        ],
        pytest.param("deermice", "sex + age + weight", "b", marks=slow),
        pytest.param("prinia", "length + fat", "t", marks=slow),
    ],
)
def test_huggins_agrees_with_vgam(dataset, formula, family):
    data = crjax.read(PEERS / "data" / f"{dataset}.csv")
    theirs = reference(
        dataset, f"vglm(cbind({','.join(data.names)}) ~ {formula}, posbernoulli.{family},"
    )
    fitted = crjax.fit(data, models.Huggins(formula, time="t" in family, behaviour="b" in family))
    # VGAM stops when it gains under 1e-10 or so, which can leave it 1e-5 standard errors short.
    assert -1e-11 < fitted.log_likelihood - theirs["logLik"] < 1e-9
    assert abs(fitted.N - theirs["N"]) < 2e-5 * theirs["se"]
    check_slopes(fitted, theirs, "estimate", "coef", 1e-5)
    # With a behavioural effect, VGAM's expected information is not the observed one. Otherwise the
    # two differ only in being taken one last, tiny step before the maximum.
    if family == "t":
        assert fitted.se == pytest.approx(theirs["se"], rel=2e-5)
        check_slopes(fitted, theirs, "se", "se", 1e-5)


@pytest.mark.parametrize(
    ("dataset", "with_covariates", "name"),
    [
        *[("cottontail", False, name) for name in ("ztpoisson", "ztnegbin", "chao", "zelterman")],
        *[("netherlands_immigrants", False, name) for name in ("ztoipoisson", "oiztpoisson")],
        *[
            pytest.param(dataset, True, name, marks=slow)
            for dataset, names in {
                "netherlands_immigrants": ("ztpoisson", "oiztgeom", "zelterman"),
                "farm_submissions": ("ztnegbin", "chao"),
            }.items()
            for name in names
        ],
    ],
)
def test_counts_agree_with_singlercapture(dataset, with_covariates, name):
    formula = FORMULAS[dataset] if with_covariates else "1"
    theirs = reference(dataset, f'estimatePopsize(captures ~ {formula}, data=d, model="{name}"')
    fitted = crjax.fit(crjax.read(PEERS / "data" / f"{dataset}.csv"), count_model(name, formula))
    assert (fitted.N, fitted.log_likelihood) == pytest.approx(
        (theirs["N"], theirs["logLik"]), rel=1e-5
    )
    check_slopes(fitted, theirs, "estimate", "coef", 1e-4)
    # This variance differs, as docs/reference/coming-from-r.md says.
    if name != "chao":
        limits = [theirs[key] for key in ("se", "lognormal_lower95", "lognormal_upper95")]
        assert list(fitted.strata().loc["all", "se":]) == pytest.approx(limits, rel=1e-4)


def test_chao_without_covariates_has_the_variance_of_chao_1987():
    data = crjax.read(PEERS / "data" / "cottontail.csv")
    once, twice = data.units([1, 2])
    ratio = once / twice
    variance = twice * (ratio**2 / 2 + ratio**3 + ratio**4 / 4)
    assert crjax.fit(data, models.Chao()).se == pytest.approx(np.sqrt(variance))


@pytest.mark.parametrize("dataset", ["traffic", "netherlands_immigrants"])
def test_the_negative_binomial_has_no_estimate_where_it_prints_one(dataset):
    fitted = crjax.fit(crjax.read(PEERS / "data" / f"{dataset}.csv"), models.NegativeBinomial("1"))
    theirs = reference(dataset, 'estimatePopsize(captures ~ 1, data=d, model="ztnegbin"')
    assert (fitted.status, theirs["not_a_target"]) == ("unbounded", 1)
    assert fitted.log_likelihood >= theirs["logLik"] - 1e-6
