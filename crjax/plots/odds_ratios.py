"""N and its limits against the odds ratio of all the lists."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator, StrMethodFormatter

from crjax.common.formatting import Record, number, percent, shortened
from crjax.plots.style import BLUE, GREY, SKY, VERMILION, legend, prepare

_MOST_TICKS = 9


def plot_odds_ratios(
    rows: Sequence[Record],
    seen: int,
    model: str,
    level: float,
    reached: tuple[float, float] | None,
    ax: Axes | None,
) -> Axes:
    """`reached` is an odds ratio, or NaN, and the N that it gives."""
    title = f"What N rests on, under the model {shortened(model)}"
    ax = prepare(ax, title, "odds ratio of all the lists at once", "population size N")
    keys = ("odds_ratio", "N", "lower", "upper")
    ratios, sizes, lower, upper = np.array(sorted([row[key] for key in keys] for row in rows)).T
    heights = np.concatenate([sizes, lower, upper, [seen], (reached or ())[1:]])
    top = 1.08 * heights[np.isfinite(heights)].max()
    ends, limits = np.fmin(upper, top), f"{percent(level)} interval"
    ax.fill_between(ratios, lower, ends, color=SKY, alpha=0.3, lw=0, label=limits)
    ax.vlines(ratios, lower, ends, SKY, lw=1)
    points = list(zip(ratios, sizes, strict=True))
    if reached and ratios[0] < reached[0] < ratios[-1]:
        points.append(reached)
    ax.plot(*np.array(sorted(points)).T, "o-", color=BLUE, ms=4, label="estimate")
    if (is_open := ~np.isfinite(upper)).any():
        ax.plot(ratios[is_open], ends[is_open], "^", color=SKY, clip_on=False, label="no limit")
    ax.axhline(seen, color=GREY, lw=1, ls=":", label=f"{seen:,} seen")
    ax.axvline(1, color=GREY, lw=0.6)
    if reached:
        ratio, size = reached
        where = f"at {ratio:.3g}" if np.isfinite(ratio) else "is not reached"
        ax.axhline(size, color=VERMILION, lw=1, ls="--", label=f"{number(size, 0)} {where}")
        ax.plot(ratio, size, "D", color=VERMILION, ms=5)
    ax.set(xscale="log", ylim=(0, top))
    if len(ratios) <= _MOST_TICKS:
        ax.set_xticks(np.union1d(ratios, [1]))
    else:
        low, high = np.log2([min(ratios[0], 1), max(ratios[-1], 1)])
        step = max(np.ceil((high - low) / _MOST_TICKS), 1)
        ax.set_xticks(
            np.union1d(2 ** (step * np.arange(np.ceil(low / step), high // step + 1)), [1])
        )
    ax.xaxis.set_major_formatter(FuncFormatter(lambda ratio, _: f"{ratio:.3g}"))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.7g}"))
    legend(ax, frameon=False, fontsize="small")
    return ax
