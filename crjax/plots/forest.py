"""The estimates and intervals of several models or groups, one above another."""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from crjax.common.formatting import number, printable, shortened
from crjax.plots.style import BLUE, GREY, SKY, VERMILION, is_wide, prepare, size_axis

_COLOURS = {"supported": BLUE, "set aside": "#9A9A9A", "lower bound": "#000000"}
_ANSWER = "#003B5C"
_GROUP_COLOURS = {
    "plausible range": _ANSWER,
    "estimate": BLUE,
    "conditional": "#E69F00",
    "range": SKY,
    "lower limit": GREY,
    "known": "#000000",
}
_INCHES_FOR_A_NAME = 0.13
# Beyond this many rows, the scale is repeated at the top.
_TALL = 30
# One vast limit would otherwise squash all the others.
_WIDEST = 200
# The scale of one forest stops at this many times the answer.
_BEYOND = 8
_INCHES_FOR_A_GLOSS = 5.5
_LETTERS_WITH_GLOSS, _LETTERS_WITHOUT = 72, 32


class Interval(NamedTuple):
    name: str
    N: float
    lower: float
    upper: float
    role: str
    """supported, set aside or lower bound."""
    gloss: str = ""
    """Follows the name, where there is room."""


class GroupInterval(NamedTuple):
    name: str
    N: float
    lower: float
    upper: float
    role: str
    """The kind of answer, in words."""
    seen: int
    at_least: float


def plot_forest(
    intervals: Sequence[Interval], answer: Interval, seen: int, x_label: str, ax: Axes | None
) -> Axes:
    """The answer stands first, and is shaded behind the rest. An interval with no upper limit runs
    to the edge, and ends in an arrow."""
    rows = [answer, *intervals]
    ax = prepare(ax, "", x_label, "", (8.2, 1.3 + 0.26 * len(rows)))
    reach = answer.upper if np.isfinite(answer.upper) else answer.lower
    low, high = _span(rows, seen, (answer.lower, answer.upper), _BEYOND * reach)
    _scale(ax, low, high)
    ax.axvline(seen, color=VERMILION, ls="--", lw=1.2, label=f"{seen:,} seen")
    ax.axvspan(answer.lower, min(answer.upper, high), color=SKY, alpha=0.18, lw=0)
    _draw(ax, 0, answer._replace(N=np.nan), high, _ANSWER, 2)
    ax.plot(answer.N, 0, "D", color=_ANSWER, ms=9, mec="white", mew=1)
    for place, interval in enumerate(intervals, start=1):
        _draw(ax, place, interval, high, _COLOURS[interval.role])
    has_room = ax.figure.bbox.width / ax.figure.dpi * ax.get_position().width >= _INCHES_FOR_A_GLOSS
    _name_rows(ax, [_row_name(one, has_room) for one in rows])
    ax.tick_params(axis="y", labelsize="small")
    ax.get_yticklabels()[0].set_fontweight("bold")
    _legend(ax, rows, _COLOURS, columns=5 if has_room else 3)
    return ax


def _row_name(row: Interval, has_room: bool) -> str:
    glossed = f"{row.name}, {row.gloss}"
    if row.gloss and has_room and len(glossed) <= _LETTERS_WITH_GLOSS:
        return printable(glossed)
    most = _LETTERS_WITH_GLOSS if has_room else _LETTERS_WITHOUT
    return printable(row.name if len(row.name) <= most else f"{row.name[: most - 3]}...")


