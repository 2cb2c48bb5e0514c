"""One look for every figure, applied to the axes so that no global setting changes."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from crjax.common.formatting import printable

# From the colour-blind-safe palette of Okabe and Ito.
BLUE = "#0072B2"
SKY = "#56B4E9"
VERMILION = "#D55E00"
GREY = "#555555"
SERIES = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", SKY, "#000000")

# It has no width, so a legend that the user draws again looks the same.
_NAME_MARK = "\N{ZERO WIDTH SPACE}"


def prepare(
    ax: Axes | None,
    title: str,
    x_label: str,
    y_label: str,
    inches: tuple[float, float] = (6.4, 4.0),
) -> Axes:
    """`inches` are those of a new figure, if there is no `ax`."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=inches, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    # A dollar sign in a user's name for something would otherwise start mathematical notation.
    ax.set_title(title, loc="left", fontsize="medium", parse_math=False)
    ax.set_xlabel(x_label, parse_math=False)
    ax.set_ylabel(y_label, parse_math=False)
    return ax


def named(name: str) -> str:
    """A user's name as a label for `legend`. Matplotlib would drop one that starts with _."""
    return _NAME_MARK * name.startswith("_") + printable(name)


def legend(ax: Axes, more: Sequence[Artist] = (), **options: Any) -> None:
    """Of all that has a label, and then `more`. Every label is shown as it is written."""
    handles = [*ax.get_legend_handles_labels()[0], *more]
    if handles:
        for text in ax.legend(handles=handles, **options).get_texts():
            text.set(text=text.get_text().removeprefix(_NAME_MARK), parse_math=False)


def size_axis(ax: Axes, low: float, high: float) -> None:
    """An x axis of population sizes: logarithmic when they span a wide range."""
    if is_wide(low, high):
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.xaxis.set_major_formatter(FuncFormatter(lambda size, _: _size_label(size)))
    ax.set_xlim(low, high)


def is_wide(low: float, high: float) -> bool:
    return low > 0 and high > 8 * low


def _size_label(size: float) -> str:
    for unit, word in ((1e9, "bn"), (1e6, "m")):
        if size >= unit:
            return f"{size / unit:,.6g}{word}"
    return f"{size:,.7g}"
