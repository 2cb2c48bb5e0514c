"""From the catches as they were written to removals that know their sites, passes and effort."""

from dataclasses import replace

import numpy as np

from crjax.common.formatting import listed
from crjax.data import DataError, Removals
from crjax.data.fishing import Fishing
from crjax.data.records import Records
from crjax.reading.layouts.removal.effort import effort_by_pass, find_effort, is_fished_apart
from crjax.reading.layouts.removal.passes_made import column_of_passes, passes_made
from crjax.reading.layouts.removal.sample_table import (
    Absent,
    absent_kinds,
    sheets_of_passes,
    table_of_samples,
)
from crjax.reading.layouts.removal.survey import Survey
from crjax.reading.parsed import Parsed, one_each
from crjax.reading.request import Request


def as_removals(survey: Survey, request: Request, first_age: int | None = None) -> Parsed:
    found = find_effort(survey, request) if first_age is None else None
    is_apart = found is not None and is_fished_apart(survey, found)
    fished = replace(survey, place=survey.sample) if is_apart else survey
    if is_apart:
        survey.table.note(f"Each {listed(survey.kinds)} has its own effort, and so its own passes.")
    stated = column_of_passes(survey)
    has_effort = np.zeros(survey.catch.shape, bool) if found is None else found.values > 0
    effort, made = None, passes_made(fished, request, stated, has_effort)
    if found is not None:
        effort, made = effort_by_pass(fished, request, found, made)
    if first_age is not None and not made.all():
        raise DataError(
            f"The sample from {survey.start(int(made[:, -1].argmin()))} lacks the oldest ages. "
            "Give every sample a catch at each age, with 0 where there was none."
        )
    absent = absent_kinds(survey, request, is_apart) if first_age is None else Absent.none(survey)
    rows, passes = np.append(fished.place_of_sample, absent.place), made.shape[1]
    catches = np.vstack(
        [survey.totals(survey.sample, passes), np.zeros((len(absent.place), passes))]
    )
    catches = catches.astype(np.int64) if made.all() else np.where(made[rows], catches, np.nan)

    of_effort = found.columns if found is not None and effort is not None else []
    names = [name for name in survey.others if name not in of_effort or name in request.covariates]
    table = table_of_samples(survey, absent, sorted(names, key=lambda x: x not in survey.labels))
    sheets = sheets_of_passes(survey, absent, [x for x in names if x not in table], passes)
    place = np.append(survey.place_of_sample, absent.place)
    is_implied = np.arange(len(place)) >= len(survey.place_of_sample)
    fishing = Fishing(place, None if effort is None else effort[rows], sheets, is_implied)
    records = Records(catches, one_each(table), table, fishing=fishing)
    ages = None if first_age is None else first_age + np.arange(passes)
    data = Removals._from_records(records, ages)
    design = [*of_effort, *([stated.name] if stated else [])]
    return Parsed(data, data._records or records, survey.used, survey.labels, design=design)
