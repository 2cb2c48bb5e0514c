"""Profile-likelihood intervals for N."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from crjax.common.formatting import number, percent, with_warnings
from crjax.common.status import Status
from crjax.inference import explain
from crjax.inference.best_fit import Estimate
from crjax.inference.curve import Curve, Excess, chi_square_cutoff
from crjax.inference.maximum import HORIZON, multinomial_excess
from crjax.inference.problem import Problem, tie
from crjax.inference.walk import sharpen, walk
from crjax.models.covariates import CovariateModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("G2", "multinomial")
STANDARD_ERRORS = np.array([0.3, 0.6, 1.0, 1.4, 1.8, 2.2, 2.7, 3.3, 4.5])
"""Where a curve is first evaluated, on each side of the estimate."""
_FAR_WORSE = 15.0


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """A confidence set, and the curve that it was cut from. See docs/api.md."""

    parameter: str
    kind: str
    level: float
    lower: float
    upper: float
    pieces: tuple[tuple[float, float], ...]
    values: np.ndarray
    deviance: np.ndarray
    cutoff: float
    warnings: tuple[str, ...]
    _estimate: float = field(kw_only=True)
    _estimate_label: str = field(kw_only=True, default="estimate")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The curve, with the cut-off and the limits."""
        from crjax.plots.profiles import plot_profile

        return plot_profile(
            self.values,
            self.deviance,
            cutoff=self.cutoff,
            pieces=self.pieces,
            estimate=self._estimate,
            estimate_label=self._estimate_label,
            parameter=self.parameter,
            y_label="G²" if self.kind == "G2" else "-2 log likelihood",
            title=self._headline(),
            ax=ax,
        )

    def _headline(self) -> str:
        low, high = (
            number(limit) if self.parameter == "N" else f"{limit:.4g}"
            for limit in (self.lower, self.upper)
        )
        headline = f"{percent(self.level)} profile interval for {self.parameter}: {low} to {high}"
        if len(self.pieces) < 2:
            return headline
        part = "1 of" if (self.lower, self.upper) in self.pieces else "in"
        return f"{headline} ({part} {len(self.pieces)} pieces)"

    def __repr__(self) -> str:
        return with_warnings(self._headline(), self.warnings)

    def _checked_against(self, exact: "Profile") -> "Profile":
        # Few nodes make a level curve ripple, and a ripple across the cut-off is no limit.
        endless = np.isinf(exact.upper) and any(np.isinf(high) for _, high in self.pieces)
        upper = np.inf if endless else self.upper
        warnings = [
            *self.warnings,
            *explain.too_few_nodes("a lower limit of", self.lower, exact.lower),
            *explain.too_few_nodes("an upper limit of", upper, exact.upper),
        ]
        return replace(self, upper=upper, warnings=tuple(warnings))


def profile_size(conditional: Estimate, level: float, kind: str) -> Profile:
    """Refit the table completed with each N - n, from 0 out to the horizon.

    The two kinds differ by a known function of N, so they share the fits.
    """
    problem, n = conditional.problem, conditional.problem.data.n
    if problem.data.complete or conditional.status == Status.NOT_CONVERGED:
        return without_curve(conditional, "N", kind, level, conditional.N)
    if problem.model.fits_any_size(problem.data):
        level_profile = _level_profile(conditional, level)
        return level_profile if kind == "G2" else as_substitute(level_profile)

    def excess(unseen: np.ndarray) -> Any:
        return multinomial_excess(n, unseen) if kind == "multinomial" else 0 * unseen

    rise = chi_square_cutoff(level)
    walked = walk(conditional, excess, rise) if problem.model.costly else None
    finer = problem.refined() if problem.coarsest() is problem else None
    for attempt in filter(None, (problem, finer)):
        if walked is None:
            curve = _size_curve(attempt, conditional, rise)
        else:
            curve = sharpen(walked, attempt, conditional, excess, rise)
        best = _reference_loss(curve, conditional, excess, kind)
        if accurate := _integrals_agree(attempt, curve, best + rise, excess):
            break
    if kind == "multinomial" and _excludes_best_fit(curve, conditional, excess, best, level):
        return as_substitute(profile_size(conditional, level, "G2"))
    result = cut(
        curve,
        conditional,
        best=best,
        excess=excess,
        level=level,
        parameter="N",
        kind=kind,
        centre=float(conditional.solution.unseen),
        bounds=(0.0, np.inf),
        origin=n,
    )
    notes = [] if accurate else ["The numerical integration is rough along this profile."]
    if np.isinf(result.upper) and np.isfinite(conditional.N):
        where = "However large N is"
        if walked is not None:
            where = f"At N = {result.values[-1]:,.0f}, which is as far as it can be computed"
        notes.append(f"{where}, the model still fits: the data give a lower limit only.")
    estimate = conditional.N
    if kind == "multinomial" and np.isfinite(estimate):
        estimate = float(result.values[np.argmin(result.deviance)])
    return replace(result, warnings=(*result.warnings, *notes), _estimate=estimate)


