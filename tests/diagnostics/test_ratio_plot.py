"""The ratio plot against a recomputation of Böhning et al., SciPy and simulation."""

import csv
import os
import re
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from places import DATA
from scipy import optimize, stats

from crjax.data import DataError, Frequencies, Removals
from crjax.datasets import load
from crjax.diagnostics.ratios import ratio_plot

RUNS = int(os.environ.get("CRJAX_SIZE_RUNS", "300"))
MARGIN = 3 * np.sqrt(0.05 * 0.95 / RUNS)

with (DATA / "ratio_plot.csv").open(encoding="utf-8") as file:
    ROWS = list(csv.DictReader(file))


def tabulate(captures, occasions=None, censored_from=np.inf):
    exact = captures[(captures > 0) & (captures < censored_from)]
    counts = dict(zip(*np.unique(exact, return_counts=True), strict=True))
    if np.isfinite(censored_from):
        counts[f"{censored_from}+"] = np.count_nonzero(captures >= censored_from)
    return Frequencies(counts, occasions=occasions)


def ideal(distribution, occasions=None):
    """The expected frequencies of a thousand million units."""
    captures = np.arange(1, 80)
    counts = np.round(1e9 * distribution.pmf(captures))
    return Frequencies(dict(zip(captures, counts, strict=True)), occasions=occasions)


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['dataset']}: {row['quantity']}")
def test_reference(row):
    plot = ratio_plot(load(row["dataset"]))
    is_error, x = re.fullmatch(r"(se log )?r\((\d+)\)", row["quantity"]).groups()
    (value,) = (plot.log_se if is_error else plot.ratios)[plot.x == int(x)]
    assert value == pytest.approx(float(row["recomputed"]), rel=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        (ideal(stats.poisson(2.5)), {}, 2.5),
        (ideal(stats.binom(8, 0.3), 8), {}, 0.3 / 0.7),
        (ideal(stats.geom(0.4, loc=-1)), {"kernel": "geometric"}, 0.6),
        (ideal(stats.nbinom(2.5, 0.6)), {"kernel": "negative-binomial", "kappa": 2.5}, 0.4),
    ],
)
def test_each_kernel_levels_its_own_distribution(data, options, expected):
    plot = ratio_plot(data, **options)
    assert plot.ratios[:6] == pytest.approx(expected, rel=1e-5)
    assert plot.common_ratio == pytest.approx(expected, rel=1e-6)
    assert plot.slope == pytest.approx(0, abs=1e-6)
    assert plot.level_test.p_value > 0.99


def test_gamma_mixing_gives_a_straight_line():
    plot = ratio_plot(ideal(stats.nbinom(2.5, 0.6)))
    for line in (plot, plot.regression):
        assert (line.intercept, line.slope) == pytest.approx((2.5 * 0.4, 0.4), rel=1e-5)
    assert plot.level_test.p_value == plot.trend_test.p_value == 0
    assert plot.line_test.p_value > 0.99


def test_line_and_tests_match_a_direct_fit():
    data = load("needle_exchange")
    x, units = data.captures, data.counts

    def fit(distribution, start):
        def expected(theta):
            chances = distribution(*theta).pmf(x)
            return units.sum() * chances / chances.sum()

        def loss(theta):
            return -units @ np.log(expected(theta))

        options = {"xatol": 1e-9, "fatol": 1e-11}
        best = optimize.minimize(loss, start, method="Nelder-Mead", options=options)
        return best.x, best.fun, expected(best.x)

    (rate,), level_loss, _ = fit(stats.poisson, [3])
    (kappa, chance), line_loss, expected = fit(stats.nbinom, [0.2, 0.15])
    plot = ratio_plot(data)
    assert plot.common_ratio == pytest.approx(rate, rel=1e-6)
    assert (plot.slope, plot.intercept) == pytest.approx((1 - chance, kappa * (1 - chance)), 1e-4)
    assert plot.trend_test.statistic == pytest.approx(2 * (level_loss - line_loss), rel=1e-8)
    # Every class expects enough units to stand alone, so this is the plain Pearson test.
    pearson = stats.chisquare(units, expected, ddof=2)
    assert (plot.line_test.statistic, plot.line_test.p_value) == pytest.approx(pearson, rel=1e-5)


def test_limits():
    plot = ratio_plot(load("dystrophin"), level=0.9)
    spread = np.exp(1.6448536 * np.sqrt(1 / 122 + 1 / 50))
    assert (plot.lower[0], plot.upper[0]) == pytest.approx((100 / 122 / spread, 100 / 122 * spread))
    plot = ratio_plot(load("dystrophin"), interval="exact")
    shares = np.array(stats.binomtest(50, 172).proportion_ci())
    assert (plot.lower[0], plot.upper[0]) == pytest.approx(2 * shares / (1 - shares))


