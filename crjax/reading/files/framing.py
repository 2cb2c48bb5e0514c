"""Find the table in a grid: below its title, under its header, above its footnotes."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from crjax.common.formatting import listed, shortened
from crjax.data import DataError
from crjax.data.tables.coding import distinct
from crjax.data.tables.numerals import DecimalMark, is_missing
from crjax.data.tables.storage import FileColumns
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.files import headers
from crjax.reading.files.grid import Grid
from crjax.reading.files.headers import KNOWN_NAMES, ROWS_SAMPLED
from crjax.reading.vocabulary import NUMBERED_PASS, UNNAMED, flag_word, is_named, is_value

_FOOTNOTE = re.compile(
    r"[#*]|```|\(\d+ rows?\b|.* = |(source|notes?|key|exported|generated|printed)\b", re.IGNORECASE
)
_COMMENT = re.compile(r"#+ +[^\W\d]|##")
_REMARK = re.compile(r"[#*]+ ?[^\W\d]{2}|[^:]*[:=]|exported|generated|printed", re.IGNORECASE)


def frame(
    grid: Grid,
    row_word: str,
    decimal: DecimalMark,
    notes: list[str],
    ragged: bool,
    key: str | None = None,
) -> Table:
    """Rows may be `ragged` where a short one cannot mean that its fields have shifted. `key` is the
    name of a column that the table is known to have, which shows where its header is."""
    known = _row_with(grid, key) if key else None
    start = known if known is not None else 0 if _is_r_vector(grid) else _title_rows(grid)
    stop = _footnote_start(grid)
    for what, rows in (("a title", range(start)), ("a footnote", range(stop, len(grid)))):
        if rows:
            notes.append(
                f"Skipped {row_word} {listed(grid.lines[rows].tolist())} as {what}: "
                f"{shortened(' '.join(grid.filled(rows[0])))!r}."
            )
    grid = grid.take(slice(start, stop))
    headed = known is not None or headers.has_header(grid, row_word)
    if headed:
        grid = _without_repeated_header(headers.with_row_names(grid), row_word, notes)
        grid = _without_comments(grid, row_word, notes)
        grid = headers.without_units(grid, row_word, notes)
    used = np.flatnonzero(grid.codes.any(axis=0))
    first = grid.filled(0)
    # A slip in a short first row can make it look like names.
    is_doubtful = len(first) == 1 or (len(first) == 2 and any(map(is_value, first)))
    is_doubtful |= len(first) > 2 and all(map(is_value, first[1:]))
    if headed and is_doubtful and known is None and not words.named(first, *KNOWN_NAMES):
        notes.append(f"Took {row_word} {grid.lines[0]} for the header: {listed(first)}.")
    if headed and not ragged:
        _check_widths(grid, used[-1] + 1)
    names = (
        [_heading(grid, column) for column in used.tolist()] if headed else range(1, len(used) + 1)
    )
    body = grid.take(slice(int(headed), None))
    cells = body.codes if len(used) == body.codes.shape[1] else body.codes[:, used]
    columns = FileColumns.of(cells, body.texts, body.lines, column_names(names))
    return Table(columns, row_word, decimal, headed, notes)


def _row_with(grid: Grid, key: str) -> int | None:
    """The widest of the first rows that hold this name, since a title may hold it too."""
    rows = [grid.filled(row) for row in range(min(len(grid), ROWS_SAMPLED))]
    named = [
        row
        for row, cells in enumerate(rows)
        if any(" ".join(cell.lower().split()) == key.lower() for cell in cells)
    ]
    return max(named, key=lambda row: len(rows[row]), default=None)


def _heading(grid: Grid, column: int) -> object:
    """Remarks in the margin need no name, but what may be data does."""
    if grid.codes[0, column] or not grid.codes[0, :column].any():
        return grid.texts[grid.codes[0, column]]
    texts = grid.texts[np.unique(grid.codes[:, column])]
    return "" if any(is_value(t) or flag_word(t) for t in texts) else f"(column {column + 1})"


def column_names(header: "list[object] | range") -> list[str]:
    names = [" ".join(str(name).split()) for name in header]
    # R and pandas write their row labels under no name.
    if names and (not names[0] or names[0] == "Unnamed: 0"):
        names[0] = UNNAMED
    if "" in names:
        raise DataError(f"Column {names.index('') + 1} has no name. Name it, or remove it.")
    for name, uses in Counter(names).most_common(1):
        if uses > 1:
            raise DataError(f"Two columns are named {shortened(name)!r}. Give each its own name.")
    return names


def _is_r_vector(grid: Grid) -> bool:
    """As write.table saves one: its name alone, and then each value after its number."""
    labels = grid.texts[grid.codes[1:ROWS_SAMPLED, 0]].tolist()
    is_numbered = labels == [str(row + 1) for row in range(len(labels))]
    return grid.filled(0) in (["x"], ["V1"]) and is_numbered and bool((grid.widths[1:] == 2).all())


def _without_comments(grid: Grid, row_word: str, notes: list[str]) -> Grid:
    """Lines that start with #, and what follows a # after a line's last field. An id may start so
    too, but its line has a field for each column."""
    width, first = int(grid.widths[0]), grid.codes[:, 0]
    odd = np.flatnonzero(grid.widths != width)
    tails = [
        row
        for row in odd[grid.widths[odd] > width]
        if grid.texts[grid.codes[row, width]][:1] == "#"
    ]
    starts = distinct(first)
    is_comment = np.isin(first, starts[grid.texts[starts] == "#"])
    is_comment[odd] |= np.array(
        [bool(_COMMENT.match(text)) for text in grid.texts[first[odd]]], bool
    )
    is_comment[0] = False
    if not (is_comment.any() or tails) or 2 * is_comment.sum() >= len(grid):
        return grid
    codes, widths = grid.codes.copy(), grid.widths.copy()
    codes[tails, width:], widths[tails] = 0, width
    lines = grid.lines[sorted({*tails, *np.flatnonzero(is_comment)})]
    notes.append(f"Skipped the comment in {row_word} {listed(lines.tolist())}.")
    return replace(grid, codes=codes, widths=widths).take(~is_comment)


def _title_rows(grid: Grid) -> int:
    rows = [grid.filled(row) for row in range(min(len(grid), ROWS_SAMPLED))]
    width = max(map(len, rows[len(rows) // 2 :]))
    wordy = [not any(is_value(cell) or is_missing(cell) for cell in row) for row in rows]
    for index, cells in enumerate(rows[:-1]):
        if sum(map(is_value, cells)) > 1:
            break
        if len(cells) >= width and wordy[index] and _is_known_header(cells, rows[index + 1 :]):
            return index
    for index, cells in enumerate(rows[:-1]):
        is_year = len(cells) == 1 < len(rows[index + 1]) and wordy[index + 1]
        # Where a blank means not seen, a unit seen once is as short as a title.
        is_ticked = all(any(map(flag_word, row[1:])) for row in rows[index : index + 2])
        if (all(map(is_value, cells)) and not is_year) or (is_ticked and not wordy[index]):
            return index
        remark = cells[0].endswith(":") or (cells[0].startswith(("#", "%")) and len(cells) != width)
        narrow = 2 * len(cells) <= width and sum(map(is_value, cells)) < 2
        # A row of words is a better header if it is wider, or if the numbers start right under it.
        starts_numbers = index + 2 < len(rows) and not any(wordy[index + 2 :])
        below = grid.take(slice(index + 1, None))
        may_be_header = not (headers.is_record(below) or _is_unit_row(below, wordy[index]))
        outdone = (wordy[index + 1] and may_be_header) and (
            (starts_numbers and len(rows[index + 1]) >= min(width, len(cells)))
            or len(rows[index + 1]) > len(cells) + (grid.codes[index, 0] == 0)
        )
        is_header = grid.codes[index, 0] == 0 and len(cells) == width - 1 and not wordy[index + 1]
        if is_header or not (remark or narrow or outdone):
            return index
    return len(rows) - 1


def _is_unit_row(grid: Grid, is_under_words: bool) -> bool:
    cells = grid.filled(0)
    units = sum(map(headers.is_unit_of_measure, cells))
    return is_under_words and 2 * units > len(cells) and headers.gives_units(grid)


def _is_known_header(cells: list[str], below: list[list[str]]) -> bool:
    """Words such as fish and night are values where they come again below."""
    known = set(words.named(cells, *KNOWN_NAMES))
    recurs = any(known.intersection(row) for row in below if row != cells)
    return len(known) > max(1, len(cells) / 2) and not recurs


def _footnote_start(grid: Grid) -> int:
    """Footnotes follow a blank line or start as footnotes do, and hold no number of their own."""
    start = len(grid)
    widest = (grid.codes[:ROWS_SAMPLED] > 0).sum(axis=1).max()
    for row in range(len(grid) - 1, max(len(grid) - ROWS_SAMPLED, 1), -1):
        cells = grid.filled(row)
        marked = bool(_FOOTNOTE.match(cells[0]))
        is_prose = " " in cells[0] or cells[0].endswith(":") or grid.widths[row] == 1
        if any(map(is_value, cells)) or not is_prose:
            break
        # A name and a date, or a name and a tick, are a record even after a blank line.
        if len(cells) >= min(widest, 2) and not (marked and _REMARK.match(cells[0])):
            break
        if marked or grid.lines[row] > grid.lines[row - 1] + 1:
            start = row
    return start


def _without_repeated_header(grid: Grid, row_word: str, notes: list[str]) -> Grid:
    """As when files are joined end to end."""
    repeats = (grid.codes == grid.codes[0]).all(axis=1)
    repeats[0] = False
    if not repeats.any():
        return grid
    lines = listed(grid.lines[repeats].tolist())
    notes.append(f"Skipped {row_word} {lines}, where the header is repeated.")
    return grid.take(~repeats)


def _check_widths(grid: Grid, width: int) -> None:
    named = int(np.flatnonzero(grid.codes[0])[-1]) + 1
    too_long = np.asarray(grid.codes[:, grid.widths[0] :].any(axis=1))
    # A line may stop short of a last column that is mostly empty, such as one for remarks.
    usual = np.flatnonzero(2 * (grid.codes[1:, :width] > 0).sum(axis=0) >= len(grid) - 1)
    too_short = grid.widths < min(named, int(usual.max(initial=0)) + 1)
    # Or of the passes that a site did not have, where no other field could be the missing one.
    if too_short.any() and all(is_named(name, NUMBERED_PASS) for name in grid.filled(0)[1:]):
        too_short &= grid.widths < 3
    for row in np.flatnonzero(too_long | too_short)[:ROWS_SAMPLED]:
        if too_long[row] or not any(
            is_named(cell, r"(grand_)?totals?") for cell in grid.filled(row)
        ):
            raise DataError(
                f"Line {grid.lines[row]} has {grid.widths[row]} fields, but line {grid.lines[0]} "
                f"has {grid.widths[0]}. The file must hold one table, with a field for each column."
            )
