"""From histories as they were read to histories that know their design."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from crjax.common.formatting import listed
from crjax.data import DataError
from crjax.data.tables.table import Table
from crjax.reading.accounting.reading import Reading
from crjax.reading.design.deaths import note_losses, with_deaths
from crjax.reading.design.empty_nights import with_empty_nights
from crjax.reading.design.list_coverage import check_coverage
from crjax.reading.design.occasion_table import with_occasion_table
from crjax.reading.parsed import Parsed

_LAYOUTS = ("histories", "ch", "mark", "long")
_WITH_BLANKS = ("removals", "batch-marks")


def with_design(reading: Reading, nights: Table | None) -> Reading:
    """`nights` is the table of the occasions, if one was given."""
    if not reading.parsed.names or reading.parsed.parts or reading.layout not in _LAYOUTS:
        reading.request.refuse("anything but capture histories", "occasion_covariates")
        if reading.layout not in _WITH_BLANKS:
            reading.request.refuse("anything but histories, removals and batch marks", "blank")
        return reading
    stages: list[Callable[[Reading], Parsed]] = [with_deaths]
    stages += [] if nights is None else [partial(with_occasion_table, nights)]
    reading = _through(reading, *stages)
    warnings = len(reading.table.cautions)
    reading = _through(reading, with_empty_nights, _without_unsurveyed)
    check_coverage(reading, has_warned=len(reading.table.cautions) > warnings)
    note_losses(reading)
    return reading


def _through(reading: Reading, *stages: Callable[[Reading], Parsed]) -> Reading:
    for stage in stages:
        if (parsed := stage(reading)) is not reading.parsed:
            reading = replace(reading, parsed=parsed)
    return reading


def _without_unsurveyed(reading: Reading) -> Parsed:
    """Without the occasions that nobody surveyed, every model can take the data."""
    parsed, records = reading.parsed, reading.parsed.records
    if records.visits is None:
        return parsed
    surveyed = np.asarray(records.occupied().schedule.surveyed.any(axis=0))
    if surveyed.all():
        return parsed
    names = np.array(parsed.names, object)
    if surveyed.sum() < 2:
        raise DataError(
            f"Nothing was surveyed on {listed(names[~surveyed].tolist())}, which leaves one "
            "occasion, and so no recaptures."
        )
    reading.table.note(f"Left out as not surveyed: {listed(names[~surveyed].tolist())}.")
    return parsed.with_occasions(records.on(surveyed), names[surveyed].tolist())
