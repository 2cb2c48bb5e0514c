"""Which occasion each row of the occasions table is about."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from crjax.common.formatting import listed, shortened
from crjax.data import DataError
from crjax.data.tables.coding import first_rows
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import Column, columns_of
from crjax.reading.dates import closest_dates
from crjax.reading.design.occasion_rows import not_surveyed
from crjax.reading.layouts.joint_occasions import with_joint_occasion

# Under other names of times, such as month, a column that does not match is a covariate.
_SURE_KEY = (
    r"((capture|trap|sampling|survey)_?)?(occasion|occ|night|date|visit)"
    r"(_?(no|num|number|id|name))?"
)
_NUMBERED = re.compile(r"(\D*?)(\d{1,9})(\.0)?")


@dataclass(frozen=True)
class Match:
    columns: list[str]
    """Those that name the occasions."""
    places: np.ndarray
    """Each row's occasion among `names`."""
    names: list[str]
    """The occasions of the data, with any that only the table has."""


def matched_by_key(nights: Table, others: list[str], reading: Reading) -> Match | None:
    """None if no column among `others` names the occasions."""
    log, names = reading.parsed.log, list(reading.parsed.names)
    own = log.occasion_column if log else None
    parts = own.split("+") if own and own not in others else []
    if len(parts) > 1 and set(parts) <= set(nights.names):
        nights, joint = with_joint_occasion(nights, parts)
        return _by_name(Column(nights, joint), names, reading, parts, others)
    columns = columns_of(nights, others)
    sure = [one for one in columns if one.name.lower() == str(own).lower()]
    sure += [one for one in columns if one.is_named(_SURE_KEY) or one.is_dated]
    timed = [one for one in columns if one.is_named(words.OCCASION) or not one.is_numeric]
    for column, is_sure in [*product(sure, [True]), *product(timed, [False])]:
        for spelt in (names, _as_in_log(column.name, reading)):
            rows, known = _keys(_labels(column), spelt, reading.request.day_first)
            shared = set(rows) & set(known)
            if shared and (is_sure or len(shared) == len(names)):
                return _by_name(column, spelt, reading, [column.name], others)
    for column in [*sure, *timed]:
        if column.is_numeric and set(column.numbers.tolist()) == set(range(1, len(names) + 1)):
            return Match([column.name], column.numbers.astype(int) - 1, names)
    return _by_rank(sure[0], names, reading) if sure else None


def _by_name(
    column: Column, spelt: list[str], reading: Reading, columns: list[str], others: list[str]
) -> Match:
    """`spelt` are the occasions as this column would write them."""
    names, labels = list(reading.parsed.names), _labels(_filled(column))
    rows, known = _keys(labels, spelt, reading.request.day_first)
    new = {key: label for key, label in zip(rows, labels, strict=True) if key not in known}
    if new and not (spelt == names and len({type(key) for key in (*known, *new)}) == 1):
        odd = next((key for key in new if type(key) is not type(known[0])), next(iter(new)))
        raise _unknown(column, rows.index(odd), names)
    # A log has no record of a night on which nothing was caught. Where the occasions are listed,
    # only one that was not surveyed may be absent.
    if new and not (reading.parsed.log and reading.request.occasions is None):
        is_off = not_surveyed(column.table, [name for name in others if name not in columns])
        if (wrong := np.array([key in new for key in rows]) & ~is_off).any():
            raise _unknown(column, int(wrong.argmax()), names)
    order = _in_order(known, list(dict.fromkeys(rows))) if new else known
    is_iso = names == list(map(str, known))
    name_of = {key: str(key) if is_iso else label for key, label in new.items()}
    name_of |= dict(zip(known, names, strict=True))
    place = {key: at for at, key in enumerate(order)}
    return Match(columns, np.array([place[key] for key in rows]), [name_of[key] for key in order])


def _in_order(known: list[Any], rows: list[Any]) -> list[Any]:
    """Numbers and dates sort. Any other name follows the one that it follows in the table."""
    if not isinstance(known[0], str) and known == sorted(known):
        return sorted({*known, *rows})
    order, at = list(known), 0
    for key in rows:
        if key not in order:
            order.insert(at, key)
        at = order.index(key) + 1
    return order


def _by_rank(column: Column, names: list[str], reading: Reading) -> Match:
    """Dates beside columns y1, y2, ... give only their order."""
    day_first = reading.request.day_first
    days = closest_dates(_labels(_filled(column)), day_first)
    if days is None or closest_dates(names, day_first):
        wrong = ~np.isin(column.numbers, np.arange(len(names)) + 1)
        if not wrong.any():
            return Match([column.name], column.numbers.astype(int) - 1, names)
        raise _unknown(column, int(wrong.argmax()), names)
    if len(set(days)) != len(names):
        raise DataError(
            f"Column {column.name!r} of the occasions table has {len(set(days))} dates, but the "
            f"data have {len(names)} occasions: {listed(names)}. Name them as the data do."
        )
    ranks = np.unique([day.toordinal() for day in days], return_inverse=True)[1]
    return Match([column.name], ranks, names)


def _keys(
    labels: list[str], names: list[str], day_first: bool | None
) -> tuple[list[Hashable], list[Hashable]]:
    """Both in one form: as dates, numbers or words, whichever lets the most of them meet."""
    orders = (None, True, False) if day_first is None else (day_first,)
    forms: list[tuple[Sequence[Hashable], Sequence[Hashable]]] = []
    for ours, theirs in product(orders, repeat=2):
        if known := closest_dates(names, ours):
            days = closest_dates(labels, theirs)
            forms.append((days or [_day(label, theirs) for label in labels], known))
    stems = {match[1] if (match := _NUMBERED.fullmatch(name.lower())) else None for name in names}
    if len(stems) == 1 and None not in stems:
        forms.append(([_number(one) for one in labels], [_number(one) for one in names]))
    forms.append(([one.lower() for one in labels], [one.lower() for one in names]))
    forms = [form for form in forms if len(set(form[1])) == len(names)] or [(labels, names)]
    rows, keys = max(forms, key=lambda form: len(set(form[0]) & set(form[1])))
    return list(rows), list(keys)


def _day(label: str, day_first: bool | None) -> Hashable:
    """A slip stays as it is, to be named."""
    return days[0] if (days := closest_dates([label], day_first)) else label


def _number(label: str) -> int | str:
    """Night 3 is y3, and 03."""
    return int(match[2]) if (match := _NUMBERED.fullmatch(label)) else label


def _as_in_log(name: str, reading: Reading) -> list[str]:
    """The occasions under another of the log's columns, such as the date of each night."""
    log, occasions = reading.parsed.log, len(reading.parsed.names)
    if log is None or name not in log.table or name == log.occasion_column:
        return []
    column, firsts = Column(log.table, name), first_rows(log.occasion)
    if len(column.values) != occasions or column.varies_within(log.occasion):
        return []
    return _labels(Column(log.table.take(firsts), name)) if len(firsts) == occasions else []


def _labels(column: Column) -> list[str]:
    texts = [" ".join(str(value).split()) for value in column.values]
    return [texts[code] for code in column.codes]


def _filled(column: Column) -> Column:
    if column.missing.any():
        where = column.table.cell(int(column.missing.argmax()), column.name)
        raise DataError(f"The value in {where} is missing. Each row needs its occasion.")
    return column


def _unknown(column: Column, row: int, names: list[str]) -> DataError:
    return DataError(
        f"The occasion in {column.table.cell(row, column.name)} is "
        f"{shortened(_labels(column)[row])!r}, which is not among those of the data: "
        f"{listed(names)}."
    )
