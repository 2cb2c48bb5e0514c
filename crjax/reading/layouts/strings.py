"""Capture histories, from strings such as 0110: RMark's ch tables, and MARK's own files."""

import re
from dataclasses import replace

import numpy as np

from crjax.common.formatting import shortened
from crjax.data import DataError
from crjax.data.histories import MAX_OCCASIONS
from crjax.data.tables.numerals import is_missing
from crjax.data.tables.table import Table
from crjax.reading.layouts.blanks import with_gaps
from crjax.reading.layouts.count_column import find_count
from crjax.reading.layouts.fates import with_losses
from crjax.reading.layouts.flags import DOT
from crjax.reading.parsed import Parsed, as_histories, one_each
from crjax.reading.questions import Question
from crjax.reading.request import LOG_OPTIONS, Request
from crjax.reading.vocabulary import HISTORY, named

# A spreadsheet keeps this many digits of a number.
_EXACT_DIGITS = 15
_ENOUGH_TO_TELL = 20
_STORED_AS_NUMBER = (
    "It was stored as a number, which loses digits. That cannot be repaired: export the "
    "histories again, as text."
)


def string_columns(table: Table, names: list[str]) -> list[str]:
    """By name or, failing that, by content."""
    return named(names, HISTORY) or [name for name in names[:50] if _holds_strings(table, name)]


def _holds_strings(table: Table, name: str) -> bool:
    texts = [str(value).strip("'") for value in table.sample(name).coded(name)[1]]
    is_history = [bool(re.fullmatch(r"[01.]{2,}", text)) for text in texts]
    # No number starts so, though 0.1 and 1.0 are of the same signs.
    return len(texts) > 1 and all(is_history) and any(t[:2] in ("00", "01") for t in texts)


def read_strings(table: Table, request: Request) -> Parsed:
    request.refuse("histories in strings", "tally", *LOG_OPTIONS)
    count = find_count(table, request)
    names = [name for name in request.candidates(table) if name != count]
    found = names if request.columns else string_columns(table, names) or names[:1]
    if len(found) != 1:
        choices = {f"it is {name!r}": {"columns": (name,)} for name in found}
        raise Question("Which one column holds the histories?", choices)
    cells = _cells(table, found[0], request.number_of_occasions)
    signed = one_each(table) if count is None else table.counts([count], signed=True)[:, 0]
    occasions, used = [str(number + 1) for number in range(cells.shape[1])], [*found, count]
    records, losses = with_losses(table, cells, signed, occasions, used, request)
    if request.layout is None and (cells != DOT).all():
        _refuse_live_and_dead(records.outcomes, records.units)
    records, losses = with_gaps(records, losses, cells, occasions, used, request)
    parsed = as_histories(records, occasions, used, request)
    return replace(parsed, writes_misses=True, losses=losses)


def _cells(table: Table, name: str, occasions: int | None) -> np.ndarray:
    codes, distinct = table.coded(name)
    texts = [_text(value) for value in distinct]

    def refuse(index: int, fault: str) -> DataError:
        where = table.cell(int(np.argmax(codes == index)), name)
        found = "missing" if is_missing(distinct[index]) else repr(shortened(str(distinct[index])))
        return DataError(f"The history in {where} is {found}. {fault}")

    for index, text in enumerate(texts):
        if not text or text.strip("01.") or text == ".":
            raise refuse(index, _fault(text))
    lengths = np.array(list(map(len, texts)))
    longest, shortest = int(lengths.argmax()), int(lengths.argmin())
    width = occasions or lengths[longest]
    if max(width, lengths[longest]) > MAX_OCCASIONS:
        raise refuse(longest, f"The limit is {MAX_OCCASIONS} occasions.")
    if lengths[longest] > width:
        raise refuse(longest, f"It is longer than the {width} occasions given.")
    has_zeros = any(re.match("0[01]", text) for text in texts)
    if dotted := [index for index, text in enumerate(texts) if "." in text]:
        is_cut = lengths[shortest] < width and not has_zeros
        are_decimals = all(re.fullmatch(r"1[01]*\.0+", text) for text in texts)
        if is_cut or are_decimals or not isinstance(distinct[dotted[0]], str):
            raise refuse(dotted[0], _STORED_AS_NUMBER)
    if lengths[shortest] < width and has_zeros:
        raise refuse(
            shortest, f"It has {lengths[shortest]} digits, but there are {width} occasions."
        )
    if occasions is None and (lengths[shortest] < width or not isinstance(distinct[0], str)):
        raise refuse(
            shortest,
            "Read as numbers, histories lose their leading zeros. To restore them, give the number "
            "of occasions with occasions= (--occasions).",
        )
    if lengths[shortest] < width:
        if lengths[longest] > _EXACT_DIGITS and not any("1" in t[_EXACT_DIGITS:] for t in texts):
            raise refuse(longest, _STORED_AS_NUMBER)
        table.note(f"Short histories were padded with leading zeros to {width} occasions.")
    digits = np.frombuffer("".join(text.zfill(width) for text in texts).encode(), np.int8)
    cells = np.where(digits == ord("."), np.int8(DOT), digits - ord("0"))
    return np.asarray(cells.reshape(len(texts), width).take(codes, axis=0))


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return f"{value:.0f}" if abs(value) < 10**_EXACT_DIGITS else f"{value:e}"
    return str(value).strip().strip("'").replace(" ", "")


def _fault(text: str) -> str:
    if re.fullmatch(r"[\d.,]+e\+?\d+", text, re.IGNORECASE):
        return _STORED_AS_NUMBER
    if not is_missing(text) and re.fullmatch(r"[01A-Za-z]+", text):
        return "Letters mark states, as in multistate data. For a closed population, write 1."
    return "Write a 0 or 1 for each occasion, or a dot if it was not surveyed."


def _refuse_live_and_dead(matrix: np.ndarray, units: np.ndarray) -> None:
    """MARK's live/dead format has two digits an occasion, and the second ends the history."""
    width, second = matrix.shape[1], matrix[:, 1::2]
    if width % 2 or width < 4 or units.sum() < _ENOUGH_TO_TELL or not second.any():
        return
    if (matrix[:, 1] > matrix[:, 0]).any():
        return
    last = width - 1 - matrix[:, ::-1].argmax(axis=1)
    if (matrix.argmax(axis=1) % 2 == 0).all() and (second.sum(axis=1) <= last % 2).all():
        raise DataError(
            "No unit is first seen on an even occasion, or seen again after one. Are these live "
            "and dead encounters, with two digits an occasion? If they are plain captures, say so "
            "with layout='mark' for a MARK file, or 'ch' for a table (--layout)."
        )
