"""Removals with a row for each pass, or for each unit caught."""

from dataclasses import replace

import numpy as np

from crjax.common.formatting import listed, plural
from crjax.data import DataError
from crjax.data.tables.coding import count_distinct, first_rows, joint_codes
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import columns_of
from crjax.reading.layouts.removal.assembly import as_removals
from crjax.reading.layouts.removal.classes import is_species
from crjax.reading.layouts.removal.covariates import samples_with_covariates
from crjax.reading.layouts.removal.fish_rows import catches_in, has_row_for_each_fish
from crjax.reading.layouts.removal.passes_made import IF_MADE
from crjax.reading.layouts.removal.samples import Samples
from crjax.reading.layouts.removal.survey import Survey
from crjax.reading.layouts.site_names import with_tidy_names
from crjax.reading.parsed import Log, Parsed
from crjax.reading.questions import RuledOut
from crjax.reading.request import NOT_SEEN, Request, as_typed


def read_passes(table: Table, request: Request, step: str | None, catch: str | None) -> Parsed:
    """Without a `catch`, each row is one unit. Without a `step`, the rows are in order."""
    table = with_tidy_names(table)
    by_unit = has_row_for_each_fish(table, step, catch)
    table, catches = catches_in(table, step, [catch] if catch else [], by_unit)
    samples = samples_with_covariates(table, request, step, catch, by_unit)
    table, steps, sample = samples.table, samples.steps, samples.sample
    if by_unit:
        _check_fish(samples, catch, catches)
    elif request.blank != NOT_SEEN:
        _refuse_gaps(samples)
    if told := [name for name in samples.labels if name not in request.covariates]:
        table.note(f"There are {plural(sample.max() + 1, 'sample')}, told apart by {listed(told)}.")
    _note_pooled_species(samples, request)
    survey = Survey(
        table,
        samples.labels,
        samples.kinds,
        sample,
        samples.place,
        catch=catches,
        step=steps.index[:, None],
        columns=[str(catch or step)],
        used=[steps.name, catch],
        by_unit=by_unit,
    )
    first_age = steps.first if words.is_named(steps.name or "", "age") else None
    log = Log(table, None, steps.name, samples.place, steps.index)
    return replace(as_removals(survey, request, first_age), log=log)


def _check_fish(samples: Samples, count: str | None, catches: np.ndarray) -> None:
    table, steps = samples.table, samples.steps
    cells = (samples.sample.max() + 1) * (steps.index.max() + 1)
    is_one_each = count_distinct(samples.sample, steps.index) == len(table) == cells
    if count is None and catches.all() and is_one_each:
        raise RuledOut(f"Each {steps.name!r} has one row, but no column holds its catch.")
    for site in columns_of(table, words.named(table.names, words.PLACE, words.SAMPLE)):
        if site.missing.any() and site.changes_within(samples.sample).any() and not site.is_numeric:
            raise DataError(
                f"The value in {table.cell(int(site.missing.argmax()), site.name)} is missing, so "
                "it is not known where that fish was caught."
            )
    held = "is one unit" if count is None else f"holds the units in {count!r}"
    table.note(f"Each row {held}, caught on the pass in {steps.name!r}.")


def _note_pooled_species(samples: Samples, request: Request) -> None:
    for one in columns_of(samples.table, samples.table.names):
        if is_species(one) and one.changes_within(samples.sample).any():
            apart = as_typed(request.with_covariates(one.name))
            samples.table.note(f"The species are pooled. To keep them apart, give {apart}.")
            return


def _refuse_gaps(samples: Samples) -> None:
    steps, place = samples.steps, samples.place
    rows = first_rows(joint_codes(place, steps.index))
    rows = rows[np.lexsort((steps.index[rows], place[rows]))]
    expected = np.arange(len(rows)) - first_rows(place[rows])[place[rows]]
    if (wrong := steps.index[rows] != expected).any():
        row = rows[wrong][0]
        raise DataError(
            f"{steps.name} {expected[wrong][0] + steps.first} was expected, but "
            f"{samples.table.row(row)} has {steps.index[row] + steps.first}. Each one that was "
            f"sampled needs a row. {IF_MADE}"
        )
