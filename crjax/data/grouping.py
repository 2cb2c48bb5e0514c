"""Data split by the columns that name each row's group."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crjax.data import Data, DataError, Frequencies, Histories, Removals
from crjax.data.records import Records, records_with

Group = tuple[dict[str, Any], Data | DataError]
"""Its labels, and its data or why it has none."""


def split(data: Data, by: Sequence[str]) -> list[Group]:
    """In the order of the labels."""
    records = records_with(data, by)
    codes, index = records.grouped(by)
    labels = index.to_frame().to_dict("records")
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return [
        (label, _part(data, records.take(rows)))
        for label, rows in zip(labels, members, strict=True)
    ]


def _part(whole: Data, records: Records) -> Data | DataError:
    part: Histories | Frequencies | Removals
    try:
        if isinstance(whole, Histories):
            part = Histories(records.outcomes, records.units, names=whole.names)
            if whole.complete and not part.complete:
                part.unseen = 0
        elif isinstance(whole, Frequencies):
            cells, cell = np.unique(records.outcomes, axis=0, return_inverse=True)
            classes = zip(whole.cell_labels(cells), np.bincount(cell, records.units), strict=True)
            part = Frequencies(dict(classes), occasions=whole.occasions)
        else:
            part = Removals(records.outcomes, ages=getattr(whole, "ages", None))
    except DataError as error:
        return error
    part._records = records
    return whole._derive(part)
