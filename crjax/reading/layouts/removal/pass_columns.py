"""Removals with a row for each sample, and a column for each pass."""

import re

import numpy as np

from crjax.common.formatting import Record, listed
from crjax.data import DataError
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.layouts.removal.assembly import as_removals
from crjax.reading.layouts.removal.fish_rows import catches_in
from crjax.reading.layouts.removal.passes import read_passes
from crjax.reading.layouts.removal.places import places_of
from crjax.reading.layouts.removal.steps import ordinals
from crjax.reading.layouts.removal.survey import Survey
from crjax.reading.layouts.site_names import with_tidy_names
from crjax.reading.parsed import Parsed
from crjax.reading.questions import Question
from crjax.reading.request import Request
from crjax.reading.vocabulary import NUMBERED_PASS, named

_COLUMNS_TRIED = 300
_NO_PASS = (words.SAMPLE, words.STRATUM, words.PLACE, words.MEASUREMENT, words.TOTAL)


def read_pass_columns(table: Table, request: Request, names: list[str]) -> Parsed:
    request.refuse("catches that are listed by pass", "occasions", "day_first")
    names = [one.name for one in columns_of(table, names) if not one.is_effort] or names
    numbered = named(names, NUMBERED_PASS)
    if numbered and (request.columns is None or numbered == names):
        passes = _in_order(numbered, names)
    else:
        passes = names if request.columns else _catch_columns(table, names)
    if not passes:
        raise DataError(f"No column holds catches. There are: {listed(names)}.")
    if len(passes) == 1:
        return read_passes(table, request, None, passes[0])
    if not (request.columns or numbered) and _numbers_passes(Column(table, passes[0])):
        if len(passes) > 2:
            raise Question(
                f"Does column {passes[0]!r} number the samples?",
                {"it does": {"columns": passes[1:]}, "it is a pass": {"columns": passes}},
            )
        table.note(f"Column {passes[0]!r} numbers the passes.")
        return read_passes(table, request, passes[0], passes[1])
    table, catch = catches_in(with_tidy_names(table), None, passes, by_unit=False)
    sample, step = np.arange(len(table)), np.tile(np.arange(len(passes)), (len(table), 1))
    place, kinds = places_of(table, sample, set(passes))
    survey = Survey(table, [], kinds, sample, place, catch, step, passes, used=[*passes])
    return as_removals(survey, request)


def series_of_counts(table: Table, names: list[str]) -> list[list[str]]:
    """Columns side by side whose names count from 1, as set1, set2 or first, second do."""
    columns = columns_of(table, names[:_COLUMNS_TRIED])
    names = [one.name for one in columns if one.may_be_count and not one.is_effort]
    names = [name for name in names if not words.is_named(name, words.MEASUREMENT)]
    found, start = [], 0
    while start < len(names):
        stop = start + 1
        while stop < len(names) and _count_from_one(names[start : stop + 1]):
            stop += 1
        found += [names[start:stop]] * (stop - start > 1)
        start = stop
    return found


def _count_from_one(names: list[str]) -> bool:
    counting = list(range(1, len(names) + 1))
    if ordinals(names) == counting:
        return names[0].lower() != "a"
    parts = [re.split(r"(\d{1,9})", name.lower()) for name in names]
    if len(set(map(len, parts))) > 1:
        return False
    varying = [part for part in zip(*parts, strict=True) if len(set(part)) > 1]
    return (
        len(varying) == 1 and [int(one) if one.isdecimal() else 0 for one in varying[0]] == counting
    )


def choices_of_series(series: list[list[str]]) -> dict[str, Record]:
    return {
        f"{one[0]!r} to {one[-1]!r} are passes": {"layout": "removals", "columns": tuple(one)}
        for one in series
    }


def _in_order(passes: list[str], names: list[str]) -> list[str]:
    passes = sorted(passes, key=_number)
    further = rf"(.*_)?(pass|run|sweep|removal)_?{len(passes) + 1}(_.*)?"
    for name in named([name for name in names if name not in passes], further):
        raise Question(
            f"Is column {name!r} a pass?",
            {"it is": {"columns": (*passes, name)}, "it is not": {"columns": tuple(passes)}},
        )
    for number, name in enumerate(passes, start=1):
        if _number(name) != number:
            raise DataError(f"Column {name!r} stands where pass {number} should be.")
    return passes


def _number(name: str) -> int:
    return int(re.findall(r"\d+", name)[0])


def _numbers_passes(column: Column) -> bool:
    return column.numbers_rows(least=2) and column.numbers[0] == 1


def _catch_columns(table: Table, names: list[str]) -> list[str]:
    numeric = [one for one in columns_of(table, names) if one.is_numeric]
    is_pair = len(numeric) == 2 and _numbers_passes(numeric[0])
    has_sample = any(one.is_named(words.SAMPLE) for one in numeric)
    if not table.headed or ((len(numeric) < 2 or is_pair) and not has_sample):
        return [one.name for one in numeric]
    others = [
        one for one in numeric if one.labels_rows or one.is_named(*_NO_PASS, words.PASSES_MADE)
    ]
    passes = [one.name for one in numeric if one not in others]
    series = series_of_counts(table, passes)
    if len(series) > 1:
        raise Question(
            "The passes start again along the row, so it holds several samples.",
            choices_of_series(series),
        )
    if len({re.sub(r"\d+", "", name) for name in passes}) <= 1:
        return passes
    if series:
        return series[0]
    raise DataError(
        f"Which of {listed(passes)} are the catches? Name the columns of the passes, in order, or "
        "the one column of catches, with columns= (--columns)."
    )
