"""The distribution of bootstrap replicates."""

import numpy as np
from matplotlib.axes import Axes

from crjax.plots.style import GREY, SKY, VERMILION, is_wide, prepare, size_axis


def plot_replicates(
    sizes: np.ndarray, limits: tuple[float, float], estimate: float, title: str, ax: Axes | None
) -> Axes:
    finite = sizes[np.isfinite(sizes)]
    if not finite.size:
        raise ValueError("No replicate has a finite N to plot; the warnings say why.")
    ax = prepare(ax, title, "population size N", "replicates")
    marks = [mark for mark in (*limits, estimate) if np.isfinite(mark)]
    low = min([finite.min(), *marks]) * 0.98
    high = max([np.quantile(finite, 0.995), *marks]) * 1.02
    ax.hist(
        finite,
        (np.geomspace if is_wide(low, high) else np.linspace)(low, high, 50).tolist(),
        color=SKY,
    )
    for index, limit in enumerate(np.array(limits)[np.isfinite(limits)]):
        ax.axvline(limit, color=VERMILION, ls="--", lw=1.2, label=None if index else "limits")
    if np.isfinite(estimate):
        ax.axvline(estimate, color=GREY, lw=1.2, label="estimate")
    hidden = {
        "further right": np.count_nonzero(finite > high),
        "unbounded": np.count_nonzero(np.isinf(sizes)),
        "with no single N": np.count_nonzero(np.isnan(sizes)),
    }
    note = "\n".join(f"{count:,} {what}" for what, count in hidden.items() if count)
    ax.legend(
        frameon=False,
        loc="upper right",
        title=f"Not drawn:\n{note}" if note else None,
        alignment="left",
    )
    size_axis(ax, low, high)
    return ax
