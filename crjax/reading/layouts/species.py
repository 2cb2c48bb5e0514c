"""Tables of samples and species, in either direction. The species are the units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from crjax.common.formatting import plural
from crjax.data import DataError
from crjax.data.histories import MAX_OCCASIONS
from crjax.data.records import Parts, Records
from crjax.data.table import Table
from crjax.reading.layouts.flags import flag_columns, read_flags
from crjax.reading.layouts.species_columns import refuse_other_numbers, value_columns
from crjax.reading.layouts.taxa import repeated_species
from crjax.reading.parsed import Parsed, as_frequencies, as_histories, as_tallies, exact, one_each
from crjax.reading.questions import Question
from crjax.reading.request import LOG_OPTIONS, Request
from crjax.reading.vocabulary import EACH_SAMPLE, flag_word

_COLUMNS_SAMPLED = 50


def read_species(table: Table, request: Request) -> Parsed:
    request.refuse("a table of species", "count", "occasions", *LOG_OPTIONS)
    if request.complete:
        raise DataError("A table of species cannot be complete: it lists only those known of.")
    used = list(request.columns or value_columns(table, request))
    if not used:
        raise DataError("No column holds counts. Name those that do with columns= (--columns).")
    cells = _cells(table, used)
    if request.columns is None:
        refuse_other_numbers(table, request, used, cells)
    if request.tally is None and cells.max() > 1:
        raise Question(
            "The cells are abundances.",
            {
                "they should be added up over the samples": {"tally": "captures"},
                "only the samples that hold each species matter": {"tally": "occasions"},
            },
        )
    taken = set(used)
    labels = table.only([name for name in table.names if name not in taken])
    if request.layout == "species-columns":
        species = Table(pd.DataFrame(index=used), "column", notes=table.notes)
        names, same, cells = _sample_names(labels), None, cells.T
    else:
        species, names, same = labels, used, repeated_species(labels, request)
        labels = Table(pd.DataFrame(index=used), "column")
    if request.tally == "captures":
        unit = np.arange(len(cells)) if same is None else same
        parts = _by_sample(cells, unit, species, labels, names)
        table.note(f"The samples are added up. To fit each, give by={EACH_SAMPLE!r} (--by).")
        return as_tallies(parts, used, request)
    if len(labels.names) and request.covariates:
        table.note("Covariates describe the samples here, so no formula or group can use them.")
    return _incidence(cells, species, same, names, used, request)


def _incidence(
    cells: np.ndarray,
    species: Table,
    same: np.ndarray | None,
    samples: list[str],
    used: list[str],
    request: Request,
) -> Parsed:
    records = Records((cells > 0).astype(np.int8), one_each(species), species)
    parts = None if same is None else Parts(records, same, are_histories=True)
    records = parts.joined() if parts else records
    if len(samples) <= MAX_OCCASIONS:
        parsed = as_histories(records, samples, used, replace(request, complete=False))
        return replace(parsed, parts=parts)
    species.note(f"With {plural(len(samples), 'sample')}, only how many hold a species is kept.")
    records = replace(records, outcomes=exact(records.outcomes.sum(axis=1)))
    return as_frequencies(records, used, request, occasions=len(samples), zeros_expected=True)


def _by_sample(
    cells: np.ndarray, unit: np.ndarray, species: Table, samples: Table, names: list[str]
) -> Parts:
    """A row for each cell that holds any, with the columns of its species and of its sample."""
    kept = cells > 0
    # An empty species, or an empty sample, keeps a row.
    kept[:, 0] |= ~kept.any(axis=1)
    kept[0] |= ~kept.any(axis=0)
    row, column = np.nonzero(kept)
    frame = species.frame.iloc[row].assign(
        **{name: samples.frame[name].to_numpy()[column] for name in samples.names}
    )
    if EACH_SAMPLE not in frame:
        frame[EACH_SAMPLE] = pd.Categorical.from_codes(column, names)
    table = replace(species, frame=frame)
    return Parts(Records(exact(cells[row, column]), one_each(table), table), unit[row])


def _cells(table: Table, names: list[str]) -> np.ndarray:
    flags = flag_columns(table, names[:_COLUMNS_SAMPLED]).values()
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


def _sample_names(labels: Table) -> list[str]:
    frame = labels.frame
    columns = [frame[name] for name in labels.names[:2]]
    columns += [frame.index.to_series()] * (frame.index.dtype.kind == "O")
    for column in columns:
        if len(set(names := list(map(str, column)))) == len(names) and all(names):
            return names
    return [f"sample {number + 1}" for number in range(len(labels))]
