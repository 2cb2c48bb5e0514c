"""The Schnabel, Leslie and DeLury plots, in which a bend shows a broken assumption."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, LogLocator, MaxNLocator, StrMethodFormatter

from crjax.common.formatting import number, percent
from crjax.plots.style import BLUE, SKY, VERMILION, legend, prepare

_RATE = "catch per unit of effort"
# A line is followed down to N, unless that would squeeze the points into a corner.
_FARTHEST = 4


def plot_schnabel(
    marked: np.ndarray,
    shares: np.ndarray,
    caught: np.ndarray,
    slope: float,
    limits: tuple[float, float],
    level: float,
    ax: Axes | None,
) -> Axes:
    title = "Schnabel plot (larger points are larger catches)"
    ax = prepare(ax, title, "marks at large", "share of the catch with a mark")
    ends = np.array([0, 1.05 * marked.max(initial=1)])
    areas = 8 + 90 * caught / caught.max(initial=1)
    ax.scatter(marked, shares, areas, BLUE, zorder=3, clip_on=False)
    if slope > 0:
        ax.plot(ends, slope * ends, color=VERMILION, label=f"N = {number(1 / slope)}")
    if len(marked):
        wedge = (ends / limit for limit in limits)
        label = f"{percent(level)} interval for N"
        ax.fill_between(ends, *wedge, color=SKY, alpha=0.25, linewidth=0, label=label)
    ax.set(xlim=ends, ylim=(0, min(ax.get_ylim()[1], 1.03)))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    legend(ax, frameon=False, loc="upper left")
    return ax


def plot_leslie(
    x: np.ndarray, y: np.ndarray, intercept: float, slope: float, ax: Axes | None
) -> Axes:
    ax = prepare(ax, "Leslie plot", "cumulative catch", _RATE)
    size = -intercept / slope if slope < 0 else np.inf
    last = max(x.max(), 1)
    ends = np.array([0, max(size, last) if size < _FARTHEST * last else 1.05 * last])
    ax.plot(x, y, "o", color=BLUE, zorder=3, clip_on=False)
    label = f"reaches 0 at {number(size)}" if slope < 0 else "no depletion"
    ax.plot(ends, intercept + slope * ends, color=VERMILION, label=label)
    ax.set(xlim=(0, 1.03 * ends[1]), ylim=(0, 1.05 * ax.get_ylim()[1]))
    legend(ax, frameon=False)
    return ax


def plot_delury(
    x: np.ndarray, log_y: np.ndarray, intercept: float, slope: float, ax: Axes | None
) -> Axes:
    ax = prepare(ax, "DeLury plot", "cumulative effort", f"{_RATE} (log scale)")
    ends = np.array([0, 1.05 * x.max()])
    ax.plot(x, np.exp(log_y), "o", color=BLUE, zorder=3, clip_on=False)
    label = f"q = {-slope:.3g}" if slope < 0 else "no depletion"
    ax.plot(ends, np.exp(intercept + slope * ends), color=VERMILION, label=label)
    ax.set(yscale="log", xlim=ends)
    low, high = ax.get_ylim()
    if high < 10 * low:
        ax.yaxis.set_major_locator(AutoLocator())
    elif high < 1000 * low:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.minorticks_off()
    legend(ax, frameon=False)
    return ax
