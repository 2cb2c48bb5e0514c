"""Whether two lists share fewer units than independent lists would.

Among the units on some other list, all four cells of a pair's table are seen, so N plays no part.
Differences in catchability raise the overlap there, and so raise no false alarm.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from crjax.data import Histories

_ROWS_AT_ONCE = 2**15


@dataclass(frozen=True)
class Overlap:
    lists: tuple[str, str]
    observed: int
    expected: float
    p_value: float
    """One-sided, times the number of pairs that could be tested."""


def least_overlap(data: Histories) -> Overlap | None:
    """The pair that falls furthest short. None if no pair can be tested, as with two lists."""
    times = data.matrix.sum(axis=1)
    every, alone, only_pair = (_shared(data, rows) for rows in (times > 0, times == 1, times == 2))
    one, other = np.triu_indices(data.occasions, 1)
    singles, pair = alone.diagonal(), only_pair[one, other]
    first, second = (every.diagonal()[at] - singles[at] - pair for at in (one, other))
    both = every[one, other] - pair
    units = data.n - singles[one] - singles[other] - pair
    margins = first * second * (units - first) * (units - second)
    if not (tested := np.flatnonzero(margins > 0)).size:
        return None
    units, expected = units[tested], (first * second)[tested] / units[tested]
    # The hypergeometric's moments, with a correction for continuity.
    z = (both[tested] + 0.5 - expected) / np.sqrt(margins[tested] / (units**2 * (units - 1)))
    at = tested[least := np.argmin(z)]
    names = data.names[one[at]], data.names[other[at]]
    p_value = min(float(ndtr(z[least])) * len(tested), 1.0)
    return Overlap(names, int(both[at]), float(expected[least]), p_value)


def _shared(data: Histories, chosen: np.ndarray) -> np.ndarray:
    """The units on each pair of lists, among the chosen histories."""
    rows, total = np.flatnonzero(chosen), np.zeros((data.occasions, data.occasions))
    for some in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
        block = data.matrix[some].astype(float)
        total += (block.T * data.counts[some]) @ block
    return total
