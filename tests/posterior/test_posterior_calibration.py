"""Posteriors against simulation, profile intervals and other programs."""

import numpy as np
import oracle
import pytest
from marks import thorough_but
from scipy import stats

import crjax
from crjax.datasets import load
from crjax.report.findings import main_models

STUDIES = 200
# For each parameter: the prior as crjax reads it, and as SciPy draws it.
CALIBRATED = {
    "ho2": {
        "beta": ("Normal(-1, 0.6)", lambda rng: rng.normal(-1, 0.6, 3)),
        "lambda": ("Normal(0.3, 0.4)", lambda rng: rng.normal(0.3, 0.4)),
    },
    "logistic-normal": {
        "beta": ("Normal(-0.5, 0.7)", lambda rng: rng.normal(-0.5, 0.7, 3)),
        "sigma": ("Gamma(2, 2)", lambda rng: rng.gamma(2, 0.5)),
    },
    "negative-binomial": {
        "mean": ("LogNormal(0.3, 0.4)", lambda rng: rng.lognormal(0.3, 0.4)),
        "kappa": ("LogNormal(1, 0.7)", lambda rng: rng.lognormal(1, 0.7)),
    },
}


def sizes_of(posterior):
    return posterior._ready["posterior"]["N"].values.ravel()


@pytest.mark.slow
@pytest.mark.parametrize("name", thorough_but(CALIBRATED, "ho2"))
def test_simulation_based_calibration(name):
    """Where the truth is drawn from the prior, its rank among the draws is uniform."""
    rng, ranks, errors = np.random.default_rng(0), [], []
    priors = {key: text for key, (text, _) in CALIBRATED[name].items()}
    priors["N"], is_counts = "NegativeBinomial2(200, 6)", name == "negative-binomial"
    for study in range(STUDIES):
        size = rng.negative_binomial(6, 6 / 206)
        params = {key: draw(rng) for key, (_, draw) in CALIBRATED[name].items()}
        chances = np.exp(oracle.log_probs(name, params, None if is_counts else 3))
        counts = rng.multinomial(size, chances / chances.sum())[1:]
        if is_counts:
            data = crjax.Frequencies(dict(enumerate([*counts[:5]], 1)) | {"6+": counts[5:].sum()})
        else:
            data = crjax.Histories(oracle.cells(3)[1:], counts)
        options = {"chains": 1, "draws": 250, "target_accept": 0.9, "seed": study}
        draws = sizes_of(crjax.sample(data, name, priors=priors, **options))
        below = np.sum(draws < size) + rng.uniform() * (1 + np.sum(draws == size))
        ranks.append(below / (len(draws) + 1))
        errors.append(np.log(np.median(draws) / size))
    assert stats.kstest(ranks, "uniform").pvalue > 0.01
    outside = np.sum(np.abs(np.array(ranks) - 0.5) > 0.45)
    assert stats.binomtest(outside, STUDIES, 0.1).pvalue > 0.01
    # The prior itself would be calibrated too, with a spread of 0.43.
    assert np.std(errors) < 0.2


@pytest.mark.parametrize(
    ("name", "params", "occasions"),
    [
        ("ho2", {"beta": [-2, -1.5, -1], "lambda": 0.5}, 3),
        ("logistic-normal", {"beta": [-1, -0.5, 0], "sigma": 1}, 3),
        ("negative-binomial", {"mean": 1.2, "kappa": 2}, None),
    ],
)
def test_with_plenty_of_data_the_credible_and_profile_intervals_agree(name, params, occasions):
    model = crjax.models.registry.build(name)
    data = model.simulate(params, 200_000, occasions=occasions, seed=1)
    profile, posterior = crjax.fit(data, name).profile(), crjax.sample(data, name, seed=1)
    width = profile.upper - profile.lower
    assert posterior.lower == pytest.approx(profile.lower, abs=0.03 * width)
    assert posterior.upper == pytest.approx(profile.upper, abs=0.03 * width)
    assert (posterior.status, posterior.warnings) == ("ok", ())


def assert_holds_quantiles(posterior, quantiles, their_effective):
    ours = posterior.summary().loc["N", ["ess_bulk", "ess_tail"]].min()
    draws = sizes_of(posterior)
    for chance, quantile in zip([0.025, 0.25, 0.5, 0.75, 0.975], quantiles, strict=True):
        error = 3 * np.sqrt(chance * (1 - chance) * (1 / ours + 1 / their_effective))
        assert np.mean(draws < quantile) - error < chance < np.mean(draws <= quantile) + error


@pytest.mark.slow
def test_the_hares_agree_with_data_augmentation_in_jags(hares):
    priors = {"N": "Uniform(0, 300)", "beta": "Logistic(0, 1)", "sigma": "Uniform(0, 5)"}
    posterior = crjax.sample(hares, "logistic-normal", priors=priors, seed=1)
    # JAGS 4.3.1, 20,000 draws.
    assert_holds_quantiles(posterior, [73, 80, 86, 93, 112], 712)
    # These independent priors hold the upper limit well under the profile's 153.
    assert "that on beta matters most" in posterior.warnings[0]


@pytest.mark.slow
@pytest.mark.thorough
def test_kosovo_agrees_with_lcmcr():
    # Ball, Betts, Scheuren, Dudukovic and Asher (2002), on the lists EXH, ABA, OSCE and HRW.
    counts = [306, 936, 123, 845, 31, 217, 32, 1131, 106, 228, 42, 177, 18, 181, 27]
    # Both samplers make rare, long visits to a low N, so a short run's lower tail is noisy.
    lists = crjax.Histories(oracle.cells(4)[1:], counts)
    posterior = crjax.sample(lists, "lcmcr", draws=6000, seed=1)
    assert (posterior.n, posterior.status) == (4400, "ok")
    # LCMCR 0.4.14 with K = 10: three seeds of a million iterations, then one of four million.
    assert_holds_quantiles(posterior, [8901, 9824, 10360, 11131, 13827], 1156)
    assert_holds_quantiles(posterior, [8842, 9864, 10416, 11194, 14035], 1097)
    assert_holds_quantiles(posterior, [8840, 9853, 10419, 11147, 13790], 1243)
    assert_holds_quantiles(posterior, [9045, 9904, 10456, 11220, 13958], 4600)
    unseen = np.prod(1 - posterior._ready["posterior"]["p"].values, axis=-1)
    assert (np.diff(unseen) <= 1e-12).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "dataset", thorough_but(["hares", "voles", "scrapie_2004", "lungworm"], "lungworm")
)
def test_default_runs_converge_or_say_that_they_did_not(dataset):
    data = load(dataset)
    for model in main_models(data):
        posterior = crjax.sample(data, model, seed=1)
        said = " ".join(posterior.warnings)
        assert posterior.status == "ok", posterior
        assert posterior.r_hat < 1.01 or "The chains disagree" in said
        assert posterior.divergences == 0 or "divergence" in said
        assert data.n <= posterior.lower <= posterior.N <= posterior.upper
