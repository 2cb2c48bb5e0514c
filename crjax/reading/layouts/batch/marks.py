"""Batch marks: a row for each sample, or one of M, C and R for each population."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from crjax.common.formatting import listed, plural
from crjax.data import BatchMarks, DataError
from crjax.data.batch_marks import checked_samples
from crjax.data.checks import refuse_cells
from crjax.data.records import Records
from crjax.data.tables.coding import first_rows
from crjax.data.tables.table import Table
from crjax.reading.columns import Column, columns_of, first_filled
from crjax.reading.layouts.batch.at_large import BEFORE, Samples, meaning_of
from crjax.reading.layouts.batch.doubts import warn_of_deaths, warn_of_gaps, with_periods
from crjax.reading.layouts.batch.pooling import pooled
from crjax.reading.layouts.batch.populations import Populations, find_populations
from crjax.reading.layouts.batch.totals import AT_LARGE, Totals, required_totals
from crjax.reading.layouts.site_names import with_tidy_names
from crjax.reading.layouts.written import counts_or_nan
from crjax.reading.parsed import Parsed, one_each
from crjax.reading.questions import Question, RuledOut
from crjax.reading.request import NOT_SEEN, Request

_ROLES = ("marked", "caught", "recaptured")
_FEW_DEATHS, _USUAL_DEATHS = 4, 0.1


def read_batch_marks(table: Table, request: Request) -> Parsed:
    request.refuse(
        "batch marks", "count", "complete", "occasions", "tally", "match_case", "skip_no_id"
    )
    if request.blank != NOT_SEEN:
        request.refuse("batch marks, unless it is 'not-seen'", "blank")
    if len(table) == 3 and len(names := request.candidates(table)) == 1:
        frame = pd.DataFrame(table.counts(names).T, table.index[-1:], _ROLES)
        parsed = _read(table.with_frame(frame), replace(request, columns=None))
        return replace(parsed, used=[*names, *_ROLES])
    return _read(with_periods(with_tidy_names(table), request), request)


def _read(table: Table, request: Request) -> Parsed:
    totals = required_totals(table, request)
    cells = dict(zip(totals.names, counts_or_nan(table, totals.names).T, strict=True))
    recaptured, marked = (
        np.nan_to_num(cells[one.name]) if one else np.zeros(len(table))
        for one in (totals.recaptured, totals.marked)
    )
    found = find_populations(table, request, totals.names, recaptured, marked)
    samples, numbers = _samples(table, request, totals, cells, found)
    if len(found.starts) < len(table):
        time = Column(table, str(found.time))
        samples, numbers = pooled(samples, numbers, found.starts, time, totals.marked)
    at_large = None
    if totals.marked is not None:
        at_large = _at_large(totals.marked, numbers, samples, request, found)
    elif (is_early := samples.is_first & (samples.recaptured > 0)).any():
        raise RuledOut(
            f"There are recaptures in {table.row(samples.rows[is_early][0])}, which is a first "
            "sample. Give the marks that were at large before it, in a column named marked."
        )
    # Where no marks are added after the first, the unmarked were put back, and did not die.
    is_steady = at_large is not None and samples.are_steady(at_large)
    died = samples.died if totals.died or is_steady else None
    data = BatchMarks._of(*_populations(table, samples, at_large, died))
    _note(table, totals, found, data)
    rest = columns_of(table, [name for name in table.names if name not in totals.names])
    warn_of_deaths(totals, samples, rest)
    warn_of_gaps(samples, rest, request)
    by_population = _by_population(table, rest, found.code)
    records = Records(
        np.arange(len(by_population))[:, None], one_each(by_population), by_population
    )
    is_timed = found.time is not None and len(by_population) < len(table)
    return Parsed(data, records, [*totals.names, *[found.time] * is_timed], found.labels)


def _samples(
    table: Table, request: Request, totals: Totals, cells: dict[str, np.ndarray], found: Populations
) -> tuple[Samples, np.ndarray]:
    """With the column of marks. A blank is 0 only where nothing else could stand."""
    rows = found.order
    is_first = np.append(True, np.diff(found.code[rows]) != 0)
    sample = np.searchsorted(found.starts, np.arange(len(rows)), "right") - 1
    opens = is_first[found.starts]
    in_first, in_last = opens[sample], np.append(opens[1:], True)[sample]
    starts, is_pooled = in_first & ~in_last, np.bincount(sample)[sample] > 1

    def numbers(column: Column | None, may_be_blank: np.ndarray | bool) -> np.ndarray:
        if column is None:
            return np.zeros(len(rows), np.int64)
        values = cells[column.name][rows]
        is_missing = np.isnan(values) & np.logical_not(may_be_blank) & (request.blank != NOT_SEEN)
        fix = "Give a whole number, or 0 if there were none."
        refuse_cells(is_missing, values, lambda at: table.cell(rows[at], column.name), fix)
        return np.asarray(np.nan_to_num(values), np.int64)

    # The marks may be written once for all the rows of a sample.
    is_written = np.zeros(len(rows)) if totals.marked is None else ~totals.marked.missing[rows]
    marked = numbers(
        totals.marked,
        (in_first ^ in_last) | (is_pooled & (np.bincount(sample, is_written) == 1)[sample]),
    )
    recaptured, is_marking_run = numbers(totals.recaptured, starts), starts & (marked > 0)
    caught = numbers(totals.unmarked, is_marking_run | bool(totals.caught)) + recaptured
    if totals.caught is not None:
        both, caught = caught, numbers(totals.caught, is_marking_run)
        is_given = totals.unmarked is not None and ~np.isnan(cells[totals.unmarked.name][rows])
        for at in np.flatnonzero((both != caught) & is_given)[:1].tolist():
            raise DataError(
                f"The catch in {table.row(rows[at])} is {caught[at]:,}, but the unmarked and the "
                f"recaptured add up to {both[at]:,}."
            )
    for at in np.flatnonzero(recaptured > caught)[:1].tolist():
        raise RuledOut(
            f"There are {recaptured[at]:,} recaptures in {table.row(rows[at])}, but only "
            f"{caught[at]:,} were caught. The catch includes the marked and the unmarked."
        )
    # The row of a marking run may give no catch but the marks.
    caught = np.where(is_marking_run & (np.bincount(sample, caught) == 0)[sample], marked, caught)
    return Samples(rows, is_first, caught, recaptured, numbers(totals.died, True)), marked


def _at_large(
    column: Column, numbers: np.ndarray, samples: Samples, request: Request, found: Populations
) -> np.ndarray:
    table, meaning = column.table, meaning_of(column, numbers, samples)
    if meaning == BEFORE and not column.is_named(AT_LARGE):
        _refuse_separate_estimates(column, numbers, samples, request, found)
    for at in np.flatnonzero(samples.excess(meaning, numbers))[:1].tolist():
        if meaning != BEFORE:
            raise DataError(
                f"Column {column.name!r} seems to hold {meaning}, but the {numbers[at]:,} in "
                f"{table.row(samples.rows[at])} are more than that sample's catch allows."
            )
        table.cautions.append(
            f"The marks at large rise to {numbers[at + 1]:,} in {table.row(samples.rows[at + 1])}, "
            "by more than the sample before it could mark. Is it a slip, or were marks added?"
        )
    if not samples.is_first.all():
        table.note(f"Column {column.name!r} holds {meaning}.")
    return samples.at_large(meaning, numbers)


def _refuse_separate_estimates(
    column: Column, numbers: np.ndarray, samples: Samples, request: Request, found: Populations
) -> None:
    """Rows that each have marks of their own are no series, unless the marks follow on."""
    if samples.is_first.all() or not numbers[samples.is_first].all():
        return
    follows = 4 * samples.misfit(BEFORE, numbers) <= samples.markable[~samples.is_last].sum()
    if samples.are_steady(numbers) or (follows and samples.allows(BEFORE, numbers)):
        return
    raise Question(
        f"Are the rows samples of one population, or each of its own? The marks in {column.name!r} "
        "do not follow from the catches. For one population, rename that column marked_at_large. "
        "For several, name each in a column such as lake.",
        {f"each {found.time!r} is its own": request.with_covariates(found.time)}
        if found.time
        else {},
    )


def _populations(
    table: Table, samples: Samples, marked: np.ndarray | None, died: np.ndarray | None
) -> list[tuple[np.ndarray, bool]]:
    starts, checked = np.flatnonzero(samples.is_first).tolist(), []
    for start, stop in zip(starts, [*starts[1:], len(samples.rows)], strict=True):
        row = partial(_row, table, samples.rows[start:stop])
        caught, recaptured = samples.caught[start:stop], samples.recaptured[start:stop]
        rest = (None if one is None else one[start:stop] for one in (marked, died))
        if stop - start == 1 and not (recaptured[0] or (marked is not None and marked[start])):
            if len(starts) == 1:
                raise DataError(f"No unit was marked before the only sample, in {row(0)}.")
            # One size class with no marks has no estimate, but does not stop the others.
            checked.append(
                (np.array([[0, 0, 0, 0], [caught[0], 0, 0, samples.died[start]]]), False)
            )
            continue
        try:
            checked.append(checked_samples(caught, recaptured, *rest, row=row))
        except DataError as error:
            raise RuledOut(str(error)) from None
    return checked


def _row(table: Table, rows: np.ndarray, place: int) -> str:
    return table.row(rows[place])


def _by_population(table: Table, columns: list[Column], code: np.ndarray) -> Table:
    cells = {
        one.name: table.series(one.name).array.take(first_filled(code, ~one.missing))
        for one in columns
        if not one.changes_within(code).any()
    }
    index = table.index[first_rows(code)]
    return table.with_frame(pd.DataFrame(cells, range(len(index))).set_axis(index))


def _note(table: Table, totals: Totals, found: Populations, data: BatchMarks) -> None:
    roles = {role: getattr(totals, role) for role in (*_ROLES, "unmarked", "died")}
    if any(one and one.name.lower() != role for role, one in roles.items()):
        said = (f"{role} is {one.name!r}" for role, one in roles.items() if one)
        table.note(f"Of the columns, {', '.join(said)}.")
    if totals.marked is None:
        table.note("Every unit that lived is taken to have been put back with a mark.")
    if data._deaths_are_inferred:
        short = f"The marks fall short of the catches, as if {data.died.sum():,} had died."
        if data.died.sum() > max(_FEW_DEATHS, _USUAL_DEATHS * data.n):
            table.cautions.append(f"{short} Check them, or give the deaths in a column named died.")
        else:
            table.note(short)
    if found.code.any():
        populations = plural(int(found.code.max()) + 1, "population")
        table.note(f"There are {populations}, told apart by {listed(found.labels)}.")
