"""The second looks that every maximum gets, whether it is alone or one of a batch."""

import numpy as np

from crjax.common.status import Status
from crjax.inference.maxima.search import Maxima, maximize
from crjax.inference.problem.problem import REFIT_TOLERANCE, Problem
from crjax.inference.problem.solutions import Samples
from crjax.models.contract import Trait

# Unseen counts, as multiples of n, at which a mixture is fitted in search of further maxima.
_SCOUTING = np.array([0.01, 0.1, 0.4, 1.5, 6.0, 50.0, 2000.0])
# A weak maximum of a small sample has rivals in corners of the parameters, where the model can fit
# a few units exactly. No start that is made from the data's averages leads there.
_FEW_UNITS = 200
_WEAK_CURVATURE = 0.1
_SCATTERED, _SCATTERED_WITH_INTEGRAL = 48, 16
_MOST_COORDINATES = 20
_SPREADS = (1.5, 3.0)
_CLEAR_GAIN = 1e-4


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


def after_wider_search(problem: Problem, samples: Samples, maxima: Maxima, method: str) -> Maxima:
    """The maxima, once each weak one of a small sample has faced those from scattered starts."""
    is_weak = (samples.n <= _FEW_UNITS) & (maxima.solutions.curvature < _WEAK_CURVATURE)
    if not (is_weak.any() and _repays_wider_search(problem)):
        return maxima
    size = problem.layout.size
    count = _SCATTERED if problem.integral.nodes == 1 else _SCATTERED_WITH_INTEGRAL
    noise = np.random.default_rng(0).normal(size=(count, size)) * problem.free
    starts = problem.starts[0] + np.resize(_SPREADS, (count, 1)) * noise
    weak = np.flatnonzero(is_weak)
    rivals = problem.solve(
        samples.take(weak),
        np.broadcast_to(starts, (len(weak), count, size)),
        unconditional=method != "conditional",
        tolerance=REFIT_TOLERANCE,
        floor=REFIT_TOLERANCE,
    )
    wins = rivals.loss < maxima.solutions.loss[weak] - _CLEAR_GAIN
    if wins.any():
        better = maximize(
            problem, samples.take(weak[wins]), rivals.theta[wins, None], method=method
        )
        maxima.solutions.put(weak[wins], better.solutions)
        for field, values in zip(maxima[1:], better[1:], strict=True):
            field[weak[wins]] = values
    return maxima


def _repays_wider_search(problem: Problem) -> bool:
    """Mixtures can have such rivals, and so can covariates where only first captures tell of N."""
    model = problem.model
    if model.costly or problem.data.complete or problem.layout.size > _MOST_COORDINATES:
        return False
    is_removal = problem.has_covariates and Trait.RESPONSE in model.traits
    is_mixture = model.multimodal or problem.integral.nodes > 1
    return (is_mixture or is_removal) and not problem.theory.unidentified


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
