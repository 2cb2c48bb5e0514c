"""Profiles over a parameter other than N, alone or together with N."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.status import Status
from crjax.inference.best_fit import Estimate
from crjax.inference.curve import Curve, chi_square_cutoff
from crjax.inference.problem import Problem, Solutions, tie
from crjax.inference.profile import (
    STANDARD_ERRORS,
    Profile,
    cut,
    profile_size,
    without_curve,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# For a logit or its spread, this far from 0 is as good as infinite. A larger estimate extends it.
_REACH = 40.0
_GRID_SIZE = 30


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """G2 of the completed table: `deviance[i, j]` holds N at `N[i]`, the other at `values[j]`."""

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
    """Fits of a problem with one parameter held. Its block stays on the scale of parameters."""

    problem: Problem
    position: int

    @classmethod
    def of(cls, problem: Problem, name: str) -> "_Held":
        labels = problem.layout.labels
        if name not in labels and f"{name}2" not in labels and f"{name}1" in labels:
            name = f"{name}1"
        if name not in labels:
            raise ValueError(
                f"The {problem.model.name} model has no parameter {name!r}. It has: "
                f"{', '.join(labels)}."
            )
        if reason := problem.model.why_not_profiled(problem.layout.owners[labels.index(name)]):
            raise ValueError(reason)
        return cls(problem, labels.index(name))

    @property
    def bounds(self) -> tuple[float, float]:
        return self.problem.model.bounds(self.problem.layout.owners[self.position])

    def convert(self, theta: np.ndarray) -> np.ndarray:
        owners = np.array(self.problem.layout.owners)
        natural = self.problem.layout.flatten(self.problem.params(theta))
        return np.where(owners == owners[self.position], natural, theta)

    def solve(
        self, values: np.ndarray, starts: np.ndarray, unseen: np.ndarray | None, unconditional: bool
    ) -> Solutions:
        """From the given starts and from the model's own, since those may lie at infinity."""
        own = np.array([self.convert(start) for start in self.problem.starts])
        starts = replace(self.problem, starts=own).with_own_starts(starts)
        starts[:, :, self.position] = values[:, None]
        samples = self.problem.repeated(len(values))
        return self.problem.solve(
            samples, starts, unseen=unseen, unconditional=unconditional, held=self.position
        )


def profile_parameter(found: Estimate, name: str, level: float) -> Profile:
    held, data = _Held.of(found.problem, name), found.problem.data
    unconditional = found.method != "conditional"
    kind = "multinomial" if unconditional else "G2"
    if found.status == Status.NOT_CONVERGED or data.n == 0:
        return without_curve(found, name, kind, level, np.nan)

    def solver(values: np.ndarray, starts: np.ndarray) -> Solutions:
        unseen = found.problem.known_unseen(len(values))
        return held.solve(values, starts, unseen, unconditional)

    start = held.convert(found.theta)
    low, high = held.bounds
    spread, reach = _spread(held, found), _REACH
    if found.status == Status.OK:
        reach = max(_REACH, 2 * abs(start[held.position]) + 10 * spread)
    ends = max(low, -reach), min(high, reach)
    centre = np.clip(start[[held.position]], *ends)
    first = solver(centre, start[None, None])
    curve = Curve(solver, tie(data.n), centre, first.theta, first.loss)
    for distances in (STANDARD_ERRORS * spread, *np.split(_far_steps(reach), 3)):
        curve.add(np.clip(centre + np.concatenate([-distances, distances]), *ends))
    curve.settle()

    best = float(first.loss[0] if found.problem.model.exact() else curve.loss.min())
    result = cut(
        curve,
        found,
        best=min(best, float(found.solution.loss)),
        excess=lambda values: 0 * values,
        level=level,
        parameter=name,
        kind=kind,
        centre=float(start[held.position]),
        bounds=held.bounds,
    )
    return result if np.isfinite(found.N) else replace(result, _estimate=np.nan)


def profile_surface(
    conditional: Estimate,
    name: str,
    sizes: Sequence[float] | None,
    values: Sequence[float] | None,
) -> Surface:
    problem = conditional.problem
    held, n = _Held.of(problem, name), problem.data.n
    if problem.data.complete or conditional.status == Status.NOT_CONVERGED or n == 0:
        cause = "N is known in a complete table" if problem.data.complete else "there is no fit"
        raise ValueError(f"There is no surface over N, because {cause}.")
    size_grid = _default_sizes(conditional) if sizes is None else _grid("N", sizes, n, np.inf)
    # The valley floor: the best parameters at each N, which are also the best starts.
    unseen, samples = size_grid - n, problem.repeated(len(size_grid))
    from_fit = np.broadcast_to(conditional.theta, (len(unseen), 1, problem.layout.size))
    floor = problem.solve(samples, problem.with_own_starts(from_fit), unseen=unseen)
    starts = np.array([held.convert(theta) for theta in floor.theta])
    if values is None:
        value_grid = _default_values(starts[:, held.position], _spread(held, conditional), held)
    else:
        value_grid = _grid(name, values, *held.bounds)

    across = len(value_grid)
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
        _estimate=(conditional.N, float(held.convert(conditional.theta)[held.position])),
    )


def _spread(held: _Held, found: Estimate) -> float:
    """A rough standard error of the parameter, to place grid points."""
    step = 1e-6 * np.eye(len(found.theta))
    moved = np.array([held.convert(found.theta + row)[held.position] for row in step])
    gradient = (moved - held.convert(found.theta)[held.position]) / 1e-6
    spread = np.sqrt(gradient @ found.covariance() @ gradient)
    largest = max(1.0, abs(held.convert(found.theta)[held.position]))
    return float(np.clip(spread, 1e-9, largest)) if np.isfinite(found.N) else 1.0


def _far_steps(reach: float) -> np.ndarray:
    return np.geomspace(0.1, 2 * reach, 24)


def _default_sizes(conditional: Estimate) -> np.ndarray:
    n = conditional.problem.data.n
    wide = profile_size(conditional, 0.999, "G2")
    centre = conditional.N if np.isfinite(conditional.N) else wide.lower
    return np.geomspace(wide.lower, max(min(wide.upper, 10 * centre), n + 1), _GRID_SIZE)


def _default_values(floor: np.ndarray, spread: float, held: _Held) -> np.ndarray:
    margin = np.sqrt(chi_square_cutoff(0.95)) * spread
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
