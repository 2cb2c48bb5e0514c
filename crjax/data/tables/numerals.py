"""Numbers as people write them: with decimal commas, and with thousands separators."""

import re
from dataclasses import dataclass
from datetime import datetime, time

import numpy as np

from crjax.data.checks import as_number

_SHEET_ERRORS = ["#n/a", "#ref!", "#value!", "#div/0!", "#name?", "#num!", "#null!"]
MISSING = frozenset(["", "na", "n/a", "nan", "null", ".", "?", "<na>", "nat", *_SHEET_ERRORS])
_LONG = 1000
_SPACERS = " \u00a0\u2009\u202f'\u2019"


@dataclass(frozen=True)
class DecimalMark:
    """The mark that the user stated, or else the one that this kind of file usually has."""

    mark: str | None = "."
    stated: bool = False


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray
    """NaN for whatever is not a number."""
    doubtful: np.ndarray
    """Where the mark in 1.234 or 1,234 could be of either kind."""
    example: str = ""
    """A number whose mark was inferred to separate thousands."""


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    spacer = f"[{_SPACERS}{group}]"
    grouped = rf"[1-9]\d{{0,2}}(?:{spacer}\d{{2,3}})*{spacer}\d{{3}}(?:[{decimal}]\d*)?"
    plain = rf"(?=[{decimal}]?\d)\d*(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{plain}|{grouped})")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = {
    ".": str.maketrans("", "", _SPACERS + ","),
    ",": str.maketrans(",", ".", _SPACERS + "."),
}


def is_missing(value: object) -> bool:
    return value is None or str(value).strip().lower() in MISSING


def as_text(value: object) -> str:
    """As a file would hold it: 7.0 is 7, and a day has no time."""
    if isinstance(value, str):
        return " ".join(value.split())
    if is_missing(value):
        return ""
    if isinstance(value, float | np.floating) and value.is_integer() and abs(float(value)) < 2**53:
        return str(int(value))
    return str(value.date() if isinstance(value, datetime) and value.time() == time() else value)


def is_numeral(text: str) -> bool:
    return any(grammar.fullmatch(text) for grammar in _GRAMMARS.values())


def parse(cells: np.ndarray, decimal: DecimalMark, *, whole: bool = False) -> Numbers:
    """The cells of a column are read together, so that 0,5 settles what 1,234 means."""
    sure = np.zeros(len(cells), bool)
    if (plain := _plain(cells, decimal, whole)) is not None:
        return Numbers(plain, sure)
    readings = {mark: np.array([_number(cell, mark) for cell in cells]) for mark in ".,"}
    point, comma = readings["."], readings[","]
    if decimal.stated and decimal.mark:
        return Numbers(readings[decimal.mark], sure)
    needs_point = bool((np.isnan(comma) & ~np.isnan(point)).any())
    needs_comma = bool((np.isnan(point) & ~np.isnan(comma)).any())
    two_ways = (point < comma) | (point > comma)
    if needs_point or needs_comma or not two_ways.any():
        return Numbers(point if needs_point else comma, sure)
    if not whole:
        return Numbers(readings[decimal.mark], sure) if decimal.mark else Numbers(point, two_ways)
    grouped = np.where(np.abs(point) > np.abs(comma), point, comma)
    # Counts written with fixed decimals would all have them.
    settled = (point[two_ways] == grouped[two_ways]).all() if decimal.mark else not two_ways.all()
    if not settled:
        return Numbers(point, two_ways)
    return Numbers(grouped, sure, str(cells[two_ways.argmax()]))


def _plain(cells: np.ndarray, decimal: DecimalMark, whole: bool) -> np.ndarray | None:
    """The quick way, for a long column of measurements with decimal points."""
    if whole or decimal.mark == "," or len(cells) < _LONG:
        return None
    try:
        values = cells.astype(float)
    except (TypeError, ValueError, OverflowError):
        return None
    return values if decimal.mark or _needs_point(cells[:_LONG]) else None


def _needs_point(cells: np.ndarray) -> bool:
    return any(np.isnan(_number(cell, ",")) and not is_missing(cell) for cell in cells)


def _number(cell: object, decimal: str) -> float:
    if not isinstance(cell, str):
        return as_number(cell)
    text = cell.strip().replace("\u2212", "-")
    if _GRAMMARS[decimal].fullmatch(text):
        return float(text.translate(_PLAIN[decimal]))
    return np.inf if text.lower() == "inf" else np.nan
