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
from crjax.models.loglinear.interactions import mask_of
from crjax.models.loglinear.notation import crossed, quoted

_SIGNIFICANT = 0.001
_MOST_LEVELS = 60
_LEAST_VARIANCE = 2.0


def overlooked_covariates(
    data: Histories, named: Sequence[str], modelled: Collection[tuple[int, str]], strata: np.ndarray
) -> list[str]:
    """Of those that were declared or `named`. `modelled` has (a list's term, a covariate), and
    `strata` has the model's for each occupied row, or one for them all."""
    if data._records is None or data.complete:
        return []
    records = data._records.occupied()
    cautions: list[str] = []
    names = dict.fromkeys(x for x in (*data._origin.covariates, *named) if x in records.table.names)
    for name in names:
        terms = {mask_of([at], data.occasions): one for at, one in enumerate(data.names)}
        terms = {term: one for term, one in terms.items() if (term, name) not in modelled}
        if not terms or (values := _values(records, name)) is None:
            continue
        p_values = {one: _p_value(records, term, strata, values) for term, one in terms.items()}
        if differ := [one for one, p in p_values.items() if p * len(terms) < _SIGNIFICANT]:
            term = crossed(quoted(name), list(map(quoted, differ)))
            text = (
                f"The coverage of {listed(differ)} differs with {name} (p "
                f"{p_phrase(min(p_values.values()) * len(terms))}), which this model ignores. That "
                f"can bias N, and its parts by {name}. Add {term} to the formula, or search with "
                f"covariates={[name]}."
            )
            cautions.append(Caveat(text, Code.MODEL))
    return cautions


def _values(records: Records, name: str) -> np.ndarray | None:
    """A code for each row's level, or for its quarter of a measurement."""
    try:
        column = records.complete_columns([name])[name]
    except DataError:
        return None
    codes, levels = column.factorize(sort=column.dtype.kind in "iuf")
    if column.dtype.kind in "iuf" and len(levels) > 12:
        units = np.bincount(codes, records.units)
        return np.asarray((4 * (np.cumsum(units) - units) // units.sum()).astype(int)[codes])
    return np.asarray(codes) if 1 < len(levels) <= _MOST_LEVELS else None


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
