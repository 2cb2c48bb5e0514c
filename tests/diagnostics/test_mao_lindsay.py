"""Mao and Lindsay's diagnostics against the papers' recomputed figures and dense SciPy sums."""

import csv
import re
from functools import cache

import numpy as np
import pytest
from places import DATA
from scipy import optimize, stats

from crjax import Frequencies, datasets
from crjax.diagnostics.class_curves import log_ratio_curve, residual_curve
from crjax.diagnostics.dispersion import dispersion_test
from crjax.diagnostics.gradient import gradient_curve

with (DATA / "mao_lindsay.csv").open(encoding="utf-8") as file:
    # The two rows of simulated sizes are checked in test_mao_lindsay_simulation.py.
    ROWS = [row for row in csv.DictReader(file) if row["dataset"] != "simulation"]

CURVES = {"log ratio": log_ratio_curve, "residual": residual_curve, "gradient": gradient_curve}
TEST_MEMBERS = {"pi": "parameter", "mu": "mean", "T": "statistic"}
load = cache(datasets.load)


def computed(data, method, quantity):
    if method not in CURVES:
        return getattr(dispersion_test(data), TEST_MEMBERS.get(quantity, quantity))
    if quantity == "sign sequence":
        return f"({' '.join(residual_curve(data).signs)})"
    if quantity.startswith("95% band"):
        return "no" if CURVES[method](data).excludes_zero.any() else "yes"
    se, symbol, at = re.fullmatch(r"(se )?(\w)\((.+)\)", quantity).groups()
    member = "se" if se else "log_ratios" if symbol == "H" else "values"
    if method == "gradient":
        return getattr(gradient_curve(data, means=float(at)), member)[0]
    curve = CURVES[method](data)
    return getattr(curve, member)[curve.labels.index(at)]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['dataset']}-{row['quantity']}")
def test_reference_figure(row):
    found = computed(load(row["dataset"]), row["method"], row["quantity"])
    if isinstance(found, str):
        assert found == row["recomputed"]
    else:
        assert found == pytest.approx(float(row["recomputed"]), rel=1e-8, abs=0)


def test_a_p_value_that_underflows_keeps_its_logarithm():
    result = dispersion_test(load("hongkong_birds"))
    assert result.log10_p_value == pytest.approx(-2455.92, abs=0.005)
    assert "log10 p = -2,455.9" in repr(result)


class Dense:
    """Every class listed, SciPy's probabilities, and scores by finite differences."""

    def __init__(self, data, reach=150):
        self.data, self.z = data, np.arange(1, (data.occasions or reach) + 1)
        self.exact = self.z < (data.censored_from or np.inf)
        self.units = data.units(self.z[self.exact])
        if data.censored:
            self.units = np.append(self.units, data.censored)
        self.phi = optimize.brentq(lambda phi: self.units @ self.scores(phi)[0], -2.5, 2.5)
        self.prob = self.classes(self.phi)

    def density(self, phi):
        if self.data.occasions:
            mass = stats.binom.pmf(self.z, self.data.occasions, 1 / (1 + np.exp(-phi)))
        else:
            mass = stats.poisson.pmf(self.z, np.exp(phi))
        return mass / mass.sum() + 1e-300

    def classes(self, phi):
        mass = self.density(phi)
        return np.append(mass[self.exact], mass[~self.exact].sum())[: len(self.units)]

    def scores(self, phi, step=1e-4):
        below, at, above = (self.classes(phi + move) for move in (-step, 0, step))
        return (above - below) / (2 * step * at), (above - 2 * at + below) / (step**2 * at)

    def variance(self, term):
        """Of the mean of `term` over units, once phi is estimated."""
        score = self.scores(self.phi)[0]
        explained = (self.prob @ (term * score)) ** 2 / (self.prob @ score**2)
        return (self.prob @ term**2 - (self.prob @ term) ** 2 - explained) / self.data.n

    def ratio(self, mean):
        phi = optimize.brentq(lambda phi: self.density(phi) @ self.z - mean, -12, 4)
        return self.classes(phi) / self.prob


CASES = {
    "scrapie": load("scrapie_2002"),
    "needles": load("needle_exchange"),
    "dystrophin": load("dystrophin"),
    "censored binomial": Frequencies({1: 40, 2: 31, 3: 12, "4+": 14}, occasions=9),
}


@pytest.mark.parametrize("data", CASES.values(), ids=CASES)
def test_censored_and_poisson_data_match_dense_sums(data):
    dense = Dense(data)
    second = dense.scores(dense.phi)[1]
    statistic = dense.units @ second / data.n / np.sqrt(dense.variance(second))
    assert dispersion_test(data).statistic == pytest.approx(statistic, rel=1e-5)

    residuals = residual_curve(data)
    listed = slice(len(residuals.values))
    assert residuals.values == pytest.approx((dense.units / data.n / dense.prob - 1)[listed], 1e-5)
    indicators = np.diag(1 / dense.prob)[listed]
    assert residuals.se**2 == pytest.approx([dense.variance(row) for row in indicators], 1e-5)

    gradient = gradient_curve(data, means=[1.1, 2.0, 3.5])
    ratios = [dense.ratio(mean) for mean in gradient.means]
    assert gradient.values == pytest.approx(ratios @ dense.units / data.n - 1, rel=1e-4)
    assert gradient.se**2 == pytest.approx([dense.variance(row) for row in ratios], rel=1e-4)


