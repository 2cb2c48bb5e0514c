"""From a CSV file or a DataFrame to histories, frequencies or removals."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from crjax.common.formatting import plural
from crjax.data import Data, DataError, Frequencies, Histories, Removals
from crjax.data.checks import zeros_and_ones
from crjax.data.frequencies import parse_class
from crjax.data.ignored import refuse_hidden_count, refuse_totals, refuse_unequal_effort
from crjax.data.records import Records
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
    covariates: Sequence[str] = (),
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
        covariates: columns that describe the units or name their group, and so are no occasions.
    """
    table = open_table(source)
    chosen = None if columns is None else [str(name).strip() for name in columns]
    if isinstance(columns, str):
        chosen = [columns]
    apart = [covariates] if isinstance(covariates, str) else [str(name) for name in covariates]
    for name in apart:
        if name == count or name in (chosen or ()):
            raise DataError(f"Column {name!r} cannot be a covariate and also hold the captures.")
    one_unit_a_row = count is False
    count = None if count is False else _count_column(table, count, [*(chosen or ()), *apart])
    names = [name for name in table.names if name not in (count, *apart)]
    names = names if chosen is None else chosen
    table.values([*names, *apart])
    lower = {name.lower(): name for name in names}
    passes = [name for name in names if re.fullmatch(r"pass ?_?\d+", name.lower())]
    data: Histories | Frequencies | Removals
    if "captures" in lower:
        used = [lower["captures"]]
        data, records = _frequencies(table, used[0], names, count, occasions)
    elif "catch" in lower and lower.keys() & {"pass", "age"}:
        used = [lower.get("pass") or lower["age"], lower["catch"]]
        data, records = _removals_by_row(table, used[0], used[1], apart)
    # Without a larger catch or a label, columns named for passes may as well hold histories.
    elif count is None and len(passes) > 1 and (apart or not all(map(table.is_binary, names))):
        used = sorted(passes, key=lambda name: int(re.sub(r"\D", "", name)))
        data = _removals_by_column(table, used)
        records = Records(data.catches, np.ones(len(data.catches), int), table)
    else:
        used = names if chosen is not None else _occasions(table, names)
        data, records = _histories(table, used, count, complete)
    _refuse_unused_options(data, complete, occasions)
    kept = used if isinstance(data, Removals) else [*used, count]
    others = tuple(name for name in table.names if name not in kept)
    data.ignored_columns = tuple(name for name in others if name not in apart)
    if others:
        data._records = replace(records, table=records.table.only(others))
    refuse_totals(table, others)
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
) -> tuple[Frequencies, Records]:
    """A row per class with a count, or a row per unit. Other columns are covariates or strata."""
    others = [name for name in names if name != captures]
    codes, written = pd.factorize(table.frame[captures], use_na_sentinel=False)
    firsts = np.unique(codes, return_index=True)[1]
    classes = [
        parse_class(value, f" in {table.row(row)}, column {captures!r},")
        for row, value in zip(firsts, written, strict=True)
    ]
    if others and sum(map(table.is_binary, others)) > 1:
        raise DataError(
            f"There is a column {captures!r}, and also columns of 0 and 1. To say which to "
            "analyse, give columns= (--columns) either that one or the occasions."
        )
    counts = np.ones(len(codes), dtype=np.int64) if count is None else table.counts([count])[:, 0]
    labels = np.array([f"{start}{'+' * is_open}" for start, is_open in classes], dtype=object)
    by_class = pd.Series(counts, index=labels[codes])
    # A class may repeat across units or strata. In a plain table, a repeat is a mistake.
    repeats_allowed = count is None or len(table.names) > 2
    data = Frequencies(
        by_class.groupby(level=0).sum() if repeats_allowed else by_class, occasions=occasions
    )
    return data, Records(np.array(classes, dtype=np.int64)[codes], counts, table)


def _removals_by_row(
    table: Table, step: str, catch: str, labels: list[str]
) -> tuple[Removals, Records]:
    """The rows that agree in every one of `labels` make a sample."""
    groups = [np.arange(len(table.frame))]
    if labels:
        codes = table.frame.groupby(labels, sort=False, dropna=False).ngroup().to_numpy()
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    samples = [_one_sample(table.take(rows), step, catch) for rows in groups]
    for rows, (steps, _) in zip(groups, samples, strict=True):
        if not np.array_equal(steps, samples[0][0]):
            raise DataError(
                f"The sample from {table.row(rows[0])} runs to {step} {steps[-1]}, but the first "
                f"runs to {samples[0][0][-1]}. Read samples of each length separately."
            )
    ages = samples[0][0] if step.lower() == "age" else None
    data = Removals([catches for _, catches in samples], ages=ages)
    firsts = table.take(np.array([rows[0] for rows in groups]))
    return data, Records(data.catches, np.ones(len(groups), int), firsts)


def _one_sample(table: Table, step: str, catch: str) -> tuple[np.ndarray, np.ndarray]:
    steps, catches = table.counts([step, catch]).T
    order = np.argsort(steps, kind="stable")
    expected = np.arange(len(steps)) + (steps.min() if step.lower() == "age" else 1)
    if (wrong := steps[order] != expected).any():
        raise DataError(
            f"{step} {expected[wrong][0]} was expected, but {table.row(order[wrong][0])} has "
            f"{steps[order][wrong][0]}. List each once, with a catch of 0 if need be. For several "
            "samples, name every column that tells them apart in covariates= (--by), or use a row "
            "per sample and columns pass1, pass2, ..."
        )
    return expected, catches[order]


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
) -> tuple[Histories, Records]:
    matrix = zeros_and_ones(
        table.values(occasions),
        lambda i, j: f"{table.row(i)}, column {occasions[j]!r}",
        advice="If that column holds counts, name it with count= (--count). If it is neither that "
        "nor an occasion, list the occasions with columns= (--columns), or name it in covariates=.",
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
    records = Records(matrix, counts, table)
    if complete:
        return histories, records
    seen = np.flatnonzero(matrix.any(axis=1))
    return histories.incomplete(), records if len(seen) == len(matrix) else records.take(seen)
