"""What says that a unit died in the trap, or was kept, and so could not be seen again."""

from collections.abc import Sequence

import numpy as np

from crjax.common.formatting import listed
from crjax.data import DataError
from crjax.data.ordering import seems_ordered
from crjax.data.records import Records
from crjax.data.tables.numerals import is_missing
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of, largest_in_each
from crjax.reading.parsed import Log, Losses
from crjax.reading.request import Request

_LOST = (
    r"((found|trap|net|capture|handling|accidental(ly)?)_)?(dead|died|death|deceased|drowned"
    r"|killed|mort(ality)?|euthani[sz]ed|sacrificed|predated)(_.*)?|doa|not_released"
)
_KEPT = r"d|dit|removed|collected|kept|culled"
_ALIVE = r"alive|live|released|ok"
_MOST_WORDS = 1000
# More are seldom lost: a share of the units, a share of the captures, and a number of units.
_OF_UNITS, _OF_CAPTURES, _FEW_LOSSES = 0.25, 0.2, 4


def tells_fate(column: Column) -> bool:
    return lost_rows(column) is not None


def states_fate(column: Column) -> bool:
    """Whether the column is there to say so, and in words that can be trusted. A number above 1
    may be the night of death, or the number that died."""
    is_named = column.is_named(words.FATE, words.DIED, words.RELEASED)
    return is_named and tells_fate(column) and not (column.numbers > 1).any()


def lost_rows(column: Column) -> np.ndarray | None:
    """None unless the column tells each unit's fate, by its name or by its words."""
    if column.is_named(words.UNIT, words.TAG, words.SAMPLE, words.PLACE, words.MEASUREMENT):
        return None
    if len(column.values) > _MOST_WORDS:
        return None
    texts = [str(value) for value in column.values]
    flags = np.array([words.FLAGS.get(words.flag_word(text) or "", -1) for text in texts])
    patterns = [_LOST, *[_KEPT] * column.is_named(words.FATE, words.DIED, words.RELEASED)]
    is_lost = np.array([words.is_named(text, *patterns) for text in texts])
    if column.is_named(words.DIED, words.RELEASED) and (flags >= 0).any():
        return np.asarray((is_lost | (flags == int(column.is_named(words.DIED))))[column.codes])
    return is_lost[column.codes] if is_lost.any() else None


def is_fate_at_capture(column: Column, log: Log | None) -> bool:
    """Under a name such as status, only a log can show that it is no trait of the unit."""
    if not states_fate(column):
        return False
    if not column.is_named(words.VAGUE_FATE):
        return True
    if log is None:
        return False
    if column.name in log.fates:
        return True
    rows = np.asarray(lost_rows(column))
    is_last = largest_in_each(log.unit, log.occasion)[log.unit] == log.occasion
    spared = ~rows & (np.bincount(log.unit, rows) > 0)[log.unit]
    if (spared & ~column.missing).any():
        # After a plain word for death, a further capture is a slip to be reported.
        return bool(is_last[rows].all() or not is_bare_letter(column))
    return bool(spared.any() and is_last[rows].all() and column.missing[~rows].all())


def is_bare_letter(column: Column) -> bool:
    """Whether nothing but a D marks the losses. It may stand for dominant, or follow C."""
    marks = column.values[np.unique(column.codes[np.asarray(lost_rows(column))])]
    return all(words.is_named(str(mark), "d") for mark in marks)


def stated_losses(
    columns: list[Column], occasions: Sequence[str], request: Request, log: Log | None = None
) -> dict[str, np.ndarray]:
    """The rows that each column of fates marks as lost."""
    losses = {}
    # In a register, a death is something known of the patient.
    for column in columns if seems_ordered(occasions) else []:
        if column.name not in request.covariates and is_fate_at_capture(column, log):
            losses[column.name] = np.asarray(lost_rows(column))
            _doubt_other_words(column, losses[column.name])
    return losses


def untagged_losses(
    columns: list[Column], no_id: np.ndarray, request: Request
) -> dict[str, np.ndarray]:
    """The rows with no id that each column of fates marks as lost."""
    losses = {}
    for column in columns:
        if column.name in request.covariates or not states_fate(column):
            continue
        rows = np.asarray(lost_rows(column)) & no_id
        is_worded = column.is_named(words.FATE) and not is_bare_letter(column)
        is_plain = is_worded or not column.is_named(words.VAGUE_FATE)
        if rows.any() and (is_plain or rows[no_id].all()):
            losses[column.name] = rows
    return losses


def with_losses(
    table: Table,
    cells: np.ndarray,
    signed: np.ndarray,
    occasions: Sequence[str],
    used: Sequence[str | None],
    request: Request,
) -> tuple[Records, Losses]:
    """The records of a table with a history in each row."""
    outcomes, units, lost = np.maximum(cells, 0), np.abs(signed), signed < 0
    if lost.any() and (wrong := lost & ~outcomes.any(axis=1)).any():
        raise DataError(
            f"The count in {table.row(int(wrong.argmax()))} is negative, as for units lost on "
            "capture, but its history has no capture."
        )
    signs = ["a negative frequency"] * bool(lost.any())
    others = columns_of(table, [name for name in table.names if name not in used])
    fates = stated_losses(others, occasions, request)
    for rows in fates.values():
        lost |= rows & outcomes.any(axis=1)
    records = Records(outcomes, units, table, lost=lost if lost.any() else None)
    return records, Losses(list(fates), signs)


def are_too_many(records: Records, lost: np.ndarray) -> bool:
    """Whether a study of live animals would hardly lose these rows' units."""
    units, captures = records.units[lost].sum(), records.units @ records.outcomes.sum(axis=1)
    most = min(_OF_UNITS * records.units.sum(), _OF_CAPTURES * captures)
    return bool(units > max(most, _FEW_LOSSES))


def _doubt_other_words(column: Column, lost: np.ndarray) -> None:
    """A column that should say yes or no, and says something else."""
    if column.is_named(words.FATE):
        return
    is_plain = [
        is_missing(value) or bool(words.flag_word(value)) or words.is_named(str(value), _ALIVE)
        for value in column.values
    ]
    if (odd := ~np.array(is_plain)[column.codes] & ~lost).any():
        found = listed([repr(str(one)) for one in column.values[np.unique(column.codes[odd])]])
        column.table.cautions.append(
            f"Column {column.name!r} holds {found}, first in {column.table.row(int(odd.argmax()))}"
            ". Those units count as released. If they were not, N tends to be too high: write yes "
            "or no."
        )
