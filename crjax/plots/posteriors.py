"""A posterior of N, its dependence on the priors, and its checks."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from crjax.common.formatting import Record, percent
from crjax.plots.style import BLUE, GREY, SKY, VERMILION, is_wide, prepare, size_axis

_BINS = 60
_GRAPHS = 12
# An exact posterior's upper limit can be astronomical, and then runs off the axis.
_WIDEST = 1e12
_CHAIN_COLOURS = (BLUE, "#E69F00", "#009E73", "#CC79A7")


def plot_size(
    sizes: np.ndarray, marks: tuple[float, float, float], level: float, model: str, ax: Axes | None
) -> Axes:
    """`marks` are the lower limit, the median and the upper limit."""
    ax = prepare(ax, f"Posterior of N under {model}", "population size N", "share of draws")
    low, high = sizes.min() - 0.5, np.fmax(np.quantile(sizes, 0.997), marks[2]) + 0.5
    high = min(high, _WIDEST * (low + 1))
    if is_wide(low, high):
        edges = np.geomspace(low, high, _BINS)
    else:
        # Each bin holds the same number of whole values, or the bars would alternate.
        step = np.ceil((high - low) / _BINS)
        edges = np.arange(low, high + step, step)
    ax.stairs(np.histogram(sizes, edges)[0] / sizes.size, edges, fill=True, color=SKY)
    if np.isfinite(marks).all():
        ax.axvline(marks[1], color=GREY, lw=1.2, label="median")
        for limit, label in ((marks[0], f"{percent(level)} interval"), (marks[2], None)):
            ax.axvline(limit, color=VERMILION, ls="--", lw=1.2, label=label)
        beyond = np.mean(sizes > edges[-1])
        note = f"{beyond:.1%} lie further right" if beyond >= 0.0005 else None
        ax.legend(loc="upper right", title=note, alignment="left", framealpha=1, edgecolor="none")
    size_axis(ax, edges[0], edges[-1])
    return ax


def plot_sensitivity(rows: Sequence[Record], level: float, ax: Axes | None) -> Axes:
    """The first row is the posterior as it stands."""
    x_label = f"population size N: median and {percent(level)} interval"
    ax = prepare(ax, "What changes with the priors", x_label, "")
    for place, row in enumerate(rows):
        colour = GREY if not place else VERMILION if row["power"] < 1 else BLUE
        _interval(ax, row, place, colour)
        ax.plot(row["N"], place, "o", color=colour, ms=5)
    for limit in ("lower", "N", "upper"):
        ax.axvline(rows[0][limit], color=GREY, lw=0.6, ls=":", zorder=0)
    labels = [f"{row['prior']} {_change(row['power'])}" for row in rows[1:]]
    ax.set_yticks(range(len(rows)), ["as given", *labels], parse_math=False)
    return _around(ax, rows)


def _change(power: float) -> str:
    return "stronger" if power > 1 else "weaker" if power else "left out"


def plot_graphs(rows: Sequence[Record], level: float, ax: Axes | None) -> Axes:
    """The rows run from the likeliest graph down."""
    rows = [rows[0], *(row for row in rows[1:_GRAPHS] if row["probability"] >= 0.0005)]
    x_label = f"population size N: median and {percent(level)} interval"
    ax = prepare(ax, "The likeliest graphs, with their probabilities", x_label, "")
    for place, row in enumerate(rows):
        _interval(ax, row, place, BLUE)
        ax.plot(row["N"], place, "o", color=BLUE, ms=4 + 8 * row["probability"] ** 0.5)
    labels = [f"{row['graph']}  {row['probability']:.3f}" for row in rows]
    ax.set_yticks(range(len(rows)), labels)
    return _around(ax, rows)


def _interval(ax: Axes, row: Record, place: int, colour: str) -> None:
    ends = np.minimum([row["lower"], row["upper"]], _WIDEST**2)
    ax.plot(ends, [place, place], color=colour, lw=2)


def _around(ax: Axes, rows: Sequence[Record]) -> Axes:
    """Limits that show each row's interval, from the top down."""
    ax.set_ylim(len(rows) - 0.5, -0.5)
    low, high = min(row["lower"] for row in rows), max(row["upper"] for row in rows)
    high = min(high, _WIDEST * low)
    margin = 0.04 * (high - low) + 0.5
    size_axis(ax, max(low - margin, 0.85 * low), high + margin)
    return ax


def plot_trace(sizes: np.ndarray, diverging: np.ndarray, ax: Axes | None) -> Axes:
    ax = prepare(ax, "Chains, which should be alike", "draw", "population size N")
    for chain, values in enumerate(sizes):
        ax.plot(values, color=_CHAIN_COLOURS[chain % len(_CHAIN_COLOURS)], lw=0.4, alpha=0.6)
    if diverging.any():
        ax.plot(np.nonzero(diverging)[1], sizes[diverging], "x", color="black", label="divergence")
        ax.legend(loc="upper right")
    if is_wide(sizes.min(), sizes.max()):
        ax.set_yscale("log")
    return ax


def plot_predictive(
    labels: Sequence[str],
    observed: np.ndarray,
    replicated: np.ndarray,
    axis: str,
    kind: str,
    ax: Axes | None,
) -> Axes:
    source = "priors" if kind.startswith("prior") else "posterior"
    x_label = "number of captures" if axis == "captures" else ""
    ax = prepare(ax, f"Tables simulated from the {source}", x_label, "units")
    places = np.arange(len(labels))
    low, middle, high = np.nanquantile(replicated, [0.025, 0.5, 0.975], axis=0)
    width = float(np.clip(150 / len(labels), 1, 12))
    ax.vlines(places, low, high, color=SKY, lw=width, label="95% of simulated")
    ax.plot(places, middle, "_", color=BLUE, ms=width, label="their median")
    ax.plot(places, observed, "o", color=VERMILION, ms=min(5, 1 + width), label="observed")
    # A square-root scale gives counts of any size about the same noise.
    ax.set_yscale(
        "function", functions=(lambda y: np.sign(y) * np.sqrt(np.abs(y)), lambda y: y * np.abs(y))
    )
    top = max(high.max(), observed.max(), 1)
    ax.set_ylim(-0.001 * top, 1.15 * top)
    ticks = {int(float(f"{top * share:.1g}")) for share in (0, 0.02, 0.1, 0.3, 0.6, 0.95)}
    ax.set_yticks(sorted(ticks))
    step = -(-len(labels) // (12 if axis == "captures" else 32))
    shown = [*places[: len(labels) - step : step], places[-1]]
    ax.set_xticks(shown, [labels[place] for place in shown], parse_math=False)
    if axis != "captures" and len(labels) > 4:
        ax.tick_params("x", labelrotation=90, labelsize="x-small")
    ax.set_xlim(-0.5, len(labels) - 0.5)
    ax.legend(frameon=False)
    return ax
