"""What the models for frequency counts share: zero truncation, and an open-ended last class."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from crjax.data import Data, Frequencies
from crjax.data.frequencies import class_cells
from crjax.models.cells import Grouped, unconditional_log_prob
from crjax.models.contract import Arrays, Model, Params, Theory
from crjax.numerics.arrays import Numbers, Tree, bucket, pad_rows
from crjax.numerics.special import LOG_ZERO, log1mexp, logsumexp

# The tail of an open-ended class is summed term by term, so its cost grows with its start.
MAX_CENSORING_POINT = 250
# A tail is summed term by term, which keeps its digits, unless more than this lies off the grid.
_OFF_GRID = 1e-11
_NEGLIGIBLE_TAIL = 1e-9
_LISTED_CLASSES = (63, 255, 4095)
_GROUPED_CLASSES = 63


class CountDesign(NamedTuple):
    cells: np.ndarray
    occasions: float
    grid: np.ndarray | None
    """1, 2, ... to well beyond the start of the open-ended class, if there is one."""
    log_orders: np.ndarray
    """For each cell, the log of the number of equally likely records that it stands for."""
    grid_offset: float = 0.0
    table: Tree = None
    """Arrays of the model's own."""


class CountModel(Model[Frequencies]):
    """A distribution for a unit's number of captures. A subclass supplies `given_seen`."""

    data_type = Frequencies
    multimodal = False
    unlimited: ClassVar[bool] = True
    """Whether any number of captures is possible, however many occasions there were."""

    @abstractmethod
    def given_seen(
        self, coordinates: Arrays, captures: Numbers, design: Tree
    ) -> tuple[Numbers, Numbers]:
        """(log P(K = k | K > 0) for each k >= 1, log[p0 / (1 - p0)])."""

    @classmethod
    def suits(cls, data: Data) -> bool:
        return isinstance(data, Frequencies) and data.occasions is None

    def log_prob(self, params: Params, cells: Numbers, *, occasions: int | None = None) -> Numbers:
        """log P(K = k) for each k in `cells`."""
        captures = jnp.asarray(cells, dtype=float)
        template = self.template(params, occasions)
        design = self.design(template, template.cells)
        coordinates = self.encode({name: jnp.asarray(value) for name, value in params.items()})
        log_probs, log_odds = self.given_seen(coordinates, jnp.maximum(captures, 1), design)
        return unconditional_log_prob(captures > 0, log_probs, log_odds)

    def prepare(self, data: Data) -> Frequencies:
        frequencies: Frequencies = super().prepare(data)
        if not frequencies.censored or frequencies.cells[-1, 0] <= MAX_CENSORING_POINT:
            return frequencies
        kept = frequencies.cells[:, 0] < MAX_CENSORING_POINT
        cells = np.vstack([frequencies.cells[kept], [MAX_CENSORING_POINT, 1]])
        counts = frequencies.cell_counts
        return frequencies.with_cells(cells, np.append(counts[kept], counts[~kept].sum()))

    def template(self, params: Params, occasions: int | None) -> Frequencies:
        return self.prepare(Frequencies({1: 1}, occasions=occasions))

    def design(self, data: Frequencies, cells: np.ndarray) -> Tree:
        grid = None
        if cells[:, 1].any():
            start = int(cells[-1, 0])
            grid = np.arange(1.0, bucket(4 * start + 20) + 1)
        padded = pad_rows(cells).astype(float)
        return CountDesign(padded, float(data.occasions or 0), grid, np.zeros(len(padded)))

    def log_likelihood(
        self, coordinates: Arrays, design: Tree, tally: Numbers
    ) -> tuple[Numbers, Numbers]:
        by_class, log_odds = super().log_likelihood(coordinates, design, tally)
        return by_class - jnp.sum(tally * design.log_orders), log_odds

    def log_prob_given_seen(
        self, coordinates: Arrays, design: Tree, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        captures, is_open = cells[:, 0], cells[:, 1] > 0
        if design.grid is None:
            return self.given_seen(coordinates, captures, design)
        wanted = jnp.concatenate([captures, design.grid])
        log_probs, log_odds = self.given_seen(coordinates, wanted, design)
        on_grid, in_tail = log_probs[len(captures) :], design.grid >= captures[-1]
        log_head = logsumexp(jnp.where(in_tail, LOG_ZERO, on_grid))
        by_difference = log1mexp(jnp.minimum(log_head, -_OFF_GRID / 2))
        by_sum = logsumexp(jnp.where(in_tail, on_grid, LOG_ZERO))
        is_long = jnp.exp(by_difference) - jnp.exp(by_sum) > _OFF_GRID
        log_tail = jnp.where(is_long, by_difference, by_sum)
        return jnp.where(is_open, log_tail, log_probs[: len(captures)]), log_odds

    def listed_cells(self, coordinates: Arrays, data: Frequencies) -> np.ndarray:
        """The classes that a repeat of the study could fill, censored as `data` are."""
        if data.censored:
            return data.all_cells()
        for largest in _LISTED_CLASSES:
            cells = class_cells(largest, open_ended=False)
            tail = 1 - np.exp(self.cell_log_probs(coordinates, data, cells)[0]).sum()
            if tail < _NEGLIGIBLE_TAIL:
                return cells
        if tail > 0.5:
            raise ValueError(
                f"Simulating from {self.name} lists each number of captures up to {largest:,}, and "
                "most units would have more. A bootstrap can use resample='buckland-garthwaite'."
            )
        return class_cells(largest + 1, open_ended=True)

    def grouped(self, coordinates: Arrays, data: Frequencies) -> Grouped:
        last = min(_GROUPED_CLASSES, data.possible_cells - 1)
        cells = class_cells(_GROUPED_CLASSES, open_ended=False)
        probabilities = np.exp(self.cell_log_probs(coordinates, data, cells)[0][:last])
        observed = data.units(np.arange(1, last + 1))
        return Grouped(
            np.append(observed, data.n - observed.sum()),
            np.append(probabilities, max(1 - probabilities.sum(), 0)),
            min(self.theory(data)[:2]),
        )

    def term_size(self, data: Frequencies) -> float:
        return mean_captures(data)

    def theory(self, data: Frequencies) -> Theory:
        known, is_endless = super().theory(data), data.occasions is None and not data.censored
        return known._replace(unidentified=None) if is_endless else known


def mean_captures(data: Frequencies) -> float:
    """The mean among the units seen, counting an open-ended class at its start."""
    return float(np.average(data.cells[:, 0], weights=data.cell_counts))
