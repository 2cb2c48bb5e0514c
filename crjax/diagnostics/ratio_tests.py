"""Tests on the shape of a ratio plot.

Neighbouring ratios share a count, and a ratio of small counts is far from normal. So the tests use
the counts themselves. A curve r_x fixes the class probabilities through p_{x+1} / p_x = r_x / c_x,
where c_x = a_x / a_{x+1} comes from the kernel, and it is fitted by maximum likelihood.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from crjax.common.formatting import plural
from crjax.data import Frequencies
from crjax.diagnostics.chi_square_tests import ChiSquare, chi_square
from crjax.estimators.tally import known_classes

Factor = Callable[[np.ndarray], np.ndarray]
"""Maps x to c_x."""

_LONGEST_GAP = 20
_LEAST_EXPECTED = 3.0
_MOST_STEPS = 200


class Shape(NamedTuple):
    """The level and the line of greatest likelihood, and the tests of them."""

    common_ratio: float = np.nan
    intercept: float = np.nan
    slope: float = np.nan
    slope_se: float = np.nan
    level_test: ChiSquare = ChiSquare()
    trend_test: ChiSquare = ChiSquare()
    line_test: ChiSquare = ChiSquare()
    warnings: tuple[str, ...] = ()


class _Curve(NamedTuple):
    """Ratios `basis @ heights`. `scores` are the gradients of log p_x in the logs of `heights`."""

    heights: np.ndarray
    deviance: float
    expected: np.ndarray
    scores: np.ndarray

    def information(self) -> np.ndarray:
        matrix = self.scores.T @ (self.expected[:, None] * self.scores)
        return matrix + np.diag(1e-12 * matrix.diagonal() + 1e-100)


def shape_tests(data: Frequencies, factor: Factor) -> Shape:
    classes, units = _classes(data)
    notes = []
    if outside := data.n - data.censored - int(units.sum()):
        notes.append(
            f"The tests leave out {plural(outside, 'unit')} beyond a gap of over {_LONGEST_GAP} "
            f"classes, and describe classes {classes[0]:,} to {classes[-1]:,} only."
        )
    if data.censored:
        notes.append(
            f"The ratios and tests say nothing about the {plural(data.censored, 'unit')} in class "
            f"{data.censored_from}+."
        )
    if np.count_nonzero(units) < 2:
        return Shape(warnings=(*notes, "With units in fewer than 2 classes, there are no tests."))

    x = classes[:-1]
    factors = factor(x)
    start = units[1:].sum() / (units[:-1] / factors).sum()
    level = _fit(units, factors, np.ones((len(x), 1)), np.array([start]))
    if level is None:
        return Shape(warnings=(*notes, "The fit of a level line did not converge: no tests."))
    shape = Shape(float(level.heights[0]), level_test=_lack_of_fit(units, level))
    if not shape.level_test.df:
        return shape._replace(warnings=(*notes, "Too few classes have enough units for any test."))

    # The line is set by its heights at the two ends, so that it is positive if they are.
    span = x[-1] - x[0]
    basis = np.column_stack([x[-1] - x, x - x[0]]) / span
    line = _fit(units, factors, basis, np.repeat(level.heights, 2))
    if line is None:
        return shape._replace(warnings=(*notes, "The fit of a sloping line did not converge."))
    gradient = line.heights * [-1, 1] / span
    slope, line_test = float(gradient.sum()), _lack_of_fit(units, line)
    if not line_test.df:
        notes.append("Too few classes have enough units to test whether the line is straight.")
    if line_test.p_value < 0.01:
        notes.append("The ratios do not follow a straight line, so the slope is a rough summary.")
    on_edge = line.heights.min() < 1e-6 * line.heights.max()
    variance = np.nan if on_edge else gradient @ np.linalg.solve(line.information(), gradient)
    if on_edge:
        notes.append("The likeliest line reaches 0 at one end, so its slope has no standard error.")
    return shape._replace(
        intercept=float(line.heights[0] - slope * x[0]),
        slope=slope,
        slope_se=float(np.sqrt(variance)),
        trend_test=chi_square(level.deviance - line.deviance, 1),
        line_test=line_test,
        warnings=tuple(notes),
    )


def last_exact_class(data: Frequencies) -> float:
    """The largest number of captures whose frequency is known, be it 0."""
    return min(known_classes(data), data.occasions or np.inf)


def _classes(data: Frequencies) -> tuple[np.ndarray, np.ndarray]:
    """The consecutive classes that hold the most units with no long gap, and their counts."""
    occupied = data.captures[data.counts > 0]
    if not occupied.size:
        return occupied, np.zeros(0)
    run = np.append(0, np.cumsum(np.diff(occupied) > _LONGEST_GAP + 1))
    chosen = occupied[run == np.bincount(run, data.counts[data.counts > 0]).argmax()]
    # Stopping at the last occupied class would hide that the next ones are empty, and bias the
    # slope up. The spread of the three largest counts says how far the tail goes on.
    third = chosen[::-1][np.argmax(np.cumsum(data.units(chosen)[::-1]) >= 3)]
    last = min(chosen[-1] + max(chosen[-1] - third, 1), last_exact_class(data))
    classes = np.arange(max(chosen[0] - 1, 1), int(last) + 1)
    return classes, data.units(classes)


def _fit(
    units: np.ndarray, factors: np.ndarray, basis: np.ndarray, heights: np.ndarray
) -> _Curve | None:
    """Newton's method, in which no step takes a height below a tenth of its value."""
    n, occupied = units.sum(), units > 0
    log_shares = np.log(units[occupied] / n)

    def evaluate(heights: np.ndarray) -> _Curve:
        ratios = basis @ heights
        logs = np.append(0, np.cumsum(np.log(ratios / factors)))
        logs -= logs.max()
        logs -= np.log(np.exp(logs).sum())
        chances = np.exp(logs)
        scores = np.zeros((len(units), len(heights)))
        scores[1:] = np.cumsum(basis * heights / ratios[:, None], axis=0)
        deviance = 2 * units[occupied] @ (log_shares - logs[occupied])
        return _Curve(heights, deviance, n * chances, scores - chances @ scores)

    curve = evaluate(heights)
    for _ in range(_MOST_STEPS):
        gradient, root = units @ curve.scores, _curvature_root(units, basis, curve)
        step = nnls(root.T, np.linalg.solve(root, gradient) + 0.9 * root.sum(axis=0))[0] - 0.9
        # The second term is the rounding error of the deviance.
        if gradient @ step < 1e-10 + 1e-13 * (n + curve.deviance):
            return curve
        step /= max(step.max() / 9, 1)
        for _ in range(40):
            trial = evaluate(curve.heights * (1 + step))
            if curve.deviance - trial.deviance >= 0.5 * gradient @ step:
                break
            step /= 2
        else:
            return None
        curve = trial
    return None


