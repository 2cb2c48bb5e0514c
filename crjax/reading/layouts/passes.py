"""Removals with a row for each pass, or for each unit caught."""

import numpy as np

from crjax.common.formatting import listed, plural
from crjax.data import DataError, Removals
from crjax.data.histories import MAX_OCCASIONS
from crjax.data.records import Records
from crjax.data.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import first_rows, joint_codes, largest_in_each
from crjax.reading.layouts.samples import find_samples
from crjax.reading.layouts.steps import Steps, uneven
from crjax.reading.parsed import Log, Parsed, one_each
from crjax.reading.questions import Question, RuledOut
from crjax.reading.request import Request


def read_passes(table: Table, request: Request, step: str | None, catch: str | None) -> Parsed:
    """Without a `catch`, each row is one unit. Without a `step`, the rows are in order."""
    samples = find_samples(table, request, step, catch)
    table, steps = samples.table, samples.steps
    firsts = first_rows(samples.sample)
    if catch is None:
        table.note(f"Each row is one unit, caught on the pass in {step!r}.")
    passes = _passes(table, steps, samples.place, request, by_unit=catch is None)
    catches = np.zeros((len(firsts), passes), np.int64)
    sizes = one_each(table) if catch is None else catches_in(table, [catch])[:, 0]
    np.add.at(catches, (samples.sample, steps.index), sizes)
    if catch is None and (catches == 1).all():
        raise RuledOut(f"Each {step!r} has one row, but no column holds its catch.")
    if told := [name for name in samples.labels if name not in request.covariates]:
        table.note(f"There are {plural(len(firsts), 'sample')}, told apart by {listed(told)}.")
    ages = steps.first + np.arange(passes) if words.is_named(steps.name or "", "age") else None
    data = Removals(catches, ages=ages)
    others = [name for name in table.names if name not in samples.labels]
    by_sample = table.only([*samples.labels, *others]).take(firsts)
    log = Log(table, None, steps.name, samples.place, steps.index)
    records = Records(data.catches, one_each(by_sample), by_sample)
    return Parsed(data, records, [steps.name, catch], samples.labels, log)


def catches_in(table: Table, names: list[str]) -> np.ndarray:
    """A blank is a pass that was not made, or a slip. Neither is a catch of nothing."""
    blank = np.column_stack([table.missing(name) for name in names])
    for index, name in enumerate(names):
        blank[:, index] |= table.frame[name].isin(["-", "\u2013", "--", "ND", "nd", "x"]).to_numpy()
    if blank.any():
        row, column = np.argwhere(blank)[0]
        raise uneven(f"There is no catch in {table.cell(row, names[column])}.")
    return table.counts(names)


def _passes(table: Table, steps: Steps, place: np.ndarray, request: Request, by_unit: bool) -> int:
    """How many there were at every place."""
    last = largest_in_each(place, steps.index)
    if not by_unit:
        request.refuse("catches that are listed by pass", "occasions")
        _refuse_gaps(table, steps, place)
    passes = request.number_of_occasions or int(last.max()) + 1
    if by_unit and passes > MAX_OCCASIONS:
        raise DataError(f"There are {passes:,} passes, above the limit of {MAX_OCCASIONS}.")
    if last.max() >= passes:
        row = int(steps.index.argmax())
        raise DataError(f"The pass in {table.row(row)} is beyond the {passes} that were given.")
    if request.occasions is None and (last != last.max()).any():
        short, full = (
            table.row(int(np.argmax(place == at))) for at in (last.argmin(), last.argmax())
        )
        facts = (
            f"The sample from {short} ends at pass {last.min() + 1}, but that from {full} at pass "
            f"{passes}."
        )
        if not by_unit:
            raise uneven(facts)
        raise Question(
            f"{facts} Samples with different numbers of passes must be read apart.",
            {f"all had {passes} passes, and some caught nothing": {"occasions": passes}},
        )
    if by_unit and request.occasions is None:
        table.note("If a last pass caught nothing, give the number as occasions= (--occasions).")
    return passes


def _refuse_gaps(table: Table, steps: Steps, place: np.ndarray) -> None:
    rows = first_rows(joint_codes(place, steps.index))
    rows = rows[np.lexsort((steps.index[rows], place[rows]))]
    expected = np.arange(len(rows)) - first_rows(place[rows])[place[rows]]
    if (wrong := steps.index[rows] != expected).any():
        row = rows[wrong][0]
        raise DataError(
            f"{steps.name} {expected[wrong][0] + steps.first} was expected, but {table.row(row)} "
            f"has {steps.index[row] + steps.first}. Each one that was sampled needs a row, even if "
            "it caught nothing."
        )
