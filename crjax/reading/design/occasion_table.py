"""The table given as `occasion_covariates`, joined to the histories."""

from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd

from crjax.common.formatting import listed, plural
from crjax.data import DataError
from crjax.data.tables.table import Table
from crjax.data.visits import NO_ROW, Sheet, Visits
from crjax.reading import vocabulary as words
from crjax.reading.accounting.reading import Reading
from crjax.reading.design import occasion_rows
from crjax.reading.design.occasion_keys import Match, matched_by_key
from crjax.reading.layouts.occasion_order import GAPS_NOTE
from crjax.reading.limits import check_histories
from crjax.reading.parsed import Parsed


def with_occasion_table(nights: Table, reading: Reading) -> Parsed:
    parsed, declared = reading.parsed, reading.request.covariates
    nights, shared = _with_shared_names(nights, parsed)
    occasion_rows.refuse_moves(nights, shared, parsed.log)
    remarks = [one for one in words.named(nights.names, words.REMARKS) if one not in declared]
    match = matched_by_key(nights, [one for one in nights.names if one not in shared], reading)
    if match is None and not shared:
        nights = _with_blank_rows(nights, len(parsed.names))
    of_row, of_record = occasion_rows.shared_groups(nights, parsed.records, shared)
    match = match or _by_position(nights, of_row, shared, parsed)
    # A formula may name the key, but has a term of its own for the occasion.
    keys = [one for one in match.columns if one not in declared or one == "occasion"]
    others = [one for one in nights.names if one not in (*keys, *shared, *remarks, words.UNNAMED)]
    flags = occasion_rows.survey_flags(nights, others)
    covariates = [one for one in others if one not in flags]
    if twice := set(covariates) & set(parsed.records.schedule.covariates):
        raise occasion_rows.used_twice(min(twice))
    parsed = _with_more_occasions(parsed, match.names)
    groups = max(of_row.max(), of_record.max()) + 1
    rows = _rows(nights, match, of_row, groups, shared)[of_record if shared else [0]]
    if not shared:
        _refuse_missing_rows(rows[0], parsed)
    parsed = parsed.with_surveyed(_surveyed(nights, rows, flags, covariates, parsed, shared))
    _note(reading, nights, match, covariates, shared, remarks)
    visits = parsed.records.schedule
    sheets = (*visits.sheets, *[Sheet(nights.only(covariates), rows)] * bool(covariates))
    records = replace(parsed.records, visits=replace(visits, sheets=sheets))
    return replace(parsed, records=records, design=[*parsed.design, *shared])


def _with_shared_names(nights: Table, parsed: Parsed) -> tuple[Table, list[str]]:
    """(the table with the units' columns spelt as the data spell them, those columns)."""
    own = [name for name in parsed.records.table.names if name not in parsed.used]
    own = [
        name for name in own if name != words.UNNAMED and not words.is_named(name, words.REMARKS)
    ]
    folded = {name.lower(): name for name in own if name not in nights}
    frame = nights.frame.rename(columns=lambda name: folded.get(name.lower(), name))
    return nights.with_frame(frame), [name for name in frame if name in own]


def _with_blank_rows(nights: Table, occasions: int) -> Table:
    """A file's blank lines were skipped, but without a key they hold an occasion's place."""
    lines = nights.index
    if not nights.row_word.endswith(("line", "row")) or lines[-1] - lines[0] + 1 != occasions:
        return nights
    return nights.with_frame(nights.frame.reindex(range(lines[0], lines[-1] + 1)))


def _by_position(nights: Table, group: np.ndarray, shared: list[str], parsed: Parsed) -> Match:
    names, sizes = list(parsed.names), np.bincount(group)
    surveyed = np.flatnonzero(parsed.records.schedule.surveyed.any(axis=0))
    places = surveyed if (sizes == len(surveyed)).all() else np.arange(len(names))
    if (wrong := sizes[group] != len(places)).any():
        row = int(wrong.argmax())
        whose = f" for {occasion_rows.group_name(nights, shared, row)}" * bool(shared)
        raise DataError(
            f"The occasions table has {plural(int(sizes[group[row]]), 'row')}{whose}, but the data "
            f"have {len(names)} occasions: {listed(names)}. Give it a row for each, or a column "
            "'occasion' that names them."
        )
    return Match([], places[pd.Series(group).groupby(group).cumcount().to_numpy()], names)


