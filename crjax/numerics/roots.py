"""Many bracketed roots at once, for a function that is cheapest when it is called on a batch."""

from collections.abc import Callable

import numpy as np

Heights = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray | None]]
"""(points, which problems they belong to) -> (heights, their slopes if those are known)."""

_MAX_STEPS = 200


def find_crossings(
    function: Heights,
    inner: np.ndarray,
    outer: np.ndarray,
    inner_height: np.ndarray,
    outer_height: np.ndarray,
    *,
    tolerance: float,
    guess: np.ndarray | None = None,
) -> np.ndarray:
    """Where each function rises through 0, on the way from `inner` to `outer`.

    Newton or secant steps, with bisection when they leave the bracket or stop shrinking (Dekker
    1969). An outer height of NaN is unknown: if it proves to be below 0, the result is `outer`
    itself. The result is NaN where the function gives NaN. `tolerance` is relative to 1 + |x|.
    """
    inner, outer, unknown = inner.astype(float), outer.astype(float), np.isnan(outer_height)
    if guess is None:
        guess = inner + (outer - inner) * inner_height / (inner_height - outer_height)
    point, roots = guess.astype(float), np.full(len(inner), np.nan)
    nearer = np.abs(outer_height) < np.abs(inner_height)
    last, last_height = np.where(nearer, outer, inner), np.where(nearer, outer_height, inner_height)
    earlier_steps, which = np.full((2, len(inner)), np.inf), np.arange(len(inner))
    for _ in range(_MAX_STEPS):
        if not which.size:
            break
        x = point[which]
        height, slope = function(x, which)
        is_out = height > 0
        near = inner[which] = np.where(is_out, inner[which], x)
        far = outer[which] = np.where(is_out, x, outer[which])
        unknown[which] &= ~is_out
        close = tolerance * (1 + np.abs(x))
        with np.errstate(all="ignore"):
            secant = (height - last_height[which]) / (x - last[which])
            exact = np.zeros(len(x), bool) if slope is None else np.isfinite(slope)
            step = -height / (secant if slope is None else np.where(exact, slope, secant))
            # A short secant step proves nothing, so it is stretched to land beyond the root.
            onward = np.sign(np.where(is_out, near, far) - x)
            step = np.where(~exact & (np.abs(step) < close), close * onward, step)
            share = (x + step - near) / (far - near)
        trusted = (share >= 0) & (share <= 1) & (np.abs(step) < earlier_steps[0, which] / 2)
        fallback = np.where(unknown[which] & (share > 1), far, (near + far) / 2)
        following = np.where(trusted, x + step, fallback)
        closed = (np.abs(far - near) < 2 * close) & (~unknown[which] | (near == far))
        done = closed | (height == 0) | (exact & trusted & (np.abs(step) < close))
        failed = np.isnan(height)
        roots[which[done & ~failed]] = np.where(height == 0, x, following)[done & ~failed]
        following = np.where(unknown[which] & (np.abs(far - near) < 2 * close), far, following)
        earlier_steps[:, which] = earlier_steps[1, which], np.abs(following - x)
        point[which], last[which], last_height[which] = following, x, height
        which = which[~(done | failed)]
    return roots
