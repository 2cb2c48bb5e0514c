"""Covariates with which a list's coverage differs, though the model says that it does not.

Among units that are alike on the other lists, and are on one of them, being on this list is a
logistic regression that the unseen do not enter. Its score test is summed over those groups.
"""

from collections.abc import Collection, Sequence

import numpy as np

from crjax.common.caveats import Caveat, Code
from crjax.common.formatting import listed, p_phrase
from crjax.data import DataError, Histories
from crjax.data.histories import history_codes
from crjax.data.records import Records
from crjax.models.loglinear.interactions import main_effects
from crjax.models.loglinear.notation import crossed, quoted

_SIGNIFICANT = 0.001
_MOST_LEVELS = 60
_LEAST_VARIANCE = 2.0
# A measurement is tested by its quarters, and held steady in bands of about this many units.
_QUARTERS, _UNITS_IN_A_BAND = 4, 50

Modelled = Collection[tuple[int, str]]
"""Each term of lists, with each covariate by which the model lets it differ."""


def overlooked_covariates(data: Histories, named: Sequence[str], modelled: Modelled) -> list[str]:
    """Of those that were declared or `named`."""
    if data._records is None or data.complete:
        return []
    known, records = data._records.table.names, data._records.occupied()
    cautions: list[str] = []
    for name in dict.fromkeys(x for x in (*data._origin.covariates, *named) if x in known):
        cautions += _nobody_seen(data._records, name)
        lists = zip(main_effects(data.occasions), data.names, strict=True)
        terms = {term: one for term, one in lists if (term, name) not in modelled}
        level = _bands(records, name, _QUARTERS) if terms else None
        if level is None or not 0 < level.max() < _MOST_LEVELS:
            continue
        p_values = {
            one: len(terms) * _p_value(records, term, _alike(records, term, modelled), level)
            for term, one in terms.items()
        }
        if differ := [one for one, p_value in p_values.items() if p_value < _SIGNIFICANT]:
            text = (
                f"The coverage of {listed(differ)} differs with {name} (p "
                f"{p_phrase(min(p_values.values()))}), which this model ignores. That can bias N, "
                f"and its parts by {name}. Add {crossed(quoted(name), list(map(quoted, differ)))} "
                f"to the formula, or search with covariates={[name]}."
            )
            cautions.append(Caveat(text, Code.MODEL))
    return cautions


def _nobody_seen(records: Records, name: str) -> list[str]:
    """The levels that a table lists, but only with counts of 0."""
    column = records.table.frame[name]
    if records.units.all() or column.dtype.kind == "f":
        return []
    seen = set(column[records.units > 0])
    if not (empty := [level for level in column.dropna().unique() if level not in seen]):
        return []
    text = f"No list holds anyone where {name} is {listed(empty)}, so N counts nobody there."
    return [Caveat(text, Code.DATA)]


def _alike(records: Records, main: int, modelled: Modelled) -> np.ndarray:
    """A code shared by the rows that the model gives one chance of being on this list."""
    surveyed = np.broadcast_to(records.schedule.surveyed, records.outcomes.shape)
    codes, own = history_codes(surveyed), {name for term, name in modelled if term & main}
    bands = (records.units.sum() / _UNITS_IN_A_BAND) ** (1 / max(len(own), 1))
    for name in {name for _, name in modelled}:
        if (level := _bands(records, name, max(int(bands), _QUARTERS))) is not None:
            # An absent list passes its own covariates on to those that it is linked with.
            level = level if name in own else level * ~surveyed.all(axis=1)
            codes = np.unique(codes * (level.max() + 1) + level, return_inverse=True)[1]
    return np.asarray(codes)


def _bands(records: Records, name: str, count: int) -> np.ndarray | None:
    """A code for each row's level or, of a measurement, for which of so many bands it is in."""
    try:
        column = records.complete_columns([name])[name]
    except DataError:
        return None
    codes, levels = column.factorize(sort=column.dtype.kind in "iuf")
    if column.dtype.kind in "iuf" and len(levels) > 3 * count:
        units = np.bincount(codes, records.units)
        codes = (count * (np.cumsum(units) - units) // units.sum()).astype(int)[codes]
    return np.asarray(codes)


def _p_value(records: Records, term: int, strata: np.ndarray, level: np.ndarray) -> float:
    histories, levels = history_codes(records.outcomes), level.max() + 1
    others, units = histories & ~term, records.units * (histories & ~term > 0)
    group = np.unique(strata * 2 ** records.outcomes.shape[1] + others, return_inverse=True)[1]
    # A group of one row has nothing to compare.
    is_kept = np.bincount(group)[group] > 1
    places = np.unique(group[is_kept], return_inverse=True)[1] * levels + level[is_kept]
    size = -(-(places.max(initial=0) + 1) // levels) * levels
    every, on = (
        np.bincount(places, counts[is_kept], size).reshape(-1, levels)
        for counts in (units, units * (histories & term > 0))
    )
    n = np.maximum(every.sum(axis=1), 2)
    share = on.sum(axis=1) / n
    weight = share * (1 - share) * n / (n - 1)
    score = on.sum(axis=0) - share @ every
    variance = np.diag(weight @ every) - (every.T * weight / n) @ every
    values, vectors = np.linalg.eigh(variance)
    # Along the rest, a unit or two would decide.
    is_firm = values > _LEAST_VARIANCE
    statistic, df = np.sum((score @ vectors[:, is_firm]) ** 2 / values[is_firm]), is_firm.sum()
    if not statistic > df + 3 * np.sqrt(2 * df):
        return 1.0
    from scipy.special import chdtrc

    return float(chdtrc(df, statistic))
