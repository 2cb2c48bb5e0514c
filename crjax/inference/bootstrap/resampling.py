"""Resampled tables, as sufficient statistics.

A CPU draws them with NumPy, whose multinomial costs the same however many units there are, and
has nothing to compile. An accelerator draws its own, where it also solves them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import jax
import numpy as np

from crjax.inference.bootstrap.on_device import draw_counts
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.problem.problem import Problem
from crjax.inference.problem.solutions import Samples
from crjax.models.cells import FEW_CELLS, Draw
from crjax.models.contract import SharedEffects
from crjax.numerics.arrays import Tree
from crjax.numerics.running import devices
from crjax.numerics.special import expit

SCHEMES = ("buckland-garthwaite", "parametric", "conditional")

# Picking this many units costs about as much as one cell of a multinomial draw.
_UNITS_PER_DRAW = 8
# BLAS shares a larger product among threads, which would spin against the solver's.
_ONE_THREAD = 2**18
# JAX's binomial takes differences of logarithms, which lose their digits in a vast population.
_MOST_ON_DEVICE = 1e11


@dataclass(frozen=True, eq=False)
class Resampler:
    """Replicate i depends on the seed and on i alone, however the replicates are grouped."""

    problem: Problem
    """On the cells that the resampled tables use."""
    seed: int
    population: float | None
    """The units to draw, seen or not. None holds n fixed."""
    seen_chance: float
    cells: np.ndarray
    probabilities: np.ndarray
    draw_units: Draw | None = None
    """Replaces `probabilities` when there are too many cells to list."""
    unit_cells: np.ndarray | None = None
    """The cell of each observed unit. Replaces `probabilities` when cells hold few units."""
    draw_table: Callable[[np.random.Generator, int], np.ndarray] | None = None
    """Draws a whole population over `cells`, when its units are not independent."""
    has_own_solver: bool = False
    """Whether the tables go to a solver in NumPy."""

    @classmethod
    def of(cls, found: Estimate, scheme: str, seed: int) -> "Resampler":
        problem, size = found.problem, found.N
        data, model = problem.data, problem.model
        cells, probabilities, draw_units = data.cells, data.cell_counts / max(data.n, 1), None
        seen_chance, unit_cells, draw_table = data.n / size, None, None
        if scheme == "parametric":
            coordinates = found.coordinates
            seen_chance = float(expit(-found.solution.log_odds))
            if isinstance(model, SharedEffects) and np.isfinite(size):
                like = model.population(coordinates, data)
                cells, draw_table = data.all_cells(), partial(model.draw_table, coordinates, like)
            elif data.possible_cells > FEW_CELLS and model.has_fixed_tally:
                draw_units = model.sampler(coordinates, data)
            else:
                cells = model.listed_cells(coordinates, data)
                probabilities = model.cell_probabilities(coordinates, data, cells)
                problem = problem.on_cells(cells)
        elif 0 < data.n <= _UNITS_PER_DRAW * len(cells):
            unit_cells = np.repeat(np.arange(len(cells)), data.cell_counts)
        population = None if scheme == "conditional" else size
        return cls(
            problem,
            seed,
            population,
            seen_chance,
            cells,
            probabilities,
            draw_units,
            unit_cells,
            draw_table,
            found.bound is not None,
        )

    @property
    def block_size(self) -> int:
        return 1 if self.draw_units else stream_length(len(self.cells))

    @property
    def is_on_device(self) -> bool:
        is_plain = self.draw_units is None and self.draw_table is None and not self.has_own_solver
        is_countable = (self.population or self.problem.data.n) < _MOST_ON_DEVICE
        is_small = len(self.cells) <= FEW_CELLS and self.problem.is_in_lanes
        return devices.is_accelerator() and is_plain and is_countable and is_small

    @property
    def width(self) -> int:
        """The numbers that a batch holds for each replicate."""
        return max(self.problem.observed.tally.shape[1], len(self.cells) * self.is_on_device)

    def draw(self, start: int, stop: int) -> Samples:
        if self.is_on_device:
            return self._on_device(start, stop)
        first, size = start // self.block_size, self.block_size
        blocks = [self._block(index) for index in range(first, -(-stop // size))]
        joined = Samples(*map(np.concatenate, zip(*blocks, strict=True)))
        return joined.take(slice(start - first * size, stop - first * size))

    def _on_device(self, start: int, stop: int) -> Samples:
        law = (self.problem.data.n, 1.0)
        law = law if self.population is None else (round(self.population), self.seen_chance)
        with jax.enable_x64(True):
            counts = draw_counts(self.seed, start, stop - start, *law, self.probabilities)
            drawn: Tree = self.problem.model.tally(self.cells, counts), counts.sum(axis=1)
        return Samples(*drawn)

    def _block(self, index: int) -> Samples:
        rng = np.random.default_rng([self.seed, index])
        seen = self._seen(rng)
        if self.draw_table is not None:
            size = round(min(self.population or 0, 2**62))
            counts = np.array([self.draw_table(rng, size) for _ in seen])
            cells, seen = self.cells, counts.sum(axis=1)
        elif self.draw_units is not None:
            cells, counts = self.draw_units(rng, int(seen[0]))
        elif self.unit_cells is not None:
            cells, counts = self.cells, _pick_units(rng, seen, self.unit_cells, len(self.cells))
        else:
            cells, counts = self.cells, rng.multinomial(seen, self.probabilities)
        if self._of_one_unit is not None:
            return Samples((1.0 * counts) @ self._of_one_unit, 1.0 * seen)
        tally = self.problem.model.tally(cells, np.atleast_2d(counts))
        return Samples(np.asarray(tally), 1.0 * seen)

    @cached_property
    def _of_one_unit(self) -> np.ndarray | None:
        """The tally of a unit in each cell, if a block's product with it is small."""
        cells = len(self.cells)
        work = max(self.block_size, cells) * cells * self.problem.observed.tally.shape[1]
        if self.draw_units or work > _ONE_THREAD:
            return None
        return np.asarray(self.problem.model.tally(self.cells, np.eye(cells)))

    def _seen(self, rng: np.random.Generator) -> np.ndarray:
        n = self.problem.data.n
        if self.population is None:
            return np.full(self.block_size, n)
        return draw_seen(rng, n, self.population, self.seen_chance, self.block_size)


