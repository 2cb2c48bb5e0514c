import tracemalloc

import numpy as np
import oracle
import pytest
from scipy.stats import norm

import crjax
from crjax import Histories
from crjax.inference.bootstrap.refit import refitter
from crjax.inference.bootstrap.resampling import SCHEMES
from crjax.inference.problem.solutions import Samples


@pytest.fixture(scope="module")
def fit(hares):
    return crjax.fit(hares, "ho2")


@pytest.mark.parametrize("resample", SCHEMES)
def test_the_seed_alone_fixes_each_replicate(fit, resample):
    def run(total, **options):
        return fit.bootstrap(total, resample=resample, **options).replicates

    expected = run(2500, seed=1)
    for chunk_size in (7, 1500, 5000):
        np.testing.assert_array_equal(run(2500, seed=1, chunk_size=chunk_size), expected)
    np.testing.assert_array_equal(run(300, seed=1), expected[:300])
    assert not np.array_equal(run(2500, seed=2), expected)


def test_a_run_without_a_seed_can_be_repeated(fit):
    first = fit.bootstrap(50)
    np.testing.assert_array_equal(fit.bootstrap(50, seed=first.seed).replicates, first.replicates)


@pytest.mark.parametrize("name", ["ho2", "logistic-normal", "mixed-serial", "latent-class"])
def test_a_refit_equals_a_fit_from_scratch(hares, name):
    found = crjax.fit(hares, name)._estimate
    counts = np.random.default_rng(0).multinomial(68, hares.counts / 68, 25)
    samples = Samples(found.problem.model.tally(hares.matrix, counts), counts.sum(axis=1) * 1.0)
    sizes, _ = refitter(found)(found.problem, samples)
    expected = [crjax.fit(Histories(hares.matrix, row), name).N for row in counts]
    assert sizes == pytest.approx(expected, rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("scale", [1, 1000], ids=["picking units", "multinomial"])
def test_spread_matches_the_standard_error(hares, scale):
    fit = crjax.fit(Histories(hares.matrix, hares.counts * 3 * scale), "independence")
    sampling_part = fit.N * (fit.N - fit.n) / fit.n
    parametric, empirical, given_n = (
        fit.bootstrap(4000, seed=1, resample=scheme)
        for scheme in ("parametric", "buckland-garthwaite", "conditional")
    )
    assert parametric.replicates.std() == pytest.approx(fit.se, rel=0.05)
    assert (given_n.seen == fit.n).all()
    assert empirical.seen.var() == pytest.approx(fit.n * (1 - fit.n / fit.N), rel=0.1)
    assert empirical.replicates.var() - given_n.replicates.var() == pytest.approx(
        sampling_part, rel=0.15
    )


def test_bca_follows_efrons_formula(hepatitis):
    fit = crjax.fit(hepatitis, "ho2")
    result = fit.bootstrap(3000, seed=1, resample="conditional", interval="bca")
    left_out = [oracle.poisson_regression("ho2", hepatitis.counts - row, 3)[0] for row in np.eye(7)]
    influence = -np.repeat(left_out, hepatitis.counts)
    influence -= influence.mean()
    acceleration = np.sum(influence**3) / (6 * np.sum(influence**2) ** 1.5)
    bias = norm.ppf(np.mean(result.replicates < fit.N))
    z = bias + norm.ppf([0.025, 0.975])
    tails = norm.cdf(bias + z / (1 - acceleration * z))
    expected = np.quantile(result.replicates, tails, method="inverted_cdf")
    assert [result.lower, result.upper] == pytest.approx(expected)


def test_unbounded_replicates_are_the_upper_tail(hepatitis):
    result = crjax.fit(hepatitis, "logistic-normal").bootstrap(1000, seed=1)
    assert sum(result.status_counts.values()) == len(result.replicates) == 1000
    assert 25 < result.status_counts["unbounded"] == np.isinf(result.replicates).sum()
    assert result.status_counts["not-converged"] == 0
    assert (result.lower, result.upper) == (np.sort(result.replicates)[25], np.inf)


def test_replicates_without_an_estimate_widen_both_limits():
    sparse = Histories(oracle.cells(3)[1:], [5, 4, 1, 6, 0, 0, 1])
    result = crjax.fit(sparse, "ho2").bootstrap(400, seed=1)
    assert 10 < result.status_counts["not-identified"] == np.isnan(result.replicates).sum()
    assert (result.lower, result.upper) == (17, np.inf)


def test_the_lower_limit_is_never_below_n(hares):
    result = crjax.fit(hares, "independence").bootstrap(4000, seed=1, level=0.999)
    assert result.replicates.min() < result.lower == 68


def test_memory_grows_only_by_the_results(fit, monkeypatch):
    # With threads, the peak depends on how many batches happen to overlap.
    monkeypatch.setattr("crjax.inference.bootstrap.running.in_threads", map)

    def peak(total):
        tracemalloc.start()
        fit.bootstrap(total, seed=1, chunk_size=256)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    # N, n and a status per replicate, and one copy of N for the quantiles, are 25 bytes.
    assert peak(120_000) - peak(20_000) < 40 * 100_000


def test_the_progress_bar_goes_to_standard_error(fit, capsys):
    fit.bootstrap(300, seed=1)
    assert capsys.readouterr() == ("", "")
    fit.bootstrap(300, seed=1, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "300/300" in err
