"""A row for each capture, with the unit's id and the occasion."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from crjax.common.formatting import listed, plural, shortened
from crjax.data import DataError
from crjax.data.numerals import is_missing
from crjax.data.records import Records
from crjax.data.table import Table
from crjax.reading.layouts.count_column import find_count
from crjax.reading.layouts.flags import flag_columns, read_flags
from crjax.reading.layouts.occasion_order import order_occasions
from crjax.reading.limits import check_shape
from crjax.reading.parsed import Parsed, as_frequencies, as_histories, exact, one_each
from crjax.reading.request import Request
from crjax.reading.vocabulary import (
    ABUNDANCE,
    CAPTURES,
    COUNT,
    OCCASION,
    SAMPLE,
    SPECIES,
    STRATUM,
    UNIT,
    is_named,
    named,
)

# What stands in place of an id on an animal without a tag. It is not one much-caught animal.
_NO_ID = r"(un|not_?|no_?)(known|marked|tagged|tag|id|banded|ringed)|unk|none|new|escaped|"
_ID_LIKE = r".*_(id|no|num|number|code|tag|mark|name)|mark|mrn|ssn"
_SEEN = r"seen|detect(ed|ion)|present|presence|caught|captured|observed"
_TIME_LIKE = r"(.*_)?(occasion|date|day|night|session)(_.*)?"
_RECAPTURE = r"(is_?)?(re_?cap\w*|re_?trap\w*|new|marked|tagged)"


def read_long(table: Table, request: Request) -> Parsed:
    count = find_count(table, request, f"{COUNT}|{ABUNDANCE}")
    unit, occasion = _key_columns(table, request, count)
    used = [unit, occasion, count]
    units = _units(table, unit, request.match_case)
    firsts = np.unique(units, return_index=True)[1]
    captures = _captures(table, count)
    others = [name for name in table.names if name not in used]
    varying = [name for name in others if _varies(table, name, units, firsts, request)]
    if request.count is None and count is None:
        _refuse_misses(table, others, varying, (unit, occasion))
    if request.columns is None:
        _refuse_other_keys(table, unit, occasion, others, varying)
    keys = f"{unit!r}, and occasions by {occasion!r}" if occasion else repr(unit)
    table.note(f"Units are told apart by {keys}.")
    for name in named(varying, STRATUM, "sex") if occasion else ():
        table.note(f"Records with one id are one unit, even where their {name!r} differs.")
    by_unit = replace(table, frame=table.frame.drop(columns=varying).iloc[firsts])
    if occasion is None or request.tally == "captures":
        request.refuse("a tally of captures", "occasions", "day_first")
        records = Records(exact(np.bincount(units, captures)), one_each(by_unit), by_unit)
        table.note("Every record counts as a capture.")
        return as_frequencies(records, [unit, count], request, occasions=None)
    _refuse_gaps(table, occasion, table.missing(occasion))
    places, names = order_occasions(table, occasion, request)
    check_shape(len(firsts), len(names))
    matrix = np.zeros((len(firsts), len(names)), np.int8)
    matrix[units[captures > 0], places[captures > 0]] = 1
    if repeats := int((captures > 0).sum() - matrix.sum()):
        table.note(
            f"A unit counts once on each occasion, which leaves out {plural(repeats, 'record')}. "
            "To count every capture, give tally='captures' (--tally)."
        )
    return as_histories(Records(matrix, one_each(by_unit), by_unit), names, used, request)


def possible_keys(names: list[str]) -> tuple[list[str], list[str]]:
    """The columns that may hold the unit, and the occasion: those with the plainest names."""
    units = [name for name in named(names, UNIT) if not is_named(name, SPECIES)]
    ids = [name for name in named(names, ".*_id") if not is_named(name, SAMPLE, OCCASION)]
    occasions = named(names, OCCASION) or named(names, _TIME_LIKE)
    days = [name for name in occasions if not is_named(name, "time")]
    return units or named(names, SPECIES) or ids, days or occasions


def _key_columns(table: Table, request: Request, count: str | None) -> tuple[str, str | None]:
    """(the unit, the occasion). A tally of captures needs no occasion."""
    names = [name for name in request.candidates(table) if name != count]
    needs_occasion = request.tally != "captures"
    if request.columns is not None and needs_occasion < len(names) <= 2:
        return names[0], names[1] if len(names) > 1 else None
    units, occasions = possible_keys(names)
    if request.columns is None and len(units) == 1 and (len(occasions) == 1 or not needs_occasion):
        return units[0], occasions[0] if needs_occasion else None
    raise DataError(
        f"Which columns hold the unit and the occasion? There are: {listed(names)}. Give "
        "layout='long' (--layout long), and the two in that order as columns= (--columns). "
        "Without occasions, give the first alone, and tally='captures' (--tally)."
    )


def _refuse_other_keys(
    table: Table, unit: str, occasion: str | None, others: list[str], varying: list[str]
) -> None:
    """A species or a record's number may stand beside the true id, and a year beside the date."""
    rivals = named(varying, SPECIES)
    if is_named(unit, SPECIES) or table.frame[unit].is_unique:
        rivals = [name for name in named(others, _ID_LIKE) if not is_named(name, SAMPLE, OCCASION)]
    times = named(varying, _TIME_LIKE) if occasion else []
    for what, key, found in (("units", unit, rivals), ("occasions", occasion, times)):
        if found:
            raise DataError(
                f"Does column {key!r} or {found[0]!r} tell the {what} apart? Give layout='long' "
                "(--layout long), and the unit's column and the occasion's as columns= (--columns)."
            )


