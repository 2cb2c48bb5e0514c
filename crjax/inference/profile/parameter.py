"""Profiles over a parameter other than N, alone or together with N."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.normal import chi_square_cutoff
from crjax.common.status import Status
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.maxima.mixing import no_parameters
from crjax.inference.problem.held import places_of
from crjax.inference.problem.problem import Problem
from crjax.inference.problem.solutions import Solutions
from crjax.inference.profile.curves import Curves, Effort, Points
from crjax.inference.profile.result import Profile, cut, without_curve
from crjax.inference.profile.size import profile_size
from crjax.inference.profile.walk import Path, Terrain, floor_for, rough_tie, walk
from crjax.numerics.arrays import Layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# For a logit or its spread, this far from 0 is as good as infinite. A larger estimate extends it.
_REACH = 40.0
_GROWTH = 1.5
_GRID_SIZE = 30


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """G2 of the completed table, over N and one parameter.

    Attributes:
        parameter: its name.
        N, values: the grid.
        deviance: `deviance[i, j]` is at `N[i]` and `values[j]`, and is NaN where a fit failed.
    """

    parameter: str
    N: np.ndarray
    values: np.ndarray
    deviance: np.ndarray
    _minimum: float = field(kw_only=True)
    _estimate: tuple[float, float] = field(kw_only=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Joint confidence regions for N and the parameter."""
        from crjax.plots.profiles import plot_surface

        rise = self.deviance - self._minimum
        return plot_surface(self.N, self.values, rise, self.parameter, self._estimate, ax=ax)

    def __repr__(self) -> str:
        return (
            f"<Surface: G2 at {len(self.N)} values of N by {len(self.values)} of {self.parameter}>"
        )


@dataclass(frozen=True)
class _Held:
    """A fit's problem with one more entry held."""

    found: Estimate
    problem: Problem
    position: int

    @classmethod
    def of(cls, found: Estimate, name: str) -> "_Held":
        own = found.problem
        if found.bound:
            raise ValueError(no_parameters(own.model.name, f"only N can be profiled, not {name!r}"))
        position, *others = places_of(own.model, own.data, name)
        if others:
            entries = ", ".join(own.labels[place] for place in (position, *others))
            raise ValueError(f"{name!r} is no parameter of one entry. Choose among: {entries}.")
        if (label := own.labels[position]) in own.fixed:
            raise ValueError(f"{name} is held in this fit, so it has no profile.")
        anywhere = own.params(own.starts[0])
        value = Layout.of(anywhere).flatten(anywhere)[list(found.reported).index(label)]
        return cls(found, Problem.of(own.model, own.given, own.fixed | {label: value}), position)

    @property
    def estimate(self) -> float:
        return self.found.reported[self.problem.labels[self.position]]

    @property
    def bounds(self) -> tuple[float, float]:
        within = self.problem.model.declared(self.problem.layout.owners[self.position]).range
        return within.low, within.high

    def spread(self) -> float:
        """A rough standard error, to place points by."""
        found = self.found
        gradient = found.jacobian[list(found.reported).index(self.problem.labels[self.position])]
        spread = np.sqrt(gradient @ found.covariance() @ gradient)
        largest = max(1, abs(self.estimate))
        if not (np.isfinite(found.N) and np.isfinite(spread)):
            return 1.0
        return float(np.clip(spread, 1e-9 if found.status == Status.OK else 1e-2, largest))

    def start(self, theta: np.ndarray) -> np.ndarray:
        """From a point of the fit's own problem."""
        with np.errstate(all="ignore"):
            start = self.problem.theta(self.found.problem.params(theta))
        return np.where(np.isfinite(start), start, self.problem.starts[0])

    def solve(
        self,
        values: np.ndarray,
        starts: np.ndarray,
        unseen: np.ndarray | None,
        unconditional: bool,
        effort: Effort = Effort.EXACT,
    ) -> Solutions:
        problem, floor = self.problem, floor_for(effort)
        # Unless the fit is a clear one, the given starts may lie at infinity.
        is_clear = self.found.status == Status.OK and not problem.model.multimodal
        is_near = is_clear and effort is Effort.ROUGH
        starts = starts.copy() if is_near else problem.with_own_starts(starts)
        scale = problem.chart.scale(problem.layout.owners[self.position])
        starts[:, :, self.position] = scale.encode(values)[:, None]
        samples = problem.repeated(len(values))
        return problem.solve(
            samples, starts, unseen=unseen, unconditional=unconditional, floor=floor
        )


