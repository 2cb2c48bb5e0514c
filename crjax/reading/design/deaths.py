"""The units that died, or were kept, at a capture."""

from dataclasses import replace

import numpy as np

from crjax.common.formatting import listed, plural
from crjax.data import DataError
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import columns_of, first_filled
from crjax.reading.layouts.fates import are_too_many, stated_losses
from crjax.reading.parsed import Log, Losses, Parsed
from crjax.reading.request import as_typed


def with_deaths(reading: Reading) -> Parsed:
    parsed, log = reading.parsed, reading.parsed.captures
    if log is None:
        return parsed
    columns = columns_of(log.table, [one.name for one in reading.unused])
    if not (fates := stated_losses(columns, parsed.names, reading.request, log)):
        return parsed
    lost = np.zeros(len(parsed.records.units), bool)
    for name, rows in fates.items():
        units = np.bincount(log.unit, rows, len(lost)) > 0
        # On every row of each unit that died, it is a fact about the unit and not the capture.
        if not rows[units[log.unit]].all():
            _refuse_later_captures(log, rows, name)
        lost |= units
    records = replace(parsed.records, lost=lost if lost.any() else None)
    return replace(parsed, records=records, losses=Losses(list(fates)))


def note_losses(reading: Reading) -> None:
    """Only the finished design tells which occasion was each unit's last."""
    records, losses = reading.parsed.records, reading.parsed.losses
    if records.lost is None or not (units := int(records.units[records.lost].sum())):
        return
    sources = listed([*losses.signs, *(f"column {name!r}" for name in losses.columns)])
    at_end = units - int(records.units[records.cut_short].sum())
    option = as_typed(reading.request.with_covariates(*losses.columns))
    undo = f" If that is no fate at capture, give {option}." * bool(losses.columns)
    reading.table.note(
        f"Lost on capture, by {sources}: {plural(units, 'unit')}"
        + f", {at_end:,} of them on their last occasion" * bool(at_end)
        + f".{undo}"
    )
    if units > at_end and are_too_many(records, records.lost):
        reading.warn(
            f"By {sources}, {units:,} of the {int(records.units.sum()):,} units died or were kept "
            f"at a capture, which is unusually many. If they were released, N is too low.{undo}"
        )


def _refuse_later_captures(log: Log, rows: np.ndarray, name: str) -> None:
    death = first_filled(log.unit, rows, log.occasion)[log.unit]
    if (later := rows[death] & (log.occasion > log.occasion[death])).any():
        row = int(later.argmax())
        raise DataError(
            f"The unit in {log.table.row(row)} is caught after it was lost: "
            f"{log.table.cell(death[row], name)} says that it died or was kept. Correct one of "
            "the two or, if its tag was used again, give the second animal its own id."
        )
