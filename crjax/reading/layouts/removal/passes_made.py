"""How many passes each place had. One that was not made differs from one that caught nothing."""

import numpy as np

from crjax.common.formatting import Record, plural
from crjax.data import DataError
from crjax.data.histories import MAX_OCCASIONS
from crjax.data.removals import check_passes
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of, first_filled, largest_in_each
from crjax.reading.layouts.removal.survey import NO_ENTRY, Survey
from crjax.reading.layouts.written import counts_or_nan
from crjax.reading.questions import Question
from crjax.reading.request import NOT_SEEN, UNSURVEYED, Request, as_typed

_MOST_CELLS = 50_000_000
_MOST_EMPTY_IN_A_ROW = 3
IF_MADE = (
    f"Only if it was made, and caught nothing, write 0 or give {as_typed({'blank': NOT_SEEN})}."
)
_CHOICES: dict[str, Record] = {
    "such passes were made, and caught nothing": {"blank": NOT_SEEN},
    "they were not made": {"blank": UNSURVEYED},
}


def column_of_passes(survey: Survey) -> Column | None:
    for one in columns_of(survey.table, words.named(survey.others, words.PASSES_MADE, "runs")):
        # Runs are a habitat too, beside riffles and pools.
        is_habitat = one.is_named("runs") and _caught_beyond(survey, one.numbers).any()
        if one.may_be_count and not is_habitat:
            return one
    return None


def passes_made(
    survey: Survey, request: Request, column: Column | None, has_effort: np.ndarray
) -> np.ndarray:
    """Places by passes. `has_effort` tells the entries that have an effort written beside them."""
    stated = _stated(survey, column)
    passes = _most_passes(survey, request, stated)
    written = survey.first(survey.place, passes, ~np.isnan(survey.catch)) != NO_ENTRY
    last = np.max(written * np.arange(1, passes + 1), axis=1)
    if survey.by_unit:
        _check_empty_passes(survey, written, last)
    elif request.blank != NOT_SEEN:
        _refuse_gaps(survey, written, last)
    is_short = (last < passes) & np.isnan(stated)
    is_zero = request.blank == NOT_SEEN or (request.blank is None and request.occasions is not None)
    if is_short.any() and not (is_zero or request.blank):
        _ask_if_in_doubt(survey, is_short, last, has_effort)
    counts = np.where(np.isnan(stated), passes if is_zero else last, stated)
    made = np.arange(passes) < counts[:, None]
    if column is not None:
        survey.table.note(f"The number of passes is in {column.name!r}.")
    if is_short.any() and not is_zero:
        place = int(is_short.argmax())
        survey.table.note(
            f"A pass with no catch written was not made, as in {survey.locate(place, last[place])}."
            + f" {IF_MADE}" * (request.blank is None)
        )
    if not survey.by_unit:
        _note_zeros(survey, made)
    elif request.occasions is None and column is None:
        survey.table.note(
            "If a last pass caught nothing, give the number as occasions= (--occasions)."
        )
    return made


def _caught_beyond(survey: Survey, passes: np.ndarray) -> np.ndarray:
    return np.asarray((survey.catch > 0) & (survey.step >= passes[:, None]))


def _stated(survey: Survey, column: Column | None) -> np.ndarray:
    """For each place, or NaN."""
    if column is None:
        return np.full(survey.place.max() + 1, np.nan)
    table, name = survey.table, column.name
    numbers = counts_or_nan(table, [name])[:, 0]
    stated: np.ndarray = numbers[first_filled(survey.place, ~np.isnan(numbers))]
    for row in np.flatnonzero(np.abs(numbers - stated[survey.place]) > 0)[:1].tolist():
        raise DataError(
            f"The number of passes in {table.cell(row, name)} is {numbers[row]:,.0f}, but an "
            f"earlier row of that site has {stated[survey.place[row]]:,.0f}."
        )
    for entry in np.flatnonzero(_caught_beyond(survey, stated[survey.place]))[:1].tolist():
        raise DataError(
            f"There is a catch in {survey.cell(entry)}, on pass {survey.step.flat[entry] + 1}, but "
            f"column {name!r} says that there were fewer passes."
        )
    for place in np.flatnonzero(stated == 0)[:1].tolist():
        raise DataError(
            f"The sample from {survey.start(place)} had no pass, by column {name!r}. If that site "
            "was not fished, leave it out: it is not known to be empty."
        )
    return stated


