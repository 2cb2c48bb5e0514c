"""Capture histories, from a column per occasion."""

from dataclasses import replace

import numpy as np

from crjax.common.formatting import Record
from crjax.data import DataError, Histories
from crjax.data.histories import never_alone
from crjax.data.ordering import seems_ordered
from crjax.data.records import Records
from crjax.data.tables.table import Table
from crjax.reading.layouts.blanks import with_gaps
from crjax.reading.layouts.communities import are_rows_places
from crjax.reading.layouts.count_column import find_count, units_by_row
from crjax.reading.layouts.fates import with_losses
from crjax.reading.layouts.flags import flag_columns, read_cells, seen_in
from crjax.reading.layouts.occasion_columns import (
    ask_if_list,
    in_order,
    occasion_columns,
)
from crjax.reading.parsed import Parsed, as_histories, holds_any
from crjax.reading.questions import Question
from crjax.reading.request import LOG_OPTIONS, Request

_ENOUGH_ROWS = 5
_MOST_SLIPS = 2
_EXPECTED_ALONE = 2
# As counts, these are codes for a missing value, and no losses.
_UNKNOWN = (-99, -999, -9999)


def read_histories(table: Table, request: Request) -> Parsed:
    request.refuse("a table of histories", "occasions", "tally", *LOG_OPTIONS)
    count = find_count(table, request)
    names = [name for name in request.candidates(table) if name != count]
    if request.columns is None:
        names = in_order(table, occasion_columns(table, names, request, count))
    if len(names) < 2:
        raise DataError("Histories need at least 2 occasions, each a column of 0 and 1.")
    try:
        cells, writes_misses = read_cells(table, names)
    except DataError as fault:
        raise _with_other_readings(fault, table, names, request, count) from None
    # In a register, nobody is lost by being listed.
    may_be_lost = (
        count and seems_ordered(names) and not np.isin(table.numbers(count), _UNKNOWN).any()
    )
    signed = units_by_row(table, count, ~holds_any(cells), signed=bool(may_be_lost))
    records, losses = with_losses(table, cells, signed, names, [*names, count], request)
    records, losses = with_gaps(records, losses, cells, names, [*names, count], request)
    if request.columns is None:
        _refuse_doubtful_columns(records, names, count, request)
    _refuse_lists_as_covariates(records, names, request)
    parsed = as_histories(records, names, [*names, count], request)
    return replace(parsed, writes_misses=writes_misses, losses=losses)


def _with_other_readings(
    fault: DataError, table: Table, names: list[str], request: Request, count: str | None
) -> DataError:
    """A number above 1 may be a slip, or show that its column is no occasion."""
    larger = [name for name in names if (table.numbers(name) > 1).any()]
    choices: dict[str, Record] = {}
    numbers = np.array([table.numbers(name) for name in larger])
    is_numbered = table.headed and any(map(str.isdigit, "".join(larger)))
    if (numbers > 1).sum() <= _MOST_SLIPS and (numbers == 0).any():
        return fault
    if len(larger) == 1 and request.columns is None and not is_numbered:
        if count is None and request.count is None:
            choices[f"{larger[0]!r} is the number of units in each row"] = {"count": larger[0]}
        choices[f"{larger[0]!r} is known of each unit"] = request.with_covariates(*larger)
    elif len(larger) > 1 and request.layout is None:
        if not are_rows_places(table):
            choices["each row is a species"] = {"layout": "species-rows"}
        choices["each column is a species"] = {"layout": "species-columns"}
    if not table.headed and request.layout is None:
        choices = {"each row is a capture": {"layout": "long"}} | choices
    return Question(str(fault), choices)


def _refuse_lists_as_covariates(records: Records, occasions: list[str], request: Request) -> None:
    """Leaving out the units that only one list holds would change the answer."""
    table = records.table
    unseen = ~holds_any(records.outcomes) & (records.units > 0)
    if request.complete is not None or request.columns is not None or not unseen.any():
        return
    given = [name for name in request.covariates if name in table]
    for name, flag in flag_columns(table, given).items():
        if flag.clean and flag.two_valued and seen_in(table, name)[unseen].all():
            others = tuple(one for one in request.covariates if one != name)
            raise Question(
                f"The history in {table.row(int(unseen.argmax()))} is all zeros, and each such "
                f"unit is on {name!r}. Is that a list, and no covariate?",
                {
                    "it is a list": {"columns": (*occasions, name), "covariates": others},
                    "those units were never seen": {"complete": False},
                },
            )


def _refuse_doubtful_columns(
    records: Records, names: list[str], count: str | None, request: Request
) -> None:
    matrix, table = records.outcomes, records.table
    ends_in_ones = min(matrix.shape) > 2 and matrix[:, -1].all() and not matrix.all()
    if ends_in_ones and not table.headed and count is None and request.count is None:
        raise Question(
            f"The last column, {names[-1]!r}, is 1 in every row.",
            {"it is the count": {"count": names[-1]}, "it is an occasion": {"count": False}},
        )
    numbered = all(any(map(str.isdigit, name)) for name in names)
    if numbered or request.complete or not records.units[matrix.any(axis=1)].any():
        return
    full = [name for name, column in zip(names, matrix.T, strict=True) if column.all()]
    if full and len(names) - len(full) > 1 and len(matrix) >= _ENOUGH_ROWS:
        ask_if_list(full, names, request, "every unit is on it")
    histories = Histories(matrix, records.units, names=names)
    # A trait needs two true lists beside it, and a numbered occasion is none.
    if (histories.matrix.sum(axis=1) == 1).sum() < 2:
        return
    odd = histories._never_alone()
    # A row for each unit often has its traits too, so less evidence is enough to ask.
    if not odd and count is None:
        odd = never_alone(matrix, records.units, names, _EXPECTED_ALONE)
    if odd := [name for name in odd if not any(map(str.isdigit, name))]:
        ask_if_list(odd, names, request, "no unit was seen only there")
