"""What one study says of its unseen units, in the few figures that the plausible range uses."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from crjax.common.formatting import Record
from crjax.data import BatchMarks, Data, Frequencies, Histories, Removals, gaps_in
from crjax.models.contract import Trait
from crjax.report.findings import NOT_RULED_OUT, Findings

# Catches that barely fall leave the unseen with a standard error of over twice their number.
_MOST_VARIANCE = 4.0


class Lack(Enum):
    """Why there is nothing to extrapolate from."""

    ONE_UNIT = "one unit"
    RECAPTURES = "recaptures"
    SINGLETONS = "singletons"
    DEPLETION = "depletion"
    OVERLAP = "overlap"
    STRATUM = "stratum"


@dataclass(frozen=True)
class Clues:
    """Sizes are on the scale log(1 + N - n)."""

    n: int
    start: float
    """Chao's bound or, for data that are `blind`, the estimate under equal catchability."""
    variance: float
    """Of `start`, by chance alone."""
    gap: float
    """From `start` to the average of the models."""
    response: float
    """The weight in that average of models with a response to capture."""
    unevenness: float
    """From 0 to 1: the share of Chao's unseen that equal catchability leaves out."""
    blind: bool
    """Whether the data are of a kind that cannot show how much the units differ."""


class _Unseen(NamedTuple):
    size: float
    variance: float

    @property
    def on_log_scale(self) -> tuple[float, float]:
        return float(np.log1p(self.size)), self.variance / (1 + self.size) ** 2

    @property
    def is_told(self) -> bool:
        return bool(np.isfinite(self.size) and self.on_log_scale[1] <= _MOST_VARIANCE)


def find_clues(findings: Findings) -> Clues | Lack | None:
    """None unless the default models were fitted, and have unseen units to estimate."""
    data = findings.data
    if findings.settings.models is not None or data.complete or not (findings.fits and data.n):
        return None
    if lack := _lack_in_counts(data):
        return lack
    if findings.diagnosis._verdict.lacks_depletion:
        return Lack.DEPLETION
    bound, plain = _chaos_bound(findings), _unseen_in(_plain_row(findings), data.n)
    if bound is None and not plain.is_told:
        if isinstance(data, Removals):
            return Lack.DEPLETION
        return Lack.RECAPTURES if isinstance(data, BatchMarks) else Lack.OVERLAP
    start, variance = (bound or plain).on_log_scale
    is_blind = bound is None or _has_two_occasions(data)
    if is_blind:
        # The more that was seen, the more of the rest are those that are hard to catch.
        unevenness = data.n / (data.n + np.expm1(start))
    else:
        unevenness = np.fmax(1 - (1 + plain.size) / np.exp(start), 0)
    if bound and (within := _by_covariates(findings)) and within.size > bound.size:
        if not within.is_told:
            return Lack.STRATUM
        # What the covariates explain is no longer a reason to go further.
        unevenness = max(unevenness - (within.on_log_scale[0] - start), 0)
        start, variance = within.on_log_scale
    average, response = _average(findings, start)
    return Clues(data.n, start, variance, average - start, response, float(unevenness), is_blind)


def _lack_in_counts(data: Data) -> Lack | None:
    if data.n == 1:
        return Lack.ONE_UNIT
    if not isinstance(data, Histories | Frequencies):
        return None
    return {0.0: Lack.SINGLETONS, float(data.n): Lack.RECAPTURES}.get(units_seen(data, 1))


def _has_two_occasions(data: Data) -> bool:
    """One on which nothing was seen adds nothing."""
    if isinstance(data, Histories):
        return bool((data.cell_counts @ data.cells > 0).sum() <= 2)
    return getattr(data, "occasions", None) == 2


def _by_covariates(findings: Findings) -> _Unseen | None:
    """The least of the models that count, if they all have covariates. Those can show a kind of
    unit that is hardly seen, which a bound on all the units together overlooks."""
    rows = [
        row
        for row in findings.models
        if np.isfinite(row["aic"]) and not findings.has(row["model"], Trait.RESPONSE)
    ]
    least = min((row["aic"] for row in rows), default=np.nan)
    near = [row for row in rows if row["aic"] <= least + NOT_RULED_OUT]
    if not near or not all(findings.covariates_in([row["model"]]) for row in near):
        return None
    return _unseen_in(min(near, key=lambda row: np.fmin(row["N"], np.inf)), findings.data.n)