def _curvature_root(units: np.ndarray, basis: np.ndarray, curve: _Curve) -> np.ndarray:
    """R such that R R' is the observed information, with negative curvature turned positive.

    The expected information would be simpler, but crawls when one end of the line is near 0.
    """
    root = np.linalg.cholesky(curve.information())
    parts = np.linalg.solve(root, (basis * curve.heights).T) / (basis @ curve.heights)
    excess_above = np.cumsum((units - curve.expected)[:0:-1])[::-1]
    corrections, directions = np.linalg.eigh((parts * excess_above) @ parts.T)
    return root @ directions * np.sqrt(np.maximum(np.abs(1 + corrections), 1e-6))


def _lack_of_fit(units: np.ndarray, curve: _Curve) -> ChiSquare:
    """Pearson's statistic over pooled classes, less the part that refitting to them would remove.

    Without that projection, a fit to the unpooled counts makes the statistic exceed chi-square.
    """
    starts, filled = [0], 0.0
    for index, value in enumerate(curve.expected.tolist()):
        filled += value
        if filled >= _LEAST_EXPECTED:
            starts.append(index + 1)
            filled = 0.0
    starts.pop()  # What is left over joins the last full cell.
    df = len(starts) - 1 - len(curve.heights)
    if df < 1:
        return ChiSquare()
    root = np.sqrt(np.add.reduceat(curve.expected, starts))
    residuals = np.add.reduceat(units - curve.expected, starts) / root
    directions = np.add.reduceat(curve.expected[:, None] * curve.scores, starts) / root[:, None]
    spanned = np.linalg.qr(directions).Q
    return chi_square(np.sum((residuals - spanned @ (spanned.T @ residuals)) ** 2), df)