def cut(
    curve: Curve,
    found: Estimate,
    *,
    best: float,
    excess: Excess,
    level: float,
    parameter: str,
    kind: str,
    centre: float,
    bounds: tuple[float, float],
    origin: float = 0.0,
    rise: float | None = None,
) -> Profile:
    """The values whose loss is within `rise` of `best`, moved by `origin`. By default, `rise` is
    the chi-square cut-off."""
    problem, cutoff = found.problem, best + (rise or chi_square_cutoff(level))
    approximate = problem.model.exact() is not None
    raw = np.clip(_reaching(centre, curve, curve.pieces(cutoff, excess)), *bounds)
    pieces = tuple((low, high) for low, high in (raw + origin).tolist())
    lower, upper, warnings = pieces[0][0], pieces[-1][1], []
    if len(pieces) > 1:
        if approximate:
            lower, upper = pieces[np.argmin(np.abs(np.clip(centre, *raw.T) - centre))]
        warnings.append(_describe_pieces(pieces, approximate))
    loss = curve.loss + excess(curve.values)
    if loss.min() < best - 1e-3 and not approximate:
        better = curve.values[np.argmin(loss)] + origin
        warnings.append(f"The model fits better near {parameter} = {better:,.4g} than at this fit.")
    # A search that stalled gives too high a loss, which matters only just above the cut-off.
    if (~curve.converged & (loss > cutoff) & (loss < cutoff + 4)).any():
        warnings.append("Some fits along this profile did not converge: it may be too narrow.")
    zero = problem.saturated_loss if kind == "G2" else 0.0
    return Profile(
        parameter=parameter,
        kind=kind,
        level=level,
        lower=lower,
        upper=upper,
        pieces=pieces,
        values=curve.values + origin,
        deviance=loss - zero,
        cutoff=cutoff - zero,
        warnings=tuple(warnings),
        _estimate=centre + origin,
    )


