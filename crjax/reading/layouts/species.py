"""Tables of samples and species, in either direction. The species are the units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from crjax.common.formatting import plural
from crjax.data import DataError
from crjax.data.histories import MAX_OCCASIONS
from crjax.data.records import Records
from crjax.data.table import Table
from crjax.reading.layouts.count_column import is_label
from crjax.reading.layouts.flags import flag_columns, read_flags
from crjax.reading.parsed import Parsed, as_frequencies, as_histories, exact, one_each
from crjax.reading.request import Request
from crjax.reading.vocabulary import OCCASION, SAMPLE, SUMMARY, TOTAL, flag_word, is_named, is_value

_ROWS_SAMPLED = 50
_DESCRIBES_SAMPLE = (
    r"lat(itude)?|lon(g|gitude)?|elev(ation)?|alt(itude)?|depth|area|effort|rep(licate)?"
    r"|label|group|num_?otus"
)
_DESCRIBES_SPECIES = r"(body_?)?(mass|weight|length|size)"


def read_species(table: Table, request: Request) -> Parsed:
    request.refuse("a table of species", "count", "occasions", "day_first", "match_case")
    if request.complete:
        raise DataError("A table of species cannot be complete: it lists only those known of.")
    used = list(request.columns or _value_columns(table, request))
    if not used:
        raise DataError("No column holds counts. Name those that do with columns= (--columns).")
    cells = _cells(table, used)
    sums = cells[:, :-1].sum(axis=1)
    if not request.columns and min(cells.shape) > 2 and np.array_equal(sums, cells[:, -1]):
        raise DataError(
            f"Column {used[-1]!r} equals the sum of the others. If it is a total, name it with "
            "covariates= (--covariates). If not, name all the counts with columns= (--columns)."
        )
    units, samples = table, used
    if request.layout == "species-columns":
        if request.covariates:
            table.note("Covariates describe the samples here, so no formula or group can use them.")
        cells, samples = cells.T, _sample_names(table, used)
        units = Table(pd.DataFrame(index=used), "column", notes=table.notes)
    if request.tally is None and cells.max() > 1:
        raise DataError(
            "The cells are abundances. To add them up over the samples, give tally='captures' "
            "(--tally). To use only which samples hold each species, give tally='occasions'."
        )
    by_sample = request.tally != "captures"
    if by_sample and len(samples) <= MAX_OCCASIONS:
        records = Records((cells > 0).astype(np.int8), one_each(units), units)
        return as_histories(records, samples, used, replace(request, complete=False))
    if by_sample:
        table.note(f"With {plural(len(samples), 'sample')}, only how many hold a species is kept.")
    records = Records(
        exact((cells > 0 if by_sample else cells).sum(axis=1)), one_each(units), units
    )
    occasions = len(samples) if by_sample else None
    return as_frequencies(records, used, request, occasions=occasions, zeros_expected=True)


def _value_columns(table: Table, request: Request) -> list[str]:
    """All but the labels and totals. One number is enough, since the rest may be slips."""
    names = request.candidates(table)
    start = table.frame[names].iloc[:: len(table) // _ROWS_SAMPLED + 1].to_numpy(object)
    in_columns = request.layout == "species-columns"
    labels = [TOTAL, "total_.*", SUMMARY]
    labels += [SAMPLE, OCCASION, _DESCRIBES_SAMPLE] if in_columns else [_DESCRIBES_SPECIES]
    return [
        name
        for index, (name, column) in enumerate(zip(names, start.T, strict=True))
        if not is_named(name, *labels)
        and not (index < 3 and table.headed and is_label(table, name))
        and _holds_values({str(cell) for cell in column} - {"", "nan"})
    ]


def _holds_values(texts: set[str]) -> bool:
    return not texts or any(map(is_value, texts)) or all(map(flag_word, texts))


def _cells(table: Table, names: list[str]) -> np.ndarray:
    flags = flag_columns(table, names[:_ROWS_SAMPLED]).values()
    if any(column.spelling != "1" for column in flags):
        return read_flags(table, names)
    cells = table.frame[names].to_numpy()
    blank = pd.isna(cells)
    blank[~blank] = cells[~blank] == "" if cells.dtype == object else False
    # Where no 0 is written, a blank can mean nothing else.
    if blank.any() and "0" not in set(map(flag_word, pd.unique(cells[~blank]))):
        filled = pd.DataFrame(np.where(blank, 0, cells), table.frame.index, names, cells.dtype)
        table = replace(table, frame=filled)
        table.note("Blank cells mean not seen.")
    return table.counts(names)


def _sample_names(table: Table, used: list[str]) -> list[str]:
    taken = set(used)
    labels = [table.frame[name] for name in table.names if name not in taken][:2]
    labels += [table.frame.index.to_series()] * (table.frame.index.dtype.kind == "O")
    for column in labels:
        if len(set(names := list(map(str, column)))) == len(names) and all(names):
            return names
    return [f"sample {number + 1}" for number in range(len(table))]
