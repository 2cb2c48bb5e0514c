"""Annual survival from the ages in a catch (Chapman and Robson 1960)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv, chdtrc

from crjax.common.formatting import number, percent, with_warnings
from crjax.common.options import check_level, require_whole
from crjax.common.status import Status
from crjax.data import Data, DataError, Removals
from crjax.data.checks import as_array, whole_counts

_POOR_FIT = 0.01
_LEAST_EXPECTED = 5


@dataclass(frozen=True, eq=False, repr=False)
class CatchCurve:
    """Survival from one age to the next, and the mortality rate Z.

    Attributes:
        n: the number of animals of the ages used.
        survival, se: the estimate, as a proportion, and its standard error.
        lower, upper, level: the exact interval for survival.
        mortality, mortality_se: Z, corrected for bias, and its standard error.
        status: "ok"; "boundary" if all are of the first age; "not-identified" with under 2 animals.
        warnings: whether the first age is not the commonest, or the catches do not fall at one
            rate.
    """

    n: int
    survival: float
    se: float
    lower: float
    upper: float
    level: float
    mortality: float
    mortality_se: float
    status: str
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        survival, se, lower, upper = (
            number(value, 3) for value in (self.survival, self.se, self.lower, self.upper)
        )
        headline = (
            f"Chapman-Robson: survival = {survival} (se {se}) from {self.n:,} aged; "
            f"{percent(self.level)} interval {lower} to {upper}; {self.status}"
        )
        return with_warnings(headline, self.warnings)


def catch_curve(catches: Any, *, first_age: int | None = None, level: float = 0.95) -> CatchCurve:
    """Survival s = T / (n + T - 1), for n animals whose ages above the first add up to T.

    T is negative binomial, which gives an exact interval. Z is -log s less its bias
    (Hoenig et al. 1983).

    Args:
        catches: the number caught at each age, up to the oldest found, with a 0 for any age
            between that is missing. A list starts at age 0; `Removals` carry their `ages`, and
            their samples are pooled.
        first_age: the first age that is fully catchable. By default, the first given.
    """
    check_level(level)
    counts, ages = _catches_by_age(catches, first_age)
    n, total = float(counts.sum()), float(np.arange(len(counts)) @ counts)
    survival = se = mortality = mortality_se = np.nan
    lower = float(betaincinv(total, n, (1 - level) / 2)) if total else 0.0
    upper = float(betaincinv(total + 1, n, (1 + level) / 2)) if n else 1.0
    if n < 2:
        status, warnings = Status.NOT_IDENTIFIED, ["Survival needs the ages of at least 2 animals."]
    elif total == 0:
        status, survival, mortality = Status.BOUNDARY, 0.0, np.inf
        warnings = ["Every animal is in the first age class, so the estimate of survival is 0."]
    else:
        status, survival = Status.OK, total / (n + total - 1)
        se = float(np.sqrt(survival * (survival - (total - 1) / (n + total - 2))))
        bias = (n - 1) * (n - 2) / (n * (total + 1) * (n + total - 1))
        mortality = float(-np.log(survival) - bias)
        mortality_se = float(2 * np.sinh(mortality / 2) / np.sqrt(n))
        warnings = _cautions(counts, ages, survival)
    return CatchCurve(
        int(n), survival, se, lower, upper, level, mortality, mortality_se, status.text,
        tuple(warnings),
    )  # fmt: skip


def _catches_by_age(catches: Any, first_age: int | None) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(catches, Data) and not isinstance(catches, Removals):
        kind = type(catches).__name__.lower()
        raise DataError(f"catch_curve needs catches by age, but these data are {kind}.")
    if isinstance(catches, Removals):
        if np.isnan(catches.catches).any() or catches._effort_varies_by_pass:
            raise DataError(
                f"catch_curve needs catches by age, and cannot allow for {catches._unevenness}."
            )
        counts, ages = catches.catches.sum(axis=0), catches.ages
    else:
        values, ages = as_array(catches, "the catches"), None
        if values.ndim != 1 or len(values) < 2:
            raise DataError(
                "Give the catch at each of at least 2 consecutive ages, as a flat list; the shape "
                f"given is {values.shape}."
            )
        counts = whole_counts(values, lambda age: f"age {age}")
    ages = np.arange(len(counts)) if ages is None else ages
    if first_age is not None:
        require_whole("first_age", first_age, least=int(ages[0]), most=int(ages[-2]))
        counts, ages = counts[ages >= first_age], ages[ages >= first_age]
    return counts.astype(float), ages


def _cautions(counts: np.ndarray, ages: np.ndarray, survival: float) -> list[str]:
    cautions = []
    if counts.max() > counts[0]:
        cautions.append(
            "The first age is not the commonest. If the young are harder to catch, survival is "
            f"too high: start at the peak, with first_age={ages[counts.argmax()]}."
        )
    # Pearson's test, with the old ages pooled so that the last class is not sparse.
    at_least = counts.sum() * survival ** np.arange(len(counts) + 1)
    classes = np.count_nonzero(at_least >= _LEAST_EXPECTED)
    if classes > 2:
        expected = -np.diff(at_least[:classes], append=0)
        observed = np.append(counts[: classes - 1], counts[classes - 1 :].sum())
        statistic, df = ((observed - expected) ** 2 / expected).sum(), classes - 2
        if chdtrc(df, statistic) < _POOR_FIT:
            cautions.append(
                f"The catches do not fall at one rate (chi-square {statistic:.1f} on {df} df), so "
                f"the standard errors and the interval are about {np.sqrt(statistic / df):.1f} "
                "times too small."
            )
    return cautions
