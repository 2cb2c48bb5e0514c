"""Tables that the model could give for the same number seen, and how the real one compares."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from crjax.data import Frequencies, Removals
from crjax.data.covariates.units import Units
from crjax.inference.maxima.explain import POOR_FIT, fits_poorly
from crjax.inference.problem.problem import Problem
from crjax.models.cells import MAX_LISTED_CELLS
from crjax.models.contract import Arrays, RandomCells
from crjax.numerics.arrays import take
from crjax.posterior.by_rows import ROWS_AT_ONCE
from crjax.posterior.pointwise import given_seen

DRAWS = 1000
_MOST_CELLS_KEPT = 1023
_MOST_PASSES_KEPT = 10_000
# A table of this many units shows its cells' random effects, and no other noise.
_VAST = 10**15
_NAMES = {"by_captures": "by number of captures", "by_cell": "cell by cell"}


class Table(NamedTuple):
    labels: list[str]
    observed: np.ndarray
    replicated: np.ndarray
    """A row per draw, which is NaN if the draw is too extreme to have probabilities."""
    p_value: float
    """The share of draws whose replicate has at least the G2 that the observed table has."""


def replicate(problem: Problem, coordinates: Arrays, rng: np.random.Generator) -> dict[str, Table]:
    """A table `by_captures`, one `by_cell`, or both; or none if the model cannot list either."""
    data = problem.data
    pieces: dict[str, Any] = {}
    with np.errstate(all="ignore"):
        for name, labels, observed, expected, actual in _chances(problem, coordinates, rng):
            valid = np.isfinite(actual).all(axis=1) & (actual.sum(axis=1) > 0.5)
            chances = np.where(valid[:, None], actual, 1)
            drawn = rng.multinomial(data.n, chances / chances.sum(axis=1, keepdims=True))
            drawn = np.where(valid[:, None], drawn, np.nan)
            excess = _deviance(drawn, expected) - _deviance(observed, expected)
            pieces.setdefault(name, (labels, observed, []))[2].append((drawn, excess))
    tables = {}
    for name, (labels, observed, parts) in pieces.items():
        drawn, excess = map(np.concatenate, zip(*parts, strict=True))
        tables[name] = Table(labels, observed, drawn, float(np.mean(excess >= -1e-9)))
    return tables


def poor_fit(tables: dict[str, Table], complete: bool) -> list[str]:
    for name, table in tables.items():
        if table.p_value < POOR_FIT:
            p = f"= {table.p_value:.3f}" if table.p_value else f"< {1 / len(table.replicated):.1g}"
            return [fits_poorly(f"posterior predictive p {p}, {_NAMES[name]}", complete)]
    return []


def _deviance(counts: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """G2, less a term that is the same for any table of as many units."""
    terms = xlogy(counts, counts) - xlogy(counts, np.maximum(chances, 1e-300))
    return np.asarray(2 * terms.sum(axis=-1))


def _chances(problem: Problem, coordinates: Arrays, rng: np.random.Generator) -> Iterator[Any]:
    """For a run of draws: (table, labels, observed, expected chances, chances to draw from)."""
    data, model = problem.data, problem.model
    count = len(next(iter(coordinates.values())))
    few = data.possible_cells <= (
        _MOST_PASSES_KEPT if isinstance(data, Removals) else _MOST_CELLS_KEPT
    )
    if not problem.has_pointwise or (isinstance(data, Removals) and not few):
        return
    if isinstance(data, Frequencies) or not (few or isinstance(model, RandomCells)):
        groups = [model.grouped(take(coordinates, draw), data) for draw in range(count)]
        if groups[0] is not None:
            observed = groups[0].observed
            chances = np.array([group.probabilities for group in groups if group is not None])
            yield "by_captures", _class_labels(data, len(observed)), observed, chances, chances
            return
    if not few and data.possible_cells > MAX_LISTED_CELLS:
        return

    cells = data.all_cells()
    labels = data.cell_labels(cells)
    counts = dict(zip(data.cell_labels(data.cells), data.cell_counts, strict=True))
    observed = np.array([counts.get(label, 0) for label in labels])
    scores = cells.sum(axis=1, keepdims=True)
    pool = 1.0 * (scores == np.arange(1, scores.max() + 1))
    for first in range(0, count, ROWS_AT_ONCE):
        some = take(coordinates, slice(first, first + ROWS_AT_ONCE))
        expected = actual = np.exp(given_seen(problem, some, cells)[0])
        if isinstance(model, RandomCells):
            tables = [
                model.draw_table(take(some, i), data, rng, _VAST) for i in range(len(expected))
            ]
            actual = np.array(tables) / np.sum(tables, axis=1, keepdims=True)
        if not isinstance(data, Removals | Frequencies):
            pooled = (np.einsum("...i,ij", part, pool) for part in (observed, expected, actual))
            yield "by_captures", _class_labels(data, pool.shape[1]), *pooled
        if few:
            yield "by_cell", labels, observed, expected, actual


def _class_labels(data: Any, classes: int) -> list[str]:
    open_ended = isinstance(data, Frequencies | Units) and classes != data.occasions
    return [*map(str, range(1, classes)), f"{classes}{'+' * open_ended}"]
