"""Whether fixing some parameters lets the data determine N."""

import numpy as np

from crjax.inference.problem.problem import Problem
from crjax.models.cells import FEW_CELLS
from crjax.models.contract import RandomCells
from crjax.posterior.joint import Joint
from crjax.posterior.pointwise import given_seen
from crjax.posterior.target import points_at

_STEP = 1e-5
_LEVEL = 1e-6


def determines_size(problem: Problem, joint: Joint, z: np.ndarray) -> bool:
    """Near z, no move that leaves the seen cells' probabilities alone may change P(seen)."""
    data = problem.data
    if isinstance(problem.model, RandomCells) or problem.has_covariates or data.n == 0:
        return False
    steps = _STEP * np.eye(len(z))
    coordinates = points_at(joint, z + np.vstack([steps, -steps])).coordinates
    cells = data.all_cells() if data.possible_cells <= FEW_CELLS else data.cells
    of_cells, of_odds = (
        np.subtract(*np.split(v, 2)) for v in given_seen(problem, coordinates, cells)
    )
    explained = of_cells @ np.linalg.lstsq(of_cells, of_odds, rcond=_LEVEL)[0]
    return bool(np.linalg.norm(of_odds - explained) <= _LEVEL**0.5 * np.linalg.norm(of_odds))
