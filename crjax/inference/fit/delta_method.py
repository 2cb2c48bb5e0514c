"""The errors of any figures that depend on a fit's parameters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crjax.inference.maxima.estimate import Estimate

_STEP = 1e-5


class Slopes(NamedTuple):
    """Of some figures, by central differences, with a last axis for theta."""

    found: Estimate
    values: np.ndarray

    @classmethod
    def of(cls, found: Estimate, figures_at: Callable[[np.ndarray], np.ndarray]) -> "Slopes":
        theta, steps = found.theta, _STEP * np.diag(found.problem.free)
        changes = [figures_at(theta + step) - figures_at(theta - step) for step in steps]
        return cls(found, np.stack(changes, axis=-1) / (2 * _STEP))

    def variances(self) -> np.ndarray:
        return np.asarray(np.sum(self.values @ self.found.covariance() * self.values, axis=-1))

    def drifts(self) -> np.ndarray:
        """How fast each figure moves where the maximum is level, which `variances` leave out."""
        return np.asarray(np.linalg.norm(self.values @ self.found.flat_directions(), axis=-1))
