"""Which columns hold the totals of batch marks: the catch, the recaptures and the marks."""

from dataclasses import dataclass, fields, replace

import numpy as np

from crjax.data import DataError
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of, numeric_names
from crjax.reading.layouts.flags import seen_in
from crjax.reading.questions import Question
from crjax.reading.request import Request

_PREFIX = r"((n|no|num|number|total)_?(of_)?(fish_)?)?"
_SUFFIX = r"(_(fish|animals|n|no|count|[crmu]?_?[ti]|[crmu]))?"
_NUMBER = r"(_?(pass|run)?_?\d+)?"
_MARK = r"(marked|marks?|tagged|tags|(fin_?)?clipped|clips?)"
_RECAPTURED = (
    rf"{_PREFIX}(re_?(cap|caught|trap|sight|taken)[a-z]*|marked_re_?cap[a-z]*){_SUFFIX}{_NUMBER}"
    rf"|{_PREFIX}{_MARK}_(caught|in_(catch|sample))"
)
_MARKED = rf"{_PREFIX}((newly|new|previously|already|prior|with|cum\w*)_?)?{_MARK}(_\w+)?"
AT_LARGE = rf"(.*_)?at_?large(_.*)?|{_PREFIX}{_MARK}_(fish_)?(before|available|in_pop\w*)(_.*)?"
NEWLY = rf"{_PREFIX}((newly|new)_?{_MARK}(_\w+)?|{_MARK}_(added|applied|new))|u_?[ti]?|new"
RELEASED = rf"{_PREFIX}(released|returned|ret_?marks?)(_{_MARK}|_alive)?{_SUFFIX}|r_?[ti]?"
_CAUGHT = (
    rf"{_PREFIX}(caught|catch(es)?|captured|captures|examined|sampled|checked|count){_SUFFIX}"
    r"|second_?(sample|catch)"
)
_UNMARKED = rf"{_PREFIX}(un_?{_MARK}|new)(_caught)?{_SUFFIX}"
_DIED = (
    rf"{_PREFIX}((handling|trap|net)_)?(died|dead|deaths?|morts?|mortalit(y|ies)|killed|kept"
    r"|removed|removals|loss(es)?_on_capture)(_(in|on|at)_.*|_fish)?"
)
_NO_MARKS = r".*_(lost|loss|shed|dead|died|morts?|type|colou?r|code|id|no|date|day|year)"
_R, _M, _C, _U = r"r_?[ti]?|m_?2", r"m_?[ti]?|n_?1", r"[cn]_?[ti]?|n_?2", r"u_?[ti]?"
_MOST_COLUMNS = 30
_MOST_BESIDE_LETTERS = 6
PUT_BACK = (
    "Column {0!r} counts units that were marked, put back and caught again, so this is a Schnabel "
    "table of batch marks, and no removal."
)


@dataclass(frozen=True)
class Totals:
    recaptured: Column | None
    marked: Column | None
    """At large, newly marked or released: its name or its numbers tell which."""
    caught: Column | None
    unmarked: Column | None = None
    died: Column | None = None

    @property
    def names(self) -> list[str]:
        return [one.name for role in fields(self) if (one := getattr(self, role.name))]


def has_batch_marks(table: Table, names: list[str]) -> bool:
    """Beside the captures of each unit, its recaptures are one fewer, and mean nothing more."""
    totals = _totals_in(table, names)
    marks, catch = totals.recaptured or totals.marked, totals.caught or totals.unmarked
    if totals.recaptured and len(table) > 1 and catch is None and totals.marked:
        catch = None if totals.marked.is_named(RELEASED) else totals.marked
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
    if len(table) > 1 and (marks.numbers == catch.numbers - 1).all():
        return False
    third = totals.marked if totals.marked not in (marks, catch) else None
    if third and not third.is_named(RELEASED) and (third.numbers > 1).any():
        return bool(np.nansum(marks.numbers)) or not words.named(names, words.PASS)
    is_by_unit = (marks.numbers == catch.numbers - 1).all() or _has_ids(table, names)
    is_flag = not (np.nan_to_num(marks.numbers) > 1).any() and catch.is_named(words.COUNT)
    return not (is_by_unit or is_flag) and (len(table) == 1 or bool(np.nansum(marks.numbers)))


def column_of_marks(table: Table, names: list[str]) -> str | None:
    """That by which the table is one of batch marks, if it is."""
    totals = _totals_in(table, names)
    marks = totals.recaptured or totals.marked
    return marks.name if marks and has_batch_marks(table, names) else None


def ask_if_removals(table: Table, names: list[str]) -> None:
    """Beside passes, a column named marked is too slight a hint of batch marks."""
    totals = _totals_in(table, names)
    if (
        totals.marked
        and not (totals.recaptured or totals.unmarked)
        and words.named(names, words.PASS)
    ):
        raise Question(
            f"Does column {totals.marked.name!r} count recaptures of units that were put back?",
            {
                "it does": {"layout": "batch-marks"},
                "each catch was removed": {"layout": "removals"},
            },
        )


def counts_marks(column: Column, is_first: np.ndarray | None) -> bool:
    """A column named marked does so only if the rows of the first pass have none."""
    if not column.is_named(_RECAPTURED, *[_MARKED] * (is_first is not None)):
        return False
    marks = marks_in(column)
    return bool(marks.any() and (column.is_named(_RECAPTURED) or not marks[is_first].any()))


def marks_in(column: Column) -> np.ndarray:
    return np.asarray((column.numbers > 0) | seen_in(column.table, column.name))


