"""What a closed-form estimator supplies. Inference derives everything else from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from jax.tree_util import register_static

from crjax.common.formatting import Record
from crjax.common.status import Status
from crjax.estimators.tally import Tally
from crjax.numerics.arrays import Numbers, Tree


@register_static
@dataclass(frozen=True)
class Case:
    """A situation that the user must hear of, and what it does to the result.

    `unbounded` makes N infinite, `not-identified` makes it NaN, and `boundary` makes it n.
    """

    status: Status
    message: str
    keeps_value: bool = False
    """The formula's N stands, but the data set no upper limit."""
    covers_cautions: bool = False
    """The message says what the cautions of a table of counts or catches would say."""


class Outcome(NamedTuple):
    """What a formula returns. Where a case overrides `unseen`, it need not be a number."""

    unseen: Numbers
    cases: tuple[tuple[Case, Any], ...]
    """Each with the condition for it. The first that holds is the one reported."""
    details: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Setup:
    """An estimator applied to checked data and options."""

    formula: Callable[..., Outcome]
    """`formula(counts, **settings)`, in JAX. Its gradient in `counts.units` gives the variance."""
    counts: Tree
    """A named tuple of arrays, whose `units` split the units seen into classes."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Arguments of the kernel, so that new values compile nothing."""
    details: Mapping[str, Any] = field(default_factory=dict)
    cautions: tuple[str, ...] = ()
    limits: Callable[[float, float], tuple[float, float]] | None = None
    """`limits(level, N)`, for an estimator that has a better interval than the default."""


class Line(NamedTuple):
    """The points that an estimate comes from, and the line through them."""

    kind: str
    x: np.ndarray
    y: np.ndarray
    intercept: float
    slope: float
    weights: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Direct:
    """In place of a `Setup`, where the variance and the limits have formulas of their own.

    The figures are already worked out, so nothing is compiled.
    """

    n: int
    """The units known to have been alive at one time."""
    unseen: float
    variance: float
    limits: Callable[[float], tuple[float, float]]
    """`limits(level)`. Inference keeps them above n, and on either side of N."""
    case: Case | None
    details: Mapping[str, Any] = field(default_factory=dict)
    cautions: tuple[str, ...] = ()
    resampled: Setup | str = field(kw_only=True)
    """The same estimator for the bootstrap, or why there is none."""
    line: Line | None = None
    at_level: Callable[[float], tuple[Record, Case | None]] = lambda _: ({}, None)
    """Any details that depend on the level, and any case that they show."""


NOBODY = Case(Status.NOT_IDENTIFIED, "Nothing was caught, which says nothing about N.")
NONE_UNSEEN = Case(
    Status.BOUNDARY,
    "The formula leaves no unit unseen, so the estimate is the number seen. This proves nothing: "
    "the data may be too few, or may not suit this estimator.",
)
NO_SINGLETONS = Case(
    Status.BOUNDARY,
    "No unit was seen exactly once, so the estimate is the number seen. This proves nothing: "
    "units that are much harder to see would leave no trace.",
    covers_cautions=True,
)
NO_RECAPTURES = Case(
    Status.UNBOUNDED, "No unit was seen more than once, so N has no finite estimate."
)
NO_DOUBLETONS = Case(
    Status.UNBOUNDED,
    "No unit was seen exactly twice (f2 = 0) and the formula divides by that count, so it has no "
    "finite estimate. chao-bias-corrected stays finite, as a rough lower bound.",
)
ONLY_BY_CORRECTION = Case(
    Status.BOUNDARY,
    "No unit was seen more than once. Only the bias correction keeps N finite, so read it as a "
    "rough lower bound.",
    keeps_value=True,
)


def sparse_cases(tally: Tally, *, needs_f2: bool = False) -> tuple[tuple[Case, Any], ...]:
    """For a formula that scales f_1 by the recaptures, and perhaps divides by f_2."""
    f1 = tally.f(1)
    cases = (NO_SINGLETONS, f1 == 0), (NO_RECAPTURES, f1 == tally.n)
    return (*cases, (NO_DOUBLETONS, tally.f(2) == 0)) if needs_f2 else cases