def plot_groups(
    intervals: Sequence[GroupInterval],
    labels: tuple[str, str],
    groups: int,
    height: float,
    ax: Axes | None,
) -> Axes:
    """Any rows after the first `groups` are of the whole, and stand below a rule. `labels` are
    of the two axes, and `height` is that of a new figure, in inches."""
    ax = prepare(ax, "", *labels, (6.4, height))
    seen = np.array([one.seen or np.nan for one in intervals])
    low, high = _group_span(intervals)
    _scale(ax, low, high)
    for place, one in enumerate(intervals):
        if one.role not in _GROUP_COLOURS:
            _say(ax, place, "no answer", high)
            continue
        colour = _GROUP_COLOURS[one.role]
        if one.role == "conditional":
            # Without its condition, the answer is a lower limit.
            ax.plot([one.at_least, high], [place, place], ":", color=colour, lw=1)
            ax.plot(high, place, ">", color=colour, mfc="white", ms=5, clip_on=False)
        # An open line is thin, or the groups of which least is known would look the largest.
        is_open = np.isinf(one.upper)
        _draw(ax, place, one, high, colour, 0.4 if is_open else 1)
        ax.plot([one.lower], [place], "|", color=colour, ms=7, mew=1.6)
    ax.plot(seen, range(len(seen)), "x", color=VERMILION, ms=4, mew=1, label="seen", zorder=3)
    if groups < len(intervals):
        ax.axhline(groups - 0.5, color="#000000", lw=0.6)
    inches = ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi
    names = [shortened(one.name) for one in intervals]
    _name_rows(ax, names, ceil(len(intervals) * _INCHES_FOR_A_NAME / (1.2 * inches)))
    is_tall = len(intervals) > _TALL
    ax.tick_params(axis="x", top=is_tall, labeltop=is_tall)
    ax.tick_params(axis="y", labelsize="small")
    ax.grid(axis="x", color="#E5E5E5", lw=0.6)
    ax.set_axisbelow(True)
    _legend(ax, intervals, _GROUP_COLOURS, lift=20 * is_tall)
    return ax


def _scale(ax: Axes, low: float, high: float) -> None:
    size_axis(ax, low, high)
    if not is_wide(low, high):
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    elif high > 30 * low:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 100 * low else (1,)))


def _name_rows(ax: Axes, names: Sequence[str], every: int = 1) -> None:
    """The last row is always named."""
    places = range(len(names))[::-every][::-1]
    ax.set_yticks(places, [names[place] for place in places], parse_math=False)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


def _group_span(intervals: Sequence[GroupInterval]) -> tuple[float, float]:
    """That of one forest, from the least group seen to the greatest answer."""
    least = min((one.seen for one in intervals if one.seen), default=1)
    greatest = np.fmax.reduce([np.fmax(one.lower, one.seen) for one in intervals])
    return _span(intervals, least, (greatest, greatest), _WIDEST * max(greatest, 1))


def _span(
    intervals: Sequence[Interval | GroupInterval],
    seen: int,
    answer: tuple[float, float],
    farthest: float,
) -> tuple[float, float]:
    sizes = np.array([seen, *answer, *(size for one in intervals for size in one[1:4])])
    most = min(sizes[np.isfinite(sizes)].max(), farthest)
    if is_wide(seen, most):
        return 0.8 * seen, 1.5 * most
    is_open = any(np.isinf(one.upper) for one in intervals)
    margin = 0.05 * max(most - seen, 0.05 * seen, 4)
    return max(seen - margin, 0), most + margin * (4 if is_open else 1)


def _draw(
    ax: Axes,
    place: int,
    interval: Interval | GroupInterval,
    edge: float,
    colour: str,
    weight: float = 1,
) -> None:
    if np.isnan([interval.lower, interval.upper]).all():
        _say(ax, place, "no interval", edge)
    ends = np.minimum([interval.lower, interval.upper], edge)
    ax.plot(ends, [place, place], color=colour, lw=2 * weight, solid_capstyle="butt")
    if np.isinf(interval.upper):
        ax.plot(edge, place, ">", color=colour, ms=7 * weight**0.5, clip_on=False)
    elif interval.upper > edge:
        label = f"to {number(interval.upper, 0)}"
        ax.text(edge, place - 0.08, label, color=GREY, fontsize="x-small", ha="right", va="bottom")
    if edge >= interval.N:
        ax.plot(interval.N, place, "o", color=colour, ms=6.5, mec="white", mew=0.8)


def _say(ax: Axes, place: int, words: str, edge: float) -> None:
    ax.text(edge, place, words, color=GREY, fontsize="small", va="center", ha="right")


def _legend(
    ax: Axes,
    intervals: Sequence[Interval | GroupInterval],
    colours: Mapping[str, str],
    lift: float = 0,
    columns: int = 3,
) -> None:
    """`lift` is in points."""
    handles: list[Any] = ax.get_legend_handles_labels()[0]
    for role, colour in colours.items():
        if any(one.role == role for one in intervals):
            handles.append(Line2D([], [], color=colour, lw=2, label=role))
    if any(np.isinf(one.upper) for one in intervals):
        handles.append(Line2D([], [], color=GREY, ls="", marker=">", label="no upper limit"))
    ax.legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        bbox_transform=ax.transAxes + ScaledTranslation(0, lift / 72, ax.figure.dpi_scale_trans),
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1.0,
        handlelength=1.4,
        handletextpad=0.5,
        borderaxespad=0,
    )
