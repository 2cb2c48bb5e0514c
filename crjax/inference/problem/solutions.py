"""What goes into a search, and what comes out, for a batch."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from crjax.models.contract import Model
from crjax.numerics.arrays import rows_at
from crjax.numerics.solving.newton import Minimum

Index = np.ndarray | slice | int
Count = TypeVar("Count", float, np.ndarray)


class Samples(NamedTuple):
    """Data sets, reduced to what the likelihood needs."""

    tally: np.ndarray
    n: np.ndarray

    @classmethod
    def of(cls, model: Model, cells: np.ndarray, counts: np.ndarray) -> "Samples":
        return cls(np.asarray(model.tally(cells, counts)), 1.0 * counts.sum(axis=1))

    def take(self, index: np.ndarray | slice) -> "Samples":
        n = self.n[index]
        if len(self.n) == 1:  # One tally can be too long to copy for every fit of it.
            return Samples(np.broadcast_to(self.tally, (len(n), self.tally.shape[1])), n)
        return Samples(rows_at(self.tally, index), n)


class Solutions(NamedTuple):
    """A maximum for each sample."""

    theta: np.ndarray
    loss: np.ndarray
    """-2 log likelihood. With N held, it is that of the completed table, less the saturated
    binomial term, so that it lies on one scale with the conditional fit: G2 plus a constant."""
    conditional: np.ndarray
    """The log likelihood given n."""
    log_odds: np.ndarray
    unseen: np.ndarray
    unseen_gradient: np.ndarray
    hessian: np.ndarray
    curvature: np.ndarray
    converged: np.ndarray

    @classmethod
    def of(cls, minima: Minimum[np.ndarray], places: Index) -> "Solutions":
        """With only the coordinates at these places."""
        conditional, log_odds, unseen = minima.outputs.T
        return cls(
            theta=minima.x[:, places],
            loss=2 * minima.value,
            conditional=conditional,
            log_odds=log_odds,
            unseen=np.maximum(unseen, 0),
            unseen_gradient=minima.jacobian[:, 2, places],
            hessian=minima.hessian[:, places][:, :, places],
            curvature=minima.curvature,
            converged=minima.converged,
        )

    @classmethod
    def joining(cls, parts: Sequence["Solutions"]) -> "Solutions":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, index: Index | None) -> "Solutions":
        return Solutions(*(rows_at(field, index) for field in self))

    def put(self, index: np.ndarray, other: "Solutions") -> None:
        for field, values in zip(self, other, strict=True):
            field[index] = values

    def size_direction(self) -> np.ndarray:
        """The covariance of theta with N, for maxima that are curved in every direction."""
        try:
            return np.linalg.solve(self.hessian, self.unseen_gradient[..., None])[..., 0]
        except np.linalg.LinAlgError:
            return np.full_like(self.theta, np.nan)

    def best_of(self, tries: int, n: np.ndarray) -> "Solutions":
        """Of each run of `tries`. One that stalled must beat one that converged by a margin."""
        if tries == 1:
            return self
        ranking = (
            self.loss.reshape(-1, tries) + ~self.converged.reshape(-1, tries) * tie(n)[:, None]
        )
        return self.take(tries * np.arange(len(n)) + ranking.argmin(axis=1))


def tie(n: Count) -> Count:
    """Losses closer than this are equal: it covers the stopping rule and rounding."""
    return 1e-7 + 2e-13 * n
