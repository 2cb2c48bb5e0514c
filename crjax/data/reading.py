"""From a CSV file or a DataFrame to histories, frequencies or removals."""

import os
import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from crjax.common.formatting import plural
from crjax.data import Data, DataError, Frequencies, Histories, Removals
from crjax.data.checks import zeros_and_ones
from crjax.data.frequencies import parse_class
from crjax.data.ignored import refuse_hidden_count, refuse_totals, refuse_unequal_effort
from crjax.data.table import Table, open_table

COUNT_NAMES = ("count", "counts", "freq", "frequency", "n")
_LEAST_RUN = 4


def read(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Sequence[str] | None = None,
    count: str | Literal[False] | None = None,
    complete: bool | None = None,
    occasions: int | None = None,
) -> Data:
    """Read a table. The layouts are described in docs/input.md.

    Args:
        source: the path of a CSV file, or a DataFrame.
        columns: the columns to use, in order. By default the layout decides.
        count: the column of counts. By default, one named count, freq, frequency or n.
            False says that each row is one unit.
        complete: what an all-zero history means. True: it counts the units never seen, so N is
            known. False: leave it out. By default such a row is an error.
        occasions: for frequencies, the most captures that a unit could have.
    """
    table = open_table(source)
    chosen = None if columns is None else [str(name).strip() for name in columns]
    if isinstance(columns, str):
        chosen = [columns]
    one_unit_a_row = count is False
    count = None if count is False else _count_column(table, count, chosen or ())
    names = [name for name in table.names if name != count] if chosen is None else chosen
    table.values(names)
    lower = {name.lower(): name for name in names}
    passes = [name for name in names if re.fullmatch(r"pass ?_?\d+", name.lower())]
    data: Data
    if "captures" in lower:
        used = [lower["captures"]]
        data = _frequencies(table, used[0], names, count, occasions)
    elif "catch" in lower and lower.keys() & {"pass", "age"}:
        used = [lower.get("pass") or lower["age"], lower["catch"]]
        data = _removals_by_row(table, *used)
    # Without a larger catch or a label, columns named for passes may as well hold histories.
    elif count is None and len(passes) > 1 and not all(map(table.is_binary, names)):
        used = sorted(passes, key=lambda name: int(re.sub(r"\D", "", name)))
        data = _removals_by_column(table, used)
    else:
        used = names if chosen is not None else _occasions(table, names)
        data = _histories(table, used, count, complete)
    _refuse_unused_options(data, complete, occasions)
    kept = used if isinstance(data, Removals) else [*used, count]
    data.ignored_columns = tuple(name for name in table.names if name not in kept)
    refuse_totals(table, data.ignored_columns)
    if isinstance(data, Removals) and chosen is None:
        refuse_unequal_effort(table, data.ignored_columns)
    if count is None and not one_unit_a_row and not isinstance(data, Removals):
        refuse_hidden_count(table, data)
    return data


def _refuse_unused_options(data: Data, complete: bool | None, occasions: int | None) -> None:
    kind = type(data).__name__.lower()
    if complete is not None and not isinstance(data, Histories):
        raise DataError(f"complete= (--complete) applies to histories, but these are {kind}.")
    if occasions is not None and not isinstance(data, Frequencies):
        raise DataError(f"occasions= (--occasions) applies to frequencies, but these are {kind}.")


def _count_column(table: Table, count: str | None, occasions: Sequence[str]) -> str | None:
    if count is not None:
        if count in occasions:
            raise DataError(f"Column {count!r} cannot be both an occasion and the count.")
        return str(count)
    found = [name for name in table.names if name.lower() in COUNT_NAMES and name not in occasions]
    if len(found) > 1:
        raise DataError(
            f"Columns {found[0]!r} and {found[1]!r} both look like counts. Choose one with "
            "count= (--count)."
        )
    # Among lists named by letters, N is one more list.
    if found and found[0].lower() == "n" and table.counts(found).max() <= 1:
        raise DataError(
            f"Column {found[0]!r} could be the count or an occasion. Say which with count= "
            "(--count) or columns= (--columns)."
        )
    return found[0] if found else None


