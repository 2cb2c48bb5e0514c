"""Columns that may hold an effort which a reading of removals left out."""

import re

import numpy as np

from crjax.data import DataError, Removals
from crjax.data.tables.coding import joint_codes
from crjax.reading import vocabulary as words
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import Column
from crjax.reading.layouts.removal.effort import DERIVED, series_among

_TIME = r"((pass|run|p)_?\d+_?)?time(_?\d+)?"
_LIKE_EFFORT = (
    r"(.*_)?(boat|vessel|angler|fisher|haul|tow|rod|trawl|trip|diver?|crew|people|person|staff"
    r"|netter|anode|hunter|trapper|distance|dist|km|mile|swept|fished|searched|days|nights)s?"
    r"(_.*|_?\d+)?"
)
_NO_EFFORT = (
    words.WEATHER, words.MEASUREMENT, words.OCCASION, words.TIME_LIKE, words.PASS, words.YEAR,
    words.DIED, words.RELEASED, words.RECAPTURE, words.TRAIT, words.TOTAL, words.SAMPLE, words.CODE,
    words.REMARKS, words.UNIT, _TIME, "cpue|unnamed|deaths|morts|mortalities|by_?catch",
    "(adult|juvenile|(fe)?male)s|fry|parr|yoy",
)  # fmt: skip


def effort_left_out(reading: Reading) -> None:
    """Between samples effort may differ, as their sizes do. Between passes it must be used."""
    data = reading.parsed.data
    if not isinstance(data, Removals) or data._effort_varies_by_pass:
        return
    unused = [one for one in reading.unused if one.name not in reading.parsed.design]
    for columns in series_among(unused):
        if not _varies_by_pass(columns, reading):
            continue
        name = columns[0].name
        fault = f"The effort in {name!r} varies from pass to pass, but was taken to be equal"
        if not any(one.is_numeric for one in columns):
            reading.warn(f"{fault}, as it is not a number, so N may be far off.")
        elif data.ages is not None:
            stop = DataError(
                f"The effort in {name!r} varies, but a catch curve needs equal effort."
            )
            reading.object(stop, f"{fault}, so survival may be far off.")
        else:
            stop = DataError(
                f"Column {name!r} varies from pass to pass, but does not seem to hold each pass's "
                "own effort. Give that in a column named effort."
            )
            fix = "To allow for it, name it too in columns= (--columns)."
            reading.object(stop, f"{fault}, so N may be far off. {fix}")


def time_spent(reading: Reading) -> None:
    """A time of day would rise from pass to pass. One that falls is probably an effort."""
    log, data = reading.parsed.log, reading.parsed.data
    times = [one for one in reading.ignored if one.is_named(_TIME) and one.is_numeric]
    if not times or not isinstance(data, Removals) or data.effort is not None:
        return
    if log is None:
        steps = np.diff(np.column_stack([one.numbers for one in times]), axis=1)
    else:
        order = np.lexsort((log.occasion, log.unit))
        is_next = (np.diff(log.unit[order]) == 0) & (np.diff(log.occasion[order]) > 0)
        steps = np.diff(times[0].numbers[order])[is_next]
    if (steps < 0).any():
        reading.warn(
            f"If {times[0].name!r} is the time spent on each pass, rename it effort. It was left "
            "out, and the passes taken to be equal."
        )


def unknown_effort(reading: Reading) -> None:
    """Beside a lone series of catches, a number that changes is most often the effort."""
    log, data = reading.parsed.log, reading.parsed.data
    if not isinstance(data, Removals) or data._effort_varies_by_pass or data.ages is not None:
        return
    is_lone = log is not None and len(data.catches) == 1 and len(log.table) == data.catches.size
    series: dict[str, list[Column]] = {}
    for one in reading.ignored:
        if one.is_effort or one.is_named(DERIVED) or not one.is_numeric or one.is_dated:
            continue
        if one.is_named(_LIKE_EFFORT) or (is_lone and not one.is_named(*_NO_EFFORT)):
            series.setdefault(re.sub(r"\d+", "", one.name), []).append(one)
    for columns in series.values():
        name = repr(columns[0].name)
        is_told = any(name in caution for caution in reading.table.cautions)
        # What differs among the fish of one pass is no effort.
        is_of_pass = (
            log is None or not columns[0].changes_within(joint_codes(log.unit, log.occasion)).any()
        )
        if is_of_pass and not is_told and _varies_by_pass(columns, reading):
            reading.warn(
                f"Column {name} changes from pass to pass, but was left out, and the passes taken "
                "to be equal. If it is the effort, N may be far off: rename it effort."
            )


def _varies_by_pass(columns: list[Column], reading: Reading) -> bool:
    if (log := reading.parsed.log) is not None:
        return any(one.changes_within(log.unit).any() for one in columns)
    efforts = np.column_stack([one.numbers for one in columns])
    if words.EACH_CATCH in reading.parsed.used:
        efforts = efforts.T
    efforts = np.where(efforts > 0, efforts, np.nan)
    return bool((np.fmax.reduce(efforts, axis=1) > np.fmin.reduce(efforts, axis=1)).any())
