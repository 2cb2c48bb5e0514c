"""Whether the gaps and the zeros of a table of lists say where each list operated."""

from functools import partial

import numpy as np

from crjax.common.formatting import plural, shortened
from crjax.data.ordering import seems_ordered
from crjax.data.tables.coding import joint_codes
from crjax.data.tables.numerals import as_text
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import Column, columns_of
from crjax.reading.design.empty_lists import Cells, empty_lists
from crjax.reading.layouts.labels import group_labels
from crjax.reading.parsed import Parsed
from crjax.reading.request import NOT_SEEN, UNSURVEYED, as_typed, spelt

_MOST_NUMBERED_LISTS = 8
_BY_CHANCE = 0.001


def check_coverage(reading: Reading, has_warned: bool) -> None:
    """`has_warned` if the empty nights have drawn a warning already."""
    parsed, records = reading.parsed, reading.parsed.records
    if parsed.data.complete or parsed.design or records.lost is not None:
        return
    names = [name for name in records.table.names if name not in parsed.used]
    columns = columns_of(records.table, names)
    if not seems_ordered(parsed.names):
        _warn_of_blanks_for_misses(reading, group_labels(columns, reading.request))
    # Lists named y1, y2, y3 pass for times, but a log or a long series is of trapping.
    elif (
        parsed.log or reading.request.blank == NOT_SEEN or len(parsed.names) > _MOST_NUMBERED_LISTS
    ):
        return
    if not has_warned:
        fix = partial(_fix, parsed)
        for caution in empty_lists(records, parsed.names, columns, reading.request, fix):
            reading.warn(caution)


def _fix(parsed: Parsed, cells: Cells) -> str:
    if parsed.log:
        return f"say where each list operated in {spelt('occasion_covariates')}"
    is_wide = cells.name in parsed.records.table
    gap = "write NA in those cells" if is_wide else "write a dot in those places"
    gap = "leave those cells blank" if is_wide and parsed.writes_misses else gap
    return f"{gap}, and read with {as_typed({'blank': UNSURVEYED})}"


def _warn_of_blanks_for_misses(reading: Reading, labels: list[Column]) -> None:
    """A list that is either 1 or blank in a stratum seems to hold everybody that it could."""
    records = reading.parsed.records
    if records.visits is None or reading.parsed.log:
        return
    surveyed = np.broadcast_to(records.schedule.surveyed, records.outcomes.shape)
    strata = joint_codes(np.zeros(len(surveyed), int), *(one.codes for one in labels))
    for name, on, sought in zip(reading.parsed.names, records.outcomes.T, surveyed.T, strict=True):
        gaps, seen, missed = (
            np.bincount(strata, records.units * cells) for cells in (~sought, on, sought > on)
        )
        # In a small stratum, the list may hold them all by chance.
        share = seen[missed > 0].sum() / max((seen + missed)[missed > 0].sum(), 1)
        if (odd := (gaps > 0) & (missed == 0) & (share**seen < _BY_CHANCE)).any():
            row = int((odd[strata] & ~sought & (records.units > 0)).argmax())
            where = " and ".join(
                f"{one.name} is {shortened(as_text(one.values[one.codes[row]]))!r}"
                for one in labels
            )
            reading.warn(
                f"{name!r} is blank for {plural(int(gaps[strata[row]]), 'unit')}"
                f"{f' where {where}' * bool(where)}, as in {records.table.row(row)}, and holds all "
                "the others there. If it operated there, N is biased: write 0 for those not on it."
            )
