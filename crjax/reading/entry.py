"""`read`: from a file or a DataFrame to histories, frequencies, removals or batch marks."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import IO, Any, Literal

import pandas as pd

from crjax.data import Data, DataError
from crjax.data.tables.table import Table
from crjax.reading.accounting.checks import account_for_columns
from crjax.reading.accounting.periods import surveys_far_apart
from crjax.reading.accounting.reading import Reading
from crjax.reading.design.stages import with_design
from crjax.reading.files.occasions import name_in_command, open_occasions
from crjax.reading.files.sources import Source
from crjax.reading.files.totals import without_totals
from crjax.reading.layouts.batch.marks import read_batch_marks
from crjax.reading.layouts.detection import detect
from crjax.reading.layouts.frequencies import read_abundance, read_frequencies, read_incidence
from crjax.reading.layouts.histories import read_histories
from crjax.reading.layouts.long_records import read_long
from crjax.reading.layouts.removal.covariates import RESERVED
from crjax.reading.layouts.removal.forms import read_removals
from crjax.reading.layouts.species import read_species
from crjax.reading.layouts.strings import read_strings
from crjax.reading.parsed import Parsed
from crjax.reading.questions import settled
from crjax.reading.registers.joining import read_registers
from crjax.reading.request import LAYOUTS, UNSURVEYED, Request, as_typed, spelt
from crjax.reading.vocabulary import series_of

READERS: dict[str, Callable[[Table, Request], Parsed]] = {
    "histories": read_histories,
    "ch": read_strings,
    "mark": read_strings,
    "long": read_long,
    "frequencies": read_frequencies,
    "abundance": read_abundance,
    "incidence": read_incidence,
    "incidence-frequencies": read_incidence,
    "species-rows": partial(read_species, "species-rows"),
    "species-columns": partial(read_species, "species-columns"),
    "removals": read_removals,
    "batch-marks": read_batch_marks,
}


def read(
    source: str | os.PathLike[str] | IO[Any] | pd.DataFrame | Mapping[str, Any],
    *,
    id: str | None = None,
    absent: Mapping[str, Any] | None = None,
    layout: str | None = None,
    columns: Sequence[str] | None = None,
    count: str | Literal[False] | None = None,
    covariates: Sequence[str] = (),
    occasion_covariates: str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any] | None = None,
    blank: str | None = None,
    repeated: str | None = None,
    complete: bool | None = None,
    occasions: int | Sequence[object] | None = None,
    tally: str | None = None,
    groups: int | Sequence[str] | None = None,
    day_first: bool | None = None,
    match_case: bool | None = None,
    skip_no_id: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Data:
    """Read a table. Where it could be read in several ways, the error shows each with its option.

    Printing the result shows what was understood. The manual's page on input has the layouts.

    Args:
        source: a path or an open file (CSV, TSV, .xlsx or MARK .inp), or a DataFrame. Or a
            dict with one of those for each register, under the name of its list.
        id: of registers, the column by which their units are matched, exactly.
        absent: of registers, where any did not operate: {"clinic": {"region": ["north"]}}. Several
            columns must all match, and a list of such dicts gives several strata.
        layout: histories, ch, mark, long, frequencies, abundance, incidence,
            incidence-frequencies, species-rows, species-columns, removals or batch-marks.
        columns: the columns that hold the captures, in order.
        count: the column of counts. False says that each row is one unit.
        covariates: columns that describe the units or name their group. A name x also stands for
            columns x1, x2, ... that hold its value on each occasion. None is read as a fate.
        occasion_covariates: a path, DataFrame or dict of lists with a row for each occasion, or
            for each group and occasion, such as the weather and the effort.
        blank: whether a blank cell, or a night with no record, is "unsurveyed" or "not-seen".
            Of removals: whether a pass with no catch written was not made, or caught nothing.
            "lost" says that a unit died or was kept if gaps run from its last capture to the end.
        repeated: which value a unit keeps if it changes between captures, or between registers:
            "first" or "mean".
        complete: True if an all-zero history counts the units never seen; False to leave it out.
        occasions: their number or, for long records, their names in order.
        tally: "occasions" counts a unit once on each; "captures" adds up all its captures.
        groups: for MARK, the number of groups, or their names.
        day_first: whether 01/02/2024 is in February.
        match_case: whether ids a12 and A12 are different units.
        skip_no_id: True leaves out the records that have no id, and counts them. False says that
            an id such as 0 is a real one.
        sheet: the name of a workbook's sheet.
        encoding: that of a text file, such as "cp1250".
        decimal: the file's decimal mark, "." or ",".
    """
    request = Request.of(
        id=id,
        absent=absent,
        layout=layout,
        columns=columns,
        count=count,
        covariates=covariates,
        occasion_covariates=name_in_command(occasion_covariates),
        blank=blank,
        repeated=repeated,
        complete=complete,
        occasions=occasions,
        tally=tally,
        groups=groups,
        day_first=day_first,
        match_case=match_case,
        skip_no_id=skip_no_id,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    if isinstance(source, Mapping):
        data = read_registers(source, request)
    else:
        data = _read_table(source, occasion_covariates, request)
    data._origin = replace(data._origin, options=request.given())
    return data


def _read_table(source: Any, occasions: Any, request: Request) -> Data:
    opened = Source(source, request)
    if request.id is not None:
        raise DataError(
            f"{spelt('id')} joins a file for each register, and this is one table. If it has a row "
            f"for each record, give {as_typed({'layout': 'long'})}, and the columns of the id and "
            f"the list as {spelt('columns')}."
        )
    if request.absent is not None:
        raise DataError(
            f"{spelt('absent')} is for a file for each register. In one table, leave those cells "
            f"blank, and give {as_typed({'blank': UNSURVEYED})}."
        )
    nights = None if occasions is None else open_occasions(occasions, request)
    return settled(partial(_read_as, opened, nights), request)


def _read_as(source: Source, nights: Table | None, request: Request) -> Data:
    table, is_mark = source.table(request.groups)
    table, request = _without_reserved(table, request)
    table = request.matched(table, () if nights is None else nights.names)
    table = table if table.is_empty else without_totals(table)
    if table.is_empty:
        raise DataError("The table has no rows of data.")
    layout = "mark" if is_mark else request.layout or detect(table, request)
    reading = Reading(table, request, layout, READERS[layout](table, request))
    if layout != "long":
        request.refuse("anything but a record of each capture", "repeated")
    account_for_columns(reading)
    reading = with_design(reading, nights)
    data = _with_records(reading.parsed)
    surveys_far_apart(reading)
    known = _covariates(data) + ([] if nights is None else nights.names)
    table.check_names([x for x in request.covariates if not (x in known or series_of(known, x))])
    data._source_cautions = tuple(dict.fromkeys(table.cautions))
    data._origin = replace(
        source.origin,
        layout=layout,
        layout_words=LAYOUTS[layout],
        covariates=tuple(dict.fromkeys([*request.covariates, *reading.parsed.labels])),
        ignored=tuple(x.name for x in reading.ignored if x.name not in reading.parsed.joined_by),
        notes=tuple(table.notes),
    )
    return data


def _without_reserved(table: Table, request: Request) -> tuple[Table, Request]:
    """The command line adds a formula's names to the covariates, and `pass` is none."""
    plain = replace(request, covariates=tuple(x for x in request.covariates if x not in RESERVED))
    if plain != request and not table.is_empty:
        with suppress(DataError):
            trial = plain.matched(replace(table, notes=[], cautions=[]))
            if (request.layout or detect(trial, plain)) == "removals":
                return request.respelt(table), plain
    return table, request


def _with_records(parsed: Parsed) -> Data:
    data, records, parts = parsed.data, parsed.records, parsed.parts
    used = set(parsed.used)
    kept = [name for name in records.table.names if name not in used]
    if kept or records.visits or records.lost is not None or records.fishing:
        data._records = replace(records, table=records.table.only(kept))
    data._parts = parts if parts and parts.records.table.names else None
    return data


def _covariates(data: Data) -> list[str]:
    held = (data._records, data._parts and data._parts.records)
    by_pass = data._records.fishing.covariates if data._records and data._records.fishing else []
    return [name for records in held if records for name in records.table.names] + by_pass
