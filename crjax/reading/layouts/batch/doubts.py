"""What a table of batch marks leaves in doubt: its deaths, and its closure."""

from datetime import date

import numpy as np

from crjax.common.shell import command_line
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.dates import block_names, blocks, closest_dates
from crjax.reading.layouts.batch.at_large import Samples
from crjax.reading.layouts.batch.totals import Totals
from crjax.reading.request import Request

_LOSSES = (
    r"(.*_)?(died|dead|deaths?|morts?|mortalit\w+|kill(ed|s)?|kept|harvest\w*|removed|removals"
    r"|retained|culled|sacrificed|lost|loss(es)?|shed)(_.*)?"
)
# Marks are often given some weeks to mix.
_LONG_GAP = 60
_NOT_CLOSED = (
    "so the population is probably not closed. Recruits, deaths and lost marks may put N far off."
)


def warn_of_deaths(totals: Totals, samples: Samples, rest: list[Column]) -> None:
    is_petersen = samples.is_first & samples.is_last
    if totals.died and totals.marked and samples.died[is_petersen].any():
        marked = totals.marked.name
        totals.died.table.cautions.append(
            f"The deaths in {totals.died.name!r} were taken to be of the second sample, and "
            f"{marked!r} to count only marks that were put back alive. If it includes any that "
            f"died, N is too high: subtract them from {marked!r}."
        )
    for one in rest:
        if one.is_named(_LOSSES) and one.may_be_count and (one.numbers > 0).any():
            fix = "subtract them from the marks"
            if not is_petersen.all():
                fix = "give each sample's deaths in one column named died, or the marks at large"
            one.table.cautions.append(
                f"Column {one.name!r} was left out. If it counts units that are among the marks, "
                f"but were no longer at large, N is too high: {fix}."
            )


def with_periods(table: Table, request: Request) -> Table:
    """With a column for the blocks of dates, if the caller named it."""
    if words.EACH_PERIOD not in request.covariates or words.EACH_PERIOD in table:
        return table
    if not (days := _dates(columns_of(table, table.names), request)):
        return table
    periods = np.array(block_names(days, blocks(days)), object)[blocks(days)]
    return table.with_columns({words.EACH_PERIOD: periods})


def warn_of_gaps(samples: Samples, rest: list[Column], request: Request) -> None:
    """Totals cannot show which marks came through a gap, so its length must decide."""
    if not (days := _dates(rest, request)):
        for year in (one for one in rest if one.is_named(words.YEAR)):
            if year.changes_within(_population_of_rows(samples, len(year.table))).any():
                span = f"The samples are of more than one {year.name!r}"
                year.table.cautions.append(f"{span}, {_NOT_CLOSED}")
        return
    table = rest[0].table
    for own in np.split(np.arange(len(samples.rows)), np.flatnonzero(samples.is_first)[1:]):
        dates = [days[row] for row in samples.rows[own]]
        gap = np.diff(sorted(day.toordinal() for day in dates)).max(initial=0)
        block, recaptured = blocks(dates), samples.recaptured[own]
        firsts = np.flatnonzero(np.diff(block)) + 1
        is_afresh = firsts.size and recaptured[: firsts[0]].any() and not recaptured[firsts].any()
        span = f"The dates from {table.row(samples.rows[own[0]])} have a gap of {gap:,} days"
        if is_afresh or gap >= _LONG_GAP * (1 if block.any() else 3):
            period = words.EACH_PERIOD
            fix = (
                f"If each block of dates had marks of its own, read with covariates=[{period!r}] "
                f"and fit with by={period!r} ({command_line(['--by', period])})."
                if is_afresh
                else "Analyse each survey apart, and count as recaptures only its own marks."
            )
            table.cautions.append(f"{span}, {_NOT_CLOSED} {fix}")
            return
        if block.any():
            table.note(f"{span}, over which the population is taken to be closed.")


def _population_of_rows(samples: Samples, rows: int) -> np.ndarray:
    """A row that was pooled into another is on its own."""
    codes = len(samples.rows) + np.arange(rows)
    codes[samples.rows] = np.cumsum(samples.is_first) - 1
    return codes


def _dates(columns: list[Column], request: Request) -> list[date] | None:
    """Each row's."""
    for one in columns:
        is_date = one.is_dated or one.is_named(words.TIME_LIKE)
        if is_date and (days := closest_dates(one.values.tolist(), request.day_first)):
            return [days[code] for code in one.codes]
    return None
