"""Totals of units that were marked alike and put back: how many were caught, and had a mark."""

from dataclasses import dataclass

import numpy as np

from crjax.data import DataError, Histories
from crjax.data.records import Records
from crjax.data.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of, numeric_names
from crjax.reading.layouts.flags import seen_in
from crjax.reading.parsed import Parsed
from crjax.reading.questions import Question, RuledOut
from crjax.reading.request import LOG_OPTIONS, Request

_PREFIX = r"((n|no|num|number|total)_?(of_)?)?"
_SUFFIX = r"(_(fish|animals|n|no|count|t|i))?"
_NUMBER = r"(_?(pass|run)?_?\d+)?"
_RECAPTURED = (
    rf"{_PREFIX}(re_?(cap|caught|trap|sight|taken)[a-z]*|marked_re_?cap[a-z]*){_SUFFIX}{_NUMBER}"
)
_MARKED = (
    rf"{_PREFIX}((newly|previously|prior|with)_)?"
    r"(marked|marks?|tagged|tags|(fin_?)?clipped|clips?)(_\w+)?"
)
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


def refuse_batch_marks(table: Table, names: list[str]) -> None:
    """For a table that was said to hold removals."""
    if has_batch_marks(table, names):
        totals = _totals(table, names)
        marks = totals.recaptured or totals.marked
        choices = (
            {"it is read as batch marks": {"layout": "batch-marks"}} if len(table) == 1 else {}
        )
        raise Question(SCHNABEL.format(marks and marks.name), choices)


def counts_marks(column: Column, is_first: np.ndarray | None) -> bool:
    """A column named marked does so only if the rows of the first pass have none."""
    if not column.is_named(_RECAPTURED, *[_MARKED] * (is_first is not None)):
        return False
    marks = marks_in(column)
    return bool(marks.any() and (column.is_named(_RECAPTURED) or not marks[is_first].any()))


def marks_in(column: Column) -> np.ndarray:
    return np.asarray((column.numbers > 0) | seen_in(column.table, column.name))


def read_batch_marks(table: Table, request: Request) -> Parsed:
    """M marked, and then C caught of which R had a mark, are two lists that share R units."""
    request.refuse("batch marks", "count", "complete", "occasions", "tally", *LOG_OPTIONS)
    names, (marked, caught, recaptured) = _three_numbers(table, request)
    if recaptured > min(marked, caught):
        raise RuledOut(
            f"There are {recaptured:,} recaptures in {table.row(len(table) - 1)}, but only "
            f"{marked:,} were marked and {caught:,} caught."
        )
    matrix = np.array([[1, 0], [0, 1], [1, 1]], np.int8)
    units = np.array([marked - recaptured, caught - recaptured, recaptured])
    table.note(f"They make two lists, of {marked:,} and {caught:,}, with {recaptured:,} on both.")
    data = Histories(matrix, units, names=["marked", "caught"])
    return Parsed(data, Records(matrix, units, table.take(np.zeros(3, int))), names)


def _three_numbers(table: Table, request: Request) -> tuple[list[str], list[int]]:
    """(their columns; the numbers marked, caught and recaptured). By name, or else in order."""
    names = request.candidates(table)
    totals = _totals(table, names)
    if len(table) > 1 and (marks := totals.recaptured or totals.marked):
        raise DataError(SCHNABEL.format(marks.name))
    catch = totals.caught or totals.unmarked
    if request.columns is None and totals.marked and catch and totals.recaptured:
        names = [totals.marked.name, catch.name, totals.recaptured.name]
        marked, caught, recaptured = table.counts(names)[0].tolist()
        return names, [marked, caught + recaptured * (catch is not totals.caught), recaptured]
    # A slip in one of them is then named.
    named = words.named(names, _MARKED, _CAUGHT, _RECAPTURED)
    names = named if len(named) == 3 else numeric_names(table, names)
    if len(names) * len(table) != 3:
        raise DataError(
            "Batch marks need one row with the numbers marked, caught and recaptured. Name those "
            "three, in that order, with columns= (--columns)."
        )
    return names, table.counts(names).ravel().tolist()


def _totals(table: Table, names: list[str]) -> Totals:
    numeric = [one for one in columns_of(table, names[:_MOST_COLUMNS]) if one.may_be_count]

    def first(*patterns: str) -> Column | None:
        return next((one for one in numeric if one.is_named(*patterns)), None)

    recaptured, marked = first(_RECAPTURED), first(_MARKED)
    # In n, m, R the recaptures are m, and R were released.
    if recaptured is None and {"n", "m"} <= set(names) and {"R", "M"} & set(names):
        exactly = {one.name: one for one in numeric}
        recaptured, marked = exactly.get("m"), marked or exactly.get("M")
    by_letter = {role: first(letter) for role, letter in _LETTERS.items()}
    # A letter alone could name a list, or a sample.
    has_catch = by_letter["caught"] or first(_CAUGHT)
    is_lettered = by_letter["recaptured"] and has_catch and len(numeric) <= 6
    if is_lettered and all(np.nanmax(one.numbers) > 1 for one in by_letter.values() if one):
        recaptured = recaptured or by_letter["recaptured"]
        marked = marked or (by_letter["marked"] if by_letter["marked"] is not recaptured else None)
    caught = first(_CAUGHT) or (by_letter["caught"] if recaptured or marked else None)
    if recaptured and caught is None:
        caught = first(words.TOTAL) or (marked if len(table) > 1 else None)
    return Totals(recaptured, marked, caught, first(_UNMARKED))


def _has_ids(table: Table, names: list[str]) -> bool:
    ids = columns_of(table, words.named(names, words.UNIT))
    ids = [one for one in ids if not one.is_named(words.SPECIES, words.COUNTABLE, "name|code")]
    return len(table) > 1 and any(one.is_unique and not one.is_numeric for one in ids)
