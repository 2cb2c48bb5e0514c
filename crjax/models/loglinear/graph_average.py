"""The average over decomposable graphs of Madigan and York (1997)."""

from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from crjax.common.options import require_positive, require_switch
from crjax.data import Data, DataError, Histories
from crjax.data.histories import history_codes
from crjax.models.contract import Model, Options
from crjax.numerics.loglinear.graphs import decomposable
from crjax.numerics.special import log_rising

_LISTS = range(3, 6)
_LEAST_DELTA, _MOST_DELTA = 1e-6, 1e6


class GraphAverage(Model[Histories]):
    """An average over the ways in which 3 to 5 lists can depend on each other. For `sample` only.

    Each decomposable graph of the lists has the same prior weight, and the cells' probabilities
    have a hyper-Dirichlet prior (Madigan and York 1997), as in the R package dga. The posterior
    is summed exactly, with no chain.

    Args:
        delta: the prior count in each of the 2^K cells of K lists. By default, 2^-K.
        saturated: whether to include the complete graph, under which the data say nothing of N.
    """

    name = "graph-average"
    source = "Madigan and York (1997)"
    needs_prior = True
    why_no_formula = "it is summed over one table of the lists. Sample each group apart, with by="

    def __init__(self, *, delta: float | None = None, saturated: bool = True) -> None:
        self.delta = None if delta is None else require_positive("delta", delta)
        self.has_complete_graph = require_switch("saturated", saturated)
        if self.delta is not None and not _LEAST_DELTA <= self.delta <= _MOST_DELTA:
            raise ValueError(
                f"delta must be from {_LEAST_DELTA:g} to {_MOST_DELTA:g}, not {self.delta:g}."
            )

    @property
    def options(self) -> Options:
        return super().options | ({} if self.has_complete_graph else {"saturated": False})

    def __repr__(self) -> str:
        return f"GraphAverage(delta={self.delta}, saturated={self.has_complete_graph})"

    @classmethod
    def suits(cls, data: Data) -> bool:
        return False

    def prepare(self, data: Data) -> Histories:
        lists: Histories = super().prepare(data)
        if lists.occasions not in _LISTS:
            advice = (
                "Two lists cannot show how they depend on each other: use the independence model."
                if lists.occasions < _LISTS[0]
                else "Merge or leave out some, or use crjax.search or the dirichlet-process model."
            )
            raise DataError(
                f"The {self.name} model takes 3 to 5 lists, not {lists.occasions}. {advice}"
            )
        return lists

    def evidence(self, data: Histories, strength: float = 1.0) -> "Evidence":
        """For every graph, the complete one last, with delta multiplied by `strength`."""
        from scipy.special import gammaln

        cells = 2**data.occasions
        delta = strength * (self.delta or 1 / cells)
        sets, codes = np.arange(cells), history_codes(data.matrix)
        margins = np.array([np.bincount(codes & one, data.counts, cells) for one in sets])
        weights = delta * cells / 2 ** np.array([int(one).bit_count() for one in sets])
        seen = gammaln(weights[:, None] + margins[:, 1:]) - gammaln(weights[:, None])
        constants = seen.sum(axis=1) - gammaln(weights) + gammaln(delta * cells)
        graphs = decomposable(data.occasions)
        shifts = weights + margins[:, 0]
        return Evidence(np.array(graphs.names), graphs.powers, constants, shifts, data.n, delta)

    def _no_parameters(self, *_: object, **__: object) -> NoReturn:
        raise ValueError(
            f"The {self.name} model has no parameters of its own, since they are integrated out "
            "of every graph. Use it in crjax.sample, or name one graph, such as '[12,23]'."
        )

    initial = log_prob = setting = _no_parameters


@dataclass(frozen=True)
class Evidence:
    """P(the table | N, graph), up to a factor that is the same for every N and graph.

    It is N! / (N - n)! times the product of M(A) over the cliques, divided by that over the
    separators. M(A) is the Dirichlet-multinomial probability of the margin of the lists A:
    Γ(s) / Γ(s + N) times the product over its cells of Γ(a + count) / Γ(a), where a = delta
    2^(K - |A|) and s = delta 2^K. Only the count of the cell on none of A depends on N.
    """

    names: np.ndarray
    powers: np.ndarray
    constants: np.ndarray
    shifts: np.ndarray
    """For each set of lists, a plus the units seen only on others. The empty set's is s + n."""
    n: int
    delta: float

    def __call__(self, unseen: np.ndarray) -> np.ndarray:
        """The logs for each N - n, with a last axis for the graphs."""
        ratios = log_rising(unseen[..., None] + (self.shifts - 1), self.shifts[0] - self.shifts)
        logs: np.ndarray = (self.constants - ratios) @ self.powers.T
        logs += log_rising(unseen, float(self.n))[..., None]
        return logs

    @property
    def decay(self) -> np.ndarray:
        """For large N, each falls as N^-decay."""
        return np.asarray(self.powers @ (self.shifts[0] - self.shifts) - self.n)

    @property
    def overlaps(self) -> np.ndarray:
        """The part of `decay` that is the data's: the units whose overlap sets a limit to N."""
        weights = (
            self.delta * len(self.shifts) / 2.0 ** np.bitwise_count(np.arange(len(self.shifts)))
        )
        return np.asarray(np.round(self.decay - self.powers @ (weights[0] - weights)))

    def of(self, graphs: np.ndarray | slice) -> "Evidence":
        return replace(self, names=self.names[graphs], powers=self.powers[graphs])