def stream_length(cells: int) -> int:
    """Replicates drawn from one random stream. It is set by the data, so it never varies."""
    return int(np.clip(2**18 // cells, 1, 256))


def draw_seen(
    rng: np.random.Generator, n: float, population: float, chance: float, count: int
) -> np.ndarray:
    """How many units of the population are seen, in each of `count` replicates."""
    if not population < 2**62:
        # Without a finite N, take the limit of the binomial as N grows.
        return rng.poisson(n, count)
    return rng.binomial(round(population), chance, count)


def _pick_units(
    rng: np.random.Generator, seen: np.ndarray, unit_cells: np.ndarray, cells: int
) -> np.ndarray:
    """Counts by cell, for tables of `seen[i]` units picked with replacement."""
    picked = unit_cells.take(rng.integers(len(unit_cells), size=seen.sum()))
    picked += np.repeat(cells * np.arange(len(seen)), seen)
    return np.bincount(picked, minlength=cells * len(seen)).reshape(-1, cells)


def leave_one_out(problem: Problem) -> Iterator[Samples]:
    """For each observed cell, the table with one of its units removed."""
    data, model = problem.data, problem.model
    rows = len(data.cells)
    step = 256
    for first in range(0, rows, step):
        count = min(step, rows - first)
        if model.has_fixed_tally:
            removed = model.tally(data.cells[first : first + count], np.eye(count))
        else:
            removed = model.tally(data.cells, np.eye(count, rows, first))
        # An empty cell has no unit to remove. Its table is left whole, and has no weight.
        units = np.minimum(data.cell_counts[first : first + count], 1.0)
        yield Samples(problem.observed.tally - units[:, None] * removed, data.n - units)
