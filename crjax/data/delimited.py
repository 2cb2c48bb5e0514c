"""A delimited text file as a table of strings, indexed by line number."""

import codecs
import csv
import io
from pathlib import Path

import pandas as pd

from crjax.data.checks import DataError

_DELIMITERS = ",;\t"


def read_table(path: Path) -> pd.DataFrame:
    """Every field of every line that holds anything. The first row is not yet a header."""
    text = _decode(path)
    first_line = text.lstrip().partition("\n")[0]
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=max(_DELIMITERS, key=first_line.count),
        skipinitialspace=True,
    )
    rows: dict[int, list[str]] = {}
    try:
        for row in reader:
            fields = list(map(str.strip, row))
            if any(fields):
                rows[reader.line_num] = fields
    except csv.Error as error:
        raise DataError(f"Line {reader.line_num} cannot be read as CSV: {error}.") from None
    if not rows:
        raise DataError(f"{path} is empty.")
    _check_widths(rows)
    table = pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)
    return table.loc[:, (table != "").any()]


def _decode(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    fix = "Save it as 'CSV UTF-8'."
    try:
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        raise DataError(f"{path} is not UTF-8 text. {fix}") from None
    if "\0" in text:
        raise DataError(f"{path} is not a plain text file. {fix}")
    return text


def _check_widths(rows: dict[int, list[str]]) -> None:
    first_line, first = next(iter(rows.items()))
    for line, fields in rows.items():
        if len(fields) != len(first):
            raise DataError(
                f"Line {line} has {len(fields)} fields, but line {first_line} has {len(first)}. "
                "The file must hold one table, starting with the names of its columns."
            )
