"""The precision to expect of N, by autodiff of the model's own likelihood.

The information is the expected outer product of the scores. It is kept as a square root, since a
mixture of nearly equal classes has eigenvalues that would otherwise be lost in rounding.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from crjax.common.status import Status
from crjax.data.cells import Cells
from crjax.data.covariates.sites import Sites
from crjax.data.covariates.units import Units
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.problem.binomial import LOG_ODDS_CAP
from crjax.inference.problem.problem import Problem
from crjax.models.cells import MAX_LISTED_CELLS
from crjax.models.contract import Model
from crjax.models.parameters import GAP
from crjax.models.predictors import Regression
from crjax.numerics.arrays import Layout, Numbers, Tree, pad_rows
from crjax.numerics.running.compiling import jit_small
from crjax.numerics.special import expit
from crjax.studies.truths import Truth

# Where there are too many records to list, this many units leave an error of 1 or 2% in the CV.
_DRAWN = 2**17
_MOST_LISTED_ROWS = 2**18
_ROWS_AT_ONCE = 2**13
# So many units that whole catches are as good as their expectations.
_VAST = 10**10
_AMPLE = 5000
_SURVEYS = 32
_NUDGE = 0.003
# Of the information's square root, once each parameter's own is scaled to 1.
_LEVEL = 1e-11


class Precision(NamedTuple):
    seen: float
    cv: float
    """Infinite if such a study could not determine N."""


class _Moments(NamedTuple):
    """For one unit of the population."""

    seen: float
    sampling: float
    """The variance of N if the parameters were known."""
    gradient: np.ndarray
    root: np.ndarray
    """R, where R'R is the information."""


def expected_precision(truth: Truth, like: Cells, size: int, seed: int) -> Precision:
    """var N = sum of (1 - P)/P over the population + g' I^-1 g (Sanathanan 1972), where P is the
    chance of being seen, g the gradient of N in the parameters, and I the information given n."""
    truth, rng = _off_its_edges(truth), truth.stream(seed, size, 1)
    if isinstance(like, Sites):
        found = _of_sites(truth, like, size, rng)
    else:
        found = _of_units(truth, like, rng)
    is_open = _is_unidentified(truth, like, found.seen, rng)
    variance = np.inf if is_open else found.sampling + _through(found.gradient, found.root)
    return Precision(size * found.seen, float(np.sqrt(variance / size)))


def _is_unidentified(truth: Truth, like: Cells, seen: float, rng: np.random.Generator) -> bool:
    """What the model knows of itself, asked of an ample sample."""
    if not seen > _AMPLE / _VAST:
        return True
    data = truth.model.draw_data(truth.coordinates, like, rng, round(_AMPLE / seen))
    return truth.model.theory(truth.model.prepare(data)).unidentified is not None


def _off_its_edges(truth: Truth) -> Truth:
    """On an edge such as sigma = 0 a parameter has no information, and would pass for known."""
    model, params = truth.model, truth.model.decode(truth.coordinates)
    declared = map(model.declared, params)
    low = [one.name for one in declared if one.range is GAP or (one.edge and one.edge.at == 0)]
    moved = {
        name: np.maximum(params[name], _NUDGE) for name in low if np.min(params[name]) < _NUDGE
    }
    return replace(truth, coordinates=model.encode(params | moved)) if moved else truth


def _of_units(truth: Truth, like: Cells, rng: np.random.Generator) -> _Moments:
    model, layout = truth.model, Layout.of(truth.coordinates)
    theta, kernel = layout.flatten(truth.coordinates), jit_small(_scores, static=2, brief=True)
    seen, sampling, gradient, root = 0.0, 0.0, 0 * theta, np.zeros((0, len(theta)))
    total = 0 * theta
    for data, cells, weights, is_listed in _records(truth, like, rng):
        with jax.enable_x64(True):
            design, padded = model.design(data, cells), pad_rows(cells).astype(float)
            found = kernel(model, layout, theta, design, padded)
        log_probs, scores, log_odds, slopes = (np.asarray(one)[: len(cells)] for one in found)
        weights = weights * np.exp(log_probs) if is_listed else weights
        odds, counts = np.exp(np.minimum(log_odds, LOG_ODDS_CAP)), weights > 0
        seen, sampling = seen + weights.sum(), sampling + weights @ (odds * (1 + odds))
        gradient = gradient + (weights * odds) @ slopes
        rows = np.sqrt(weights[counts, None]) * scores[counts]
        root = np.asarray(np.linalg.qr(np.vstack([root, rows]), mode="r"))
        total = total + weights[counts] @ scores[counts]
    # Scores average 0. Those that do not belong to an event too rare to be drawn, or to move N.
    is_drawn = total**2 <= 0.01 * seen * np.sum(root**2, axis=0)
    return _Moments(float(seen), float(sampling), gradient * is_drawn, root * is_drawn)