def _reaching(
    centre: float, curve: Curve, pieces: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    """An estimate beyond the end of the curve is in the set, even if that end is not."""
    first, last = curve.values[[0, -1]]
    if centre > last and not (pieces and np.isinf(pieces[-1][1])):
        return [*pieces, (last, np.inf)]
    if centre < first and not (pieces and np.isinf(pieces[0][0])):
        return [(-np.inf, first), *pieces]
    return pieces


def without_curve(found: Estimate, parameter: str, kind: str, level: float, at: float) -> Profile:
    reason = "There is no converged fit" if np.isnan(at) else "N is known in a complete table"
    return Profile(
        parameter=parameter,
        kind=kind,
        level=level,
        lower=at,
        upper=at,
        pieces=() if np.isnan(at) else ((at, at),),
        values=np.empty(0),
        deviance=np.empty(0),
        cutoff=np.nan,
        warnings=(f"{reason}, so there is no curve to profile.",),
        _estimate=at,
    )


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


def _size_curve(problem: Problem, conditional: Estimate, rise: float) -> Curve:
    n, solution = problem.data.n, conditional.solution
    # The fit itself may lie at infinity, where it is a poor start for anything else.
    anchor = np.array([np.clip(solution.unseen, 0, n * (1e4 if np.isfinite(conditional.N) else 1))])
    starts = solution.theta[None, None]
    if not np.isfinite(conditional.N) or conditional.status == Status.BOUNDARY:
        starts = problem.with_own_starts(starts)
    first = problem.solve_completed(anchor, starts)
    curve = Curve(
        problem.solve_completed,
        tie(n),
        anchor,
        first.theta,
        first.loss,
    )
    # Outward in stages, so that each fit starts near its answer.
    grid = _size_grid(conditional)
    if isinstance(problem.model, CovariateModel):
        return _until_far_worse(curve, np.unique(grid), conditional, rise)
    distance = np.abs(np.log((grid + 0.1) / (anchor + 0.1)))
    for reach in (1, 2.5, 5, 10, np.inf):
        curve.add(grid[distance <= reach])
    curve.settle()
    return curve


def _until_far_worse(curve: Curve, grid: np.ndarray, conditional: Estimate, rise: float) -> Curve:
    """With a term for each unit, the many steps of a hopeless fit are worth sparing."""
    anchor, ceiling = curve.values[0], conditional.solution.loss + rise + _FAR_WORSE
    for side in (grid[grid < anchor][::-1], grid[grid > anchor]):
        for unseen in side:
            if curve.at(unseen) > ceiling and curve.converged.all():
                break
    if conditional.status != Status.OK or conditional.problem.model.multimodal:
        curve.settle()
    return curve


def _size_grid(conditional: Estimate) -> np.ndarray:
    n, unseen = conditional.problem.data.n, conditional.solution.unseen
    near = np.exp(np.arange(np.log(0.1), np.log(300 * n), 0.5))
    grid = [[0.0], near, np.geomspace(300 * n, HORIZON * n, 14)]
    spread = conditional.standard_error()
    if spread > 0 and unseen > 0:
        steps = np.concatenate([-STANDARD_ERRORS, [0], STANDARD_ERRORS])
        grid.append(np.minimum(unseen * np.exp(steps * min(spread / unseen, 1)), HORIZON * n))
    return np.concatenate(grid)


def _reference_loss(curve: Curve, conditional: Estimate, excess: Excess, kind: str) -> float:
    """The loss that the cut-off is measured from: the least, or with fixed nodes the fit's own."""
    loss = curve.loss + excess(curve.values)
    around = int(np.argmin(loss))
    if conditional.problem.model.exact() is not None and np.isfinite(conditional.N):
        around = int(np.argmin(np.abs(curve.values - conditional.solution.unseen)))
        while around > 0 and loss[around - 1] < loss[around]:
            around -= 1
    if kind == "multinomial":
        return curve.descend(around, excess)
    # Only the fit's integral has been checked, and a rough one can flatter any other point.
    least = np.inf if conditional.problem.model.costly else float(loss[around])
    return min(float(conditional.solution.loss), least)


def _excludes_best_fit(
    curve: Curve, conditional: Estimate, excess: Excess, best: float, level: float
) -> bool:
    """Where G2 is level, the full likelihood still prefers a small N, whatever the data."""
    if np.isfinite(conditional.N):
        return False
    fits_best = curve.loss < curve.loss.min() + 1e-3
    outside = curve.loss + excess(curve.values) > best + chi_square_cutoff(level)
    return bool((fits_best & outside).any())


def as_substitute(g2_profile: Profile) -> Profile:
    reason = (
        "This is the G2 interval. The multinomial one would exclude values of N that fit the "
        "data as well as any, because the full likelihood leans towards small populations."
    )
    return replace(g2_profile, warnings=(*g2_profile.warnings, reason))


def _integrals_agree(problem: Problem, curve: Curve, cutoff: float, excess: Excess) -> bool:
    check = problem.cross_check()
    near = curve.converged & (curve.loss + excess(curve.values) < cutoff + 4)
    if check is None or not near.any():
        return True
    again = check.solve_completed(curve.values[near], curve.theta[near, None])
    return bool((np.abs(again.loss - curve.loss[near]) < check.integration_slack).all())


def _describe_pieces(pieces: tuple[tuple[float, float], ...], approximate: bool) -> str:
    listed = "; ".join(f"{low:,.5g} to {high:,.5g}" for low, high in pieces)
    limits = (
        "Too few nodes cause this, so the limits ignore the false breaks and pieces."
        if approximate
        else "The limits span them all."
    )
    return f"The confidence set is in {len(pieces)} pieces: {listed}. {limits}"