def _most_passes(survey: Survey, request: Request, stated: np.ndarray) -> int:
    passes = seen = int(survey.step.max()) + 1
    if survey.by_unit:
        passes = request.number_of_occasions or max(seen, int(np.nan_to_num(stated).max()))
    else:
        request.refuse("catches that are listed by pass", "occasions")
    latest = survey.table.row(int(survey.step.argmax()) // survey.step.shape[1])
    if seen > passes:
        raise DataError(f"The pass in {latest} is beyond the {passes} that were given.")
    is_inferred = survey.by_unit or request.blank == NOT_SEEN
    if is_inferred and passes > MAX_OCCASIONS and not survey.is_wide:
        where = f", by {latest}" * (seen == passes)
        raise DataError(f"There are {passes:,} passes{where}, above the limit of {MAX_OCCASIONS}.")
    if passes * (int(survey.sample.max()) + 1) > _MOST_CELLS:
        raise DataError(
            f"The sample in {latest} has {passes:,} passes, too many beside so many other samples."
        )
    return passes


def _refuse_gaps(survey: Survey, written: np.ndarray, last: np.ndarray) -> None:
    try:
        check_passes(written, survey.locate)
    except DataError as error:
        raise DataError(f"{error} {IF_MADE}" if last.any() else str(error)) from None


def _check_empty_passes(survey: Survey, written: np.ndarray, last: np.ndarray) -> None:
    """A pass with no fish before one that has some was made. A long run of them is a slip."""
    step = survey.step[:, 0]
    seen = np.unique(step)
    for jump in np.flatnonzero(np.diff(seen, prepend=-1) > _MOST_EMPTY_IN_A_ROW + 1)[:1].tolist():
        raise DataError(
            f"The pass in {survey.table.row(int(np.argmax(step == seen[jump])))} is "
            f"{seen[jump] + 1}, but no row has pass {seen[jump]}, nor those just before it. If "
            "they were made, and caught nothing, give each a row with a count of 0."
        )
    is_empty = ~written & (np.arange(written.shape[1]) < last[:, None])
    for place, empty in np.argwhere(is_empty)[:1].tolist():
        survey.table.note(
            f"A pass with no row before a later one caught 0, as {survey.locate(place, empty)} did."
        )


def _ask_if_in_doubt(
    survey: Survey, is_short: np.ndarray, last: np.ndarray, has_effort: np.ndarray
) -> None:
    if survey.by_unit:
        place, most = int(is_short.argmax()), largest_in_each(survey.place, survey.step[:, 0])
        raise Question(
            f"The sample from {survey.start(place)} ends at pass {last[place]}, but that from "
            f"{survey.start(int(most.argmax()))} at pass {most.max() + 1}. Were its later passes "
            "made? If that differs among sites, add a column named passes, with their number.",
            _CHOICES,
        )
    is_after = is_short[survey.place, None] & (survey.step >= last[survey.place, None])
    for entry in np.flatnonzero(is_after & has_effort)[:1].tolist():
        raise Question(
            f"There is no catch in {survey.cell(entry)}, but that pass has an effort. Was it made?",
            _CHOICES,
        )


def _note_zeros(survey: Survey, made: np.ndarray) -> None:
    first = survey.first(survey.sample, made.shape[1], ~np.isnan(survey.catch))
    unwritten = (first == NO_ENTRY) & made[survey.place_of_sample]
    for sample, step in np.argwhere(unwritten)[:1].tolist():
        survey.table.note(
            f"Took {plural(int(unwritten.sum()), 'missing count')} as 0, on passes that were made "
            f"at the site: first pass {step + 1} of the sample from "
            f"{survey.table.row(int(np.argmax(survey.sample == sample)))}."
        )
