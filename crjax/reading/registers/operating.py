"""The units that each register could have held."""

import numpy as np

from crjax.common.formatting import listed, plural
from crjax.data import DataError
from crjax.data.table import Table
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
        members &= np.any([_meant(values, one, name) for one in wanted], axis=0)[codes]
    return members


def _meant(values: np.ndarray, wanted: str, name: str) -> np.ndarray:
    """The caller may have typed 7 for 07."""
    if not (found := values == wanted).any():
        found = np.array([meaning_of(one) == meaning_of(wanted) for one in values])
    if not found.any():
        raise DataError(
            f"{spelt('absent')} names {wanted!r}, but no unit has that in column {name!r}. There "
            f"are: {listed(sorted(values))}."
        )
    return np.asarray(found)
