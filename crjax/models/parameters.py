"""Parameters as declarations. Coordinates, bounds, priors, formulas and limits follow from them."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import NamedTuple

import numpy as np

from crjax.models import default_priors
from crjax.numerics import special
from crjax.numerics.arrays import Numbers, namespace

_TINY = 1e-30


class Scale(NamedTuple):
    """A way to write a parameter's values so that every real number stands for one."""

    encode: Callable[[Numbers], Numbers]
    decode: Callable[[Numbers], Numbers]


@dataclass(frozen=True, repr=False)
class Range:
    low: float
    high: float
    prior: str
    link: Scale
    """On it, a formula is linear and Wald limits are symmetric."""
    link_prior: str
    chart: Scale
    """The optimiser's. Where a fit often lies at an end, that end is a stationary point of it."""
    shares: bool = False
    """Whether the entries are all but the last of the parts of a whole."""

    def __repr__(self) -> str:
        return f"<from {self.low:g} to {self.high:g}>"


_SAME = Scale(lambda value: value, lambda x: x)


def _exp(x: Numbers) -> Numbers:
    """A search that ran off can end beyond any float."""
    with np.errstate(over="ignore"):
        return namespace(x).exp(x)


_LOG = Scale(lambda value: namespace(value).log(value + _TINY), _exp)
_LOGIT = Scale(special.logit, special.expit)

REAL = Range(-np.inf, np.inf, default_priors.REAL, _SAME, default_priors.REAL, _SAME)
"""Any number."""
POSITIVE = Range(0.0, np.inf, default_priors.RATE, _LOG, default_priors.LOG_RATE, _LOG)
"""Above 0."""
UNIT = Range(0.0, 1.0, default_priors.within(0, 1), _LOGIT, default_priors.REAL, _LOGIT)
"""Between 0 and 1."""

SPREAD = replace(
    POSITIVE, prior=default_priors.SPREAD, chart=Scale(_SAME.encode, lambda x: namespace(x).abs(x))
)
"""A standard deviation. The likelihood is even in it, so its coordinate's sign is free."""
TANGENT = replace(
    SPREAD,
    chart=Scale(lambda value: namespace(value).arctan(value), lambda x: abs(namespace(x).tan(x))),
)
"""One for which infinity is an ordinary point too."""
SQUARE = replace(SPREAD, chart=Scale(lambda value: namespace(value).sqrt(value), lambda x: x**2))
GAP = replace(SPREAD, chart=Scale(special.inverse_softplus, lambda x: namespace(x).logaddexp(0, x)))
SQUARED_SINE = replace(
    UNIT,
    chart=Scale(
        lambda value: namespace(value).arcsin(namespace(value).sqrt(value)),
        lambda x: namespace(x).sin(x) ** 2,
    ),
)
SHARES = replace(UNIT, chart=Scale(special.shares_to_logits, special.logits_to_shares), shares=True)


def between(low: float, high: float) -> Range:
    """For a model that keeps the parameter within these bounds by coordinates of its own."""
    link = Scale(
        lambda value: special.logit((value - low) / (high - low)),
        lambda x: low + (high - low) * special.expit(x),
    )
    return Range(low, high, default_priors.within(low, high), link, default_priors.REAL, _SAME)


class Edge(NamedTuple):
    """An end of a range at which the model is still sound, and what a fit there means."""

    at: float
    within: float
    meaning: str


@dataclass(frozen=True)
class Parameter:
    """One of a model's parameters. Its shape is that of its starting value.

    Args:
        range: REAL, POSITIVE or UNIT.
        prior: the default, as text such as "LogNormal(0, 1)". Without one, the range has its own.
    """

    name: str
    range: Range = REAL
    _: KW_ONLY
    prior: str | None = None
    axes: tuple[str, ...] = ()
    """The names of its dimensions."""
    edge: Edge | None = None
    why_not_held: str | None = None
    is_log_odds_ratio: bool = False


def occasion_effects(name: str = "beta") -> Parameter:
    return Parameter(name, prior=default_priors.OCCASION_EFFECTS, axes=("occasion",))


def interaction(name: str) -> Parameter:
    return Parameter(name, prior=default_priors.INTERACTION)
