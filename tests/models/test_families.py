"""Trap response, Chao's terms, residuals, and the order of nested models."""

import numpy as np
import oracle
import pytest
import random_tables
from scipy.optimize import minimize
from scipy.stats import chisquare

import crjax
from crjax.models import first_capture
from crjax.models.counts import occasions
from crjax.report.findings import main_models

NESTED = [
    ("M0", "independence", "Mtb"),
    ("M0", "Mb", "Mbh"),
    ("Mb", "Mtb"),
    ("M0", "Mh-darroch", "ho2", "ho2-serial", "quasi-symmetry-serial"),
    ("M0", "Mh-poisson", "Mth-poisson", "quasi-symmetry"),
    ("M0", "Mh-gamma", "Mth-gamma", "quasi-symmetry"),
    ("M0", "beta-binomial", "npmle"),
    ("M0", "binomial-mixture", "latent-class", "general-latent-class"),
    ("M0", "Mh-chao", "Mth-chao", "quasi-symmetry", "quasi-symmetry-serial"),
    ("independence", "latent-class", "npmle", "quasi-symmetry"),
    ("independence", "logistic-normal", "npmle"),
    ("independence", "serial", "mixed-serial"),
    ("logistic-normal", "mixed-serial"),
    ("independence", "overdispersed-poisson"),
]
NESTED_COUNTS = [
    ("poisson", "poisson-mixture", "npmle"),
    ("poisson", "poisson-lognormal", "npmle"),
    ("poisson", "negative-binomial", "npmle"),
    ("geometric", "negative-binomial"),
]


def check_order(data, chains):
    deviances = {name: crjax.fit(data, name).deviance for name in {*sum(chains, ())}}
    for chain in chains:
        assert (np.diff([deviances[name] for name in chain]) < 1e-5).all(), chain


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_no_model_beats_one_that_contains_it(seed):
    table = random_tables.random_table(seed, occasions=6)
    check_order(table, NESTED)
    counts = table.frequencies()
    unlimited = crjax.Frequencies(dict(zip(counts.captures, counts.counts, strict=True)))
    check_order(unlimited, NESTED_COUNTS)


@pytest.mark.parametrize("seed", range(0, 48, 3))
def test_a_slice_of_the_random_tables(seed):
    table = random_tables.random_table(seed)
    for name in (*main_models(table), "npmle"):
        outcomes = random_tables.outcomes(table, name, seed)
        assert not {*random_tables.FAULTS} & {*outcomes}, name


def test_mbh_is_the_removal_model_without_the_first_occasion(hares):
    """Zippin's large-sample variance. Rcapture's, 14.59 squared, is far from it."""
    fit = crjax.fit(hares, "Mbh")
    size, p, passes = fit.N - 16, fit.params["p"], 5
    missed = (1 - p) ** passes
    variance = (
        size * missed * (1 - missed) / ((1 - missed) ** 2 - (passes * p) ** 2 * missed / (1 - p))
    )
    assert (fit.N, fit.se) == pytest.approx((74.1829, np.sqrt(variance)), rel=1e-5)


def test_first_captures_that_rise_give_no_size():
    rising = crjax.Histories(oracle.cells(3)[1:], [40, 20, 5, 5, 2, 2, 1])
    fit = crjax.fit(rising, "Mb")
    assert (fit.status, fit.N) == ("unbounded", np.inf)
    assert "do not fall off" in fit.warnings[1]


@pytest.mark.parametrize("seed", range(6))
def test_chao_is_the_exact_constrained_maximum(seed):
    table = random_tables.random_table(seed + 100, occasions=6)
    rows = table.matrix @ 2 ** np.arange(6)[::-1]

    def loss(x):
        log_probs = oracle.log_probs("Mth-chao", {"beta": x[:6], "eta": x[6:]}, 6)
        return -table.counts @ (log_probs[rows] - np.log(-np.expm1(log_probs[0]))) / table.n

    limits, options = [(-20, 20)] * 6 + [(0, 20)] * 4, {"ftol": 1e-15, "gtol": 1e-9}
    best = minimize(loss, np.zeros(10), jac="3-point", bounds=limits, options=options)
    fit = crjax.fit(table, "Mth-chao")
    assert -fit.log_likelihood / table.n == pytest.approx(best.fun, abs=1e-7)
    assert (fit.params["eta"] >= 0).all()
    assert fit.lower_bound == fit.N
    assert any("lower bound" in warning for warning in fit.warnings)


