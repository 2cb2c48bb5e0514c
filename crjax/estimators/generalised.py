"""Turing's and Chao's estimators for gamma-mixed Poisson counts (Böhning et al. 2013).

kappa is the shape of the gamma. The formulas use 1 / kappa, which is 0 for a plain Poisson.
"""

from dataclasses import replace

import jax.numpy as jnp

from crjax.common.options import require_positive
from crjax.common.status import Status
from crjax.data import Data, as_frequencies
from crjax.estimators.contract import Case, Outcome, Setup, sparse_cases
from crjax.estimators.poisson import from_total, odds_unseen
from crjax.estimators.ratio_regression import fit_line
from crjax.estimators.tally import Tally, poisson_cautions, require_classes
from crjax.numerics.arrays import Numbers

_NO_LINE = Case(
    Status.NOT_IDENTIFIED,
    "The ratio plot has fewer than two points, so kappa cannot be estimated. Give kappa=, or use "
    "chao.",
)
_FALLING = Case(
    Status.NOT_IDENTIFIED,
    "The line through the ratio plot falls, so kappa is not positive and there is no finite "
    "estimate: gamma heterogeneity would make it rise. Use turing or chao.",
)
_NO_INTERCEPT = Case(
    Status.UNBOUNDED,
    "The line through the ratio plot meets the axis at or below 0, so kappa is not positive and "
    "there is no finite estimate: N grows without limit as kappa falls to 0. chao gives a lower "
    "bound.",
)
_WEAK_INTERCEPT = Case(
    Status.OK,
    "The intercept of the ratio plot is within two standard errors of 0. So kappa could be 0, and "
    "N has no upper limit.",
    keeps_value=True,
)


def generalised_turing(
    data: Data, name: str, *, kappa: float | None = None, total_captures: int | None = None
) -> Setup:
    """N = n / (1 - (f_1 / S)^(kappa / (kappa + 1))) (equation 7)."""
    settings = _settings(kappa)
    return replace(from_total(_turing, data, name, total_captures), settings=settings)


def _turing(tally: Tally, kappa: Numbers) -> Outcome:
    f1 = tally.f(1)
    inverse, cases, details = _inverse_shape(tally, kappa)
    unseen = tally.n * odds_unseen(jnp.log(tally.total_captures / f1) / (1 + inverse))
    return Outcome(unseen, sparse_cases(tally) + cases, details)


def generalised_chao(data: Data, name: str, *, kappa: float | None = None) -> Setup:
    """N = n + (1 + 1 / kappa) f_1^2 / (2 f_2)."""
    settings = _settings(kappa)
    data = as_frequencies(data, name)
    require_classes(data, 2, name)
    return Setup(_chao, Tally.of(data), settings, cautions=poisson_cautions(data))


def _chao(tally: Tally, kappa: Numbers) -> Outcome:
    f1, f2 = tally.f(1), tally.f(2)
    inverse, cases, details = _inverse_shape(tally, kappa)
    sparse = sparse_cases(tally, needs_f2=True)
    return Outcome((1 + inverse) * f1**2 / (2 * f2), sparse + cases, details)


def _settings(kappa: float | None) -> dict[str, float | None]:
    return {"kappa": None if kappa is None else require_positive("kappa", kappa)}


def _inverse_shape(
    tally: Tally, kappa: Numbers
) -> tuple[Numbers, tuple[tuple[Case, Numbers], ...], dict[str, Numbers]]:
    """1 / kappa, as given or from the regression, whose error then enters that of N."""
    if kappa is not None:
        return 1 / kappa, (), {"kappa": kappa}
    line = fit_line(tally)
    no_line = line.used.sum() < 2
    cases = (
        (_NO_LINE, no_line),
        (_FALLING, line.slope < 0),
        (_NO_INTERCEPT, line.intercept <= 0),
        (_WEAK_INTERCEPT, line.intercept < 2 * line.intercept_se),
    )
    fit = {"kappa": line.intercept / line.slope, "intercept": line.intercept, "slope": line.slope}
    details = {name: jnp.where(no_line, jnp.nan, value) for name, value in fit.items()}
    return line.slope / line.intercept, cases, details
