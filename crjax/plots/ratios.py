"""Ratio plots: ratios of neighbouring frequencies against the number of captures."""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from crjax.common.formatting import percent
from crjax.plots.style import BLUE, GREY, SKY, VERMILION, legend, named, prepare, size_axis

# Their lengths have no common factor, so twenty data sets all differ.
_COLOURS = (BLUE, VERMILION, GREY, SKY)
_MARKERS = "osDPX"


class Line(NamedTuple):
    name: str
    intercept: float
    slope: float


class Series(NamedTuple):
    """One data set. A ratio is 0 when its upper class is empty, and NaN when its lower one is."""

    name: str
    x: np.ndarray
    ratios: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    line: Line
    common_ratio: float


def plot_ratios(
    series: Sequence[Series],
    *,
    title: str,
    level: float,
    log: bool,
    shifted: bool,
    line: bool,
    limits: bool,
    ax: Axes | None,
) -> Axes:
    x = np.concatenate([one.x for one in series]) + shifted
    if not x.size:
        raise ValueError("These data have no ratio to plot; the warnings say why.")
    if limits:
        title = f"{title}, with {percent(level)} limits"
    y_label = "ratio r'(x) = r(x - 1)" if shifted else "ratio r(x)"
    ax = prepare(ax, title, "number of captures x", y_label + (", log scale" if log else ""))
    from_origin = shifted and not log
    _captures_axis(ax, x, from_origin)
    _ratio_axis(ax, series, log, limits)

    alone = len(series) == 1
    # Side by side, so that one data set's limits do not hide another's.
    nudges = (np.arange(len(series)) - (len(series) - 1) / 2) * min(0.14, 0.6 / len(series))
    for one, nudge, colour, marker in zip(series, nudges, cycle(_COLOURS), cycle(_MARKERS)):
        _points(ax, one, one.x + shifted + nudge, colour, marker, limits)
        if line and one.x.size:
            _lines(ax, one, int(shifted), from_origin, None if alone else colour)

    arrows = []
    ratios = np.concatenate([one.ratios for one in series])
    lower, upper = ("x - 1", "x") if shifted else ("x", "x + 1")
    for found, marker, empty in ((ratios == 0, "v", upper), (np.isnan(ratios), "^", lower)):
        if found.any():
            label = f"class {empty} is empty"
            colour = BLUE if alone else GREY
            arrows.append(Line2D([], [], ls="", marker=marker, c=colour, mfc="w", label=label))
    entries = len(ax.get_legend_handles_labels()[0]) + len(arrows)
    # Below the axes, since the limits of sparse classes can fill any corner.
    legend(
        ax,
        arrows,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=3.8,
        ncols=2 if alone and entries > 3 else 5,
        columnspacing=1.2,
        handletextpad=0.4,
        frameon=False,
        fontsize="small",
    )
    return ax


def _points(ax: Axes, one: Series, x: np.ndarray, colour: str, marker: str, limits: bool) -> None:
    bottom, top = ax.get_ylim()
    size = 5.5 if len(x) <= 40 else 3
    if limits:
        ends = np.clip([one.lower, one.upper], bottom, top)
        ax.vlines(x, ends[0], ends[1], color=colour, lw=1.2, alpha=0.45)
    else:
        # With no bars, a thread through neighbouring ratios keeps each data set together.
        breaks = np.flatnonzero(np.diff(one.x) > 1) + 1
        thread = np.insert([x, np.where(one.ratios > 0, one.ratios, np.nan)], breaks, np.nan, 1)
        ax.plot(*thread, color=colour, lw=1, alpha=0.45)
    seen = one.ratios > 0
    ax.plot(
        x[seen], one.ratios[seen], marker, color=colour, ms=size, label=named(one.name), zorder=3
    )
    for edge, height, arrow in ((one.ratios == 0, bottom, "v"), (np.isnan(one.ratios), top, "^")):
        if edge.any():
            heights = np.full(edge.sum(), height)
            ax.plot(
                x[edge], heights, arrow, c=colour, mfc="w", ms=size + 1, clip_on=False, zorder=3
            )


def _lines(ax: Axes, one: Series, shift: int, from_origin: bool, colour: str | None) -> None:
    """The fitted line. A data set drawn alone, with no `colour`, also gets its common ratio."""
    if colour is None and np.isfinite(one.common_ratio):
        label = f"common ratio {one.common_ratio:.3g}"
        ax.axhline(one.common_ratio, color=GREY, ls="--", lw=1.1, label=label)
    fitted = one.x[one.ratios > 0] + shift
    name, intercept, slope = one.line
    if np.isnan(slope) or not fitted.size:
        return
    x = np.linspace(0 if from_origin else fitted[0], fitted[-1], 400)
    intercept -= shift * slope
    heights = intercept + slope * x
    sign = "-" if slope < 0 else "+"
    formula = f"{name} {intercept:.3g} {sign} {abs(slope):.3g} x"
    if ax.get_yscale() == "log":
        heights = np.where(heights > 0, heights, np.nan)
    ax.plot(x, heights, color=colour or VERMILION, lw=1.6, label=None if colour else formula)


def _captures_axis(ax: Axes, x: np.ndarray, from_origin: bool) -> None:
    low, high = 0 if from_origin else x.min(), x.max()
    if high > 60 * max(low, 1):
        size_axis(ax, 0.8 * x.min(), 1.25 * high)
        return
    margin = max(0.5, 0.03 * (high - low))
    ax.set_xlim(0 if from_origin else low - margin, high + margin)
    ax.xaxis.set_major_locator(MaxNLocator(12 if high < 1000 else 4, integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))


def _ratio_axis(ax: Axes, series: Sequence[Series], log: bool, limits: bool) -> None:
    """Room for every ratio, and for the limits unless they would squash the ratios."""
    ratios = np.concatenate([one.ratios for one in series])
    ends = np.concatenate([np.append(one.lower, one.upper) for one in series])
    ratios, ends = ratios[ratios > 0], ends[(ends > 0) & np.isfinite(ends)]
    if not ratios.size:
        ratios = ends
    low, high = ratios.min(), ratios.max()
    if limits:
        low, high = max(ends.min(), low / 12), min(ends.max(), high * (12 if log else 1.7))
    if not log:
        ax.set_ylim(0, 1.06 * high)
        return
    margin = max((high / low) ** 0.05, np.sqrt(3 * low / high))
    ax.set_yscale("log")
    ax.set_ylim(low / margin, high * margin)
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
