"""Which rows of the registers are of one unit. Ids are text, and must match exactly."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from crjax.common.formatting import listed, plural, shortened
from crjax.data import DataError
from crjax.data.tables.coding import first_rows, joint_codes
from crjax.data.tables.numerals import as_text, is_missing
from crjax.data.tables.texts import Texts
from crjax.reading.layouts.ids import is_no_id, odd_looks, twins_among
from crjax.reading.questions import Question
from crjax.reading.registers.opening import Register
from crjax.reading.request import Request

_ROUNDED = re.compile(r"\d([.,]\d+)?[eE]\+\d+")
# R writes 100000 so, and has lost nothing.
_ROUND_IN_R = re.compile(r"[1-9]e\+0\d")
_AS_FLOAT = re.compile(r"-?\d+[.,]0")
_MOST_DIGITS = 18
_ENOUGH_IDS = 5
_GAPS_APART = 20
_ROWS_NAMED = 5


@dataclass(frozen=True, eq=False)
class Matched:
    """The rows of all the registers, end to end."""

    registers: Sequence[Register]
    key: str
    """The column of ids."""
    register: np.ndarray
    position: np.ndarray
    """Each row's, in its register's table."""
    unit: np.ndarray
    """Each row's, from 0 in order of appearance."""
    ids: np.ndarray
    """Each unit's."""

    @cached_property
    def matrix(self) -> np.ndarray:
        matrix = np.zeros((len(self.ids), len(self.registers)), np.int8)
        matrix[self.unit, self.register] = 1
        return matrix

    @cached_property
    def texts(self) -> Texts:
        return Texts.of(self.ids)

    def row(self, row: int) -> str:
        return self.registers[self.register[row]].row(self.position[row])

    def id(self, unit: int) -> str:
        return repr(shortened(self.ids[unit]))

    def take(self, rows: np.ndarray) -> "Matched":
        unit, kept = pd.factorize(self.unit[rows])
        register, position = self.register[rows], self.position[rows]
        return replace(self, register=register, position=position, unit=unit, ids=self.ids[kept])


def few(items: Sequence[str], total: int, between: str = ", ") -> str:
    """The first items of that many."""
    return between.join(items) + f"{between}and {total - len(items):,} more" * (total > len(items))


def match(registers: Sequence[Register], key: str, request: Request) -> tuple[Matched, list[str]]:
    """(the rows that have an id, a caution about any that have none)."""
    unit, ids = pd.factorize(np.concatenate([_ids(one, key) for one in registers]))
    sizes = [len(one.table) for one in registers]
    register = np.repeat(np.arange(len(sizes)), sizes)
    matched = Matched(registers, key, register, np.concatenate([*map(np.arange, sizes)]), unit, ids)
    matched, cautions = _without_nameless(matched, request.skip_no_id)
    return (matched if request.match_case else _in_any_case(matched, request)), cautions


def _ids(register: Register, key: str) -> np.ndarray:
    table = register.table
    codes, values = table.coded(key)
    texts = list(map(as_text, values))
    dtype = table.dtype(key)
    exact = 2**24 if str(dtype).lower().startswith("float32") else 2**53
    for code, (value, text) in enumerate(zip(values, texts, strict=True)):
        if "+" in text and _ROUND_IN_R.fullmatch(text):
            texts[code] = as_text(float(text))
        elif ("+" in text and _ROUNDED.fullmatch(text)) or (
            isinstance(value, float | np.floating) and abs(float(value)) >= exact
        ):
            raise DataError(
                f"The id in {register.row(int((codes == code).argmax()))} is {shortened(text)!r}. "
                "Long ids were stored as numbers, which rounds different ones alike. Export them "
                "again as text or, in pandas, read them with dtype=str."
            )
    # As pandas writes whole numbers in a column that has a blank.
    if all(_AS_FLOAT.fullmatch(text) or is_missing(text) for text in texts):
        texts = [text if is_missing(text) else text[:-2] for text in texts]
    return np.asarray(np.array(texts, object)[codes])


def _without_nameless(matched: Matched, skip: bool | None) -> tuple[Matched, list[str]]:
    """Taken for an id, a 0 in two registers would be a false match."""
    blank = np.array(
        [
            not x[-1:].isdigit() and (is_no_id(x) or not any(map(str.isalnum, x)))
            for x in matched.ids
        ]
    )
    no_id = blank if skip is False else blank | _stand_ins(matched, blank)
    if not (rows := np.flatnonzero(no_id[matched.unit])).size:
        return matched, []
    values = ["blank" if is_missing(one) else repr(one) for one in matched.ids[no_id]]
    records = f"{plural(len(rows), 'record')} with no id ({listed([*dict.fromkeys(values)])})"
    where = few([matched.row(row) for row in rows[:_ROWS_NAMED]], len(rows))
    if not skip:
        choices = {"those records should be left out": {"skip_no_id": True}}
        choices |= {} if blank.any() else {"those are real ids": {"skip_no_id": False}}
        raise Question(
            f"Column {matched.key!r} has {records}, in {where}. A record cannot be matched without "
            "its own id, so fill those in if you can.",
            choices,
        )
    kept = matched.take(np.flatnonzero(~no_id[matched.unit]))
    for place in np.flatnonzero(~kept.matrix.any(axis=0)).tolist():
        raise DataError(f"No record of {matched.registers[place]} has an id in {matched.key!r}.")
    return kept, [
        f"Left out {records}, in {where}. They count as missed by their register, which biases N "
        "if such units are less likely than others to have an id in any register."
    ]


def _stand_ins(matched: Matched, blank: np.ndarray) -> np.ndarray:
    """Such as 0, -9 or 'pending', where it repeats more than any true id, or lies far from them."""
    ids = matched.ids
    looks, is_word = odd_looks(ids, matched.texts, blank)
    if not looks.any():
        return looks
    pairs = joint_codes(matched.unit, matched.register)
    repeats = np.zeros(len(ids), int)
    np.maximum.at(repeats, matched.unit, np.bincount(pairs)[pairs] - 1)
    is_true = ~looks & ~blank
    doubtful = looks & (repeats > repeats[is_true].max(initial=0) + 1)
    numbers = np.array([int(x) for x in ids[is_true] if x.isdecimal() and len(x) <= _MOST_DIGITS])
    # Where many ids look so, as negative ones may, that is their scheme.
    if is_true.sum() < _ENOUGH_IDS or looks.sum() > 2 * _MOST_DIGITS:
        return np.asarray(doubtful)
    for code in np.flatnonzero(looks):
        if ids[code].isdecimal() and len(numbers):
            reach = _GAPS_APART * np.ptp(numbers) / len(numbers)
            size = float(ids[code])
            doubtful[code] |= not numbers.min() - reach <= size <= numbers.max() + reach
        elif is_word[code]:
            doubtful[code] |= repeats[code] > 0 or len(numbers) == is_true.sum()
        else:
            doubtful[code] = True
    return np.asarray(doubtful)


def _in_any_case(matched: Matched, request: Request) -> Matched:
    folded = matched.texts.lower().codes
    if folded.max() + 1 == len(folded):
        return matched
    if request.match_case is None:
        raise Question(
            f"In column {matched.key!r}, are {twins_among(list(matched.ids), folded)} one unit?",
            {"they are": {"match_case": False}, "they are not": {"match_case": True}},
        )
    return replace(matched, unit=folded[matched.unit], ids=matched.ids[first_rows(folded)])
