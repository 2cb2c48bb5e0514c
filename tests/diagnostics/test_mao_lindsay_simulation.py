"""The dispersion test holds its size and the bands cover, by seeded simulation."""

import csv

import numpy as np
import pytest
from places import DATA
from scipy import stats

from crjax import Frequencies
from crjax.diagnostics.class_curves import log_ratio_curve, residual_curve
from crjax.diagnostics.dispersion import dispersion_test
from crjax.diagnostics.gradient import gradient_curve

pytestmark = pytest.mark.slow

with (DATA / "mao_lindsay.csv").open(encoding="utf-8") as file:
    SIZES = {
        row["quantity"]: float(row["recomputed"])
        for row in csv.DictReader(file)
        if row["dataset"] == "simulation"
    }


def samples(count, population, distribution, occasions=None, open_from=None):
    for captures in distribution.rvs((count, population), random_state=np.random.default_rng(1)):
        classes = dict(enumerate(np.bincount(captures.clip(max=open_from))[1:], start=1))
        if open_from in classes:
            classes[f"{open_from}+"] = classes.pop(open_from)
        yield Frequencies(classes, occasions=occasions)


def three_errors(rate, *counts):
    return 3 * np.sqrt(rate * (1 - rate) * sum(1 / count for count in counts))


@pytest.mark.parametrize(
    ("design", "distribution", "occasions", "open_from"),
    [
        ("size: binomial M=5 N=200 p=0.3", stats.binom(5, 0.3), 5, None),
        ("size: Poisson N=200 rate=1.5", stats.poisson(1.5), None, None),
        ("censored", stats.poisson(2.5), None, 4),
    ],
)
def test_size(design, distribution, occasions, open_from):
    count = 500
    drawn = samples(count, 200, distribution, occasions, open_from)
    size = np.mean([dispersion_test(data).p_value <= 0.05 for data in drawn])
    assert size == pytest.approx(0.05, abs=three_errors(0.05, count))
    if open_from is None:
        assert size == pytest.approx(SIZES[design], abs=three_errors(0.05, count, 2000))


def test_the_simulated_p_value_holds_its_size_in_small_samples():
    count = 300
    p_values = [
        dispersion_test(data, replicates=99, seed=seed).simulated_p_value
        for seed, data in enumerate(samples(count, 25, stats.poisson(1.5)))
    ]
    assert np.mean(np.array(p_values) <= 0.1) == pytest.approx(0.1, abs=three_errors(0.1, count))


def test_the_simulated_p_value_matches_enumeration():
    data = Frequencies({1: 4, 2: 1, 3: 1}, occasions=3)
    result = dispersion_test(data, replicates=40_000, seed=1)
    prob = stats.binom.pmf([1, 2, 3], 3, result.parameter)
    tables = [(a, b, 6 - a - b) for a in range(6) for b in range(7 - a) if a + b]
    mass = stats.multinomial.pmf(tables, 6, prob / prob.sum())
    statistics = [
        dispersion_test(Frequencies(dict(enumerate(table, 1)), occasions=3)).statistic
        for table in tables
    ]
    exact = np.average(np.array(statistics) >= result.statistic, weights=mass)
    assert result.simulated_p_value == pytest.approx(exact, abs=three_errors(exact, 40_000))


def test_a_seed_repeats_the_simulation_and_one_is_recorded_if_not_given():
    data = Frequencies({1: 9, 2: 4, "3+": 3})
    first = dispersion_test(data, replicates=999)
    again = dispersion_test(data, replicates=999, seed=first.seed)
    assert first.simulated_p_value == again.simulated_p_value
    assert "replicates=" in dispersion_test(data).warnings[0]


@pytest.mark.parametrize(
    ("distribution", "occasions", "open_from"),
    [(stats.binom(4, 0.45), 4, None), (stats.poisson(2.0), None, 4)],
)
def test_bands_cover(distribution, occasions, open_from):
    count, missed, log_ratio_missed = 200, [], []
    z = np.arange(1, 4)
    base = stats.binom.pmf(z, 4, 0.5) * 16 if occasions else stats.poisson.pmf(z, 1) * np.e
    true_log_ratios = np.log(distribution.pmf(z) / distribution.sf(0) / base)
    for data in samples(count, 600, distribution, occasions, open_from):
        gradient, ratios = gradient_curve(data, means=[1.3, 3.0]), log_ratio_curve(data)
        missed.append([*residual_curve(data).excludes_zero, *gradient.excludes_zero])
        log_ratio_missed.append(abs(ratios.log_ratios[:3] - true_log_ratios) > 1.96 * ratios.se[:3])
    rates = np.hstack([missed, log_ratio_missed]).mean(axis=0)
    assert rates == pytest.approx(0.05, abs=three_errors(0.05, count))
