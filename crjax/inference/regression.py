"""A covariate model bound to its units. Statuses, profiles and refits then work as for a table."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from crjax.data.units import Units
from crjax.inference.problem import Problem, Samples, Solutions, tie
from crjax.inference.unit_criterion import UnitCriterion
from crjax.models.covariates import CovariateModel
from crjax.numerics.arrays import Layout
from crjax.numerics.batching import minimize
from crjax.numerics.compiling import jit_small
from crjax.numerics.newton import TOLERANCE

# Slopes are padded to a multiple of this, so that similar formulas share a kernel.
_SLOPES_TOGETHER = 4


@dataclass(frozen=True, eq=False)
class Regression(Problem):
    model: CovariateModel
    data: Units  # type: ignore[assignment]

    @classmethod
    def of(cls, model: Any, data: Any) -> Any:
        return super().of(
            model, data if isinstance(data, Units) else model.prepare(data).whitened()
        )

    def refined(self) -> "Regression | None":
        model = self.model.refined()
        return None if model is None else self.of(model, self.data)

    @property
    def saturated_loss(self) -> float:
        """There is no table to saturate, so losses are left as they are."""
        return 0.0

    def solve(
        self,
        samples: Samples,
        starts: np.ndarray,
        *,
        unseen: np.ndarray | None = None,
        tolerance: float = TOLERANCE,
        floor: float = TOLERANCE,
        move: bool = True,
        **table_only: Any,
    ) -> Solutions:
        """As for a table, but only in the conditional likelihood or with N - n held."""
        count, tries, size = starts.shape
        criterion, shared = self._compiled
        held = np.full(count, -1.0) if unseen is None else unseen.astype(float)
        # A curve offers each point both its neighbours, which are often one and the same.
        repeats = np.triu((starts[:, :, None] == starts[:, None]).all(axis=3), 1).any(axis=1)
        owner, attempt = np.nonzero(~repeats)
        parts = []
        for jobs in np.array_split(
            np.arange(len(owner)), 1 + len(owner) * len(self.data.cells) // 2**21
        ):
            if jobs.size:
                which = owner[jobs]
                parts.append(
                    minimize(
                        criterion,
                        self._padded(starts[which, attempt[jobs]]),
                        np.column_stack([held[which], samples.tally[which]]),
                        shared,
                        outputs=3,
                        free=(np.arange(criterion.layout.size) < size) & move,
                        scales=self.term_size * samples.n[which],
                        tolerance=tolerance,
                        floor=floor,
                        costly=True,
                    )
                )
        minima = type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))
        ranking = np.full((count, tries), np.inf)
        ranking[~repeats] = 2 * minima.value + ~minima.converged * tie(samples.n[owner])
        best = np.searchsorted(
            owner * tries + attempt, tries * np.arange(count) + ranking.argmin(1)
        )
        return Solutions(
            minima.x[:, :size],
            2 * minima.value,
            minima.outputs[:, 0],
            minima.outputs[:, 1],
            np.maximum(minima.outputs[:, 2], 0) if unseen is None else held[owner],
            minima.jacobian[:, 2, :size],
            minima.hessian[:, :size, :size],
            minima.curvature,
            minima.converged,
        ).take(best)

    def by_cell(self, theta: np.ndarray, direction: np.ndarray | None = None) -> np.ndarray:
        """Rows: each cell's log probability and log odds of being unseen, then the derivatives of
        those along `direction`."""
        criterion, shared = self._compiled
        points = self._padded(np.stack([theta, 0 * theta if direction is None else direction]))
        with jax.enable_x64(True):
            found = jit_small(UnitCriterion.by_cell, static=1)(criterion, *points, shared)
        return np.asarray(found)[:, : len(self.data.cells)]

    def with_records(self, cells: np.ndarray, records: np.ndarray) -> "Regression":
        """The problem for a unit with the covariates of each of `cells`, and these records."""
        data, ones = self.data, np.ones(len(cells), np.int64)
        units = replace(
            data, cells=records, cell_counts=ones, x=data.x[:, cells], offset=data.offset[cells]
        )
        observed = Samples(self.model.tally(records, ones[None]), np.array([float(len(cells))]))
        return replace(
            self, data=units, design=self.model.design(units, records), observed=observed
        )

    def _padded(self, thetas: np.ndarray) -> np.ndarray:
        return np.pad(thetas, [(0, 0), (0, self._compiled[0].layout.size - self.layout.size)])

    @cached_property
    def _compiled(self) -> tuple[UnitCriterion, Any]:
        """The criterion, and what every problem that it solves shares."""
        rows = self.design.rows
        width = _SLOPES_TOGETHER * max(-(-len(rows.x) // _SLOPES_TOGETHER), 1)
        blocks = [block for block in self.layout.blocks if block[0] != "slopes"]
        layout = Layout((*blocks, ("slopes", (width,))))
        rows = rows._replace(x=np.pad(rows.x, [(0, width - len(rows.x)), (0, 0)]))
        model: Any = self.model.traced()
        with jax.enable_x64(True):
            shared = jax.device_put((self.design._replace(rows=rows), len(self.data.cells)))
        return UnitCriterion(model, layout), shared
