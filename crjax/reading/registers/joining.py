"""From a file for each register to histories with a row for each unit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from crjax.common.formatting import listed
from crjax.data import Data, DataError, Histories
from crjax.data.origin import Origin
from crjax.data.records import Records
from crjax.reading.columns import columns_of
from crjax.reading.design.empty_lists import Cells, empty_lists
from crjax.reading.questions import settled
from crjax.reading.registers.covariates import unit_table
from crjax.reading.registers.doubts import doubts_of
from crjax.reading.registers.matching import match
from crjax.reading.registers.opening import Register, open_registers
from crjax.reading.registers.operating import visits_of
from crjax.reading.request import Request, as_typed, spelt
from crjax.reading.vocabulary import UNNAMED

_OF_ONE_TABLE = (
    "layout", "columns", "count", "occasion_covariates", "complete", "occasions", "tally", "groups",
    "day_first",
)  # fmt: skip
_WHAT = "one file for each register"


def read_registers(sources: Mapping[Any, Any], request: Request) -> Data:
    request.refuse(_WHAT, *_OF_ONE_TABLE)
    if request.blank is not None:
        raise DataError(
            f"{spelt('blank')} does not apply to {_WHAT}. Say where one did not operate with "
            f"{spelt('absent')}."
        )
    bounds = [name for strata in (request.absent or {}).values() for one in strata for name in one]
    request = replace(request, covariates=tuple(dict.fromkeys([*request.covariates, *bounds])))
    return settled(partial(_joined, open_registers(sources, request)), request)


def _joined(registers: Sequence[Register], request: Request) -> Histories:
    assert request.id is not None
    names = [one.name for one in registers]
    columns, clashing = _other_columns(registers, request)
    matched, cautions = match(registers, request.id, request)
    table = unit_table(matched, columns, request)
    visits = visits_of(matched, table, request.absent) if request.absent else None
    data = Histories(matched.matrix, names=names)
    data._records = Records(matched.matrix, np.ones(len(table), np.int64), table, visits)
    empty = empty_lists(data._records, names, columns_of(table, columns), request, _if_absent)
    data._source_cautions = (*cautions, *doubts_of(matched), *empty)
    sizes = zip(registers, matched.matrix.sum(axis=0).tolist(), strict=True)
    notes = [
        f"Units are matched by {request.id!r}: {', '.join(f'{n:,} in {x}' for x, n in sizes)}.",
        *(f"In {one}: {note}" for one in registers for note in one.table.notes),
        *table.notes,
        *(f"Column {name!r} has the name of a register. Rename it to use it." for name in clashing),
    ]
    data._origin = Origin(
        layout="registers",
        layout_words=_WHAT,
        registers={one.name: one.origin for one in registers},
        covariates=request.covariates,
        ignored=(*(name for name in columns if name not in request.covariates), *clashing),
        notes=tuple(notes),
    )
    return data


def _other_columns(registers: Sequence[Register], request: Request) -> tuple[list[str], list[str]]:
    """(those that may be covariates, those that a formula could not tell from a register)."""
    every = dict.fromkeys(name for one in registers for name in one.table.names)
    others = [name for name in every if name not in (request.id, UNNAMED)]
    clashing = [one.name for one in registers if one.name in others]
    columns = [name for name in others if name not in clashing]
    for name in (name for name in request.covariates if name not in columns):
        if name == request.id or name in (one.name for one in registers):
            role = "the id" if name == request.id else "the name of a register"
            raise DataError(f"{name!r} cannot be both a covariate and {role}.")
        raise DataError(
            f"No register has a column named {name!r}. There are: {listed(columns) or 'none'}."
        )
    return columns, clashing


def _if_absent(cells: Cells) -> str:
    return f"give {as_typed({'absent': {cells.name: cells.example}})}"
