"""One run that marks M units, and a later one that catches C, of which R have a mark."""

from dataclasses import replace
from functools import partial
from math import inf, isfinite, log, nan, sqrt

import numpy as np

from crjax.common.formatting import plural
from crjax.common.normal import log_normal_limits, normal_quantile
from crjax.common.options import check_choice
from crjax.common.status import Status
from crjax.data import BatchMarks, Data, DataError, Histories
from crjax.data.cautions import FEW_RECAPTURES
from crjax.estimators import lists, two_sample_limits
from crjax.estimators.contract import NO_RECAPTURES, ONLY_BY_CORRECTION, Case, Direct
from crjax.estimators.totals import (
    FINITE_BY_CORRECTION,
    NO_CHANCE_TO_RECAPTURE,
    NONE_RECAPTURED,
    as_marks,
    death_cautions,
)
from crjax.estimators.two_sample_limits import Runs

INTERVALS = ("exact", "binomial", "poisson", "normal", "log-normal")
_FOR_A_SUM = ("normal", "log-normal")
# The share of the exact interval's width, on the log scale, by which another's limit may miss.
_CLOSE_ENOUGH = 0.1

_ALL_KNOWN = Case(
    Status.BOUNDARY,
    "Every mark was recaptured, or the whole second catch was marked, so the estimate is the "
    "number seen. Units that are much harder to catch would leave no trace.",
)
_OF_LISTS: dict[Case | None, Case] = {
    NO_CHANCE_TO_RECAPTURE: lists.EMPTY_LIST,
    NONE_RECAPTURED: NO_RECAPTURES,
    FINITE_BY_CORRECTION: ONLY_BY_CORRECTION,
    _ALL_KNOWN: lists.NESTED,
}


def petersen(data: Data, name: str, *, interval: str | None = None) -> Direct:
    """N = M C / R, with the variance M^2 C (C - R) / R^3 that FSA takes from Ricker."""
    return _estimate(data, name, 0, interval)


def chapman(data: Data, name: str, *, interval: str | None = None) -> Direct:
    """N = (M + 1) (C + 1) / (R + 1) - 1 (Chapman 1951), with the variance
    (M + 1) (C + 1) (M - R) (C - R) / ((R + 1)^2 (R + 2))."""
    return _estimate(data, name, 1, interval)


def _estimate(data: Data, name: str, correction: int, interval: str | None) -> Direct:
    """Several populations give their sum, with the sum of their variances."""
    marks, is_of_lists = as_marks(data, name), isinstance(data, Histories)
    each = _runs(marks, name, is_of_lists)
    kind = _interval(interval, len(each), is_of_lists)
    n = sum(runs.seen for runs in each)
    unseen, variance = map(sum, zip(*(_unseen(runs, correction) for runs in each), strict=True))
    case = _case(each, correction, unseen)
    cautions = death_cautions(marks, two_samples=True)
    # Histories have a caution of their own for this.
    cautions += [] if is_of_lists else _few_recaptures(each, correction)
    limits = partial(_limits, kind, each, correction, unseen, variance)
    if len(each) > 1:
        cautions.append(
            f"N is the sum of {len(each):,} populations, each estimated apart. by= (--by) gives "
            "each one, with an exact interval."
        )
    elif interval not in (None, "exact") and 0 < unseen < inf and each[0].recaptured:
        cautions += _poor_approximation(each[0], kind, max(limits(0.95)[0], n), limits(0.95)[1])
    return Direct(
        n,
        unseen,
        variance,
        limits,
        _OF_LISTS.get(case, case) if is_of_lists else case,
        {"interval": kind},
        tuple(cautions),
        resampled=lists.two_lists(*each[0], correction)
        if len(each) == 1
        else "A sum of populations has no bootstrap. Estimate each one apart, and resample that.",
    )


