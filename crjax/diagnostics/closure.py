"""Tests that no unit joined or left the population during the study."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, overload

import numpy as np

from crjax.common.formatting import Record, listed, plural, printable, with_warnings
from crjax.common.refusals import attempt, refused_row
from crjax.data import Data, DataError, Histories, as_kind, gaps_in
from crjax.data.grouping import GroupError, checked_by, split
from crjax.data.ordering import seems_ordered
from crjax.diagnostics.chi_square_tests import ChiSquare
from crjax.diagnostics.closure_statistics import (
    COMPONENTS,
    OtisTest,
    otis_test,
    stanley_burnham_test,
)

if TYPE_CHECKING:
    import pandas as pd

_FEW_FOR_OTIS = 10
_COLUMNS = ("n", "statistic", "df", "p_value", "otis_statistic", "otis_p_value", "warnings")
_OTHER_CAUSES = (
    "A closed population can fail these tests. Differences among animals (heterogeneity) and trap "
    "response also make Stanley and Burnham's reject. Otis's allows for heterogeneity, but not "
    "for trap response or for occasions that differ in catchability."
)


@dataclass(frozen=True, eq=False, repr=False)
class ClosureTest:
    """The result of `closure_test`. A test that cannot be made is NaN, with 0 df.

    Attributes:
        statistic, df, p_value: Stanley and Burnham's overall chi-square.
        otis: the `statistic` and `p_value` of the test of Otis et al., and the `n` units behind it.
        components: the chi-squares NRvsJS and MtvsNM, which point to additions, and MtvsNR and
            NMvsJS, which point to losses.
        by_occasion: the terms of NRvsJS and NMvsJS, as rows for a DataFrame: component, occasion,
            statistic, df and p_value.
        n: the units tested.
        warnings: what limits the tests. The last always says what else makes them reject.
    """

    statistic: float
    df: int
    p_value: float
    otis: OtisTest
    components: dict[str, ChiSquare]
    by_occasion: tuple[Record, ...]
    n: int
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return with_warnings(self._figures(), self.warnings)

    def _figures(self) -> str:
        lines = [
            f"Closure tests, {plural(self.n, 'unit')}",
            f"  Stanley and Burnham: {ChiSquare(self.statistic, self.df, self.p_value)}",
        ]
        if self.df or any(test.df for test in self.components.values()):
            for name, test in self.components.items():
                lines.append(f"    {f'{COMPONENTS[name]} ({name}):':<40} {test}")
        return "\n".join([*lines, f"  Otis et al.: {self.otis}"])


@overload
def closure_test(data: Data, *, by: None = None) -> ClosureTest: ...


@overload
def closure_test(data: Data, *, by: str | Sequence[str]) -> "pd.DataFrame": ...


def closure_test(
    data: Data, *, by: str | Sequence[str] | None = None
) -> "ClosureTest | pd.DataFrame":
    """Did units join or leave the population between the first occasion and the last?

    Stanley and Burnham (1999) test the closed model Mt against the open Jolly-Seber model (JS),
    by way of a model with no recruitment (NR) or one with no mortality (NM):
    chi-square = MtvsNR + NRvsJS = MtvsNM + NMvsJS. Otis et al. (1978) test whether units' first
    and last captures are too close together, given how often each was caught.

    The occasions must be in time order. Units lost on capture before the last occasion are left
    out, and a count of unseen units is ignored.

    Args:
        by: a column, or several. Each group is tested on its own occasions, and the result is a
            DataFrame with a row for each: its labels, n, statistic, df, p_value, otis_statistic,
            otis_p_value and warnings.
    """
    # as_kind refuses all gaps, and these tests can allow for some.
    if not isinstance(data, Histories):
        data = as_kind(Histories, data, "The closure test")
    return _test(data) if by is None else _by_group(data, by)


def _test(data: Histories) -> ClosureTest:
    if (gaps := gaps_in(data)).unsurveyed:
        raise DataError(
            f"The closure test cannot allow for {gaps._replace(lost=0)}: they would seem to have "
            "come late or left early. Test each group apart, with by= (--by)."
        )
    matrix, counts = data.matrix, data.counts
    notes = [printable(caution) for caution in data._source_cautions]
    if not seems_ordered(data.names):
        notes.append(
            f"The names of the occasions ({listed(data.names)}) do not look like times. These "
            "tests mean nothing unless the columns are in time order."
        )
    if gaps.lost and (records := data._records):
        # If every capture carries the same risk, the rest still follow Mt, with lower chances.
        kept = ~records.cut_short & records.outcomes.any(axis=1) & (records.units > 0)
        matrix, counts = records.outcomes[kept], records.units[kept]
        notes.append(f"The tests leave out {plural(gaps.lost, 'unit')} lost on capture.")

    overall, components, by_occasion, doubts = stanley_burnham_test(matrix, counts, data.names)
    if reason := _why_undefined(matrix):
        otis = OtisTest()
        notes.append(reason)
    else:
        otis = otis_test(matrix, counts)
        notes += [*_empty_occasions(matrix, data.names), *doubts, *_doubts_about(otis)]
    return ClosureTest(
        statistic=overall.statistic,
        df=overall.df,
        p_value=overall.p_value,
        otis=otis,
        components=components,
        by_occasion=by_occasion,
        n=int(counts.sum()),
        warnings=(*notes, _OTHER_CAUSES),
    )


def _why_undefined(matrix: np.ndarray) -> str | None:
    if not len(matrix):
        return "No unit is left to test."
    if (occasions := int(matrix.any(axis=0).sum())) < 3:
        return f"The tests need captures on at least 3 occasions, not {occasions}."
    if matrix.sum(axis=1).max() == 1:
        return "There are no recaptures, so nothing shows how long units stayed."
    if matrix.all():
        return "Every unit was seen on every occasion, so none of them came late or left early."
    return None


def _empty_occasions(matrix: np.ndarray, names: Sequence[str]) -> list[str]:
    empty = [repr(names[index]) for index in np.flatnonzero(~matrix.any(axis=0)).tolist()]
    if not empty:
        return []
    return [
        f"Nothing was caught on {listed(empty)}. Stanley and Burnham's test skips such occasions. "
        "Otis's takes them to be as good as the others, so remove any that was not surveyed."
    ]


def _doubts_about(otis: OtisTest) -> list[str]:
    if not otis.n:
        return ["Otis's test needs units seen more than once but not every time. There are none."]
    if otis.n < _FEW_FOR_OTIS:
        return [f"Otis's test rests on only {plural(otis.n, 'unit')}, so its p-value is rough."]
    return []


def _by_group(data: Histories, by: str | Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    groups = split(data, checked_by(by, _COLUMNS))
    return pd.DataFrame([labels | _row(part) for labels, part in groups])


def _row(part: Data | GroupError) -> Record:
    test = attempt(closure_test, part, DataError)
    if isinstance(test, DataError):
        return refused_row(_COLUMNS, part.n, test, df=0)
    figures = test.n, test.statistic, test.df, test.p_value, test.otis.statistic, test.otis.p_value
    return dict(zip(_COLUMNS, (*figures, test.warnings), strict=True))
