"""Signs that units died in the trap, in a column that is not read as their fate."""

import numpy as np

from crjax.common.formatting import plural
from crjax.data.cautions import not_released
from crjax.data.ordering import seems_ordered
from crjax.data.records import Records
from crjax.reading import vocabulary as words
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import Column, largest_in_each
from crjax.reading.layouts.fates import is_bare_letter, is_fate_at_capture, lost_rows, states_fate
from crjax.reading.parsed import Log

_OF_THE_UNIT = (words.FATE, words.DIED, words.RELEASED, words.REMARKS, "condition")
_LEAST_CHANCE = 0.001
# Beside these, a D may well stand for dead.
_BESIDE_DEAD = r"[adlnr]|alive|live|released|ok|new|recap\w*"
_FIX = "mark them 1 in a column named 'died'"


def hints_of_losses(reading: Reading) -> None:
    names, log, records = reading.parsed.names, reading.parsed.log, reading.parsed.records
    # In a register, a death is something known of the patient.
    if not names or not seems_ordered(names):
        return
    declared = reading.request.covariates
    fates = [one for one in reading.unused if is_fate_at_capture(one, log)]
    if any(one.name not in declared for one in fates):
        return
    for column in reading.unused:
        if column not in fates and _is_other_code(column, column.name in declared):
            continue
        if log is None:
            lost = _lost_from_histories(records, column)
        else:
            lost = _lost_from_log(log, column, len(names))
        if not lost:
            continue
        if states_fate(column):
            fix = "leave it out of covariates= (--covariates)" if column in fates else _FIX
            reading.warn(
                f"Column {column.name!r} may say that {plural(lost, 'unit')} died or were kept at "
                "a capture before the last occasion. They count as released. If they were not, N "
                f"tends to be too high: {fix}."
            )
        else:
            reading.warn(f"{not_released(lost, column.name)} To allow for them, {_FIX}.")
        return


def _is_other_code(column: Column, is_declared: bool) -> bool:
    """A vague name that the user has called a covariate, or a D among unrelated letters."""
    if not states_fate(column):
        return False
    are_fates = all(words.is_named(text, _BESIDE_DEAD) for text in column.texts)
    return is_declared or (is_bare_letter(column) and not are_fates)


def _lost_from_histories(records: Records, column: Column) -> int:
    own = Column(records.table, column.name)
    if not own.is_named(*_OF_THE_UNIT) or (rows := lost_rows(own)) is None:
        return 0
    is_released = True if records.lost is None else ~records.lost
    return int(records.units[rows & is_released & (records.outcomes[:, -1] == 0)].sum())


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
