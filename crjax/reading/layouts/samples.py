"""Which rows of a table of removals make one sample."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from crjax.data import DataError
from crjax.data.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of, count_distinct, first_rows, joint_codes
from crjax.reading.dates import block_names, blocks, closest_dates
from crjax.reading.layouts.steps import Steps, is_numbered, may_wrap, positions, rank_within
from crjax.reading.questions import Question
from crjax.reading.request import Request

_LABELS_TRIED = 8
_MOST_JOINED = 3
_SAMPLE_NAMES = (words.PLACE, words.SAMPLE, words.GROUP, words.SURVEY, words.EACH_PERIOD)
_KINDS = (
    words.SPECIES_LIKE,
    words.TRAIT,
    words.MEASUREMENT,
    r"(life_?)?stage|(size|length)_?class",
)


@dataclass(frozen=True, eq=False)
class Samples:
    table: Table
    """With a column for any periods that its dates fall in."""
    labels: list[str]
    sample: np.ndarray
    place: np.ndarray
    """The species of one place are samples of their own, but were sought on the same passes."""
    steps: Steps


def find_samples(table: Table, request: Request, step: str | None, catch: str | None) -> Samples:
    table = _with_periods(table, request, step)
    given = columns_of(table, [name for name in request.covariates if name in table.frame])
    rest = [name for name in table.names if name not in (step, catch, *request.covariates)]
    labels = [one for one in columns_of(table, rest) if one.may_be_label]
    if step is None:
        return _in_sequence(table, request, given, labels, str(catch))
    column = Column(table, step)
    times = positions(column, request.day_first)
    in_sequence = partial(_in_sequence, table, request, given, [*labels, column], str(catch))
    labels = [one for one in labels if one.varies_within(times) or column.varies_within(one.codes)]
    if column.is_dated:
        labels = [one for one in labels if not one.is_named(words.YEAR)]
    if catch is None:
        found = [one for one in labels if _names_place(one) or _starts_again(one, times)]
        # Passes may be made on one day, or each on its own.
        place = _codes(table, given + found)
        days = [one for one in labels if one.is_dated and is_numbered(column)]
        found += [one for one in days if column.varies_within(joint_codes(place, one.codes))]
        return _samples(table, given + _needed(given, found), column, times)
    if _is_once_each(given, times):
        found = _labels_of_unique_steps(table, request, given, labels, column, catch)
        return _samples(table, given + found, column, times)
    if found := _labels_of_repeated_steps(given, labels, column, times):
        if not is_numbered(column) and (within := [one for one in found if _is_within_day(one)]):
            raise Question(
                f"Is each {within[0].name!r} a sample of its own, or a pass?",
                {
                    "each row is one more pass": {"layout": "removals", "columns": (catch,)},
                    "it is a sample": {"layout": "removals"}
                    | request.with_covariates(within[0].name),
                },
            )
        return _samples(table, given + found, column, times)
    others = columns_of(table, rest)
    if samples := _in_runs(table, given, others, column, times):
        return samples
    return _added_up(table, given, others, column, times) if is_numbered(column) else in_sequence()


def _with_periods(table: Table, request: Request, step: str | None) -> Table:
    """Passes that are months apart, in blocks, are of different surveys."""
    if step is None or words.EACH_PERIOD in table.frame or request.columns is not None:
        return table
    column = Column(table, step)
    if not (days := closest_dates(column.values.tolist(), request.day_first)):
        return table
    block = blocks(days)
    if not block.any() or np.bincount(block).min() < 2:
        return table
    periods = np.array(block_names(days, block), object)[block][column.codes]
    return replace(table, frame=table.frame.assign(**{words.EACH_PERIOD: periods}))


def _codes(table: Table, labels: list[Column]) -> np.ndarray:
    return joint_codes(np.zeros(len(table), int), *(one.codes for one in labels))


def _is_kind(label: Column) -> bool:
    return label.is_named(*_KINDS) and not label.is_named(words.GROUP)


def _names_place(label: Column) -> bool:
    return label.is_named(*_SAMPLE_NAMES) and not _is_kind(label) and not label.missing.any()


def _is_within_day(label: Column) -> bool:
    """A label that takes turns, and is named as neither a place nor a kind, may be am and pm."""
    return not (label.is_in_blocks or _names_place(label) or _is_kind(label))


def _starts_again(label: Column, times: np.ndarray) -> bool:
    if not label.is_in_blocks or _is_kind(label):
        return False
    starts = first_rows(label.codes)[1:]
    return bool((times[starts] < times[starts - 1]).all())


def _needed(given: list[Column], found: list[Column]) -> list[Column]:
    """Those that divide the rows further."""
    needed: list[Column] = []
    for label in found:
        if label.varies_within(_codes(label.table, given + needed)):
            needed.append(label)
    return needed


def _is_once_each(labels: list[Column], times: np.ndarray) -> bool:
    return count_distinct(times, *(one.codes for one in labels)) == len(times)


def _samples(table: Table, labels: list[Column], step: Column, times: np.ndarray) -> Samples:
    place = _codes(table, [one for one in labels if not _is_kind(one)])
    first = int(times.min()) if step.is_named("age") else 1
    # Passes may be numbered on from one sample to the next.
    is_running = place.any() and count_distinct(times) == len(times)
    if is_numbered(step) and not is_running:
        if (times < first).any():
            where = table.cell(int(times.argmin()), step.name)
            raise DataError(f"The pass in {where} is 0, but passes are numbered from 1.")
        index = times - first
    else:
        as_listed = joint_codes(place, times)
        is_grouped = (pd.Series(as_listed).groupby(place).diff().fillna(0) >= 0).all()
        index = rank_within(place, as_listed if is_grouped and may_wrap(step, times) else times)
    names = [one.name for one in labels]
    return Samples(table, names, _codes(table, labels), place, Steps(step.name, index, first))


def _labels_of_repeated_steps(
    given: list[Column], labels: list[Column], step: Column, times: np.ndarray
) -> list[Column]:
    """The fewest under which no pass comes twice, and each place has its first."""
    labels = [one for one in labels if not one.missing.any()]
    named = _needed(given, [one for one in labels if _names_place(one)])
    others = [
        one for one in labels if one not in named and (one.is_in_blocks or not one.is_numeric)
    ]
    others.sort(key=lambda one: (not one.is_named(words.SPECIES_LIKE), not one.is_in_blocks))
    for start in (named, []):
        for size in range(_MOST_JOINED + 1):
            for more in combinations(others[:_LABELS_TRIED], size):
                chosen = [*given, *start, *more]
                place = _codes(step.table, [one for one in chosen if not _is_kind(one)])
                firsts = place[times == times.min()] if is_numbered(step) else place
                is_whole = count_distinct(firsts) == place.max() + 1 < count_distinct(place, times)
                if is_whole and _is_once_each(chosen, times):
                    return [*start, *more]
    return []


def _labels_of_unique_steps(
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
    for label in sorted(labels, key=lambda one: not _names_place(one)):
        sample = _codes(table, [*given, *found, label])
        if not _needed(given + found, [label]) or np.bincount(sample).min() < 2:
            continue
        is_named = _names_place(label) or label.is_named(words.SPECIES_LIKE)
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


def _in_sequence(
    table: Table, request: Request, given: list[Column], labels: list[Column], catch: str
) -> Samples:
    labels = given + _labels_of_unique_steps(table, request, given, labels, None, catch)
    sample = _codes(table, labels)
    steps = Steps(None, rank_within(sample, np.arange(len(table))))
    return Samples(table, [one.name for one in labels], sample, sample, steps)


def _in_runs(
    table: Table, given: list[Column], others: list[Column], step: Column, times: np.ndarray
) -> Samples | None:
    """No label says why the passes repeat, but they start again in order."""
    run = np.append(0, np.cumsum(np.diff(times) <= 0))
    index = rank_within(run, times)
    if np.bincount(run).min() < 2 or any(_is_kind(one) and one.is_in_blocks for one in others):
        return None
    if is_numbered(step) and (index != times - times.min()).any():
        return None
    table.note(f"A new sample starts wherever {step.name!r} starts again.")
    steps = Steps(step.name, index, int(times.min()))
    return Samples(table, [one.name for one in given], run, run, steps)


def _added_up(
    table: Table, given: list[Column], others: list[Column], step: Column, times: np.ndarray
) -> Samples:
    """The rows of a pass are size classes, or the like."""
    places = _needed(given, [one for one in others if one.may_be_label and _names_place(one)])
    kinds = [one for one in others if _is_kind(one)]
    seen = joint_codes(_codes(table, given + places), times)
    # The odd repeat is a slip.
    if 2 * count_distinct(seen) <= len(seen) or _is_once_each([*given, *places, *kinds], times):
        table.note("The rows of each pass are added up.")
        return _samples(table, given + places, step, times)
    row = int(np.argmax(first_rows(seen)[seen] != np.arange(len(seen))))
    raise DataError(
        f"{step.name} {times[row]} comes again in {table.row(row)}, and no column tells those "
        "rows apart. Give each sample a name, in a column such as site."
    )
