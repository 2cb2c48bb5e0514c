"""A stretch of a file cut into fields: what every format's reader hands to `Grid.of`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from crjax.data.tables.spans import Spans, packed

LETTERS_AT_ONCE = 1 << 17
"""So few that the arrays for one block stay in the processor's cache."""
_RARE_SPACE = re.compile(r"[^\S \t\r\n]")


class Fields(NamedTuple):
    cells: Spans
    widths: np.ndarray
    """How many of them each row has."""
    lines: np.ndarray


def in_blocks(rows: Iterable[tuple[int, Sequence[str]]]) -> Iterator[Fields]:
    """From (line number, fields)."""
    lines: list[int] = []
    widths: list[int] = []
    cells: list[str] = []

    def block() -> Fields:
        return Fields(Spans.of_packed(packed(cells)), np.array(widths, int), np.array(lines, int))

    for line, fields in rows:
        lines.append(line)
        widths.append(len(fields))
        cells += fields
        if len(cells) > LETTERS_AT_ONCE:
            yield block()
            lines, widths, cells = [], [], []
    yield block()


def block_end(text: str, start: int, end_of_row: re.Pattern[str]) -> int:
    found = end_of_row.search(text, start + LETTERS_AT_ONCE)
    return found.end() if found else len(text)


def plain_breaks(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def has_rare_spaces(text: str) -> bool:
    """Any at which Python would split, other than spaces, tabs and line breaks."""
    if text.isascii():
        return any(space in text for space in "\v\f\x1c\x1d\x1e\x1f")
    return bool(_RARE_SPACE.search(text))
