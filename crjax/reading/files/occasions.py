"""The table that describes the occasions, from a path, a DataFrame or a dict of lists."""

import os
from collections.abc import Mapping, Sized
from dataclasses import replace
from typing import Any

import pandas as pd

from crjax.common.formatting import listed
from crjax.data import DataError
from crjax.data.tables.table import Table
from crjax.reading.files.sources import Source
from crjax.reading.request import Request, spelt

_KEEPS_ROW = "(kept)"


def name_in_command(source: Any) -> str | None:
    """A table made in Python has no path, so a command can only show where one would go."""
    if source is None:
        return None
    return os.fsdecode(source) if isinstance(source, str | os.PathLike) else "OCCASIONS_FILE"


def open_occasions(source: Any, request: Request) -> Table:
    """Its rows say that they are of this table, since any message may name one."""
    try:
        table = _opened(source, Request(layout="histories", decimal=request.decimal))
    except DataError as fault:
        raise DataError(f"In {spelt('occasion_covariates')}: {fault}") from None
    word = "row" if isinstance(source, Mapping) else table.row_word
    return request.respelt(replace(table, row_word=f"the occasions table, {word}"))


def _opened(source: Any, request: Request) -> Table:
    if isinstance(source, Mapping):
        source = _from_lists(source)
    if isinstance(source, pd.DataFrame | pd.Series):
        frame = pd.DataFrame(source)
        # A row that is all blank is an occasion still.
        table = Source(frame.assign(**{_KEEPS_ROW: 0}), request).table(None)[0]
        is_headed = list(frame.columns) != list(range(frame.shape[1]))
        table = replace(table.only([x for x in table.names if x != _KEEPS_ROW]), headed=is_headed)
    elif isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        table = Source(source, request).table(None)[0]
    else:
        raise DataError(
            f"Give a path, a DataFrame or a dict such as {{'rain': [0, 4, 1]}}, not "
            f"{type(source).__name__}."
        )
    if table.is_empty:
        raise DataError("The table has no rows of data.")
    if not table.headed:
        raise DataError("The table needs a first row that names its columns.")
    return table


def _from_lists(columns: Mapping[Any, Any]) -> pd.DataFrame:
    for name, values in columns.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Sized):
            raise DataError(f"Give {name!r} as a list, with a value for each occasion.")
    if len({len(values) for values in columns.values()}) > 1:
        sizes = listed([f"{len(values)} for {name!r}" for name, values in columns.items()])
        raise DataError(f"The lists differ in length: {sizes}.")
    frame = pd.DataFrame({name: list(values) for name, values in columns.items()})
    return frame.set_axis(range(1, len(frame) + 1))