def test_an_empty_class_gives_one_sided_limits():
    plot = ratio_plot(load("grizzly_1997"))  # f5, f6, f7 = 3, 0, 1
    assert plot.lower[4:] == pytest.approx([0, 7 * 0.025 / 0.975])
    assert plot.upper[4:] == pytest.approx([6 * (0.025 ** (-1 / 3) - 1), np.inf])


def test_an_open_class_is_in_no_ratio_or_test():
    few, many = (ratio_plot(Frequencies({1: 90, 2: 50, 3: 30, 4: 9, "5+": n})) for n in (1, 900))
    assert many.x.tolist() == [1, 2, 3]
    assert (few.slope, few.level_test) == (many.slope, many.level_test)
    assert "900 units in class 5+" in many.warnings[0]


def test_capture_counts_in_the_thousands_of_millions(ax):
    bulk = {1: 100, 2: 40, 3: 20, 4: 5}
    plot = ratio_plot(Frequencies({**bulk, 900: 2, 10**11: 1}))
    assert plot.x.tolist() == [1, 2, 3, 4, 899, 900, 10**11 - 1]
    assert plot.level_test == ratio_plot(Frequencies(bulk)).level_test
    assert "leave out 3 units" in plot.warnings[0]
    assert plot.plot(ax).get_xscale() == "log"


def test_the_default_kernel_follows_the_occasions(hares):
    assert ratio_plot(hares).kernel == "binomial"
    assert ratio_plot(hares).ratios[0] == pytest.approx(2 / 5 * 22 / 25)
    assert ratio_plot(hares, kernel="poisson").ratios[0] == pytest.approx(2 * 22 / 25)


@pytest.mark.parametrize("counts", [{1: 40}, {"3+": 5}, {1: 9, "2+": 5}, {1: 5, 3: 1}, {7: 3}])
def test_too_few_classes_give_nan_and_a_reason(counts):
    plot = ratio_plot(Frequencies(counts))
    assert np.isnan([plot.slope, plot.level_test.p_value, plot.line_test.p_value]).all()
    assert "No two neighbouring classes" in repr(plot)


@pytest.mark.parametrize(
    ("counts", "occasions"),
    [({10: 6, 12: 2, 13: 9, 14: 7}, None), ({1: 123, 4: 303, 5: 26}, None), ({5: 5, 7: 6}, 8)],
)
def test_the_line_converges_when_one_end_is_near_zero(counts, occasions):
    assert ratio_plot(Frequencies(counts, occasions=occasions)).slope < 0


@given(
    st.dictionaries(st.integers(1, 12), st.integers(1, 10**6), min_size=1),
    st.sampled_from(["poisson", "binomial", "geometric"]),
    st.sampled_from(["log", "exact"]),
)
def test_any_table_gets_limits_and_tests_or_a_reason(counts, kernel, interval):
    plot = ratio_plot(Frequencies(counts, occasions=12), kernel=kernel, interval=interval)
    assert not np.any((plot.ratios < plot.lower) | (plot.ratios > plot.upper))
    assert np.all(plot.lower < plot.upper)
    assert "converge" not in repr(plot)
    for test in (plot.level_test, plot.trend_test, plot.line_test):
        assert 0 <= test.p_value <= 1 or plot.warnings
    padded = Frequencies(dict.fromkeys(range(1, 13), 0) | counts, occasions=12)
    assert repr(ratio_plot(padded, kernel=kernel, interval=interval)) == repr(plot)


