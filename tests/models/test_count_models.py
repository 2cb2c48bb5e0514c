"""The likelihoods for frequency counts and removals."""

import re
from functools import cache

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from places import DATA
from scipy.stats import chisquare
from test_statuses import check_consistent

import crjax
from crjax import Frequencies, Removals
from crjax.models import NegativeBinomial, Poisson, Removal
from crjax.models.registry import MODELS

# The figures of Böhning et al., Mao and Lindsay, and Robson, recomputed with NumPy and SciPy.
FIGURES = pd.read_csv(DATA / "count_likelihoods.csv")
LUNGWORM = crjax.datasets.load("lungworm").catches
UNLIMITED = ["poisson", "geometric", "negative-binomial"]


@cache
def fit(dataset, name):
    return crjax.fit(crjax.datasets.load(dataset), name)


def count_figure(dataset, method, quantity):
    name = method.removesuffix(" MLE").removeprefix("truncated ").lower().replace(" ", "-")
    result = fit(dataset, name)
    params, kappa = result.params, result.params.get("kappa", 1)
    if name == "binomial":
        occasions = crjax.datasets.load(dataset).occasions
        return params["p"] * (1 if quantity == "pi" else occasions * result.N / result.n)
    return {
        "N": result.N,
        "lambda": params["mean"],
        "pi": kappa / (kappa + params["mean"]),
        "kappa": np.inf if result.status == "boundary" and kappa > 1e8 else kappa,
        "loglik": result.log_likelihood,
        "likelihood ratio against kappa=1": fit(dataset, "geometric").deviance - result.deviance,
    }[quantity]


def removal_figure(method, quantity):
    figure, sample = re.fullmatch(r"(.*) \[(.*)\]", quantity).groups()
    rows = np.arange(9) if sample == "pooled" else 3 * "abc".index(sample[-1]) + np.arange(3)
    catches = LUNGWORM[rows[int(sample[0]) - 1]] if sample[0].isdigit() else LUNGWORM[rows].sum(0)
    how = "integer" if figure == "integer N" else method.split()[0]
    result = crjax.fit(Removals(catches), "removal", method=how)
    return result.params["p"] if figure == "p" else result.N


@pytest.mark.parametrize(("dataset", "method", "quantity", "expected"), FIGURES.values.tolist())
def test_figure(dataset, method, quantity, expected):
    if dataset == "lungworm":
        computed = removal_figure(method, quantity)
    else:
        computed = count_figure(dataset, method, quantity)
    # The negative binomial's figures have six significant digits, and the others ten.
    tolerance = 1e-5 if method.startswith("negative") else 1e-7
    assert computed == pytest.approx(expected, rel=tolerance, abs=1e-9)


def test_the_negative_binomial_explains_both_of_its_limits():
    scrapie, bears = (fit(name, "negative-binomial") for name in ("scrapie_2002", "grizzly_1996"))
    assert (scrapie.status, bears.status) == ("unbounded", "boundary")
    assert "kappa falls to 0" in scrapie.warnings[1]
    assert "this is the Poisson fit" in bears.warnings[0]


def test_replicates_at_the_logarithmic_limit_are_unbounded_and_not_merely_large():
    result = fit("la_drug_users", "negative-binomial").bootstrap(500, seed=1)
    finite = result.replicates[np.isfinite(result.replicates)]
    assert result.status_counts["unbounded"] == 500 - len(finite) > 20
    # 1 / N is about normal, so replicates this far out are a fraction of a percent.
    assert np.count_nonzero(finite > 1e9) <= 1


@pytest.mark.parametrize("name", ["binomial", *UNLIMITED])
@given(mean=st.floats(0.01, 40), kappa=st.sampled_from([1e-3, 0.3, 8, 900, 5000]))
def test_censored_classes_match_scipy_in_any_tail(name, mean, kappa):
    params = {"p": mean / 41} if name == "binomial" else {"mean": mean, "kappa": kappa}
    data, model = Frequencies({1: 1, 5: 1, "11+": 1}, occasions=30), MODELS[name]()
    computed, log_odds = model.cell_log_probs(model.encode(params), data, data.cells)
    distribution = oracle.count_distribution(name, params, 30)
    expected = np.log([*distribution.pmf([1, 5]), distribution.sf(10), distribution.pmf(0)])
    assert [*computed, log_odds] == pytest.approx(expected - np.log(distribution.sf(0)), abs=1e-8)


def test_simulated_counts_follow_the_model():
    params = {"mean": 1.5, "kappa": 0.8}
    sample = NegativeBinomial().simulate(params, 50_000, seed=1)
    observed = [50_000 - sample.n, *sample.units(np.arange(1, 12))]
    expected = 50_000 * np.exp(oracle.log_probs("negative-binomial", params, None)[:12])
    cells = [np.append(counts, 50_000 - sum(counts)) for counts in (observed, expected)]
    assert chisquare(*cells).pvalue > 0.01


