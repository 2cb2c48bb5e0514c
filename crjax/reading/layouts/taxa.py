"""Rows that are of one species, as when it has a row for each site."""

import numpy as np

from crjax.common.formatting import listed
from crjax.data.tables.coding import count_distinct, joint_codes
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import COLUMNS_TRIED, Column, columns_of
from crjax.reading.layouts.ids import note_near_twins
from crjax.reading.request import Request

_INDIVIDUAL = r"(animal|individual|indiv|person|patient|subject|case|unit|record|victim)(_.*)?"
_DIVIDES_SPECIES = (
    *words.WHERE, words.STRATUM, words.OCCASION, words.YEAR, words.TRAIT,
    r"season|(life_?)?stage|method",
)  # fmt: skip


def species_column(table: Table, request: Request) -> Column | None:
    """The one that names each row's unit: an OTU's id, say, and not its genus."""
    names = [name for name in table.names[:COLUMNS_TRIED] if name not in request.covariates]
    if words.named(list(request.covariates), words.SPECIES_LIKE, words.UNIT):
        return None
    found = columns_of(table, words.named(names, words.SPECIES_LIKE, "name|code"))
    found = [one for one in found if not (one.is_named(words.COUNTABLE) and one.may_be_tally)]
    found = [one for one in found if not one.is_named("genus")] or found
    ids = [one for one in columns_of(table, words.named(names, "id")) if not one.numbers_rows()]
    return max([*found, *ids], key=lambda one: len(one.values), default=None) or _by_cells(
        table, request
    )


def _by_cells(table: Table, request: Request) -> Column | None:
    """Under any name, the words that come once at each site, and at more than one."""
    columns = columns_of(table, table.names[:COLUMNS_TRIED])
    places = [one for one in columns if _divides(one, request)]
    worded = [one for one in columns if one not in places and one.may_be_id and not one.is_numeric]
    finest = max(worded, key=lambda one: len(one.values), default=None)
    if finest is None or finest.is_named(words.TAG) or not places:
        return None
    is_once_each = count_distinct(finest.codes, *(one.codes for one in places)) == len(table)
    # Animals may be numbered afresh at each site.
    are_ids = finest.is_named(_INDIVIDUAL) and any(map(str.isdigit, "".join(finest.texts)))
    return finest if is_once_each and not are_ids else None


def _divides(column: Column, request: Request) -> bool:
    is_species = column.is_named(words.SPECIES_LIKE) and column.name not in request.covariates
    is_label = column.name in request.covariates or column.is_named(*_DIVIDES_SPECIES)
    return (is_label or column.is_dated) and not is_species


def species_codes(table: Table, request: Request) -> np.ndarray | None:
    """Each row's species, if the rows are known to be of species. Sites may have none in common."""
    species = species_column(table, request)
    if species is None or not species.is_unique:
        return repeated_species(table, request)
    is_worded = not any(map(str.isdigit, "".join(species.texts)))
    if len(table.names) < 2 or not (species.is_named(words.SPECIES_LIKE) or is_worded):
        return None
    same = repeated_species(table, request)
    return species.codes if same is None else same


def naming_columns(table: Table, request: Request) -> list[str]:
    """Those by which `repeated_species` knows a species."""
    species = species_column(table, request)
    return [] if species is None else [species.name, *words.named(table.names, "genus")]


def repeated_species(table: Table, request: Request) -> np.ndarray | None:
    """Each row's species, if some have several rows and the other columns say why."""
    species = species_column(table, request)
    if species is None:
        return None
    spellings = species.coded.texts.lower().single_spaced()
    if (folded := spellings.codes).max() + 1 == len(table):
        return None
    note_near_twins(species, spellings)
    codes = np.where(species.missing, len(table) + np.arange(len(table)), folded[species.codes])
    others = columns_of(
        table, [name for name in table.names[:COLUMNS_TRIED] if name != species.name]
    )
    # Two genera can share an epithet.
    codes = joint_codes(codes, *(one.codes for one in others if one.is_named("genus")))
    labels = [one for one in others if _divides(one, request) and one.varies_within(codes)]
    if not labels:
        if count_distinct(codes) == len(table):
            return codes
        if not any(one.is_named(*words.WHERE) for one in others):
            return None
        table.note(f"Rows with one {species.name!r} are one unit.")
        return codes
    names = [one.name for one in labels]
    table.note(
        f"A value of {species.name!r} is one unit, whatever its {listed(names)}, unless "
        f"by={names[0]!r} (--by) takes each of those apart."
    )
    return codes
