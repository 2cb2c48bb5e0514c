"""Runs of numbered columns, such as y1 to y6, and the columns beside them that are no occasions."""

import re
from collections import Counter

import numpy as np

from crjax.data.ordering import seems_ordered
from crjax.data.tables.table import Table
from crjax.reading.layouts.flags import FlagColumn, seen_in
from crjax.reading.vocabulary import DIED, RELEASED, is_named, named


def stem_of(name: str) -> str | None:
    """What day1 and day2 share. Dates share the stem 0."""
    if not re.search(r"\d", name):
        return None
    months = r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
    stem = re.sub(r"\d[ _]?[ap]m$|[\d\W_]", "", name.lower())
    return "0" if not stem or re.fullmatch(rf"({months})[a-z]*", stem) else stem


def longest_run(names: list[str]) -> list[str]:
    """The largest set of columns that differ only in a number, if they are at least half."""
    stems = Counter(filter(None, map(stem_of, names)))
    for stem, size in stems.most_common(1):
        if size >= 2 and 2 * size >= len(names):
            return [name for name in names if stem_of(name) == stem]
    return []


def fates_beside(table: Table, flags: list[str]) -> list[str]:
    """Beside occasions in time, a death is no list, unless some unit is known from it alone."""
    if not (fates := named(flags, DIED, RELEASED)):
        return []
    run = longest_run([name for name in flags if name not in fates])
    if not run or not seems_ordered(run):
        return []
    unseen = ~seen_on_any(table, run)
    return [
        one for one in fates if is_named(one, RELEASED) or not seen_in(table, one)[unseen].any()
    ]


def measured_series(names: list[str], flags: dict[str, FlagColumn]) -> list[str]:
    """Beside y1 to yt, columns x1 to xt that often hold other numbers are a covariate."""
    series: dict[str | None, list[str]] = {}
    for name in filter(stem_of, names):
        series.setdefault(stem_of(name), []).append(name)
    others = {
        stem: sum(x not in flags or not flags[x].clean for x in own) for stem, own in series.items()
    }
    lengths = {len(own) for stem, own in series.items() if not others[stem]}
    measured = [own for stem, own in series.items() if others[stem] > 1 and len(own) in lengths]
    return [name for own in measured for name in own]


def seen_on_any(table: Table, run: list[str]) -> np.ndarray:
    return np.asarray(np.any([seen_in(table, name) for name in run], axis=0))