def profile_parameter(found: Estimate, name: str, level: float) -> Profile:
    held, problem, rise = _Held.of(found, name), found.problem, chi_square_cutoff(level)
    unconditional = found.method != "conditional"
    kind = "multinomial" if unconditional else "G2"
    if found.status == Status.NOT_CONVERGED or problem.data.n == 0:
        return without_curve(name, kind, level, np.nan)

    def solver(_: np.ndarray, values: np.ndarray, starts: np.ndarray, effort: Effort) -> Points:
        unseen = problem.known_unseen(len(values))
        solved = held.solve(values, starts, unseen, unconditional, effort)
        return Points(solved.theta, solved.loss, solved.converged, values * np.nan)

    spread, reach = held.spread(), _REACH
    if found.status == Status.OK:
        reach = max(_REACH, 2 * abs(held.estimate) + 10 * spread)
    low, high = np.clip([[-reach], [reach]], *held.bounds)
    centre, first = np.clip(held.estimate, low, high), np.zeros(1, int)
    anchor = solver(first, centre, held.start(found.theta)[None, None], Effort.EXACT)
    terrain = Terrain.of(problem)
    curves = Curves(solver, rough_tie(problem.observed.n), terrain.smooth, first, centre, anchor)
    path = Path(np.array([spread]), low, high, _GROWTH, lambda *_: np.inf)
    least = np.minimum(anchor.loss, found.solution.loss)
    walk(curves, path, terrain, least=least, rise=rise)
    curves.settle(np.array([terrain.is_rugged or not curves.points.converged.all()]))

    best = float(least[0] if problem.is_approximate else min(least[0], curves.loss.min()))
    within = partial(np.clip, a_min=held.bounds[0], a_max=held.bounds[1])
    result = cut(curves, found, best, rise, name, kind, level, held.estimate, within)
    return result if np.isfinite(found.N) else replace(result, _estimate=np.nan)


def profile_surface(
    conditional: Estimate,
    name: str,
    sizes: Sequence[float] | None,
    values: Sequence[float] | None,
) -> Surface:
    problem = conditional.problem
    held, n = _Held.of(conditional, name), problem.data.n
    if problem.data.complete or conditional.status == Status.NOT_CONVERGED or n == 0:
        cause = "N is known in a complete table" if problem.data.complete else "there is no fit"
        raise ValueError(f"There is no surface over N, because {cause}.")
    size_grid = _default_sizes(conditional) if sizes is None else _grid("N", sizes, n, np.inf)
    # The valley floor: the best parameters at each N, which are also the best starts.
    unseen, samples = size_grid - n, problem.repeated(len(size_grid))
    from_fit = np.broadcast_to(conditional.theta, (len(unseen), 1, problem.layout.size))
    floor = problem.solve(samples, problem.with_own_starts(from_fit), unseen=unseen)
    starts = np.array([held.start(theta) for theta in floor.theta])
    if values is None:
        label = problem.labels[held.position]
        along = [
            replace(conditional, solution=floor.take(row)).reported[label]
            for row in range(len(unseen))
        ]
        value_grid = _default_values(np.array(along), held)
    else:
        value_grid = _grid(name, values, *held.bounds)

    across = len(value_grid)
    held = replace(held, problem=held.problem.for_samples(across * len(unseen)))
    solved = held.solve(
        np.tile(value_grid, len(unseen)),
        starts.repeat(across, axis=0)[:, None],
        unseen.repeat(across),
        unconditional=False,
    )
    deviance = np.where(solved.converged, solved.loss - problem.saturated_loss, np.nan)
    return Surface(
        name,
        size_grid,
        value_grid,
        deviance.reshape(len(unseen), across),
        _minimum=float(conditional.solution.loss - problem.saturated_loss),
        _estimate=(conditional.N, held.estimate),
    )


def _default_sizes(conditional: Estimate) -> np.ndarray:
    n = conditional.problem.data.n
    wide = profile_size(conditional, 0.999, "G2")
    centre = conditional.N if np.isfinite(conditional.N) else wide.lower
    return np.geomspace(wide.lower, max(min(wide.upper, 10 * centre), n + 1), _GRID_SIZE)


def _default_values(floor: np.ndarray, held: _Held) -> np.ndarray:
    margin = np.sqrt(chi_square_cutoff(0.95)) * held.spread()
    low, high = np.clip([floor.min() - margin, floor.max() + margin], *held.bounds)
    return np.linspace(low, high, _GRID_SIZE)


def _grid(name: str, values: Sequence[float], low: float, high: float) -> np.ndarray:
    grid = np.asarray(values, dtype=float)
    if (
        grid.ndim != 1
        or not grid.size
        or not (np.isfinite(grid) & (low <= grid) & (grid <= high)).all()
    ):
        raise ValueError(f"The grid for {name} must be a list of numbers from {low} to {high}.")
    return grid
