"""For many models of one table, whether the counts determine N, from few linear programs.

If N can rise with no loss of likelihood, it can in every model that has the terms which that
takes. If it cannot, it cannot in any smaller model. The same holds for falling.
"""

from functools import lru_cache

import numpy as np

from crjax.common.status import Status
from crjax.models.loglinear.interactions import Terms
from crjax.models.loglinear.list_terms import design_matrix, limit_of_size
from crjax.numerics.loglinear.recession import recession
from crjax.selection.family import Family

DETERMINED = -1
_UNUSED = 1e-9


def size_limits(family: Family, terms: Terms, has: np.ndarray, table: np.ndarray) -> np.ndarray:
    """`Model.size_limit` of each row of `has`, which picks from `terms`; DETERMINED for None."""
    rises, falls = (_can_move(family, terms, has, table, sign) for sign in (1, -1))
    either = (False, True)
    outcomes = [[limit_of_size(up, down) or DETERMINED for down in either] for up in either]
    return np.asarray(np.array(outcomes)[1 * rises, 1 * falls])


def size_limit(family: Family, model: Terms, table: np.ndarray) -> Status | None:
    return _limit_by_pattern(family, model, (table > 0).tobytes())


@lru_cache(maxsize=4096)
def _limit_by_pattern(family: Family, model: Terms, filled: bytes) -> Status | None:
    """Only which cells are empty matters, and resampled tables often repeat that."""
    has = np.ones((1, len(model)), bool)
    (limit,) = size_limits(family, model, has, np.frombuffer(filled, bool))
    return None if limit == DETERMINED else Status(limit)


def _can_move(
    family: Family, terms: Terms, has: np.ndarray, table: np.ndarray, sign: int
) -> np.ndarray:
    matrix = design_matrix(terms, family.lists, family.heterogeneity)
    optional = slice(family.lists + 1, family.lists + 1 + len(terms))
    # A direction that takes few terms, of low order, settles the most other models.
    costs, used = np.full(matrix.shape[1], 0.01), np.ones(matrix.shape[1], bool)
    costs[optional] = [4.0 ** (term.bit_count() - 2) for term in terms]
    can, undecided = np.zeros(len(has), bool), np.argsort(-has.sum(axis=1), kind="stable")
    while undecided.size:
        used[optional] = largest = has[undecided[0]]
        found = recession(matrix[1:, used], table[1:], sign * matrix[0, used], costs[used])
        if found is None:
            settled = ~has[undecided][:, ~largest].any(axis=1)
        else:
            direction = np.zeros(len(used))
            direction[used] = found
            settled = has[undecided][:, np.abs(direction[optional]) > _UNUSED].all(axis=1)
            can[undecided[settled]] = True
        undecided = undecided[~settled]
    return can
