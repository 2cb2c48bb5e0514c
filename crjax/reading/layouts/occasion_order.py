"""The occasions of long records: which labels are the same one, and in what order they come."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from crjax.common.formatting import listed, shortened
from crjax.data import DataError
from crjax.data.checks import MAX_OCCASIONS
from crjax.data.ordering import seems_ordered
from crjax.data.tables.table import Table
from crjax.reading.columns import Column
from crjax.reading.dates import DATE, as_date
from crjax.reading.layouts.removal.steps import ordinals
from crjax.reading.questions import Question
from crjax.reading.request import Request

Key = int | date | str

_LABELS_OF_EACH = 20
# A larger exponent may hide digits, as 2.02e+07 does those of a date.
_NUMBER = re.compile(r"\d{1,15}([.,]00?)?|\d([.,]\d+)?e\+0?[0-2]")
GAPS_NOTE = (
    "The occasions have gaps. One on which nothing was caught has no record, and counts only if it "
    "is listed in occasions= (--occasions)."
)
_LIST_THEM = "List the occasions in order with occasions= (--occasions)."


def occasions_by_row(
    occasion: Column, has_id: np.ndarray, request: Request, most: int = MAX_OCCASIONS
) -> tuple[np.ndarray, list[str]]:
    """A night on which every trap was empty is an occasion too."""
    table = occasion.table
    if (wrong := occasion.missing & has_id).any():
        raise DataError(
            f"The value in {table.cell(int(wrong.argmax()), occasion.name)} is missing. Each "
            "record needs its occasion."
        )
    times, dated = np.zeros(len(table), int), np.flatnonzero(~occasion.missing)
    times[dated], names = order_occasions(table.take(dated), occasion.name, request, most)
    return times, names


def order_occasions(
    table: Table, name: str, request: Request, most: int = MAX_OCCASIONS
) -> tuple[np.ndarray, list[str]]:
    """(each row's occasion, from 0; the names of the occasions)."""
    codes, distinct = table.coded(name)
    stated = request.occasions if isinstance(request.occasions, tuple) else ()
    kind = table.dtype(name)
    if request.occasions is None and isinstance(kind, pd.CategoricalDtype) and kind.ordered:
        stated = tuple(" ".join(str(v).split()) for v in kind.categories if v in set(distinct))
    written = [" ".join(str(value).split()) for value in distinct]
    labels = _without_times(table, [*written, *stated])
    spellings = {label.lower(): label for label in reversed(labels)}
    _check_number(len(spellings), _LABELS_OF_EACH * most)
    key_of = _keys(list(spellings), name, request.day_first, is_ordered=bool(stated))
    keys = [key_of[label.lower()] for label in labels]
    if stated:
        order, names = keys[len(written) :], list(stated)
        if len(set(order)) < len(order):
            raise DataError("occasions= (--occasions) lists one occasion twice.")
    elif request.occasions is not None and all(isinstance(key, int) for key in keys):
        _check_number(size := request.number_of_occasions or 0, most)
        order, names = list(range(1, size + 1)), [str(number + 1) for number in range(size)]
    else:
        order = _sorted(table, name, list(dict.fromkeys(keys)))
        names = [spellings[key] if isinstance(key, str) else str(key) for key in order]
        if isinstance(order[0], str) and not any(map(str.isdigit, order[0])):
            table.note(f"The occasions are in alphabetical order: {listed(names)}.")
        if request.occasions not in (None, len(order)):
            raise DataError(f"Column {name!r} has {len(order)} occasions. {_LIST_THEM}")
    _check_number(len(order), most)
    place = {key: index for index, key in enumerate(order)}
    places = np.array([place.get(key, -1) for key in keys[: len(written)]])[codes]
    if (places < 0).any():
        row = int(np.argmax(places < 0))
        raise DataError(
            f"The occasion in {table.cell(row, name)} is {shortened(written[codes[row]])!r}, which "
            f"is not among those given: {listed(names)}."
        )
    return places, names


def by_date(names: list[str]) -> list[str] | None:
    """The names in the order of time, if they are dates and that order is beyond doubt."""
    if not all(DATE.fullmatch(name.lower()) for name in names):
        return None
    try:
        days = _dates([name.lower() for name in names], "", None, is_ordered=False)
    except DataError:
        return None
    return sorted(names, key=lambda name: days[name.lower()])


def _check_number(occasions: int, limit: int) -> None:
    if occasions > limit:
        raise DataError(
            f"There are {occasions:,} occasions, above the limit of {MAX_OCCASIONS}. To count each "
            "unit's captures instead, give tally='captures' (--tally)."
        )


def _without_times(table: Table, labels: list[str]) -> list[str]:
    matches = [DATE.fullmatch(label.lower()) for label in labels]
    if any(match and re.search("[1-9]", match["time"] or "") for match in matches):
        table.note("Times of day are ignored: each calendar day is one occasion.")
    return [match["day"] if match else text for match, text in zip(matches, labels, strict=True)]


def _keys(
    labels: list[str], name: str, day_first: bool | None, *, is_ordered: bool
) -> dict[str, Key]:
    """Labels with one key are one occasion, as 01 and 1.0 are, or 2024-05-01 and 1 May 2024."""
    dates = [label for label in labels if DATE.fullmatch(label)]
    values = {label: float(label.replace(",", ".")) for label in filter(_NUMBER.fullmatch, labels)}
    numbers = {label: int(value) for label, value in values.items() if value.is_integer()}
    for kind, words in ((dates, "dates"), (numbers, "whole numbers")):
        if kind and len(kind) < len(labels) and not is_ordered:
            odd = next(label for label in labels if label not in kind)
            raise DataError(
                f"Column {name!r} holds {words}, but also {shortened(odd)!r}. {_LIST_THEM}"
            )
    return {label: label for label in labels} | numbers | _dates(dates, name, day_first, is_ordered)


def _dates(
    labels: list[str], name: str, day_first: bool | None, is_ordered: bool
) -> dict[str, Key]:
    readings, faults = [], []
    for order in (True, False) if day_first is None else (day_first,):
        days = {label: as_date(label, order) for label in labels}
        faults += [label for label, day in days.items() if day is None][:1]
        readings += [days] * all(days.values())
    if not readings:
        clash = f"{faults[0]!r} and {faults[-1]!r}, which put day and month in different orders"
        fault = clash if len(set(faults)) > 1 else f"{faults[0]!r}, which is not a date"
        raise DataError(f"Column {name!r} holds {fault}. Write dates as 2024-05-31.")
    if day_first is None and _may_start_with_year(labels):
        raise DataError(
            f"In column {name!r}, is the year first in {labels[0]!r}? If so, write dates as "
            "2024-05-31. If not, give day_first=True or False (--day-first, --month-first)."
        )
    first, last = (
        [days[label] or date.min for label in labels] for days in (readings[0], readings[-1])
    )
    if first == last:
        return dict(zip(labels, first, strict=True))
    # If both readings give the same occasions in the same order, nothing hangs on the choice.
    if _ranks(first) == _ranks(last) or (
        is_ordered and len({*first}) == len({*last}) == len(labels)
    ):
        spelling = dict(zip(first, labels, strict=True))
        return {
            label: _Undecided(day, spelling[day]) for label, day in zip(labels, first, strict=True)
        }
    example = next(label for label, a, b in zip(labels, first, last, strict=True) if a != b)
    raise Question(
        f"In column {name!r}, is the day or the month first in {example!r}?",
        {"the day is first": {"day_first": True}, "the month is": {"day_first": False}},
    )


def _may_start_with_year(labels: list[str]) -> bool:
    """Read from the day, 24-05-31 and 24-06-01 would lie thirty years apart."""
    if not all(re.fullmatch(r"\d\d\D\d\d\D\d\d", label) for label in labels):
        return False
    starts, ends = {label[:2] for label in labels}, {label[-2:] for label in labels}
    return len(starts) < len(ends) and all(as_date("20" + label, True) for label in labels)


class _Undecided(date):
    """A day that sorts rightly but may have its day and month swapped, so it keeps its spelling."""

    spelling: str

    def __new__(cls, day: date, spelling: str) -> "_Undecided":
        made = super().__new__(cls, day.year, day.month, day.day)
        made.spelling = spelling
        return made

    def __str__(self) -> str:
        return self.spelling


def _ranks(days: Sequence[date]) -> list[int]:
    return list(np.unique([day.toordinal() for day in days], return_inverse=True)[1])


def _sorted(table: Table, name: str, keys: list[Key]) -> list[Key]:
    texts = list(map(str, keys))
    # As numbers, 31052024 would come after 01062024.
    if all(re.fullmatch(r"\d{3,4}(19|20)\d\d", text) for text in texts):
        raise DataError(f"Column {name!r} does not give the order of {listed(texts)}. {_LIST_THEM}")
    if not isinstance(keys[0], str):
        days = [key.toordinal() if isinstance(key, date) else int(key) for key in keys]
        order = [keys[index] for index in np.argsort(days)]
        _note_gaps(table, sorted(days))
        return order
    numbered = [re.fullmatch(r"(\D*)(\d{1,9})(\D*)", text) for text in texts]
    if all(numbered) and len({(match[1], match[3]) for match in numbered if match}) == 1:
        pairs = sorted((int(match[2]), match[0]) for match in numbered if match)
        _note_gaps(table, [number for number, _ in pairs])
        return [text for _, text in pairs]
    if min(map(len, texts)) > 2 and (places := ordinals(texts)):
        return [text for _, text in sorted(zip(places, texts, strict=True))]
    if seems_ordered(texts):
        raise DataError(f"Column {name!r} does not give the order of {listed(texts)}. {_LIST_THEM}")
    return sorted(texts)


def _note_gaps(table: Table, numbers: list[int]) -> None:
    if len(set(np.diff(numbers).tolist())) > 1 or (1 < numbers[0] < 10):
        table.note(GAPS_NOTE)
