"""A row for each record of a species: one individual, a count, or its presence in a sample."""

from dataclasses import replace

import numpy as np

from crjax.common.formatting import listed, plural
from crjax.data import DataError
from crjax.data.parts import NONE, Parts, Samples
from crjax.data.records import Records
from crjax.data.tables.coding import count_distinct, joint_codes
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import COLUMNS_TRIED, Column, columns_of
from crjax.reading.layouts.communities import TALLIES, is_time
from crjax.reading.layouts.count_column import captures_by_row
from crjax.reading.layouts.empty_samples import note_empty, says_nothing
from crjax.reading.layouts.ids import rows_of_units, unit_codes
from crjax.reading.layouts.occasion_order import occasions_by_row
from crjax.reading.layouts.plots import describes_samples, plot_codes, plot_columns
from crjax.reading.limits import MAX_ROWS
from crjax.reading.parsed import Log, Parsed, as_incidence, as_tallies, exact, one_each
from crjax.reading.questions import Question
from crjax.reading.request import Request, spelt


def read_species_records(
    species: Column, occasion: Column | None, count: str | None, request: Request
) -> Parsed:
    """A species is the same unit everywhere. Rows with none keep their site, and their sample."""
    request.refuse("a record of species", "occasion_covariates", "blank", "repeated")
    table = species.table
    others = table.only([name for name in table.names if name not in (species.name, count)])
    columns = columns_of(table, others.names[:COLUMNS_TRIED])
    rows = _rows_of_species(species, columns, count, request)
    named = Column(table if len(rows) == len(table) else table.take(rows), species.name)
    unit, captures = np.full(len(table), NONE), np.zeros(len(table), np.int64)
    unit[rows] = _species_codes(named, request, is_timed=occasion is not None)
    captures[rows] = _captures(named.table, count, request)
    parts = Parts(Records(exact(captures), one_each(table), others), unit)
    log = Log(named.table, species.name, occasion.name if occasion else None, unit[rows], 0 * rows)
    if request.tally == "captures":
        request.refuse("a tally of captures", "occasions", "day_first")
        table.note(f"Units are told apart by {species.name!r}.")
        table.note(f"{count!r} is added up." if count else "Every record counts as a capture.")
        log = replace(log, occasion=occasion.codes[rows]) if occasion else log
        return replace(as_tallies(parts, [species.name, count], request), log=log)
    if request.is_by_site and not (request.tally or request.columns) and captures.max() > 1:
        raise Question(f"Column {count!r} holds abundances.", TALLIES)
    samples, keys = _samples(species, columns, occasion, unit == NONE, request)
    _note_repeats(table, parts, samples, count, request)
    parsed = as_incidence(replace(parts, samples=samples), [species.name, keys[-1], count], request)
    log = replace(log, occasion_column=keys[-1], occasion=samples.of_row[rows])
    return replace(parsed, log=log, labels=keys[:-1])


def _rows_of_species(
    species: Column, columns: list[Column], count: str | None, request: Request
) -> np.ndarray:
    """Beside other records of its sample, a blank may be a specimen that nobody could name."""
    table, is_empty = species.table, says_nothing(species)
    if count and (is_empty | species.missing).any():
        is_empty = (is_empty | species.missing) & ~(table.numbers(count) > 0)
        if (wrong := says_nothing(species) & ~is_empty).any():
            row = int(wrong.argmax())
            raise DataError(
                f"The value in {table.cell(row, species.name)} says that nothing was found, but "
                f"{count!r} is not 0. Write 0 there, or name the species."
            )
    elif species.missing.any():
        keys = [
            one.codes
            for one in columns
            if one.is_named(*words.WHERE) or is_time(one) or one.name in request.covariates
        ]
        sample = joint_codes(np.zeros(len(table), int), *keys)
        is_empty |= species.missing & (np.bincount(sample)[sample] == 1)
    if is_empty.all():
        raise DataError(f"No row names a species in {species.name!r}, so none was seen.")
    note_empty(species, is_empty)
    rows = np.flatnonzero(~is_empty)
    named = Column(table.take(rows), species.name) if is_empty.any() else species
    return np.asarray(rows[rows_of_units(named, None, request)[0]])


def _species_codes(species: Column, request: Request, is_timed: bool) -> np.ndarray:
    """Two genera can share an epithet. A column that was chosen as the id is taken at its word."""
    codes, table = unit_codes(species, request), species.table
    genera = columns_of(table, words.named(table.names, "genus"))
    if not genera or any(" " in text for text in species.texts):
        return codes
    apart = joint_codes(codes, *(one.codes for one in genera))
    if request.is_by_site or not (request.layout or request.columns or is_timed):
        return apart
    if apart.max() > codes.max():
        table.cautions.append(
            f"Some values of {species.name!r} come under more than one {genera[0].name!r}, and "
            "were taken for one species. If they are not, write the whole name in that column."
        )
    return codes


def _captures(table: Table, count: str | None, request: Request) -> np.ndarray:
    """A cover, or a biomass, says as well as a count that the species was there."""
    if count and request.tally != "captures":
        column = Column(table, count)
        is_amount = column.decimal_share or column.is_named(words.AMOUNT)
        if is_amount and not (column.missing | (column.numbers < 0)).any():
            return np.asarray(column.numbers != 0, np.int64)
    return captures_by_row(table, count)


def _samples(
    species: Column,
    columns: list[Column],
    occasion: Column | None,
    is_empty: np.ndarray,
    request: Request,
) -> tuple[Samples, list[str]]:
    """(the samples, the columns that tell them apart)."""
    if request.columns is not None and occasion is None:
        keys = columns_of(species.table, list(request.columns[1:]))
    else:
        keys = plot_columns(species, columns, occasion, request)
    if keys:
        if request.occasions is not None:
            raise DataError(
                f"{spelt('occasions')} does not apply to plots. Give each one in which nothing was "
                "found a row, with the species left blank."
            )
        of_row, names = plot_codes(keys, is_empty)
    else:
        assert occasion is not None
        of_row, names = occasions_by_row(occasion, ~is_empty, request, most=MAX_ROWS)
        keys, of_row = [occasion], np.where(occasion.missing, NONE, of_row)
    labels = [one.name for one in keys]
    species.table.note(
        f"Units are told apart by {species.name!r}, and occasions by "
        f"{listed(list(map(repr, labels)))}."
    )
    # Occasions that were listed are those of every site.
    described = [] if request.occasions else [o for o in columns if describes_samples(o, species)]
    if sites := [
        one.name for one in described if one.is_named(words.PLACE) and one.name != labels[-1]
    ]:
        species.table.note(f"Each {sites[0]!r} has only the samples that have a row there.")
    return Samples(names, of_row, [*labels, *(one.name for one in described)]), labels


def _note_repeats(
    table: Table, parts: Parts, samples: Samples, count: str | None, request: Request
) -> None:
    captures = parts.records.outcomes[:, 0]
    seen = captures > 0
    advice = "To count every capture, give tally='captures' (--tally)."
    if repeats := int(seen.sum()) - count_distinct(parts.unit[seen], samples.of_row[seen]):
        records = plural(repeats, "record")
        table.note(f"A unit counts once on each occasion, which leaves out {records}. {advice}")
    elif captures.max() > 1 and request.tally is None:
        table.note(f"Of {count!r}, only whether it is above 0 is used. {advice}")
