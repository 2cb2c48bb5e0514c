"""Residuals by number of captures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from crjax.plots.style import BLUE, GREY, SKY, prepare

# One unit in a class where almost none are expected would flatten every other residual.
_LINEAR_WITHIN = 5


def plot_residuals(
    captures: np.ndarray, residuals: np.ndarray, open_ended: bool, model: str, ax: Axes | None
) -> Axes:
    x_label = "number of captures" + f" ({captures[-1]} stands for that or more)" * open_ended
    ax = prepare(ax, f"Residuals of {model}", x_label, "(observed - fitted) / √fitted")
    ax.axhspan(-2, 2, color=SKY, alpha=0.18, lw=0, label="within 2")
    ax.axhline(0, color=GREY, lw=0.8)
    ax.plot(captures, residuals, "o-", color=BLUE, label="residual")
    if np.abs(residuals).max() > 4 * _LINEAR_WITHIN:
        ax.set_yscale("symlog", linthresh=_LINEAR_WITHIN)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
    return ax
