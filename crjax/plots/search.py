"""The estimates of many models, against how well each fits."""

import numpy as np
from matplotlib.axes import Axes

from crjax.plots.style import BLUE, GREY, SKY, VERMILION, legend, named, prepare, size_axis

_FARTHEST = 30.0
_LEAST_SHOWN = 8


def plot_search(
    sizes: np.ndarray, gaps: np.ndarray, criterion: str, support: float, best: str, ax: Axes | None
) -> Axes:
    """`gaps` are the criterion less its least. The chosen model is first."""
    ax = prepare(ax, "What each model says", "population size N", f"{criterion} above best")
    ranked = np.sort(gaps[np.isfinite(gaps)])
    top = max(min(ranked[-1], _FARTHEST), *ranked[:_LEAST_SHOWN], gaps[0], support)
    shown, finite = gaps <= top, np.isfinite(sizes)
    seen = sizes[shown & finite]
    low, high = (seen.min(), seen.max()) if seen.size else (1.0, 2.0)
    margin = 0.06 * (high - low) + 0.02 * high
    size_axis(ax, max(low - margin, 0.8 * low), high + margin * (1 + 4 * (high > 8 * low)))
    ax.set_ylim(1.04 * top, -0.04 * top)
    ax.axhspan(-top, support, color=SKY, alpha=0.18, lw=0, label=f"within {support:g} of the best")
    for chosen, colour, size in ((gaps > support, GREY, 3), (gaps <= support, BLUE, 5)):
        chosen = chosen & shown & finite
        ax.plot(sizes[chosen], gaps[chosen], "o", color=colour, ms=size, alpha=0.7, mew=0)
    if (endless := gaps[shown & ~finite]).size:
        (marks,) = ax.plot(np.ones_like(endless), endless, ">", color=GREY, ms=5, alpha=0.7, mew=0)
        marks.set(transform=ax.get_yaxis_transform(), clip_on=False, label="no finite N")
    if finite[0]:
        ax.plot(sizes[0], gaps[0], "o", color=VERMILION, ms=7, label=named(best))
    if not shown.all():
        ax.set_title(f"best {shown.sum():,} of {shown.size:,}", loc="right", fontsize="small")
    # Below the axes, where its markers cannot be taken for models.
    legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, frameon=False)
    return ax
