"""The cells of a file as text, before any row is known to be the header."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from crjax.reading.limits import check_shape

_CELLS_AT_ONCE = 500_000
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
    texts: np.ndarray
    lines: np.ndarray
    widths: np.ndarray
    """How many fields each row had."""

    @classmethod
    def of(cls, rows: Iterable[tuple[int, Sequence[str]]]) -> "Grid":
        """From (line number, fields)."""
        lines, widths, cells, parts = [], [], [""], []
        for line, fields in rows:
            lines.append(line)
            widths.append(len(fields))
            cells += fields
            if len(cells) > _CELLS_AT_ONCE:
                check_shape(len(lines), len(fields))
                parts.append(_coded(cells))
                cells = []
        parts.append(_coded(cells))
        sizes = np.array(widths, int)
        check_shape(len(sizes), int(sizes.max(initial=0)))
        flat, texts = _joined(parts)
        codes = np.zeros((len(sizes), sizes.max(initial=0)), np.int32)
        codes[np.arange(codes.shape[1]) < sizes[:, None]] = flat[1:]
        return cls(codes, texts, np.array(lines, int), sizes).take(
            np.flatnonzero(codes.any(axis=1))
        )

    def __len__(self) -> int:
        return len(self.codes)

    def take(self, rows: np.ndarray | slice) -> "Grid":
        return replace(
            self, codes=self.codes[rows], lines=self.lines[rows], widths=self.widths[rows]
        )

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


def _coded(cells: list[str]) -> tuple[np.ndarray, list[str]]:
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    joined = "".join(distinct)
    is_plain = joined.isascii() and '="' not in joined and "+" not in joined
    clean = str.strip if is_plain else tidy
    return codes.astype(np.int32), list(map(clean, distinct))


def _joined(parts: list[tuple[np.ndarray, list[str]]]) -> tuple[np.ndarray, np.ndarray]:
    merged, texts = pd.factorize(np.array([t for _, part in parts for t in part], dtype=object))
    starts = np.cumsum([0, *(len(part) for _, part in parts)])
    merged = merged.astype(np.int32)
    flat = [merged[start:][codes] for start, (codes, _) in zip(starts, parts, strict=False)]
    return np.concatenate(flat), texts
