"""What a reader of a fit with covariates must know, in plain sentences."""

import numpy as np

from crjax.common.formatting import number, plural
from crjax.common.status import Status
from crjax.inference import explain
from crjax.inference.curve import chi_square_cutoff
from crjax.inference.horvitz_thompson import Total
from crjax.inference.maximum import NEGLIGIBLE_UNSEEN

# A numeric column with more distinct values than this is not made of strata.
_MOST_LEVELS = 20
_LEVELS_NAMED = 5
# The warning is for this share of the units, or this many, carrying that share of the unseen.
_FEW_SHARE, _FEW_UNITS, _CARRIED = 0.05, 3, 0.25
_SMALL_CHANCE = 0.1
# They must also stand for this many times as many as the average unit does.
_DISPROPORTION = 5
_FAR_ERRORS = 6
_MOVES = 1e-3
_STEP = 1e-6


def reasons(total: Total) -> list[str]:
    found, problem = total.found, total.problem
    if found.status == Status.NOT_CONVERGED:
        return explain.status_reasons(found)
    if found.status == Status.NOT_IDENTIFIED:
        known = problem.model.why_not_identified(problem.data)
        return explain.status_reasons(found) + ([] if known else _loose(total))
    if found.status == Status.UNBOUNDED:
        stated = explain.status_reasons(found)
        if not problem.model.recaptured(problem.data).any():
            # If all were seen once, the data's own warning says so.
            told = problem.data.captures.max() == 1
            return stated + [f"No unit {problem.model.no_recapture}."] * (not told)
        return (
            stated
            if stated[1:]
            else stated + (_without_recaptures(total, total.runaway) or _runaway(total))
        )
    stated = []
    if found.status == Status.BOUNDARY:
        stated = [
            *problem.model.edges(problem.layout.unflatten(found.theta)).values(),
            *_loose(total),
        ]
        if loose_coefficients(total):
            stated += _without_recaptures(total, total.odds > NEGLIGIBLE_UNSEEN)
    if found.sees_everyone():
        stated.append(
            "The best fit has no unseen units, so N has no standard error. Quote the profile "
            "interval."
        )
    return stated + _imprecision(total) + _carried_by_few(total) + explain.only_a_bound(found)


def _imprecision(total: Total) -> list[str]:
    found, error = total.found, total.standard_error()
    if error > found.N / 2:
        return [
            "The standard error is more than half of N, so these data say little about it under "
            "this model. Quote the profile interval, not the estimate."
        ]
    if not error > found.N / 100:
        return []
    # A stratum with a recapture or two can hide far more units than its curvature suggests.
    far = found.N + _FAR_ERRORS * error
    held = total.problem.solve_completed(
        np.array([far - found.problem.data.n]), found.theta[None, None]
    )
    if held.loss[0] > found.solution.loss + chi_square_cutoff(0.95):
        return []
    return [
        f"N = {number(far, 0)}, which is {_FAR_ERRORS} standard errors up, fits nearly as well. "
        "Quote the profile interval, not the standard error."
    ]


def coefficient_jacobian(total: Total) -> np.ndarray:
    """Of the reported coefficients in the coordinates. All but kappa and omega are linear."""
    problem, theta = total.problem, total.found.theta
    steps = _STEP * np.eye(len(theta))
    above, below = (problem.params(theta + sign * steps) for sign in (1, -1))
    slopes = {name: (above[name] - below[name]) / (2 * _STEP) for name in above}
    zero = problem.model.coefficients({name: 0 * v for name, v in slopes.items()}, problem.data)
    moved = problem.model.coefficients(slopes, problem.data)
    return np.array([moved[name] - zero[name] for name in moved])


def loose_coefficients(total: Total) -> list[str]:
    """Those that move along a direction in which the maximum is level."""
    problem, jacobian = total.problem, coefficient_jacobian(total)
    names = problem.model.coefficients(problem.params(total.found.theta), problem.data)
    along = np.linalg.norm(jacobian @ total.found.flat_directions(), axis=1)
    moves = along > _MOVES * np.linalg.norm(jacobian, axis=1)
    return [name for name, loose in zip(names, moves, strict=True) if loose]


def _loose(total: Total) -> list[str]:
    if not (names := loose_coefficients(total)):
        return []
    return [
        f"The data do not pin down {_some(names)}: the fit is as good, or better, however far "
        "they go one way."
    ]


def _without_recaptures(total: Total, among: np.ndarray) -> list[str]:
    """For the levels of a covariate that have no recapture, and a cell `among` these."""
    model, units = total.problem.model, total.problem.data
    recaptured, strata = model.recaptured(units)[units.cell_of_row], []
    for name in model.covariates:
        codes, levels = units.records.complete_columns([name])[name].factorize()
        if levels.dtype.kind not in "iuf" or len(levels) <= min(_MOST_LEVELS, len(codes) / 2):
            recaptures, chosen = (
                np.bincount(codes, v) for v in (recaptured, among[units.cell_of_row])
            )
            strata += [f"{name} = {level}" for level in levels[(recaptures == 0) & (chosen > 0)]]
    if not strata:
        return []
    return [
        f"No unit with {_some(strata, ' or ')} {model.no_recapture}, so the data set no limit on "
        "how many of them are unseen. Merge such a level with another, or leave the covariate out."
    ]


def _runaway(total: Total) -> list[str]:
    units, ran = total.problem.data, total.runaway
    names = _some(loose_coefficients(total)) or "the coefficients"
    if ran.all() or not ran.any() or not len(units.x):
        return [f"The search ran off along {names}. A simpler model may have an estimate."]
    return [
        f"The covariates separate {plural(int(units.cell_counts[ran].sum()), 'unit')} from those "
        f"recaptured ({units.records.name_rows(ran[units.cell_of_row])}), so their chance of being "
        f"seen falls to 0 along {names}. Use a simpler formula."
    ]


def _carried_by_few(total: Total) -> list[str]:
    units, odds = total.problem.data, total.odds
    counts, unseen = units.cell_counts, total.found.N - units.n
    small = np.flatnonzero(odds > max(1 / _SMALL_CHANCE - 1, _DISPROPORTION * unseen / units.n))
    order = small[np.argsort(-odds[small])]
    room = max(_FEW_SHARE * units.n, _FEW_UNITS) // 1 - (np.cumsum(counts[order]) - counts[order])
    taken = np.clip(room, 0, counts[order])
    carried = float(np.sum(taken * odds[order]))
    if carried < max(_CARRIED * unseen, NEGLIGIBLE_UNSEEN):
        return []
    chosen = np.zeros(len(odds), bool)
    chosen[order[taken > 0]] = True
    return [
        f"A few small chances of being seen carry the estimate: {carried / unseen:.0%} of the "
        f"{number(unseen, 0)} unseen come from {plural(int(taken.sum()), 'unit')}, with chances "
        f"down to {1 / (1 + odds.max()):.2g} ({units.records.name_rows(chosen[units.cell_of_row])}"
        "). Check their covariates, and whether the formula holds that far out."
    ]


def _some(names: list[str], separator: str = ", ") -> str:
    more = f" and {len(names) - _LEVELS_NAMED} more" * (len(names) > _LEVELS_NAMED)
    return separator.join(names[:_LEVELS_NAMED]) + more
