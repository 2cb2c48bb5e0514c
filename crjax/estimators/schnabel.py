"""Several samples, each of C units with R recaptures, while M marks were at large.

The share R / C should rise with M along a line through the origin, whose slope is 1 / N.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf, nan

import numpy as np

from crjax.common.formatting import plural
from crjax.common.options import check_choice
from crjax.data import BatchMarks, Data, DataError
from crjax.data.cautions import FEW_RECAPTURES
from crjax.estimators.contract import NONE_UNSEEN, Case, Direct, Line
from crjax.estimators.scatter import TOO_NEAT, Error, is_too_neat
from crjax.estimators.totals import (
    FINITE_BY_CORRECTION,
    NO_CHANCE_TO_RECAPTURE,
    NONE_RECAPTURED,
    as_marks,
    death_cautions,
    poisson_limits,
    quotient,
)

INTERVALS = ("poisson", "normal")
_MANY_RECAPTURES = 50
_FEW_SAMPLES = 4
_NO_BOOTSTRAP = (
    "This estimator has no bootstrap. The independence model has the same assumptions: use "
    'crjax.fit(data, "independence").bootstrap().'
)


def schnabel(data: Data, name: str, *, interval: str | None = None) -> Direct:
    """N = sum C M / sum R, where 1 / N has the variance sum R / (sum C M)^2."""
    return _weighted_mean(data, name, 0, interval)


def schnabel_chapman(data: Data, name: str, *, interval: str | None = None) -> Direct:
    """Schnabel's, with 1 added to sum R in the estimate, the variance and the limits."""
    return _weighted_mean(data, name, 1, interval)


def schumacher_eschmeyer(data: Data, name: str) -> Direct:
    """N = sum C M^2 / sum R M: least squares with weights C, and Student's limits for 1 / N."""
    marks = _one_population(data, name)
    marked, caught, again = _informative(marks)
    if len(marked) < 2:
        raise DataError(
            f"{name} needs at least 2 samples taken while there were marks at large, not "
            f"{len(marked)}. For one, use chapman."
        )
    weight, df = caught @ marked**2, len(marked) - 1
    slope = float(again @ marked / weight)
    error = Error(np.sum((again - slope * caught * marked) ** 2 / caught) / df / weight, df)
    shares, sampled = np.minimum(slope * marked, 1), np.minimum(slope * caught, 1)
    spread = caught * shares * (1 - shares) * (1 - sampled)
    by_chance, cautions = Error(spread @ marked**2 / weight**2, None), []
    if is_too_neat(error, by_chance):
        error, cautions = by_chance, [TOO_NEAT]
    limits = partial(_inverted, slope, error)
    if not slope:
        limits = partial(_poisson, caught @ marked, 0, 0)
    return _result(data, marks, slope, error.variance, limits, cautions)


def _weighted_mean(data: Data, name: str, correction: int, interval: str | None) -> Direct:
    marks = _one_population(data, name)
    marked, caught, again = _informative(marks)
    exposure, recaptures, cautions = float(caught @ marked) or nan, float(again.sum()), []
    usual = "poisson" if recaptures < _MANY_RECAPTURES else "normal"
    check_choice("interval", kind := str(interval or usual).lower(), INTERVALS)
    slope = (recaptures + correction) / exposure
    error = Error(slope / exposure, len(marked))
    limits = partial(_inverted, slope, error)
    if kind == "poisson" or not recaptures:
        kind, limits = "poisson", partial(_poisson, exposure, recaptures, correction)
    elif usual == "poisson":
        cautions = [f"With under {_MANY_RECAPTURES} recaptures, prefer the poisson interval."]
    elif len(marks.caught) < _FEW_SAMPLES:
        cautions = ["With so few samples the normal interval is very wide. Prefer the poisson one."]
    result = _result(data, marks, slope, error.variance, limits, cautions)
    return replace(result, details={"interval": kind})


def _one_population(data: Data, name: str) -> BatchMarks:
    marks = as_marks(data, name)
    marks._require_one_population(name)
    return marks


def _informative(marks: BatchMarks) -> np.ndarray:
    """M, C and R of the samples that could have held a recapture."""
    columns = np.array([marks.marked, marks.caught, marks.recaptured], float)
    return np.asarray(columns[:, (marks.marked > 0) & (marks.caught > 0)])


def _poisson(
    exposure: float, recaptures: float, correction: int, level: float
) -> tuple[float, float]:
    least, most = poisson_limits(recaptures, level)
    return exposure / (most + correction), quotient(exposure, least + correction)


def _inverted(slope: float, error: Error, level: float) -> tuple[float, float]:
    reach = error.reach(level)
    return 1 / (slope + reach), quotient(1, slope - reach)


def _result(
    data: Data,
    marks: BatchMarks,
    slope: float,
    variance: float,
    limits: Callable[[float], tuple[float, float]],
    cautions: list[str],
) -> Direct:
    """From the estimate of 1 / N, and its variance."""
    marked, caught, again = _informative(marks)
    n, recaptures = int(np.max(marks.marked + marks._new)), int(again.sum())
    size = quotient(1, slope)
    case: Case | None = None
    if not len(marked):
        size, case = nan, NO_CHANCE_TO_RECAPTURE
    elif not recaptures:
        size, case = max(size, n), NONE_RECAPTURED if size == inf else FINITE_BY_CORRECTION
    elif size <= n * (1 + 1e-12):
        size, case = n, NONE_UNSEEN
    if data is marks and 0 < recaptures < FEW_RECAPTURES:
        few = plural(recaptures, "recapture")
        cautions = [f"With only {few}, the estimate is unstable and may be biased.", *cautions]
    return Direct(
        n,
        size - n,
        variance * size**4 if n < size < inf else nan,
        (lambda _: (n, inf)) if case is NONE_UNSEEN else limits,
        case,
        cautions=(*death_cautions(marks, two_samples=len(marks.caught) == 2), *cautions),
        resampled=_NO_BOOTSTRAP,
        line=Line("schnabel", marked, again / caught, 0.0, slope, caught),
    )
