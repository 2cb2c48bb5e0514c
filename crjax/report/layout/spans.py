"""Sizes and their limits as people read them: never "inf", and never "37 to 37"."""

from math import ceil, floor, log10

import numpy as np

from crjax.common import doubts
from crjax.common.formatting import number

_VAST = 1e11
# Less than this share of a limit is the solver's error, and rounding outward must not show it.
_NOISE = 1e-9


def figure(size: float, decimals: int = 0) -> str:
    if np.isinf(size):
        return "infinite"
    return "over 100 billion" if size >= _VAST else number(size, decimals)


def span(lower: float, upper: float, decimals: int = 0) -> str:
    """Whole limits that would round to one figure are rounded outward."""
    if np.isnan([lower, upper]).all():
        return "-"
    if np.isinf(lower):
        return "no finite limit" if np.isinf(upper) else f"up to {figure(upper, decimals)}"
    if np.isinf(upper):
        return f"{figure(lower, decimals)} or more"
    low, high = ("unknown" if np.isnan(end) else figure(end, decimals) for end in (lower, upper))
    if low == high and not decimals and not doubts.without_width(lower, upper):
        low, high = figure(down(lower)), figure(up(upper))
    return doubts.span(low, high) if lower < _VAST else low


def down(size: float, step: float = 1) -> float:
    return step * floor((size + _NOISE * abs(size)) / step)


def up(size: float, step: float = 1) -> float:
    return step * ceil((size - _NOISE * abs(size)) / step)


def rounded(best: float, lower: float, upper: float, seen: int) -> tuple[float, float, float]:
    """To the digits that the range leaves meaning. The limits move outward, but not below `seen`,
    and the figure stays between them."""
    width = upper - lower
    low = max(down(lower, _step(lower, width)), seen)
    high = up(upper, _step(upper, width)) if np.isfinite(upper) else upper
    step = _step(best, width)
    about = step * round(best / step)
    # Rounding must not push it onto a limit that it is well inside.
    while step > 1 and not low < about < high:
        step /= 10
        about = step * round(best / step)
    return min(max(about, low), high), low, high


def rounded_within(size: float, lower: float, upper: float) -> float:
    """For limits that are shown as they are."""
    step = _step(size, upper - lower)
    about = step * round(size / step)
    return about if lower <= about <= upper else size


def _step(size: float, width: float) -> float:
    """Two significant figures, or more if the range is narrow."""
    return float(10 ** floor(log10(max(min(size, width) / 10, 1))))
