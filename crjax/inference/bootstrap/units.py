"""What resampling needs where each unit has covariates of its own."""

import numpy as np

from crjax.common.status import Status
from crjax.inference.bootstrap.refit import Refit
from crjax.inference.bootstrap.resampling import draw_seen
from crjax.inference.bootstrap.result import Replicates
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.maxima.explain_units import regression_of

_MOST_SIMULATED = 5_000_000
_STEP = 1e-5


def replicates(found: Estimate, refit: Refit, seed: int, start: int, stop: int) -> Replicates:
    """Parametric ones: each unit of the estimated population has the covariates of a seen unit,
    picked in proportion to 1 / P(seen), and a new record from the model."""
    model, units = regression_of(found)
    if units.n > _MOST_SIMULATED:
        raise ValueError(
            f"A parametric bootstrap simulates each unit, and there are over {_MOST_SIMULATED:,}. "
            "Use resample='buckland-garthwaite'."
        )
    sizes, seen = np.full(stop - start, np.nan), np.zeros(stop - start, int)
    status = np.full(stop - start, Status.NOT_IDENTIFIED, np.int8)
    for place in range(stop - start):
        rng = np.random.default_rng([seed, start + place])
        seen[place] = draw_seen(rng, units.n, found.N, units.n / found.N, 1)[0]
        if seen[place]:
            counts = rng.multinomial(seen[place], units.cell_counts / units.n)
            cells = np.arange(len(counts)).repeat(counts)
            problem = found.problem.on_units(
                model.redrawn(found.coordinates, units, cells, rng).merged()
            )
            (sizes[place],), (status[place],) = refit(problem, problem.observed)
    return sizes, seen, status


def without_each(found: Estimate) -> np.ndarray:
    """N with one unit of each cell left out, to first order."""
    model, units = regression_of(found)
    direction = found.covariance() @ found.solution.unseen_gradient
    length = _STEP / max(np.abs(direction).max(), _STEP)
    above, below = (
        model.laws(found.problem.coordinates(found.theta + step * direction), units).own()[0]
        for step in (length, -length)
    )
    return found.N - 1 - found.odds - (above - below) / (2 * length)
