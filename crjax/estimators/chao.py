"""Chao's lower bound, which holds however catchability varies, and its variants.

The variants multiply f_1^2 / (2 f_2) by (m - 1) / m. For those with a 2 in their name, m is the
number of occasions. For the others it is the total number of captures, where the factor is so
near 1 that an open-ended class can be counted at its start.
"""

import jax.numpy as jnp

from crjax.data import Data, as_frequencies
from crjax.estimators.contract import (
    NO_SINGLETONS,
    ONLY_BY_CORRECTION,
    Outcome,
    Setup,
    sparse_cases,
)
from crjax.estimators.tally import Tally, poisson_cautions, require_classes, require_occasions
from crjax.numerics.arrays import Numbers


def chao(data: Data, name: str) -> Setup:
    """N = n + f_1^2 / (2 f_2) (Chao 1987)."""
    data = as_frequencies(data, name)
    require_classes(data, 2, name)
    return Setup(_bound, Tally.of(data), {"factor": 1.0}, cautions=poisson_cautions(data))


def chao2(data: Data, name: str) -> Setup:
    """N = n + (t - 1) / t f_1^2 / (2 f_2), on t occasions (Chao 1989)."""
    return Setup(_bound, *_by_occasions(data, name, classes=2))


def bias_corrected(data: Data, name: str) -> Setup:
    """N = n + (S - 1) / S f_1 (f_1 - 1) / (2 (f_2 + 1)) (Chao 2005)."""
    tally, settings, cautions = _by_captures(data, name, classes=2)
    return Setup(_corrected, tally, settings, cautions=cautions)


def bias_corrected2(data: Data, name: str) -> Setup:
    """N = n + (t - 1) / t f_1 (f_1 - 1) / (2 (f_2 + 1))."""
    return Setup(_corrected, *_by_occasions(data, name, classes=2))


def ichao(data: Data, name: str) -> Setup:
    """The bound plus f_3 / (4 f_4) max(f_1 - f_2 f_3 / (2 f_4), 0) (Chiu et al. 2014)."""
    tally, settings, cautions = _by_captures(data, name, classes=4)
    return Setup(_improved, tally, settings | {"outer": 1.0, "inner": 1.0}, cautions=cautions)


def ichao2(data: Data, name: str) -> Setup:
    """As `ichao`, with (t - 3) / t before the added term and (t - 3) / (t - 1) before f_2."""
    tally, settings = _by_occasions(data, name, classes=4)
    t = float(tally.occasions)
    return Setup(_improved, tally, settings | {"outer": (t - 3) / t, "inner": (t - 3) / (t - 1)})


def _by_occasions(data: Data, name: str, classes: int) -> tuple[Tally, dict[str, float]]:
    data = as_frequencies(data, name)
    occasions = require_occasions(data, classes, name)
    require_classes(data, classes, name)
    return Tally.of(data), {"factor": 1 - 1 / occasions}


def _by_captures(
    data: Data, name: str, classes: int
) -> tuple[Tally, dict[str, float], tuple[str, ...]]:
    data = as_frequencies(data, name)
    if data.occasions is not None:
        require_occasions(data, classes, name)
    require_classes(data, classes, name)
    tally = Tally.of(data)
    return tally, {"factor": 1 - 1 / float(tally.total_captures)}, poisson_cautions(data)


def _bound(tally: Tally, factor: Numbers) -> Outcome:
    f1, f2 = tally.f(1), tally.f(2)
    cases = sparse_cases(tally, needs_f2=True)
    return Outcome(factor * f1**2 / (2 * f2), cases, {})


def _corrected(tally: Tally, factor: Numbers) -> Outcome:
    f1, f2 = tally.f(1), tally.f(2)
    cases = ((NO_SINGLETONS, f1 == 0), (ONLY_BY_CORRECTION, f1 == tally.n))
    return Outcome(factor * f1 * (f1 - 1) / (2 * (f2 + 1)), cases, {})


def _improved(tally: Tally, factor: Numbers, outer: Numbers, inner: Numbers) -> Outcome:
    f1, f2, f3, f4 = (tally.f(x) for x in (1, 2, 3, 4))
    # Its authors count an empty fourth class as one unit.
    ratio = f3 / jnp.where(f4 > 0, f4, 1.0)
    bound = _bound(tally, factor)
    added = outer * ratio / 4 * jnp.maximum(f1 - inner * f2 * ratio / 2, 0)
    return bound._replace(unseen=bound.unseen + added)
