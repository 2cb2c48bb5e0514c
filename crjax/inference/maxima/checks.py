"""The second looks that every maximum gets, whether it is alone or one of a batch."""

import numpy as np

from crjax.common.status import Status
from crjax.inference.maxima.search import Maxima, maximize
from crjax.inference.problem.problem import Problem
from crjax.inference.problem.solutions import Samples

# Unseen counts, as multiples of n, at which a mixture is fitted in search of further maxima.
_SCOUTING = np.array([0.01, 0.1, 0.4, 1.5, 6.0, 50.0, 2000.0])


def thorough_starts(problem: Problem, samples: Samples) -> np.ndarray:
    """The model's own for each sample and, if it has several maxima, its fits with N held at sizes
    far apart."""
    count, size = len(samples.n), problem.layout.size
    own = problem.with_own_starts(np.empty((count, 0, size)))
    if not problem.model.multimodal or problem.data.complete:
        return own
    rows = np.repeat(np.arange(count), len(_SCOUTING))
    unseen = samples.n[rows] * np.tile(_SCOUTING, count)
    scouted = problem.solve(samples.take(rows), own[rows], unseen=unseen).theta
    return np.concatenate([own, scouted.reshape(count, -1, size)], axis=1)


def integrals_agree(
    problem: Problem, samples: Samples, maxima: Maxima, method: str, relative_se: float = 0.0
) -> np.ndarray:
    """Refit with a rule whose error is different. The deviance hides errors that N shows."""
    if (check := problem.cross_check()) is None:
        return np.ones(len(samples.n), bool)
    again = maximize(check, samples, maxima.solutions.theta[:, None], method=method)
    tolerance = problem.integral.size_tolerance(relative_se)
    with np.errstate(invalid="ignore"):
        fits_alike = (
            np.abs(again.solutions.loss - maxima.solutions.loss) < problem.integration_slack
        )
        is_steady = np.abs(again.N / maxima.N - 1) < tolerance
    comes_back = (maxima.status == Status.UNBOUNDED) & (
        problem.model.horizon * samples.n / 10 > again.N
    )
    return fits_alike & np.where(np.isfinite(maxima.N), is_steady, ~comes_back)
