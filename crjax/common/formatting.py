"""What results share: strict JSON, and numbers formatted for reading."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from datetime import date, time, timedelta
from typing import Any

import numpy as np

Record = dict[str, Any]
"""A row of a table, or an object in JSON: its keys say what each value is."""

FORMAT_VERSION = 1
_NAMES_SHOWN = 12
_LETTERS_SHOWN = 60


def to_json_ready(value: Any) -> Any:
    """Plain Python values, with None for anything infinite or undefined."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        public = (f.name for f in fields(value) if f.repr and not f.name.startswith("_"))
        value = {name: getattr(value, name) for name in public}
    if isinstance(value, Mapping):
        return {key: to_json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json_ready(item) for item in value]
    # A group's label, from a DataFrame or a workbook.
    if isinstance(value, date | time | timedelta):
        return str(value)
    return None if isinstance(value, float) and not np.isfinite(value) else value


def number(value: float, decimals: int = 1) -> str:
    if np.isnan(value):
        return "-"
    return f"{value:.2e}" if abs(value) >= 1e11 else f"{value:,.{decimals}f}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def p_text(p_value: float) -> str:
    if np.isnan(p_value):
        return "-"
    return "< 0.0001" if p_value < 1e-4 else f"{p_value:.3g}"


def p_phrase(p_value: float) -> str:
    text = p_text(p_value)
    return text if text.startswith("<") else f"= {text}"


def with_warnings(headline: str, warnings: tuple[str, ...]) -> str:
    return "\n".join([headline, *(f"  ! {warning}" for warning in warnings)])


def aligned(columns: Mapping[str, Sequence[str]]) -> list[str]:
    """A small table as lines, with its titles first."""
    padded = []
    for title, cells in columns.items():
        width = max(map(len, [title, *cells]))
        padded.append([cell.rjust(width) for cell in (title, *cells)])
    return ["  ".join(cells).rstrip() for cells in zip(*padded, strict=True)]


def group_name(by: Iterable[str], row: Record) -> str:
    return ", ".join(str(row[name]) for name in by)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def so_many(figure: str, units: str) -> str:
    """For a user's own noun, which is a plural whose singular is not known."""
    return f"{figure} {'of the ' * (figure == '1')}{units}"


def printable(text: str) -> str:
    """Without control characters, which could drive a terminal or reorder a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def shortened(text: str) -> str:
    return printable(text if len(text) <= _LETTERS_SHOWN else f"{text[: _LETTERS_SHOWN - 3]}...")


def listed(names: Sequence[object]) -> str:
    shown = list(names)
    if len(shown) > _NAMES_SHOWN:
        shown[_NAMES_SHOWN - 2 : -2] = ["..."]
    return ", ".join(shortened(str(name)) for name in shown)
