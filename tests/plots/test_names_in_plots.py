"""Users' names are drawn as they are written."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from crjax.plots.ratios import Line, Series, plot_ratios
from crjax.plots.residuals import plot_residuals
from crjax.plots.search import plot_search
from crjax.plots.studies import plot_measure

NAMES = ["_north", "_nolegend_", r"$\oops$", "US$ 5 to US$ 9"]
X = np.arange(1.0, 4)


def ratios(ax):
    series = [Series(name, X, X + i, X, X + 4, Line("", 1, 1), 1) for i, name in enumerate(NAMES)]
    options = {"log": False, "shifted": False, "line": False, "limits": True}
    plot_ratios(series, title="", level=0.95, ax=ax, **options)


def study(ax):
    row = {"truth": NAMES[2], "N": 100, "interval": "profile", "ok": 0.9, "replicates": 10}
    plot_measure([row | {"model": name} for name in NAMES], "ok", 0.95, ax)


def drawn(draw):
    figure = Figure()
    draw(ax := figure.subplots())
    figure.draw_without_rendering()
    return ax


def legend_of(draw):
    texts = drawn(draw).get_legend().get_texts()
    assert not any(text.get_parse_math() for text in texts)
    return [text.get_text() for text in texts]


@pytest.mark.parametrize("draw", [ratios, study])
def test_every_name_is_in_the_legend(draw):
    assert legend_of(draw) == NAMES


def test_the_chosen_model_is_in_the_legend():
    name = NAMES[0] + NAMES[2]
    assert legend_of(lambda ax: plot_search(100 * X, X - 1, "BIC", 4, name, ax))[-1] == name


def test_a_name_in_a_title_is_not_mathematics():
    ax = drawn(lambda ax: plot_residuals(X, X, False, NAMES[2], ax))
    assert ax.get_title("left") == f"Residuals of {NAMES[2]}"
