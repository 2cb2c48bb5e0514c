"""ACE and ICE: coverage estimators with a term for unequal catchability.

Among the rare units, those seen at most `cutoff` times, let D be their number, R their captures,
C the estimated coverage and g^2 the squared coefficient of variation of catchability. Then
N = n - D + (D + f_1 g^2) / C (Chao and Lee 1992; Lee and Chao 1994).
"""

import jax.numpy as jnp

from crjax.common.options import require_whole
from crjax.common.status import Status
from crjax.data import Data, Frequencies, as_frequencies
from crjax.estimators.contract import Case, Outcome, Setup, sparse_cases
from crjax.estimators.tally import (
    Tally,
    known_classes,
    poisson_cautions,
    require_classes,
    require_occasions,
)
from crjax.numerics.arrays import Numbers

_CUTOFF = 10
_NO_COVERAGE = Case(
    Status.UNBOUNDED,
    "Every unit up to the cutoff was seen exactly once, so the coverage is 0 and N has no finite "
    "estimate. Raise cutoff=, or use chao-bias-corrected.",
)


def ace(data: Data, name: str, *, cutoff: int | None = None) -> Setup:
    """C = 1 - f_1 / R and g^2 = max(D / C sum x (x - 1) f_x / (R (R - 1)) - 1, 0)."""
    data = as_frequencies(data, name)
    settings = {"cutoff": _cutoff(data, cutoff, name), "factor": 1.0, "doubles": 0.0}
    return Setup(_formula, Tally.of(data), settings, cautions=poisson_cautions(data))


def ice(data: Data, name: str, *, cutoff: int | None = None) -> Setup:
    """As `ace` on t occasions: f_1 / R is multiplied by f_1 / (f_1 + 2 f_2 / (t - 1)), and the
    sum by t / (t - 1)."""
    data = as_frequencies(data, name)
    t = require_occasions(data, 2, name)
    settings = {
        "cutoff": _cutoff(data, cutoff, name),
        "factor": t / (t - 1),
        "doubles": 2 / (t - 1),
    }
    return Setup(_formula, Tally.of(data), settings)


def _cutoff(data: Frequencies, cutoff: int | None, name: str) -> int:
    if cutoff is None:
        cutoff = int(max(2, min(_CUTOFF, known_classes(data))))
    cutoff = require_whole("cutoff", cutoff, least=2, most=10**12)
    require_classes(data, cutoff, f"{name} with cutoff = {cutoff}")
    return cutoff


def _formula(tally: Tally, cutoff: Numbers, factor: Numbers, doubles: Numbers) -> Outcome:
    f1, x, rare = tally.f(1), tally.captures, tally.up_to(cutoff)
    units, captures, pairs = rare.sum(), (x * rare).sum(), (x * (x - 1) * rare).sum()
    missed = f1 / captures * f1 / (f1 + doubles * tally.f(2))
    coverage = 1 - missed
    variation = jnp.maximum(units / coverage * factor * pairs / (captures * (captures - 1)) - 1, 0)
    cases = (*sparse_cases(tally), (_NO_COVERAGE, f1 == units))
    details = {"cutoff": cutoff, "coverage": coverage, "cv": jnp.sqrt(variation)}
    return Outcome((units * missed + f1 * variation) / coverage, cases, details)
