"""Removal catches: a column for each pass, or else which columns hold the pass and the catch."""

import re

import numpy as np

from crjax.common.formatting import Record, listed
from crjax.data import DataError, Removals
from crjax.data.records import Records
from crjax.data.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.dates import is_date
from crjax.reading.layouts.passes import catches_in, read_passes
from crjax.reading.layouts.steps import ordinals
from crjax.reading.parsed import Parsed, one_each
from crjax.reading.questions import Question
from crjax.reading.request import Request
from crjax.reading.vocabulary import NUMBERED_PASS, PASS, named

_NAME_THEM = "Name the columns of the passes, in order, with columns= (--columns)."
_ENOUGH_ROWS = 6


def read_removals(table: Table, request: Request) -> Parsed:
    request.refuse("removals", "complete", "tally", "match_case", "skip_no_id")
    names = request.candidates(table)
    columns = columns_of(table, names)
    is_wide = len(named(names, NUMBERED_PASS)) > 1 and not (request.count or named(names, PASS))
    if not is_wide:
        catch, step = _catch(columns, request), _step(columns)
        if catch is not None:
            return read_passes(table, request, step or _row_numbers(columns, catch), catch)
        if step is not None and (parsed := _by_step_alone(table, request, columns, step)):
            return parsed
        if parsed := _by_unnamed_step(table, request, columns):
            return parsed
    request.refuse("catches that are listed by pass", "occasions", "day_first")
    return _by_column(table, request, names)


def _catch(columns: list[Column], request: Request) -> str | None:
    if request.count is not None:
        return request.count or None
    for pattern in (words.CATCH, words.CAPTURES, words.COUNT):
        found = [one.name for one in columns if one.is_named(pattern) and one.is_numeric]
        if len(found) > 1:
            choices = {f"it is {name!r}": {"count": name} for name in found}
            raise Question("Which column holds the catch?", choices, exhaustive=True)
        if found:
            return found[0]
    return None


def _step(columns: list[Column]) -> str | None:
    for one in (one for name in (PASS, "age") for one in columns if one.is_named(name)):
        return one.name
    times = [one for one in columns if one.is_dated or one.is_named(words.OCCASION, words.YEAR)]
    times = [one for one in times if not one.is_constant and not one.missing.any()]
    # Of a year and a day, the day orders the passes.
    times.sort(key=lambda one: (one.is_named(words.YEAR, "sample|session"), -len(one.values)))
    return times[0].name if times else None


def _row_numbers(columns: list[Column], catch: str) -> str | None:
    """A column under any name that counts up from 1, perhaps several times."""
    for one in columns:
        if one.name != catch and not one.is_named(words.EFFORT, words.SAMPLE) and _counts_up(one):
            return one.name
    return None


def _counts_up(column: Column) -> bool:
    if not column.may_be_count or len(numbers := column.numbers) < 2 or numbers[1] != 2:
        return False
    return bool(numbers[0] == 1 and ((np.diff(numbers) == 1) | (numbers[1:] == 1)).all())


def _by_step_alone(
    table: Table, request: Request, columns: list[Column], step: str
) -> Parsed | None:
    """No column is named as the catch. Either one holds it, or each row is a unit."""
    tallies = [one.name for one in columns if one.name != step and one.may_be_tally]
    is_pass = words.is_named(step, PASS)
    if len(tallies) > 1 and not is_pass:
        return None
    if request.count is False or not tallies:
        is_repeated = not Column(table, step).is_unique
        is_by_unit = is_pass or (is_repeated and not words.is_named(step, "age"))
        return read_passes(table, request, step, None) if is_by_unit else None
    if request.columns is not None and len(tallies) > 1:
        return _sample_in_each_column(table, request, step, tallies)
    choices: dict[str, Record] = {f"{name!r} is the catch": {"count": name} for name in tallies}
    if len(tallies) > 1:
        choices = {"each column is a sample": {"columns": (step, *tallies)}} | choices
    if not Column(table, step).is_unique:
        choices["each row is one unit"] = {"count": False}
    if len(choices) == 1:
        return read_passes(table, request, step, tallies[0])
    raise Question(f"What was the catch of each {step!r}?", choices, exhaustive=True)


def _sample_in_each_column(table: Table, request: Request, step: str, names: list[str]) -> Parsed:
    catches_in(table, names)
    kept = [step, *(name for name in request.covariates if name in table.frame)]
    frame = table.frame.melt(kept, names, words.EACH_SAMPLE, "(catch)", ignore_index=False)
    covariates = tuple(dict.fromkeys([*request.covariates, words.EACH_SAMPLE]))
    long = Table(frame, table.row_word, table.decimal, notes=table.notes)
    parsed = read_passes(long, Request(covariates=covariates), step, "(catch)")
    return Parsed(parsed.data, parsed.records, [step, *names, "(catch)"], parsed.labels)


