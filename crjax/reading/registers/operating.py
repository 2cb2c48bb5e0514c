"""The units that each register could have held."""

import numpy as np

from crjax.common.formatting import listed, plural
from crjax.data import DataError
from crjax.data.tables.table import Table
from crjax.data.visits import Visits
from crjax.reading.absences import Absences, Stratum
from crjax.reading.registers.covariates import meaning_of
from crjax.reading.registers.matching import Matched, few
from crjax.reading.request import spelt

_NAMED = 5


def visits_of(matched: Matched, table: Table, absent: Absences) -> Visits:
    names = [one.name for one in matched.registers]
    surveyed = np.ones(matched.matrix.shape, bool)
    for name, strata in absent.items():
        if name not in names:
            raise DataError(
                f"{spelt('absent')} names {name!r}, which is no register. There are: "
                f"{listed(names)}."
            )
        place = names.index(name)
        for stratum in strata:
            units = _members(table, stratum)
            where = " and ".join(f"{x} is {' or '.join(map(repr, stratum[x]))}" for x in stratum)
            if (rows := np.flatnonzero(units[matched.unit] & (matched.register == place))).size:
                each = [f"{matched.id(matched.unit[r])} in {matched.row(r)}" for r in rows[:_NAMED]]
                raise DataError(
                    f"{spelt('absent')} says that {name!r} did not operate where {where}, but it "
                    f"has {plural(len(rows), 'record')} there: {few(each, len(rows), '; ')}. "
                    "Correct those records, or remove them if they lie outside its coverage."
                )
            surveyed[units, place] = False
            table.note(
                f"Register {name!r} did not operate where {where}: "
                f"{plural(int(units.sum()), 'unit')}."
            )
    return Visits.of(surveyed)


def _members(table: Table, stratum: Stratum) -> np.ndarray:
    members = np.ones(len(table), bool)
    for name, wanted in stratum.items():
        if name in table.why_missing:
            raise DataError(
                f"{spelt('absent')} needs every unit's value. {table.why_missing[name]}"
            )
        codes, values = table.coded(name)
        members &= _any_of(values, wanted, name)[codes]
    return members


def _any_of(values: np.ndarray, wanted: list[str], name: str) -> np.ndarray:
    """A word that no unit has is a slip, but a run of years may start before the records do."""
    found = np.array([_meant(values, one) for one in wanted])
    for one, own in zip(wanted, found, strict=True):
        if not (own.any() or (one.isdecimal() and found.any())):
            raise DataError(
                f"{spelt('absent')} names {one!r}, but no unit has that in column {name!r}. There "
                f"are: {listed(sorted(values))}."
            )
    return np.asarray(found.any(axis=0))


def _meant(values: np.ndarray, wanted: str) -> np.ndarray:
    """The caller may have typed 7 for 07."""
    if not (found := values == wanted).any():
        found = np.array([meaning_of(one) == meaning_of(wanted) for one in values])
    return np.asarray(found)
