"""Whether a grid starts with the names of its columns, and the odd forms that those take."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crjax.common.formatting import listed
from crjax.data import DataError
from crjax.data.tables.coding import count_distinct
from crjax.data.tables.numerals import is_missing, is_numeral
from crjax.reading import vocabulary as words
from crjax.reading.dates import is_date
from crjax.reading.files.grid import Grid
from crjax.reading.vocabulary import SAMPLE, UNIT, flag_word, is_named, is_value

ROWS_SAMPLED = 60
KNOWN_NAMES = (
    UNIT, SAMPLE, words.OCCASION, words.COUNT, words.CAPTURES, words.ABUNDANCE, words.HISTORY,
    words.PASS, words.NUMBERED_PASS, words.CATCH,
)  # fmt: skip
_UNIT_OF_MEASURE = re.compile(
    r"[(\[].*[)\]]|[-#%]|[kcm]?m\^?[23²³]?|[km]?g|ha|ml|s|secs?|seconds|mins?|h|hours|°c|n/\w+"
    r"|no\.?|nr\.?|numbers?|counts?|fish|animals|ind(iv\w*|s)?\.?|units?|text|name|code|id|integer"
    r"|0/1|1/0|y/n|yes/no|m/f|f/m|[dmy]+[-/.][dmy]+[-/.][dmy]+|hh:mm",
    re.IGNORECASE,
)
_COMMENT_MARKS = ("#", "%", "//")
_COUNTED = (words.COUNTABLE, words.CATCH, words.CAPTURES, "captures?|times.*|of_.*|seen|units")


def with_commented_header(grid: Grid, delimiter: str, wanted: Sequence[str]) -> Grid:
    """As secr's capture files and NumPy's savetxt have it, after a #."""
    start = (
        grid.filled(row)[0].startswith(_COMMENT_MARKS)
        for row in range(min(len(grid), ROWS_SAMPLED))
    )
    comments = [*start, False].index(False)
    if not 0 < comments < len(grid):
        return grid
    body = grid.take(slice(comments, None))
    if not is_record(body):
        return grid
    width = int(np.median(body.widths[:ROWS_SAMPLED]))
    for row in reversed(range(comments)):
        if names := _names_in_comment(grid, row, width, delimiter, wanted):
            codes, widths = grid.codes.astype(np.uint32), grid.widths.copy()
            codes[row], widths[row] = 0, width
            codes[row, :width] = len(grid.texts) + np.arange(width)
            texts = np.append(grid.texts, np.array(names, object))
            order = np.r_[:row, row + 1 : comments, row, comments : len(grid)]
            return Grid(codes, texts, grid.lines, widths).take(order)
    return grid


def _names_in_comment(
    grid: Grid, row: int, width: int, delimiter: str, wanted: Sequence[str]
) -> list[str]:
    first, *rest = grid.filled(row)
    names = [*filter(None, [first.lstrip("#%/ ")]), *rest]
    if any(map(is_value, rest)) or any(map(is_date, rest)):
        return []
    if len(names) == width > 1 and delimiter != " ":
        # "# of fish" is a name, and no comment.
        return [] if is_named(names[0], *_COUNTED) else names
    # Split at spaces, a title may have as many words as the table has columns.
    names = " ".join(names).replace(",", " ").split()
    stems = {re.sub(r"\d+", "0", name) for name in names}
    is_telling = (
        2 * len(words.named(names, *KNOWN_NAMES)) >= width
        or is_named(names[-1] if names else "", words.COUNT)
        or (len(stems) < width and any("0" in stem for stem in stems))
        or {name.lower() for name in names} & {name.lower() for name in wanted}
    )
    # Covariates may follow under no name. But a # can head a numbering of the rows.
    is_numbered = _counts_up(grid.texts[grid.codes[row + 1 :][:ROWS_SAMPLED, 0]].tolist())
    if (
        1 < len(names) < width
        and 2 * len(words.named(names, *KNOWN_NAMES)) > len(names)
        and not is_numbered
    ):
        return [*names, *(f"(column {column + 1})" for column in range(len(names), width))]
    return names if len(names) == width and is_telling else []


def is_record(grid: Grid) -> bool:
    """Whether the first row is like those below: it has a number, or a date, or their words."""
    first, *below = grid.texts[grid.codes[:ROWS_SAMPLED]].tolist()
    if any(is_value(cell) or is_date(cell) for cell in first):
        return True
    others = [row for row in below if row != first]
    return any(
        cell and any(row[column] == cell for row in others) for column, cell in enumerate(first)
    )


