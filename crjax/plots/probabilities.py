"""Chances of capture, by occasion or against a covariate."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from crjax.common.formatting import percent, shortened
from crjax.plots.style import GREY, SERIES, legend, named, prepare

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = ["p", "se", "lower", "upper"]
_COLOURS = (*SERIES[:6], GREY, "#000000")
_MARKERS = "osD^v"
_LEAST_FOR_CURVE = 4
_MOST_TICKS = 20
_MOST_SERIES = 16

Series = list[tuple[str, "pd.DataFrame"]]


def plot_probabilities(
    table: "pd.DataFrame", occasions: Sequence[str], model: str, level: float, ax: Axes | None
) -> Axes:
    keys = [name for name in table if name not in _FIGURES]
    x = next((name for name in keys if _is_curve(table, name, keys)), "occasion")
    keys.remove(x)
    title = shortened(model)
    if x != "occasion":
        keys.remove("occasion")
        table, note = _one_occasion(table, [x, *keys])
        title += note
    series = _series(table, keys)
    if len(series) > _MOST_SERIES:
        raise ValueError(f"There are {len(series):,} lines to draw. Choose fewer with at= (--at).")
    y_label = f"capture probability, with {percent(level)} limits"
    ax = prepare(ax, title, shortened(x), y_label)
    for place, (label, rows) in enumerate(series):
        colour, label = _COLOURS[place % len(_COLOURS)], named(label)
        if x == "occasion":
            aside = 0.5 * ((place + 0.5) / len(series) - 0.5)
            at = np.array([occasions.index(name) for name in rows[x]]) + aside
            ax.vlines(at, rows.lower, rows.upper, color=colour, lw=1.2)
            ax.plot(at, rows.p, _MARKERS[place % len(_MARKERS)], color=colour, ms=5, label=label)
        else:
            rows = rows.astype({x: float}).sort_values(x)
            ax.fill_between(rows[x], rows.lower, rows.upper, color=colour, alpha=0.15, lw=0)
            ax.plot(
                rows[x], rows.p, "-" if place < len(_COLOURS) else "--", color=colour, label=label
            )
    if x == "occasion":
        ticks = range(0, len(occasions), len(occasions) // (_MOST_TICKS + 1) + 1)
        names = [shortened(occasions[place]) for place in ticks]
        angle, side = (40, "right") if len("".join(names)) > 45 else (0, "center")
        ax.set_xticks(ticks, names, parse_math=False, rotation=angle, ha=side)
    ax.set_ylim(0, min(1.02, 1.1 * ax.get_ylim()[1]))
    legend(ax, frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _is_curve(table: "pd.DataFrame", name: str, keys: list[str]) -> bool:
    """A number that takes several values while all else is the same."""
    if name in ("class", "occasion") or table[name].dtype.kind != "f":
        return False
    others = [key for key in keys if key != name]
    return bool(table.groupby(others, observed=True)[name].nunique().min() >= _LEAST_FOR_CURVE)


def _one_occasion(table: "pd.DataFrame", keys: list[str]) -> tuple["pd.DataFrame", str]:
    """A curve for each would hide the rest. Where they differ, take a middling one, and say so."""
    sets = table.round({"p": 9}).groupby(keys, observed=True)
    if (sets.p.nunique() <= 1).all():
        return table.drop_duplicates(keys), ""
    by_occasion = table.groupby("occasion").p
    if by_occasion.size().max() < sets.ngroups:  # The groups share no occasion.
        return table[table.occasion == sets.occasion.transform("last")], "\non each last visit"
    means = by_occasion.mean()[by_occasion.size() == sets.ngroups].sort_values()
    chosen = means.index[len(means) // 2]
    return table[table.occasion == chosen], f"\non occasion {shortened(chosen)}"


def _series(table: "pd.DataFrame", keys: list[str]) -> Series:
    keys = [key for key in keys if table[key].nunique() > 1 or table[key].dtype.kind == "f"]
    if not keys:
        return [("", table)]
    return [
        (", ".join(map(_words, keys, values)), rows)
        for values, rows in table.groupby(keys, observed=True, sort=False)
    ]


def _words(name: str, value: object) -> str:
    if name == "capture":
        return "first capture" if value == "first" else str(value)
    return f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
