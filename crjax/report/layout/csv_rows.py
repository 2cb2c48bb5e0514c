"""Any rows as CSV that a spreadsheet opens, with users' text kept as text."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from crjax.common.files import replacing
from crjax.common.formatting import Record, printable

_STARTS_FORMULA = ("=", "+", "-", "@")


def save_csv(path: Path, rows: Sequence[Record]) -> None:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    with replacing(path) as partial:
        partial.write_bytes(as_csv(columns, rows).encode())


def as_csv(columns: Sequence[str], rows: Sequence[Record]) -> str:
    buffer = io.StringIO()
    lines = [columns, *([row.get(name) for name in columns] for row in rows)]
    csv.writer(buffer).writerows(map(_cell, line) for line in lines)
    # Excel needs the byte-order mark to read UTF-8.
    return "\ufeff" + buffer.getvalue()


def _cell(value: object) -> Any:
    if isinstance(value, list | tuple):
        value = " ".join(value)
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula.
        text = printable(value)
        return "'" * text.lstrip().startswith(_STARTS_FORMULA) + text
    return None if isinstance(value, float) and np.isnan(value) else value
