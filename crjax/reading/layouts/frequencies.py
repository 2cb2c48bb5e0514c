"""Frequency tables, a count for each unit, and the bare runs of numbers that stand for them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from crjax.common.formatting import shortened
from crjax.data import DataError
from crjax.data.parts import NONE, Parts
from crjax.data.records import Records
from crjax.data.tables.table import Table
from crjax.reading.columns import Column, columns_of, numeric_names
from crjax.reading.layouts.count_column import find_count, units_by_row
from crjax.reading.layouts.empty_samples import empty_rows
from crjax.reading.layouts.site_names import with_sites_filled
from crjax.reading.layouts.taxa import naming_columns, species_codes, species_column
from crjax.reading.parsed import Parsed, as_frequencies, as_tallies, exact, one_each
from crjax.reading.questions import Question, RuledOut
from crjax.reading.request import LOG_OPTIONS, Request
from crjax.reading.vocabulary import (
    ABUNDANCE,
    ABUNDANCE_LIKE,
    CAPTURES,
    CLASS,
    CLASS_COUNT,
    COUNT,
    COUNT_LIKE,
    SPECIES_LIKE,
    UNNAMED,
    named,
)

_OPEN_ENDED = re.compile(
    r"(?:>=|\u2265)\s*(?P<a>\d+)|>\s*(?P<over>\d+)"
    r"|(?P<b>\d+)\s*(?:\+|(?:or|and) (?:more|over|above|up))",
    re.IGNORECASE,
)
_INDEX = r"x|1|row(_?names?)?|unnamed_0"
_NOT_FOR_COUNTS = ("tally", *LOG_OPTIONS)


def read_frequencies(table: Table, request: Request) -> Parsed:
    """A row per class with its count. Other columns are covariates or strata."""
    request.refuse("a frequency table", *_NOT_FOR_COUNTS)
    if not table.headed and request.columns is None:
        return _pairs(flat_run(table), request, request.number_of_occasions)
    if _is_vector_of_pairs(table, request):
        table.note("The numbers are pairs of captures and units, in one run.")
        return _pairs(flat_run(table), request, request.number_of_occasions)
    names = list(request.columns or _class_columns(table, request))
    captures = _one_column(names, "the numbers of captures")
    rest = table.only([name for name in table.names if name != captures])
    count = find_count(rest, request, f"{COUNT}|{CLASS_COUNT}")
    if count is None and request.count is None and request.layout == "frequencies":
        numeric = [name for name in numeric_names(rest, rest.names) if name != UNNAMED]
        count = numeric[0] if len(numeric) == 1 else None
    outcomes = _classes(table, captures)
    # A class may repeat across units or strata. In a plain table, a repeat is a mistake.
    if count is not None and len(table.names) == 2:
        _refuse_repeats(table, outcomes)
    records = Records(outcomes, units_by_row(table, count, outcomes[:, 0] == 0), table)
    return as_frequencies(
        records, [captures, count], request, occasions=request.number_of_occasions
    )


def _is_vector_of_pairs(table: Table, request: Request) -> bool:
    """As R and pandas save a vector: under a name that says nothing, beside numbered rows."""
    names = _without_row_names(table).names
    if request.named_columns or request.count is False or named(names, CAPTURES, CLASS, ABUNDANCE):
        return False
    if (len(names) > 1 and len(table) > 1) or (
        len(names) < len(table.names) and table.names[0] != UNNAMED
    ):
        return False
    numbers = flat_run(table).numbers("value")
    is_paired = len(numbers) >= 4 and len(numbers) % 2 == 0
    return is_paired and bool((np.diff(numbers[::2]) > 0).all()) and not _rises(numbers)


def _without_row_names(table: Table) -> Table:
    if not table.headed or len(table.names) < 2:
        return table
    first = Column(table, table.names[0])
    is_index = first.name == UNNAMED or (len(table.names) == 2 and first.is_named(_INDEX))
    return table.only(table.names[1:]) if is_index and first.numbers_rows(least=1) else table


def _class_columns(table: Table, request: Request) -> list[str]:
    names = request.candidates(table)
    if found := named(names, CAPTURES) or named(names, CLASS) or named(names, ABUNDANCE):
        return found
    numeric = [name for name in numeric_names(table, names) if name != UNNAMED]
    if len(numeric) + bool(request.count) > 2:
        numeric = [name for name in numeric if not Column(table, name).labels_rows]
    if len(numeric) == 2 and not request.count:
        # Unless the first column rises, the two may be the other way round.
        return numeric[:1] if _rises(table.numbers(numeric[0])) else numeric
    return [] if named(numeric, COUNT) and not request.count else numeric


def _rises(numbers: np.ndarray) -> bool:
    return not (numbers[1:] < numbers[:-1]).any()


def read_abundance(table: Table, request: Request) -> Parsed:
    request.refuse(
        "a count for each unit", *["tally"] * (request.tally != "captures"), *LOG_OPTIONS
    )
    occasions = request.number_of_occasions
    table, column = _vector(table, request)
    labels = table.only([name for name in table.names if name != column])
    if named(labels.names, SPECIES_LIKE):
        labels = with_sites_filled(labels)
    is_empty = empty_rows(species_column(labels, request), Column(table, column))
    outcomes = np.zeros((len(table), 2), np.int64)
    outcomes[~is_empty] = _classes(table.only([column]).take(np.flatnonzero(~is_empty)), column)
    records = Records(outcomes, one_each(table), table)
    if (same := species_codes(labels, request)) is not None:
        parts = Parts(replace(records, table=labels), np.where(is_empty, NONE, same))
        parsed = as_tallies(parts, [column], request, occasions=occasions)
        if same.max() + 1 < len(table):
            return replace(parsed, joined_by=naming_columns(labels, request))
    else:
        parsed = as_frequencies(
            records, [column], request, occasions=occasions, zeros_expected=True
        )
    *others, last = records.outcomes[:, 0].tolist()
    if len(others) > 2 and last == sum(others) > max(others):
        table.cautions.append("The last count equals the sum of the others. Is it a row of totals?")
    return parsed


def read_incidence(table: Table, request: Request) -> Parsed:
    """The number of samples comes first, as in SpadeR and iNEXT."""
    request.refuse("a layout that starts with the number of samples", *_NOT_FOR_COUNTS, "occasions")
    paired = request.layout == "incidence-frequencies"
    table, column = (flat_run(table), "value") if paired else _vector(table, request)
    samples = int(table.take(np.arange(1)).counts([column])[0, 0])
    rest = table.take(np.arange(1, len(table)))
    if samples < 2 or not len(rest):
        raise DataError("The number of samples, from 2 up, must come first, and then the counts.")
    outcomes = _classes(rest.take(np.arange(0, len(rest), 1 + paired)), column)
    if (largest := outcomes[:, 0].max()) > samples:
        raise RuledOut(
            f"A unit has {largest:,} captures, but the first number gives {samples:,} samples. "
            "For abundances, give layout='abundance' or 'frequencies' (--layout)."
        )
    if paired:
        return _pairs(rest, request, samples)
    records = Records(outcomes, one_each(rest), rest)
    return as_frequencies(records, [column], request, occasions=samples, zeros_expected=True)


def flat_run(table: Table) -> Table:
    """Every value, line by line, in a column named value."""
    table = _without_row_names(table)
    cells = table.frame.to_numpy(object).ravel()
    lines = np.repeat(table.index.to_numpy(), len(table.names))
    # A short line is padded on the right. A blank before a value is a gap, to be reported.
    blank = (pd.isna(cells) | (cells.astype(str) == "")).reshape(table.frame.shape)
    kept = np.logical_or.accumulate(~blank[:, ::-1], axis=1)[:, ::-1].ravel()
    run = pd.DataFrame({"value": cells[kept]}, lines[kept], dtype=object)
    if run.empty:
        raise DataError("The table holds no values.")
    return Table(run, table.row_word, table.decimal, False, table.notes, table.cautions)


def _vector(table: Table, request: Request) -> tuple[Table, str]:
    """The column with a count for each unit. In a single row, the units are the columns."""
    names = request.candidates(table)
    if request.columns is not None or request.count:
        return table, _one_column([request.count] if request.count else names, "the counts")
    if found := named(names, CAPTURES, ABUNDANCE) or named(names, COUNT):
        return table, _one_column(found, "the counts")
    numeric = numeric_names(table, names[:100])
    is_run = len(numeric) == len(names[:100]) and (len(table) == 1 or not table.headed)
    if is_run and (len(names) != 2 or len(table) == 1):
        return flat_run(table), "value"
    columns = columns_of(table, numeric) if table.headed else []
    tallies = [one.name for one in columns if one.may_be_tally]
    tallies = named(tallies, COUNT_LIKE, ABUNDANCE_LIKE) or tallies
    unlabelled = [one.name for one in columns if not one.labels_rows]
    return table, _one_column(tallies or unlabelled or numeric, "the counts")


def _one_column(names: list[str], what: str) -> str:
    if len(names) != 1:
        choices = {f"it is {name!r}": {"columns": (name,)} for name in names}
        raise Question(f"Which column holds {what}? Name it with columns= (--columns).", choices)
    return names[0]


def _pairs(run: Table, request: Request, occasions: int | None) -> Parsed:
    if len(run) % 2:
        raise RuledOut(
            f"There are {len(run):,} numbers, which do not pair up as captures and units. If the "
            "number of samples comes first, give layout='incidence-frequencies' (--layout)."
        )
    classes, counts = (run.take(np.arange(start, len(run), 2)) for start in (0, 1))
    outcomes = _classes(classes, "value")
    _refuse_repeats(classes, outcomes)
    if not _rises(outcomes[:, 0]):
        raise RuledOut(
            "The numbers of captures do not rise, so these may not be pairs of captures and units. "
            "Put them in two columns, named captures and count."
        )
    records = Records(outcomes, counts.counts(["value"])[:, 0], classes)
    return as_frequencies(records, ["value"], request, occasions=occasions)


def _classes(table: Table, name: str) -> np.ndarray:
    """Rows of (captures, whether open-ended)."""
    codes, distinct = table.coded(name)
    matches = [_OPEN_ENDED.fullmatch(str(value).strip()) for value in distinct]
    if not any(matches):
        return exact(table.counts([name])[:, 0])
    starts = [
        (match["a"] or match["b"] or str(int(match["over"][:20]) + 1)) if match else value
        for match, value in zip(matches, distinct, strict=True)
    ]
    column = pd.DataFrame({name: np.array(starts, object)[codes]}, table.index, dtype=object)
    captures = Table(column, table.row_word, table.decimal, notes=table.notes).counts([name])[:, 0]
    is_open = np.array(list(map(bool, matches)))[codes]
    if (wrong := is_open & (captures == 0)).any():
        row = int(wrong.argmax())
        raise DataError(
            f"The class in {table.cell(row, name)} is {shortened(str(distinct[codes[row]]))!r}. An "
            "open-ended class must start at 1 or more."
        )
    return np.column_stack([captures, is_open])


def _refuse_repeats(table: Table, outcomes: np.ndarray) -> None:
    if (repeats := pd.Series(outcomes[:, 0]).duplicated().to_numpy()).any():
        row = int(repeats.argmax())
        raise DataError(
            f"Class {outcomes[row, 0]} is given twice, the second time in {table.row(row)}. Add "
            "its counts together. For each unit's own count, give layout='abundance' (--layout)."
        )
