"""Profiles of N: the table is completed with each N - n and refitted, for one sample or many.

Positions along a curve are log(1 + N - n).
"""

from dataclasses import replace
from functools import partial
from math import erf

import numpy as np

from crjax.common.formatting import number, percent
from crjax.common.normal import chi_square_cutoff
from crjax.common.status import Status
from crjax.data import BatchMarks, Data, Frequencies, Histories
from crjax.data.covariates.units import table_of
from crjax.inference.maxima.estimate import FALSE_GAIN, Estimate
from crjax.inference.maxima.search import HORIZON, Maxima, multinomial_excess
from crjax.inference.problem.problem import Problem
from crjax.inference.problem.solutions import Samples, Solutions
from crjax.inference.profile.curves import Curves, Effort, Points, Solver
from crjax.inference.profile.result import Profile, cut, stalls, without_curve
from crjax.inference.profile.rivals import with_rival_starts
from crjax.inference.profile.walk import NEAR_CUTOFF, Path, Terrain, floor_for, rough_tie, walk
from crjax.models.contract import Trait
from crjax.numerics.solving.newton import STRIDE

_NEAR_STEP, _FAR_STEP = 0.7, 4.0
# Beyond this many times n, a curve changes slowly. Beyond the next, a fit is a poor start.
_FAR, _FARTHEST_START = 300.0, 1e4
# The first step goes this much further than a Wald limit, so that it usually brackets the real one.
_OVERSHOOT = 1.15


def profile_limits(
    problem: Problem, samples: Samples, maxima: Maxima, errors: np.ndarray, level: float
) -> np.ndarray:
    """G2 (lower, upper) for each conditional maximum. Where the curve is in pieces or in doubt,
    they are NaN, and the sample needs a `profile_size` of its own."""
    rise, count = chi_square_cutoff(level), len(samples.n)
    curves = _traced(problem, samples, maxima, errors, rise, "G2")
    best = np.fmin(maxima.solutions.loss, curves.least())
    owner, low, high = curves.pieces(best, rise)
    limits = np.full((count, 2), np.nan)
    limits[owner] = samples.n[owner, None] + np.expm1(np.column_stack([np.maximum(low, 0), high]))
    is_odd = (np.bincount(owner, minlength=count) != 1) | stalls(curves, best + rise)
    is_odd |= ~_integrals_agree(problem, samples, curves, best + rise, "G2")
    limits[is_odd | (limits[:, 1] < maxima.N)] = np.nan
    return limits


def profile_size(conditional: Estimate, level: float, kind: str) -> Profile:
    result = _profile(conditional, level, kind)
    return result._noting(*_too_bold(conditional, result))


def _too_bold(conditional: Estimate, result: Profile) -> list[str]:
    """With no recapture, G2 is about -2 log P(none), so the usual cut-off rejects an N at which
    that chance is still 15%."""
    problem, level = conditional.problem, result.level
    # With a response to capture, N comes from the first captures alone.
    if conditional.status != Status.UNBOUNDED or Trait.RESPONSE in problem.model.traits:
        return []
    if not (_has_no_recapture(table_of(problem.data)) and result.lower > problem.data.n + 1):
        return []
    exact_level = erf(np.sqrt(-np.log((1 - level) / 2)))
    if not (safer := _profile(conditional, exact_level, "G2").lower) < result.lower:
        return []
    return [
        f"With no recaptures, this lower limit is too high. The N at which having none has a "
        f"chance of {percent((1 - level) / 2)} is about {number(safer, 0)}, and is the safer limit."
    ]


def _has_no_recapture(data: Data) -> bool:
    if isinstance(data, BatchMarks):
        return not data.recaptured.any()
    if not isinstance(data, Histories | Frequencies):
        return False
    captures = data.cells.sum(axis=1) if isinstance(data, Histories) else data.cells[:, 0]
    return bool(captures[data.cell_counts > 0].max() == 1)


