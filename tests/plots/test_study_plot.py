"""The lines of a study's plot."""

import matplotlib.pyplot as plt
import numpy as np

from crjax.plots.studies import plot_measure


def test_a_studys_lines_join_only_what_has_an_order():
    def joined(settings):
        rows = [
            {"truth": truth, "N": size, "model": "m", "interval": "profile", "width": size**0.5}
            for truth, size in settings
        ]
        ax = plot_measure(rows, "width", 0.95, None)
        x, y = ax.lines[0].get_data()
        plt.close(ax.figure)
        return np.diff(y)[np.isfinite(np.diff(x))]

    assert joined([("Mt", 90), ("Mb", 70), ("ho2", 120)]).size == 0
    assert joined([("a, sigma=0.5", 90), ("a, sigma=1", 90), ("a, sigma=2", 90)]).size == 2
    assert list(joined([("Mt", 500), ("Mt", 50), ("Mt", 200)]) < 0) == [True, True]
