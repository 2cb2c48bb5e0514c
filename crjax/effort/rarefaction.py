"""`rarefy` and its result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.formatting import (
    Record,
    plural,
    printable,
    to_json_ready,
    with_warnings,
)
from crjax.common.options import (
    check_choice,
    check_level,
    one_or_many,
    require_replicates,
    require_whole,
)
from crjax.data import Data, check_is_data
from crjax.data.summary import header
from crjax.effort import rarefaction_words as words
from crjax.effort.curve import Bands
from crjax.effort.survey import Survey

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

PLOTS = ("richness", "coverage", "equal-coverage")
_LARGEST_SIZE = 1e18


class Size(float):
    """An effort. Its `warnings` say what is doubtful about it."""

    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return with_warnings(str(self), self.warnings)

    def __str__(self) -> str:
        return float.__repr__(self)


@dataclass(frozen=True, eq=False, repr=False)
class Rarefaction:
    """The number of distinct units, and the sample coverage, against the effort.

    Effort is in individuals or, for incidence, in sampling units. Coverage is the share of all
    individuals, or of all incidences, that belong to the units seen.

    Attributes:
        table: a DataFrame of `size`, `richness`, `coverage`, and the limits of the richness,
            `lower` and `upper`; then `coverage_lower`, `coverage_upper`, `basis` ("rarefied",
            "observed" or "extrapolated") and `warnings`. Any labels of sites come first.
        sites: a DataFrame with a row for each sample as it was taken: its labels, `size`, the
            number seen `n`, `coverage`, the asymptote `N`, and `warnings`. N is Chao's bound, with
            the factor (size - 1)/size.
        level, replicates, seed: those of the bands.
        warnings: sentences on what is doubtful.
    """

    level: float
    replicates: int
    seed: int
    warnings: tuple[str, ...]
    _survey: Survey = field(kw_only=True)

    @cached_property
    def table(self) -> "pd.DataFrame":
        return _frame(self._survey.rows)

    @cached_property
    def sites(self) -> "pd.DataFrame":
        return _frame(self._survey.summaries)

    def size_for(
        self, *, coverage: float | None = None, share: float | None = None
    ) -> "Size | pd.DataFrame":
        """The effort that reaches a coverage, or that finds a share of the estimated N.

        It is a float, which also has `warnings`. With `by`, it is a DataFrame like `table`, with a
        row for each site. N is a lower bound, so the effort for a share of it is one too.
        """
        if (coverage is None) == (share is None):
            raise ValueError("Give coverage= or share=, such as coverage=0.99; not both.")
        goal = ("coverage", coverage) if share is None else ("share", share)
        rows = self._survey.reaching(*goal)
        if self._survey.by:
            return _frame(rows)
        (row,) = rows
        size = Size(row["size"])
        size.warnings = row["warnings"]
        return size

    def at_coverage(self, coverage: float | None = None) -> "pd.DataFrame":
        """Each site's richness at one coverage, with the columns of `table`.

        Args:
            coverage: by default, the highest that the sites reach within twice their samples.
                Those without singletons or doubletons do not count in that.
        """
        chosen = self._survey.common_coverage if coverage is None else coverage
        return _frame(self._survey.reaching("coverage", chosen))

    def plot(self, ax: "Axes | None" = None, *, kind: str = "richness") -> "Axes":
        """Solid up to each sample, dashed to twice that, and dotted beyond.

        Up to 7 sites have bands, and up to 14 have names. A pooled sample is left out.

        Args:
            kind: "richness" or "coverage" against the effort, or "equal-coverage" for the richness
                against the coverage.
        """
        from crjax.plots.effort import MOST_BANDS, Line, plot_curves

        check_choice("kind", kind, PLOTS)
        survey, drawn = self._survey, self._survey.compared
        x, y, lower, upper = {
            "richness": ("size", "richness", "lower", "upper"),
            "coverage": ("size", "coverage", "coverage_lower", "coverage_upper"),
            "equal-coverage": ("coverage", "richness", "lower", "upper"),
        }[kind]
        lines = []
        for name, curve in drawn:
            curve = curve if len(drawn) <= MOST_BANDS else curve.without_bands()
            most = 2.0 * curve.effort if survey.sizes is None else survey.sizes.max()
            sizes = curve.fine_sizes(max(most, curve.effort))
            found = curve.at_coverage_of(sizes) if x == "coverage" else curve.at_sizes(sizes)
            sample, twice = np.searchsorted(sizes, [curve.effort, 2 * curve.effort]).tolist()
            lines.append(Line(name, found[x], found[y], found[lower], found[upper], sample, twice))
        axes, left_out = words.axis_labels(survey.nouns), sum(not x.curve for x in survey.sites)
        title = words.TITLES[kind] + f" ({plural(left_out, 'site')} with no curve)" * (left_out > 0)
        return plot_curves(lines, title, axes[x], axes[y], self.level, ax)

    def to_dict(self) -> Record:
        """As strict JSON values."""
        survey = self._survey
        content = {"by": survey.by, "sites": survey.summaries, "rows": survey.rows}
        return dict(to_json_ready(header(survey.data) | to_json_ready(self) | content))

    def __repr__(self) -> str:
        survey = self._survey
        if survey.by:
            lines = words.sites(survey.by, survey.summaries, survey.nouns)
        else:
            headline = words.sample(survey.sites[0].summary, survey.nouns)
            lines = [headline, *words.curve(survey.shown, self.level, survey.nouns)]
        return with_warnings("\n".join(lines), tuple(map(printable, self.warnings)))


def rarefy(
    data: Data,
    sizes: Iterable[float] | float | None = None,
    by: str | Sequence[str] | None = None,
    *,
    level: float = 0.95,
    replicates: int = 200,
    seed: int = 0,
) -> Rarefaction:
    """The number of distinct units, and the sample coverage, at less effort and at more.

    Args:
        data: counts, whose effort is the number of individuals or captures. Or incidence, whose
            effort is the number of sampling units: histories, or frequencies with `occasions`.
        sizes: the efforts. By default, about 40 of them, up to twice each sample.
        by: the columns that name sites. In a community table, the pooled sample comes last.
        level: that of the bands.
        replicates: of the bootstrap behind the bands; 0 for none.
        seed: fixes the bands. A site gets those that it would get alone.
    """
    check_is_data(data)
    check_level(level)
    if require_replicates(replicates, least=0, most=10**6) == 1:
        raise ValueError("replicates must be 0, for no bands, or 2 or more; not 1.")
    bands = Bands(float(level), int(replicates), require_whole("seed", seed, least=0))
    survey = Survey.of(data, by, None if sizes is None else _checked_sizes(sizes), bands)
    return Rarefaction(bands.level, bands.replicates, bands.seed, survey.warnings, _survey=survey)


def _checked_sizes(given: Iterable[float] | float) -> np.ndarray:
    if isinstance(given, str):
        raise ValueError(
            f"sizes are numbers, not {given!r}. To take sites apart, give by={given!r}."
        )
    if not (sizes := one_or_many(given)):
        raise ValueError("sizes is empty. Give some, such as [50, 100, 200], or leave it out.")
    for size in sizes:
        is_number = isinstance(size, Real) and not isinstance(size, bool)
        if not (is_number and 0 <= float(size) <= _LARGEST_SIZE):
            raise ValueError(
                "A size is a number of individuals, or of sampling units, from 0 to "
                f"{_LARGEST_SIZE:.0e}; not {size!r}."
            )
    return np.array(sizes, float)


def _frame(rows: list[Record]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows)