def _runs(marks: BatchMarks, name: str, is_of_lists: bool) -> list[Runs]:
    if (samples := int(np.diff(marks._starts, append=len(marks.caught)).max())) > 2:
        what = "lists" if is_of_lists else "samples"
        raise DataError(
            f"{name} needs exactly 2 {what}, but these data have {samples}. For more, use "
            "schnabel-chapman."
        )
    columns = (column[1::2].tolist() for column in (marks.marked, marks.caught, marks.recaptured))
    return list(map(Runs, *columns))


def _interval(wanted: str | None, populations: int, is_of_lists: bool) -> str:
    if wanted is None:
        return "log-normal" if is_of_lists or populations > 1 else "exact"
    check_choice("interval", kind := str(wanted).lower(), INTERVALS)
    if populations > 1 and kind not in _FOR_A_SUM:
        raise DataError(
            f"The {kind} interval is for one population, but these batch marks are of "
            f"{populations:,}. Take each apart with by= (--by), or give their sum a log-normal or "
            "normal interval."
        )
    return kind


def _unseen(runs: Runs, correction: int) -> tuple[float, float]:
    """N less the number seen, and the variance of N."""
    marked, caught, again = runs
    if not (marked and caught):
        return nan, nan
    if not again + correction:
        return inf, nan
    unseen = (marked - again) * (caught - again) / (again + correction)
    if correction:
        return unseen, unseen * (marked + 1) * (caught + 1) / ((again + 1) * (again + 2))
    return unseen, marked**2 * caught * (caught - again) / again**3


def _case(each: list[Runs], correction: int, unseen: float) -> Case | None:
    if np.isnan(unseen):
        case, at_fault = NO_CHANCE_TO_RECAPTURE, sum(0 in runs[:2] for runs in each)
    elif at_fault := sum(not runs.recaptured for runs in each):
        case = FINITE_BY_CORRECTION if correction else NONE_RECAPTURED
    else:
        return None if unseen else _ALL_KNOWN
    if len(each) == 1:
        return case
    where = f"In {at_fault:,} of the {len(each):,} populations"
    advice = "Pool such a class with its neighbour, or take each apart with by= (--by)."
    return replace(case, message=f"{where}, n{case.message[1:]} {advice}")


def _limits(
    kind: str, each: list[Runs], correction: int, unseen: float, variance: float, level: float
) -> tuple[float, float]:
    n = sum(runs.seen for runs in each)
    if kind == "exact":
        return two_sample_limits.exact(each[0], level)
    if kind == "binomial":
        return two_sample_limits.binomial(each[0], correction, level)
    if kind == "poisson":
        return two_sample_limits.poisson(each[0], correction, level)
    if not 0 < unseen < inf:
        return n, inf
    if kind == "log-normal":
        return log_normal_limits(n, unseen, variance, level)
    if len(each) == 1 and not correction:
        return two_sample_limits.normal_share(each[0], level)
    reach = normal_quantile(level) * sqrt(variance)
    return n + unseen - reach, n + unseen + reach


def _few_recaptures(each: list[Runs], correction: int) -> list[str]:
    if not (few := sum(0 < runs.recaptured < FEW_RECAPTURES for runs in each)):
        return []
    cause = f"With only {plural(each[0].recaptured, 'recapture')}"
    if len(each) > 1:
        cause = f"With under {FEW_RECAPTURES} recaptures in {plural(few, 'population')}"
    bias = "may be too low" if correction else "tends to be too high; chapman is less biased"
    return [f"{cause}, the estimate is unstable and {bias}."]


def _poor_approximation(runs: Runs, kind: str, lower: float, upper: float) -> list[str]:
    """Judged at 95%."""
    least, most = two_sample_limits.exact(runs, 0.95)
    miss = max(abs(log(lower / least)), abs(log(upper / most))) if isfinite(upper) else inf
    if miss <= _CLOSE_ENOUGH * log((most + 1) / least):
        return []
    return [
        f"The {kind} interval is a poor approximation here. Prefer the exact one, which at 95% is "
        f"{least:,} to {most:,}."
    ]
