"""A study's measures: a place along the axis for each setting, and a line for each method."""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from crjax.common.formatting import Record, percent, shortened
from crjax.plots.style import GREY, SERIES, legend, named, prepare

Rows = Sequence[Record]

_TITLES = {
    "coverage": "Intervals that hold the true N",
    "bias": "Mean error, as a share of N",
    "rmse": "Root mean squared error, as a share of N",
    "median_bias": "Median error, as a share of N",
    "median_error": "Median absolute error, as a share of N",
    "width": "Median width of the interval, as a share of N",
    "ok": "Fits whose status is ok",
}
_SHARES = ("coverage", "ok")
_COLOURS = (*SERIES, "#9A9A9A")
_MARKERS = "osDvPX*"
_LINES = ("-", "--", ":", "-.")


def plot_measure(rows: Rows, measure: str, level: float, ax: Axes | None) -> Axes:
    """An infinite value is an arrow at the top edge."""
    order = list(dict.fromkeys(row["truth"] for row in rows))
    settings = sorted(
        {(row["truth"], row["N"]) for row in rows}, key=lambda one: (order.index(one[0]), one[1])
    )
    shared, ticks = _tick_labels(settings)
    ax = prepare(ax, _TITLES[measure], shared, "")
    models, intervals = (
        list(dict.fromkeys(row[key] for row in rows)) for key in ("model", "interval")
    )
    by_interval = measure in ("coverage", "width")
    is_series = len(settings) == len(order) and _run_one_way(ticks)
    series: dict[tuple[str, str], dict[int, Record]] = {}
    for row in rows:
        key = (row["model"], row["interval"] if by_interval else intervals[0])
        series.setdefault(key, {})[settings.index((row["truth"], row["N"]))] = row
    for place, ((model, interval), found) in enumerate(series.items()):
        members = dict(sorted(found.items()))
        x = np.array(list(members)) + 0.4 * ((place + 0.5) / len(series) - 0.5)
        values, errors = _values(list(members.values()), measure)
        colour, kind = _COLOURS[models.index(model) % len(_COLOURS)], intervals.index(interval)
        name = f"{model}, {interval}" if by_interval and len(intervals) > 1 else model
        shown = np.where(np.isinf(values), np.nan, values)
        style = {"marker": _MARKERS[kind], "ls": _LINES[kind % len(_LINES)], "lw": 0.8, "ms": 4.5}
        # A line joins the sizes of one truth, or the steps of one parameter. Unlike truths have
        # no order, and a line through them would zigzag.
        truths = np.array([settings[setting][0] for setting in members])
        breaks = 1 + np.flatnonzero((truths[1:] != truths[:-1]) & (not is_series))
        line = (np.insert(part, breaks, np.nan) for part in (x, shown))
        ax.plot(*line, color=colour, label=named(shortened(name)), **style)  # type: ignore[arg-type]
        ax.vlines(x, *errors, color=colour, lw=1.2)
        endless = x[np.isinf(values)]
        if endless.size:
            top = ax.get_xaxis_transform()
            ax.plot(endless, 1 + 0 * endless, "^", color=colour, transform=top, clip_on=False)
    if measure == "coverage":
        ax.axhline(level, color=GREY, ls="--", lw=1, zorder=0, label=f"promised: {percent(level)}")
    elif measure != "ok":
        ax.axhline(0, color=GREY, lw=0.8, zorder=0)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    slanted = max(map(len, "\n".join(ticks).split("\n"))) * len(ticks) > 48
    tilt: Record = {"rotation": 35, "ha": "right"} if slanted else {}
    ax.set_xticks(range(len(ticks)), ticks, parse_math=False, fontsize="small", **tilt)
    ax.set_xlim(-0.5, len(ticks) - 0.5)
    legend(ax, frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _run_one_way(ticks: Sequence[str]) -> bool:
    try:
        steps = np.diff([float(tick.partition("\n")[0].rstrip(")")) for tick in ticks])
    except ValueError:
        return False
    return bool((steps > 0).all() or (steps < 0).all())


def _values(rows: Rows, measure: str) -> tuple[np.ndarray, np.ndarray]:
    """The measure, and the ends of its error bar."""

    def column(name: str) -> np.ndarray:
        return np.array([row.get(name, np.nan) for row in rows], float)

    if measure in _SHARES:
        # Wilson's limits, which keep a width at 0 and 100%.
        share, weight = column(measure), 4 / column("replicates")
        reach = np.sqrt(weight * share * (1 - share) + weight**2 / 4)
        return share, (share + weight / 2 + np.outer([-1, 1], reach)) / (1 + weight)
    values = column(measure) / column("N")
    return values, values + np.outer([-2, 2], column(f"{measure}_se") / column("N"))


def _tick_labels(settings: list[tuple[str, int]]) -> tuple[str, list[str]]:
    """What all the settings share, and what sets each apart."""
    truths, sizes = (list(dict.fromkeys(part)) for part in zip(*settings, strict=True))
    if len(truths) == 1:
        return f"N, when the truth is {shortened(truths[0])}", [f"{size:,}" for size in sizes]
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*truths, strict=False))
    start = "".join(letters[0] for letters in alike)
    start = start[: max(start.rfind("=") + 1, start.rfind(", ") + 1)]
    shared = f"truth: {start.rstrip('=,')}" if start else "truth"
    ticks = [shortened(truth[len(start) :].strip()) for truth, _ in settings]
    if len(sizes) == 1:
        return f"{shared} (N = {sizes[0]:,})", ticks
    return shared, [
        f"{tick}\nN = {size:,}" for tick, (_, size) in zip(ticks, settings, strict=True)
    ]
