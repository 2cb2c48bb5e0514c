"""The cells of a file as text, before any row is known to be the header."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from crjax.data.tables.coding import compact, distinct
from crjax.data.tables.spans import Spans, packed, unpacked
from crjax.reading.files.fields import Fields
from crjax.reading.limits import check_shape

# Invisible characters go, and no-break spaces and full-width forms become plain.
_PLAIN = {
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")),
    0xA0: 0x20,
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},
}
_EXPONENT = re.compile(r"-?\d[.,](\d+)[eE]\+(0\d|1[0-4])")


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows that hold anything. Each distinct text is kept once, and code 0 is the empty one."""

    codes: np.ndarray
    """Rows by columns, stored by column."""
    texts: np.ndarray
    lines: np.ndarray
    widths: np.ndarray
    """How many fields each row had."""

    @classmethod
    def of(cls, blocks: Iterable[Fields]) -> "Grid":
        """Each block is cut down to its distinct texts, and then those of all are merged."""
        parts, pieces, rows, width = [], [packed([""])], 0, 0
        for cells, widths, lines in blocks:
            rows, width = rows + len(lines), max(width, int(widths.max(initial=0)))
            check_shape(rows, width)
            own, firsts = cells.coded()
            parts.append((compact(own, len(firsts)), len(firsts), widths.astype(np.int32), lines))
            pieces.append(_tidied(cells.take(firsts).packed()))
        merged, texts = _merged(b"".join(pieces))
        codes = np.zeros((rows, width), merged.dtype, order="F")
        grid, row, start = cls(codes, texts, np.empty(rows, int), np.empty(rows, np.int32)), 0, 1
        for own, size, widths, lines in parts:
            at = slice(row, row + len(lines))
            grid.lines[at], grid.widths[at] = lines, widths
            _fill(codes[at], merged[start:].take(own), widths)
            row, start = at.stop, start + size
        holds_any = codes.any(axis=1)
        return grid if holds_any.all() else grid.take(np.flatnonzero(holds_any))

    def __len__(self) -> int:
        return len(self.codes)

    def take(self, rows: np.ndarray | slice) -> "Grid":
        codes = self.codes[rows] if isinstance(rows, slice) else np.asfortranarray(self.codes[rows])
        return replace(self, codes=codes, lines=self.lines[rows], widths=self.widths[rows])

    def filled(self, row: int) -> list[str]:
        codes = self.codes[row]
        return list(self.texts[codes[codes > 0]])


def tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_PLAIN))
    text = _whole(text.strip())
    # A spreadsheet's way to keep leading zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _whole(text: str) -> str:
    """1.20e+01 as 12. With fewer digits than it needs, a number was rounded, and stays as it is."""
    if (match := _EXPONENT.fullmatch(text)) and len(match[1]) >= int(match[2]):
        number = float(text.replace(",", "."))
        return str(int(number)) if number.is_integer() else text
    return text


def _tidied(data: bytes) -> bytes:
    """Packed texts. Only those with a space at an end, or an unusual character, can change."""
    letters = np.frombuffer(data, np.uint8)
    is_end = letters == 0
    at_edge = np.append(True, is_end[:-1]) | np.append(is_end[1:], True)
    is_odd = (letters > ord("~")) | (letters == ord("+")) | (letters == ord('"'))
    is_odd |= (letters <= ord(" ")) & at_edge & ~is_end
    if not is_odd.any():
        return data
    texts = unpacked(data)
    for at in distinct(np.flatnonzero(is_end).searchsorted(np.flatnonzero(is_odd))).tolist():
        texts[at] = tidy(texts[at])
    return packed(texts)


def _merged(data: bytes) -> tuple[np.ndarray, np.ndarray]:
    """(a code for each packed text, the distinct ones)."""
    spans = Spans.of_packed(data)
    codes, firsts = spans.coded_if_mostly_distinct()
    return compact(codes, len(firsts)), spans.strings(firsts)


def _fill(rows: np.ndarray, cells: np.ndarray, widths: np.ndarray) -> None:
    if len(cells) == rows.size:
        rows[:] = cells.reshape(rows.shape)
    else:
        rows[np.arange(rows.shape[1]) < widths[:, None]] = cells
