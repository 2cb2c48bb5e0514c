"""What says that a unit died in the trap, or was kept, and so could not be seen again."""

from collections.abc import Sequence

import numpy as np

from crjax.common.formatting import listed, plural
from crjax.data import DataError
from crjax.data.numerals import is_missing
from crjax.data.ordering import seems_ordered
from crjax.data.records import Records
from crjax.data.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of

_LOST = (
    r"((found|trap)_)?(dead|died|death|killed|mort(ality)?|euthani[sz]ed|sacrificed|predated)"
    r"(_.*)?|doa|not_released"
)
_KEPT = r"d|dit|removed|collected|kept|culled"
_ALIVE = r"alive|live|released|ok"
_MOST_WORDS = 1000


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


def stated_losses(columns: list[Column], occasions: Sequence[str]) -> dict[str, np.ndarray]:
    """The rows that each column of fates marks as lost."""
    # In a register, a death is something known of the patient.
    fates = filter(states_fate, columns if seems_ordered(occasions) else [])
    losses = {}
    for column in fates:
        losses[column.name] = np.asarray(lost_rows(column))
        _doubt_other_words(column, losses[column.name])
    return losses


def with_losses(
    table: Table,
    cells: np.ndarray,
    signed: np.ndarray,
    occasions: Sequence[str],
    used: Sequence[str | None],
) -> tuple[Records, list[str]]:
    """(the records of a table with a history in each row, its columns of fates)."""
    outcomes, units, lost = np.maximum(cells, 0), np.abs(signed), signed < 0
    if lost.any():
        if (wrong := lost & ~outcomes.any(axis=1)).any():
            raise DataError(
                f"The count in {table.row(int(wrong.argmax()))} is negative, as for units lost on "
                "capture, but its history has no capture."
            )
        note_losses(table, int(units[lost].sum()), "a negative frequency")
    others = columns_of(table, [name for name in table.names if name not in used])
    fates = stated_losses(others, occasions)
    for name, rows in fates.items():
        marked = rows & outcomes.any(axis=1)
        note_losses(table, int(units[marked].sum()), f"column {name!r}")
        lost |= marked
    return Records(outcomes, units, table, lost=lost if lost.any() else None), list(fates)


def note_losses(table: Table, units: int, source: str) -> None:
    if units:
        table.note(f"Lost on capture, by {source}: {plural(units, 'unit')}.")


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
