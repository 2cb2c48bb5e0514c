"""The estimates and intervals of several models, one above another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from crjax.common.formatting import Record, number, shortened
from crjax.plots.style import BLUE, GREY, SKY, VERMILION, is_wide, prepare, size_axis

_COLOURS = {"supported": BLUE, "set aside": "#9A9A9A", "lower bound": "#000000"}
# One vast limit would otherwise squash all the others.
_WIDEST = 200


class Interval(NamedTuple):
    name: str
    N: float
    lower: float
    upper: float
    role: str
    """supported, set aside or lower bound."""


def plot_forest(
    intervals: Sequence[Interval], seen: int, answer: tuple[float, float], ax: Axes | None
) -> Axes:
    """An interval with no upper limit runs to the edge, and ends in an arrow."""
    ax = prepare(ax, "", "population size N", "")
    low, high = _span(intervals, seen, answer)
    size_axis(ax, low, high)
    if not is_wide(low, high):
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    elif high > 30 * low:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 100 * low else (1,)))
    ax.axvline(seen, color=VERMILION, ls="--", lw=1.2, label=f"{seen:,} seen")
    if np.isfinite(answer[0]):
        ax.axvspan(answer[0], min(answer[1], high), color=SKY, alpha=0.18, lw=0, label="the answer")
    for place, interval in enumerate(intervals):
        _draw(ax, place, interval, high)
    names = [shortened(interval.name) for interval in intervals]
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    _legend(ax, intervals)
    return ax


def _span(
    intervals: Sequence[Interval], seen: int, answer: tuple[float, float]
) -> tuple[float, float]:
    sizes = np.array([seen, *answer, *(size for one in intervals for size in one[1:4])])
    reach = np.fmax(answer[0], max(seen, 1))
    most = min(sizes[np.isfinite(sizes)].max(), _WIDEST * reach)
    if is_wide(seen, most):
        return 0.8 * seen, 1.5 * most
    is_open = any(np.isinf(one.upper) for one in intervals)
    margin = 0.05 * max(most - seen, 0.05 * seen, 4)
    return max(seen - margin, 0), most + margin * (4 if is_open else 1)


def _draw(ax: Axes, place: int, interval: Interval, edge: float) -> None:
    colour = _COLOURS[interval.role]
    if np.isnan([interval.lower, interval.upper]).all():
        words: Record = {"color": GREY, "fontsize": "small", "va": "center", "ha": "right"}
        ax.text(edge, place, "no interval", **words)
    ends = np.minimum([interval.lower, interval.upper], edge)
    ax.plot(ends, [place, place], color=colour, lw=2, solid_capstyle="butt")
    if np.isinf(interval.upper):
        ax.plot(edge, place, ">", color=colour, ms=7, clip_on=False)
    elif interval.upper > edge:
        label = f"to {number(interval.upper, 0)}"
        ax.text(edge, place - 0.08, label, color=GREY, fontsize="x-small", ha="right", va="bottom")
    if edge >= interval.N:
        ax.plot(interval.N, place, "o", color=colour, ms=6.5, mec="white", mew=0.8)


def _legend(ax: Axes, intervals: Sequence[Interval]) -> None:
    handles: list[Any] = ax.get_legend_handles_labels()[0]
    for role, colour in _COLOURS.items():
        if any(one.role == role for one in intervals):
            handles.append(Line2D([], [], color=colour, lw=2, label=role))
    if any(np.isinf(one.upper) for one in intervals):
        handles.append(Line2D([], [], color=GREY, ls="", marker=">", label="no upper limit"))
    ax.legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3,
        frameon=False,
        fontsize="small",
        columnspacing=1.0,
        handlelength=1.4,
        handletextpad=0.5,
        borderaxespad=0,
    )
