"""`read`: from a file or a DataFrame to histories, frequencies or removals."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import IO, Any, Literal

import pandas as pd

from crjax.data import Data, DataError
from crjax.reading.accounting.repeats import refuse_repeated_units
from crjax.reading.files.sources import open_table
from crjax.reading.files.totals import without_totals
from crjax.reading.layouts.count_column import refuse_hidden_classes, refuse_hidden_count
from crjax.reading.layouts.detection import READERS, detect
from crjax.reading.request import LAYOUTS, Request


def read(
    source: str | os.PathLike[str] | IO[Any] | pd.DataFrame,
    *,
    layout: str | None = None,
    columns: Sequence[str] | None = None,
    count: str | Literal[False] | None = None,
    covariates: Sequence[str] = (),
    complete: bool | None = None,
    occasions: int | Sequence[object] | None = None,
    tally: str | None = None,
    groups: int | Sequence[str] | None = None,
    day_first: bool | None = None,
    match_case: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Data:
    """Read a table. Where it could be read two ways, the error names the option that settles it.

    Printing the result shows what was understood. The layouts are in docs/input.md.

    Args:
        source: a path or an open file (CSV, TSV, .xlsx or MARK .inp), or a DataFrame.
        layout: histories, ch, mark, long, frequencies, abundance, incidence,
            incidence-frequencies, species-rows, species-columns or removals.
        columns: the columns that hold the captures, in order.
        count: the column of counts. False says that each row is one unit.
        covariates: columns that describe the units or name their group.
        complete: True if an all-zero history counts the units never seen; False to leave it out.
        occasions: their number or, for long records, their names in order.
        tally: "occasions" counts a unit once on each; "captures" adds up all its captures.
        groups: for MARK, the number of groups, or their names.
        day_first: whether 01/02/2024 is in February.
        match_case: whether ids a12 and A12 are different units.
        sheet: the name of a workbook's sheet.
        encoding: that of a text file, such as "cp1250".
        decimal: the file's decimal mark, "." or ",".
    """
    request = Request.of(
        layout=layout,
        columns=columns,
        count=count,
        covariates=covariates,
        complete=complete,
        occasions=occasions,
        tally=tally,
        groups=groups,
        day_first=day_first,
        match_case=match_case,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    table, origin = open_table(source, request)
    table = request.matched(table)
    table = table if table.frame.empty else without_totals(table)
    if table.frame.empty:
        raise DataError("The table has no rows of data.")
    layout = origin.layout or request.layout or detect(table, request)
    parsed = READERS[layout](table, request)
    data, records, used = parsed.data, parsed.records, set(parsed.used)

    # A bare run of numbers has no columns to leave out.
    others = [] if used == {"value"} else [name for name in table.names if name not in used]
    ignored = [name for name in others if name not in request.covariates]
    uncounted = layout in ("histories", "ch", "frequencies") and None in used
    if uncounted and request.count is None:
        refuse_hidden_count(table, parsed, ignored)
    if layout == "abundance" and request.layout is None:
        refuse_hidden_classes(table, parsed, ignored)
    if uncounted or layout in ("abundance", "species-rows"):
        refuse_repeated_units(table, request, ignored, layout)
    if kept := [name for name in others if name in records.table.frame]:
        data._records = replace(records, table=records.table.only(kept))
    data._origin = replace(
        origin,
        layout=layout,
        layout_words=LAYOUTS[layout],
        options=request.given(),
        covariates=request.covariates,
        ignored=tuple(ignored),
        notes=tuple(table.notes),
    )
    return data
