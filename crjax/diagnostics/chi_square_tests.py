"""The result of one chi-square test, as the removal tests and the ratio plot report it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from crjax.common.formatting import number, p_phrase


@dataclass(frozen=True, repr=False)
class ChiSquare:
    """A statistic and its chi-square p-value. Both are NaN when `df` is 0.

    Attributes:
        exact_p_value: from the exact conditional distribution, or NaN if that was not used.
        replicates: the draws behind `exact_p_value`; 0 if it comes from enumeration.
    """

    statistic: float = np.nan
    df: int = 0
    p_value: float = np.nan
    exact_p_value: float = np.nan
    replicates: int = 0

    def __repr__(self) -> str:
        if not self.df:
            return "no test"
        text = f"chi-square {number(self.statistic, 2)} on {self.df} df, p {p_phrase(self.p_value)}"
        if np.isnan(self.exact_p_value):
            return text
        how = "simulated" if self.replicates else "exact"
        return f"{text} ({how} p {p_phrase(self.exact_p_value)})"


def chi_square(statistic: float, df: int) -> ChiSquare:
    if df < 1:
        return ChiSquare()
    statistic = max(float(statistic), 0.0)
    return ChiSquare(statistic, int(df), float(chdtrc(df, statistic)))


def are_too_small(expected: np.ndarray) -> bool:
    """For a chi-square p-value to be accurate, by Cochran's rule."""
    return bool(expected.min() < 1 or np.mean(expected < 5) > 0.2)


def simulated_p_value(as_extreme: np.ndarray) -> float:
    """Counting the data among the draws keeps the test's size at or below its level."""
    return (int(np.count_nonzero(as_extreme)) + 1) / (len(as_extreme) + 1)
