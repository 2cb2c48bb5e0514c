"""The exact posterior of an average over graphs, each with its parameters integrated out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self, runtime_checkable

import jax
import numpy as np
from scipy.special import softmax

from crjax.data import Data, Histories
from crjax.numerics import long_sums
from crjax.posterior.size_choice import SizePrior, set_apart, size_prior
from crjax.posterior.size_priors import PowerLaw
from crjax.posterior.size_table import Tabulated

# A graph whose log probability is further than this below the best one's is only bounded.
DEPTH = 100.0
# With a tail that falls more slowly than N to this power, a posterior is as good as improper.
_LEAST_DECAY = 0.1
# A tabulated prior is itself less accurate than this.
_TABULATED_TOLERANCE = 1e-5


class Evidence(Protocol):
    """P(the table | N, graph) for some graphs, up to a common factor."""

    @property
    def names(self) -> np.ndarray: ...

    @property
    def delta(self) -> float: ...

    @property
    def decay(self) -> np.ndarray:
        """For large N, each falls as N^-decay."""

    @property
    def overlaps(self) -> np.ndarray:
        """How much of that comes from the data. With none, they set no limit to N."""

    def __call__(self, unseen: np.ndarray) -> np.ndarray:
        """The logs for each N - n, with a last axis for the graphs."""

    def of(self, graphs: np.ndarray | slice) -> Self: ...


@runtime_checkable
class OverGraphs(Protocol):
    """What a model offers, to be summed here and not sampled."""

    name: str
    has_complete_graph: bool
    """Whether the last graph, under which the data say nothing of N, is among those averaged."""

    def prepare(self, data: Data) -> Histories: ...

    def evidence(self, data: Histories, strength: float = 1.0) -> Evidence:
        """With the prior on the cells raised to the power `strength`."""


@dataclass(frozen=True)
class Average:
    """P(N, graph | the table) is proportional to prior(N) times the evidence."""

    evidence: Evidence
    size: SizePrior
    n: int
    power: float = 1.0
    """To which the prior on N is raised."""
    depth: float = 0.0

    @cached_property
    def sums(self) -> long_sums.Sums:
        edges = np.array([self.size.low, min(self.size.high + 1, long_sums.LAST)])
        # Rounding leaves the log terms an error in proportion to n.
        tolerance = 1e-9 + 1e-13 * self.n
        if isinstance(self.size, Tabulated):
            edges, tolerance = self.size.outline - self.n, _TABULATED_TOLERANCE
        return long_sums.summed(self._log_terms, edges, self._decay, tolerance, self.depth)

    @property
    def is_proper(self) -> bool:
        """Under 1/N it always is."""
        if not isinstance(self.size, PowerLaw) or self._decay is None:
            return True
        return bool(self.size.power + 1 <= self.power or self._decay.min() > _LEAST_DECAY)

    @property
    def probabilities(self) -> np.ndarray:
        return np.asarray(softmax(self.sums.log_totals))

    def quantiles(self, chances: np.ndarray) -> np.ndarray:
        """The least N whose cumulative probability reaches each."""
        return self.n + self.sums.quantiles(chances)

    def of(self, graphs: np.ndarray | slice) -> "Average":
        return replace(self, evidence=self.evidence.of(graphs), depth=0.0)

    @property
    def _decay(self) -> np.ndarray | None:
        if not isinstance(self.size, PowerLaw) or self.size.bounded:
            return None
        return np.asarray(self.evidence.decay - self.size.power + (self.power - 1))

    def _log_terms(self, unseen: np.ndarray) -> np.ndarray:
        sizes = self.n + unseen
        log_prior = np.asarray(self.size.log_prior(sizes))
        if self.power != 1:
            log_prior = log_prior + (self.power - 1) * self.size.lever(sizes)
        logs = self.evidence(unseen)
        logs += log_prior[..., None]
        return logs


def averaged(
    model: OverGraphs, data: Histories, priors: Mapping[str, object] | None
) -> tuple[Average, str]:
    """The posterior, and its prior on N in words."""
    given, others = set_apart(priors)
    for name in others:
        raise ValueError(
            f"The {model.name} model takes a prior for N alone; not for {name!r}. That on the "
            "cells is set by its option delta (--delta)."
        )
    with jax.enable_x64(True):
        size, text = size_prior(given, data)
    evidence = model.evidence(data).of(included(model))
    average = Average(evidence, jax.tree.map(np.float64, size), data.n, depth=DEPTH)
    if not average.is_proper:
        improper = evidence.names[evidence.decay.argmin()]
        is_last = model.has_complete_graph and average.of(slice(-1)).is_proper
        raise ValueError(
            "With a uniform prior on N the posterior is improper, or as good as: under the graph "
            f"{improper} it falls off too slowly as N grows. Use the prior 1/N, or bound it, as "
            f"in Uniform(0, {10 ** len(str(10 * data.n))})"
            + ", or leave out the complete graph with saturated=False (--no-saturated)" * is_last
            + "."
        )
    return average, text


def included(model: OverGraphs) -> slice:
    return slice(None if model.has_complete_graph else -1)
