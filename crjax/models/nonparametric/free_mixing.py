"""The contract for a mixture whose mixing distribution is left free.

The methods here run in NumPy for the search, and in JAX for `log_prob` and `objective`.
"""

from abc import abstractmethod
from copy import copy
from typing import NamedTuple

import numpy as np

from crjax.models.contract import Arrays, D, Model, Params, Theory
from crjax.models.default_priors import Priors, order_of, shares
from crjax.models.parameters import POSITIVE, UNIT, Parameter, occasion_effects
from crjax.numerics.arrays import Numbers, namespace
from crjax.numerics.special import logsumexp

REMOTE = 25.0
"""Odds of exp(this) stand for certainty."""
_MOST_POINTS_AT_FIRST = 6


class Classes(NamedTuple):
    """The groups of cells that the mixing distribution cannot tell apart."""

    cells: Numbers
    occasions: float


class MixingModel(Model[D]):
    """Each unit has a point on the line, which sets how catchable it is.

    The coordinates are `points`, the log of each `weight`, and perhaps occasion effects `beta`.
    A tally holds the count of each class, and then the total that goes with each beta.
    """

    name = "npmle"
    bounds_size = True
    default_draws = 2500
    parameters = (
        occasion_effects(),
        Parameter("mean", POSITIVE),
        *(Parameter(name, UNIT) for name in ("weight", "p", "p_first")),
    )
    point: str
    """The name of the parameter that holds the points."""

    def __init__(self, floor: float | None) -> None:
        self.floor = floor
        self._points: int | None = None

    @abstractmethod
    def kernel(self, points: Numbers, beta: Numbers, classes: Classes) -> tuple[Numbers, Numbers]:
        """(log P(class | seen), points by classes; each point's log odds of being unseen).

        With occasion effects, the first is for one cell of the class, and leaves out beta . y.
        """

    @abstractmethod
    def span(self, beta: np.ndarray, classes: Classes) -> np.ndarray:
        """Points from never seen to always seen, between which the kernel changes little."""

    @abstractmethod
    def point_at(self, chance: float, beta: Numbers, classes: Classes) -> Numbers:
        """The point at which the capture probability is `chance`."""

    def beta_start(self, data: D) -> np.ndarray:
        return np.empty(0)

    def expected_totals(
        self, points: np.ndarray, units: np.ndarray, beta: np.ndarray, classes: Classes
    ) -> np.ndarray:
        """What the totals would be if beta were best, given the `units` by point and class."""
        return np.empty(0)

    def grid(self, beta: np.ndarray, classes: Classes) -> np.ndarray:
        points = self.span(beta, classes)
        if self.floor is None:
            return points
        least = self.point_at(self.floor, beta, classes)
        return np.concatenate(
            [[least], points[points > least + 1e-4], [max(least, points[-1]) + 1]]
        )

    def with_points(self, count: int) -> "MixingModel":
        finite = copy(self)
        finite._points = count
        return finite

    def coordinates(self, points: np.ndarray, log_weights: np.ndarray, beta: np.ndarray) -> Arrays:
        return {**({"beta": beta} if len(beta) else {}), self.point: points, "weight": log_weights}

    def initial(self, data: D) -> Params:
        classes, beta = self.design(data, data.cells), self.beta_start(data)
        count = self._points or min(self._class_count(data) // 2 + 1, _MOST_POINTS_AT_FIRST)
        grid = self.grid(beta, classes)
        modes = grid[self.kernel(grid, beta, classes)[0].argmax(axis=0)]
        low = max(grid[0] + 0.5, self.point_at(0.5 / (1 + classes.occasions), beta, classes))
        high = min(modes.max(), self.point_at(0.8, beta, classes) if classes.occasions else np.inf)
        points = np.linspace(low, max(high, low + 1), count)
        return self.decode(self.coordinates(points, -np.arange(count, dtype=float), beta))

    def starts(self, data: D) -> list[Params]:
        return [self.initial(data)]

    def check_params(self, params: Params, data: D) -> dict[str, Numbers]:
        checked = Model.check_params(
            self.with_points(np.size(params.get("weight", 0))), params, data
        )
        if not abs(checked["weight"].sum() - 1) < 1e-6:
            raise ValueError(f"The weights must sum to 1, not {checked['weight'].sum():.6g}.")
        return checked

    def encode(self, params: Arrays) -> dict[str, Numbers]:
        weight = params["weight"]
        return super().encode(params) | {"weight": namespace(weight).log(weight + 1e-300)}

    def decode(self, coordinates: Arrays) -> dict[str, Numbers]:
        logs = coordinates["weight"]
        return super().decode(coordinates) | {"weight": namespace(logs).exp(logs - logsumexp(logs))}

    def priors(self, data: D) -> Priors:
        return super().priors(data) | {"weight": shares(np.size(self.initial(data)["weight"]))}

    def from_priors(self, drawn: Arrays) -> dict[str, Numbers]:
        order = order_of(drawn[self.point])
        return {**drawn, self.point: drawn[self.point][order], "weight": drawn["weight"][order]}

    def posterior_caveats(self, data: D) -> list[str]:
        points = np.size(self.initial(data)["weight"])
        floored = " A point drawn below the floor counts as on it." * (self.floor is not None)
        return [
            f"This is a mixture of {points} points under a prior, not the nonparametric bound. "
            f"The data set no upper limit for it: only a prior or a floor does.{floored}"
        ]

    def by_class(self, coordinates: Arrays, classes: Classes) -> tuple[Numbers, Numbers]:
        """The two results of `kernel` for the whole mixture."""
        points, beta = coordinates[self.point], coordinates.get("beta", np.empty(0))
        xp = namespace(points)
        if self.floor is not None:
            points = xp.maximum(points, self.point_at(self.floor, beta, classes))
        log_probs, log_odds = self.kernel(points, beta, classes)
        log_shares = coordinates["weight"] - xp.logaddexp(0, log_odds)
        log_shares = log_shares - logsumexp(log_shares)
        return logsumexp(log_shares[:, None] + log_probs, axis=0), logsumexp(log_shares + log_odds)

    def tally(self, cells: np.ndarray, counts: Numbers) -> Numbers:
        return 1.0 * counts

    def log_likelihood(
        self, coordinates: Arrays, design: Classes, tally: Numbers
    ) -> tuple[Numbers, Numbers]:
        log_probs, log_odds = self.by_class(coordinates, design)
        natural = namespace(log_probs).append(log_probs, coordinates.get("beta", log_probs[:0]))
        return (natural * tally).sum(), log_odds

    def log_prob_given_seen(
        self, coordinates: Arrays, design: Classes, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        return self.by_class(coordinates, design._replace(cells=cells))

    def cell_log_probs(
        self, coordinates: Arrays, data: D, cells: np.ndarray
    ) -> tuple[np.ndarray, float]:
        design = self.design(data, cells)
        log_probs, log_odds = self.log_prob_given_seen(coordinates, design, cells)
        return np.asarray(log_probs), float(log_odds)

    def theory(self, data: D) -> Theory:
        params = self.initial(data)
        mixing = min(
            2 * np.size(params["weight"]) - 1, self._class_count(data) - (not data.complete)
        )
        size = mixing + max(np.size(params.get("beta", np.empty(0))) - 1, 0)
        return super().theory(data)._replace(parameters=size, ceiling=size)

    def _class_count(self, data: D) -> int:
        return int(data.possible_cells)
