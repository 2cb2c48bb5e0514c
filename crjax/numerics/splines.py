"""A smooth function of one number, tabulated in NumPy so that JAX can differentiate it cheaply."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crjax.numerics.arrays import Numbers, Value, namespace
from crjax.numerics.geometric_pieces import allowance

_STEP = 1e-6
_NARROWEST = 8 * _STEP


class Spline(NamedTuple):
    """Cubic between its knots, with the given slopes there, and straight beyond them."""

    knots: Numbers
    values: Numbers
    slopes: Numbers

    @classmethod
    def through(
        cls, function: Callable[[np.ndarray], np.ndarray], knots: np.ndarray, tolerance: float
    ) -> "Spline":
        """Halve each interval until its value and slope are right at its middle."""

        def tabulate(places: np.ndarray) -> np.ndarray:
            left, right = np.split(function(np.append(places - _STEP, places + _STEP)), 2)
            return np.array([places, (left + right) / 2, (right - left) / (2 * _STEP)])

        table, unchecked = tabulate(knots), np.arange(len(knots) - 1)
        while len(unchecked):
            left, right = table[:, unchecked], table[:, unchecked + 1]
            (width, rise, bend), middle = right - left, tabulate((left[0] + right[0]) / 2)
            error = np.abs((left[1] + right[1]) / 2 - width * bend / 8 - middle[1])
            error += np.abs(1.5 * rise - width * ((left[2] + right[2]) / 4 + middle[2])) / 8
            is_rough = error > allowance(middle[1], table[1].max(), tolerance)
            is_rough &= width > _NARROWEST
            table = np.insert(table, unchecked[is_rough] + 1, middle[:, is_rough], axis=1)
            halved = unchecked[is_rough] + np.arange(is_rough.sum())
            unchecked = np.sort(np.append(halved, halved + 1))
        return cls(*table)

    def padded(self, size: int) -> "Spline":
        """The same function on this many knots."""
        steps = np.arange(1.0, size - len(self.knots) + 1)
        rises = (1, self.slopes[-1], 0)
        return Spline(
            *(np.append(part, part[-1] + steps * by) for part, by in zip(self, rises, strict=True))
        )

    def __call__(self, x: Value) -> Numbers:
        xp = namespace(x, *self)
        knots, values, slopes = map(xp.asarray, self)
        left = xp.clip(xp.searchsorted(knots, x) - 1, 0, len(knots) - 2)
        width = knots[left + 1] - knots[left]
        share = (x - knots[left]) / width
        t = xp.where(share < 0, 0, xp.where(share > 1, 1, share))
        chord = (values[left + 1] - values[left]) / width
        bend = (slopes[left] - chord) * (1 - t) - (slopes[left + 1] - chord) * t
        beyond = (share - t) * xp.where(share < 0, slopes[0], slopes[-1])
        return values[left] + width * (t * chord + t * (1 - t) * bend + beyond)
