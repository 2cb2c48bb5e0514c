"""A confidence set, cut from a profile."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.caveats import Code, coded
from crjax.common.doubts import span, without_width
from crjax.common.formatting import number, percent, with_warnings
from crjax.inference.maxima import explain
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.profile.curves import Curves
from crjax.inference.profile.walk import NEAR_CUTOFF

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("G2", "multinomial")
# In the root of the rise: between the points of a drawn curve, and of one whose fits are slow.
_FINE, _COARSE = 0.25, 0.7


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """A confidence set, and the curve that it was cut from.

    Attributes:
        lower, upper: the limits. `upper` is infinite if the curve never crosses the cut-off.
        pieces: the intervals that make up the set, which the limits span.
        values, deviance: the curve. In a multinomial profile, `deviance` is -2 log likelihood.
        cutoff: the height at which the curve was cut.
        parameter, kind, level: what was profiled, and how.
        warnings: sentences on what is doubtful.
    """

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
    _has_saturated_model: bool = field(kw_only=True, default=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The curve, with the cut-off and the limits."""
        from crjax.plots.profiles import plot_profile

        is_g2 = self.kind == "G2" and self._has_saturated_model
        return plot_profile(
            self.values,
            self.deviance,
            cutoff=self.cutoff,
            pieces=self.pieces,
            estimate=self._estimate,
            estimate_label=self._estimate_label,
            parameter=self.parameter,
            y_label="G²" if is_g2 else "-2 log likelihood",
            title=self._headline(),
            ax=ax,
        )

    def _headline(self) -> str:
        low, high = (
            number(limit) if self.parameter == "N" else f"{limit:.4g}"
            for limit in (self.lower, self.upper)
        )
        kind = "empirical-likelihood " * (self.kind not in KINDS)
        headline = (
            f"{percent(self.level)} {kind}profile interval for {self.parameter}: {span(low, high)}"
        )
        if len(self.pieces) < 2:
            return headline
        part = "1 of" if (self.lower, self.upper) in self.pieces else "in"
        return f"{headline} ({part} {len(self.pieces)} pieces)"

    def __repr__(self) -> str:
        return with_warnings(self._headline(), self.warnings)

    def _noting(self, *notes: str) -> "Profile":
        return replace(self, warnings=(*self.warnings, *coded(Code.INTERVAL, notes)))

    def _as_substitute(self) -> "Profile":
        return self._noting(
            "This is the G2 interval. The multinomial one would exclude values of N that fit the "
            "data as well as any, because the full likelihood leans towards small populations."
        )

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


def cut(
    curves: Curves,
    found: Estimate,
    best: float,
    rise: float,
    parameter: str,
    kind: str,
    level: float,
    centre: float,
    shown: Callable[[np.ndarray], np.ndarray],
) -> Profile:
    """The values of one sample whose loss is within `rise` of `best`.

    `centre` is the estimate's position, and `shown` takes positions to the parameter's values.
    """
    problem, cutoff = found.problem, best + rise
    if not problem.model.costly:
        curves.fill(best, rise, _FINE if problem.is_light and not found.bound else _COARSE)
    _, lows, highs = curves.pieces(np.array([best]), rise)
    raw = _reaching(centre, curves, np.column_stack([lows, highs]))
    pieces = tuple((low, high) for low, high in shown(raw).tolist())
    lower, upper, warnings = pieces[0][0], pieces[-1][1], []
    if len(pieces) > 1:
        if problem.is_approximate:
            lower, upper = pieces[np.argmin(np.abs(np.clip(centre, *raw.T) - centre))]
        warnings.append(_describe_pieces(pieces, problem.is_approximate))
    if curves.loss.min() < best - 1e-3 and not problem.is_approximate:
        better = shown(curves.values[np.argmin(curves.loss)])
        warnings.append(f"The model fits better near {parameter} = {better:,.4g} than at this fit.")
    if stalls(curves, np.array([cutoff]))[0]:
        warnings.append("Some fits along this profile did not converge: it may be too narrow.")
    if parameter == "N":
        warnings += without_width(lower, upper)

    crossings = raw[np.isin(raw, [*lows, *highs]) & np.isfinite(raw)]
    values, firsts = np.unique(shown(np.append(curves.values, crossings)), return_index=True)
    zero = problem.saturated_loss if kind == "G2" else 0.0
    return Profile(
        parameter=parameter,
        kind=kind,
        level=level,
        lower=lower,
        upper=upper,
        pieces=pieces,
        values=values,
        deviance=np.append(curves.loss, cutoff + 0 * crossings)[firsts] - zero,
        cutoff=cutoff - zero,
        warnings=coded(Code.INTERVAL, warnings),
        _estimate=float(shown(np.asarray(centre))),
        _has_saturated_model=problem.has_table,
    )


def stalls(curves: Curves, cutoff: np.ndarray) -> np.ndarray:
    """For each sample. A search that stalled gives too high a loss, which matters only just above
    the cut-off."""
    height = curves.loss - cutoff[curves.owner]
    matters = ~curves.points.converged & (height > 0) & (height < NEAR_CUTOFF)
    return np.bincount(curves.owner, matters) > 0


def _reaching(centre: float, curves: Curves, pieces: np.ndarray) -> np.ndarray:
    """An estimate beyond the end of the curve is in the set, even if that end is not."""
    first, last = curves.values[[0, -1]]
    if centre > last and not np.isposinf(pieces).any():
        return np.vstack([pieces, [last, np.inf]])
    if centre < first and not np.isneginf(pieces).any():
        return np.vstack([[-np.inf, first], pieces])
    return pieces


def _describe_pieces(pieces: tuple[tuple[float, float], ...], approximate: bool) -> str:
    listed = "; ".join(f"{low:,.5g} to {high:,.5g}" for low, high in pieces)
    limits = (
        "Too few nodes cause this, so the limits ignore the false breaks and pieces."
        if approximate
        else "The limits span them all."
    )
    return f"The confidence set is in {len(pieces)} pieces: {listed}. {limits}"


def without_curve(parameter: str, kind: str, level: float, at: float) -> Profile:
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
        warnings=coded(Code.INTERVAL, [f"{reason}, so there is no curve to profile."]),
        _estimate=at,
    )
