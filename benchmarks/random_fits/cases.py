"""Each model with the data that it is fitted to, and its share of the seeds."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from crjax import models
from random_fits import draws, existence


class Case(NamedTuple):
    model: str | models.Model
    draw: Callable
    sizes: tuple[int, ...]
    """Of its tables: occasions, passes or samples. Most of them need a kernel of their own."""
    weight: float
    """Its tables in about 100,000. They are fewer where a fit and its checks cost more."""
    has_finite_size: Callable | None = None
    terms: str | None = None
    """Those of a log-linear model, for `PoissonTable`."""
    method: str = "conditional"


def _histories():
    case = partial(Case, draw=draws.histories, sizes=(3, 4, 6))
    log_linear = {
        "M0": "alike",
        "independence": "",
        "serial": "serial",
        "ho2": "darroch",
        "ho2-serial": "darroch serial",
        **{f"Mh-{term}": f"alike {term}" for term in existence.CURVES},
        **{f"Mth-{term}": term for term in ("poisson", "gamma")},
    }
    hierarchical = {
        "[12,3]": (3, "12"),
        "[12,13,23]": (3, "12 13 23"),
        "[12,23,34]": (4, "12 23 34"),
        "[123,14]": (4, "12 13 23 123 14"),
        "[12,34]+darroch": (4, "12 34 darroch"),
    }
    second_on = partial(existence.first_captures_decline, skipped=1)
    return {
        **{name: case(name, weight=3300, terms=terms) for name, terms in log_linear.items()},
        **{
            name: case(name, sizes=(lists,), weight=2000, terms=terms)
            for name, (lists, terms) in hierarchical.items()
        },
        "Mh-chao": case("Mh-chao", weight=700, terms="alike chao"),
        "Mth-chao": case("Mth-chao", weight=700, terms="chao"),
        **{
            name: case(name, sizes=(4,), weight=200, has_finite_size=lambda data: False)
            for name in ("quasi-symmetry", "quasi-symmetry-serial")
        },
        "Mb": case("Mb", weight=2500, has_finite_size=existence.first_captures_decline),
        "Mbh": case("Mbh", weight=2500, has_finite_size=second_on),
        "Mtb": case("Mtb", weight=500),
        "logistic-normal": case("logistic-normal", weight=400),
        "mixed-serial": case("mixed-serial", sizes=(4, 6), weight=200),
        "latent-class": case("latent-class", sizes=(4, 6), weight=400),
        "latent-class/3": case(models.LatentClass(classes=3), sizes=(6,), weight=80),
        "general-latent-class": case("general-latent-class", sizes=(4, 5), weight=150),
        "overdispersed-poisson": case("overdispersed-poisson", sizes=(3, 4), weight=200),
        # On four lists, a sparse table takes it minutes.
        "multivariate": case("multivariate-logit-normal", sizes=(3,), weight=20),
        "multivariate/exchangeable": case(
            models.MultivariateLogitNormal(covariance="exchangeable"), sizes=(3,), weight=20
        ),
        "npmle": case("npmle", weight=150),
        "npmle/floor": case(models.NPMLE(floor=0.05), weight=100),
        **{name: case(name, sizes=(5,), weight=60) for name in ("Mh2", "Mth2", "Mbh2", "Mtbh2")},
        **{
            f"{name}/full": case(name, sizes=(4,), weight=weight, method="unconditional")
            for name, weight in {"independence": 500, "Mb": 500, "latent-class": 100}.items()
        },
    }


def _frequencies():
    limited = partial(Case, draw=draws.out_of, sizes=(4, 12))
    case = partial(Case, draw=draws.counts, sizes=(0, 0, 0, 5))
    simple = {"weight": 6000, "has_finite_size": existence.any_recapture}
    inflated = {
        "poisson": (models.Poisson, 150),
        "geometric": (models.Geometric, 150),
        "negative-binomial": (models.NegativeBinomial, 60),
    }
    return {
        "binomial": limited("binomial", **simple),
        "beta-binomial": limited("beta-binomial", weight=600),
        "binomial-mixture": limited("binomial-mixture", weight=300),
        "binomial-mixture/3": limited(models.BinomialMixture(classes=3), sizes=(12,), weight=50),
        "npmle/binomial": limited("npmle", weight=1500),
        "poisson": case("poisson", **simple),
        "geometric": case("geometric", **simple),
        "negative-binomial": case("negative-binomial", weight=600),
        "poisson-lognormal": case("poisson-lognormal", weight=150),
        "poisson-mixture": case("poisson-mixture", weight=400),
        "poisson-mixture/3": case(models.PoissonMixture(classes=3), sizes=(0,), weight=50),
        "npmle/poisson": case("npmle", weight=1500),
        "npmle/poisson/floor": case(models.NPMLE(floor=0.1), weight=1500),
        **{
            f"{name}/ones-{when}": case(family(one_inflated=when), sizes=(0,), weight=weight)
            for name, (family, weight) in inflated.items()
            for when in ("before", "after")
        },
        "poisson-mixture/ones": case(
            models.PoissonMixture(one_inflated="after"), sizes=(0,), weight=50
        ),
    }


def _removals_and_marks():
    depleted = partial(Case, "removal", has_finite_size=existence.depletion)
    marks = partial(
        Case, draw=draws.batch_marks, sizes=(2, 5), has_finite_size=existence.any_marked
    )
    separate = models.Removal(separate=True)
    return {
        "removal": depleted(draws.one_site, (2, 3, 6), 6000),
        "removal/effort": depleted(draws.unequal_effort, (3, 6), 1500),
        "removal/like-sites": depleted(draws.like_sites, (4,), 1500),
        "removal/sites": depleted(draws.sites, (12,), 1500),
        "removal/separate": Case(
            separate, draws.like_sites, (4,), 500, existence.depletion_in_each
        ),
        "removal/pass": Case(models.Removal("pass"), draws.one_site, (5,), 200),
        "removal/width": Case(models.Removal("log(width)"), draws.sites, (12,), 200),
        "removal/random": Case(models.Removal(random_effect=True), draws.sites, (12,), 50),
        "removal/full": Case("removal", draws.one_site, (3,), 500, method="unconditional"),
        "npmle/removal": Case("npmle", draws.one_site, (3, 6), 1500),
        "M0/marks": marks("M0", weight=3000),
        "independence/marks": marks("independence", weight=3000),
    }


def _covariates_and_gaps():
    units = partial(Case, draw=draws.unit_histories, sizes=(4,))
    counts = partial(Case, draw=draws.unit_counts, sizes=(16,))
    lists = "A*B + C + D + sex*(A + B + C + D)"
    by_occasion = {"independence": 150, "Mb": 150, "Mtb": 80, "logistic-normal": 30}
    return {
        "huggins": units(models.Huggins("sex + weight"), weight=300),
        "huggins/random": units(models.Huggins("weight", random_effect=True), weight=40),
        "capture": units(models.Capture("sex * behaviour + weight"), weight=200),
        "capture/classes": units(models.Capture("weight", classes=2), weight=40),
        "lists/sex": units(lists, weight=500, terms="12 sex"),
        "lists/absent": Case("A*B + C + D + sex*A", draws.with_gaps, (4,), 60),
        "poisson/covariates": counts(models.Poisson("sex + weight"), weight=300),
        "geometric/covariates": counts(models.Geometric("sex + weight"), weight=200),
        "negative-binomial/covariates": counts(models.NegativeBinomial("weight"), weight=150),
        "poisson-lognormal/covariates": counts(models.PoissonLognormal("sex"), weight=20),
        "poisson/ones/covariates": counts(
            models.Poisson("weight", one_inflated="after"), weight=100
        ),
        "chao": counts(models.Chao("sex + weight"), weight=200),
        "zelterman": counts(models.Zelterman("sex + weight"), weight=200),
        **{
            f"{name}/{kind}": Case(name, draw, (4,), weight)
            for kind, draw in {"gaps": draws.with_gaps, "losses": draws.with_losses}.items()
            for name, weight in (by_occasion | {"latent-class": 30}).items()
        },
    }


CASES = _histories() | _frequencies() | _removals_and_marks() | _covariates_and_gaps()
