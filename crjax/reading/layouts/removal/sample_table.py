"""The covariates of each sample and pass, and the samples of species that a site lacked."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crjax.common.formatting import listed, plural
from crjax.data.tables.coding import first_rows, joint_codes
from crjax.data.tables.table import Table
from crjax.data.visits import NO_ROW, Sheet
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of, first_filled
from crjax.reading.layouts.removal.classes import is_kind
from crjax.reading.layouts.removal.survey import Survey
from crjax.reading.request import Request

_MOST_SAMPLES = 1_000_000


@dataclass(frozen=True, eq=False)
class Absent:
    """Species at places that have no row of them."""

    place: np.ndarray
    kind: np.ndarray
    kind_of_row: np.ndarray

    @classmethod
    def none(cls, survey: Survey) -> "Absent":
        return cls(np.zeros(0, int), np.zeros(0, int), 0 * survey.sample)


def absent_kinds(survey: Survey, request: Request, is_fished_apart: bool) -> Absent:
    """Without their zeros, a species' density would be that of the sites where it lives."""
    columns = columns_of(survey.table, survey.kinds)
    if not columns or any(one.is_measurement and one.is_named(words.FISH_SIZE) for one in columns):
        return Absent.none(survey)
    firsts = [first_filled(survey.sample, ~one.missing) for one in columns]
    kind = joint_codes(*(one.codes[rows] for one, rows in zip(columns, firsts, strict=True)))
    place, kind_of_row = survey.place_of_sample, kind[survey.sample]
    shape = (int(place.max()) + 1, int(kind.max()) + 1)
    if shape[0] * shape[1] == len(kind):
        return Absent.none(survey)
    reason = _why_not(survey, request, kind_of_row, shape)
    if reason := "each had its own effort" if is_fished_apart else reason:
        survey.table.note(
            f"A site with no row for some {listed(survey.kinds)} was not taken to have none, as "
            f"{reason}. A density of each leaves those sites out, unless they get a row of zeros."
        )
        return Absent.none(survey)
    is_absent = np.ones(shape, bool)
    is_absent[place, kind] = False
    survey.table.note(
        f"Added {plural(int(is_absent.sum()), 'sample')} of zeros, where a site that was fished "
        f"has no row for some {listed(survey.kinds)}."
    )
    places, kinds = np.nonzero(is_absent)
    return Absent(places, kinds, kind_of_row)


def _why_not(survey: Survey, request: Request, kind: np.ndarray, shape: tuple[int, int]) -> str:
    is_asked = survey.by_unit and set(survey.kinds) <= set(request.covariates)
    if shape[0] == len(survey.place_of_sample) and not is_asked:
        return "each site lists only one, which may be the one that was sought"
    if shape[0] * shape[1] > _MOST_SAMPLES:
        return f"that would make over {_MOST_SAMPLES:,} samples"
    for one in columns_of(survey.table, [x for x in request.covariates if x in survey.others]):
        if one.changes_within(survey.sample).any():
            continue
        if one.changes_within(survey.place).any() and one.changes_within(kind).any():
            return f"its {one.name!r} would not be known"
    return ""


def table_of_samples(survey: Survey, absent: Absent, names: list[str]) -> Table:
    """With the columns that have one value for each. Some may be written on one row alone."""
    table, firsts = survey.table, first_rows(survey.sample)
    if len(firsts) == len(table) == survey.place.max() + 1 and not absent.place.size:
        return table.only(names).take(firsts)
    index = table.index[np.append(firsts, first_rows(survey.place)[absent.place])]
    cells = {
        one.name: table.series(one.name).array.take(_rows_of(one, survey, absent), allow_fill=True)
        for one in columns_of(table, names)
        if not one.changes_within(survey.sample).any()
    }
    return table.with_frame(pd.DataFrame(cells, range(len(index))).set_axis(index))


def _rows_of(column: Column, survey: Survey, absent: Absent) -> np.ndarray:
    """The row that holds each sample's value, or -1."""
    filled = ~column.missing
    own = first_filled(survey.sample, filled)
    if not (column.name in survey.kinds or column.changes_within(survey.place).any()):
        of_place = first_filled(survey.place, filled)
        if column.name not in survey.labels:
            own = of_place[survey.place_of_sample]
        return np.append(own, of_place[absent.place])
    if column.changes_within(absent.kind_of_row).any():
        return np.append(own, np.full(len(absent.place), -1))
    of_kind = first_filled(absent.kind_of_row, filled)
    return np.append(of_kind[absent.kind_of_row[first_rows(survey.sample)]], of_kind[absent.kind])


def sheets_of_passes(
    survey: Survey, absent: Absent, names: list[str], passes: int
) -> tuple[Sheet, ...]:
    """One for each of these columns that has one value for each sample and pass."""
    if survey.is_wide or not names:
        return ()
    sheets, step = [], survey.step[:, 0]
    of_place, of_sample = joint_codes(survey.place, step), joint_codes(survey.sample, step)
    for one in columns_of(survey.table, names):
        if survey.by_unit and (is_kind(one) or one.is_named(words.FISH_SIZE)):
            continue
        filled = ~one.missing[:, None]
        if not one.changes_within(of_place).any():
            places = np.append(survey.place_of_sample, absent.place)
            rows = survey.first(survey.place, passes, filled)[places]
        elif not (survey.by_unit or one.changes_within(of_sample).any()):
            none = np.full((len(absent.place), passes), NO_ROW)
            rows = np.vstack([survey.first(survey.sample, passes, filled), none])
        else:
            continue
        sheets.append(Sheet(survey.table.only([one.name]), rows))
    return tuple(sheets)
