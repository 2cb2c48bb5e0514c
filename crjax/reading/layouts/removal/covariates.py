"""Which of the caller's covariates tell samples apart, and which only describe them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from crjax.data import DataError
from crjax.data.covariates.sites import EFFORT, PASS
from crjax.data.tables.coding import count_distinct, first_rows, joint_codes
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.layouts.removal.classes import is_kind
from crjax.reading.layouts.removal.places import is_area
from crjax.reading.layouts.removal.samples import Samples, find_samples
from crjax.reading.layouts.removal.steps import is_numbered
from crjax.reading.request import Request

RESERVED = (PASS, EFFORT)
"""A formula of removals may use these, though no column has the name."""
_CONDITIONS = (
    r"(.*_)?(crew|team|operator|observer|netters?|anodes?|visibility|turbidity|clarity|flow"
    r"|discharge|volts|voltage|amps|conductivity)(_.*)?"
)


def samples_with_covariates(
    table: Table, request: Request, step: str | None, catch: str | None, by_unit: bool
) -> Samples:
    """A temperature or a crew may change from pass to pass, within one sample."""

    def without(columns: list[Column], told: Table) -> Samples:
        apart = {one.name for one in columns}
        kept = tuple(name for name in request.covariates if name not in apart)
        return find_samples(told, replace(request, covariates=kept), step, catch, by_unit)

    given = columns_of(table, [name for name in request.covariates if name in table])
    doubtful = [one for one in given if not _is_label(one)]
    describing = [one for one in doubtful if _is_condition(one)]
    if len(describing) < len(doubtful):
        with suppress(DataError):
            samples = without(doubtful, replace(table, notes=[], cautions=[]))
            describing = [one for one in doubtful if not _divides(one, samples)]
    return without(describing, table)


def _is_label(column: Column) -> bool:
    if is_area(column):
        return False
    return is_kind(column) or column.is_named(words.PLACE, words.SAMPLE, words.GROUP, words.SURVEY)


def _is_condition(column: Column) -> bool:
    return column.is_effort or column.is_named(words.WEATHER, _CONDITIONS)


def _divides(column: Column, samples: Samples) -> bool:
    steps, sample = samples.steps, samples.sample
    if (
        column.name in samples.labels
        or column.changes_within(joint_codes(sample, steps.index)).any()
    ):
        return True
    if _is_condition(column) or not column.changes_within(sample).any():
        return False
    step = Column(samples.table, steps.name) if steps.name else None
    if step is not None and is_numbered(step) and not step.is_unique:
        return False
    # Dates, and numbers that run on, do not show where a sample starts. It needs passes in a row.
    parts = joint_codes(sample, column.codes)
    passes = np.bincount(parts[first_rows(joint_codes(parts, steps.index))])
    order = np.lexsort((steps.index, sample))
    is_in_runs = 1 + np.count_nonzero(np.diff(parts[order])) == count_distinct(parts)
    return is_in_runs and bool(np.mean(passes > 1) > 0.5)
