"""Mao and Lindsay's diagnostics on awkward data, bad options and in figures."""

import re
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from places import ROOT

from crjax import DataError, Frequencies, Removals, datasets
from crjax.diagnostics.class_curves import log_ratio_curve, residual_curve
from crjax.diagnostics.dispersion import dispersion_test
from crjax.diagnostics.gradient import gradient_curve

CURVES = (log_ratio_curve, residual_curve, gradient_curve)


@st.composite
def frequencies(draw, largest=(4, 12, 10**3, 10**7, 10**12 - 1), units=10**9):
    most = draw(st.sampled_from(largest))
    counts = st.integers(1, 30) | st.integers(1, units)
    classes = draw(st.dictionaries(st.integers(1, most), counts, min_size=1, max_size=6))
    if draw(st.booleans()):
        last = max(classes)
        classes[f"{last}+"] = classes.pop(last)
    return Frequencies(classes, occasions=draw(st.sampled_from([None, most])))


def axes():
    return Figure().subplots()


@given(frequencies(), st.sampled_from(["limit", "truncate", "group"]))
@example(Frequencies({1: 100, 2: 20, 5_000_000: 1}), "limit")
@example(Frequencies({1: 1, "3+": 10**9}), "group")
def test_any_data_give_numbers_or_a_reason(data, zeros):
    result = dispersion_test(data)
    assert np.isfinite([result.statistic, result.log10_p_value]).all() or result.warnings
    curves = residual_curve(data, zeros=zeros), log_ratio_curve(data, zeros=zeros)
    for curve in (*curves, gradient_curve(data)):
        assert curve.values.size or curve.warnings
        assert (curve.lower <= curve.upper).all()
        assert not np.isinf(curve.values).any() or curve.warnings


@given(frequencies(largest=(4, 12, 60), units=1000))
def test_four_times_the_units_double_the_statistic(data):
    statistic = dispersion_test(data).statistic
    assume(np.isfinite(statistic))
    classes = dict(zip(data.captures, 4 * data.counts, strict=True))
    if data.censored:
        classes[f"{data.censored_from}+"] = 4 * data.censored
    larger = dispersion_test(Frequencies(classes, occasions=data.occasions))
    assert larger.statistic == pytest.approx(2 * statistic, abs=1e-8)


@given(frequencies(largest=(4, 12), units=1000))
def test_the_gradient_touches_zero_at_the_mean_and_curves_as_the_statistic_says(data):
    result = dispersion_test(data)
    assume(abs(result.statistic) > 0.5)
    step = 1e-3 * min(result.mean - 1, (data.occasions or np.inf) - result.mean, 1)
    below, at, above = gradient_curve(data, means=result.mean + step * np.arange(-1, 2)).values
    assert at == pytest.approx(0, abs=1e-12)
    assert np.sign(below - 2 * at + above) == np.sign(result.statistic)


@given(frequencies(largest=(4, 12, 60), units=1000))
def test_grouping_keeps_every_unit_and_all_the_probability(data):
    curve = residual_curve(data, zeros="group")
    assume(len(curve.values) > 1)
    assert curve.observed.sum() == data.n
    assert curve.expected.sum() == pytest.approx(data.n)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (Frequencies({1: 30, 2: 9}, occasions=2), "at least 3 occasions"),
        (Frequencies({1: 30, 2: 0}), "exactly once"),
        (Frequencies({5: 30}, occasions=5), "every time"),
        (Frequencies({"5+": 30}, occasions=5), "every time"),
        (Frequencies({1: 30, "2+": 9}), "at least 3 classes"),
        (Frequencies({"4+": 9}), "open-ended"),
    ],
)
def test_an_undefined_diagnostic_says_why(data, reason):
    result = dispersion_test(data, replicates=99)
    assert np.isnan([result.statistic, result.p_value, result.simulated_p_value]).all()
    assert reason in repr(result)
    for curve in CURVES:
        assert reason in repr(curve(data))
    assert gradient_curve(data).one_component is None
    assert reason in gradient_curve(data).plot(axes()).texts[0].get_text().replace("\n", " ")


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (dispersion_test, {"replicates": 0.5}, "replicates must be a whole number"),
        (dispersion_test, {"seed": -1}, "seed must be a whole number"),
        (log_ratio_curve, {"level": 95}, "level must be between 0 and 1"),
        (residual_curve, {"zeros": "drop"}, "zeros must be one of limit, truncate, group"),
        (gradient_curve, {"means": [2, 6]}, "from 1 to 5"),
        (gradient_curve, {"means": "two"}, "from 1 to 5"),
        (gradient_curve, {"means": [2], "local": True}, "not both"),
    ],
)
def test_bad_options_are_named(function, options, message):
    with pytest.raises(ValueError, match=message):
        function(datasets.load("voles"), **options)


@pytest.mark.parametrize("function", [dispersion_test, *CURVES])
def test_removals_are_refused(function):
    with pytest.raises(DataError, match="needs frequency counts"):
        function(Removals([30, 10, 2]))


def test_results_are_immutable():
    curve = residual_curve(datasets.load("voles"))
    with pytest.raises(FrozenInstanceError):
        curve.signs = "+"
    with pytest.raises(ValueError, match="read-only"):
        curve.values[0] = 0


@pytest.mark.parametrize("name", ["downs", "hongkong_birds", "scrapie_2002", "grizzly_1997"])
@pytest.mark.parametrize("function", CURVES)
def test_a_plot_shows_the_whole_curve(name, function):
    curve, ax = function(datasets.load(name)), axes()
    assert curve.plot(ax) is ax
    measured = curve.values > -1 if function is residual_curve else np.isfinite(curve.values)
    assert ax.lines[0].get_ydata()[measured] == pytest.approx(curve.values[measured])
    bottom, top = ax.get_ylim()
    assert bottom < curve.values[measured].min() <= curve.values[measured].max() < top


def test_huge_residuals_leave_room_for_the_negative_ones():
    ax = residual_curve(datasets.load("hongkong_birds")).plot(axes())
    heights = (ax.transData - ax.transAxes).transform([(1, -1), (1, 0)])[:, 1]
    assert heights[1] - heights[0] > 0.08


def test_a_pooled_class_is_named_on_the_axis():
    ax = log_ratio_curve(datasets.load("scrapie_2002")).plot(axes())
    assert [label.get_text() for label in ax.get_xticklabels()] == [*"1234567", "8+"]


def test_the_manual_shows_real_output(capsys):
    manual = (ROOT / "docs" / "methods" / "diagnostics.md").read_text(encoding="utf-8")
    code = re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]
    lines = [line for line in code.splitlines() if "import" not in line and ".plot(" not in line]
    functions = {function.__name__: function for function in (dispersion_test, *CURVES)}
    exec("\n".join(lines), {"datasets": datasets, **functions})
    assert capsys.readouterr().out == re.search(r"```text\n(.*?)```", manual, re.DOTALL)[1]
