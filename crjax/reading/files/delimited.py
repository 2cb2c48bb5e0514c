"""Delimited text as a grid of cells."""

import csv
import re
from collections import Counter

from crjax.data import DataError
from crjax.reading.files.grid import Grid
from crjax.reading.files.splitting import row_reader, split
from crjax.reading.limits import check_rows

# In a tie the earlier wins: a comma may well be a decimal mark, and a space part of a name.
_DELIMITERS = "\t;,| "
_NO_DELIMITER = "\0"
_LINES_SAMPLED = 200
_LETTERS_SAMPLED = 4_000_000


def read_delimited(text: str, key: str | None = None) -> tuple[Grid, str]:
    """(the grid, its delimiter). `key` is the name of a column that the table is known to have."""
    check_rows(text, "\r\n", spare=1)
    if declared := re.match(r'"?sep=(.)"?[ ,;\t]*(?=[\r\n])', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
        if delimiter == '"':
            raise DataError("Line 1 declares a quotation mark as the delimiter. Remove that line.")
    elif key and _is_only_column(text, key):
        delimiter = _NO_DELIMITER
    else:
        delimiter = _find_delimiter(text)
    return Grid.of(split(text, delimiter)), delimiter


def usual_width(start: str) -> int:
    """The fields in most of the first lines."""
    delimiter = _find_delimiter(start)
    lines = re.split(r"[\r\n]+", start[:_LETTERS_SAMPLED], maxsplit=_LINES_SAMPLED)[:-1]
    widths = Counter(_widths(lines, delimiter)).most_common(1)
    return max(widths[0][0], 1) if widths else start[:_LETTERS_SAMPLED].count(delimiter) + 1


def _is_only_column(text: str, key: str) -> bool:
    """Then the spaces in ids such as 943 476 5919 part no fields."""
    start = re.split(r"[\r\n]+", text[:_LETTERS_SAMPLED].lower(), maxsplit=_LINES_SAMPLED)[:-1]
    named = [at for at, line in enumerate(start) if line.strip(' "') == key.lower()]
    if not named:
        return False
    below = start[named[0] + 1 :]
    # R writes its row labels under no name, and a title may be the same word as a column.
    is_labelled = all(re.match(rf'("\d+"|{n})[ \t,;]', x) for n, x in enumerate(below[:3], 1))
    is_title = any(key.lower() in re.split(r'[\t;,|" ]+', line) for line in below[:3])
    return not (is_labelled or is_title)


def _find_delimiter(text: str) -> str:
    """The one that splits the most lines into the same number of fields."""
    start = re.split(r"[\r\n]+", text[:_LETTERS_SAMPLED], maxsplit=_LINES_SAMPLED)[:_LINES_SAMPLED]
    lines = [line for line in start if line.strip() and not line.startswith("#")]
    agreeing = {delimiter: _agreeing(lines, delimiter) for delimiter in _DELIMITERS}
    best = max(_DELIMITERS[:-1], key=agreeing.__getitem__)
    if agreeing[best] and (
        4 * agreeing[best] >= len(lines) and 2 * agreeing[best] >= agreeing[" "]
    ):
        return best
    spaced = sum(len(line.split()) > 1 for line in lines if not line.startswith('"'))
    return " " if 2 * max(spaced, agreeing[" "]) >= len(lines) else _NO_DELIMITER


def _agreeing(lines: list[str], delimiter: str) -> int:
    widths = Counter(_widths(lines, delimiter))
    return max((number for width, number in widths.items() if width > 1), default=0)


def _widths(lines: list[str], delimiter: str) -> list[int]:
    try:
        return [len(next(row_reader([line], delimiter), [])) for line in lines]
    except csv.Error:
        return []
