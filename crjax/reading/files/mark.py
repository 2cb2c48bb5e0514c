"""Program MARK's .inp files, as a table with the columns ch, count, group, cov1, cov2, ..."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from crjax.common.formatting import shortened
from crjax.data import DataError
from crjax.data.tables.numerals import DecimalMark
from crjax.data.tables.storage import FileColumns, FrameColumns
from crjax.data.tables.table import Table
from crjax.reading.files.fields import plain_breaks
from crjax.reading.files.grid import Grid
from crjax.reading.files.mark_groups import group_names
from crjax.reading.files.mark_records import LABEL, split_records
from crjax.reading.limits import check_rows

_RECORD = re.compile(r"\s*[01.]{2,}([ \t]+-?[\d.]+)+[ \t]*;[ \t]*([\r\n]|/\*|[01]{2,}[ \t]|$)")
_LETTERS_OF_TITLE = 10_000
_RECORD_START = re.compile(r"[01]{2}\s+-?\d")


def looks_like_mark(text: str) -> bool:
    return text.lstrip().startswith("/*") or bool(_RECORD.match(text) or LABEL.match(text[:100]))


def read_mark(text: str, groups: int | Sequence[str] | None, notes: list[str]) -> Table:
    """A record is a history, a frequency for each group, any covariates, and a semicolon."""
    check_rows(text, ";")
    labels: dict[int, str] = {}
    text, comments = _apart_from_comments(text)
    if text[text.rfind(";") + 1 :].strip():
        notes.append("The last record lacks its semicolon. It was read: is the file complete?")
    grid = Grid.of(split_records(text, labels))
    if not len(grid):
        raise DataError("The file holds no records, such as '0110 2;'.")
    _check_widths(grid)
    numbers = int(grid.widths[0]) - 1
    names = group_names(grid, groups, labels, comments, notes)
    covariates = [f"cov{index + 1}" for index in range(numbers - len(names))]
    counted = [f"frequency {index + 1}" for index in range(len(names))]
    columns = FileColumns.of(grid.codes, grid.texts, grid.lines, ["ch", *counted, *covariates])
    wide = Table(columns, "line", DecimalMark(".", stated=True))
    counts = wide.counts(counted, signed=True)
    rows, group = np.nonzero(counts)
    if not rows.size:
        raise DataError("Every frequency is 0, so there is nothing to analyse.")
    kept = wide.only(["ch", *covariates]).take(rows)
    table = kept.frame.assign(count=counts[rows, group])
    if len(names) > 1:
        table["group"] = pd.Categorical.from_codes(group, names).remove_unused_categories()
        notes.append(f"The {len(names)} groups are pooled, unless fitted by 'group'.")
    return Table(FrameColumns(table, {"ch": kept.column("ch")}), "line", notes=notes)


def _apart_from_comments(text: str) -> tuple[str, str]:
    """(the rest, the comments at the top). Line breaks stay, so that lines keep their numbers."""
    text, parts, start = plain_breaks(text), [], 0
    comments = re.match(r"(\s*/\*.*?\*/)*", text[:_LETTERS_OF_TITLE], re.DOTALL)
    while (opening := text.find("/*", start)) >= 0:
        closing = text.find("*/", opening + 2)
        # A second opening means that the first lost its end, and has swallowed records.
        second = text.rfind("/*", opening, closing)
        if closing < 0 or _RECORD_START.search(text, opening, second):
            line = text.count("\n", 0, opening) + 1
            raise DataError(f"The comment that opens in line {line} is not closed. Add */.")
        parts += [text[start:opening], " " + "\n" * text.count("\n", opening, closing)]
        start = closing + 2
    return "".join([*parts, text[start:]]), comments[0] if comments else ""


def _check_widths(grid: Grid) -> None:
    """Records that run together show as too many fields, or as a history among the numbers."""
    least = grid.widths.min()
    if least < 2:
        row = int(grid.widths.argmin())
        raise DataError(
            f"The record in line {grid.lines[row]}, {shortened(' '.join(grid.filled(row)))!r}, has "
            "no frequency. Write the history, a space and the number of units."
        )
    length = len(grid.texts[grid.codes[0, 0]])
    is_history = np.array([bool(re.fullmatch(rf"0[01]{{{length - 1}}}", t)) for t in grid.texts])
    joined = is_history[grid.codes[:, 2:]].any(axis=1) & (length > 1)
    if (wrong := (grid.widths > least) | joined).any():
        row = int(wrong.argmax())
        shortest = f"line {grid.lines[grid.widths.argmin()]} has {least}"
        others = shortest if grid.widths[row] > least else "one of them is a second history"
        raise DataError(
            f"The record in line {grid.lines[row]} has {grid.widths[row]} fields, but {others}. "
            "Is a semicolon or a number missing?"
        )
