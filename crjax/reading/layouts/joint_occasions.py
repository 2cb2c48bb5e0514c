"""An occasion that several columns give together, as a year, a month and a day do."""

import numpy as np
import pandas as pd

from crjax.data import DataError
from crjax.data.tables.coding import first_rows, joint_codes
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of

_CALENDAR = (words.YEAR, "month|mo", "day|dy")


def calendar_columns(table: Table, names: list[str]) -> list[str]:
    """The year, if there is one, the month and the day. Or none, if a column has whole dates."""
    parts = [words.named(names, pattern) for pattern in _CALENDAR]
    if len(parts[0]) > 1 or not len(parts[1]) == len(parts[2]) == 1:
        return []
    if any(one.is_dated for one in columns_of(table, words.named(names, words.TIME_LIKE))):
        return []
    return [name for part in parts for name in part]


def with_joint_occasion(table: Table, names: list[str]) -> tuple[Table, str]:
    """(the table with one more column, its name). The `names` run from coarse to fine."""
    parts = columns_of(table, names)
    for part in parts:
        if part.missing.any():
            where = table.cell(int(part.missing.argmax()), part.name)
            raise DataError(f"The value in {where} is missing. Each record needs its occasion.")
    joint = joint_codes(*(part.codes for part in parts))
    firsts = first_rows(joint)
    words_of = [[str(cell).removesuffix(".0") for cell in p.values[p.codes[firsts]]] for p in parts]
    is_calendar = len(parts) == len(_CALENDAR) and all(map(Column.is_named, parts, _CALENDAR))
    if is_calendar and all(part.is_numeric for part in parts) and len(words_of[0][0]) == 4:
        dates = ["-".join(word.zfill(2) for word in one) for one in zip(*words_of, strict=True)]
        cells = np.array(dates, object)[joint]
    else:
        order = np.lexsort([_ranks(part)[firsts] for part in reversed(parts)])
        labels = np.array(["/".join(one) for one in zip(*words_of, strict=True)], object)
        cells = pd.Categorical(labels[joint], pd.unique(labels[order]), ordered=True)
    name = "+".join(names)
    return table.with_columns({name: cells}), name


def _ranks(part: Column) -> np.ndarray:
    """Words keep the order in which they come, and so do months across a new year."""
    wraps = part.is_named(_CALENDAR[1]) and {1, 12} <= set(part.numbers.tolist())
    return part.numbers if part.is_numeric and not wraps else part.codes