# The counts, their number of units, how they are tabulated, the kernel, and the true line.
DESIGNS = {
    "Poisson(1.5), 40 units": (stats.poisson(1.5), 40, {}, "poisson", (1.5, 0)),
    "Poisson(3), 300, 6+": (stats.poisson(3), 300, {"censored_from": 6}, "poisson", (3, 0)),
    "binomial(6, 0.3), 100": (stats.binom(6, 0.3), 100, {"occasions": 6}, "binomial", (3 / 7, 0)),
    "geometric(0.3), 500": (stats.geom(0.3, loc=-1), 500, {}, "geometric", (0.7, 0)),
    "negative binomial(2, 0.5), 2000": (stats.nbinom(2, 0.5), 2000, {}, "poisson", (1, 0.5)),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_limits_cover_and_tests_hold_their_size(design):
    distribution, size, layout, kernel, (intercept, slope) = DESIGNS[design]
    samples = distribution.rvs((RUNS, size), random_state=np.random.default_rng(1))
    plots = [ratio_plot(tabulate(sample, **layout), kernel=kernel) for sample in samples]

    truths = [(plot, intercept + slope * plot.x) for plot in plots]
    covered = [(plot.lower <= truth) & (truth <= plot.upper) for plot, truth in truths]
    p_values = {
        name: np.array([getattr(plot, name).p_value for plot in plots])
        for name in ("level_test", "trend_test", "line_test")
    }
    p_values["slope"] = 2 * stats.norm.sf([abs(p.slope - slope) / p.slope_se for p in plots])
    rejected = {name: p[np.isfinite(p)] <= 0.05 for name, p in p_values.items()}
    rejected["first limits"] = np.array([not each[0] for each in covered])
    coverage = np.concatenate(covered).mean()
    print(design, f"coverage {coverage:.3f}", *(f"{k} {v.mean():.3f}" for k, v in rejected.items()))

    assert coverage >= 0.95 - MARGIN
    for name, events in rejected.items():
        if slope and name in ("level_test", "trend_test"):
            assert events.mean() > 0.99
        else:
            assert events.mean() == pytest.approx(0.05, abs=MARGIN * np.sqrt(RUNS / len(events)))
    if slope:
        # The manual warns that the weighted regression's slope is biased down.
        low = np.mean([p.regression.slope + 1.96 * p.regression.slope_se < slope for p in plots])
        print(f"regression's limits below the slope {low:.3f}")
        assert low > 0.2


def test_contamination_bends_the_line():
    rng = np.random.default_rng(1)
    plot = ratio_plot(tabulate(np.append(rng.poisson(1, 900), rng.poisson(9, 100))))
    assert plot.line_test.p_value < 1e-4
    assert "do not follow a straight line" in plot.warnings[0]


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label().startswith(label))
    return line.get_xydata()


def test_the_shifted_form_moves_the_points_and_the_regression(ax):
    ratio_plot(load("needle_exchange")).plot(ax, log=False, shifted=True)
    assert ax.get_yscale() == "linear"
    assert ax.lines[0].get_xydata()[0] == pytest.approx([2, 2 * 85 / 175])
    assert drawn(ax, "regression")[0] == pytest.approx([0, 0.07196523468 - 0.9068606265])


def test_several_data_sets_share_a_figure(ax):
    plots = ratio_plot({year: load(f"scrapie_{year}") for year in (2002, 2003, 2004)})
    assert plots.plot(ax, limits=False) is ax
    assert drawn(ax, "2003")[0] == pytest.approx([1, 2 * 29 / 66])
    assert plots[2004].ratios[0] == pytest.approx(2 * 29 / 83)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["2002", "2003", "2004", "class x + 1 is empty"]


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize("name", ["grizzly_1998", "la_drug_users", "hongkong_birds"])
def test_every_ratio_is_drawn_inside_the_axes(ax, name, log):
    plot = ratio_plot(load(name))
    plot.plot(ax, log=log).figure.draw_without_rendering()
    x, y = np.vstack([line.get_xydata() for line in ax.lines if line.get_marker() != "None"]).T
    assert sorted(x) == plot.x.tolist()
    for values, (low, high) in ((x, ax.get_xlim()), (y, ax.get_ylim())):
        assert low <= values.min() <= values.max() <= high


def test_nothing_to_plot(ax):
    with pytest.raises(ValueError, match="no ratio to plot"):
        ratio_plot(Frequencies({1: 40})).plot(ax)


def test_the_result_is_immutable():
    plot = ratio_plot(load("dystrophin"))
    with pytest.raises(FrozenInstanceError):
        plot.slope = 0
    with pytest.raises(ValueError, match="read-only"):
        plot.ratios[0] = 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "normal"}, "kernel must be one of"),
        ({"kernel": "binomial"}, "needs the number of occasions"),
        ({"kernel": "negative-binomial"}, "a positive kappa, not None"),
        ({"kernel": "negative-binomial", "kappa": -0.1}, "a positive kappa"),
        ({"kappa": 2}, "kappa belongs to"),
        ({"level": 95}, "level must be"),
        ({"interval": "wald"}, "interval must be one of"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        ratio_plot(load("dystrophin"), **options)


def test_wrong_data(hares):
    with pytest.raises(DataError, match="needs frequency counts"):
        ratio_plot(Removals([5, 3, 1]))
    with pytest.raises(TypeError, match="Frequencies"):
        ratio_plot({1: 5, 2: 3})
    with pytest.raises(ValueError, match="Choose one kernel"):
        ratio_plot({"hares": hares, "muscle": load("dystrophin")})


def test_a_limit_that_is_open_reads_as_words():
    printed = repr(ratio_plot(Frequencies({1: 1, 4: 1})))
    assert " and up" in printed
    assert " inf" not in printed.replace(" informative", "")