def _units(table: Table, name: str, match_case: bool | None) -> np.ndarray:
    """Each row's unit, numbered from 0. Ids are text, so 007 and 7 differ."""
    codes, distinct = table.coded(name)
    ids = [" ".join(str(value).split()) for value in distinct]
    blank = [
        is_missing(text) or (not text[-1].isdigit() and is_named(text, _NO_ID)) for text in ids
    ]
    _refuse_gaps(table, name, np.array(blank)[codes])
    exact_ids = pd.factorize(np.array(ids, dtype=object))[0]
    folded = pd.factorize(np.array([text.lower() for text in ids], dtype=object))[0]
    if match_case is None and folded.max() < exact_ids.max():
        twins = _twins(ids, folded)
        raise DataError(
            f"In column {name!r}, are {twins} one unit? Say match_case=False (--ignore-case) if "
            "so, or match_case=True (--match-case) if not."
        )
    units = exact_ids if match_case else folded
    if rounded := next(
        (text for text in ids if "+" in text and re.fullmatch(r"\d[.,]\d+[eE]\+\d+", text)), None
    ):
        raise DataError(
            f"Column {name!r} holds {rounded!r}. Long ids were stored as numbers, which rounds "
            "different ones alike. Export them again, as text."
        )
    bare = pd.factorize(np.array([_bare(text) for text in ids], dtype=object))[0]
    if bare.max() < folded.max():
        table.note(
            f"Ids such as {_twins([text.lower() for text in ids], bare)} are different units."
        )
    return np.asarray(units[codes])


def _bare(text: str) -> str:
    return text.lower().removesuffix(".0").replace(" ", "").replace("-", "").lstrip("0")


def _twins(ids: list[str], groups: np.ndarray) -> str:
    spellings = pd.Series(groups, ids).groupby(level=0).first()
    pair = spellings.index[spellings == spellings[spellings.duplicated()].iloc[0]]
    return f"{shortened(pair[0])!r} and {shortened(pair[1])!r}"


def _captures(table: Table, count: str | None) -> np.ndarray:
    if count is None:
        return one_each(table)
    if not table.is_numeric(count):
        return read_flags(table, [count])[:, 0].astype(np.int64)
    return table.counts([count])[:, 0]


def _varies(
    table: Table, name: str, units: np.ndarray, firsts: np.ndarray, request: Request
) -> bool:
    codes = table.coded(name)[0]
    changed = codes != codes[firsts][units]
    if changed.any() and name in request.covariates:
        row = int(changed.argmax())
        raise DataError(
            f"Column {name!r} changes between {table.row(firsts[units[row]])} and "
            f"{table.row(row)}, which are one unit. Give each unit one value or, if ids are "
            "reused, its own id."
        )
    return bool(changed.any())


def _refuse_misses(
    table: Table, others: list[str], varying: list[str], keys: tuple[str, str | None]
) -> None:
    """Some files have a row for each miss too."""
    if not others:
        return
    units, occasions = (len(table.coded(key)[1]) if key else 0 for key in keys)
    for name in named(others, CAPTURES) if keys[1] is None else ():
        raise DataError(
            f"Is {name!r} the number of captures in each row? If so, name it with count= "
            "(--count). If each row is one capture, say so with count=False (--no-count)."
        )
    is_full = units > 1 and len(table) == units * occasions
    for name in others:
        if is_named(name, _RECAPTURE) or not (name in varying or is_named(name, _SEEN)):
            continue
        flag = flag_columns(table, [name]).get(name)
        has_misses = flag and (flag.two_valued or (flag.clean and name in varying))
        if has_misses or is_full or (table.sample(name).numbers(name) == 0).mean() > 0.1:
            raise DataError(
                f"Does column {name!r} say whether the unit was seen? If so, name it with count= "
                "(--count). If every row is a capture, say so with count=False (--no-count)."
            )


def _refuse_gaps(table: Table, name: str, missing: np.ndarray) -> None:
    if missing.any():
        row = int(missing.argmax())
        value = table.frame[name].iloc[row]
        found = "missing" if is_missing(value) else repr(shortened(str(value)))
        raise DataError(
            f"The value in {table.cell(row, name)} is {found}. Each record needs its unit's own id "
            "and its occasion. Fill them in, or remove the record."
        )