def gives_units(grid: Grid) -> bool:
    """Whether the first row says what each column is measured in. A record with a slip in it
    has a number or an id too."""
    if len(grid) < 2:
        return False
    first, *below = grid.texts[grid.codes[:ROWS_SAMPLED]].tolist()
    above_numbers: list[str] = []
    above_text: list[str] = []
    for cell, *column in zip(first, *below, strict=True):
        if not is_missing(cell):
            if is_value(cell) or is_date(cell) or cell in column:
                return False
            is_numeric = _mostly_values([one for one in column if one])
            (above_numbers if is_numeric else above_text).append(cell)
    units = [is_unit_of_measure(cell) for cell in above_numbers]
    if not units or any(flag_word(cell) not in (None, "n", "-") for cell in above_numbers):
        return False
    is_worded = any(map(str.isalpha, "".join(above_numbers)))
    if all(map(is_unit_of_measure, above_text)):
        # Dashes say that there are no units. In a lone column, one is a missing value.
        is_dashed = set(above_numbers) == {"-"} and len(first) > 1
        return is_dashed or (is_worded and (any(units) or len(units) > 1))
    return is_worded and all(units) and len(units) > 1


def is_unit_of_measure(cell: str) -> bool:
    return bool(_UNIT_OF_MEASURE.fullmatch(cell))


def without_units(grid: Grid, row_word: str, notes: list[str]) -> Grid:
    """Those under the header."""
    if not gives_units(grid.take(slice(1, None))):
        return grid
    notes.append(f"Skipped {row_word} {grid.lines[1]} as a row of units: {listed(grid.filled(1))}.")
    return grid.take(np.arange(len(grid)) != 1)


def has_header(grid: Grid, row_word: str) -> bool:
    """Never take a row of data for the header, which would lose its units, nor the reverse."""
    sample = grid.texts[grid.codes[:ROWS_SAMPLED]]
    first, below = list(sample[0]), [[cell for cell in column if cell] for column in sample[1:].T]
    cells = grid.filled(0)
    numerals = [cell for cell in cells if is_numeral(cell)]
    counts_up = _counts_up(numerals)
    if cells == ["0", "1"]:
        raise DataError(
            f"{row_word.capitalize()} {grid.lines[0]} could be a unit, or the names that pandas "
            "gives two columns. Start the file with names such as a,b."
        )
    spelt_below = {flag_word(cell) for column in below for cell in column} - {None}
    flags = [word for word in map(flag_word, cells) if word in ("0", "1") or word in spelt_below]
    if len(flags) > 1 and not (counts_up and len(numerals) > 2):
        return False
    if not numerals:
        return not _is_dated_record(first, below)
    # R and pandas number the rows under no name, and pandas names a Series 0.
    if not first[0] and len(below[0]) > 1 and below[0][0] in "01" and _counts_up(below[0]):
        return True
    if any(
        cell and not is_value(cell) and not is_missing(cell) and _mostly_values(column)
        for cell, column in zip(first, below, strict=True)
        if not re.fullmatch(r"[\d>\u2265].*", cell)
    ) or is_named(cells[0], UNIT, SAMPLE):
        return True
    numbered = [column for cell, column in zip(first, below, strict=True) if is_numeral(cell)]
    above_flags = all(column and all(map(flag_word, column)) for column in numbered)
    if len(numerals) > 1 and len(set(numerals)) == len(numerals) and above_flags:
        return True
    if counts_up and len(numerals) > 2 and len(grid) > 1:
        if not first[0] or (numerals[0] == "1" and not any(map(str.isdigit, first[0]))):
            return True
        raise DataError(
            f"{row_word.capitalize()} {grid.lines[0]} could be data, or could number the columns. "
            "Start the file with names that are not bare numbers."
        )
    return False


def _is_dated_record(first: list[str], below: list[list[str]]) -> bool:
    """Dates name columns of captures, but never a column of dates."""
    pairs = zip(first, below, strict=True)
    return any(is_date(cell) and column and is_date(column[0]) for cell, column in pairs)


def _counts_up(numerals: list[str]) -> bool:
    whole = [int(cell) for cell in numerals if re.fullmatch(r"\d{1,9}", cell)]
    return len(whole) == len(numerals) and bool((np.diff(whole) == 1).all())


def _mostly_values(column: list[str]) -> bool:
    return 2 * sum(map(is_value, column)) > len(column)


def with_row_names(grid: Grid) -> Grid:
    """R's write.table leaves the row labels out of the header, which is then one field short."""
    labels, header = grid.codes[1:, 0], grid.codes[0]
    is_short = len(grid) > 2 and (grid.widths[1:] == grid.widths[0] + 1).all()
    if not (is_short and grid.codes[1:, grid.widths[0]].all()):
        return grid
    if count_distinct(labels) < len(labels) or all(map(flag_word, grid.texts[labels[:3]])):
        return grid
    codes, widths = grid.codes.copy(), grid.widths.copy()
    codes[0], widths[0] = np.roll(header, 1), widths[0] + 1
    return replace(grid, codes=codes, widths=widths)
