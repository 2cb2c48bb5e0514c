"""The checks that `analyze` adds where the data allow them."""

import json

import numpy as np
import pytest
import samples
from matplotlib.figure import Figure
from samples import read_input
from scipy.optimize import brentq

import crjax
from crjax.report.layout.document import Charts

THREE_LISTS = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]]


def checks(data, **options):
    """By key. Each must also be strict JSON, and draw its charts."""
    analysis = crjax.analyze(data, **options)
    json.dumps(analysis.to_dict()["checks"], allow_nan=False)
    for check in analysis._checks:
        assert not check.warning or check.warning in analysis.warnings
        for block in check.section.blocks:
            for chart in block.charts if isinstance(block, Charts) else ():
                chart.draw(ax := Figure().subplots())
                assert ax.lines
    return {check.key: check for check in analysis._checks}


def trapped(logits, response=0.0):
    caught = samples.trapped(np.random.default_rng(1), logits, response)
    return crjax.Histories(caught[caught.any(axis=1)], names=[f"day{n}" for n in range(1, 7)])


def test_departures_are_warned_of_and_stop_the_forecast():
    stays = np.random.default_rng(0).geometric(0.25, (1000, 1))
    found = checks(trapped(np.where(np.arange(6) < stays, np.linspace(-1, 1, 6), -np.inf)))
    assert "may not be closed" in found["closure"].warning
    assert "effort" not in found


def test_departures_that_look_like_unequal_catchability_get_advice_only():
    stays = np.random.default_rng(0).geometric(0.25, (1000, 1))
    closure = checks(trapped(np.where(np.arange(6) < stays, -0.5, -np.inf)))["closure"]
    assert "died or left" in closure.advice
    assert not closure.warning


@pytest.mark.parametrize(
    ("logits", "response", "reading"),
    [
        (np.full((1000, 6), -1.2), 1.0, "additions"),
        (np.linspace(-2, 2, 1000)[:, None] + [-2, -1, 0, 0, -1, -2], 0.0, "unclear"),
    ],
    ids=["trap-happy", "units and days differ"],
)
def test_a_closed_population_that_fails_both_tests_gets_no_warning(logits, response, reading):
    closure = checks(trapped(logits, response))["closure"]
    assert max(closure.content["p_value"], closure.content["otis"].p_value) < 0.01
    assert (closure.content["reading"], closure.warning) == (reading, "")


def test_two_lists_move_by_the_odds_ratio():
    data = crjax.Histories([[0, 1], [1, 0], [1, 1]], [111, 142, 12], names=["births", "clinic"])
    found = checks(data)
    assert list(found) == ["sensitivity"]
    for row in found["sensitivity"].content["rows"]:
        assert row["N"] == pytest.approx(265 + row["odds_ratio"] * 111 * 142 / 12)
    assert "to 922 or 2,892" in found["sensitivity"].advice


def test_two_of_three_lists_avoid_one_another():
    # Being on both b and c is a tenth as likely as independence would make it.
    data = crjax.Histories(THREE_LISTS, [100, 100, 100, 100, 100, 10, 10], names=["a", "b", "c"])
    found = checks(data)
    assert "The lists b and c overlap less" in found["avoidance"].warning
    unseen = 100 * 100 * 100 * 10 / (100 * 100 * 10)
    for row in found["sensitivity"].content["rows"]:
        assert row["N"] == pytest.approx(data.n + unseen / row["odds_ratio"])


def test_the_effort_curve_follows_the_singletons_and_doubletons():
    effort = checks(crjax.Frequencies({1: 60, 2: 30, 3: 10, 5: 10}))["effort"]
    # Of 200 captures; the formulas are those of Chao et al. (2014).
    unseen = 199 / 200 * 60**2 / (2 * 30)
    missed = 200 * unseen / (200 * unseen + 60)
    assert effort.content["coverage"] == pytest.approx(1 - 60 / 200 * missed)
    assert effort.content["gain_if_doubled"] == pytest.approx(unseen * (1 - missed**200))
    assert "to 400, would probably add about 38 more" in effort.advice


def test_catches_that_halve_would_halve_again():
    assert checks(crjax.Removals([80, 40, 20]))["next_pass"].content["catch"] == pytest.approx(10)


def test_spare_singletons_are_named_and_set_apart():
    found = checks(read_input("one_inflated"))
    assert list(found) == ["singletons"]
    assert "excess of singletons: 380 units" in found["singletons"].warning

    # The 64 units seen twice or more, 193 times in all, alone fix the Poisson's rate.
    def repeated(rate):
        return 1 - np.exp(-rate) * (1 + rate)

    rate = brentq(lambda x: x * (1 - np.exp(-x)) / repeated(x) - 193 / 64, 0.1, 10)
    real, inflated = 64 / repeated(rate), found["singletons"].content["models"][1]
    assert inflated["without_spare"] == pytest.approx(real, rel=1e-5)
    assert inflated["N"] == pytest.approx(444 + real * np.exp(-rate), rel=1e-5)


def test_nothing_is_checked_or_forecast_without_grounds():
    assert not checks(read_input("one_inflated"), models="poisson")
    assert not checks(crjax.Histories([[0, 0, 0], *THREE_LISTS], [9, 8, 7, 6, 5, 4, 3, 2]))
    assert not checks(read_input("no_singletons"))
    assert not checks(read_input("zero_width"))
    assert not checks(crjax.Frequencies({1: 60, 2: 30, "3+": 20}))
