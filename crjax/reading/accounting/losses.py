"""Signs that units died in the trap, in a column that is not there to say so."""

import numpy as np

from crjax.data.cautions import not_released
from crjax.data.ordering import seems_ordered
from crjax.data.records import Records
from crjax.reading import vocabulary as words
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import Column, largest_in_each
from crjax.reading.layouts.fates import lost_rows, states_fate
from crjax.reading.parsed import Log

_OF_THE_UNIT = (words.FATE, words.DIED, words.RELEASED, words.REMARKS, "condition")
_LEAST_CHANCE = 0.001


def hints_of_losses(reading: Reading) -> None:
    names, log, records = reading.parsed.names, reading.parsed.log, reading.parsed.records
    # In a register, a death is something known of the patient.
    if not names or not seems_ordered(names):
        return
    if records.lost is not None or any(map(states_fate, reading.unused)):
        return
    for column in reading.unused:
        if log is None:
            lost = _lost_from_histories(records, column.name)
        else:
            lost = _lost_from_log(log, column, len(names))
        if lost:
            fix = "To allow for them, mark them 1 in a column named 'died'."
            reading.warn(f"{not_released(lost, column.name)} {fix}")
            return


def _lost_from_histories(records: Records, name: str) -> int:
    column = Column(records.table, name)
    rows = lost_rows(column) if column.is_named(*_OF_THE_UNIT) else None
    return 0 if rows is None else int(records.units[rows & (records.outcomes[:, -1] == 0)].sum())


def _lost_from_log(log: Log, column: Column, occasions: int) -> int:
    last = largest_in_each(log.unit, log.occasion)
    is_last = last[log.unit] == log.occasion
    if (rows := lost_rows(column)) is None:
        rows = _final_rows(column, log, is_last)
    elif not (column.is_named(*_OF_THE_UNIT) or is_last[rows].all()):
        return 0
    return int(np.count_nonzero(last[np.unique(log.unit[rows])] < occasions - 1))


def _final_rows(column: Column, log: Log, is_last: np.ndarray) -> np.ndarray:
    """Under any name, a flag that only a unit's last record has, far too often for chance."""
    none = np.zeros_like(is_last)
    if len(column.values) != 2 or column.is_named(words.RECAPTURE):
        return none
    flagged = column.codes == np.bincount(column.codes).argmin()
    early = log.occasion < log.occasion.max()
    if not (is_last[flagged].all() and early.any() and column.varies_within(log.unit)):
        return none
    chance = is_last[early].mean() ** np.count_nonzero(flagged & early)
    return flagged if chance < _LEAST_CHANCE else none
