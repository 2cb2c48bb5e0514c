"""What a row of the occasions table says: of which group it is, and whether it was surveyed."""

import numpy as np
import pandas as pd

from crjax.common.formatting import listed
from crjax.data import DataError
from crjax.data.records import Records
from crjax.data.tables.coding import joint_codes
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.layouts.flags import flag_columns, seen_in
from crjax.reading.layouts.labels import is_place
from crjax.reading.parsed import Log
from crjax.reading.request import as_typed

# Named as effort is, but 0 on a good night.
_MISHAP = r"(.*_)?(sprung|closed|disturbed|failed|lost|missing|empty|full|dark(ness)?)(_.*)?"


def shared_groups(
    nights: Table, records: Records, names: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """(each row's group, each record's), by the columns that the two tables share."""
    size = len(nights)
    codes = [np.zeros(size + len(records.units), int)]
    for name in names:
        theirs, ours = Column(nights, name), Column(records.table, name)
        codes.append(pd.factorize(np.concatenate([_folded(theirs), _folded(ours)]))[0])
        is_measured = ours.is_measurement and not ours.is_named(words.PLACE, words.GROUP)
        # A group has a row for each of its occasions.
        if (
            is_measured
            or (theirs.is_unique and size > 1)
            or not np.isin(codes[-1][:size], codes[-1][size:]).any()
        ):
            raise used_twice(name)
        for column in (theirs, ours):
            if column.missing.any():
                raise DataError(
                    f"The value in {column.table.cell(int(column.missing.argmax()), name)} is "
                    f"missing, but the occasions are listed for each {name!r}."
                )
    group = joint_codes(*codes)
    if (idle := ~np.isin(group[:size], group[size:])).any():
        groups = [group_name(nights, names, row) for row in np.flatnonzero(idle).tolist()]
        records.table.note(f"No unit is of {listed([*dict.fromkeys(groups)])}, so N omits it.")
    return group[:size], group[size:]


def refuse_moves(nights: Table, shared: list[str], log: Log | None) -> None:
    """A unit follows the rows of one place."""
    if log is None:
        return
    names = [name for name in nights.names if name in log.table and name not in shared]
    for place in filter(is_place, columns_of(log.table, names)):
        if (moved := place.changes_within(log.unit)).any():
            raise DataError(
                f"The occasions are listed for each {place.name!r}, but the unit in "
                f"{log.table.row(int(moved.argmax()))} is under another {place.name!r} elsewhere. "
                f"Correct it or, to keep each unit's first, give {as_typed({'repeated': 'first'})}."
            )


def group_name(table: Table, names: list[str], row: int) -> str:
    return " and ".join(f"{name} {str(table.series(name).iloc[row])!r}" for name in names)


def used_twice(name: str) -> DataError:
    return DataError(
        f"Both the data and the occasions table have a column {name!r}. If it names groups, spell "
        "them alike in both. If not, rename it in one of them."
    )


def survey_flags(nights: Table, names: list[str]) -> list[str]:
    """The columns that say yes or no to whether an occasion was surveyed."""
    flags = flag_columns(nights, words.named(names, words.SURVEYED, words.CALLED_OFF))
    return [name for name, flag in flags.items() if flag.clean]


def called_off(nights: Table, flags: list[str], covariates: list[str]) -> dict[str, np.ndarray]:
    """The rows that a flag, or no effort, marks as not surveyed, by the column that does."""
    marks = {}
    for flag in columns_of(nights, flags):
        yes = seen_in(nights, flag.name)
        no = ~yes & ~flag.missing
        # Where only ticks are written, a blank is a no.
        marks[flag.name] = yes if flag.is_named(words.CALLED_OFF) else no if no.any() else ~yes
    efforts = [one for one in columns_of(nights, covariates) if _is_effort(one)]
    if efforts:
        # With no nets, there may still have been traps.
        marks[efforts[0].name] = np.all([one.numbers == 0 for one in efforts], axis=0)
    return marks


def left_blank(nights: Table, flags: list[str], covariates: list[str]) -> np.ndarray:
    """The rows that say nothing beyond when they were."""
    columns = columns_of(nights, covariates)
    columns = [one for one in columns if not (one.is_dated or one.is_named(words.OCCASION))]
    columns += columns_of(nights, words.named(flags, words.SURVEYED))
    return np.all([one.missing for one in columns] or [np.zeros(len(nights), bool)], axis=0)


def not_surveyed(nights: Table, names: list[str]) -> np.ndarray:
    """The rows that these columns mark so, or leave blank."""
    names = [name for name in names if not words.is_named(name, words.REMARKS)]
    flags = survey_flags(nights, names)
    covariates = [name for name in names if name not in (*flags, words.UNNAMED)]
    marks = called_off(nights, flags, covariates).values()
    return np.any([left_blank(nights, flags, covariates), *marks], axis=0)


def _is_effort(column: Column) -> bool:
    return column.is_effort and not column.is_named(words.WEATHER, _MISHAP)


def _folded(column: Column) -> np.ndarray:
    """One file may have 1 and North where the other has 1.0 and north."""
    texts = [" ".join(str(value).split()).removesuffix(".0") for value in column.values]
    folded = [text.lower() for text in texts]
    is_safe = len(set(folded)) == len(set(texts))
    return np.asarray(np.array(folded if is_safe else texts, object)[column.codes])
