"""Removal catches: a row per pass, a column per pass, or a bare run of catches."""

import re

import numpy as np

from crjax.data import DataError, Removals
from crjax.data.records import Records
from crjax.data.table import Table
from crjax.reading.layouts.count_column import is_label, numbers_rows
from crjax.reading.parsed import Parsed, one_each
from crjax.reading.request import Request
from crjax.reading.vocabulary import (
    CAPTURES,
    CATCH,
    COUNT,
    NUMBERED_PASS,
    PASS,
    SAMPLE,
    is_named,
    named,
)

_NAME_THEM = "Name the columns of the passes, in order, with columns= (--columns)."
_EFFORT = r".*effort.*|(.*_)?(seconds|secs|minutes|hours|duration|traps|nets|trap_?nights)"


def read_removals(table: Table, request: Request) -> Parsed:
    request.refuse("removals", "complete", "occasions", "tally", "day_first", "match_case")
    names = request.candidates(table)
    if pair := step_and_catch(names, request):
        parsed = _by_row(table, *pair, labels=list(request.covariates))
    else:
        parsed = _by_column(table, request, names)
    if request.columns is None:
        apart = (*parsed.used, *request.covariates)
        _refuse_unequal_effort(table, [name for name in table.names if name not in apart])
    return parsed


def step_and_catch(names: list[str], request: Request) -> tuple[str, str] | None:
    """The columns of a table with a row per pass, or per age."""
    catches = [request.count] if request.count else named(names, CATCH)
    if named(names, PASS) or request.layout == "removals":
        catches = catches or named(names, CAPTURES)
    steps = named(names, PASS) or named(names, "age") * bool(catches)
    if len(names) <= 2 or request.layout == "removals":
        catches = catches or named(names, COUNT) * bool(steps)
    if request.layout == "removals" and catches and not steps:
        steps = [name for name in names if name not in catches]
    return (steps[0], catches[0]) if len(steps) == len(catches) == 1 else None


def _by_row(table: Table, step: str, catch: str, labels: list[str]) -> Parsed:
    """The rows that agree in every one of `labels` make a sample."""
    groups = [np.arange(len(table))]
    if labels:
        codes = table.frame.groupby(labels, sort=False, dropna=False).ngroup().to_numpy()
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    steps, catches = table.counts([step])[:, 0], table.counts([catch])[:, 0]
    first = steps.min() if is_named(step, "age") else 1
    groups = [rows[np.argsort(steps[rows], kind="stable")] for rows in groups]
    for rows in groups:
        _check_steps(table, step, rows, steps[rows], first)
        if len(rows) != len(groups[0]):
            raise DataError(
                f"The sample from {table.row(rows.min())} runs to {step} {steps[rows[-1]]}, but "
                f"the first runs to {steps[groups[0][-1]]}. Read samples of each length separately."
            )
    ages = steps[groups[0]] if is_named(step, "age") else None
    data = Removals(catches[np.array(groups)], ages=ages)
    samples = table.take(np.array([rows.min() for rows in groups]))
    return Parsed(data, Records(data.catches, one_each(samples), samples), [step, catch])


def _check_steps(table: Table, name: str, rows: np.ndarray, steps: np.ndarray, first: int) -> None:
    expected = np.arange(len(steps)) + first
    if (wrong := steps != expected).any():
        raise DataError(
            f"{name} {expected[wrong][0]} was expected, but {table.row(rows[wrong][0])} has "
            f"{steps[wrong][0]}. List each once, with a catch of 0 if need be. For several "
            "samples, name every column that tells them apart in covariates= (--covariates), or "
            "use a row per sample and columns pass1, pass2, ..."
        )


def _by_column(table: Table, request: Request, names: list[str]) -> Parsed:
    passes = named(names, NUMBERED_PASS)
    if passes and (request.columns is None or passes == names):
        passes.sort(key=_number)
        further = rf"(.*_)?(pass|run|sweep|removal)_?{len(passes) + 1}(_.*)?"
        for name in named([name for name in names if name not in passes], further):
            raise DataError(f"Is column {name!r} a pass? {_NAME_THEM}")
        for number, name in enumerate(passes, start=1):
            if _number(name) != number:
                raise DataError(f"Column {name!r} stands where pass {number} should be.")
    else:
        passes = list(request.columns or _catch_columns(table, names))
    if len(passes) == 1:
        data = Removals(table.counts(passes)[:, 0])
        return Parsed(
            data, Records(data.catches, np.ones(1, int), table.take(np.arange(1))), passes
        )
    is_guess = not (request.columns or named(names, NUMBERED_PASS))
    if is_guess and passes and _numbers_passes(table, passes[0]):
        if len(passes) > 2:
            raise DataError(f"Does column {passes[0]!r} number the samples? {_NAME_THEM}")
        table.note(f"Column {passes[0]!r} numbers the passes.")
        return _by_row(table, passes[0], passes[1], labels=[])
    data = Removals(table.counts(passes))
    return Parsed(data, Records(data.catches, one_each(table), table), passes)


def _numbers_passes(table: Table, name: str) -> bool:
    return numbers_rows(table, name, least=2) and table.numbers(name)[0] == 1


def _catch_columns(table: Table, names: list[str]) -> list[str]:
    numeric = [name for name in names if table.is_numeric(name)]
    is_pair = len(numeric) == 2 and _numbers_passes(table, numeric[0])
    if not table.headed or ((len(numeric) < 2 or is_pair) and not named(numeric, SAMPLE)):
        return numeric
    if found := named(numeric, CATCH, COUNT):
        return found
    passes = [name for name in numeric if not (is_label(table, name) or is_named(name, SAMPLE))]
    if len({re.sub(r"\d+", "", name) for name in passes}) > 1:
        raise DataError(_NAME_THEM)
    return passes


def _number(name: str) -> int:
    return int(re.findall(r"\d+", name)[0])


def _refuse_unequal_effort(table: Table, ignored: list[str]) -> None:
    efforts = named(ignored, _EFFORT)
    # With a row per sample, each pass has its own column of efforts.
    if efforts and (table.frame[efforts].nunique(axis=int(len(efforts) > 1)) > 1).any():
        raise DataError(
            f"The effort in {efforts[0]!r} varies, but the removal methods assume equal effort on "
            "every pass. To use the catches anyway, list their columns with columns= (--columns)."
        )
