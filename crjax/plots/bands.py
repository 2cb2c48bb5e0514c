"""Curves that are zero under equal catchability, with their pointwise bands."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from crjax.plots.style import BLUE, GREY, SKY, VERMILION, prepare

Limits = tuple[np.ndarray, np.ndarray]

_LINEAR_UP_TO = 20.0
_CEILING = 1e12


def plot_classes(
    captures: np.ndarray,
    values: np.ndarray,
    band: Limits,
    *,
    labels: Sequence[str],
    empty: np.ndarray,
    rough: np.ndarray,
    rough_label: str,
    band_label: str,
    relative: bool,
    title: str,
    y_label: str,
    ax: Axes | None,
) -> Axes:
    """A point for each class. An `empty` one shows only its upper limit.

    `relative` values start at -1 and may be huge. A `rough` point is drawn hollow.
    """
    ax = prepare(ax, title, "times seen", y_label)
    seen = ~empty
    if relative:
        bottom, top = _relative_axis(ax, values, (band[0], band[1][seen]))
    else:
        bottom, top = _linear_axis(ax, band[0][seen], band[1][seen], band[1][empty])
    # Lines break at an empty class, since nothing was measured there.
    shown, lower, upper = (np.where(seen, np.minimum(y, top), np.nan) for y in (values, *band))
    ax.fill_between(captures, lower, upper, color=SKY, alpha=0.3, lw=0, label=band_label)
    ax.vlines(captures[seen], lower[seen], upper[seen], color=SKY, lw=1.5)
    ax.plot(captures, shown, color=BLUE, lw=1.6)
    inside, limits = seen & (values < top), np.clip(band[1], bottom, top)
    _mark(ax, captures, shown, inside & ~rough, "o", BLUE, BLUE, None)
    _mark(ax, captures, shown, inside & rough, "o", BLUE, "white", rough_label)
    _mark(ax, captures, shown, seen & ~inside, "^", BLUE, BLUE, "above the scale")
    # A limit above the scale rules nothing out, so the dotted line alone runs to the edge.
    if empty.any():
        floor = -1 if relative else bottom
        ax.vlines(captures[empty], floor, limits[empty], GREY, ":", lw=1, label="none seen")
    _mark(ax, captures, limits, empty & (limits < top), "v", GREY, GREY, "its upper limit")
    _class_axis(ax, captures, labels)
    return _finish(ax)


def plot_gradient(
    means: np.ndarray,
    values: np.ndarray,
    band: Limits,
    *,
    fitted_mean: float,
    band_label: str,
    title: str,
    ax: Axes | None,
) -> Axes:
    ax = prepare(ax, title, "mean captures μ of an added component", "gradient D(μ)")
    _, top = _relative_axis(ax, values, band)
    order = np.argsort(means)
    # Just past the edge, so that a curve that leaves the scale is not drawn along it.
    shown, lower, upper = (np.minimum(y[order], 10 * top) for y in (values, *band))
    ax.fill_between(means[order], lower, upper, color=SKY, alpha=0.3, lw=0, label=band_label)
    ax.plot(means[order], shown, color=BLUE, lw=2, marker="o" if len(means) < 20 else None)
    if _is_vast(means.min(), means.max()):
        ax.set_xscale("log")
    if means.min() <= fitted_mean <= means.max():
        ax.axvline(fitted_mean, color=GREY, ls=":", lw=1.2, label="fitted mean")
    return _finish(ax)


def plot_reason(title: str, reason: str, ax: Axes | None) -> Axes:
    """In place of a curve that does not exist."""
    ax = prepare(ax, title, "", "")
    ax.set_axis_off()
    lines = textwrap.fill(reason, 50)
    ax.text(0.5, 0.5, lines, ha="center", va="center", transform=ax.transAxes, parse_math=False)
    return ax


def _finish(ax: Axes) -> Axes:
    ax.axhline(0, color=VERMILION, ls="--", lw=1.2, zorder=1.5, label="equal catchability")
    ax.legend(loc="best", edgecolor="none", framealpha=0.9, fontsize="small")
    return ax


def _mark(
    ax: Axes,
    x: np.ndarray,
    y: np.ndarray,
    which: np.ndarray,
    marker: str,
    edge: str,
    fill: str,
    label: str | None,
) -> None:
    if which.any():
        ax.plot(x[which], y[which], marker, mec=edge, mfc=fill, ms=5.5, label=label, clip_on=False)


def _linear_axis(ax: Axes, *heights: np.ndarray) -> tuple[float, float]:
    every = np.concatenate([[0.0], *heights])
    margin = 0.08 * np.ptp(every) or 0.1
    return ax.set_ylim(every.min() - margin, every.max() + margin)


def _relative_axis(ax: Axes, values: np.ndarray, band: Limits) -> tuple[float, float]:
    """Linear near 0 and logarithmic above, so that a dip shows beside a huge rise."""
    # Where next to nothing is expected the band is vast, and would flatten the curve.
    highest = min(band[1].max(), 100 * np.clip(values.max(), 1, _CEILING), _CEILING)
    if highest <= _LINEAR_UP_TO:
        return _linear_axis(ax, band[0], band[1])
    decades = int(np.ceil(np.log10(highest)))
    stride = 1 + decades // 7
    powers = 10.0 ** np.arange(stride, decades + 1, stride)
    # asinh, since a scale with a join would put a false kink in the curve.
    ax.set_yscale("asinh", linear_width=0.5)
    ax.set_yticks([*([-1, 0, 1] if stride == 1 else [0]), *powers])
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda height, _: _height_label(height)))
    ax.set_ylabel(f"{ax.get_ylabel()}\n(logarithmic above 1)")
    return ax.set_ylim(-1.5, 2 * highest)


def _is_vast(low: float, high: float) -> bool:
    return high > 100 * low


def _height_label(height: float) -> str:
    if height < 1e6:
        return f"{height:,.0f}".replace("-", "\N{MINUS SIGN}")
    return f"$10^{{{np.log10(height):.0f}}}$"


def _class_axis(ax: Axes, captures: np.ndarray, labels: Sequence[str]) -> None:
    pooled = [i for i, label in enumerate(labels) if not label.isdigit()]
    low, high = captures[0], captures[-1]
    if _is_vast(low, high):
        ax.set_xscale("log")
        ax.xaxis.set_minor_locator(NullLocator())
        ticks = 10.0 ** np.arange(np.ceil(np.log10(low)), np.log10(high) + 1e-9)
        ticks = ticks[:: 1 + len(ticks) // 7]
    else:
        bins = 12 if high < 1000 else 4
        ticks = np.round(MaxNLocator(bins, integer=True).tick_values(low - 0.5, high + 0.5))
    ticks = np.unique(ticks[(ticks >= low) & (ticks <= high)])
    position = ax.xaxis.get_transform().transform
    for i in pooled:
        room = 0.06 * np.ptp(position(captures))
        ticks = ticks[np.abs(position(ticks) - position(captures)[i]) > room]
        # A tick inside a pooled class would name a number that has no point of its own.
        bound = float(labels[i].strip("≤+"))
        ticks = ticks[ticks < bound] if labels[i].endswith("+") else ticks[ticks > bound]
    names = [*(f"{tick:,.0f}" for tick in ticks), *(labels[i] for i in pooled)]
    ax.set_xticks([*ticks, *captures[pooled]], names)
