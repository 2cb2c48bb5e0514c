"""One look for every figure, applied to the axes so that no global setting changes."""

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

# From the colour-blind-safe palette of Okabe and Ito.
BLUE = "#0072B2"
SKY = "#56B4E9"
VERMILION = "#D55E00"
GREY = "#555555"


def prepare(ax: Axes | None, title: str, x_label: str, y_label: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(6.4, 4.0), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_title(title, loc="left", fontsize="medium")
    # A dollar sign in a user's parameter name would otherwise start mathematical notation.
    ax.set_xlabel(x_label, parse_math=False)
    ax.set_ylabel(y_label, parse_math=False)
    ax.title.set_parse_math(False)
    return ax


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
