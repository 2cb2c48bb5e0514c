"""What a column could be, from its cells as well as its name. It may well be several things."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from crjax.data.tables.coded import Coded
from crjax.data.tables.coding import count_distinct
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.dates import is_date

COLUMNS_TRIED = 40
"""Of a wide table, only so many are examined for what they could be."""
_GROUPED = re.compile(r"\s*[1-9]\d{0,2}([.,]\d{3})+\s*")
_DURATION = re.compile(
    r"((pass|run|p)[\W_]*\d*[\W_]*)?"
    r"time[ _]?\d*[\W_]+(s|secs?|mins?|h|hrs?|seconds|minutes|hours)\W*",
    re.IGNORECASE,
)
_ROWS_NUMBERED = 100
_LEAST_NUMBERED = 4
_MOST_PASSES = 20
_TOO_MANY_TO_DIFFER = 16


@dataclass(frozen=True, eq=False)
class Column:
    table: Table
    name: str

    def is_named(self, *patterns: str) -> bool:
        return words.is_named(self.name, *patterns)

    # The cells.

    @cached_property
    def coded(self) -> Coded:
        return self.table.column(self.name)

    @cached_property
    def codes(self) -> np.ndarray:
        """Equal cells have equal codes, which run from 0 in order of appearance."""
        return self.coded.codes

    @property
    def values(self) -> np.ndarray:
        """The cell behind each code."""
        return self.coded.values

    @cached_property
    def missing(self) -> np.ndarray:
        return self.table.missing(self.name)

    @cached_property
    def numbers(self) -> np.ndarray:
        return self.table.numbers(self.name)

    @cached_property
    def _sample(self) -> Table:
        return self.table.sample(self.name)

    @cached_property
    def _sampled_numbers(self) -> np.ndarray:
        return self._sample.numbers(self.name)

    @cached_property
    def texts(self) -> list[str]:
        """Distinct cells from all along the column, none of them blank."""
        return [str(value).strip() for value in self._sample.coded(self.name)[1]]

    @property
    def is_constant(self) -> bool:
        return len(self.values) < 2

    @property
    def is_unique(self) -> bool:
        return len(self.values) == len(self.table)

    @cached_property
    def is_numeric(self) -> bool:
        """Whether most values are numbers, so that any other is probably a slip."""
        return bool(2 * np.isfinite(self._sampled_numbers).sum() > len(self._sampled_numbers))

    @cached_property
    def decimal_share(self) -> float:
        """Of its numbers. 1.205 is left out, as it may be a thousand and more."""
        numbers = self._sampled_numbers
        broken = np.isfinite(numbers) & (numbers != np.floor(numbers))
        cells = self._sample.series(self.name).to_numpy(object)[broken]
        if all(isinstance(cell, str) and _GROUPED.fullmatch(cell) for cell in cells):
            return 0.0
        return float(broken.mean())

    @cached_property
    def is_dated(self) -> bool:
        return 2 * sum(map(is_date, self.texts[:50])) > len(self.texts[:50])

    @property
    def is_in_blocks(self) -> bool:
        """Whether it has several values, and each fills one run of two rows or more."""
        runs = 1 + np.count_nonzero(np.diff(self.codes))
        return bool(1 < len(self.values) == runs and np.bincount(self.codes).min() > 1)

    def is_among(self, texts: list[str]) -> np.ndarray:
        return self.coded.each_row(pd.Index(self.values, object).isin(texts))

    def numbers_rows(self, least: int = _LEAST_NUMBERED) -> bool:
        start = self.table.take(np.arange(min(len(self.table), _ROWS_NUMBERED))).numbers(self.name)
        return len(start) >= least and start[0] in (0, 1) and bool((np.diff(start) == 1).all())

    def varies_within(self, groups: np.ndarray) -> bool:
        return count_distinct(groups, self.codes) > count_distinct(groups)

    def changes_within(self, groups: np.ndarray) -> np.ndarray:
        """The rows that differ from the first of their group. A blank differs from nothing."""
        firsts = first_filled(groups, ~self.missing)
        return np.asarray((self.codes != self.codes[firsts][groups]) & ~self.missing)

    # What it could be.

    @property
    def is_measurement(self) -> bool:
        return self.is_numeric and (self.decimal_share > 0 or self.is_named(words.MEASUREMENT))

    @property
    def is_effort(self) -> bool:
        return self.is_named(words.EFFORT) or bool(_DURATION.fullmatch(self.name))

    @property
    def may_be_count(self) -> bool:
        """By its cells alone."""
        return self.is_numeric and not self.decimal_share and not (self._sampled_numbers < 0).any()

    @property
    def labels_rows(self) -> bool:
        """An identifier by its name, or a numbering of the rows."""
        return self.name == words.UNNAMED or self.is_named(words.UNIT) or self.numbers_rows()

    @property
    def may_be_tally(self) -> bool:
        """Whole numbers, under a name that does not say that they are something else."""
        described = (words.MEASUREMENT, words.SAMPLE, words.GROUP, words.OCCASION)
        if (
            not self.may_be_count
            or self.is_effort
            or self.is_named(words.PASS, words.TRAIT, words.CODE, words.TAG, *described)
        ):
            return False
        # Under a name such as fish, ids would rise or all differ, and counts would not.
        if self.is_named(words.COUNTABLE):
            is_id = self.is_unique and len(self.table) >= _TOO_MANY_TO_DIFFER
            return not (is_id or (np.diff(self.numbers) > 0).all())
        return not self.labels_rows

    @property
    def may_be_label(self) -> bool:
        """Of groups of rows, such as sites."""
        if self.is_constant or self.is_unique or self.is_effort or self.is_named(words.REMARKS):
            return False
        return not self.is_measurement

    @property
    def may_be_id(self) -> bool:
        others = (words.SAMPLE, words.GROUP, words.OCCASION, words.TIME_LIKE, words.PASS)
        if self.name == words.UNNAMED or self.is_named(words.TRAIT, words.REMARKS, *others):
            return False
        if self.is_measurement or self.is_dated or self.is_effort or self.is_named(words.RECAPTURE):
            return False
        return not all(map(words.flag_word, self.texts))

    @property
    def may_be_occasion(self) -> bool:
        """Dates, or numbers that count up from the start."""
        if self.is_constant or self.is_measurement or self.is_named(words.UNIT, words.TRAIT):
            return False
        return self.is_dated or (self.may_be_count and self.numbers.max() <= 2 * len(self.values))

    @property
    def may_number_passes(self) -> bool:
        """1, 2, ..., on a row for each unit caught."""
        passes = len(self.values)
        if not 1 < passes <= min(_MOST_PASSES, len(self.table) // 2) or self.is_measurement:
            return False
        return set(self.numbers.tolist()) == set(range(1, passes + 1))


def columns_of(table: Table, names: list[str]) -> list[Column]:
    return [Column(table, name) for name in names]


def numeric_names(table: Table, names: list[str]) -> list[str]:
    return [name for name in names if Column(table, name).is_numeric]


def largest_in_each(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Both are whole numbers from 0."""
    largest = np.zeros(groups.max() + 1, int)
    np.maximum.at(largest, groups, values)
    return largest


def first_filled(groups: np.ndarray, filled: np.ndarray, when: np.ndarray | int = 0) -> np.ndarray:
    """Each group's earliest row that is filled, or failing that any of its rows, or else -1."""
    rows, never = len(groups), np.iinfo(np.int64).max
    ranks = (when + ~filled * (np.max(when) + 1)) * rows + np.arange(rows)
    least = np.full(groups.max() + 1, never)
    np.minimum.at(least, groups, ranks)
    return np.where(least < never, least % rows, -1)
