"""What each layout's reader returns, and the ways in which they finish."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from crjax.common.formatting import plural
from crjax.data import BatchMarks, DataError, Frequencies, Histories, Removals
from crjax.data.grouping import tallied
from crjax.data.parts import Parts
from crjax.data.records import Records
from crjax.data.tables.table import Table
from crjax.reading.questions import Question, RuledOut
from crjax.reading.request import Request


@dataclass(frozen=True, eq=False)
class Log:
    """Rows that each tell of one occasion, or pass, of one unit, or sample."""

    table: Table
    unit_column: str | None
    occasion_column: str | None
    unit: np.ndarray
    """Each row's, from 0."""
    occasion: np.ndarray
    """Each row's, from 0. Captures without occasions all have 0."""
    fates: Sequence[str] = ()
    """The columns that say why some units have no id: they died before they were tagged."""

    def take(self, rows: np.ndarray) -> "Log":
        if rows.all():
            return self
        table = self.table.take(np.flatnonzero(rows))
        return replace(self, table=table, unit=self.unit[rows], occasion=self.occasion[rows])


@dataclass(frozen=True)
class Losses:
    """What said that units were lost on capture."""

    columns: Sequence[str] = ()
    signs: Sequence[str] = ()
    """In words, such as "a negative frequency"."""


@dataclass(frozen=True)
class Parsed:
    data: Histories | Frequencies | Removals | BatchMarks
    records: Records
    used: Sequence[str | None]
    """The columns that held the captures and the counts."""
    labels: Sequence[str] = ()
    """Those that were found to tell samples or units apart."""
    log: Log | None = None
    parts: Parts | None = None
    captures: Log | None = None
    """The log of histories less any rows of misses, with each unit numbered as its record."""
    writes_misses: bool = False
    """Whether the file says "not seen" in so many words, and does not leave it to be inferred."""
    design: Sequence[str] = ()
    """The columns of how the survey was made: its effort, or the groups of the occasions table."""
    losses: Losses = Losses()
    joined_by: Sequence[str] = ()
    """The columns by which several rows were found to be one species."""

    @property
    def names(self) -> tuple[str, ...]:
        """Of the occasions of histories."""
        return self.data.names if isinstance(self.data, Histories) else ()

    def with_surveyed(self, surveyed: np.ndarray) -> "Parsed":
        """With no unit sought except where this is true."""
        visits = self.records.schedule
        visits = replace(visits, surveyed=visits.surveyed & surveyed)
        return replace(self, records=replace(self.records, visits=visits))

    def with_occasions(self, records: Records, names: Sequence[str]) -> "Parsed":
        """With records that have more occasions, or fewer."""
        places = np.array([names.index(name) if name in names else -1 for name in self.names])

        def moved(log: Log | None) -> Log | None:
            if log is None:
                return None
            return replace(log, occasion=places[log.occasion]).take(places[log.occasion] >= 0)

        data = Histories(records.outcomes, records.units, names=names)
        log, captures = moved(self.log), moved(self.captures)
        return replace(self, data=data, records=records, log=log, captures=captures)


def as_histories(
    records: Records, names: Sequence[str], used: Sequence[str | None], request: Request
) -> Parsed:
    histories = Histories(records.outcomes, records.units, names=names)
    seen = holds_any(records.outcomes)
    if request.complete is None and histories.unseen is not None:
        first = int(np.argmax(~seen & (records.units > 0)))
        raise Question(
            f"The history in {records.table.row(first)} is all zeros "
            f"({plural(histories.unseen, 'unit')} in all).",
            {
                "the table lists the whole population, so that N is known": {"complete": True},
                "those are to be left out, and N estimated": {"complete": False},
            },
        )
    if request.complete:
        if not histories.complete:
            raise DataError(
                "A complete table needs an all-zero history with the number of units never seen, "
                "and this one has none. Leave out complete=True (--complete) to estimate N."
            )
        return Parsed(histories, records, used)
    if seen.all():
        return Parsed(histories, records, used)
    _note_unseen(records.table, histories.unseen or 0)
    return Parsed(histories.incomplete(), records.take(np.flatnonzero(seen)), used)


def as_frequencies(
    records: Records,
    used: Sequence[str | None],
    request: Request,
    *,
    occasions: int | None,
    zeros_expected: bool = False,
) -> Parsed:
    """Each outcome is (captures, whether open-ended)."""
    if request.complete:
        raise RuledOut("complete=True (--complete) applies to histories, but these are counts.")
    unseen = records.outcomes[:, 0] == 0
    never = int(records.units[unseen].sum())
    if never and not zeros_expected and request.complete is None:
        first = int(np.argmax(unseen & (records.units > 0)))
        raise Question(
            f"The number of captures in {records.table.row(first)} is 0 "
            f"({plural(never, 'unit')} in all), but units never seen cannot be counted.",
            {"those are to be left out, and N estimated": {"complete": False}},
        )
    if unseen.any():
        _note_unseen(records.table, never)
        records = records.take(np.flatnonzero(~unseen))
    return Parsed(tallied(records, occasions), records, used)


def as_tallies(
    parts: Parts,
    used: Sequence[str | None],
    request: Request,
    *,
    occasions: int | None = None,
    zeros_expected: bool = True,
) -> Parsed:
    """Frequencies, from rows that each hold some of one unit's captures."""
    parsed = as_frequencies(
        parts.joined().records, used, request, occasions=occasions, zeros_expected=zeros_expected
    )
    return replace(parsed, parts=parts)


def as_incidence(parts: Parts, used: Sequence[str | None], request: Request) -> Parsed:
    """From rows that each tell of one species in one sample. A checklist has some never seen."""
    joined = parts.joined()
    records, samples = joined.records, joined.samples or []
    if len(samples) < 2:
        raise DataError(
            "There is only one sample, and it takes at least 2 to tell what was missed. If "
            "individuals were counted, give tally='captures' (--tally)."
        )
    if joined.are_histories:
        complete = bool(request.complete)
        parsed = as_histories(records, samples, used, replace(request, complete=complete))
    else:
        note = f"With {plural(len(samples), 'sample')}, only how many hold a species is kept."
        records.table.note(note)
        parsed = as_frequencies(records, used, request, occasions=len(samples), zeros_expected=True)
    return replace(parsed, parts=parts)


def exact(captures: np.ndarray) -> np.ndarray:
    """Outcomes for numbers of captures of which none is open-ended."""
    outcomes = np.zeros((len(captures), 2), np.int64)
    outcomes[:, 0] = captures
    return outcomes


def holds_any(cells: np.ndarray) -> np.ndarray:
    """Of each row. NumPy's own `any` is five times slower on rows so short."""
    return np.asarray(np.einsum("ij->i", cells > 0))


def one_each(table: Table) -> np.ndarray:
    return np.ones(len(table), np.int64)


def _note_unseen(table: Table, units: int) -> None:
    if units:
        table.note(f"Left out {plural(units, 'unit')} never seen.")
