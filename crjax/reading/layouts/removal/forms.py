"""Which form a table of removals has, and which columns hold the pass and the catch."""

from dataclasses import replace

import numpy as np

from crjax.common.formatting import Record
from crjax.data import DataError
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.layouts.joint_occasions import calendar_columns, with_joint_occasion
from crjax.reading.layouts.removal.pass_columns import read_pass_columns
from crjax.reading.layouts.removal.passes import read_passes
from crjax.reading.layouts.written import counts_or_nan
from crjax.reading.parsed import Parsed
from crjax.reading.questions import Question
from crjax.reading.request import LOST, Request
from crjax.reading.vocabulary import NUMBERED_PASS, PASS, named

_ENOUGH_ROWS = 6
_FISH = r"(n|num|number|total)_?(of_)?(fish|catch|caught)|fish_?(count|caught)|qty|quantity|tally"


def read_removals(table: Table, request: Request) -> Parsed:
    request.refuse("removals", "complete", "tally", "match_case", "skip_no_id")
    if request.blank == LOST:
        raise DataError("In removals a blank is 'unsurveyed' or 'not-seen', but never 'lost'.")
    names = request.candidates(table)
    is_wide = len(named(names, NUMBERED_PASS)) > 1 and not request.count
    calendar = [] if is_wide or named(names, PASS) else calendar_columns(table, names)
    if calendar:
        table, joint = with_joint_occasion(table, calendar)
        table = table.only([name for name in table.names if name not in calendar])
        names = [joint, *(name for name in names if name not in calendar)]
    parsed = None if is_wide else _by_row(table, request, columns_of(table, names))
    if parsed is None:
        return read_pass_columns(table, request, names)
    return replace(parsed, used=[*calendar, *parsed.used])


def _by_row(table: Table, request: Request, columns: list[Column]) -> Parsed | None:
    catch, step = _catch(columns, request), _step(columns)
    if catch is not None:
        return read_passes(table, request, step or _row_numbers(columns, catch), catch)
    parsed = _by_step_alone(table, request, columns, step) if step else None
    return parsed or _by_unnamed_step(table, request, columns)


def _catch(columns: list[Column], request: Request) -> str | None:
    if request.count is not None:
        return request.count or None
    for pattern in (words.CATCH, words.CAPTURES, words.COUNT, _FISH):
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
    times = [
        one for one in columns if one.is_dated or one.is_named(words.OCCASION, words.YEAR, ".*_day")
    ]
    times = [
        one for one in times if not (one.is_constant or one.is_effort) and not one.missing.any()
    ]
    # Of a year and a day, the day orders the passes.
    times.sort(key=lambda one: (one.is_named(words.YEAR, "sample|session"), -len(one.values)))
    return times[0].name if times else None


def _row_numbers(columns: list[Column], catch: str) -> str | None:
    """A column under any name that counts up from 1, perhaps several times."""
    for one in columns:
        if (
            one.name != catch
            and not (one.is_effort or one.is_named(words.SAMPLE))
            and _counts_up(one)
        ):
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
    tallies = [name for name in tallies if not words.is_named(name, words.PASSES_MADE)]
    is_pass = words.is_named(step, PASS)
    if is_pass and request.columns is None:
        tallies = named(tallies, words.TOTAL) or tallies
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
    counts_or_nan(table, names)
    # Beside a column of sites, those of catches are species or sizes, unless they are years.
    has_sites = bool(named(table.names, words.PLACE, words.SAMPLE))
    is_class = has_sites and not any(map(str.isdigit, "".join(names)))
    label = (
        "class" if is_class and words.EACH_SAMPLE not in request.covariates else words.EACH_SAMPLE
    )
    efforts = [one.name for one in columns_of(table, table.names) if one.is_effort]
    apart = {label, *names, *(name for name in efforts if name not in request.candidates(table))}
    kept = [name for name in table.names if name not in apart]
    frame = table.frame.melt(kept, names, label, words.EACH_CATCH, ignore_index=False)
    covariates = tuple(dict.fromkeys([*request.covariates, label]))
    long = table.with_frame(frame)
    parsed = read_passes(
        long, Request(covariates=covariates, blank=request.blank), step, words.EACH_CATCH
    )
    return replace(parsed, used=[step, *names, words.EACH_CATCH], log=None)


def _by_unnamed_step(table: Table, request: Request, columns: list[Column]) -> Parsed | None:
    """Catches fall from pass to pass, but the numbers of the passes rise, and repeat."""
    numeric = [
        one for one in columns if one.is_numeric and not (one.is_measurement or one.is_effort)
    ]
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