def _frequencies(
    table: Table, captures: str, names: list[str], count: str | None, occasions: int | None
) -> Frequencies:
    """A row per class with a count, or a row per unit. Other columns are covariates or strata."""
    others = [name for name in names if name != captures]
    classes = [
        parse_class(value, f" in {table.row(row)}, column {captures!r},")
        for row, value in enumerate(table.values([captures])[:, 0])
    ]
    if others and sum(map(table.is_binary, others)) > 1:
        raise DataError(
            f"There is a column {captures!r}, and also columns of 0 and 1. To say which to "
            "analyse, give columns= (--columns) either that one or the occasions."
        )
    counts = np.ones(len(classes), dtype=np.int64) if count is None else table.counts([count])[:, 0]
    labels = [f"{start}{'+' * is_open}" for start, is_open in classes]
    by_class = pd.Series(counts, index=labels)
    # A class may repeat across units or strata. In a plain table, a repeat is a mistake.
    repeats_allowed = count is None or len(table.names) > 2
    return Frequencies(
        by_class.groupby(level=0).sum() if repeats_allowed else by_class, occasions=occasions
    )


def _removals_by_row(table: Table, step: str, catch: str) -> Removals:
    steps, catches = table.counts([step, catch]).T
    order, by_age = np.argsort(steps, kind="stable"), step.lower() == "age"
    expected = np.arange(len(steps)) + (steps.min() if by_age else 1)
    if (wrong := steps[order] != expected).any():
        raise DataError(
            f"{step} {expected[wrong][0]} was expected, but {table.row(order[wrong][0])} has "
            f"{steps[order][wrong][0]}. List each once, with a catch of 0 if need be. For several "
            "samples, use a row per sample and columns pass1, pass2, ..."
        )
    return Removals(catches[order], ages=expected if by_age else None)


def _removals_by_column(table: Table, passes: list[str]) -> Removals:
    for number, name in enumerate(passes, start=1):
        if int(re.sub(r"\D", "", name)) != number:
            raise DataError(f"Column {name!r} stands where pass {number} should be.")
    return Removals(table.counts(passes))


def _occasions(table: Table, names: list[str]) -> list[str]:
    """Every column, unless a run such as y1, y2, y3, y4 stands among evident covariates."""
    numbered = [match for name in names if (match := re.fullmatch(r"(\D+)(\d+)", name))]
    run = [match[0] for match in numbered]
    is_run = (
        len(run) >= _LEAST_RUN
        and len({match[1] for match in numbered}) == 1
        and [int(match[2]) for match in numbered] == list(range(1, len(run) + 1))
    )
    # One stray value in a list of 0 and 1 is a mistake to report, and makes no covariate of it.
    has_covariate = is_run and any(
        np.isin(table.numbers(name), (0, 1)).mean() < 0.5 for name in names if name not in run
    )
    return run if has_covariate else names


def _histories(
    table: Table, occasions: list[str], count: str | None, complete: bool | None
) -> Histories:
    matrix = zeros_and_ones(
        table.values(occasions),
        lambda i, j: f"{table.row(i)}, column {occasions[j]!r}",
        advice="If that column holds counts, name it with count= (--count). If it is neither that "
        "nor an occasion, list the occasions with columns= (--columns).",
    )
    counts = np.ones(len(matrix), dtype=np.int64) if count is None else table.counts([count])[:, 0]
    histories = Histories(matrix, counts, names=occasions)
    if complete is None and histories.unseen is not None:
        first = int(np.argmax(~matrix.any(axis=1) & (counts > 0)))
        raise DataError(
            f"The history in {table.row(first)} is all zeros ({plural(histories.unseen, 'unit')} "
            "in all). If the table lists the whole population, use complete=True (--complete). "
            "To leave these out and estimate N, use complete=False (--incomplete)."
        )
    if complete and not histories.complete:
        raise DataError(
            "A complete table needs an all-zero history with the number of units never seen, "
            "and this one has none. Leave out complete=True (--complete) to estimate N."
        )
    return histories.incomplete() if complete is False else histories
