"""The log probability of one unit's record, for each cell and draw."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.data.rows import UNSEEN, rows_of
from crjax.inference.problem.problem import Problem
from crjax.models.cells import unconditional_log_prob
from crjax.models.contract import Arrays, Model, RandomCells
from crjax.numerics.arrays import Numbers, Tree, pad_rows
from crjax.posterior.by_rows import by_rows

NO_OWN_RECORDS = (
    "With batch marks, or a random effect of site, a unit's record has no likelihood of its own."
)


class Recorded(NamedTuple):
    """The cells that hold a unit, padded. A complete table's unseen cell is first."""

    design: Tree
    cells: np.ndarray
    """The data's own."""
    places: np.ndarray
    """Of each among those, counting from 1, or for random cells in the whole table."""
    units: np.ndarray
    total: float
    is_complete: bool

    @classmethod
    def of(cls, problem: Problem) -> "Recorded":
        data = problem.data
        is_random = isinstance(problem.model, RandomCells)
        table = np.append(
            data.unseen or 0, problem.observed.tally[0] if is_random else data.cell_counts
        )
        places = pad_rows(np.flatnonzero(table))
        cells = pad_rows(data.cells).astype(float)
        return cls(problem.design, cells, places, 1.0 * table[places], table.sum(), data.complete)


def recorded_cells(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Those of `Recorded`, and their counts."""
    data = problem.data
    cells, counts = data.cells[data.cell_counts > 0], data.cell_counts[data.cell_counts > 0]
    if not data.unseen:
        return cells, counts
    return np.concatenate([0 * cells[:1], cells]), np.append(data.unseen, counts)


def unit_places(problem: Problem) -> np.ndarray:
    """Each unit's place among the recorded cells. The units are in the order of the user's rows,
    and so in the same order for every model."""
    data = problem.data
    _, cell, units = rows_of(problem.given, data)
    places = np.append(np.cumsum(data.cell_counts > 0) - (not data.unseen), 0)[cell]
    return places.repeat(np.where(cell == UNSEEN, data.complete, True) * units)


def of_recorded(model: Model, recorded: Recorded, coordinates: Arrays) -> Numbers:
    """For one draw. It is given that the unit was seen, unless N is known."""
    design, cells, places, units, total, is_complete = recorded
    if isinstance(model, RandomCells):
        # Units of one cell share its effect, so a unit's chance depends on the others there. With
        # c of n in the cell, it is c P(c) / P(c - 1) / (n - 1), the cell's mean without it.
        both = jax.vmap(
            lambda less: model.log_count_probs(coordinates, design, places, units - less)
        )
        return jnp.subtract(*both(jnp.arange(2.0))) + jnp.log(units / jnp.maximum(total - 1, 1))
    log_probs, log_odds = model.log_prob_given_seen(coordinates, design, cells)
    given_seen = jnp.pad(log_probs, (1, 0))[places]
    whole = unconditional_log_prob(places > 0, given_seen, jnp.ravel(log_odds)[0])
    return jnp.where(is_complete, whole, given_seen)


def log_likelihoods(problem: Problem, coordinates: Arrays) -> np.ndarray:
    """Draws by `recorded_cells`."""
    found = by_rows(
        _of_draws,
        Recorded.of(problem),
        coordinates,
        static=(problem.model,),
        brief=problem.is_light,
    )
    return found[:, : len(recorded_cells(problem)[1])]


def given_seen(
    problem: Problem, coordinates: Arrays, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`log_prob_given_seen` for each draw: (draws by cells, draws)."""
    shared = problem.model.design(problem.data, cells), pad_rows(cells).astype(float)
    log_probs, log_odds = by_rows(
        _given_seen, shared, coordinates, static=(problem.model,), brief=problem.is_light
    )
    return log_probs[:, : len(cells)], log_odds


def _of_draws(model: Model, recorded: Recorded, coordinates: Arrays) -> Array:
    return jax.lax.map(lambda one: of_recorded(model, recorded, one), coordinates)


def _given_seen(
    model: Model, shared: tuple[Tree, Array], coordinates: Arrays
) -> tuple[Array, Array]:
    return jax.lax.map(lambda one: model.log_prob_given_seen(one, *shared), coordinates)
