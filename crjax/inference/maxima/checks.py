"""The second looks that every maximum gets, whether it is alone or one of a batch."""

from dataclasses import replace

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
# In standard errors.
_NEAR_ZERO = 5.0

Challenge = tuple[np.ndarray, Problem, np.ndarray] | None
"""Some samples, the form in which each is to be tried again, and from where."""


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
    """The maxima, once the doubtful ones have faced those from further starts."""
    challenges = _scattered(problem, samples, maxima), _without_effect(problem, maxima)
    for which, form, starts in filter(None, challenges):
        rivals = form.solve(
            samples.take(which),
            np.broadcast_to(starts, (len(which), *starts.shape)),
            unconditional=method != "conditional",
            tolerance=REFIT_TOLERANCE,
            floor=REFIT_TOLERANCE,
        )
        if (wins := rivals.loss < maxima.solutions.loss[which] - _CLEAR_GAIN).any():
            beaten = which[wins]
            better = maximize(
                problem, samples.take(beaten), rivals.theta[wins, None], method=method
            )
            maxima.solutions.put(beaten, better.solutions)
            for field, values in zip(maxima[1:], better[1:], strict=True):
                field[beaten] = values
    return maxima


def _scattered(problem: Problem, samples: Samples, maxima: Maxima) -> Challenge:
    is_weak = (samples.n <= _FEW_UNITS) & (maxima.solutions.curvature < _WEAK_CURVATURE)
    if not (is_weak.any() and _repays_wider_search(problem)):
        return None
    count = _SCATTERED if problem.integral.nodes == 1 else _SCATTERED_WITH_INTEGRAL
    noise = np.random.default_rng(0).normal(size=(count, problem.layout.size)) * problem.free
    starts = problem.starts[0] + np.resize(_SPREADS, (count, 1)) * noise
    return np.flatnonzero(is_weak), problem, starts


def _without_effect(problem: Problem, maxima: Maxima) -> Challenge:
    """A spread that is not far from 0 can have a better maximum at 0, beyond a valley."""
    if problem.integral.nodes == 1 or problem.model.costly or problem.data.complete:
        return None
    start = np.where(problem.on_edge(0 * problem.starts[:1]), 0, problem.starts[:1])
    spreads = start[0] != problem.starts[0]
    if (problem.starts[:, spreads] == 0).all(axis=1).any():
        return None
    theta, curvature = maxima.solutions.theta, maxima.solutions.curvature
    is_near = (theta[:, spreads] ** 2).sum(axis=1) * curvature < _NEAR_ZERO**2
    which = np.flatnonzero(is_near & ~problem.on_edge(theta)[:, spreads].all(axis=1))
    held = dict.fromkeys(np.array(problem.labels)[spreads].tolist(), 0.0)
    return (which, replace(problem, fixed=problem.fixed | held), start) if which.size else None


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
