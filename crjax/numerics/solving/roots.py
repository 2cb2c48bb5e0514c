"""Many bracketed roots at once, for a function that is cheapest when it is called on a batch."""

from collections.abc import Callable

import numpy as np

Heights = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""(points, which problems they belong to) -> (heights, their slopes or NaN)."""

_MAX_STEPS = 200
# Relative to 1 + |x|: the width of a bracket that is closed, and the length of a Newton step so
# short that the error after it is no greater. Along a cubic, it is that length times the span.
_CLOSED, _LAST_STEP = 1e-9, 1e-5


def find_crossings(
    function: Heights, ends: np.ndarray, heights: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """Where each function rises through 0, or NaN if it gives NaN on the way.

    The arrays have a row for the end of each bracket that is below 0, and one for the other.
    Newton or secant steps, with bisection when they leave the bracket or stop shrinking (Dekker
    1969).
    """
    (inner, outer), which = ends.astype(float), np.arange(ends.shape[1])
    nearer = np.abs(heights).argmin(axis=0), which
    last, last_height, roots = ends[nearer] * 1.0, heights[nearer], np.full(len(which), np.nan)
    last_slope = slopes[nearer]
    with np.errstate(all="ignore"):
        # Along the parabola that has the nearer end's slope, and meets the other end.
        span, rise = ends[::-1][nearer] - last, heights[::-1][nearer] - last_height
        bend = (span - rise / last_slope) / rise**2
        point = last - last_height / last_slope + bend * last_height**2
        chord = inner + (outer - inner) * heights[0] / (heights[0] - heights[1])
        point = np.where((point - inner) * (outer - point) > 0, point, chord)
    earlier_steps = np.full((2, len(which)), np.inf)
    for _ in range(_MAX_STEPS):
        if not which.size:
            break
        x = point[which]
        height, slope = function(x, which)
        is_out, exact, size = height > 0, np.isfinite(slope), 1 + np.abs(x)
        near = inner[which] = np.where(is_out, inner[which], x)
        far = outer[which] = np.where(is_out, x, outer[which])
        with np.errstate(all="ignore"):
            gap = x - last[which]
            secant = (height - last_height[which]) / gap
            step = -height / np.where(exact, slope, secant)
            # The cubic through the last two points, with their slopes, gives the curvature here.
            curvature = (4 * slope + 2 * last_slope[which] - 6 * secant) / gap
            is_cubic = (np.abs(curvature * gap / slope) < 1) & (np.abs(step) < np.abs(gap) / 10)
            step -= np.where(is_cubic, curvature * step**2 / (2 * slope), 0)
            leverage = np.where(is_cubic, np.minimum(np.abs(gap), 1), 1)
            # A short secant step proves nothing, so it is stretched to land beyond the root.
            onward = _CLOSED * size * np.sign(np.where(is_out, near, far) - x)
            step = np.where(~exact & (np.abs(step) < _CLOSED * size), onward, step)
            share = (x + step - near) / (far - near)
        trusted = (share >= 0) & (share <= 1) & (np.abs(step) < earlier_steps[0, which] / 2)
        following = np.where(height == 0, x, np.where(trusted, x + step, (near + far) / 2))
        is_last = exact & trusted & (np.abs(step) * leverage < _LAST_STEP * size)
        done = (np.abs(far - near) < 2 * _CLOSED * size) | (height == 0) | is_last
        done &= ~np.isnan(height)
        roots[which[done]] = following[done]
        earlier_steps[:, which] = earlier_steps[1, which], np.abs(following - x)
        point[which], last[which] = following, x
        last_height[which], last_slope[which] = height, slope
        which = which[~(done | np.isnan(height))]
    return roots
