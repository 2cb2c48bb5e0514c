"""A row for each capture, with the unit's id and the occasion."""

from dataclasses import replace

import numpy as np

from crjax.common.formatting import listed, plural
from crjax.data import DataError
from crjax.data.records import Parts, Records
from crjax.data.table import Table
from crjax.data.visits import Visits
from crjax.reading.columns import Column, columns_of, first_rows, joint_codes
from crjax.reading.layouts.count_column import find_count
from crjax.reading.layouts.flags import flag_columns, read_flags
from crjax.reading.layouts.ids import rows_of_units, unit_codes
from crjax.reading.layouts.joint_occasions import calendar_columns, with_joint_occasion
from crjax.reading.layouts.keys import find_keys
from crjax.reading.layouts.night_values import night_sheets
from crjax.reading.layouts.occasion_order import order_occasions
from crjax.reading.layouts.restarts import start_again
from crjax.reading.layouts.unit_values import of_each_unit, settled_by_unit
from crjax.reading.limits import check_histories
from crjax.reading.parsed import Log, Parsed, as_histories, as_tallies, exact, one_each
from crjax.reading.request import Request
from crjax.reading.vocabulary import ABUNDANCE, COUNT, SPECIES_LIKE


def read_long(table: Table, request: Request) -> Parsed:
    count = find_count(table, request, f"{COUNT}|{ABUNDANCE}")
    names = [name for name in request.candidates(table) if name != count]
    joined = (
        calendar_columns(table, names) if request.columns is None else names[1:] * (len(names) > 2)
    )
    if joined:
        table, joint = with_joint_occasion(table, joined)
        names = [*(name for name in names if name not in joined), joint]
    ids, occasion = find_keys(table, request, names)
    has_id, untagged, fates = rows_of_units(ids, occasion, request)
    times = None if occasion is None else occasion.codes
    labels = None
    if request.tally == "captures":
        request.refuse("a tally of captures", "occasions", "day_first")
    elif occasion is not None:
        times, labels = _occasions(occasion, has_id, request)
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
    if ids.is_named(SPECIES_LIKE):
        request.refuse("a record of species", "occasion_covariates", "blank", "repeated")
    parsed = _histories(log, count, labels, request) if labels else _tallies(log, count, request)
    return replace(parsed, log=log, used=[*joined * bool(labels), *parsed.used])


def _occasions(
    occasion: Column, has_id: np.ndarray, request: Request
) -> tuple[np.ndarray, list[str]]:
    """A night on which every trap was empty is an occasion too."""
    table = occasion.table
    if (wrong := occasion.missing & has_id).any():
        raise DataError(
            f"The value in {table.cell(int(wrong.argmax()), occasion.name)} is missing. Each "
            "record needs its occasion."
        )
    times, dated = np.zeros(len(table), int), np.flatnonzero(~occasion.missing)
    times[dated], names = order_occasions(table.take(dated), occasion.name, request)
    return times, names


def _units(
    ids: Column, untagged: np.ndarray, times: np.ndarray | None, request: Request
) -> tuple[np.ndarray, list[str]]:
    """(each row's unit, the covariates under which ids start again)."""
    table, units, within = ids.table, unit_codes(ids, request), []
    # A species is the same one everywhere.
    if ids.is_named(SPECIES_LIKE):
        return units, []
    if untagged.any():
        units = joint_codes(units, untagged * untagged.cumsum())
    covariates = columns_of(table, [name for name in request.covariates if name in table.frame])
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


def _captures(table: Table, count: str | None) -> np.ndarray:
    if count is None:
        return one_each(table)
    column = Column(table, count)
    # A weight, or a trap's name, that is left blank for a miss.
    if column.missing.any() and (
        column.is_measurement or not (column.is_numeric or flag_columns(table, [count]))
    ):
        table.note(f"A blank in {count!r} means not seen.")
        return (~column.missing).astype(np.int64)
    if not column.is_numeric:
        return read_flags(table, [count])[:, 0].astype(np.int64)
    return table.counts([count])[:, 0]


def _tallies(log: Log, count: str | None, request: Request) -> Parsed:
    table, used = log.table, [log.unit_column, count]
    table.note("Every record counts as a capture.")
    others = table.only([name for name in table.names if name not in used])
    if not _is_of_species(log):
        others = settled_by_unit(log, others, request)
    rows = Records(exact(_captures(table, count)), one_each(table), others)
    return as_tallies(Parts(rows, log.unit), used, request, zeros_expected=False)


def _histories(log: Log, count: str | None, names: list[str], request: Request) -> Parsed:
    table, used = log.table, [log.unit_column, log.occasion_column, count]
    firsts, caught = first_rows(log.unit), _captures(table, count) > 0
    check_histories(len(firsts), len(names))
    matrix = np.zeros((len(firsts), len(names)), np.int8)
    matrix[log.unit[caught], log.occasion[caught]] = 1
    if repeats := int(caught.sum() - matrix.sum()):
        table.note(
            f"A unit counts once on each occasion, which leaves out {plural(repeats, 'record')}. "
            "To count every capture, give tally='captures' (--tally)."
        )
    others = columns_of(table, [name for name in table.names if name not in used])
    if _is_of_species(log):
        by_unit = table.only([one.name for one in others if not one.varies_within(log.unit)])
        records = Records(matrix, np.ones(len(firsts), np.int64), by_unit.take(firsts))
        # For a fit at each site, a species has a history there.
        rows = np.eye(len(names), dtype=np.int8)[log.occasion] * caught[:, None].astype(np.int8)
        each = Records(rows, one_each(table), table.only([one.name for one in others]))
        parts = Parts(each, log.unit, are_histories=True)
        return replace(as_histories(records, names, used, request), parts=parts)
    sheets = night_sheets(log, others, len(names), request)
    visits = Visits.of(np.ones((1, len(names)), bool), sheets) if sheets else None
    others = [one for one in others if not visits or one.name not in visits.covariates]
    by_unit = of_each_unit(log, others, request)
    parsed = as_histories(Records(matrix, one_each(by_unit), by_unit, visits), names, used, request)
    captures = log.take(caught)
    if len(parsed.records.units) < len(matrix):
        captures = replace(captures, unit=np.unique(captures.unit, return_inverse=True)[1])
    return replace(parsed, captures=captures)


def _is_of_species(log: Log) -> bool:
    return Column(log.table, str(log.unit_column)).is_named(SPECIES_LIKE)
