"""The marks at large before each sample, from a column that may count them in four ways."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crjax.data import DataError
from crjax.reading.columns import Column
from crjax.reading.layouts.batch.totals import AT_LARGE, NEWLY, RELEASED

BEFORE = "the marks at large before each sample"
AFTER = "the marks at large after each sample"
ADDED = "the units newly marked in each sample"
PUT_BACK = "the marked units put back after each sample, recaptures included"
_NAMES = {BEFORE: "marked_at_large", ADDED: "newly_marked", PUT_BACK: "released"}


@dataclass(frozen=True, eq=False)
class Samples:
    """In order of population, and then of time."""

    rows: np.ndarray
    """Of the table."""
    is_first: np.ndarray
    """Of its population."""
    caught: np.ndarray
    recaptured: np.ndarray
    died: np.ndarray

    @cached_property
    def is_last(self) -> np.ndarray:
        return np.append(self.is_first[1:], True)

    @property
    def markable(self) -> np.ndarray:
        """What each sample adds to the marks, if every unit that lived was put back with one."""
        return np.asarray(self.caught - self.recaptured - self.died)

    def are_steady(self, marked: np.ndarray) -> bool:
        """Whether, once there were marks, several samples added none."""
        later = np.diff(marked)[~self.is_last[:-1] & (marked[:-1] > 0)]
        return bool(later.size and not later.any())

    def at_large(self, meaning: str, numbers: np.ndarray) -> np.ndarray:
        if meaning == BEFORE:
            return numbers
        if meaning == AFTER:
            return np.where(self.is_first, 0, np.roll(numbers, 1))
        added = np.minimum(numbers - self.recaptured * (meaning == PUT_BACK), self.markable)
        before = np.cumsum(added) - added
        return np.asarray(before - before[self.is_first][np.cumsum(self.is_first) - 1])

    def excess(self, meaning: str, numbers: np.ndarray) -> np.ndarray:
        """Where it means that a sample put back more marks than it had units for."""
        new = self.caught - self.recaptured
        if meaning == BEFORE:
            return np.asarray((np.roll(numbers, -1) - numbers > new) & ~self.is_last)
        taken = {AFTER: self.at_large(AFTER, numbers), ADDED: 0, PUT_BACK: self.recaptured}
        return np.asarray(numbers - taken[meaning] > new)

    def allows(self, meaning: str, numbers: np.ndarray) -> bool:
        marked = self.at_large(meaning, numbers)
        falls = (marked - np.roll(marked, -1) > self.caught) & ~self.is_last
        return not (self.excess(meaning, numbers) | falls | (self.recaptured > marked)).any()

    def misfit(self, meaning: str, numbers: np.ndarray) -> int:
        """How many units it leaves unaccounted for."""
        marked = self.at_large(meaning, numbers)
        return int(np.abs(np.roll(marked, -1) - marked - self.markable)[~self.is_last].sum())


def meaning_of(column: Column, numbers: np.ndarray, samples: Samples) -> str:
    """By its name, or else by the numbers: most units that were caught get a mark."""
    if column.is_named(AT_LARGE) and not column.is_named(".*after.*"):
        return AFTER if _ends_each_sample(numbers, samples) else BEFORE
    if samples.is_first.all():
        return BEFORE
    if column.is_named(NEWLY):
        return ADDED
    if column.is_named(RELEASED):
        is_exact = not samples.misfit(ADDED, numbers) and samples.allows(ADDED, numbers)
        return ADDED if is_exact else PUT_BACK
    allowed = [one for one in (BEFORE, ADDED, AFTER) if samples.allows(one, numbers)]
    if ADDED not in allowed and samples.allows(PUT_BACK, numbers):
        allowed.append(PUT_BACK)
    if not allowed:  # There is a slip, which the nearest meaning will name.
        is_marked_first = (numbers > 0) & (samples.recaptured == 0) & (numbers <= samples.caught)
        is_added = is_marked_first[samples.is_first].all()
        meanings = (ADDED, AFTER, PUT_BACK) if is_added else (BEFORE,)
        return min(meanings, key=lambda one: samples.excess(one, numbers).sum())
    best, *others = sorted(allowed, key=lambda one: samples.misfit(one, numbers))
    for other in others:
        is_alike = (samples.at_large(best, numbers) == samples.at_large(other, numbers)).all()
        if not is_alike and 2 * samples.misfit(best, numbers) >= samples.misfit(other, numbers):
            names = ", or ".join(f"{name} for {meaning}" for meaning, name in _NAMES.items())
            raise DataError(
                f"Does column {column.name!r} hold {best}, or {other}? The numbers allow both. "
                f"Rename it: {names}."
            )
    return best


def _ends_each_sample(numbers: np.ndarray, samples: Samples) -> bool:
    """A running total that starts with the first sample's own marks, and adds up only so."""
    is_exact = samples.allows(AFTER, numbers) and not samples.misfit(AFTER, numbers)
    return is_exact and samples.misfit(BEFORE, numbers) > 0 and not samples.is_first.all()
