"""Profile curves and surfaces."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from crjax.plots.style import BLUE, GREY, SKY, VERMILION, prepare, size_axis

_REGION_LEVELS = (0.5, 0.8, 0.95, 0.99)
_REGION_COLOURS = ("#1F6FA8", "#5FA3D0", "#A6CDE8", "#E1EEF8")


def plot_profile(
    values: np.ndarray,
    heights: np.ndarray,
    *,
    cutoff: float,
    pieces: Sequence[tuple[float, float]],
    estimate: float,
    estimate_label: str,
    parameter: str,
    y_label: str,
    title: str,
    ax: Axes | None,
) -> Axes:
    if not len(values):
        raise ValueError("This profile has no curve to plot; its warnings say why.")
    is_size = parameter == "N"
    ax = prepare(ax, title, "population size N" if is_size else parameter, y_label)
    floor = heights.min()
    ceiling = cutoff + 0.9 * (cutoff - floor)
    shown = np.flatnonzero(heights <= ceiling)
    first, last = max(shown[0] - 1, 0), min(shown[-1] + 1, len(values) - 1)
    low, high = values[first], values[last]
    if is_size:
        # A curve that has levelled off need not be followed all the way out.
        limits = [limit for piece in pieces for limit in piece if np.isfinite(limit)]
        high = min(high, 1000 * max(*limits, estimate if np.isfinite(estimate) else 0, 1))

    for index, (start, stop) in enumerate(pieces):
        label = None if index else "confidence set"
        ax.axvspan(max(start, low), min(stop, high), color=SKY, alpha=0.18, lw=0, label=label)
    ax.plot(*_smooth(values[first : last + 1], heights[first : last + 1]), color=BLUE, lw=2)
    ax.axhline(cutoff, color=VERMILION, ls="--", lw=1.2, label="cut-off")
    if np.isfinite(estimate):
        height = np.interp(estimate, values, heights)
        ax.plot(estimate, height, "o", color=GREY, label=estimate_label)
    ax.set_ylim(floor - 0.06 * (ceiling - floor), ceiling)
    if is_size:
        size_axis(ax, low, high)
    else:
        ax.set_xlim(low, high)
    ax.legend(loc="best", edgecolor="none", framealpha=0.9)
    return ax


def plot_surface(
    sizes: np.ndarray,
    values: np.ndarray,
    rise: np.ndarray,
    parameter: str,
    estimate: tuple[float, float],
    ax: Axes | None,
) -> Axes:
    """`rise` is G2 above its minimum; regions use chi-square on 2 df."""
    ax = prepare(
        ax, f"Joint confidence regions for N and {parameter}", "population size N", parameter
    )
    bands = [-np.inf, *(-2 * np.log1p(-np.array(_REGION_LEVELS)))]
    ax.contourf(sizes, values, rise.T, levels=bands, colors=_REGION_COLOURS)
    handles = [
        Patch(color=colour, label=f"{level:.0%}")
        for level, colour in zip(_REGION_LEVELS, _REGION_COLOURS, strict=True)
    ]
    points = []
    if np.isfinite(estimate[0]):
        points = ax.plot(*estimate, "o", color=VERMILION, mec="white", label="estimate")
    size_axis(ax, sizes.min(), sizes.max())
    ax.legend(handles=[*handles, *points], frameon=False, loc="lower right")
    return ax


def _smooth(values: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A shape-preserving curve through the points: it adds no dip or bump of its own."""
    from scipy.interpolate import PchipInterpolator

    usable = np.isfinite(heights) & (np.diff(values, prepend=-np.inf) > 0)
    values, heights = values[usable], heights[usable]
    dense = np.append(np.linspace(values[:-1], values[1:], 8, endpoint=False).T, values[-1])
    return dense, PchipInterpolator(values, heights)(dense)
