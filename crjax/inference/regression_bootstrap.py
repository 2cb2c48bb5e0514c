"""What resampling needs that is peculiar to a regression."""

from typing import Any

import numpy as np

from crjax.common.status import Status
from crjax.inference.best_fit import Estimate
from crjax.inference.bootstrap import Replicates
from crjax.inference.refit import Refitter
from crjax.inference.resampling import draw_seen

_MOST_SIMULATED = 5_000_000
_UNITS_AT_ONCE = 2**13


def refitter(found: Estimate) -> Refitter:
    """From an interior maximum that has no rivals, the estimate itself is start enough."""
    usual, problem = Refitter.of(found), found.problem
    if found.status != Status.OK or problem.model.multimodal:
        return usual
    unmoved = np.broadcast_to(0.0, (problem.observed.tally.shape[1], len(found.theta)))
    return Refitter(found, True, unmoved)


def simulate(found: Estimate, seed: int, start: int, stop: int) -> Replicates:
    """Parametric replicates: each unit of the estimated population has the covariates of a seen
    unit, picked in proportion to 1 / P(seen), and a new record from the model."""
    problem: Any = found.problem
    units, model, refit = problem.data, problem.model, Refitter.of(found)
    if units.n > _MOST_SIMULATED:
        raise ValueError(
            f"A parametric bootstrap simulates each unit, and there are over {_MOST_SIMULATED:,}. "
            "Use resample='buckland-garthwaite'."
        )
    coordinates = problem.layout.unflatten(found.theta)
    params, eta = model.decode(coordinates), model.predictor(coordinates, units)
    rows = []
    for index in range(start, stop):
        rng = np.random.default_rng([seed, index])
        seen = int(draw_seen(rng, units.n, found.N, units.n / found.N, 1)[0])
        if seen == 0:
            rows.append((np.nan, 0, Status.NOT_IDENTIFIED))
            continue
        cells = np.arange(len(eta)).repeat(rng.multinomial(seen, units.cell_counts / units.n))
        records = [
            model.draw_records(rng, params, eta[part], units.cells[part], units)
            for part in np.array_split(cells, 1 + seen // _UNITS_AT_ONCE)
        ]
        replicate = problem.with_records(cells, np.concatenate(records))
        (size,), (status,) = refit(replicate, replicate.observed)
        rows.append((size, seen, status))
    sizes, counts, statuses = map(np.array, zip(*rows, strict=True))
    return sizes, counts, statuses
