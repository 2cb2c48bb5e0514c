"""The totals of each sample, which are all that Petersen's and Schnabel's estimators use."""

import numpy as np
from scipy.special import gammaincinv

from crjax.common.formatting import plural
from crjax.common.status import Status
from crjax.data import BatchMarks, Data, DataError, Histories, as_kind, check_is_data, losses
from crjax.estimators.contract import Case

NO_CHANCE_TO_RECAPTURE = Case(
    Status.NOT_IDENTIFIED,
    "No sample was taken while there were marks at large, so these data say nothing about N.",
    covers_cautions=True,
)
NONE_RECAPTURED = Case(
    Status.UNBOUNDED,
    "No mark was recaptured, so N has no finite estimate. Quote only the lower limit.",
    covers_cautions=True,
)
FINITE_BY_CORRECTION = Case(
    Status.BOUNDARY,
    "No mark was recaptured, and only the bias correction keeps N finite. Quote only the lower "
    "limit.",
    keeps_value=True,
    covers_cautions=True,
)


def as_marks(data: Data, user: str) -> BatchMarks:
    """Histories are reduced to totals. A unit that is lost on capture leaves the marks at large."""
    check_is_data(data)
    if isinstance(data, BatchMarks):
        return data
    if not isinstance(data, Histories):
        found = type(data).__name__.lower()
        raise DataError(
            f"{user} needs capture histories or batch marks, but these data are {found}."
        )
    if data._records is not None and data._gaps.lost and not data._gaps.unsurveyed:
        rows, units = losses.marked(data._records), data._records.units
    else:
        rows, units = as_kind(Histories, data, user).matrix, data.counts
    seen = rows > 0
    again = seen & (np.cumsum(seen, axis=1) > 1)
    return BatchMarks(units @ seen, units @ again, died=units @ (rows == losses.LOST))


def death_cautions(marks: BatchMarks, *, two_samples: bool) -> list[str]:
    """The formulas take the marks at large as given, so they estimate the number alive."""
    last_samples = np.append(marks._starts[1:], len(marks.died)) - 1
    if not (dead := int(np.delete(marks.died, last_samples).sum())):
        return []
    fate = "went missing after capture, and may have died" if marks._deaths_are_inferred else "died"
    if two_samples:
        meaning = "N is the number alive at the second sample: add the dead"
    else:
        meaning = f"N is the average number alive during the samples: add up to {dead:,}"
    return [f"In handling, {plural(dead, 'unit')} {fate}. {meaning} for the number at the start."]


def poisson_limits(count: float, level: float) -> tuple[float, float]:
    """The exact limits for the mean of a Poisson count."""
    least = gammaincinv(count, (1 - level) / 2) if count else 0.0
    return float(least), float(gammaincinv(count + 1, (1 + level) / 2))


def quotient(top: float, bottom: float) -> float:
    """A limit for N is infinite once that for the recaptures reaches 0."""
    return top / bottom if bottom > 0 else np.inf
