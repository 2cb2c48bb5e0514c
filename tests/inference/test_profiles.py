import re

import matplotlib.pyplot as plt
import numpy as np
import oracle
import pytest
from scipy.optimize import minimize
from scipy.special import xlogy
from scipy.stats import chi2, hypergeom

import crjax
from crjax.inference.profile.curves import Curves, Points
from crjax.inference.profile.result import cut


def brute_force_deviance(data, held, unseen=None):
    """G2 of the logistic-normal on three lists, with some of (beta, sigma) held, by SciPy."""
    free = [index for index in range(4) if index not in held]

    def deviance(x):
        values = np.zeros(4)
        values[free], values[list(held)] = x, list(held.values())
        params = {"beta": values[:3], "sigma": values[3]}
        fitted = np.exp(oracle.log_probs("logistic-normal", params, 3))
        counts = np.array([unseen or 0, *data.counts])
        if unseen is None:
            counts, fitted = counts[1:], fitted[1:]
        return 2 * np.sum(xlogy(counts, counts / counts.sum() / (fitted / fitted.sum())))

    return minimize(deviance, np.array([-3.0, -3.0, -3.0, 2.0])[free]).fun


@pytest.fixture(scope="module")
def fit(hepatitis):
    return crjax.fit(hepatitis, "logistic-normal")


def test_profile_over_sigma(fit, hepatitis):
    interval = fit.profile("sigma")
    at_limit = brute_force_deviance(hepatitis, {3: interval.lower})
    assert at_limit == pytest.approx(0.962719 + chi2.ppf(0.95, 1), abs=1e-4)
    assert interval.upper == np.inf


def test_profile_over_an_occasion_effect(fit, hepatitis):
    interval = fit.profile("beta2", level=0.5)
    for limit in (interval.lower, interval.upper):
        at_limit = brute_force_deviance(hepatitis, {1: limit})
        assert at_limit == pytest.approx(0.962719 + chi2.ppf(0.5, 1), abs=1e-4)


def test_surface(fit, hepatitis):
    surface = fit.surface(N=[500, 2000], values=[0, 1, 2.5])
    expected = [
        [brute_force_deviance(hepatitis, {3: sigma}, size - 271) for sigma in (0, 1, 2.5)]
        for size in (500, 2000)
    ]
    assert surface.deviance == pytest.approx(np.array(expected), abs=1e-4)
    with pytest.raises(ValueError, match="from 271"):
        fit.surface(N=[100])


def test_the_curve_crosses_the_cutoff_at_the_limits(hares):
    narrow, wide = (crjax.fit(hares, "ho2").profile(level=level) for level in (0.8, 0.99))
    assert 68 < wide.lower < narrow.lower < narrow.upper < wide.upper
    assert wide.cutoff == pytest.approx(50.7058 + chi2.ppf(0.99, 1), abs=1e-4)
    heights = np.interp([wide.lower, wide.upper], wide.values, wide.deviance)
    assert heights == pytest.approx([wide.cutoff] * 2)


def test_a_set_in_two_pieces_is_reported_as_such(fit):
    def double_well(owner, values, starts, effort=None):
        return Points(starts[:, 0], (values**2 - 4) ** 2, values == values, np.nan * values)

    owner, values = np.zeros(11, int), np.linspace(-5, 5, 11)
    points = double_well(owner, values, np.zeros((11, 1, 1)))
    curves = Curves(double_well, np.full(1, 1e-9), 0, owner, values, points)
    result = cut(curves, fit._estimate, 0, chi2.ppf(0.95, 1), "x", "G2", 0.95, 2, np.asarray)
    inner, outer = np.sqrt(4 + np.array([-1, 1]) * np.sqrt(chi2.ppf(0.95, 1)))
    assert np.array(result.pieces) == pytest.approx(np.array([[-outer, -inner], [inner, outer]]))
    assert (result.lower, result.upper) == pytest.approx((-outer, outer))
    assert "2 pieces" in result.warnings[0]


def test_profile_intervals_cover():
    """200 surveys: a 95% interval should miss about 10 times, and from 3 to 19 almost surely."""
    model, truth = crjax.models.HO2(), {"beta": [-1.0, -1.5, -1.2], "lambda": 0.6}
    misses = 0
    for seed in range(200):
        interval = crjax.fit(model.simulate(truth, 800, occasions=3, seed=seed), model).profile()
        misses += not interval.lower <= 800 <= interval.upper
    assert 3 <= misses <= 19


def test_plots_draw_on_the_axes_given(fit):
    style = dict(plt.rcParams)
    results = [fit.profile(), fit.profile("sigma"), fit.surface(), fit.bootstrap(200, seed=1)]
    figure, axes = plt.subplots(2, 2)
    for result, ax in zip(results, axes.flat, strict=True):
        assert result.plot(ax) is ax
    figure.canvas.draw()
    assert axes[0, 0].get_title(loc="left").endswith("758.0 to inf")
    assert axes[0, 0].get_xlim()[0] < 758 < 4568 < axes[0, 0].get_xlim()[1]
    assert "unbounded" in axes[1, 1].get_legend().get_title().get_text()
    assert dict(plt.rcParams) == style
    plt.close(figure)


@pytest.mark.parametrize(("first", "second"), [(50, 60), (400, 300)])
@pytest.mark.parametrize("as_totals", [False, True])
def test_with_no_recaptures_a_warning_gives_the_exact_lower_limit(first, second, as_totals):
    totals = crjax.BatchMarks(caught=[first, second], recaptured=[0, 0])
    data = totals if as_totals else crjax.Histories([[1, 0], [0, 1]], [first, second])
    profile = crjax.fit(data, "Mt").profile()
    sizes = np.arange(first + second, 10**5)
    exact = sizes[np.argmax(hypergeom.pmf(0, sizes, first, second) > 0.025)]
    (safer,) = re.findall(r"chance of 2\.5% is about ([\d,]+)", " ".join(profile.warnings))
    assert float(safer.replace(",", "")) == pytest.approx(exact, rel=0.005)
    assert profile.lower > 1.5 * exact