def units_seen(data: Histories | Frequencies, times: int) -> float:
    """NaN if an open-ended class hides it."""
    return float((data.frequencies() if isinstance(data, Histories) else data).units(times))


def _plain_row(findings: Findings) -> Record:
    """Removal samples may differ among themselves, so for them it is the best model that gives a
    size, unless one that gives none is far better."""
    rows = findings.models
    if isinstance(findings.data, Removals):
        rows = sorted(rows, key=lambda row: np.nan_to_num(row["aic"], nan=np.inf))
        near = (row for row in rows if row["aic"] <= rows[0]["aic"] + NOT_RULED_OUT)
        return next((row for row in near if _unseen_in(row, findings.data.n).is_told), rows[0])
    return next(row for row in rows if findings.has(row["model"], Trait.BASELINE))


def _unseen_in(row: Record, n: int) -> _Unseen:
    return _Unseen(max(row["N"] - n, 0), float(np.nan_to_num(row["se"])) ** 2)


def _chaos_bound(findings: Findings) -> _Unseen | None:
    """k f1^2 / (f2 + 1), where k is the value of f0 f2 / f1^2 if the units are all alike.

    That is 1/2 for counts (Chao 1987), and (1 - the sum of squared shares of the singletons) / 2
    for occasions or lists, so that a short list does not inflate it.
    """
    data = findings.data
    if not isinstance(data, Histories | Frequencies):
        return None
    once, twice = units_seen(data, 1), units_seen(data, 2)
    if gaps_in(data):
        factor, spread = _factor_with_gaps(findings), 4.0
    elif isinstance(data, Histories):
        is_single = data.cells.sum(axis=1) == 1
        # One more unit, shared out, keeps a list with no singleton from making the bound 0.
        singles = data.cell_counts[is_single] @ data.cells[is_single] + 1 / data.occasions
        shares = singles / singles.sum()
        factor = (1 - shares @ shares) / 2
        spread = shares @ (1 - shares) ** 2 / factor**2
    else:
        factor, spread = (1 - 1 / (data.occasions or np.inf)) / 2, 4.0
    unseen = factor * once**2 / (twice + 1)
    if not np.isfinite(unseen):
        return None
    return _Unseen(unseen, unseen**2 * (spread / once + 1 / (twice + 1)) + unseen)


def _factor_with_gaps(findings: Findings) -> float:
    """From the fit with equal catchability, which allows for the occasions that each unit had."""
    plain = next(fit for fit, _ in findings.fits if findings.has(fit.model, Trait.BASELINE))
    if not np.isfinite(plain.N):
        return np.nan
    once, twice = plain.residuals().fitted[:2]
    return float((plain.N - plain.n) * twice / once**2)


def _average(findings: Findings, start: float) -> tuple[float, float]:
    """By Akaike weight, of the models that know the unseen to within their own number. Also the
    weight of those with a response to capture."""
    n, rows, sizes = findings.data.n, [], []
    for row in findings.models:
        size, variance = _unseen_in(row, n).on_log_scale
        is_firm = np.isfinite(size + row["aic"]) and variance < 1 and not has_collapsed(row, n)
        if is_firm and not findings.has(row["model"], Trait.ALIKE_OCCASIONS):
            rows.append(row)
            sizes.append(size)
    if not rows:
        return start, 0.0
    scores = np.array([row["aic"] for row in rows])
    weights = np.exp((scores.min() - scores) / 2)
    weights /= weights.sum()
    responds = [findings.has(row["model"], Trait.RESPONSE) for row in rows]
    return float(weights @ sizes), float(weights @ responds)


def has_collapsed(row: Record, n: int) -> bool:
    """Whether it allows N = n only because it has run to an edge, or cannot be identified."""
    return row["status"] != "ok" and not np.fmin(row["lower"], row["N"]) >= n + 0.5
