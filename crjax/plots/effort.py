"""What more effort would bring: curves of rarefaction, and the precision of a planned study."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from crjax.common.formatting import Record, number, percent, shortened
from crjax.plots.style import BLUE, GREY, SERIES, VERMILION, legend, named, prepare

MOST_BANDS = len(SERIES)
_MOST_NAMED = 2 * len(SERIES)
_MARKERS = "osD^vPX"
_STYLES = {"-": "rarefied", "--": "extrapolated", ":": "past twice: a guess"}


class Line(NamedTuple):
    name: str
    x: np.ndarray
    y: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    sample: int
    """The place of the sample itself."""
    twice: int
    """That of twice its effort, which may be past the end."""


def plot_curves(
    lines: Sequence[Line], title: str, x_label: str, y_label: str, level: float, ax: Axes | None
) -> Axes:
    is_crowded = len(lines) > _MOST_NAMED
    ax = prepare(ax, f"{title}: {len(lines):,} sites" if is_crowded else title, x_label, y_label)
    width, alpha, dot = (0.7, 0.45, 3) if is_crowded else (1.8, 1, 6)
    sites, styles, has_bands = [], set(), False
    for place, (name, x, y, lower, upper, sample, twice) in enumerate(lines):
        turn, shade = (0, 0) if is_crowded else divmod(place, len(SERIES))
        colour, marker = SERIES[shade], _MARKERS[(shade + 3 * turn) % len(_MARKERS)]
        if np.isfinite(upper).any():
            ax.fill_between(x, lower, upper, color=colour, alpha=0.16, lw=0)
            has_bands = True
        for style, part in zip(_STYLES, pairwise([0, sample, twice, len(x)]), strict=True):
            if len(x[some := slice(part[0], part[1] + 1)]) > 1:
                ax.plot(x[some], y[some], style, color=colour, lw=width, alpha=alpha)
                styles.add(style)
        ax.plot(x[sample], y[sample], marker, color=colour, ms=dot, clip_on=False, ls="none")
        if name and not is_crowded:
            sites.append(Line2D([], [], color=colour, marker=marker, label=named(shortened(name))))
    ink = GREY if sites else BLUE
    key: list[Artist] = [
        Line2D([], [], color=ink, ls=style, label=meaning)
        for style, meaning in _STYLES.items()
        if style in styles
    ]
    key.insert(1, Line2D([], [], color=ink, marker="o", ls="none", label="the sample"))
    if has_bands:
        key.append(Patch(color=ink, alpha=0.16, lw=0, label=f"{percent(level)} band"))
    for axis, label, limit in (ax.xaxis, x_label, ax.set_xlim), (ax.yaxis, y_label, ax.set_ylim):
        if "coverage" in label:
            limit(0, 1.02)
            axis.set_major_formatter(_as_percent)
        else:
            limit(0, None)
            axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(StrMethodFormatter("{x:,.9g}"))
    where = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if sites else {}
    legend(ax, [*sites, *key], frameon=False, fontsize="small", **where)
    return ax


def plot_plan(
    rows: Sequence[Record], wanted: float, title: str, effort: str, ax: Axes | None
) -> Axes:
    ax = prepare(ax, title, f"number of {effort}", "coefficient of variation of N")
    keys = ("occasions", "seen", "cv", "simulated_cv")
    occasions, seen, cv, simulated = np.array(sorted([row[key] for key in keys] for row in rows)).T
    heights = np.concatenate([cv, simulated])
    top = 1.15 * np.clip(heights[np.isfinite(heights)].max(initial=0), wanted, max(1, 2 * wanted))
    ax.plot(occasions, cv, "o-", color=BLUE, ms=4, label="expected")
    for is_off, marker, colour, label in (
        (np.isinf(cv), "X", GREY, "no N"),
        (np.isfinite(cv) & (cv > top), "^", BLUE, "off the scale"),
        (simulated > top, "^", VERMILION, "simulated, off the scale"),
    ):
        if len(at := occasions[is_off]):
            ax.plot(at, np.full(len(at), top), marker, color=colour, clip_on=False, label=label)
    if (simulated <= top).any():
        ax.plot(occasions, simulated, "D", color=VERMILION, ms=5, label="simulated")
    ax.axhline(wanted, color=GREY, lw=1, ls="--", label=f"wanted, {percent(wanted)}")
    ax.set_ylim(0, top)
    ax.yaxis.set_major_formatter(_as_percent)
    step = -(-len(rows) // 12)
    ax.set_xticks(occasions[::step])
    above = ax.secondary_xaxis("top")
    above.set_ticks(occasions[::step], [number(x, 0) for x in seen[::step]], fontsize="small")
    above.set_xlabel("expected number seen", fontsize="small")
    legend(ax, frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _as_percent(share: float, _: float) -> str:
    return percent(share)
