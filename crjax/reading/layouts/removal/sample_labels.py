"""The columns that tell the samples of a table of removals apart."""

from itertools import combinations

import numpy as np

from crjax.data.tables.coding import count_distinct, first_rows, joint_codes
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column
from crjax.reading.layouts.removal.classes import is_kind
from crjax.reading.layouts.removal.steps import is_numbered
from crjax.reading.questions import Question
from crjax.reading.request import Request

_LABELS_TRIED = 8
_MOST_JOINED = 3
_SAMPLE_NAMES = (words.PLACE, words.SAMPLE, words.GROUP, words.SURVEY, words.EACH_PERIOD)
_KINDS = (words.SPECIES_LIKE, words.KIND, words.TRAIT, words.MEASUREMENT)


def labels_of_fish(
    given: list[Column], labels: list[Column], step: Column, times: np.ndarray
) -> list[Column]:
    named = [one for one in labels if names_place(one)]
    found = named + [one for one in labels if one not in named and _starts_again(one, times)]
    # Passes may be made on one day, or each on its own. A second visit has them all again.
    passes = joint_codes(codes_of(step.table, given + found), times)
    days = [one for one in labels if is_numbered(step) and _names_day(one)]
    return dividing(given, found + [one for one in days if one.changes_within(passes).any()])


def _names_day(label: Column) -> bool:
    is_timed = label.is_dated or label.is_named(words.OCCASION, words.VISIT)
    return is_timed and not any(":" in text for text in label.texts[:1] if len(text) < 9)


def codes_of(table: Table, labels: list[Column]) -> np.ndarray:
    return joint_codes(np.zeros(len(table), int), *(one.codes for one in labels))


def is_trait(label: Column) -> bool:
    return is_kind(label) or (label.is_named(*_KINDS) and not label.is_named(words.GROUP))


def names_place(label: Column) -> bool:
    return label.is_named(*_SAMPLE_NAMES) and not is_trait(label) and not label.missing.any()


def is_within_day(label: Column) -> bool:
    """A label that takes turns, and is named as neither a place nor a kind, may be am and pm."""
    return not (label.is_in_blocks or names_place(label) or is_trait(label))


def _starts_again(label: Column, times: np.ndarray) -> bool:
    if not label.is_in_blocks or is_trait(label):
        return False
    starts = first_rows(label.codes)[1:]
    return bool((times[starts] < times[starts - 1]).all())


def dividing(given: list[Column], found: list[Column]) -> list[Column]:
    """Those that divide the rows further."""
    needed: list[Column] = []
    for label in found:
        if label.varies_within(codes_of(label.table, given + needed)):
            needed.append(label)
    return needed


def is_once_each(labels: list[Column], times: np.ndarray) -> bool:
    return count_distinct(times, *(one.codes for one in labels)) == len(times)


def labels_of_repeated_steps(
    given: list[Column], labels: list[Column], step: Column, times: np.ndarray
) -> list[Column]:
    """The fewest under which no pass comes twice, and each place has its first."""
    labels = [one for one in labels if not one.missing.any()]
    named = dividing(given, [one for one in labels if names_place(one)])
    others = [
        one
        for one in labels
        if one not in named
        and (one.is_in_blocks or not one.is_numeric or is_kind(one) or one.is_named(words.VISIT))
    ]
    others.sort(key=lambda one: (not one.is_named(words.SPECIES_LIKE), not one.is_in_blocks))
    for start in (named, []):
        for size in range(_MOST_JOINED + 1):
            for more in combinations(others[:_LABELS_TRIED], size):
                chosen = [*given, *start, *more]
                place = codes_of(step.table, [one for one in chosen if not is_trait(one)])
                firsts = place[times == times.min()] if is_numbered(step) else place
                is_whole = count_distinct(firsts) == place.max() + 1 < count_distinct(place, times)
                if is_whole and is_once_each(chosen, times):
                    return [*start, *more]
    # A site may lack its first pass, which the next stage then names.
    plain = [one for one in labels if one.is_named(words.PLACE, words.SURVEY) or is_kind(one)]
    return dividing(given, plain) if is_once_each(given + plain, times) else []


def labels_of_unique_steps(
    table: Table,
    request: Request,
    given: list[Column],
    labels: list[Column],
    step: Column | None,
    catch: str,
) -> list[Column]:
    """Where no pass comes twice, a second sample shows in its label, or in a catch that jumps."""
    if request.columns is not None:
        return []
    found: list[Column] = []
    for label in sorted(labels, key=lambda one: not names_place(one)):
        sample = codes_of(table, [*given, *found, label])
        if not dividing(given + found, [label]) or np.bincount(sample).min() < 2:
            continue
        is_named = names_place(label) or label.is_named(words.SPECIES_LIKE)
        if is_named and not (step and step.is_named(words.PASS)):
            found.append(label)
        elif label.is_in_blocks and (is_named or _jumps(label, table.numbers(catch))):
            raise Question(
                f"Does a new sample start where {label.name!r} changes?",
                {
                    "it does": {"layout": "removals"} | request.with_covariates(label.name),
                    "it does not": {
                        "layout": "removals",
                        "columns": (*([step.name] if step else []), catch),
                    },
                },
            )
    return found


def _jumps(label: Column, catches: np.ndarray) -> bool:
    starts = first_rows(label.codes)[1:]
    return bool((catches[starts] > catches[starts - 1]).all())