def _with_more_occasions(parsed: Parsed, names: list[str]) -> Parsed:
    """A log has no record of a night on which nothing was caught."""
    if len(names) == len(parsed.names):
        return parsed
    records = parsed.records
    check_histories(len(records.units), len(names))
    places = [names.index(name) for name in parsed.names]

    def widened(cells: np.ndarray, fill: int) -> np.ndarray:
        wide = np.full((len(cells), len(names)), fill, cells.dtype)
        wide[:, places] = cells
        return wide

    sheets = tuple(Sheet(table, widened(rows, NO_ROW)) for table, rows in records.schedule.sheets)
    visits = Visits.of(widened(records.schedule.surveyed, True), sheets)
    records = replace(records, outcomes=widened(records.outcomes, 0), visits=visits)
    return parsed.with_occasions(records, names)


def _rows(
    nights: Table, match: Match, group: np.ndarray, groups: int, shared: list[str]
) -> np.ndarray:
    """Groups by occasions."""
    visit = group * len(match.names) + match.places
    if (again := pd.Series(visit).duplicated().to_numpy()).any():
        row = int(again.argmax())
        first = nights.index[int(np.argmax(visit == visit[row]))]
        whose = f" for {occasion_rows.group_name(nights, shared, row)}" * bool(shared)
        raise DataError(
            f"Occasion {match.names[match.places[row]]!r}{whose} comes twice: in "
            f"{nights.row(row)}, as in {first}. Give it one row. For a row for each group, both "
            "tables need the column of groups."
        )
    rows = np.full((groups, len(match.names)), NO_ROW, np.int32)
    rows[group, match.places] = np.arange(len(nights))
    return rows


def _refuse_missing_rows(rows: np.ndarray, parsed: Parsed) -> None:
    if (lacking := (rows == NO_ROW) & parsed.records.schedule.surveyed.any(axis=0)).any():
        names = listed([repr(name) for name in np.array(parsed.names, object)[lacking]])
        raise DataError(f"The occasions table has no row for occasion {names}. Each needs one.")


def _surveyed(
    nights: Table,
    rows: np.ndarray,
    flags: list[str],
    covariates: list[str],
    parsed: Parsed,
    shared: list[str],
) -> np.ndarray:
    records = parsed.records
    caught = (records.outcomes > 0) & (records.units > 0)[:, None]
    rows_of = np.broadcast_to(rows, caught.shape)
    if (wrong := caught & (rows_of == NO_ROW)).any():
        group = occasion_rows.group_name(records.table, shared, int(wrong.any(axis=1).argmax()))
        _refuse_capture(parsed, wrong, f"the occasions table has no row for {group} then")
    off = occasion_rows.left_blank(nights, flags, covariates)
    off[rows_of[caught]] = False
    for name, marked in occasion_rows.called_off(nights, flags, covariates).items():
        if (wrong := caught & marked[rows]).any():
            cell = nights.cell(int(rows_of[wrong][0]), name)
            _refuse_capture(parsed, wrong, f"{cell} says that it was not surveyed")
        off |= marked
    return np.asarray((rows != NO_ROW) & ~off[rows])


def _refuse_capture(parsed: Parsed, wrong: np.ndarray, why: str) -> NoReturn:
    record, at = np.argwhere(wrong)[0]
    where, log = parsed.records.table.row(record), parsed.captures
    if log is not None:
        where = log.table.row(int(np.argmax((log.unit == record) & (log.occasion == at))))
    raise DataError(
        f"There is a capture in {where} on occasion {parsed.names[at]!r}, but {why}. Correct one "
        "of the two."
    )


def _note(
    reading: Reading,
    nights: Table,
    match: Match,
    covariates: list[str],
    shared: list[str],
    remarks: list[str],
) -> None:
    table = reading.table
    keys = listed([*map(repr, [*shared, *match.columns]), *["position"] * (not match.columns)])
    table.note(
        f"The occasions table is matched by {keys}"
        + f"; covariates: {listed(covariates)}" * bool(covariates)
        + f"; columns ignored: {listed(remarks)}" * bool(remarks)
        + "."
    )
    for note in nights.notes:
        table.note(f"In the occasions table: {note}")
    if added := [name for name in match.names if name not in reading.parsed.names]:
        table.note(f"It also lists {listed(added)}, with no capture.")
    if match.columns:
        table.notes[:] = [note for note in table.notes if note != GAPS_NOTE]
