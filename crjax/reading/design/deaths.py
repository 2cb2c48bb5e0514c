"""The units of a log that died, or were kept, at a capture."""

from dataclasses import replace

import numpy as np

from crjax.data import DataError
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import columns_of, first_filled
from crjax.reading.layouts.fates import note_losses, stated_losses
from crjax.reading.parsed import Log, Parsed


def with_deaths(reading: Reading) -> Parsed:
    parsed, log = reading.parsed, reading.parsed.captures
    if log is None:
        return parsed
    columns = columns_of(log.table, [one.name for one in reading.unused])
    if not (fates := stated_losses(columns, parsed.names)):
        return parsed
    lost = np.zeros(len(parsed.records.units), bool)
    for name, rows in fates.items():
        units = np.bincount(log.unit, rows, len(lost)) > 0
        # On every row of each unit that died, it is a fact about the unit and not the capture.
        if not rows[units[log.unit]].all():
            _refuse_later_captures(log, rows, name)
        note_losses(log.table, int(units.sum()), f"column {name!r}")
        lost |= units
    records = replace(parsed.records, lost=lost if lost.any() else None)
    return replace(parsed, records=records, design=[*parsed.design, *fates])


def _refuse_later_captures(log: Log, rows: np.ndarray, name: str) -> None:
    death = first_filled(log.unit, rows, log.occasion)[log.unit]
    if (later := rows[death] & (log.occasion > log.occasion[death])).any():
        row = int(later.argmax())
        raise DataError(
            f"The unit in {log.table.row(row)} is caught after it was lost: "
            f"{log.table.cell(death[row], name)} says that it died or was kept. Correct one of "
            "the two or, if its tag was used again, give the second animal its own id."
        )
