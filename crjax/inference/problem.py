"""A model bound to a table's cells, ready to be maximised for any counts on them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.data import Data
from crjax.inference import binomial
from crjax.models.base import Model, Params
from crjax.numerics.arrays import Layout
from crjax.numerics.batching import minimize
from crjax.numerics.newton import STRIDE, TOLERANCE

# An approximate likelihood has ripples. Short steps stop at the nearest crest.
_CAUTIOUS_STRIDE = 0.5


class Samples(NamedTuple):
    """A batch of data sets, reduced to what the likelihood needs."""

    tally: np.ndarray
    n: np.ndarray

    def take(self, index: Any) -> "Samples":
        return Samples(self.tally[index], self.n[index])


class Solutions(NamedTuple):
    """A maximum for each of a batch of samples."""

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

    def take(self, index: Any) -> "Solutions":
        return Solutions(*(field[index] for field in self))

    def put(self, index: np.ndarray, other: "Solutions") -> None:
        for field, values in zip(self, other, strict=True):
            field[index] = values


@dataclass(frozen=True)
class Criterion:
    """The function that a kernel minimises, and the key under which it is compiled."""

    model: Model
    layout: Layout
    unconditional: bool = False
    held_block: str | None = None
    """A block given as parameters, not as coordinates, so that one of them can be held."""

    def coordinates(self, x: Any) -> Params:
        given = self.layout.unflatten(x)
        if self.held_block is None:
            return given
        params = {**self.model.decode(given), self.held_block: given[self.held_block]}
        return {**given, self.held_block: self.model.encode(params)[self.held_block]}

    def __call__(self, x: Array, row: Array, design: Any) -> tuple[Array, Array]:
        """`row` is (n, N - n or a negative number when N is not held, *tally)."""
        n, held, tally = row[0], row[1], row[2:]
        if self.model.random_cells:
            return self._of_table(self.coordinates(x), n, held, tally, design)
        conditional, log_odds = self.model.log_likelihood(self.coordinates(x), design, tally)
        if self.unconditional:
            size_term, unseen = binomial.profile_out_size(n, log_odds)
        else:
            size_term = binomial.log_kernel(n, held, jnp.where(held < 0, 0, log_odds))
            size_term = jnp.where(held < 0, 0, size_term)
            unseen = n * jnp.exp(jnp.minimum(log_odds, binomial.LOG_ODDS_CAP))
        return -conditional - size_term, jnp.stack([conditional, log_odds, unseen])

    def _of_table(
        self, coordinates: Params, n: Array, held: Array, tally: Array, design: Any
    ) -> tuple[Array, Array]:
        """N - n is a coordinate. While it is held, the coordinate is only drawn to that value."""
        free, is_held = coordinates["unseen"], held >= 0
        log_unseen = jnp.where(is_held, jnp.log(jnp.maximum(held, 1e-30)), free)
        fit, log_odds = self.model.log_likelihood(
            {**coordinates, "unseen": log_unseen}, design, tally
        )
        unseen = jnp.exp(log_unseen)
        size_term = binomial.log_kernel(n, unseen, log_odds)
        if self.unconditional:
            size_term += binomial.log_choose(n, unseen)
        else:
            pull = (free - jnp.log(jnp.maximum(held, 0.5))) ** 2 / 2
            size_term = jnp.where(is_held, size_term - pull, 0)
        return -fit - size_term, jnp.stack([fit, log_odds, unseen])


@dataclass(frozen=True, eq=False)
class Problem:
    model: Model
    data: Data
    layout: Layout
    design: Any
    starts: np.ndarray
    """The model's starting points, as rows of coordinates."""
    observed: Samples

    @classmethod
    def of(cls, model: Model, data: Any) -> "Problem":
        model = model.for_data(data)
        data = model.prepare(data)
        starts = [model.encode(params) for params in model.starts(data)]
        layout = Layout.of(starts[0])
        observed = Samples(
            model.tally(data.cells, data.cell_counts[None]), np.array([float(data.n)])
        )
        flat_starts = np.array([layout.flatten(start) for start in starts])
        return cls(model, data, layout, model.design(data, data.cells), flat_starts, observed)

    def params(self, theta: np.ndarray) -> Params:
        decoded = self.model.decode(self.layout.unflatten(theta))
        return {name: decoded[name] for name, _ in self.layout.blocks}

    def theta(self, params: Params) -> np.ndarray:
        return self.layout.flatten(self.model.encode(params))

    def check_normalised(self) -> None:
        """Mistakes often vanish at the start, where effects are 0, so look beside it."""
        beside = self.starts[0] + np.random.default_rng(0).normal(0, 0.3, self.layout.size)
        self.model.check_normalised(self.layout.unflatten(beside), self.data)

    def repeated(self, times: int) -> Samples:
        """The observed sample, once for each of several fits."""
        return self.observed.take(np.zeros(times, dtype=int))

    def known_unseen(self, times: int) -> np.ndarray | None:
        """The `unseen` to hold in each of several fits: a complete table's own, or None."""
        return None if self.data.unseen is None else np.full(times, float(self.data.unseen))

    def on_cells(self, cells: np.ndarray) -> "Problem":
        """The problem for samples that are counted on other cells. `observed` becomes empty."""
        nothing = Samples(self.model.tally(cells, np.zeros((0, len(cells)))), np.zeros(0))
        return replace(self, design=self.model.design(self.data, cells), observed=nothing)

    def cross_check(self) -> "Problem | None":
        """The same problem with a different numerical error, or None if it has none."""
        design = self.model.check_design(self.data)
        return None if design is None else replace(self, design=design)

    def refined(self) -> "Problem | None":
        model = self.model.refined()
        return None if model is None else Problem.of(model, self.data)

    def coarsest(self) -> "Problem":
        model = self.model.coarsest()
        return self if model is self.model else Problem.of(model, self.data)

    @property
    def integration_slack(self) -> float:
        """How far a loss may move between this problem and its cross-check."""
        return float(50 * self.model.integration_tolerance(self.data) + tie(self.data.n))

    @property
    def stride(self) -> float:
        return STRIDE if self.model.exact() is None else _CAUTIOUS_STRIDE

    @cached_property
    def term_size(self) -> float:
        return self.model.term_size(self.data)

    @property
    def saturated_loss(self) -> float:
        """The loss of a model that fits every count. G2 is a loss minus this."""
        counts = self.data.cell_counts[self.data.cell_counts > 0]
        return float(-2 * np.sum(counts * np.log(counts / self.data.n)))

    def solve(
        self,
        samples: Samples,
        starts: np.ndarray,
        *,
        unseen: np.ndarray | None = None,
        unconditional: bool = False,
        held: int | None = None,
        tolerance: float = TOLERANCE,
        floor: float = TOLERANCE,
        move: bool = True,
    ) -> Solutions:
        """For each sample, the best of the maxima reached from its starts.

        Args:
            starts: samples by starts by coordinates.
            unseen: N - n for each sample, to fit completed tables.
            unconditional: maximise the full likelihood over N too.
            held: the position of a parameter to keep at its starting value. In `starts` and in
                the result, its block is on the scale of parameters.
            floor: the gain at which even a search on level ground may stop.
            move: if false, only evaluate the starts.
        """
        count, tries, size = starts.shape
        block = None if held is None else self.layout.owners[held]
        sizes = np.full(count, -1.0) if unseen is None else unseen
        minima = minimize(
            Criterion(self.model.traced(), self.layout, unconditional, block),
            starts.reshape(-1, size),
            np.column_stack([samples.n, sizes, samples.tally]).repeat(tries, axis=0),
            self.design,
            outputs=3,
            free=(np.arange(size) != held) & move,
            scales=self.term_size * samples.n.repeat(tries),
            tolerance=tolerance,
            stride=self.stride,
            floor=floor,
            costly=self.model.costly,
        )
        conditional, log_odds, fitted_unseen = minima.outputs.T
        solutions = Solutions(
            theta=minima.x,
            loss=2 * minima.value,
            conditional=conditional,
            log_odds=log_odds,
            unseen=np.maximum(fitted_unseen, 0),
            unseen_gradient=minima.jacobian[:, 2],
            hessian=minima.hessian,
            curvature=minima.curvature,
            converged=minima.converged,
        )
        if tries > 1:
            # A search that stalled must beat one that converged by more than rounding.
            handicap = np.where(minima.converged, 0, tie(samples.n).repeat(tries))
            ranking = (solutions.loss + handicap).reshape(count, tries)
            solutions = solutions.take(tries * np.arange(count) + ranking.argmin(axis=1))
        if unseen is None:
            return solutions
        loss = solutions.loss + 2 * binomial.saturated_log_kernel(samples.n, unseen)
        return solutions._replace(loss=loss, unseen=unseen.astype(float))

    def solve_completed(self, unseen: np.ndarray, starts: np.ndarray) -> Solutions:
        """The observed table completed with each number unseen."""
        if self.model.multimodal:
            starts = self.with_own_starts(starts)
        # Gains far below the integral's own error are not worth a costly model's steps.
        floor = self.integration_slack**2 / 40 if self.model.costly else TOLERANCE
        return self.solve(self.repeated(len(unseen)), starts, unseen=unseen, floor=floor)

    def with_own_starts(self, starts: np.ndarray) -> np.ndarray:
        """The given starts of each sample, followed by the model's."""
        own = np.broadcast_to(self.starts, (len(starts), *self.starts.shape))
        return np.concatenate([starts, own], axis=1)


def tie(n: Any) -> Any:
    """Losses closer than this are equal: it covers the stopping rule and rounding."""
    return 1e-7 + 2e-13 * n