def _profile(conditional: Estimate, level: float, kind: str) -> Profile:
    problem, n = conditional.problem, conditional.problem.data.n
    if problem.data.complete or conditional.status == Status.NOT_CONVERGED:
        return without_curve("N", kind, level, conditional.N)
    if problem.theory.any_size or n == 0:
        level_profile = _level_profile(conditional, level)
        return level_profile if kind == "G2" else level_profile._as_substitute()

    rise, samples = chi_square_cutoff(level), problem.observed
    problem = with_rival_starts(conditional, rise)
    explored = problem.coarsest()
    errors = np.array([conditional.standard_error()])
    curves = _traced(explored, samples, conditional.maxima, errors, rise, kind)
    attempt: Problem | None = problem
    while attempt is not None:
        if attempt is not explored:
            _sharpen(curves, attempt, conditional, rise, kind)
        best = _reference_loss(curves, conditional, kind)
        accurate = _integrals_agree(attempt, samples, curves, np.array([best + rise]), kind)[0]
        attempt = problem.refined() if attempt is explored and not accurate else None

    if kind == "multinomial" and _excludes_best_fit(curves, conditional, best + rise):
        return _profile(conditional, level, "G2")._as_substitute()
    result = cut_sizes(
        curves, conditional, best, rise, level, kind, float(conditional.solution.unseen)
    )
    notes = [] if accurate else ["The numerical integration is rough along this profile."]
    if np.isinf(result.upper) and np.isfinite(conditional.N):
        where = "However large N is"
        if problem.model.costly:
            where = f"At N = {result.values[-1]:,.0f}, which is as far as it can be computed"
        notes.append(f"{where}, the model still fits: the data give a lower limit only.")
    estimate = conditional.N
    if kind == "multinomial" and np.isfinite(estimate):
        estimate = float(result.values[np.argmin(result.deviance)])
    return replace(result._noting(*notes), _estimate=estimate)


def cut_sizes(
    curves: Curves,
    found: Estimate,
    best: float,
    rise: float,
    level: float,
    kind: str,
    unseen: float,
) -> Profile:
    def sizes(positions: np.ndarray) -> np.ndarray:
        return found.problem.data.n + np.expm1(np.maximum(positions, 0))

    return cut(curves, found, best, rise, "N", kind, level, np.log1p(unseen), sizes)


