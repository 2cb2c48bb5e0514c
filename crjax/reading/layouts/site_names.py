"""The names of sites and species as a field sheet has them: left blank below, or spelt twice."""

import numpy as np

from crjax.data.tables.coding import first_rows
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.layouts.removal.places import is_area


def with_sites_filled(table: Table) -> Table:
    for one in columns_of(table, words.named(table.names, words.PLACE, words.SAMPLE, words.SURVEY)):
        if _is_merged(one):
            above = np.maximum.accumulate(np.arange(len(table)) * ~one.missing)
            table = with_cells_of(table, one.name, above)
            table.note(f"A blank in {one.name!r} repeats the value above it.")
        if twins := _spelt_twice(one):
            table.cautions.append(f"In {one.name!r}, {twins[0]} were kept apart. Are they one?")
    return table


def with_tidy_names(table: Table) -> Table:
    table = with_sites_filled(table)
    # Under two spellings, a species would seem to have had passes that caught none.
    for one in columns_of(table, words.named(table.names, words.SPECIES_LIKE)):
        if twins := _spelt_twice(one):
            table = with_cells_of(table, one.name, twins[1])
            table.note(f"In {one.name!r}, spellings such as {twins[0]} were taken to be one.")
    return table


def with_cells_of(table: Table, name: str, rows: np.ndarray) -> Table:
    """With each cell of this column taken from another of its rows."""
    return table.with_columns({name: table.series(name).array.take(rows)})


def _is_merged(column: Column) -> bool:
    """Whether each name stands on its first row alone, as in merged cells."""
    written = ~column.missing
    is_repeated = (written[1:] & (np.diff(column.codes) == 0)).any()
    is_sparse = written[0] and 3 * written.sum() <= 2 * len(written)
    return bool(is_sparse and not (is_repeated or is_area(column)))


def _spelt_twice(column: Column) -> tuple[str, np.ndarray] | None:
    """(a pair that differs only in case or a full stop, each row's first of any spelling)."""
    plain = column.coded.texts.casefold().without_last(".").codes
    if plain.max(initial=-1) + 1 == len(plain):
        return None
    name = plain[column.codes]
    firsts = first_rows(name)[name]
    for row in np.flatnonzero((column.codes != column.codes[firsts]) & ~column.missing)[:1]:
        first, other = column.values[column.codes[[firsts[row], row]]]
        return f"{first!r} and {other!r} ({column.table.row(int(row))})", firsts
    return None
