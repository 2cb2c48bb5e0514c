"""Delimited text cut into fields, as the `csv` module would cut it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from crjax.data import DataError
from crjax.data.tables.spans import Spans, encoded
from crjax.reading.files.fields import (
    Fields,
    block_end,
    has_rare_spaces,
    in_blocks,
    plain_breaks,
)

_LINE_END = re.compile(r"\r\n?|\n")
_BREAK, _QUOTE = b'\n"'


def split(text: str, delimiter: str) -> Iterator[Fields]:
    """NumPy cuts a block at once. One with unusual quoting is left to `csv`, row by row."""
    start, line = 0, 1
    while start < len(text):
        stop = block_end(text, start, _LINE_END)
        if fields := _at_once(text[start:stop], delimiter, line):
            yield fields
            start, line = stop, line + len(fields.lines)
        else:
            rows = _RowByRow(text, start, line)
            yield from in_blocks(rows.through(stop, delimiter))
            start, line = rows.position, rows.line


def row_reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _at_once(block: str, delimiter: str, line: int) -> Fields | None:
    """None unless each quotation is a whole field, and on one line."""
    is_spaced = delimiter == " "
    if not delimiter.isascii() or delimiter == "\r" or (is_spaced and has_rare_spaces(block)):
        return None
    block = plain_breaks(block.replace("\t", " ") if is_spaced else block)
    data = encoded(block if block.endswith("\n") else block + "\n")
    letters = np.frombuffer(data, np.uint8)
    is_end = (letters == ord(delimiter)) | (letters == _BREAK)
    if has_quotes := _QUOTE in data:
        if (unquoted := _outside_quotations(letters, is_end)) is None:
            return None
        letters, is_end = unquoted
        data = letters.tobytes()
    ends = np.flatnonzero(is_end)
    cells, last = Spans.ending_at(data, ends), np.flatnonzero(letters.take(ends) == _BREAK)
    if cells.lengths.max() > csv.field_size_limit():
        return None
    if is_spaced:
        is_word = cells.lengths > 0
        cells, last = cells.take(is_word), is_word.cumsum()[last] - 1
    if has_quotes:
        is_quoted = letters.take(cells.starts) == _QUOTE
        cells = Spans(data, cells.starts + is_quoted, cells.lengths - 2 * is_quoted)
    return Fields(cells, np.diff(last, prepend=-1), np.arange(line, line + len(last)))


def _outside_quotations(
    letters: np.ndarray, is_end: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """(the letters with each doubled quotation mark made single, where fields truly end)."""
    is_quote = letters == _QUOTE
    marks, is_inside = np.flatnonzero(is_quote), np.logical_xor.accumulate(is_quote)
    # Before the first letter, index -1 finds the last line break.
    before, after, may_adjoin = marks[::2] - 1, marks[1::2] + 1, is_end | is_quote
    is_whole = may_adjoin[before].all() and may_adjoin[after].all()
    if not is_whole or (is_inside & (letters == _BREAK)).any():
        return None
    doubled = after[is_quote[after]]
    return np.delete(letters, doubled), np.delete(is_end & ~is_inside, doubled)


class _RowByRow:
    """It keeps its place in the text, since a quotation may run past the end of a block."""

    def __init__(self, text: str, position: int, line: int) -> None:
        self.text, self.position, self.line = text, position, line

    def through(self, stop: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        lines = io.StringIO(self.text[self.position : stop], newline="").readlines()
        reader, first = row_reader(chain(lines, self._further_lines()), delimiter), self.line
        self.position = stop
        try:
            while reader.line_num < len(lines):
                fields = next(reader)
                if first + reader.line_num > self.line + 1:
                    _refuse_swallowed_rows(fields, delimiter, self.line)
                yield self.line, fields
                self.line = first + reader.line_num
        except csv.Error as error:
            raise DataError(
                f"Line {self.line} cannot be read: {error}. Is a quotation left open?"
            ) from None

    def _further_lines(self) -> Iterator[str]:
        while (start := self.position) < len(self.text):
            found = _LINE_END.search(self.text, start)
            self.position = found.end() if found else len(self.text)
            yield self.text[start : self.position]


def _refuse_swallowed_rows(fields: list[str], delimiter: str, line: int) -> None:
    """A remark may span lines, but a stray quotation mark takes whole rows into one cell."""
    for field in fields:
        inner = field.splitlines()[1:]
        has_rows = any(part.count(delimiter) >= len(fields) - 1 for part in inner)
        if inner and (has_rows or delimiter == " ") and (line > 1 or len(inner) > 1):
            raise DataError(
                f"A quotation that opens in line {line} runs on over further rows, which would be "
                "lost. Close it, or remove the quotation mark."
            )
