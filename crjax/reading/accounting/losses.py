"""Units that died in the trap, or were kept, and so could not be seen again."""

import numpy as np

from crjax.data import Histories
from crjax.data.cautions import not_released
from crjax.data.ordering import seems_ordered
from crjax.data.records import Records
from crjax.reading import vocabulary as words
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import Column, largest_in_each
from crjax.reading.parsed import Log

_LOST = (
    r"((found|trap)_)?(dead|died|death|killed|mort(ality)?|euthani[sz]ed|sacrificed|predated)"
    r"(_.*)?|doa|not_released"
)
_KEPT = r"d|dit|removed|collected|kept|culled"
_FATE = r"fate|status|outcome|disposition|release_?(code|status)"
_OF_THE_UNIT = (_FATE, words.DIED, words.RELEASED, words.REMARKS, "condition")
_MOST_WORDS = 1000
_LEAST_CHANCE = 0.001


def tells_fate(column: Column) -> bool:
    return _lost_rows(column) is not None


def units_not_released(reading: Reading) -> None:
    data, log = reading.parsed.data, reading.parsed.log
    # In a register, a death is something known of the patient.
    if not isinstance(data, Histories) or not seems_ordered(data.names):
        return
    for column in reading.unused:
        if log is None:
            lost = _lost_from_histories(reading.parsed.records, column.name)
        else:
            lost = _lost_from_log(log, column, data.occasions)
        if lost:
            reading.warn(not_released(lost, column.name))
            return


def _lost_from_histories(records: Records, name: str) -> int:
    column = Column(records.table, name)
    rows = _lost_rows(column) if column.is_named(*_OF_THE_UNIT) else None
    return 0 if rows is None else int(records.units[rows & (records.outcomes[:, -1] == 0)].sum())


def _lost_from_log(log: Log, column: Column, occasions: int) -> int:
    last = largest_in_each(log.unit, log.occasion)
    is_last = last[log.unit] == log.occasion
    if (rows := _lost_rows(column)) is None:
        rows = _final_rows(column, log, is_last)
    elif not (column.is_named(*_OF_THE_UNIT) or is_last[rows].all()):
        return 0
    return int(np.count_nonzero(last[np.unique(log.unit[rows])] < occasions - 1))


def _lost_rows(column: Column) -> np.ndarray | None:
    """None unless the column tells each unit's fate, by its name or by its words."""
    if column.is_named(words.UNIT, words.TAG, words.SAMPLE, words.PLACE, words.MEASUREMENT):
        return None
    if len(column.values) > _MOST_WORDS:
        return None
    texts = [str(value) for value in column.values]
    flags = np.array([words.FLAGS.get(words.flag_word(text) or "", -1) for text in texts])
    if column.is_named(words.DIED) and (flags >= 0).any():
        return np.asarray((flags == 1)[column.codes])
    if column.is_named(words.RELEASED) and (flags >= 0).any():
        return np.asarray((flags == 0)[column.codes])
    patterns = [_LOST, *[_KEPT] * column.is_named(_FATE, words.DIED)]
    is_lost = np.array([words.is_named(text, *patterns) for text in texts])
    return is_lost[column.codes] if is_lost.any() else None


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
