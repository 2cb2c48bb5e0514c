"""Cells that say seen or not seen: 1 and 0, yes and no, TRUE and FALSE, a mark and a blank."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crjax.data.checks import refuse_cells
from crjax.data.tables.table import Table
from crjax.reading.vocabulary import FLAGS, REMARKS, SPELLINGS, flag_word, is_named

DOT, EMPTY, _BLANK, _DASH, _OTHER = -1, -2, -3, -4, -5
# A question mark, or a spreadsheet's #REF!, is a value that was lost.
_GAPS = {".": DOT, **dict.fromkeys(["na", "n/a", "#n/a", "nan", "null", "<na>"], EMPTY)}
_SPELLING_OF = {word: pair[0] for pair in SPELLINGS for word in pair}
_MOST_SPELLINGS = 1000
_ROWS_AT_ONCE = 1 << 14


@dataclass(frozen=True)
class FlagColumn:
    spelling: str
    """Its word for seen."""
    two_valued: bool
    clean: bool


def flag_columns(table: Table, names: Sequence[str]) -> dict[str, FlagColumn]:
    """Those in which at least half the values are flags. A stray value is then a slip to report,
    and no reason to pass over a list."""
    names = [name for name in names if not is_named(name, REMARKS)]
    found = {name: column for name in names if (column := _as_flags(table, name))}
    usual = Counter(column.spelling for column in found.values() if column.clean).most_common(1)
    # F beside M is not FALSE.
    return {
        name: column
        for name, column in found.items()
        if column.clean or column.two_valued or column.spelling in ("1", *dict(usual))
    }


def _as_flags(table: Table, name: str) -> FlagColumn | None:
    codes, distinct = table.sample(name).coded(name)
    words = _words(distinct)
    is_flag = np.array([word is not None for word in words], bool)
    if not is_flag.any():
        return None
    # However many dashes a list has, it is a list.
    is_dash = np.array([flag_word(value) == "-" for value in distinct], bool)
    if 2 * (is_flag | is_dash)[codes].sum() < len(codes):
        return None
    spelt = [word for word in words if word]
    two_valued = len({FLAGS[word] for word in spelt}) > 1
    return FlagColumn(_SPELLING_OF[spelt[0]], two_valued, clean=len(spelt) == len(words))


def read_flags(table: Table, names: Sequence[str]) -> np.ndarray:
    """Rows by `names`, as 0 and 1."""
    cells = read_cells(table, names)[0]
    _refuse(table, names, cells < 0)
    return cells


def read_cells(table: Table, names: Sequence[str]) -> tuple[np.ndarray, bool]:
    """(rows by `names`, as 0, 1, DOT and EMPTY; whether anything is written for not seen)."""
    columns = [table.column(name) for name in names]
    meanings = [_meanings(column.values) for column in columns]
    found = {meaning for each in meanings for meaning in each.tolist()}
    # Where nothing is written for "not seen", a blank can mean nothing else.
    if is_unwritten := (_BLANK in found) != (_DASH in found) and 0 not in found:
        table.note(f"{'Blank cells' if _BLANK in found else 'Dashes'} mean not seen.")
    for each in meanings:
        each[each == _BLANK] = 0 if is_unwritten else EMPTY
        each[each == _DASH] = 0 if is_unwritten else _DASH
    matrix = np.empty((len(table), len(names)), np.int8)
    # In blocks, which stay in the cache while each column is written across their rows.
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        for index, (column, each) in enumerate(zip(columns, meanings, strict=True)):
            matrix[rows, index] = each.take(column.stored[rows])
    if any(each.min(initial=0) <= _DASH for each in meanings):
        _refuse(table, names, matrix <= _DASH)
    return matrix, 0 in found or _DASH in found


def _meanings(distinct: np.ndarray) -> np.ndarray:
    meanings, first = np.full(len(distinct), _OTHER, np.int8), distinct[:_MOST_SPELLINGS]
    meanings[:_MOST_SPELLINGS] = list(map(_meaning, first, _words(first)))
    return meanings


def _refuse(table: Table, names: Sequence[str], wrong: np.ndarray) -> None:
    if wrong.any():
        row, column = divmod(int(np.argmax(wrong)), len(names))
        value = table.series(names[column]).iloc[[row]].to_numpy(object)
        fix = "Write 1 for seen and 0 for not seen, or yes and no."
        if str(value[0]).lstrip().startswith(("<", "≤")):
            table.refuse_suppressed(names[column], f"If the column is a list: {fix}")
        refuse_cells(np.ones(1, bool), value, lambda _: table.cell(row, names[column]), fix)


def seen_in(table: Table, name: str) -> np.ndarray:
    """Where the column says seen, whatever its other cells say."""
    codes, distinct = table.coded(name)
    return np.array([FLAGS.get(flag_word(value) or "") == 1 for value in distinct], bool)[codes]


def _words(values: np.ndarray) -> list[str | None]:
    """Among other spellings, an x or a dash could mean anything, such as not surveyed."""
    words = list(map(flag_word, values))
    marks_only = set(words) <= {"x", "-", None}
    return words if marks_only else [None if word in ("x", "-") else word for word in words]


def _meaning(value: object, word: str | None) -> int:
    if word is not None:
        return FLAGS[word]
    blank = value.strip() == "" if isinstance(value, str) else pd.isna(value) is True
    if blank:
        return _BLANK
    return _DASH if flag_word(value) == "-" else _GAPS.get(str(value).strip().lower(), _OTHER)
