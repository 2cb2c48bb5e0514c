"""A row for each capture, with the unit's id and the occasion."""

from dataclasses import replace

import numpy as np

from crjax.common.formatting import listed, plural
from crjax.data import DataError
from crjax.data.parts import Parts
from crjax.data.records import Records
from crjax.data.tables.coding import first_rows, joint_codes
from crjax.data.tables.table import Table
from crjax.data.visits import Visits
from crjax.reading.columns import COLUMNS_TRIED, Column, columns_of
from crjax.reading.layouts.communities import has_tags, is_time
from crjax.reading.layouts.count_column import captures_by_row, find_count
from crjax.reading.layouts.ids import rows_of_units, unit_codes
from crjax.reading.layouts.joint_occasions import calendar_columns, with_joint_occasion
from crjax.reading.layouts.keys import find_keys
from crjax.reading.layouts.night_values import night_sheets
from crjax.reading.layouts.occasion_order import occasions_by_row
from crjax.reading.layouts.restarts import start_again
from crjax.reading.layouts.site_names import with_sites_filled
from crjax.reading.layouts.species_records import read_species_records
from crjax.reading.layouts.unit_values import of_each_unit, settled_by_unit
from crjax.reading.limits import check_histories
from crjax.reading.parsed import Log, Parsed, as_histories, as_tallies, exact, one_each
from crjax.reading.request import Request
from crjax.reading.vocabulary import (
    ABUNDANCE,
    AMOUNT,
    COUNT,
    OCCASION,
    OF_ABUNDANCE,
    PASS,
    PRESENCE,
    SPECIES_LIKE,
    WHERE,
    named,
)


def read_long(table: Table, request: Request) -> Parsed:
    count = find_count(table, request, f"{COUNT}|{ABUNDANCE}")
    names = [name for name in request.candidates(table) if name != count]
    if (species := _species_in_plots(table, request, names)) is not None:
        if request.count is None and request.tally != "captures":
            count = count or _presence(table, names)
        return read_species_records(
            Column(with_sites_filled(table), species.name), None, count, request
        )
    joined = (
        calendar_columns(table, names) if request.columns is None else names[1:] * (len(names) > 2)
    )
    if joined:
        table, joint = with_joint_occasion(table, joined)
        names = [*(name for name in names if name not in joined), joint]
    ids, occasion = find_keys(table, request, names)
    if ids.is_named(SPECIES_LIKE):
        parsed = read_species_records(ids, occasion, count, request)
        return replace(parsed, used=[*joined * (request.tally != "captures"), *parsed.used])
    has_id, untagged, fates = rows_of_units(ids, occasion, request)
    times = None if occasion is None else occasion.codes
    labels = None
    if request.tally == "captures":
        request.refuse("a tally of captures", "occasions", "day_first")
    elif occasion is not None:
        times, labels = occasions_by_row(occasion, has_id, request)
    if not has_id.all():
        table = table.take(np.flatnonzero(has_id))
        ids, times = Column(table, ids.name), None if times is None else times[has_id]
    units, within = _units(ids, untagged[has_id], times, request)
    log = Log(
        table,
        ids.name,
        occasion.name if occasion else None,
        units,
        0 * units if times is None else times,
        fates,
    )
    keys = f", and occasions by {log.occasion_column!r}" if labels else ""
    table.note(f"Units are told apart by {listed(list(map(repr, [*within, ids.name])))}{keys}.")
    parsed = _histories(log, count, labels, request) if labels else _tallies(log, count, request)
    return replace(parsed, log=log, used=[*joined * bool(labels), *parsed.used])


def _species_in_plots(table: Table, request: Request, names: list[str]) -> Column | None:
    """The column of species, if places alone tell its samples apart."""
    if request.columns is not None:
        is_nested = len(names) > 2 and named(names[:1], SPECIES_LIKE) and named(names, *WHERE)
        return Column(table, names[0]) if is_nested and request.occasions is None else None
    columns = columns_of(table, names[:COLUMNS_TRIED])
    times = [one for one in columns if is_time(one) or one.is_named(OCCASION, PASS)]
    # Under a layout that was given, an id is the unit even if it only numbers the rows.
    may_number = request.layout is None or request.tally != "captures"
    if has_tags(columns, may_number) or not all(one.is_constant for one in times):
        return None
    if not (named(table.names, *WHERE) or (request.covariates and request.tally == "captures")):
        return None
    found = [one for one in columns if one.is_named(SPECIES_LIKE)]
    found = [one for one in found if not one.is_named("genus")] or found
    return max(found, key=lambda one: len(one.values), default=None)


def _presence(table: Table, names: list[str]) -> str | None:
    """A column by which some rows may say that a species was not there."""
    amounts = columns_of(table, named(names, AMOUNT, *OF_ABUNDANCE))
    amounts = [one for one in amounts if one.is_numeric and (one.numbers == 0).any()]
    found = named(names, PRESENCE) or [one.name for one in amounts]
    return found[0] if len(found) == 1 else None


def _units(
    ids: Column, untagged: np.ndarray, times: np.ndarray | None, request: Request
) -> tuple[np.ndarray, list[str]]:
    """(each row's unit, the covariates under which ids start again)."""
    table, units, within = ids.table, unit_codes(ids, request), []
    if untagged.any():
        units = joint_codes(units, untagged * untagged.cumsum())
    covariates = columns_of(table, [name for name in request.covariates if name in table])
    for covariate in covariates:
        if covariate.changes_within(units).any() and start_again(covariate, ids, units, times):
            if covariate.missing.any():
                raise DataError(
                    f"The value in {table.cell(int(covariate.missing.argmax()), covariate.name)} "
                    f"is missing. Ids start again for each {covariate.name!r}, so each record "
                    "needs one."
                )
            units = joint_codes(units, covariate.codes)
            within.append(covariate.name)
    return units, within


def _tallies(log: Log, count: str | None, request: Request) -> Parsed:
    table, used = log.table, [log.unit_column, count]
    table.note("Every record counts as a capture.")
    others = table.only([name for name in table.names if name not in used])
    others = settled_by_unit(log, others, request)
    rows = Records(exact(captures_by_row(table, count)), one_each(table), others)
    parts = Parts(rows, log.unit, are_species=False)
    return as_tallies(parts, used, request, zeros_expected=False)


def _histories(log: Log, count: str | None, names: list[str], request: Request) -> Parsed:
    table, used = log.table, [log.unit_column, log.occasion_column, count]
    firsts, caught = first_rows(log.unit), captures_by_row(table, count) > 0
    check_histories(len(firsts), len(names))
    matrix = np.zeros((len(firsts), len(names)), np.int8)
    matrix[log.unit[caught], log.occasion[caught]] = 1
    if repeats := int(caught.sum() - matrix.sum()):
        table.note(
            f"A unit counts once on each occasion, which leaves out {plural(repeats, 'record')}. "
            "To count every capture, give tally='captures' (--tally)."
        )
    others = columns_of(table, [name for name in table.names if name not in used])
    sheets = night_sheets(log, others, len(names), request)
    visits = Visits.of(np.ones((1, len(names)), bool), sheets) if sheets else None
    others = [one for one in others if not visits or one.name not in visits.covariates]
    by_unit = of_each_unit(log, others, request)
    parsed = as_histories(Records(matrix, one_each(by_unit), by_unit, visits), names, used, request)
    captures = log.take(caught)
    if len(parsed.records.units) < len(matrix):
        captures = replace(captures, unit=np.unique(captures.unit, return_inverse=True)[1])
    return replace(parsed, captures=captures)
