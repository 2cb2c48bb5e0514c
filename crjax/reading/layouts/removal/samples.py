"""Which rows of a table of removals make one sample."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from crjax.data import DataError
from crjax.data.tables.coding import count_distinct, first_rows, joint_codes
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.dates import block_names, blocks, closest_dates
from crjax.reading.layouts.removal.classes import is_kind
from crjax.reading.layouts.removal.places import is_area, places_of
from crjax.reading.layouts.removal.sample_labels import (
    codes_of,
    dividing,
    is_once_each,
    is_trait,
    is_within_day,
    labels_of_fish,
    labels_of_repeated_steps,
    labels_of_unique_steps,
    names_place,
)
from crjax.reading.layouts.removal.steps import Steps, is_numbered, may_wrap, positions, rank_within
from crjax.reading.questions import Question
from crjax.reading.request import Request


@dataclass(frozen=True, eq=False)
class Samples:
    table: Table
    """With a column for any periods that its dates fall in."""
    labels: list[str]
    sample: np.ndarray
    place: np.ndarray
    """The species of one place are samples of their own, but were sought on the same passes."""
    kinds: list[str]
    steps: Steps


def find_samples(
    table: Table, request: Request, step: str | None, catch: str | None, by_unit: bool
) -> Samples:
    table = _with_periods(table, request, step)
    given = columns_of(table, [name for name in request.covariates if name in table])
    rest = [name for name in table.names if name not in (step, catch, *request.covariates)]
    labels = [one for one in columns_of(table, rest) if one.may_be_label]
    labels.sort(key=is_area)
    if step is None:
        return _in_sequence(table, request, given, labels, str(catch))
    column = Column(table, step)
    times = positions(column, request.day_first)
    in_sequence = partial(_in_sequence, table, request, given, [*labels, column], str(catch))
    labels = [one for one in labels if one.varies_within(times) or column.varies_within(one.codes)]
    if column.is_dated:
        labels = [one for one in labels if not one.is_named(words.YEAR)]
    if by_unit or catch is None:
        return _samples(table, given + labels_of_fish(given, labels, column, times), column, times)
    if is_once_each(given, times):
        found = labels_of_unique_steps(table, request, given, labels, column, catch)
        return _samples(table, given + found, column, times)
    if found := labels_of_repeated_steps(given, labels, column, times):
        if not is_numbered(column) and (within := [one for one in found if is_within_day(one)]):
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
    if step is None or words.EACH_PERIOD in table or request.columns is not None:
        return table
    column = Column(table, step)
    if not (days := closest_dates(column.values.tolist(), request.day_first)):
        return table
    block = blocks(days)
    if not block.any() or np.bincount(block).min() < 2:
        return table
    periods = np.array(block_names(days, block), object)[block][column.codes]
    return table.with_columns({words.EACH_PERIOD: periods})


def _samples(table: Table, labels: list[Column], step: Column, times: np.ndarray) -> Samples:
    sample = codes_of(table, labels)
    place, kinds = places_of(table, sample, [step.name])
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
    return Samples(table, names, sample, place, kinds, Steps(step.name, index, first))


def _in_sequence(
    table: Table, request: Request, given: list[Column], labels: list[Column], catch: str
) -> Samples:
    labels = given + labels_of_unique_steps(table, request, given, labels, None, catch)
    sample = codes_of(table, labels)
    steps = Steps(None, rank_within(sample, np.arange(len(table))))
    return Samples(
        table, [one.name for one in labels], sample, *places_of(table, sample, [catch]), steps
    )


def _in_runs(
    table: Table, given: list[Column], others: list[Column], step: Column, times: np.ndarray
) -> Samples | None:
    """No label says why the passes repeat, but they start again in order."""
    run = np.append(0, np.cumsum(np.diff(times) <= 0))
    index = rank_within(run, times)
    if np.bincount(run).min() < 2 or any(is_trait(one) and one.is_in_blocks for one in others):
        return None
    if is_numbered(step) and (index != times - times.min()).any():
        return None
    table.note(f"A new sample starts wherever {step.name!r} starts again.")
    steps = Steps(step.name, index, int(times.min()))
    return Samples(
        table, [one.name for one in given], run, *places_of(table, run, [step.name]), steps
    )


def _added_up(
    table: Table, given: list[Column], others: list[Column], step: Column, times: np.ndarray
) -> Samples:
    """The rows of a pass are size classes, or the like."""
    places = dividing(given, [one for one in others if one.may_be_label and names_place(one)])
    kinds = [one for one in others if is_trait(one)]
    seen = joint_codes(codes_of(table, given + places), times)
    by_kind = joint_codes(seen, *(one.codes for one in kinds if is_kind(one)))
    # The odd repeat is a slip.
    are_many = 2 * count_distinct(seen) <= len(seen) and 4 * count_distinct(by_kind) <= 3 * len(
        seen
    )
    if are_many or is_once_each([*given, *places, *kinds], times):
        table.note("The rows of each pass are added up.")
        return _samples(table, given + places, step, times)
    row = int(np.argmax(first_rows(by_kind)[by_kind] != np.arange(len(seen))))
    raise DataError(
        f"{step.name} {times[row]} comes again in {table.row(row)}, and no column tells those "
        "rows apart. Give each sample a name, in a column such as site."
    )