def _by_unnamed_step(table: Table, request: Request, columns: list[Column]) -> Parsed | None:
    """Catches fall from pass to pass, but the numbers of the passes rise, and repeat."""
    numeric = [one for one in columns if one.is_numeric and not one.is_measurement]
    numeric = [one for one in numeric if not one.labels_rows] or numeric
    steps = [one for one in numeric if one.may_number_passes]
    if len(steps) != 1 or len(numeric) > 2:
        return None
    name, is_sorted = steps[0].name, (np.diff(steps[0].numbers) >= 0).all()
    if request.count is False:
        return read_passes(table, request, name, None)
    if request.columns is not None and len(numeric) > 1:
        return None
    if len(numeric) == 2 and _counts_up(steps[0]) and table.headed:
        catch = next(one.name for one in numeric if one is not steps[0])
        return read_passes(table, request, name, catch)
    may_be_catches = (np.diff(steps[0].numbers) <= 0).all() and len(table) < 2 * _ENOUGH_ROWS
    if len(table) < _ENOUGH_ROWS or may_be_catches or not (is_sorted or len(numeric) == 1):
        return None
    as_catches = {"count": name} if len(numeric) == 1 else {"columns": [o.name for o in numeric]}
    raise Question(
        f"Does column {name!r} give the pass that caught each unit, or catches?",
        {"each row is one unit": {"count": False}, "it holds catches": as_catches},
    )


def _by_column(table: Table, request: Request, names: list[str]) -> Parsed:
    passes = named(names, NUMBERED_PASS)
    if passes and (request.columns is None or passes == names):
        passes.sort(key=_number)
        further = rf"(.*_)?(pass|run|sweep|removal)_?{len(passes) + 1}(_.*)?"
        for name in named([name for name in names if name not in passes], further):
            raise Question(
                f"Is column {name!r} a pass?",
                {"it is": {"columns": (*passes, name)}, "it is not": {"columns": tuple(passes)}},
            )
        for number, name in enumerate(passes, start=1):
            if _number(name) != number:
                raise DataError(f"Column {name!r} stands where pass {number} should be.")
    else:
        passes = list(request.columns or _catch_columns(table, names))
    if len(passes) == 1:
        return read_passes(table, request, None, passes[0])
    is_guess = not (request.columns or named(names, NUMBERED_PASS))
    if is_guess and passes and _numbers_passes(Column(table, passes[0])):
        if len(passes) > 2:
            raise Question(
                f"Does column {passes[0]!r} number the samples?",
                {"it does": {"columns": passes[1:]}, "it is a pass": {"columns": passes}},
            )
        table.note(f"Column {passes[0]!r} numbers the passes.")
        return read_passes(table, request, passes[0], passes[1])
    if not passes:
        raise DataError(f"No column holds catches. There are: {listed(names)}.")
    data = Removals(catches_in(table, passes))
    return Parsed(data, Records(data.catches, one_each(table), table), passes)


def _numbers_passes(column: Column) -> bool:
    return column.numbers_rows(least=2) and column.numbers[0] == 1


def _catch_columns(table: Table, names: list[str]) -> list[str]:
    numeric = [one for one in columns_of(table, names) if one.is_numeric]
    is_pair = len(numeric) == 2 and _numbers_passes(numeric[0])
    has_sample = any(one.is_named(words.SAMPLE) for one in numeric)
    if not table.headed or ((len(numeric) < 2 or is_pair) and not has_sample):
        return [one.name for one in numeric]
    described = (words.SAMPLE, words.STRATUM, words.EFFORT, words.MEASUREMENT, words.TOTAL)
    passes = [one.name for one in numeric if not (one.labels_rows or one.is_named(*described))]
    stems = [re.sub(r"\d+", "0", name) for name in passes]
    runs = {stem for stem in stems if stems.count(stem) > 1}
    if len(runs) == 1 and all("0" not in stem for stem in set(stems) - runs):
        passes = [name for name, stem in zip(passes, stems, strict=True) if stem in runs]
    elif len(set(stems)) > 1 and ordinals(passes) != list(range(1, len(passes) + 1)):
        raise Question(
            f"Which columns are the passes? {_NAME_THEM}",
            {"all the columns are passes": {"columns": tuple(passes)}},
        )
    _refuse_several_series(passes)
    return passes


def _refuse_several_series(passes: list[str]) -> None:
    """As in p1_2021, p2_2021, p1_2022, p2_2022."""
    numbers = [re.findall(r"\d+", name) for name in passes]
    if any(map(is_date, passes)) or len(set(map(len, numbers))) != 1:
        return
    varying = [part for part in zip(*numbers, strict=True) if len(set(part)) > 1]
    if len(varying) > 1 and all(len(set(part)) < len(part) for part in varying):
        label = max(varying, key=lambda part: int(part[0]))
        label = label if int(label[0]) > 1 else min(varying, key=lambda part: part[1] != part[0])
        series = {
            f"you want {value}": {
                "columns": tuple(np.array(passes)[np.array(label) == value].tolist())
            }
            for value in label
        }
        raise Question("The passes start again along the row, so it holds several samples.", series)


def _number(name: str) -> int:
    return int(re.findall(r"\d+", name)[0])
