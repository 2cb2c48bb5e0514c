"""What the figures of any estimate of N say against it, whichever method gave them."""

from math import inf, isfinite

from crjax.common.caveats import Caveat, Code
from crjax.common.formatting import number

_MOST_TIMES_SEEN = 4
# These hold no figures, so that a table of many models states each once.
_EXTRAPOLATED = Caveat(
    "Over three quarters of N is extrapolated, not seen. It rests on assumptions about the unseen "
    "that the data cannot check, and the interval does not allow for their being wrong.",
    Code.EXTRAPOLATED,
)
_NO_WIDTH = Caveat(
    "The interval has no width, which is not certainty: units much harder to see than these "
    "would have left no trace in the data.",
    Code.INTERVAL,
)


def mostly_extrapolated(size: float, seen: int) -> list[Caveat]:
    return [_EXTRAPOLATED] if _MOST_TIMES_SEEN * seen < size < inf else []


def without_width(lower: float, upper: float) -> list[Caveat]:
    """As the limits are printed."""
    return [_NO_WIDTH] if isfinite(lower) and number(lower) == number(upper) else []


def span(lower: str, upper: str) -> str:
    is_one_figure = lower == upper and lower[-1].isdigit()
    return f"{lower} at both ends" if is_one_figure else f"{lower} to {upper}"
