"""Which pass each row of a table of removals is of."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crjax.data import DataError
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column
from crjax.reading.dates import closest_dates

_ORDINALS = [
    ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth"],
    ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"],
    ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x"],
    list("abcdefghij"),
]


@dataclass(frozen=True, eq=False)
class Steps:
    name: str | None
    index: np.ndarray
    """Each row's, from 0."""
    first: int = 1
    """The number of the first, as the user wrote it."""


def is_numbered(step: Column) -> bool:
    """Passes and ages say which each is. Days and dates give only an order."""
    is_timed = step.is_named(words.OCCASION, words.TIME_LIKE, words.YEAR)
    return not step.is_dated and not is_timed


def ordinals(texts: list[str]) -> list[int] | None:
    """The numbers that first, second or I, II spell."""
    texts = [
        re.sub(r"^(pass|run|sweep|removal)\W*|\W*(pass|run)$", "", text.lower()) for text in texts
    ]
    series = next((series for series in _ORDINALS if set(texts) <= set(series)), None)
    return [series.index(text) + 1 for text in texts] if series else None


def positions(step: Column, day_first: bool | None) -> np.ndarray:
    """A number for each row that rises with time."""
    if step.missing.any():
        raise DataError(
            f"The value in {step.table.cell(int(step.missing.argmax()), step.name)} is missing."
        )
    if getattr(step.table.dtype(step.name), "ordered", False):
        return np.asarray(step.table.series(step.name).cat.codes.to_numpy(int) + 1)
    if days := closest_dates(step.values.tolist(), day_first):
        # Passes on one day differ in their time.
        times = [
            re.sub(r"\b(\d):", r"0\1:", str(value).lower()).partition(":") for value in step.values
        ]
        keys = [
            (day, time[0][-2:] * len(time[1]), time[2])
            for day, time in zip(days, times, strict=True)
        ]
        return pd.factorize(pd.Series(keys), sort=True)[0][step.codes]
    if step.is_numeric:
        return step.table.counts([step.name])[:, 0]
    texts = list(map(str, step.values))
    digits = [re.fullmatch(r"\D*(\d{1,6})\D*", text) for text in texts]
    numbers = [int(match[1]) for match in digits if match] if all(digits) else ordinals(texts)
    if numbers:
        return np.array(numbers)[step.codes]
    step.table.note(f"The passes in {step.name!r} are in the order in which they first come.")
    return step.codes + 1


def may_wrap(step: Column, times: np.ndarray) -> bool:
    """Days 30, 31, 1, 2 are in order as they stand."""
    is_counting = set(times.tolist()) == set(range(1, len(step.values) + 1))
    return not (step.is_dated or step.is_named(words.YEAR) or is_counting)


def rank_within(groups: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """From 0, with equal keys alike."""
    ranks = pd.Series(keys).groupby(groups).rank(method="dense")
    return np.asarray(ranks.to_numpy(int) - 1)
