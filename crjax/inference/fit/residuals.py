"""Cormack's residuals: how a fit misses the number of units with each number of captures."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.status import Status
from crjax.data import Removals, Successes
from crjax.inference.maxima.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Residuals:
    """Observed against fitted numbers of units, by number of captures.

    If units differ more than the model allows, these form a U: too many units are seen once, and
    too many often.

    Attributes:
        captures, observed, fitted: each class, and its units.
        standardised: (observed - fitted) / sqrt(fitted).
        open_ended: whether the last class also holds all greater numbers of captures.
        model: its name.
    """

    model: str
    captures: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray
    standardised: np.ndarray
    open_ended: bool

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The standardised residuals, by number of captures."""
        from crjax.plots.residuals import plot_residuals

        return plot_residuals(self.captures, self.standardised, self.open_ended, self.model, ax)

    def __repr__(self) -> str:
        labels = [*map(str, self.captures[:-1]), f"{self.captures[-1]}{'+' * self.open_ended}"]
        rows = zip(labels, self.observed, self.fitted, self.standardised, strict=True)
        heading = f"{'captures':>8} {'observed':>11} {'fitted':>11} {'residual':>9}"
        return "\n".join([heading, *("{:>8} {:11,d} {:11,.1f} {:9.2f}".format(*r) for r in rows)])


def residuals_by_captures(found: Estimate, name: str) -> Residuals:
    problem, data = found.problem, found.problem.data
    if found.status == Status.NOT_CONVERGED:
        raise ValueError("The fit did not converge, so it has no residuals.")
    if problem.model.partial_likelihood:
        raise ValueError(f"{name} describes only units seen once or twice: no residuals.")
    grouped = problem.model.grouped(found.coordinates, data)
    if grouped is None or isinstance(data, Removals):
        raise ValueError(
            f"The {name} model gives no distribution for the number of captures in these data. "
            "Use fitted() for its residuals cell by cell."
        )
    observed, fitted = grouped.observed.astype(int), data.n * grouped.probabilities
    most = sum(data.trials) if isinstance(data, Successes) else getattr(data, "occasions", None)
    return Residuals(
        model=name,
        captures=np.arange(1, len(observed) + 1),
        observed=observed,
        fitted=fitted,
        standardised=(observed - fitted) / np.sqrt(np.maximum(fitted, 1e-12)),
        open_ended=len(observed) != most,
    )