def required_totals(table: Table, request: Request) -> Totals:
    """By their names, or else in the order marked, caught, recaptured."""
    names = request.candidates(table)
    totals = _totals_in(table, names, slips=True)
    if len(table) > 1 and totals.marked and not totals.marked.is_named(AT_LARGE):
        if totals.recaptured is None:  # In a catch, the marked are the recaptures.
            totals = replace(totals, recaptured=totals.marked, marked=None)
        elif not (totals.caught or totals.unmarked):
            totals = replace(totals, unmarked=totals.marked, marked=None)
    columns = columns_of(table, names if request.columns else numeric_names(table, names))
    is_whole = totals.recaptured and (totals.caught or totals.unmarked)
    is_short = len(totals.names) == 2 and (len(table) == 1 or len(request.columns or ()) == 3)
    if is_whole and not is_short:
        return totals
    is_ordered = bool(request.columns) or not table.headed
    if len(columns) == 3 and (is_ordered or (len(table) == 1 and not totals.names)):
        return Totals(recaptured=columns[2], marked=columns[0], caught=columns[1])
    if len(columns) == 2 and len(table) > 1 and is_ordered:
        return Totals(recaptured=columns[1], marked=None, caught=columns[0])
    raise DataError(
        "Batch marks need the numbers marked, caught and recaptured, or for several samples just "
        "the last two. Name their columns, in that order, with columns= (--columns)."
    )


def _totals_in(table: Table, names: list[str], slips: bool = False) -> Totals:
    """With `slips`, a column counts by its name alone, so that its faulty cell can be named."""
    columns = columns_of(table, names[:_MOST_COLUMNS])
    numeric = [one for one in columns if one.may_be_count]
    named = numeric + [one for one in columns if slips and one not in numeric and one.texts]

    def first(*patterns: str, among: list[Column] = numeric) -> Column | None:
        return next((one for one in among if one.is_named(*patterns)), None)

    recaptured, caught = first(_RECAPTURED, among=named), first(_CAUGHT, among=named)
    marks = [one for one in named if one is not recaptured and not one.is_named(_NO_MARKS)]
    marks = [one for one in marks if one.is_named(AT_LARGE, _MARKED) and not one.is_dated]
    in_catch = [one for one in marks if not one.is_named(AT_LARGE, NEWLY)]
    if recaptured is None and len(in_catch) == 1 < len(marks) and not in_catch[0].numbers[0] > 0:
        recaptured = marks.pop(marks.index(in_catch[0]))
    marked = first(AT_LARGE, among=marks) or first(_MARKED, among=marks)
    if slips or _are_lettered(numeric, caught):
        if recaptured is not None:
            marked = marked or first(_M, among=named)
        elif catch := caught or first(_C, among=[one for one in named if not one.is_named(_M)]):
            recaptured, other = _by_letters(named, catch, slips)
            marked = marked or other
    if recaptured or marked:
        caught = caught or first(_C, among=named) or (first(words.TOTAL) if recaptured else None)
    unmarked = first(_UNMARKED, among=named) or (first(_U) if recaptured else None)
    if recaptured and caught:
        if unmarked and unmarked.is_named(NEWLY):
            marked, unmarked = marked or unmarked, None
        marked = marked or first(RELEASED, among=[one for one in numeric if one is not recaptured])
    return Totals(recaptured, marked, caught, unmarked, first(_DIED))


def _are_lettered(numeric: list[Column], caught: Column | None) -> bool:
    """A letter alone could name a list, or a sample."""
    letters = [one for one in numeric if one.is_named(_R, _M, _C, _U) or one is caught]
    large = sum(bool((one.numbers > 1).any()) for one in letters)
    has_all = all(any(one.is_named(letter) for one in letters) for letter in (_R, _M, _C))
    return (large > 1 and has_all) or (
        large == len(letters) and len(numeric) <= _MOST_BESIDE_LETTERS
    )


def _by_letters(
    numeric: list[Column], catch: Column, is_sure: bool
) -> tuple[Column | None, Column | None]:
    """(recaptured, marked). Ricker's R are recaptures and M marks; FSA's m are recaptures, M marks
    and R the releases."""
    ms = [one for one in numeric if one.is_named(_M)]
    r = next((one for one in numeric if one.is_named(_R)), None)
    small = next((one for one in ms if one.name[0] == "m"), None)
    large = next((one for one in ms if one.name[0] == "M"), None)
    if small and large:
        return small, large
    m = next(iter(ms), None)
    if r is None:
        is_sure = is_sure or bool(small and small.numbers[0] == 0 and not small.numbers_rows(2))
        return (small if is_sure else None), None
    if m is None or r.is_named("m_?2"):
        return r, m
    # No first sample has recaptures, unless marks were out before it.
    starts_unmarked = len(m.table) > 1 and not m.numbers[0] > 0 and r.numbers[0] > 0
    is_fewer = m is small and catch.is_named("n.*") and np.nansum(m.numbers) < np.nansum(r.numbers)
    is_release = starts_unmarked and not (m.numbers > catch.numbers).any()
    return (m, r) if is_release or (is_fewer and len(m.table) > 1) else (r, m)


def _has_ids(table: Table, names: list[str]) -> bool:
    ids = columns_of(table, words.named(names, words.UNIT))
    ids = [one for one in ids if not one.is_named(words.SPECIES, words.COUNTABLE, "name|code")]
    return len(table) > 1 and any(one.is_unique and not one.is_numeric for one in ids)
