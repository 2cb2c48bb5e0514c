"""The terms in a unit's number of captures that the Mh and Mth log-linear models add."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crjax.data import DataError, as_frequencies
from crjax.models.contract import Arrays, D, Model, Params
from crjax.models.parameters import SQUARE, Edge, Parameter, occasion_effects
from crjax.numerics.arrays import Numbers, namespace

# Where the likelihood is quartic in a coordinate, the optimiser stops about this far from 0.
_ETA_ZERO = 1e-5


class Term(NamedTuple):
    curve: Callable[[np.ndarray], np.ndarray]
    most_occasions: float = np.inf

    def column(self, occasions: int, model: str) -> np.ndarray:
        """The curve at 0..occasions, moved to 0 at 0 and 1 captures and scaled to 1 at 2.

        Its coefficient is then always the log odds ratio of two occasions, among the units
        missed on all the others.
        """
        if occasions > self.most_occasions:
            raise DataError(
                f"The {model} model takes at most {self.most_occasions} occasions, not "
                f"{occasions}: its term doubles with each capture, so the last few would decide "
                "the fit. Use the darroch or gamma form."
            )
        captures = np.arange(occasions + 1.0)
        values = self.curve(captures)
        bend = values - values[0] - captures * (values[1] - values[0])
        return np.asarray(bend / bend[2])


def with_a_full_history(first: Params, column: np.ndarray, n: int) -> Params:
    """A start for the Poisson term, at which about one of n units is seen every time.

    The term is so steep that the likelihood has a cliff there, which a search from 0 cannot scale.
    """
    log_chance = -np.logaddexp(0, -np.broadcast_to(first["beta"], len(column) - 1)).sum()
    return {**first, "lambda": (-np.log(n) - log_chance) / column[-1]}


DARROCH = Term(lambda captures: captures**2 / 2)
POISSON = Term(lambda captures: 2**captures, most_occasions=20)
GAMMA = Term(lambda captures: -np.log(3.5 + captures))


class ChaoTerms(Model[D]):
    """Any heterogeneity makes log h(S) convex. Chao's bound lets it bend everywhere but at S = 1,
    where a bend would only add unseen units.

    Each eta is the square of its coordinate, so the maximum under eta >= 0 is a stationary point.
    """

    bounds_size = True
    parameters: tuple[Parameter, ...] = (
        occasion_effects(),
        Parameter(
            "eta",
            SQUARE,
            edge=Edge(
                0.0,
                _ETA_ZERO,
                "Some terms eta are 0, as is usual in this model. They count in neither df nor "
                "AIC, and the standard error treats them as certain.",
            ),
        ),
    )

    def starts(self, data: D) -> list[Params]:
        first = self.initial(data)
        return [first, {**first, "eta": 0 * first["eta"]}]

    def idle_parameters(self, coordinates: Arrays, data: D) -> list[str]:
        """A term that no unit reaches is 0 too, though the likelihood can barely tell."""
        most_captures = as_frequencies(data, self.name).cells[-1, 0]
        return [
            f"eta{index + 1}"
            for index, root in enumerate(coordinates["eta"])
            if root**2 < _ETA_ZERO or index + 3 > most_captures
        ]


def chao_start(classes: int) -> np.ndarray:
    return np.full(max(classes - 2, 0), 1 / classes**2)


def chao_terms(roots: Numbers, captures: Numbers) -> Numbers:
    hinges = namespace(roots).maximum(captures[:, None] - np.arange(2, len(roots) + 2), 0)
    return (hinges * roots**2).sum(axis=1)
