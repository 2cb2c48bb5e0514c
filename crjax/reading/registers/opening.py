"""Each register as a table, with its columns spelt alike in all of them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crjax.common.formatting import listed, printable, shortened
from crjax.data import DataError
from crjax.data.histories import MAX_OCCASIONS
from crjax.data.origin import Origin
from crjax.data.tables.numerals import as_text, is_missing, is_numeral
from crjax.data.tables.table import Table
from crjax.reading.files.sources import Source
from crjax.reading.files.workbook import SeveralSheets
from crjax.reading.request import Request, spelt
from crjax.reading.vocabulary import TOTAL, is_named

_EXAMPLE = "{'police': 'a.csv', 'clinic': 'b.xlsx'}"


@dataclass(frozen=True, eq=False)
class Register:
    name: str
    table: Table
    origin: Origin

    def __str__(self) -> str:
        path = self.origin.source
        return f"{self.name!r}" + (f" ({printable(path)})" if path and path != "-" else "")

    def row(self, position: int) -> str:
        return f"{self.table.row(position)} of {self}"


def open_registers(sources: Mapping[Any, Any], request: Request) -> list[Register]:
    names = _checked_names(sources)
    # With a layout, no file is taken for one of MARK's.
    plain = Request(layout="histories", id=request.id, decimal=request.decimal)
    opened = {}
    for name, source in zip(names, sources.values(), strict=True):
        try:
            opened[name] = Source(source, plain)
        except (DataError, TypeError) as fault:
            raise type(fault)(f"In register {name!r}: {fault}") from None
    for option, kind in (("sheet", "workbook"), ("encoding", "text file")):
        if all(source.kind != kind for source in opened.values()):
            request.refuse(f"these registers, none of which is a {kind}", option)
    registers = _spelt_alike([_register(*one, request) for one in opened.items()], request)
    if request.id is None:
        shared = [x for x in registers[0].table.names if all(x in r.table for r in registers)]
        raise DataError(
            f"Several files are joined on the id of each unit. Name its column with {spelt('id')}. "
            f"They all have: {listed(shared) or 'none'}."
        )
    return [_with_ids(one, request.id) for one in registers]


def _checked_names(sources: Mapping[Any, Any]) -> list[str]:
    names = [as_text(name) for name in sources]
    if not 2 <= len(names) <= MAX_OCCASIONS:
        raise DataError(
            f"Give from 2 to {MAX_OCCASIONS} registers, such as {_EXAMPLE}, not {len(names)}: one "
            "alone has no recaptures."
        )
    if "" in names or len(set(names)) < len(names):
        raise DataError(f"Give each register a name of its own. They are: {listed(names)}.")
    for name, source in sources.items():
        if isinstance(source, list | tuple | set | np.ndarray):
            raise TypeError(
                f"A dict gives a path, an open file or a DataFrame for each register, such as "
                f"{_EXAMPLE}, but {name!r} has a {type(source).__name__}. If these are the columns "
                "of one table, make a DataFrame of them."
            )
    return names


def _register(name: str, source: Source, request: Request) -> Register:
    sheet = request.sheet if source.kind == "workbook" else None
    encoding = request.encoding if source.kind == "text file" else None
    register = Register(name, Table.without_columns(0), source.origin)
    try:
        try:
            table = source.table_with(sheet=sheet, encoding=encoding)
        except SeveralSheets as several:
            if name.lower() not in (title.strip().lower() for title in several.titles):
                raise DataError(f"{several} Or name the register as its sheet is named.") from None
            table = source.table_with(sheet=name, encoding=None)
    except DataError as fault:
        raise DataError(f"In register {register}: {fault}") from None
    return replace(register, table=table)


def _spelt_alike(registers: list[Register], request: Request) -> list[Register]:
    """Sex in one file is sex in another. The caller's spelling comes first."""
    spellings: dict[str, str] = {}
    written = (name for one in registers for name in one.table.names)
    for name in (*filter(None, [request.id]), *request.covariates, *written):
        spellings.setdefault(name.lower(), name)

    def respelt(table: Table) -> Table:
        uses = Counter(name.lower() for name in table.names)
        names = {name: spellings[name.lower()] for name in table.names if uses[name.lower()] == 1}
        return table.renamed(names)

    return [replace(one, table=respelt(one.table)) for one in registers]


def _with_ids(register: Register, key: str) -> Register:
    table = register.table
    if key not in table:
        found = f"There are: {listed(table.names)}" if table.headed else "It has no header"
        raise DataError(
            f"Register {register} has no column named {key!r}. {found}. Give the column of ids "
            "that name in every register."
        )
    if len(table) > 1 and (label := _label_of_total(table, key)):
        table.note(f"Skipped {table.row(len(table) - 1)} as a total: {shortened(label)!r}.")
        table = table.take(np.arange(len(table) - 1))
    if not len(table):
        raise DataError(
            f"Register {register} has no rows of data. If it recorded nobody, leave it out: it "
            "says nothing about N."
        )
    return replace(register, table=table)


def _label_of_total(table: Table, key: str) -> str | None:
    """That of the last row, if it holds nothing else but numbers, and is no unit's own."""
    last = {name: as_text(table.series(name).iloc[-1]) for name in table.names}
    cells = [cell for cell in last.values() if not is_missing(cell)]
    if not (cells and is_named(cells[0], TOTAL, "total_.*") and all(map(is_numeral, cells[1:]))):
        return None
    is_own = last[key] in cells[1:] and last[key] != str(len(table) - 1)
    return None if is_own else cells[0]
