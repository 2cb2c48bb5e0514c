"""Each stratum's N, or density, with its limits."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter

from crjax.common.formatting import percent, printable, shortened
from crjax.plots.style import SERIES, legend, named, prepare

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMED = 60
_COLOURS = SERIES[:6]
_MARKERS = "os^Dv<"


def plot_strata(table: "pd.DataFrame", per: str | None, level: float, ax: Axes | None) -> Axes:
    """The last of several columns gives the colours, if it has few levels. Strata too many to
    name are ranked."""
    columns = ["density", "density_lower", "density_upper"] if per else ["N", "lower", "upper"]
    middle, lower, upper = table[columns].to_numpy(float).T
    index, (series, labels) = table.index, table.index.get_level_values(-1).factorize(sort=True)
    if index.nlevels > 1 and len(labels) <= len(_COLOURS):
        index = index.droplevel(-1)
    else:
        series, labels = 0 * series, [None]
    place, names = index.factorize()
    is_named = len(names) <= _MOST_NAMED
    if not is_named:
        place = np.argsort(np.argsort(-np.bincount(place, np.nan_to_num(middle, posinf=1e99))))[
            place
        ]
    height = 1.4 + len(names) * (0.12 + 0.08 * len(labels)) if is_named else 4.5
    what, by = f"N / {per}" if per else "N", ", ".join(map(str, filter(None, index.names)))
    y_label = by if is_named else f"{by}, by rank"
    x_label = f"{what}, with {percent(level)} limits"
    ax = prepare(ax, "", printable(x_label), printable(y_label), (6.4, max(height, 2.5)))

    finite = np.concatenate([middle, lower, upper])
    edge = 1.05 * (finite[np.isfinite(finite)].max(initial=0) or 1)
    for code, label in enumerate(labels):
        own, colour = series == code, _COLOURS[code]
        y = place[own] + 0.7 * (code - (len(labels) - 1) / 2) / len(labels)
        ends = np.fmin(upper[own], edge)
        ax.hlines(y, lower[own], ends, colour, lw=1.4 if is_named else 0.5, alpha=0.8)
        name = None if label is None else named(shortened(str(label)))
        ax.plot(middle[own], y, _MARKERS[code], color=colour, ms=4.5 if is_named else 1.5,
                label=name, clip_on=False)  # fmt: skip
        # An arrow stands for an upper limit that is infinite, or unknown.
        is_open = ~np.isfinite(upper[own])
        ax.plot(ends[is_open], y[is_open], ">", color=colour, ms=6, clip_on=False)
    if is_named:
        words = [", ".join(map(str, one)) if isinstance(one, tuple) else str(one) for one in names]
        ax.set_yticks(
            range(len(words)), list(map(shortened, words)), parse_math=False, size="small"
        )
        ax.tick_params(axis="y", length=0)
    ax.set(xlim=(0, edge), ylim=(len(names) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.6g}"))
    ax.grid(axis="x", color="#E5E5E5", lw=0.6)
    ax.set_axisbelow(True)
    legend(ax, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize="small")
    return ax
