"""The effort of each pass: which columns hold it, and whether it belongs to passes or to sites."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from crjax.common.formatting import listed
from crjax.data import DataError
from crjax.data.checks import refuse_cells
from crjax.data.covariates.sites import EFFORT
from crjax.data.removals import checked_effort
from crjax.data.tables.coding import count_distinct, joint_codes
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.layouts.removal.survey import NO_ENTRY, Survey
from crjax.reading.layouts.written import blanks_in
from crjax.reading.questions import Question
from crjax.reading.request import Request

DERIVED = r"(.*_)?(cum\w*|running|per|start|end|stop|units?)(_.*)?"
_DISTANCE = r"((tow|trawl)_?)?(distance|dist|km|miles)(_(towed|trawled|fished|walked))?(_(k?m|nm))?"


@dataclass(frozen=True, eq=False)
class Effort:
    columns: list[str]
    """One for each column of catches."""
    values: np.ndarray
    """Beside each catch, or NaN."""

    def varies_within(self, groups: np.ndarray) -> bool:
        """`groups` has a code for each row, or for each entry."""
        known = np.isfinite(self.values)
        groups = np.broadcast_to(groups.reshape(len(known), -1), known.shape)[known]
        codes = np.unique(self.values[known], return_inverse=True)[1]
        return count_distinct(groups, codes) > count_distinct(groups)


def series_among(columns: list[Column]) -> list[list[Column]]:
    """Those of effort, with effort1, effort2, ... together and in order."""
    series: dict[str, list[Column]] = {}
    for one in (one for one in columns if one.is_effort):
        series.setdefault(re.sub(r"\d+", "", one.name.lower()), []).append(one)
    return [
        sorted(found, key=lambda one: list(map(int, re.findall(r"\d{1,9}", one.name))))
        for found in series.values()
    ]


def find_effort(survey: Survey, request: Request) -> Effort | None:
    """Of several, the one that changes from pass to pass."""
    names = [name for name in survey.others if name in (request.columns or survey.others)]
    columns = [one for one in columns_of(survey.table, names) if not one.is_named(DERIVED)]
    series = series_among(columns) if survey.is_wide else [[o] for o in columns if o.is_effort]
    series = [one for one in series if any(column.is_numeric for column in one)]
    series = series or [[one] for one in columns if _is_distance_fished(one, survey, request)]
    for (alone,) in (one for one in series if survey.is_wide and len(one) == 1):
        if not alone.is_constant:
            _note_as_column(survey, alone.name)
    found = [_effort_in(survey, one) for one in series if len(one) > 1 or not survey.is_wide]
    varied = [one for one in found if one.varies_within(survey.sample)]
    plain = [one for one in varied if words.is_named(one.columns[0], r"(total_)?effort(_?\d+)?")]
    if len(varied) > 1 and len(plain) != 1:
        used = tuple(name for name in survey.used if name in survey.table.names)
        raise Question(
            "Which is the effort? If it is their product, add a column named effort.",
            {f"it is {one.columns[0]!r}": {"columns": (*used, *one.columns)} for one in varied},
        )
    differing = [one for one in found if one.varies_within(0 * survey.sample)]
    return next(iter(plain or varied or differing or found), None)


def _is_distance_fished(column: Column, survey: Survey, request: Request) -> bool:
    """A distance may as well say where a site is, or where a fish was."""
    if not column.is_named(_DISTANCE) or column.name in request.covariates or survey.by_unit:
        return False
    return column.is_numeric and bool(column.changes_within(survey.sample).any())


def is_fished_apart(survey: Survey, effort: Effort) -> bool:
    """Whether each species has an effort of its own, as a rule and not by a slip."""
    known = np.isfinite(effort.values)
    rows, step = np.nonzero(known)[0], survey.step[known]
    shared = joint_codes(survey.place[rows], step)
    passes = count_distinct(shared)
    efforts = count_distinct(shared, np.unique(effort.values[known], return_inverse=True)[1])
    return 2 * (efforts - passes) > count_distinct(survey.sample[rows], step) - passes > 0


def effort_by_pass(
    survey: Survey, request: Request, effort: Effort, made: np.ndarray
) -> tuple[np.ndarray | None, np.ndarray]:
    """(the effort of each place and pass, unless it is one of sites; the passes that were made)."""
    values, caught = _by_place(survey, effort, made), survey.totals(survey.place, made.shape[1])
    # A sheet may fill the passes that were not made with zeros.
    is_idle = ~made | ((values == 0) & (caught == 0))
    is_idle = np.flip(np.logical_and.accumulate(np.flip(is_idle, 1), axis=1), 1)
    is_idle[:, 0] = False
    for place, step in np.argwhere(is_idle & made)[:1].tolist():
        where = survey.locate(place, step, effort.columns)
        survey.table.note(f"A last pass with an effort of 0 was not made, as in {where}.")
    made = made & ~is_idle
    values = np.where(made, values, np.nan)
    least, most = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    locate = partial(survey.locate, columns=effort.columns)
    if (least < most).any():
        _refuse_as_covariate(effort, request)
        values = checked_effort(values, np.where(made, caught, np.nan), locate)
        _warn_if_cumulative(survey, effort, values, made)
    else:
        has_row = made & (survey.first(survey.place, made.shape[1]) != NO_ENTRY)
        # One that is written once for each site is that of the site, and leaves no gaps.
        is_once = np.isfinite(values).sum(axis=1).max() < 2
        if not is_once:
            is_asked = has_row & (most > 0)[:, None]
            fix = "Each pass that has a catch needs its effort, as a number."
            refuse_cells(is_asked & np.isnan(values), values, locate, fix)
        if is_once or not (most[0] > 0 and (most == most[0]).all()):
            if np.nanmax(most, initial=0) > np.nanmin(most, initial=np.inf):
                _note_as_column(survey, effort.columns[0], effort.columns[1:])
            return None, made
        values = made * most[0]
    survey.table.note(f"The effort of each pass is in {listed(effort.columns)}.")
    return values, made


def _effort_in(survey: Survey, series: list[Column]) -> Effort:
    table, names = survey.table, [one.name for one in series]
    if len(names) != len(survey.columns):
        raise DataError(
            f"There are {len(survey.columns)} columns of catches, but {len(names)} of effort: "
            f"{listed(names)}. Each pass needs its own."
        )
    values = np.column_stack([table.measurements(name) for name in names])
    blank = np.column_stack([blanks_in(one) for one in series])
    for wrong, fix in (
        (~np.isfinite(values) & ~blank, "Give the effort as a number."),
        (values < 0, "An effort cannot be negative."),
    ):
        if wrong.any():
            cells = table.frame[names].to_numpy()
            refuse_cells(wrong, cells, lambda row, j: table.cell(row, names[j]), fix)
    return Effort(names, values)


def _by_place(survey: Survey, effort: Effort, made: np.ndarray) -> np.ndarray:
    first = survey.first(survey.place, made.shape[1], np.isfinite(effort.values))
    values = np.where(first == NO_ENTRY, np.nan, effort.values.ravel()[first])
    own = (survey.place[:, None], survey.step)
    for entry in np.flatnonzero(np.abs(effort.values - values[own]) > 0)[:1].tolist():
        raise DataError(
            f"The effort in {survey.cell(entry, effort.columns)} differs from that in "
            f"{survey.cell(first[own].flat[entry], effort.columns)}, which is of the same pass. "
            "Give the whole pass's effort on each of its rows, or on one."
        )
    return values


def _stem(name: str) -> str:
    return re.sub(r"[ ._]?\d+$", "", name)


def _note_as_column(survey: Survey, name: str, more: list[str] | None = None) -> None:
    name = _stem(name) if more else name
    term = name if name.isidentifier() else f"`{name}`"
    survey.table.note(
        f"The effort in {name!r} differs only among sites, as their sizes do, so the models leave "
        f"it out. If it raises the chance of capture, put offset(log({term})) in the formula."
    )


def _refuse_as_covariate(effort: Effort, request: Request) -> None:
    """In a formula too, it would count twice."""
    for name in {*effort.columns, _stem(effort.columns[0])} & set(request.covariates):
        raise DataError(
            f"{name!r} is the effort of each pass, which the removal model already allows for. "
            f"Leave it out of the covariates. A formula that needs it again calls it {EFFORT}."
        )


def _warn_if_cumulative(
    survey: Survey, effort: Effort, values: np.ndarray, made: np.ndarray
) -> None:
    rises = (np.diff(values, axis=1) > values[:, :1] / 2)[made[:, 1:]]
    if len(rises) > 1 and rises.all():
        survey.table.cautions.append(
            f"The effort in {effort.columns[0]!r} rises steeply with every pass. If it is a "
            "running total, N is too low: give each pass's own."
        )
