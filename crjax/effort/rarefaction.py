"""`rarefy` and its result."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from crjax.common.caveats import Code, coded
from crjax.common.formatting import (
    Record,
    group_name,
    plural,
    printable,
    shortened,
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
from crjax.common.refusals import attempt, refused_row
from crjax.data import Data, DataError, check_is_data
from crjax.data.grouping import Group, checked_by, likeliest_cause, pooled, split
from crjax.data.summary import header
from crjax.effort import rarefaction_words as words
from crjax.effort.curve import COLUMNS, FIGURES, SITE_COLUMNS, Bands, Curve, plain_size
from crjax.numerics.threads import in_threads

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

PLOTS = ("richness", "coverage", "equal-coverage")
_LARGEST_SIZE = 1e18
_MOST_NAMED = 10


class Site(NamedTuple):
    labels: Record
    curve: Curve | None
    summary: Record
    is_pooled: bool = False

    @property
    def name(self) -> str:
        return group_name(self.labels, self.labels)

    def without_curve(self, **known: float) -> Record:
        blank = dict.fromkeys(FIGURES, np.nan) | known
        return blank | {"basis": "", "warnings": self.summary["warnings"]}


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
    _rows: list[Record] = field(kw_only=True)
    _sites: list[Site] = field(kw_only=True)
    _sizes: np.ndarray | None = field(kw_only=True)
    _data: Data = field(kw_only=True)

    @cached_property
    def table(self) -> "pd.DataFrame":
        return _frame(self._rows)

    @cached_property
    def sites(self) -> "pd.DataFrame":
        return _frame(self._summaries)

    def size_for(
        self, *, coverage: float | None = None, share: float | None = None
    ) -> "Size | pd.DataFrame":
        """The effort that reaches a coverage, or that finds a share of the estimated N.

        It is a float, which also has `warnings`. With `by`, it is a DataFrame like `table`, with a
        row for each site. N is a lower bound, so the effort for a share of it is one too.
        """
        if (coverage is None) == (share is None):
            raise ValueError("Give coverage= or share=, such as coverage=0.99; not both.")
        rows = self._reaching(*(("coverage", coverage) if share is None else ("share", share)))
        if self._by:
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
        chosen = self._common_coverage if coverage is None else coverage
        return _frame(self._reaching("coverage", chosen))

    def plot(self, ax: "Axes | None" = None, *, kind: str = "richness") -> "Axes":
        """Solid up to each sample, dashed to twice that, and dotted beyond.

        Up to 7 sites have bands, and up to 14 have names. A pooled sample is left out.

        Args:
            kind: "richness" or "coverage" against the effort, or "equal-coverage" for the richness
                against the coverage.
        """
        from crjax.plots.effort import MOST_BANDS, Line, plot_curves

        check_choice("kind", kind, PLOTS)
        drawn = self._compared
        x, y, lower, upper = {
            "richness": ("size", "richness", "lower", "upper"),
            "coverage": ("size", "coverage", "coverage_lower", "coverage_upper"),
            "equal-coverage": ("coverage", "richness", "lower", "upper"),
        }[kind]
        lines = []
        for name, curve in drawn:
            curve = curve if len(drawn) <= MOST_BANDS else curve.without_bands()
            most = 2.0 * curve.effort if self._sizes is None else self._sizes.max()
            sizes = curve.fine_sizes(max(most, curve.effort))
            found = curve.at_coverage_of(sizes) if x == "coverage" else curve.at_sizes(sizes)
            sample, twice = np.searchsorted(sizes, [curve.effort, 2 * curve.effort]).tolist()
            lines.append(Line(name, found[x], found[y], found[lower], found[upper], sample, twice))
        axes, left_out = words.axis_labels(self._nouns), sum(not x.curve for x in self._sites)
        title = words.TITLES[kind] + f" ({plural(left_out, 'site')} with no curve)" * (left_out > 0)
        return plot_curves(lines, title, axes[x], axes[y], self.level, ax)

    def to_dict(self) -> Record:
        """As strict JSON values."""
        content = {"by": self._by, "sites": self._summaries, "rows": self._rows}
        return dict(to_json_ready(header(self._data) | to_json_ready(self) | content))

    def __repr__(self) -> str:
        if self._by:
            lines = words.sites(self._by, self._summaries, self._nouns)
        else:
            headline = words.sample(self._sites[0].summary, self._nouns)
            lines = [headline, *words.curve(self._shown, self.level, self._nouns)]
        return with_warnings("\n".join(lines), tuple(map(printable, self.warnings)))

    @property
    def _by(self) -> list[str]:
        return list(self._sites[0].labels)

    @property
    def _summaries(self) -> list[Record]:
        return [site.labels | site.summary for site in self._sites]

    @property
    def _compared(self) -> list[tuple[str, Curve]]:
        """The pooled sample stands in only if no site has a curve."""
        sites = [one for one in self._sites if one.curve and not one.is_pooled] or self._sites
        return [(one.name, one.curve) for one in sites if one.curve]

    @property
    def _nouns(self) -> words.Nouns:
        return words.nouns(self._data, any(x.curve and x.curve.is_incidence for x in self._sites))

    @property
    def _shown(self) -> list[Record]:
        """Of one sample: the sizes that were asked for, or a few of the usual ones."""
        curve = self._sites[0].curve
        if self._sizes is not None or curve is None:
            return self._rows
        few = curve.usual_sizes(steps=4)
        return [row for row in self._rows if row["size"] in few and row["size"] >= curve.effort / 5]

    @cached_property
    def _common_coverage(self) -> float:
        curves = [curve for _, curve in self._compared]
        sound = [curve for curve in curves if not curve.is_thin] or curves
        least = min(curve.coverage(2 * curve.effort) for curve in sound)
        return float(np.clip(np.floor(1000 * least) / 1000, 0.001, 0.999))

    def _reaching(self, goal: str, wanted: float | None) -> list[Record]:
        share = _checked_share(goal, wanted)

        def rows(site: Site) -> list[Record]:
            return [site.curve.reaching(goal, share) if site.curve else site.without_curve()]

        return _labelled(self._sites, rows)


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
    wanted = None if sizes is None else _checked_sizes(sizes)
    sites = _sites(data, by, bands)

    def rows(site: Site) -> Iterable[Record]:
        if curve := site.curve:
            return curve.rows(curve.at_sizes(curve.usual_sizes() if wanted is None else wanted))
        if wanted is None:
            is_empty = site.summary["n"] == 0
            return [site.without_curve(size=0, richness=0.0) if is_empty else site.without_curve()]
        return [site.without_curve(size=x) for x in map(plain_size, wanted.tolist())]

    found = _labelled(sites, rows)
    warnings = (*coded(Code.DATA, cautions(data)), *_merged_warnings(found, sites))
    return Rarefaction(
        bands.level,
        bands.replicates,
        bands.seed,
        warnings,
        _rows=found,
        _sites=sites,
        _sizes=wanted,
        _data=data,
    )


def cautions(data: Data) -> list[str]:
    """Those of the whole table. What is doubtful about its counts, each curve says."""
    return [*data._source_cautions, *(data.cautions() if data.complete else ())]


def _merged_warnings(rows: list[Record], sites: list[Site]) -> list[str]:
    """Each once, after the sites that it concerns."""
    by, where = list(sites[0].labels), dict[str, dict[str, None]]()
    for row in rows:
        for warning in row["warnings"]:
            where.setdefault(warning, {})[group_name(by, row)] = None
    if not by:
        return list(where)
    return list(coded(Code.NOTE, (f"{_named(list(at))}: {text}" for text, at in where.items())))


def _named(sites: list[str]) -> str:
    more = [f"and {len(sites) - _MOST_NAMED:,} more"] if len(sites) > _MOST_NAMED else []
    return "; ".join([*map(shortened, sites[:_MOST_NAMED]), *more])


def _sites(data: Data, by: str | Sequence[str] | None, bands: Bands) -> list[Site]:
    """One that has no curve keeps its row, unless none has one."""
    groups: list[Group] = [({}, data)]
    if by is not None:
        groups = split(data, checked_by(by, {*COLUMNS, *SITE_COLUMNS}))
    sites, errors = [], []
    for place, (labels, part) in enumerate([*groups, *(pooled(data, groups) if by else ())]):
        curve = attempt(partial(Curve.of, bands=bands), part, DataError)
        if isinstance(curve, DataError):
            errors.append(curve)
            sites.append(Site(labels, None, refused_row(SITE_COLUMNS, part.n, curve)))
        else:
            sites.append(Site(labels, curve, curve.summary(), place == len(groups)))
    if len(errors) == len(sites):
        raise likeliest_cause(errors)
    return sites


def _labelled(sites: list[Site], rows: Callable[[Site], Iterable[Record]]) -> list[Record]:
    each = in_threads(lambda site: [site.labels | row for row in rows(site)], sites)
    return [row for own in each for row in own]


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


def _checked_share(name: str, value: object) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise ValueError(
            f"{name} must be above 0 and below 1, such as 0.95, not {value!r}. No finite effort "
            "is sure to reach 1."
        )
    return float(value)


def _frame(rows: list[Record]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows)
