"""Columns that say of each fish, or each row of fish, whether it had a mark."""

import numpy as np

from crjax.reading import vocabulary as words
from crjax.reading.columns import Column
from crjax.reading.layouts.removal.classes import is_kind

_NAMES = (
    r"(.*_)?((fin_?)?clip(s|ped)?|mark(s|ed)?|tag(s|ged)?|punch(ed)?|dyed?|vie|re_?cap\w*)"
    r"(_?(status|type|code))?(_.*)?|m_?[cr]"
)
_AGAIN = r"re_?(cap(s|t|tured?|tures)?|caught|trap(ped)?)"
_MARKED = r"marked|(fin_?)?clip(ped)?|tagged|punched|(upper_|lower_)?caudal(_clip)?"
_CLIPS = r"[ul]c|[lr][vp]"
_NONE = r"|0|0_0|n|no|none|nil|f|false|u|um|nm|nc|new|absent|(un|not?_?)(mark|clip|tag)\w*"
_HATCHERY = r"ad|adipose(_.*)?|ad_?clip\w*|cwt|hatchery"
_LETTERS = {"n", "u", "c", "m", "r"}
_MOST_LEVELS = 8
_MOST_MARKED, _ENOUGH_ROWS = 0.9, 10


def shows_recaptures(column: Column, is_first: np.ndarray) -> bool:
    """Marks from elsewhere come on the first pass too. Those of this survey cannot."""
    if len(column.values) > _MOST_LEVELS or column.is_named(words.SPECIES_LIKE, "sex|gender"):
        return False
    if column.is_numeric and (column.numbers > 1).any():  # A count of marks has no levels.
        return False
    if recaptures_in(column).any():
        return True
    marks = _marks_in(column)
    if np.setdiff1d(column.codes[marks & ~is_first], column.codes[is_first]).size:
        return True
    # The marking run may write the mark that each fish was given.
    if min(is_first.sum(), (~is_first).sum()) < _ENOUGH_ROWS or not marks[~is_first].any():
        return False
    return bool(marks[is_first].mean() > _MOST_MARKED and marks[~is_first].mean() < 0.5)


def recaptures_in(column: Column) -> np.ndarray:
    is_few = len(column.values) <= _MOST_LEVELS
    return _says(column, _AGAIN) if is_few else np.zeros(len(column.table), bool)


def _marks_in(column: Column) -> np.ndarray:
    if column.is_named(_NAMES) and not column.is_named(_HATCHERY, ".*_(lost|loss|shed|scar)"):
        return ~_says(column, _NONE, _HATCHERY) & ~column.missing
    if is_kind(column) or column.is_named(words.PLACE, words.SAMPLE, words.MEASUREMENT):
        return np.zeros(len(column.table), bool)
    is_lettered = {text.lower() for text in column.texts} <= _LETTERS
    return _says(column, _MARKED, _CLIPS, *["m|r"] * is_lettered)


def _says(column: Column, *patterns: str) -> np.ndarray:
    found = [words.is_named(str(value), *patterns) for value in column.values]
    return np.asarray(np.array(found, bool)[column.codes])
