"""The precision to expect of N, from the model's own likelihood.

The Hessian is linear in the counts. So its value on the expected table, at the true parameters,
is the expected information, and autodiff gives it as for any fit.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crjax.common.status import Status
from crjax.data.cells import Cells
from crjax.data.sites import Sites
from crjax.data.units import Units
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.problem.problem import Problem
from crjax.models.cells import MAX_LISTED_CELLS
from crjax.models.predictors import Regression
from crjax.numerics.special import expit
from crjax.studies.truths import Truth

# So many units that whole counts are as good as their expectations.
_VAST = 10**9
_MOST_LISTED_ROWS = 2**18
# Where there are too many records to list, this many units leave an error of about 1% in the CV.
_DRAWN = 2**17
_SURVEYS = 32
_NUDGE = 0.02
# Of the information, once each parameter's own is scaled to 1.
_LEVEL = 1e-7
_NO_INFORMATION = 1e-13


class Precision(NamedTuple):
    seen: float
    cv: float
    """Infinite if such a study could not determine N."""


def expected_precision(truth: Truth, like: Cells, size: int, seed: int) -> Precision:
    """var N = sum of (1 - P)/P^2 over the units seen + g' I^-1 g (Sanathanan 1972), where g is
    the gradient of N in the parameters, and each part has its expected value."""
    parts, is_open, truth = [], False, _off_its_edges(truth)
    for data, population in _typical_data(truth, like, size, truth.stream(seed, size, 1)):
        problem = Problem.at(truth.model, data, truth.coordinates)
        found = problem.at_start()
        at_truth = Estimate(problem, "conditional", found, Status.OK, data.n + float(found.unseen))
        figures = data.n, at_truth.sampling_variance, found.unseen_gradient, found.hessian
        parts.append([size / population * one for one in figures])
        is_open |= problem.theory.unidentified is not None and data.n > 0
    seen, sampling, gradient, information = (np.mean(one, 0) for one in zip(*parts, strict=True))
    variance = np.inf if is_open else sampling + _through(gradient, information, float(seen))
    return Precision(float(seen), float(np.sqrt(variance) / size))


def _off_its_edges(truth: Truth) -> Truth:
    """On an edge such as sigma = 0 a parameter has no information, and would pass for known."""
    edges = truth.model.edges(truth.coordinates)
    moved = {name: truth.coordinates[name] + _NUDGE * edge for name, edge in edges.items()}
    return replace(truth, coordinates={**truth.coordinates, **moved})


def _typical_data(
    truth: Truth, like: Cells, size: int, rng: np.random.Generator
) -> Iterator[tuple[Cells, float]]:
    """Data to average over, each with the size of the population that it stands for."""
    model, coordinates = truth.model, truth.coordinates
    if isinstance(like, Units):
        assert isinstance(model, Regression)
        yield _typical_units(model, truth, like, rng)
    elif isinstance(like, Sites):
        # What a sample tells of its own random effect depends on its real size.
        for population in [size] * _SURVEYS if model.shared_noise else [10 * _VAST]:
            yield model.prepare(model.draw_data(coordinates, like, rng, population)), population
    else:
        if like.possible_cells <= MAX_LISTED_CELLS:
            cells = like.all_cells()
            counts = np.rint(_VAST * model.cell_probabilities(coordinates, like, cells))
        else:
            cells, counts = model.sampler(coordinates, like)(rng, _DRAWN)
        data = model.prepare(like.with_cells(cells, counts.astype(np.int64)))
        yield data, data.n / expit(-model.cell_log_probs(coordinates, like, cells)[1]).item()


def _typical_units(
    model: Regression, truth: Truth, like: Units, rng: np.random.Generator
) -> tuple[Units, float]:
    coordinates, units = truth.coordinates, like.records.units if like.records else like.cell_counts
    shares = np.bincount(like.cell_of_row, units) / units.sum()
    seen = shares * expit(-model.own_log_odds(coordinates, like))
    kinds, among_seen = np.arange(len(seen)), seen / seen.sum()
    possible = like.source.possible_cells
    if possible <= MAX_LISTED_CELLS and len(kinds) * possible <= _MOST_LISTED_ROWS:
        records = like.all_cells()
        expected = _VAST * among_seen[:, None] * model.laws(coordinates, like).of_records(records)
        counts = np.rint(expected).astype(np.int64).ravel()
        data = like.like(kinds.repeat(possible), np.tile(records, (len(kinds), 1)), counts)
    else:
        evenly = np.searchsorted(np.cumsum(among_seen), (np.arange(_DRAWN) + 0.5) / _DRAWN)
        data = model.redrawn(coordinates, like, evenly, rng)
    return data, data.n / float(seen.sum())


def _through(gradient: np.ndarray, information: np.ndarray, seen: float) -> float:
    """g' I^-1 g. A direction in which the likelihood is level adds nothing, unless N moves too."""
    own = np.diag(information)
    if not (np.isfinite(information).all() and np.isfinite(gradient).all()):
        return np.inf
    scale = np.sqrt(np.maximum(own, _NO_INFORMATION * seen))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    slopes, level = vectors.T @ (gradient / scale), values < _LEVEL
    if np.linalg.norm(slopes[level]) > 1e-3 * np.linalg.norm(slopes) + 1e-3:
        return np.inf
    return float(np.sum(slopes[~level] ** 2 / values[~level]))
