"""The arithmetic of the closure tests. Each needs only a few totals of the histories."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, ndtr

from crjax.common.formatting import Record, number, p_phrase
from crjax.diagnostics.chi_square_tests import ChiSquare, chi_square

COMPONENTS = {
    "NRvsJS": "additions, allowing for losses",
    "NMvsJS": "losses, allowing for additions",
    "MtvsNR": "losses, if no additions",
    "MtvsNM": "additions, if no losses",
}
# The rule of the program CloseTest, as secr documents it.
_LEAST_EXPECTED = 2
# Under this expected count, closed populations give p < 0.001 several times too often.
_TINY_EXPECTED = 0.25
_MANY_UNSEEN = 1e4


@dataclass(frozen=True, repr=False)
class OtisTest:
    """Whether units' first and last captures are closer together than chance would put them.

    Attributes:
        statistic, p_value: z and its lower normal tail. NaN if `n` is 0.
        n: the units that count, which were seen more than once but not every time.
    """

    statistic: float = np.nan
    p_value: float = np.nan
    n: int = 0

    def __repr__(self) -> str:
        if not self.n:
            return "no test"
        return f"z = {number(self.statistic, 2)}, p {p_phrase(self.p_value)}"


class _Totals(NamedTuple):
    """The units caught on each occasion: all, for the first time, and for the last time."""

    caught: np.ndarray
    first: np.ndarray
    last: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray, counts: np.ndarray) -> "_Totals":
        first, last = (np.bincount(at, counts, matrix.shape[1]) for at in _ends(matrix))
        return cls(np.einsum("i,ij->j", counts, matrix).astype(float), first, last)

    def on(self, occasions: np.ndarray) -> "_Totals":
        return _Totals(*(totals[occasions] for totals in self))


def otis_test(matrix: np.ndarray, counts: np.ndarray) -> OtisTest:
    """z = sum (Q_k - E_k) / sqrt(sum V_k / f_k), over k = 2 ... t - 1 (Otis et al. 1978).

    Q_k is the mean time from first to last capture of the f_k units seen k times. If any k of
    the t occasions are as likely as any others, that time has the mean
    E_k = (k - 1)(t + 1) / (k + 1) and the variance V_k = 2 (t - k) E_k / ((k + 1)(k + 2)).
    """
    t, captures = matrix.shape[1], matrix.sum(axis=1)
    first, last = _ends(matrix)
    units = np.bincount(captures, counts, t + 1)
    k = np.flatnonzero(units[2:t]) + 2
    if not k.size:
        return OtisTest()
    spans = np.bincount(captures, counts * (last - first))[k] / units[k]
    mean = (k - 1) * (t + 1) / (k + 1)
    variance = 2 * (t - k) * mean / ((k + 1) * (k + 2))
    z = float((spans - mean).sum() / np.sqrt((variance / units[k]).sum()))
    return OtisTest(z, float(ndtr(z)), int(units[k].sum()))


def stanley_burnham_test(
    matrix: np.ndarray, counts: np.ndarray, names: Sequence[str]
) -> tuple[ChiSquare, dict[str, ChiSquare], tuple[Record, ...], list[str]]:
    """The overall test, its components, their terms by occasion, and any warnings."""
    totals = _Totals.of(matrix, counts)
    terms, notes = _occasion_tests(totals), []
    additions, losses = _sum(terms["NRvsJS"]), _sum(terms["NMvsJS"])
    # Under Mt an empty occasion has p = 0, and adds neither a term nor a degree of freedom.
    totals = totals.on(totals.caught > 0)
    closed, expected = ChiSquare(), np.empty(0)
    if len(totals.caught) > 2 and totals.caught.sum() > totals.first.sum():
        closed, expected = _mt_against_losses(totals)

    if not closed.df:
        notes.append("There is no MtvsNR test, as one of the last two catches held every unit.")
    elif expected.max() < _LEAST_EXPECTED:
        closed = ChiSquare()
        notes.append(
            f"There is no MtvsNR test, as each of its terms expects under {_LEAST_EXPECTED} units "
            "in a cell."
        )
    elif expected.min() < _TINY_EXPECTED:
        notes.append(
            f"A cell of MtvsNR expects only {expected.min():.2g} units, so one or two units can "
            "make its p-value far too small, and with it MtvsNM's and the overall one."
        )

    overall = _sum([additions, closed])
    # MtvsNM is found by difference, as in the paper. A negative one counts as 0.
    rest = chi_square(overall.statistic - np.nan_to_num(losses.statistic), overall.df - losses.df)
    components = dict(zip(COMPONENTS, (additions, losses, closed, rest), strict=True))
    if sparse := [name for name in terms if not components[name].df]:
        notes.append(
            f"There is no {' or '.join(sparse)} test, as each occasion's table expects under "
            f"{_LEAST_EXPECTED} units in a cell."
            + " So the overall test can miss additions."
            * bool(closed.df and not additions.df)
        )
    if overall.df and not rest.df:
        notes.append("There is no MtvsNM test, as no degree of freedom is left for it.")
    rows = tuple(
        {"component": component, "occasion": name}
        | {"statistic": test.statistic, "df": test.df, "p_value": test.p_value}
        for component, tests in terms.items()
        for name, test in zip(names[1:-1], tests, strict=True)
    )
    return overall, components, rows, notes


def _sum(tests: list[ChiSquare]) -> ChiSquare:
    made = [test for test in tests if test.df]
    return chi_square(sum(test.statistic for test in made), sum(test.df for test in made))


def _occasion_tests(totals: _Totals) -> dict[str, list[ChiSquare]]:
    """Pearson tests of two 2 x 2 tables, for each occasion but the first and the last.

    Both cross being caught now with something else. NRvsJS takes the units seen now or later,
    and whether they were seen before. NMvsJS takes those seen by now, and whether they were seen
    later.
    """
    caught, first, last = totals
    first_later, last_before = _onward(first) - first, np.cumsum(last) - last
    missed_between = first.sum() - caught - first_later - last_before
    tables = {
        "NRvsJS": [caught - first, first, missed_between, first_later],
        "NMvsJS": [caught - last, last, missed_between, last_before],
    }
    return {
        name: [_independence(table) for table in np.transpose(cells).reshape(-1, 2, 2)[1:-1]]
        for name, cells in tables.items()
    }


def _mt_against_losses(totals: _Totals) -> tuple[ChiSquare, np.ndarray]:
    """MtvsNR, and the smaller expected count of each of its terms. No occasion may be empty.

    Each occasion but the last has two binomial counts, which are compared with the fit of Mt: of
    the units caught now, those seen again; and of the units seen now or later, those caught now.
    """
    caught, first, last = totals
    p = caught / _mt_size(caught, first.sum())
    with np.errstate(divide="ignore"):
        now_or_later = -np.expm1(_onward(np.log1p(-p)))
    observed = np.append((caught - last)[:-1], caught[:-1])
    trials = np.append(caught[:-1], _onward(last)[:-1])
    chance = np.append(now_or_later[1:], np.where(p < 1, p / now_or_later, 1)[:-1])
    # An occasion that caught every unit leaves some counts no room to vary, and its p is not free.
    free = chance < 1
    expected, chance = (trials * chance)[free], chance[free]
    statistic = np.sum((observed[free] - expected) ** 2 / (expected * (1 - chance)))
    test = chi_square(statistic, int(free.sum() - (p < 1).sum()))
    return test, np.minimum(expected, trials[free] - expected)


def _mt_size(caught: np.ndarray, n: float) -> float:
    """The real N that maximises Mt's full likelihood. It is finite given a recapture."""

    def slope(log_unseen: float) -> float:
        unseen = np.expm1(log_unseen)
        # For a large N the two digammas agree in nearly all their digits.
        is_large = unseen > _MANY_UNSEEN
        gain = (
            np.log1p(n / (unseen + 0.5))
            if is_large
            else digamma(n + unseen + 1) - digamma(unseen + 1)
        )
        return float(gain + np.log1p(-caught / (n + unseen)).sum())

    if caught.max() == n or slope(0) <= 0:
        return n
    return float(n + np.expm1(brentq(slope, 0, 2 * np.log(2 * n))))


def _independence(table: np.ndarray) -> ChiSquare:
    margins = np.outer(table.sum(axis=1), table.sum(axis=0))
    if not table.any() or (expected := margins / table.sum()).min() < _LEAST_EXPECTED:
        return ChiSquare()
    return chi_square(((table - expected) ** 2 / expected).sum(), 1)


def _ends(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The occasions of each history's first and last capture."""
    return matrix.argmax(axis=1), matrix.shape[1] - 1 - matrix[:, ::-1].argmax(axis=1)


def _onward(values: np.ndarray) -> np.ndarray:
    """The sum from each occasion to the last."""
    return np.cumsum(values[::-1])[::-1]
