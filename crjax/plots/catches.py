"""Catches by pass or by age."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from crjax.plots.style import SKY, VERMILION, prepare


def plot_catches(
    catches: np.ndarray, expected: np.ndarray | None, ages: np.ndarray | None, ax: Axes | None
) -> Axes:
    step = "pass" if ages is None else "age"
    ax = prepare(ax, f"Catch by {step}", step, "units caught")
    steps = np.arange(1, len(catches) + 1) if ages is None else ages
    ax.bar(steps, catches, color=SKY, width=0.6, label="observed")
    if expected is not None:
        ax.plot(steps, expected, "o-", color=VERMILION, label="one catchability")
        ax.legend(frameon=False)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_ylim(bottom=0)
    return ax
