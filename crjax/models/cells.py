"""What models share in handling cells: listing, tallying and weighing them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crjax.numerics.arrays import Numbers, namespace

Draw = Callable[[np.random.Generator, int], tuple[np.ndarray, np.ndarray]]
"""Draws a given number of seen units, as (cells, counts)."""

MAX_LISTED_CELLS = 2**16
# Up to this many cells, one multinomial draw is quicker than drawing units one by one.
FEW_CELLS = 2**12
_MOST_DRAWN_SINGLY = 10**8
_ROWS_AT_ONCE = 2**15


class CellDesign(NamedTuple):
    cells: np.ndarray


class Grouped(NamedTuple):
    observed: np.ndarray
    probabilities: np.ndarray
    parameters: int
    """The degrees of freedom that the fit takes from these groups."""


def check_drawn_singly(units: int) -> None:
    if units > _MOST_DRAWN_SINGLY:
        raise ValueError(
            "With covariates or many occasions, units are simulated one by one: at most "
            f"{_MOST_DRAWN_SINGLY:,} seen, not {units:,}. Use a smaller N or, for a bootstrap, "
            "resample='buckland-garthwaite'."
        )


def unconditional_log_prob(is_seen: Numbers, given_seen: Numbers, log_odds: Numbers) -> Numbers:
    """log P(cell), from the two results of `log_prob_given_seen`."""
    xp = namespace(is_seen, given_seen, log_odds)
    return xp.where(is_seen, given_seen - xp.logaddexp(0, log_odds), -xp.logaddexp(0, -log_odds))


def linear_tally(
    features: Callable[[np.ndarray], Numbers], cells: np.ndarray, counts: Numbers
) -> Numbers:
    """The total of each feature over the units, without holding the features of every cell."""
    if not len(cells):
        return 1.0 * counts @ features(cells)
    parts = (slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(cells), _ROWS_AT_ONCE))
    # Not a matrix product: BLAS threads would spin against the solver's.
    totals = [
        namespace(counts).einsum(
            "...i,ji->...j",
            1.0 * counts[..., part],
            np.ascontiguousarray(features(cells[part]).T, dtype=float),
        )
        for part in parts
    ]
    return sum(totals[1:], totals[0])


def placed(counts: Numbers, places: np.ndarray, length: int) -> Numbers:
    """The counts added up at these places, along a last axis of this length."""
    xp = namespace(counts)
    totals = xp.zeros((*counts.shape[:-1], length), (1.0 * counts[..., :0]).dtype)
    if not isinstance(totals, np.ndarray):
        return totals.at[..., places].add(counts)
    order = np.argsort(places, kind="stable")
    used, firsts = np.unique(places[order], return_index=True)
    totals[..., used] = np.add.reduceat(counts[..., order], firsts, axis=-1)
    return totals