@pytest.mark.parametrize("dataset", ["dystrophin", "scrapie_2002"])
def test_parametric_spread_matches_the_standard_error(dataset):
    result = fit(dataset, "poisson")
    spread = result.bootstrap(4000, seed=1, resample="parametric", interval="bca").replicates.std()
    assert spread == pytest.approx(result.se, rel=0.05)


def test_fitted_counts_add_up():
    table = fit("scrapie_2002", "geometric").fitted()
    assert list(table.index) == [*"01234567", "8+"]
    assert table.fitted.to_numpy() == pytest.approx(
        230.4 * np.append(0.375 * 0.625 ** np.arange(8), 0.625**8)
    )


@pytest.mark.parametrize("name", UNLIMITED)
def test_a_wild_count_is_flagged_as_a_poor_fit(name):
    result = crjax.fit(Frequencies({1: 300, 2: 100, 3: 40, 10**6: 1, 10**9: 1}), name)
    assert any("fits poorly" in warning for warning in result.warnings)


def test_a_sparse_table_of_histories_is_tested_by_number_of_captures():
    truth = {"beta": np.full(6, -1.5), "sigma": 2.0}
    sample = crjax.models.LogisticNormal().simulate(truth, 400, occasions=6, seed=1)
    assert "G2 by number of captures" in crjax.fit(sample, "independence").warnings[0]
    assert not crjax.fit(sample, "logistic-normal").warnings


@pytest.mark.parametrize("name", UNLIMITED)
@given(counts=st.lists(st.sampled_from([0, 0, 1, 3, 50, 9000]), min_size=4, max_size=4).filter(any))
def test_any_frequencies_get_a_consistent_answer(name, counts):
    result = crjax.fit(Frequencies(dict(zip([1, 2, 3, 40], counts, strict=True))), name)
    check_consistent(result)
    assert any(counts[1:]) or result.status == "unbounded"


@given(st.lists(st.integers(0, 12), min_size=3, max_size=3).filter(any))
def test_removal_estimates_are_finite_exactly_when_theory_says(catches):
    excess = 2 * (catches[1] + 2 * catches[2]) - 2 * sum(catches)
    conditional = crjax.fit(Removals(catches), "removal")
    check_consistent(conditional)
    assert conditional.status in (("ok", "boundary") if excess < 0 else ("unbounded",))
    assert any("no depletion" in warning for warning in conditional.warnings) == (excess >= 0)
    unconditional = crjax.fit(Removals(catches), "removal", method="unconditional")
    assert np.isfinite(unconditional.N) == (excess < 3)


def test_nothing_caught_returns_without_compiling(compilations):
    with compilations() as lowered:
        result = crjax.fit(Removals([0] * 7), "removal")
        interval, resampled = result.profile(), result.bootstrap(20)
    assert (lowered, result.status) == ([], "not-identified")
    assert (interval.lower, interval.upper, resampled.upper) == (0, np.inf, np.inf)


def test_several_samples():
    catches = LUNGWORM[[0, 3, 5]]
    pooled = crjax.fit(Removals(catches.sum(axis=0)), "removal")
    shared = crjax.fit(Removals(catches), "removal")
    assert (shared.N, shared.se, shared.df) == pytest.approx((pooled.N, pooled.se, 5))
    alone = [crjax.fit(Removals(row), "removal") for row in catches]
    separate = crjax.fit(Removals(catches), Removal(separate=True))
    assert pytest.approx(23.0391842 + 17.29362601 + 49.62748056) == separate.N
    assert separate.se**2 == pytest.approx(sum(one.se**2 for one in alone))
    assert separate.params["p"] == pytest.approx([0.8806338151, 0.7429784811, 0.7670339254])
    empty = crjax.fit(Removals([*catches[:2], [0, 0, 0]]), Removal(separate=True))
    assert (empty.status, "sample 3" in empty.warnings[0]) == ("not-identified", True)


def test_histories_reduce_to_what_the_model_needs(hares):
    # Rcapture's M0 and Mb.
    assert pytest.approx(75.4336186) == crjax.fit(hares, "binomial").N
    assert pytest.approx(81.1460605) == crjax.fit(hares, "removal").N
    with pytest.raises(ValueError, match="not on one scale"):
        crjax.compare(hares, ["M0", "poisson"])


def test_the_binomial_asks_for_the_occasions():
    with pytest.raises(crjax.DataError, match="--occasions"):
        crjax.fit(Frequencies({1: 5, 2: 3}), "binomial")
    with pytest.raises(crjax.DataError, match="these data are removals"):
        crjax.fit(Removals([5, 3]), Poisson())
