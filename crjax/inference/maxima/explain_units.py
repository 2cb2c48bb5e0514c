"""What a reader of a fit with covariates must know, in plain sentences."""

import numpy as np

from crjax.common.caveats import Caveat, Code, coded
from crjax.common.formatting import number, plural
from crjax.common.normal import chi_square_cutoff
from crjax.common.status import Status
from crjax.data.covariates.units import Units
from crjax.inference.maxima import explain
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.maxima.search import NEGLIGIBLE_UNSEEN
from crjax.models.predictors import Regression

# A numeric column with more distinct values than this is not made of strata.
_MOST_LEVELS = 20
_LEVELS_NAMED = 5
# The warning is for this share of the units, or this many, carrying that share of the unseen.
_FEW_SHARE, _FEW_UNITS, _CARRIED = 0.05, 3, 0.25
_SMALL_CHANCE = 0.1
# They must also stand for this many times as many as the average unit does.
_DISPROPORTION = 5
_FAR_ERRORS = 6
# In standard errors.
_LEANING = 0.5


def reasons(found: Estimate, conditional: Estimate) -> list[str]:
    problem, (model, units) = found.problem, regression_of(found)
    if found.status == Status.NOT_CONVERGED:
        return explain.status_reasons(found)
    if found.status == Status.NOT_IDENTIFIED:
        known = problem.theory.unidentified
        return explain.status_reasons(found) + ([] if known else _open(found) + _loose(found))
    if found.status == Status.UNBOUNDED:
        stated = explain.status_reasons(found)
        if not model.recaptured(units).any():
            # If all were seen once, the data's own warning says so.
            told = units.captures.max() == 1
            return stated + [f"No unit {model.no_recapture}."] * (not told)
        return (
            stated
            if stated[1:]
            else stated + (_without_recaptures(found, found.runaway) or _runaway(found))
        )
    own = model.caveats(found.coordinates, found.covariance(), units)
    stated = [*coded(Code.MODEL, own)]
    if found.status == Status.OK and problem.theory.level:
        stated += _without_counts(found)
    if found.status == Status.BOUNDARY:
        stated += [
            *explain.edge_reasons(found),
            *_loose(found),
        ]
        if found.loose_entries() and problem.theory.open_cells is None:
            stated += _without_recaptures(found, found.odds > NEGLIGIBLE_UNSEEN)
    if found.sees_everyone():
        stated.append(
            "The best fit has no unseen units, so N has no standard error. Quote the profile "
            "interval."
        )
    elif found.method != "conditional" and (complete := found.odds == 0).any():
        stated.append(
            f"The best fit has no unseen units in some groups ({units.name_rows(complete)}). "
            "The standard error treats that as certain; the profile interval does not."
        )
    stated += _many_sizes(found, conditional) + explain.fragile_maximum(found, conditional)
    stated += _imprecision(found, conditional) if np.isfinite(conditional.N) else []
    return stated + _carried_by_few(found) + explain.only_a_bound(found)


def _many_sizes(found: Estimate, conditional: Estimate) -> list[str]:
    """The full likelihood leans towards a small N once for each group, and that adds up."""
    if found.method == "conditional" or found.problem.strata == 1:
        return []
    if not max(_LEANING * conditional.standard_error(), 1) < conditional.N - found.N:
        return []
    text = (
        f"With an N for each of {found.problem.strata:,} groups, the full likelihood runs low: the "
        f"conditional fit gives {number(conditional.N)}, and the profile interval is that fit's. "
        "Use method='conditional'."
    )
    return [Caveat(text, Code.BIASED)]


def _imprecision(found: Estimate, conditional: Estimate) -> list[str]:
    error = found.standard_error()
    if error > found.N / 2:
        return [
            "The standard error is more than half of N, so these data say little about it under "
            "this model. Quote the profile interval, not the estimate."
        ]
    if not error > found.N / 100:
        return []
    # A stratum with a recapture or two can hide far more units than its curvature suggests.
    if (far := found.N + _FAR_ERRORS * error) < conditional.N:
        return []
    loss = found.problem.loss_at(far - found.problem.data.n, conditional.theta)
    if loss > conditional.solution.loss + chi_square_cutoff(0.95):
        return []
    return [
        f"N = {number(far, 0)}, which is {_FAR_ERRORS} standard errors up, fits nearly as well. "
        "Quote the profile interval, not the standard error."
    ]


def _loose(found: Estimate) -> list[str]:
    if not (names := found.loose_entries()):
        return []
    return [
        f"The data do not pin down {_some(names)}: the fit is as good, or better, however far "
        "they go one way."
    ]


def _open(found: Estimate) -> list[str]:
    if (cells := found.problem.theory.open_cells) is None or cells.all() or not cells.any():
        return []
    return [
        f"It is the units like those in {regression_of(found)[1].name_rows(cells)} whose number is "
        "open. Merge their stratum with another, or use fewer interactions."
    ]


def _without_counts(found: Estimate) -> list[str]:
    if not (names := found.loose_entries()):
        return []
    text = f"No counts bear on {_some(names)} apart from the rest. N does not depend on that."
    return [Caveat(text, Code.NOTE)]


def _without_recaptures(found: Estimate, among: np.ndarray) -> list[str]:
    """For the levels of a covariate that have no recapture, and a cell `among` these."""
    model, units = regression_of(found)
    recaptured, strata = model.recaptured(units)[units.cell_of_row], []
    for name in model.covariates:
        if units.records is None or name not in units.records.table.names:
            continue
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


def _runaway(found: Estimate) -> list[str]:
    units, ran = regression_of(found)[1], found.runaway
    names = _some(found.loose_entries()) or "the coefficients"
    if ran.all() or not ran.any() or not any(len(one.x) for one in units.predictors):
        return [f"The search ran off along {names}. A simpler model may have an estimate."]
    return [
        f"The covariates separate {plural(int(units.cell_counts[ran].sum()), 'unit')} from those "
        f"recaptured ({units.name_rows(ran)}), so their chance of being "
        f"seen falls to 0 along {names}. Use a simpler formula."
    ]


def _carried_by_few(found: Estimate) -> list[str]:
    units, odds = regression_of(found)[1], found.odds
    counts, unseen = units.cell_counts, found.N - units.n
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
        f"down to {1 / (1 + odds.max()):.2g} ({units.name_rows(chosen)}"
        "). Check their covariates, and whether the formula holds that far out."
    ]


def _some(names: list[str], separator: str = ", ") -> str:
    more = f" and {len(names) - _LEVELS_NAMED} more" * (len(names) > _LEVELS_NAMED)
    return separator.join(names[:_LEVELS_NAMED]) + more


def regression_of(found: Estimate) -> tuple[Regression, Units]:
    model, units = found.problem.model, found.problem.data
    assert isinstance(model, Regression)
    assert isinstance(units, Units)
    return model, units
