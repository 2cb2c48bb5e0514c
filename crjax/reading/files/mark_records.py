"""The records of a MARK file cut into fields, once its comments are out."""

import re
from collections.abc import Iterator

import numpy as np

from crjax.data import DataError
from crjax.data.tables.spans import Spans, encoded
from crjax.reading.files.fields import Fields, block_end, has_rare_spaces, in_blocks

LABEL = re.compile(r"\s*glabel\s*\(\s*(\d{1,4})\s*\)\s*=(.*)", re.IGNORECASE | re.DOTALL)
_RECORD_END = re.compile(";")
_BREAK, _SPACE, _SEMICOLON = b"\n ;"


def split_records(text: str, labels: dict[int, str]) -> Iterator[Fields]:
    """NumPy cuts a block at once, unless it has `labels` to collect or a record spans lines."""
    start, line = 0, 1
    while start < len(text):
        block = text[start : block_end(text, start, _RECORD_END)]
        fields = _at_once(block, line)
        yield from [fields] if fields else in_blocks(_one_by_one(block, line, labels))
        start, line = start + len(block), line + block.count("\n")


def _at_once(block: str, line: int) -> Fields | None:
    if "g" in block or "G" in block or has_rare_spaces(block):
        return None
    data = encoded(block.replace("\t", " ") + ";")
    letters = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero((letters == _SPACE) | (letters == _BREAK) | (letters == _SEMICOLON))
    cells, marks = Spans.ending_at(data, ends), letters.take(ends)
    words, last = np.flatnonzero(cells.lengths > 0), np.flatnonzero(marks == _SEMICOLON)
    so_far, breaks = (cells.lengths > 0).cumsum()[last], (marks == _BREAK).cumsum()
    widths = np.diff(so_far, prepend=0)
    if not widths.all():
        so_far, last, widths = (one[widths > 0] for one in (so_far, last, widths))
    first = words[so_far - widths]
    if (breaks[last] > breaks[first]).any() or (marks[first] == _BREAK).any():
        return None
    return Fields(cells.take(words), widths, line + breaks[first])


def _one_by_one(block: str, line: int, labels: dict[int, str]) -> Iterator[tuple[int, list[str]]]:
    for record in block.split(";"):
        body = record.lstrip()
        line += record.count("\n", 0, len(record) - len(body))
        if body[:1] in "gG" and (label := LABEL.fullmatch(body)):
            labels[int(label[1])] = label[2].strip()
        elif "\n" in body and _runs_on(body):
            raise DataError(f"The record in line {line} does not end in a semicolon. Add one.")
        elif body:
            yield line, body.split()
        line += body.count("\n")


def _runs_on(record: str) -> bool:
    """A record may span lines, but no further line starts with a history."""
    first, *rest = (line.split()[0] for line in record.splitlines() if line.strip())
    return len(first) > 2 and any(len(word) == len(first) and not word.strip("01") for word in rest)