def test_models_of_frequencies_join_the_scale_of_histories(hares):
    """Rcapture's AIC for M0, Mh Darroch and Mth Darroch."""
    table = crjax.compare(hares, ["M0", "binomial", "Mh-darroch", "ho2"])
    expected = np.array([154.7066, 154.7066, 149.7909, 148.8961])
    assert (table.aic - table.aic[0]).to_numpy() == pytest.approx(expected - expected[0], abs=2e-4)
    assert pytest.approx(table.N[2]) == crjax.fit(hares.frequencies(), "Mh-darroch").N


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (crjax.models.Mtb(), {"beta": np.array([-1, 0.2, -0.5, 0.4]), "response": 0.8}),
        (
            crjax.models.GeneralLatentClass(),
            {"p": np.array([[0.1, 0.2, 0.1, 0.4], [0.7, 0.3, 0.6, 0.5]]), "weight": [0.7]},
        ),
    ],
)
def test_drawing_units_one_by_one_follows_the_model(model, params, monkeypatch):
    monkeypatch.setattr(first_capture, "FEW_CELLS", 0)
    sample = model.simulate(params, 50_000, occasions=4, seed=1)
    chances = np.exp(oracle.log_probs(model.name, params, 4)[1:])
    assert chisquare(sample.counts, sample.n * chances / chances.sum()).pvalue > 0.01


def test_drawing_histories_from_their_scores_follows_the_model(hares, monkeypatch):
    monkeypatch.setattr(occasions, "FEW_CELLS", 0)
    model, params = crjax.models.BetaBinomial().for_data(hares), {"p": 0.3, "rho": 0.2}
    sample = model.simulate(params, 50_000, occasions=6, seed=1)
    scores = oracle.cells(6)[1:].sum(axis=1)
    chances = np.exp(oracle.log_probs(model.name, params, 6))[scores] / np.bincount(scores)[scores]
    assert chisquare(sample.counts, sample.n * chances / chances.sum()).pvalue > 0.01


@pytest.mark.parametrize(
    "name", ["independence", "Mb", "Mh-darroch", "general-latent-class", "npmle"]
)
def test_residuals_add_up_the_fitted_table_by_score(name, hares):
    fit = crjax.fit(hares, name)
    cells, residuals = fit.fitted().iloc[1:], fit.residuals()
    by_score = cells.groupby(cells.index.str.count("1")).sum()
    assert residuals.observed.tolist() == [25, 22, 13, 5, 1, 2]
    assert residuals.fitted == pytest.approx(by_score.fitted.to_numpy())
    expected = (by_score.observed - by_score.fitted) / np.sqrt(by_score.fitted)
    assert residuals.standardised == pytest.approx(expected.to_numpy(), abs=1e-6)


def test_residuals_show_the_two_hares_caught_every_day(hares):
    residuals = crjax.fit(hares, "independence").residuals()
    assert (
        residuals.standardised[0]
        > 0
        > residuals.standardised[2]
        > -1
        > 5 - residuals.standardised[5]
    )
    assert residuals.plot().lines[1].get_ydata() == pytest.approx(residuals.standardised)
    assert repr(crjax.fit(crjax.datasets.load("dystrophin"), "poisson").residuals()).count("+") == 1
    with pytest.raises(ValueError, match="Use fitted"):
        crjax.fit(hares, "removal").residuals()


@pytest.mark.parametrize(("top", "size"), [(20, 265.92), (18, 245.65)])
def test_the_poisson_term_at_its_steepest(top, size):
    """The sizes are from SciPy's Nelder-Mead, with the term scaled by 2^-20."""
    data = crjax.Frequencies({1: 100, 2: 40, 3: 12, 4: 3, top: 1}, occasions=20)
    assert pytest.approx(size, abs=0.005) == crjax.fit(data, "Mh-poisson").N


@pytest.mark.parametrize("name", ["Mh-poisson", "Mth-poisson"])
def test_too_many_occasions_for_the_poisson_term(name):
    with pytest.raises(crjax.DataError, match=f"The {name} model takes at most 20 occasions"):
        crjax.fit(crjax.Histories(np.eye(21)), name)


def test_a_limit_with_no_unseen_units_has_no_standard_error():
    fit = crjax.fit(crjax.Frequencies({1: 50, 2: 10}, occasions=20), "Mh-poisson")
    assert (fit.status, np.isnan(fit.se)) == ("boundary", True)


def test_first_captures_that_fall_off_are_not_blamed_for_an_unbounded_mtb(hepatitis):
    fit = crjax.fit(hepatitis, "Mtb")
    assert fit.status == "unbounded"
    assert "do not fall off" not in " ".join(fit.warnings)


def test_chaos_bound_is_marked_wherever_it_appears(hepatitis):
    assert "lower bound" in crjax.fit(hepatitis, "Mth-chao").bootstrap(20, seed=0).warnings[-1]
    report = crjax.analyze(hepatitis, ["Mth-chao", "ho2"]).full()
    assert ">= 478.7" in report
    assert "time order" not in report
