"""The log probability of one unit's record, for each cell and draw."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.inference.problem import Problem
from crjax.models.base import Model, Params, unconditional_log_prob
from crjax.numerics.arrays import pad_rows
from crjax.posterior.target import by_rows


def given_seen(problem: Problem, coordinates: Params, cells: np.ndarray) -> Any:
    """`log_prob_given_seen` for each draw: (draws by cells, draws)."""
    shared = problem.model.design(problem.data, cells), pad_rows(cells).astype(float)
    log_probs, log_odds = by_rows(_given_seen, shared, coordinates, static=(problem.model,))
    return log_probs[:, : len(cells)], log_odds


def _given_seen(model: Model, shared: Any, coordinates: Params) -> Any:
    return jax.lax.map(lambda one: model.log_prob_given_seen(one, *shared), coordinates)


def recorded_cells(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The cells that hold a unit, and their counts. A complete table's unseen cell is first."""
    data = problem.data
    cells, counts = data.cells[data.cell_counts > 0], data.cell_counts[data.cell_counts > 0]
    if data.unseen is None:
        return cells, counts
    return np.concatenate([0 * cells[:1], cells]), np.append(data.unseen, counts)


def log_likelihoods(problem: Problem, coordinates: Params) -> np.ndarray:
    """Draws by `recorded_cells`. They are given that the unit was seen, unless N is known."""
    data, (cells, counts) = problem.data, recorded_cells(problem)
    if problem.model.random_cells:
        return _of_random_cells(problem, coordinates, counts)
    log_probs, log_odds = given_seen(problem, coordinates, data.cells)
    log_probs = log_probs[:, data.cell_counts > 0]
    if data.unseen is None:
        return np.asarray(log_probs)
    with jax.enable_x64(True):
        padded = np.pad(log_probs, [(0, 0), (1, 0)])
        return np.asarray(unconditional_log_prob(cells.any(axis=1), padded, log_odds[:, None]))


def _of_random_cells(problem: Problem, coordinates: Params, counts: np.ndarray) -> np.ndarray:
    """Units of one cell share its effect, so a unit's chance depends on the others there. With c
    of n in the cell, it is c P(c) / P(c - 1) / (n - 1), the cell's expected mean without it."""
    table = np.append(problem.data.unseen or 0, problem.observed.tally[0])
    rows = np.flatnonzero(table)
    shared = problem.design, pad_rows(rows), pad_rows(counts).astype(float)
    steps = by_rows(_count_steps, shared, coordinates, static=(problem.model.traced(),))
    return np.asarray(steps[:, : len(rows)] + np.log(counts / max(counts.sum() - 1, 1)))


def _count_steps(model: Model, shared: Any, coordinates: Params) -> Array:
    design, rows, counts = shared

    def step(one: Params) -> Array:
        both = jax.vmap(lambda less: model.log_count_probs(one, design, rows, counts - less))
        return jnp.subtract(*both(jnp.arange(2.0)))

    return jnp.asarray(jax.lax.map(step, coordinates))
