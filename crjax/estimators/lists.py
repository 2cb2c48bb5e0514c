"""Estimators for two or three lists, which use who is on which list."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from crjax.common.status import Status
from crjax.data import Data, DataError, Histories, as_kind
from crjax.data.histories import all_histories, history_codes
from crjax.estimators.contract import NO_RECAPTURES, ONLY_BY_CORRECTION, Case, Outcome, Setup
from crjax.numerics.arrays import Numbers

_ON_LIST = all_histories(3).T.astype(float)
_ALONE = _ON_LIST * (_ON_LIST.sum(axis=0) == 1)
# Row j is about the two lists other than j.
_FIRST, _SECOND = np.array([1, 0, 0]), np.array([2, 2, 1])
_ON_BOTH = _ON_LIST[_FIRST] * _ON_LIST[_SECOND]
# A unit on both lists of a pair counts twice in A, if it is not on the third.
_OFF_THIRD = (_ON_LIST[_FIRST] + _ON_LIST[_SECOND]) * (1 - _ON_LIST)

_LOW_COVERAGE = 0.55

EMPTY_LIST = Case(Status.NOT_IDENTIFIED, "A list is empty, so the formula cannot be applied.")
NESTED = Case(
    Status.BOUNDARY,
    "One list holds every unit seen, so the estimate is the number seen. This proves nothing "
    "unless the lists were made independently.",
)
_NO_FIXED_POINT = Case(
    Status.UNBOUNDED,
    "The lists overlap too little for their dependence to be estimated, so there is no finite "
    "estimate. sample-coverage-N1 stays finite, and tends to be too low.",
)
_UNSTABLE = Case(
    Status.OK,
    f"The sample coverage is below {_LOW_COVERAGE:.0%}, where this estimate is unstable. "
    "sample-coverage-N1 is steadier, and tends to be too low.",
)


class Cells(NamedTuple):
    """The units with each history, in lexicographic order."""

    units: Numbers


def lincoln_petersen(data: Data, name: str) -> Setup:
    """N = n_1 n_2 / m, for two independent lists with m units in common."""
    return Setup(_petersen, _cells(data, 2, name))


def _petersen(cells: Cells) -> Outcome:
    return _two_lists(cells, 0, NO_RECAPTURES)


def two_lists(first: int, second: int, both: int, correction: int) -> Setup:
    """Petersen's estimator, or with a correction of 1 Chapman's, in the form that is resampled."""
    cells = Cells(np.array([second - both, first - both, both], float))
    return Setup(_chapman if correction else _petersen, cells)


def _chapman(cells: Cells) -> Outcome:
    return _two_lists(cells, 1, ONLY_BY_CORRECTION)


def _two_lists(cells: Cells, correction: int, without_overlap: Case) -> Outcome:
    second, first, both = cells.units
    nested = first * second == 0
    cases = ((EMPTY_LIST, nested & (both == 0)), (without_overlap, both == 0), (NESTED, nested))
    return Outcome(first * second / (both + correction), cases, {})


def coverage_independent(data: Data, name: str) -> Setup:
    """N0 = D / C, for three independent lists. See `_coverage`."""
    return Setup(_independent, _cells(data, 3, name))


def _independent(cells: Cells) -> Outcome:
    details, cases = _coverage(cells)
    return Outcome(details["N0"] - cells.units.sum(), cases, details)


def coverage_dependent(data: Data, name: str) -> Setup:
    """The N that solves N = g(N), for three dependent lists. See `_coverage`."""
    return Setup(_dependent, _cells(data, 3, name))


def _dependent(cells: Cells) -> Outcome:
    details, cases = _coverage(cells)
    cases += (
        (_NO_FIXED_POINT, jnp.isinf(details["N"])),
        (_UNSTABLE, details["coverage"] < _LOW_COVERAGE),
    )
    return Outcome(details["N"] - cells.units.sum(), cases, details)


def coverage_one_step(data: Data, name: str) -> Setup:
    """N1 = g(g(N0)), for three dependent lists that overlap little. See `_coverage`."""
    return Setup(_one_step, _cells(data, 3, name))


def _one_step(cells: Cells) -> Outcome:
    details, cases = _coverage(cells)
    return Outcome(details["N1"] - cells.units.sum(), cases, details)


def _coverage(cells: Cells) -> tuple[dict[str, Numbers], tuple[tuple[Case, Numbers], ...]]:
    """Chao and Tsay's estimators, as in Coull (1997), section 2.1.

    With u_j units on list j alone, C = 1 - mean(u_j / n_j) and D = n - mean(u_j). For each pair
    of lists, A_12 = n_{1+0} + n_{+10} and r_12 = n_{11+} / (n_1 n_2). Then
    g(N) = D / C + sum A (N r - 1) / (3 C), which is a straight line in N.
    """
    sizes, alone, both, off_third = (
        (rows * cells.units).sum(axis=1) for rows in (_ON_LIST, _ALONE, _ON_BOTH, _OFF_THIRD)
    )
    coverage, overlap = 1 - (alone / sizes).mean(), cells.units.sum() - alone.mean()
    independent = overlap / coverage
    intercept = independent - off_third.mean() / coverage
    slope = (off_third * both / (sizes[_FIRST] * sizes[_SECOND])).mean() / coverage
    # Sparse tables give a slope of exactly 1, which rounding would turn into a huge N.
    fixed_point = jnp.where(slope < 1 - 1e-12, intercept / (1 - slope), jnp.inf)
    one_step = intercept + slope * (intercept + slope * independent)
    details = {"coverage": coverage, "D": overlap, "N0": independent, "N": fixed_point}
    cases = ((EMPTY_LIST, sizes.min() == 0), (NO_RECAPTURES, both.sum() == 0))
    return details | {"N1": one_step}, cases


def _cells(data: Data, lists: int, name: str) -> Cells:
    data = as_kind(Histories, data, name)
    if data.occasions != lists:
        raise DataError(
            f"{name} needs exactly {lists} lists, but these data have {data.occasions}."
        )
    return Cells(np.bincount(history_codes(data.matrix), data.counts, 2**lists)[1:])