def test_large_counts_give_fishers_index_of_dispersion():
    captures = 4_000_000 + np.array([-3500, -900, 0, 150, 1200, 4100])
    data = Frequencies(dict.fromkeys(captures.tolist(), 5))
    mean, n = captures.mean(), 30
    result = dispersion_test(data)
    assert result.tau == pytest.approx(2 * mean**2, rel=1e-9)
    assert result.statistic == pytest.approx((captures.var() / mean - 1) * np.sqrt(n / 2), 1e-9)
    curve = residual_curve(data)
    assert len(curve.values) == 18
    expected = n * stats.poisson.pmf(curve.captures, mean)
    assert curve.expected == pytest.approx(expected, rel=1e-6)


def test_one_recapture_in_a_billion_keeps_its_decimals():
    # As the rate r goes to 0, tau tends to 4 P(3) = 2 r² / 3, and r to 2 / n.
    result = dispersion_test(Frequencies({1: 10**9, 2: 1}))
    assert result.tau == pytest.approx(2 * 2e-9**2 / 3, rel=1e-6, abs=0)
    assert result.statistic == pytest.approx(-np.sqrt(1e9 * 2e-9**2 / 6), rel=1e-4)


def test_the_line_is_weighted_least_squares_on_the_log_ratios():
    curve = log_ratio_curve(load("voles"))
    line = np.polyfit(curve.captures, curve.log_ratios, 1, w=np.sqrt(curve.observed))
    assert (curve.slope, curve.intercept) == pytest.approx(line)


GAPPED = Frequencies({1: 60, 2: 30, 3: 12, 4: 5, 6: 2, 9: 1}, occasions=10)


def test_an_empty_class_gets_the_upper_limit_of_a_zero_count():
    limit = stats.binomtest(0, GAPPED.n).proportion_ci(0.9).high
    residuals, ratios = residual_curve(GAPPED, level=0.9), log_ratio_curve(GAPPED, level=0.9)
    assert residuals.captures.tolist() == list(range(1, 11))
    assert residuals.values[4] == residuals.lower[4] == -1
    assert residuals.upper[4] == pytest.approx(limit / Dense(GAPPED).prob[4] - 1, rel=1e-6)
    assert np.isnan(ratios.values[4])
    assert ratios.upper[4] + ratios.intercept + 5 * ratios.slope == pytest.approx(
        np.log(limit / 252)
    )


def test_truncation_stops_at_the_first_gap_and_says_what_it_hides():
    curve = residual_curve(GAPPED, zeros="truncate")
    assert curve.labels == ("1", "2", "3", "4")
    assert curve.values == pytest.approx(residual_curve(GAPPED).values[:4])
    assert "hides 3 units" in curve.warnings[0]


def test_grouping_compares_the_tail_with_its_whole_probability():
    curve, tail = residual_curve(GAPPED, zeros="group"), Dense(GAPPED).prob[4:]
    assert curve.labels == ("1", "2", "3", "4", "5+")
    assert curve.values[-1] == pytest.approx(3 / (GAPPED.n * tail.sum()) - 1, rel=1e-6)
    assert curve.captures[-1] == pytest.approx(np.average(np.arange(5, 11), weights=tail))


def test_grouping_pools_both_tails():
    data = Frequencies({3: 1, 6: 3, 7: 12, 8: 20, 9: 6}, occasions=20)
    curve = residual_curve(data, zeros="group")
    assert curve.labels == ("≤5", "6", "7", "8", "9+")
    assert curve.observed.tolist() == [1, 3, 12, 20, 6]


def test_exactly_homogeneous_counts_give_level_curves_even_when_censored():
    data = Frequencies({1: 600, 2: 1500, 3: 2000, "4+": 2200}, occasions=6)
    assert dispersion_test(data).statistic == pytest.approx(0, abs=1e-9)
    for curve in CURVES.values():
        assert curve(data).values == pytest.approx(0, abs=1e-9)
    assert log_ratio_curve(data).slope == pytest.approx(0, abs=1e-9)
    assert gradient_curve(data).one_component


@pytest.mark.parametrize(
    ("counts", "signs"),
    [({1: 50, 5: 50}, "+-+"), ({3: 100}, "-+-"), ({1: 10, 2: 50, 3: 30, 4: 5}, "-+-")],
)
def test_empty_classes_count_in_the_signs(counts, signs):
    assert residual_curve(Frequencies(counts, occasions=5)).signs == signs


@pytest.mark.parametrize(
    ("counts", "occasions", "expected"),
    [
        ({1: 10, 2: 50, 3: 30, 4: 5}, 5, True),
        ({1: 20, 2: 50, 3: 20, "4+": 5}, None, True),
        # Underdispersed on the whole, yet a second component gains from the one far unit.
        ({1: 20, 2: 200, 3: 20, 10: 1}, 10, False),
        ({1: 20, 2: 200, 3: 20, "9+": 1}, None, False),
    ],
)
def test_a_negative_statistic_does_not_settle_the_npmle(counts, occasions, expected):
    data = Frequencies(counts, occasions=occasions)
    dense = Dense(data)
    gains = [dense.units @ (dense.classes(phi) / dense.prob) for phi in np.linspace(-8, 4, 150)]
    assert (max(gains) <= data.n) == expected
    assert dispersion_test(data).statistic < 0
    assert gradient_curve(data, local=True).one_component is expected


def test_the_localised_gradient_is_convex_and_centred_on_the_mean():
    curve = gradient_curve(load("hongkong_birds"), local=True)
    assert curve.means.mean() == pytest.approx(11.59090909)
    assert (np.diff(curve.values, 2) > 0).all()
    assert curve.values.max() < 20
    assert curve.one_component is False
