"""Capture histories, from a column per occasion."""

import numpy as np

from crjax.data import DataError, Histories
from crjax.data.records import Records
from crjax.data.table import Table
from crjax.reading.layouts.count_column import find_count, refuse_row_total, units_by_row
from crjax.reading.layouts.flags import read_flags
from crjax.reading.layouts.occasion_columns import (
    SPECIES_LAYOUTS,
    ask_if_list,
    in_order,
    occasion_columns,
)
from crjax.reading.parsed import Parsed, as_histories
from crjax.reading.request import Request

_ENOUGH_ROWS = 5
_EXPECTED_ALONE = 2
_ADVICE = (
    "If that column holds counts, name it with count= (--count); if a covariate, with covariates= "
    f"(--covariates). For abundances by sample, give {SPECIES_LAYOUTS}."
)


def read_histories(table: Table, request: Request) -> Parsed:
    request.refuse("a table of histories", "occasions", "tally", "day_first", "match_case")
    count = find_count(table, request)
    names = [name for name in request.candidates(table) if name != count]
    if request.columns is None:
        names = in_order(table, occasion_columns(table, names, explicit=request.layout is not None))
    if len(names) < 2:
        raise DataError(
            "Histories need at least 2 occasions, each a column of 0 and 1. For any other kind of "
            "table, give layout= (--layout)."
        )
    matrix = read_flags(table, names, _ADVICE)
    if count is not None and request.count is None:
        refuse_row_total(table, count, matrix)
    records = Records(matrix, units_by_row(table, count, matrix.max(axis=1) == 0), table)
    if request.columns is None:
        _refuse_doubtful_columns(records, names, count, request)
    return as_histories(records, names, [*names, count], request)


def _never_alone(matrix: np.ndarray, names: list[str]) -> list[str]:
    """A row for each unit often has its traits too, so less evidence is enough to ask."""
    alone = matrix[matrix.sum(axis=1) == 1].any(axis=0)
    share = matrix.mean(axis=0)
    if alone.sum() < 2 or share.max() == 1:
        return []
    expected = len(matrix) * share / (1 - share) * (1 - share).prod()
    return [names[index] for index in np.flatnonzero(~alone & (expected >= _EXPECTED_ALONE))]


def _refuse_doubtful_columns(
    records: Records, names: list[str], count: str | None, request: Request
) -> None:
    matrix, table = records.outcomes, records.table
    ends_in_ones = min(matrix.shape) > 2 and matrix[:, -1].all() and not matrix.all()
    if ends_in_ones and not table.headed and count is None and request.count is None:
        raise DataError(
            f"The last column, {names[-1]!r}, is 1 in every row. If it is the count, name it with "
            "count= (--count). If it is an occasion, say count=False (--no-count)."
        )
    numbered = all(any(map(str.isdigit, name)) for name in names)
    if numbered or request.complete or not records.units[matrix.any(axis=1)].any():
        return
    full = [name for name, column in zip(names, matrix.T, strict=True) if column.all()]
    if full and len(names) - len(full) > 1 and len(matrix) >= _ENOUGH_ROWS:
        ask_if_list(full, names, "every unit is on it")
    histories = Histories(matrix, records.units, names=names)
    # A trait needs two true lists beside it, and a numbered occasion is none.
    odd = histories._never_alone() if (histories.matrix.sum(axis=1) == 1).sum() > 1 else []
    odd = odd or (_never_alone(matrix, names) if count is None else [])
    if odd := [name for name in odd if not any(map(str.isdigit, name))]:
        ask_if_list(odd, names, "no unit was seen only there")