def size_path(
    origin: np.ndarray, first: np.ndarray, n: np.ndarray, horizon: float, terrain: Terrain
) -> Path:
    far, near_step = np.log1p(_FAR * n), _NEAR_STEP if terrain.margin else _FAR_STEP

    def longest(owner: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return np.where(positions < far[owner], near_step, _FAR_STEP)

    return Path(first, 0 * n, np.maximum(np.log1p(horizon * n), origin), 2.0, longest)


def as_kind(points: Points, n: np.ndarray | float, unseen: np.ndarray, kind: str) -> Points:
    """The two kinds differ by a known function of N, so they have the same fits."""
    if kind == "G2":
        return points
    return points._replace(loss=points.loss + multinomial_excess(n, unseen), slope=unseen * np.nan)


def _solver(problem: Problem, samples: Samples, kind: str) -> Solver:
    def solve(
        owner: np.ndarray, positions: np.ndarray, starts: np.ndarray, effort: Effort
    ) -> Points:
        some, unseen = samples.take(owner), np.expm1(positions)
        if effort is Effort.THOROUGH or (effort is Effort.EXACT and problem.model.multimodal):
            starts = problem.with_own_starts(starts)
        solved = problem.solve_completed(some, unseen, starts, floor_for(effort))
        slope = problem.criterion().slope(some.n, unseen, solved.log_odds) * (1 + unseen)
        return as_kind(
            Points(solved.theta, solved.loss, solved.converged, slope), some.n, unseen, kind
        )

    return solve


def _traced(
    problem: Problem, samples: Samples, maxima: Maxima, errors: np.ndarray, rise: float, kind: str
) -> Curves:
    (solutions, status, size, _), n, model = maxima, samples.n, problem.model
    terrain, solver = Terrain.of(problem), _solver(problem, samples, kind)
    is_clear = (status == Status.OK) & (not model.costly)
    reach = np.where(status == Status.UNBOUNDED, 1, min(_FARTHEST_START, model.horizon / 2))
    unseen = np.where(np.isfinite(size), solutions.unseen, np.minimum(solutions.unseen, reach * n))
    origin, everyone = np.log1p(unseen), np.arange(len(n))

    own = Points(solutions.theta, solutions.loss, solutions.converged, 0 * n)
    first = as_kind(own, n, unseen, kind).take(everyone)
    if (rest := np.flatnonzero(~is_clear)).size:
        first.put(rest, solver(rest, origin[rest], first.theta[rest, None], Effort.THOROUGH))
    ties = rough_tie(n)
    curves = Curves(solver, ties, terrain.smooth, everyone, origin, first)

    wald = _OVERSHOOT * np.sqrt(rise) * errors / (1 + unseen)
    step = np.where(wald > 0, wald, _NEAR_STEP)
    walk(
        curves,
        size_path(origin, step, n, model.horizon, terrain),
        terrain,
        least=solutions.loss if kind == "G2" and not model.costly else first.loss,
        rise=rise,
        drift=_first_drift(solutions, np.where(is_clear, errors, np.nan), step, terrain),
        open_above=~np.isfinite(size),
        is_rough=partial(_is_rough, problem, kind) if model.costly else None,
    )
    is_unsound = np.bincount(curves.owner, ~curves.points.converged) > 0
    curves.settle((is_unsound | terrain.is_rugged) & (not model.costly))
    return curves


def _first_drift(
    solutions: Solutions, errors: np.ndarray, step: np.ndarray, terrain: Terrain
) -> np.ndarray:
    """The regression of theta on the position, where that is a safe guide for one step."""
    drift, known = np.zeros_like(solutions.theta), np.flatnonzero(errors > 0)
    if terrain.smooth and known.size:
        clear = solutions.take(known)
        drift[known] = clear.size_direction() * ((1 + clear.unseen) / errors[known] ** 2)[:, None]
    is_short = np.abs(drift).max(axis=1, initial=0) * step <= min(terrain.smooth, STRIDE)
    return np.where(is_short[:, None], drift, 0)


def _is_rough(
    problem: Problem, kind: str, positions: np.ndarray, points: Points, heights: np.ndarray
) -> np.ndarray:
    """Far enough up, the units seen lie too far in the tail for a costly model's integral."""
    if (check := problem.cross_check()) is None:
        return np.zeros(len(positions), bool)
    samples, unseen = check.repeated(len(positions)), np.expm1(positions)
    loss = check.solve(samples, points.theta[:, None], unseen=unseen, move=False).loss
    again = as_kind(points._replace(loss=loss), samples.n, unseen, kind)
    allowed = FALSE_GAIN + 4 * problem.integration_slack + np.maximum(heights, 0) / 2
    return ~(np.abs(again.loss - points.loss) < allowed)


def _sharpen(curves: Curves, problem: Problem, fit: Estimate, rise: float, kind: str) -> None:
    """Put one sample's curve under this problem's integral, wherever that could matter."""
    curves.solver = _solver(problem, problem.observed, kind)
    near = np.flatnonzero(curves.loss < curves.least()[0] + rise + NEAR_CUTOFF)
    owner, values = curves.owner[near], curves.values[near]
    solved = curves.solver(owner, values, curves.points.theta[near, None], Effort.ROUGH)
    # These maxima were made by the coarser integral, so they are poor starts.
    if (false := solved.loss > curves.loss[near] + FALSE_GAIN).any():
        starts = np.stack(np.broadcast_arrays(solved.theta[false], fit.theta), axis=1)
        solved.put(false, curves.solver(owner[false], values[false], starts, Effort.ROUGH))
    curves.points.put(near, solved)


def _integrals_agree(
    problem: Problem, samples: Samples, curves: Curves, cutoff: np.ndarray, kind: str
) -> np.ndarray:
    """For each sample, at the points that can place its limits."""
    agree, check = np.ones(len(cutoff), bool), problem.cross_check()
    near = curves.points.converged & (curves.loss < cutoff[curves.owner] + NEAR_CUTOFF)
    if check is not None and near.any():
        owner, starts = curves.owner[near], curves.points.theta[near, None]
        again = _solver(check, samples, kind)(owner, curves.values[near], starts, Effort.ROUGH)
        agree[owner[~(np.abs(again.loss - curves.loss[near]) < problem.integration_slack)]] = False
    return agree


def _reference_loss(curves: Curves, conditional: Estimate, kind: str) -> float:
    """The loss that the cut-off is measured from: the least, or with fixed nodes the fit's own."""
    problem, loss = conditional.problem, curves.loss
    around = int(np.argmin(loss))
    if problem.is_approximate and np.isfinite(conditional.N):
        around = int(np.argmin(np.abs(curves.values - np.log1p(conditional.solution.unseen))))
        while around > 0 and loss[around - 1] < loss[around]:
            around -= 1
    if kind == "multinomial":
        return curves.descend(around)
    # Only the fit's integral has been checked, and a rough one can flatter any other point.
    return float(min(conditional.solution.loss, np.inf if problem.model.costly else loss[around]))


def _excludes_best_fit(curves: Curves, conditional: Estimate, cutoff: float) -> bool:
    """Where G2 is level, the full likelihood still prefers a small N, whatever the data."""
    if np.isfinite(conditional.N):
        return False
    g2 = curves.loss - multinomial_excess(conditional.problem.data.n, np.expm1(curves.values))
    return bool(((g2 < g2.min() + 1e-3) & (curves.loss > cutoff)).any())


def _level_profile(conditional: Estimate, level: float) -> Profile:
    n = float(conditional.problem.data.n)
    deviance = float(conditional.solution.loss) - conditional.problem.saturated_loss
    return Profile(
        parameter="N",
        kind="G2",
        level=level,
        lower=n,
        upper=np.inf,
        pieces=((n, np.inf),),
        values=np.array([n, HORIZON * max(n, 1)]),
        deviance=np.full(2, deviance),
        cutoff=deviance + chi_square_cutoff(level),
        warnings=(),
        _estimate=np.nan,
    )
