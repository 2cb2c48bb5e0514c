"""Totals of units that were marked alike and put back: how many were caught, and had a mark."""

from dataclasses import dataclass

import numpy as np

from crjax.data import DataError, Histories
from crjax.data.records import Records
from crjax.data.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.parsed import Parsed
from crjax.reading.request import Request

_PREFIX = r"((n|no|num|number|total)_?(of_)?)?"
_SUFFIX = r"(_(fish|animals|n|no|count|t|i))?"
_NUMBER = r"(_?(pass|run)?_?\d+)?"
_RECAPTURED = (
    rf"{_PREFIX}(re_?(cap|caught|trap|sight|taken)[a-z]*|marked_re_?cap[a-z]*){_SUFFIX}{_NUMBER}"
)
_MARKED = rf"{_PREFIX}((newly|previously)_)?(marked|marks|tagged|(fin_?)?clipped|clips)(_\w+)?"
_CAUGHT = (
    rf"{_PREFIX}(caught|catch(es)?|captured|captures|examined|sampled|checked|count){_SUFFIX}"
    r"|second_?(sample|catch)"
)
_UNMARKED = rf"{_PREFIX}(un_?(marked|tagged|clipped)|new){_SUFFIX}"
_LETTERS = {
    "recaptured": r"r_?[ti]?|m_?2",
    "marked": r"m_?[ti]?|n_?1",
    "caught": r"[cn]_?[ti]?|n_?2",
}
_MOST_COLUMNS = 30
SCHNABEL = (
    "Column {0!r} counts units that were marked, put back and caught again, so this is a table of "
    "batch marks, as for a Schnabel estimate. crjax reads those only for one pair of samples: a "
    "single row of marked,caught,recaptured."
)


@dataclass(frozen=True)
class Totals:
    recaptured: Column | None
    marked: Column | None
    caught: Column | None
    unmarked: Column | None


def has_batch_marks(table: Table, names: list[str]) -> bool:
    """Beside the captures of each unit, its recaptures are one fewer, and mean nothing more."""
    totals = _totals(table, names)
    marks, catch = totals.recaptured or totals.marked, totals.caught or totals.unmarked
    if marks is None or catch is None or not (np.nan_to_num(catch.numbers) > 1).any():
        return False
    # Marked fish may be put in before a removal, or marked once they are out.
    if marks.numbers[0] > 0 and (marks is totals.marked or words.named(names, words.PASS)):
        return False
    if (
        words.named(names, words.HISTORY)
        or len(words.named(names, words.COUNT, words.CAPTURES)) > 1
    ):
        return False
    is_by_unit = (marks.numbers == catch.numbers - 1).all() or _has_ids(table, names)
    is_flag = not (np.nan_to_num(marks.numbers) > 1).any() and catch.is_named(words.COUNT)
    return not (is_by_unit or is_flag) and (len(table) == 1 or bool(np.nansum(marks.numbers)))


def counts_marks(column: Column, is_first: np.ndarray | None) -> bool:
    """A column named marked does so only if the rows of the first pass have none."""
    if not column.is_named(_RECAPTURED, *[_MARKED] * (is_first is not None)):
        return False
    marks = marks_in(column)
    return bool(marks.any() and (column.is_named(_RECAPTURED) or not marks[is_first].any()))


def marks_in(column: Column) -> np.ndarray:
    flags = [words.FLAGS.get(words.flag_word(value) or "", 0) for value in column.values]
    return np.asarray(np.fmax(column.numbers, np.array(flags)[column.codes]) > 0)


def read_batch_marks(table: Table, request: Request) -> Parsed:
    """M marked, and then C caught of which R had a mark, are two lists that share R units."""
    request.refuse("batch marks", "count", "complete", "occasions", "tally")
    request.refuse_log_options("batch marks")
    totals = _totals(table, request.candidates(table))
    columns = [totals.marked, totals.caught or totals.unmarked, totals.recaptured]
    if len(table) > 1 and (marks := totals.recaptured or totals.marked):
        raise DataError(SCHNABEL.format(marks.name))
    names = list(request.columns or (one.name for one in columns if one))
    names = table.names if not table.headed and request.columns is None else names
    if len(names) != 3 or len(table) > 1:
        raise DataError(
            "Batch marks need one row with the numbers marked, caught and recaptured. Name those "
            "three, in that order, with columns= (--columns)."
        )
    marked, caught, recaptured = table.counts(names)[0].tolist()
    caught += recaptured * (request.columns is None and columns[1] is totals.unmarked is not None)
    if recaptured > min(marked, caught):
        raise DataError(
            f"There are {recaptured:,} recaptures in {table.row(0)}, but only {marked:,} were "
            f"marked and {caught:,} caught."
        )
    matrix = np.array([[1, 0], [0, 1], [1, 1]], np.int8)
    units = np.array([marked - recaptured, caught - recaptured, recaptured])
    table.note(f"They make two lists, of {marked:,} and {caught:,}, with {recaptured:,} on both.")
    data = Histories(matrix, units, names=["marked", "caught"])
    return Parsed(data, Records(matrix, units, table.take(np.zeros(3, int))), names)


def _totals(table: Table, names: list[str]) -> Totals:
    numeric = [one for one in columns_of(table, names[:_MOST_COLUMNS]) if one.may_be_count]

    def first(*patterns: str) -> Column | None:
        return next((one for one in numeric if one.is_named(*patterns)), None)

    recaptured, marked = first(_RECAPTURED), first(_MARKED)
    by_letter = {role: first(letter) for role, letter in _LETTERS.items()}
    # A letter alone could name a list, or a sample.
    is_lettered = by_letter["recaptured"] and by_letter["caught"] and len(numeric) <= 6
    if is_lettered and all(np.nanmax(one.numbers) > 1 for one in by_letter.values() if one):
        recaptured = recaptured or by_letter["recaptured"]
        marked = marked or by_letter["marked"]
    caught = first(_CAUGHT) or (by_letter["caught"] if recaptured or marked else None)
    if recaptured and caught is None:
        caught = first(words.TOTAL) or (marked if len(table) > 1 else None)
    return Totals(recaptured, marked, caught, first(_UNMARKED))


def _has_ids(table: Table, names: list[str]) -> bool:
    ids = columns_of(table, words.named(names, words.UNIT))
    ids = [one for one in ids if not one.is_named(words.SPECIES, words.COUNTABLE, "name|code")]
    return len(table) > 1 and any(one.is_unique and not one.is_numeric for one in ids)