def _scores(model: Model, layout: Layout, theta: Numbers, design: Tree, cells: Numbers) -> Tree:
    """For each cell: log P(cell | seen), its gradient, the log odds of unseen, and theirs."""

    def figures(theta: Numbers) -> tuple[Tree, Tree]:
        log_probs, log_odds = model.log_prob_given_seen(layout.unflatten(theta), design, cells)
        return ((log_probs, log_odds + jax.numpy.zeros_like(log_probs)),) * 2

    (scores, slopes), (log_probs, log_odds) = jax.jacfwd(figures, has_aux=True)(theta)
    return log_probs, scores, log_odds, slopes


def _records(
    truth: Truth, like: Cells, rng: np.random.Generator
) -> Iterator[tuple[Cells, np.ndarray, np.ndarray, bool]]:
    """Runs of (data, cells, weights, whether those are every record). A weight is the share of the
    population that a drawn record stands for, or that is seen and could have a listed one."""
    model, coordinates = truth.model, truth.coordinates
    if isinstance(like, Units):
        assert isinstance(model, Regression)
        units, weights, is_listed = _with_covariates(model, truth, like, rng)
        for some in _runs(len(weights)):
            part = units.like(some, units.cells[some], units.cell_counts[some])
            yield part, part.cells, weights[some], is_listed
        return
    if is_listed := like.possible_cells <= MAX_LISTED_CELLS:
        cells, weights = like.all_cells(), np.ones(like.possible_cells)
    else:
        cells, counts = model.sampler(coordinates, like)(rng, _DRAWN)
        weights = counts / _DRAWN
    seen = expit(-model.cell_log_probs(coordinates, like, cells[:1])[1])
    for some in _runs(len(cells)):
        yield like, cells[some], seen * weights[some], is_listed


def _with_covariates(
    model: Regression, truth: Truth, like: Units, rng: np.random.Generator
) -> tuple[Units, np.ndarray, bool]:
    coordinates, units = truth.coordinates, like.records.units if like.records else like.cell_counts
    shares = np.bincount(like.cell_of_row, units) / units.sum()
    seen = shares * expit(-model.own_log_odds(coordinates, like))
    possible = like.source.possible_cells
    if possible <= MAX_LISTED_CELLS and len(seen) * possible <= _MOST_LISTED_ROWS:
        kinds = np.arange(len(seen)).repeat(possible)
        records = np.tile(like.all_cells(), (len(seen), 1))
        return like.like(kinds, records, np.ones(len(kinds), np.int64)), seen[kinds], True
    evenly = np.searchsorted(np.cumsum(seen), seen.sum() * (np.arange(_DRAWN) + 0.5) / _DRAWN)
    drawn = model.redrawn(coordinates, like, evenly, rng)
    return drawn, np.full(_DRAWN, seen.sum() / _DRAWN), False


def _runs(count: int) -> list[np.ndarray]:
    return np.split(np.arange(count), range(_ROWS_AT_ONCE, count, _ROWS_AT_ONCE))


def _of_sites(truth: Truth, like: Sites, size: int, rng: np.random.Generator) -> _Moments:
    """The units of a site may share an effect, so this is the mean Hessian of whole surveys. What
    a site tells of its own effect depends on its real size."""
    model, parts = truth.model, []
    for population in [size] * _SURVEYS if model.shared_noise else [_VAST]:
        data = model.prepare(model.draw_data(truth.coordinates, like, rng, population))
        found = (problem := Problem.at(model, data, truth.coordinates)).at_start()
        at_truth = Estimate(problem, "conditional", found, Status.OK, data.n + float(found.unseen))
        figures = data.n, at_truth.sampling_variance, found.unseen_gradient, found.hessian
        parts.append([one / population for one in figures])
    seen, sampling, gradient, information = (np.mean(one, 0) for one in zip(*parts, strict=True))
    values, vectors = np.linalg.eigh(np.nan_to_num(information))
    root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
    return _Moments(float(seen), float(sampling), gradient, root)


def _through(gradient: np.ndarray, root: np.ndarray) -> float:
    """g' I^-1 g. A direction in which the likelihood is level adds nothing, unless N moves too."""
    if not (np.isfinite(root).all() and np.isfinite(gradient).all()):
        return np.inf
    scale = np.maximum(np.linalg.norm(root, axis=0), 1e-100)
    square = np.vstack([root / scale, np.zeros((len(scale), len(scale)))])
    _, values, vectors = np.linalg.svd(square, full_matrices=False)
    slopes, level = vectors @ (gradient / scale), values < _LEVEL
    if np.linalg.norm(slopes[level]) > 1e-4 * np.linalg.norm(slopes):
        return np.inf
    return float(np.sum((slopes[~level] / values[~level]) ** 2))
