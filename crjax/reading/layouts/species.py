"""Tables of samples and species, in either direction. The species are the units."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from crjax.data import DataError
from crjax.data.parts import Parts, Samples
from crjax.data.records import Records
from crjax.data.tables.table import Table
from crjax.reading.columns import Column
from crjax.reading.layouts.communities import TALLIES
from crjax.reading.layouts.flags import flag_columns, read_flags
from crjax.reading.layouts.site_names import with_sites_filled
from crjax.reading.layouts.species_columns import refuse_other_numbers, value_columns
from crjax.reading.layouts.taxa import naming_columns, repeated_species
from crjax.reading.parsed import Parsed, as_incidence, as_tallies, exact, one_each
from crjax.reading.questions import Question
from crjax.reading.request import LOG_OPTIONS, Request
from crjax.reading.vocabulary import (
    EACH_SAMPLE,
    EACH_SITE,
    PLACE,
    SAMPLE,
    UNNAMED,
    flag_word,
    named,
)

_COLUMNS_SAMPLED = 50


def read_species(layout: str, table: Table, request: Request) -> Parsed:
    request = replace(request, layout=layout)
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
        raise Question("The cells are abundances.", TALLIES)
    taken = set(used)
    labels = table.only([name for name in table.names if name not in taken])
    if request.layout == "species-columns":
        names, labels = _sample_names(labels), with_sites_filled(labels)
        species = Table(pd.DataFrame(index=used), "column", notes=table.notes)
        same, cells = None, cells.T
    else:
        species, names, same = labels, used, repeated_species(labels, request)
        labels = Table(pd.DataFrame(index=used), "column")
    unit = np.arange(len(cells)) if same is None else same
    parts = _by_sample(cells, unit, species, labels, names, request)
    if request.tally == "captures":
        table.note(f"Without by={_label(parts)!r} (--by), the samples are added up.")
    parsed = (as_tallies if request.tally == "captures" else as_incidence)(parts, used, request)
    is_joined = unit.max() + 1 < len(unit)
    return replace(parsed, joined_by=naming_columns(species, request) if is_joined else ())


def _by_sample(
    cells: np.ndarray,
    unit: np.ndarray,
    species: Table,
    samples: Table,
    names: list[str],
    request: Request,
) -> Parts:
    """A row for each cell that holds any, with the columns of its species and of its sample."""
    kept = cells > 0
    # An empty species, or an empty sample, keeps a row.
    kept[:, 0] |= ~kept.any(axis=1)
    kept[0] |= ~kept.any(axis=0)
    row, column = np.nonzero(kept)
    described = _described(species, samples, names)
    frame = species.frame.iloc[row].assign(
        **{name: values.take(column) for name, values in described.items()}
    )
    # The new rows are cells, which nobody could find in the file.
    gaps = {
        name: f"Column {name!r} has no value in {samples.name_rows(blank)}. Each sample needs one."
        for name in samples.names
        if (blank := samples.missing(name)).any()
    }
    table = replace(species.with_frame(frame), why_missing=gaps)
    records = Records(exact(cells[row, column]), one_each(table), table)
    is_added = request.tally == "captures"
    return Parts(records, unit[row], None if is_added else Samples(names, column, list(described)))


def _described(species: Table, samples: Table, names: list[str]) -> dict[str, ExtensionArray]:
    """The columns of the samples. Where none says what they are, they may be called sites."""
    columns = {name: samples.frame[name].array for name in samples.names}
    each, given = pd.Categorical(names, names), [*species.names, *samples.names]
    if not named(given, PLACE, SAMPLE):
        is_shared = UNNAMED in columns and not Column(samples, UNNAMED).is_unique
        columns[EACH_SITE] = columns[UNNAMED] if is_shared else each
    return columns if EACH_SAMPLE in given else columns | {EACH_SAMPLE: each}


def _label(parts: Parts) -> str:
    return EACH_SITE if EACH_SITE in parts.records.table else EACH_SAMPLE


def _cells(table: Table, names: list[str]) -> np.ndarray:
    flags = flag_columns(table, names[:_COLUMNS_SAMPLED]).values()
    if any(column.spelling != "1" for column in flags):
        return read_flags(table, names)
    # Where no 0 is written, a blank can mean nothing else.
    if not _has_blanks_for_zeros(table, names):
        return table.counts(names)
    cells = table.only(names).frame.to_numpy()
    filled = pd.DataFrame(np.where(_are_blank(cells), 0, cells), table.index, names, cells.dtype)
    table.note("Blank cells mean not seen.")
    return table.with_frame(filled).counts(names)


def _has_blanks_for_zeros(table: Table, names: list[str]) -> bool:
    written = table.distinct(names)
    blank = _are_blank(written)
    return bool(blank.any()) and "0" not in set(map(flag_word, written[~blank]))


def _are_blank(cells: np.ndarray) -> np.ndarray:
    blank = np.asarray(pd.isna(cells))
    blank[~blank] = cells[~blank] == "" if cells.dtype == object else False
    return blank


def _sample_names(labels: Table) -> list[str]:
    frame = labels.frame
    columns = [frame[name] for name in labels.names[:2]]
    columns += [frame.index.to_series()] * (frame.index.dtype.kind == "O")
    for column in columns:
        if len(set(names := list(map(str, column)))) == len(names) and all(names):
            return names
    return [f"sample {number + 1}" for number in range(len(labels))]
