"""A path, a stream or a DataFrame as a table."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crjax.common.formatting import printable
from crjax.data import DataError
from crjax.data.origin import Origin
from crjax.data.tables.numerals import DecimalMark
from crjax.data.tables.table import Table
from crjax.reading import limits
from crjax.reading.files.decoding import decode
from crjax.reading.files.delimited import read_delimited, usual_width
from crjax.reading.files.framing import column_names, frame
from crjax.reading.files.headers import with_commented_header
from crjax.reading.files.mark import looks_like_mark, read_mark
from crjax.reading.files.workbook import read_workbook
from crjax.reading.request import Request

_BLOCK = 1 << 24
_ZIP = b"PK\x03\x04"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip, as R's data files are",
    b"%PDF": "a PDF",
}


class Source:
    """Read once, and opened as a table for each reading that is tried."""

    def __init__(self, source: Any, request: Request) -> None:
        self._tables: dict[object, tuple[Table, bool]] = {}
        self._content: pd.DataFrame | bytes
        self._request, self.kind = request, "DataFrame"
        if isinstance(source, pd.DataFrame | pd.Series):
            request.refuse("a DataFrame", "sheet", "encoding", "groups")
            if request.layout == "mark":
                raise DataError("The layout 'mark' is for .inp files. For a DataFrame, use 'ch'.")
            self._content, self._name, self.origin = pd.DataFrame(source), "", Origin()
            return
        self._name, content, origin = _read(source)
        self.kind = "workbook" if content[: len(_ZIP)] == _ZIP else "text file"
        if isinstance(content, str):
            content = content.encode(errors="replace")
            self._request = replace(request, encoding="utf-8")
        self._content = content
        self.origin = replace(origin, sha256=hashlib.sha256(content).hexdigest())

    def table(self, groups: int | tuple[str, ...] | None) -> tuple[Table, bool]:
        """(the table with notes of its own, whether it is from MARK)."""
        if groups not in self._tables:
            request = replace(self._request, groups=groups)
            if isinstance(self._content, bytes):
                self._tables[groups] = _from_bytes(self._content, self._name, request)
            else:
                self._tables[groups] = _from_frame(self._content, request), False
        table, is_mark = self._tables[groups]
        return replace(table, notes=list(table.notes), cautions=[]), is_mark

    def table_with(self, sheet: str | None, encoding: str | None) -> Table:
        """For one of several sources, whose options depend on its `kind`."""
        if not isinstance(self._content, bytes):
            return _from_frame(self._content, self._request)
        request = replace(self._request, sheet=sheet, encoding=self._request.encoding or encoding)
        return _from_bytes(self._content, self._name, request)[0]


def _read(source: Any) -> tuple[str, bytes | str, Origin]:
    """(its name for messages, its content, where it is)."""
    if isinstance(source, str | os.PathLike):
        name = os.fsdecode(source)
        origin = Origin(source=name, file=os.path.abspath(name))
        return printable(name), _read_file(Path(source)), origin
    if not hasattr(source, "read"):
        raise TypeError(
            f"read() takes a path, an open file or a DataFrame, not {type(source).__name__}. For "
            "an array, use crjax.Histories(matrix). For a file for each register, give a dict."
        )
    opened = getattr(source, "name", None)
    origin = Origin(source="-", file=os.path.abspath(opened) if isinstance(opened, str) else None)
    return "The input", _read_stream(source, "The input"), origin


def _read_file(path: Path) -> bytes | str:
    name = printable(str(path))
    try:
        limits.check_bytes(path.stat().st_size, name)
        with path.open("rb") as stream:
            if stream.seekable() and path.stat().st_size > _BLOCK:
                for _ in _blocks(stream, name):
                    pass  # One past a limit is refused before any of it is kept.
                stream.seek(0)
                return stream.read()
            return _read_stream(stream, name)
    except OSError as error:
        raise DataError(f"Cannot read {name}: {error.strerror}.") from None


def _read_stream(stream: Any, name: str) -> bytes | str:
    try:
        blocks = list(_blocks(stream, name))
    except UnicodeError:
        raise DataError(f"{name} cannot be decoded. Open it in binary mode, 'rb'.") from None
    return blocks[0][:0].join(blocks) if blocks else b""


def _blocks(stream: Any, name: str) -> Iterator[Any]:
    """Lines are counted as they come, since parsing a table of the largest size takes minutes."""
    size, lines, width = 0, 0, 0
    while block := stream.read(_BLOCK):
        raw = block.encode(errors="replace") if isinstance(block, str) else block
        if not size and len(raw) >= _BLOCK and not raw.startswith((_ZIP, *_OTHER_FORMATS)):
            width = usual_width(raw[:_BLOCK].decode("latin-1").replace("\0", ""))
        limits.check_bytes(size := size + len(block), name)
        if width:
            lines += _count_lines(raw)
            limits.check_shape(lines - 1, width)
        yield block


def _count_lines(raw: bytes) -> int:
    letters = np.frombuffer(raw, np.uint8)
    return max(int(np.count_nonzero(letters == end)) if end in raw else 0 for end in b"\r\n")


def _from_bytes(raw: bytes, name: str, request: Request) -> tuple[Table, bool]:
    """(the table, whether it is from MARK). Content decides, since names of files often lie."""
    notes: list[str] = []
    for start, kind in _OTHER_FORMATS.items():
        if raw.startswith(start):
            raise DataError(f"{name} is {kind}. Save the table as CSV or as .xlsx.")
    if is_workbook := raw.startswith(_ZIP):
        request.refuse("a workbook", "encoding")
        grid, delimiter = read_workbook(raw, request.sheet, name, notes), ","
    else:
        request.refuse("a text file", "sheet")
        text = decode(raw, request.encoding, name, notes)
        may_be_mark = request.layout is None
        if request.layout == "mark" or (
            may_be_mark and (name.lower().endswith(".inp") or looks_like_mark(text))
        ):
            request.refuse("a MARK file", "columns", "count", "decimal")
            return read_mark(text, request.groups, notes), True
        grid, delimiter = read_delimited(text, request.id)
    request.refuse("anything but a MARK file", "groups")
    if not len(grid):
        raise DataError(f"{name} is empty.")
    grid = with_commented_header(grid, delimiter, request.named_columns)
    decimal = _decimal_mark(request, "." if delimiter == "," else None)
    row_word = "row" if is_workbook else "line"
    return frame(grid, row_word, decimal, notes, ragged=is_workbook, key=request.id), False


def _from_frame(source: pd.DataFrame, request: Request) -> Table:
    limits.check_shape(*source.shape)
    headed = list(source.columns) != list(range(source.shape[1]))
    table = source.set_axis(column_names(list(source.columns)), axis=1)
    # After set_index, groupby or value_counts, the index holds columns of the table.
    levels = [(at, name) for at, name in enumerate(source.index.names) if isinstance(name, str)]
    for level, name in reversed(levels if headed else []):
        if name not in table.columns:
            table.insert(0, name, source.index.get_level_values(level))
    table = table.rename_axis(index=[None] * table.index.nlevels)
    # In a single column, a blank is a missing value and no blank row.
    table = table.dropna(how="all") if table.shape[1] > 1 else table
    for name in table.columns[table.dtypes == "object"]:
        try:
            table[name].unique()
        except TypeError:
            raise DataError(
                f"Column {name!r} holds lists or the like, not single values."
            ) from None
    return Table(table, "the row with index", _decimal_mark(request, "."), headed)


def _decimal_mark(request: Request, usual: str | None) -> DecimalMark:
    return DecimalMark(request.decimal or usual, stated=request.decimal is not None)
