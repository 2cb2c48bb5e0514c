"""The sites of one rarefaction, and their rows. Data that are not split are a single site."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Real
from typing import NamedTuple

import numpy as np

from crjax.common.caveats import Code, coded
from crjax.common.formatting import Record, group_name, shortened
from crjax.common.refusals import attempt, refused_row
from crjax.data import Data, DataError
from crjax.data.grouping import Group, checked_by, likeliest_cause, pooled, split
from crjax.effort import rarefaction_words as words
from crjax.effort.curve import COLUMNS, FIGURES, SITE_COLUMNS, Bands, Curve, plain_size
from crjax.numerics.running.threads import in_threads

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


@dataclass(frozen=True, eq=False)
class Survey:
    data: Data
    sites: list[Site]
    sizes: np.ndarray | None
    """Those that were asked for."""

    @classmethod
    def of(
        cls, data: Data, by: str | Sequence[str] | None, sizes: np.ndarray | None, bands: Bands
    ) -> "Survey":
        return cls(data, _sites(data, by, bands), sizes)

    @property
    def by(self) -> list[str]:
        return list(self.sites[0].labels)

    @property
    def nouns(self) -> words.Nouns:
        return words.nouns(self.data, any(x.curve and x.curve.is_incidence for x in self.sites))

    @property
    def summaries(self) -> list[Record]:
        return [site.labels | site.summary for site in self.sites]

    @property
    def compared(self) -> list[tuple[str, Curve]]:
        """The pooled sample stands in only if no site has a curve."""
        sites = [one for one in self.sites if one.curve and not one.is_pooled] or self.sites
        return [(one.name, one.curve) for one in sites if one.curve]

    @cached_property
    def rows(self) -> list[Record]:
        return self._labelled(self._rows_of)

    @property
    def shown(self) -> list[Record]:
        """The rows at the sizes that were asked for. Or else, of one sample, a few usual ones."""
        if self.sizes is not None:
            return self.rows
        if self.by or (curve := self.sites[0].curve) is None:
            return []
        few = curve.usual_sizes(steps=4)
        return [row for row in self.rows if row["size"] in few and row["size"] >= curve.effort / 5]

    @cached_property
    def common_coverage(self) -> float:
        curves = [curve for _, curve in self.compared]
        sound = [curve for curve in curves if not curve.is_thin] or curves
        least = min(curve.coverage(2 * curve.effort) for curve in sound)
        return float(np.clip(np.floor(1000 * least) / 1000, 0.001, 0.999))

    def reaching(self, goal: str, wanted: float | None) -> list[Record]:
        """Each site's row at this "coverage", or at this "share" of its asymptote."""
        share = _checked_share(goal, wanted)

        def rows(site: Site) -> list[Record]:
            return [site.curve.reaching(goal, share) if site.curve else site.without_curve()]

        return self._labelled(rows)

    @property
    def cautions(self) -> tuple[str, ...]:
        """Those of the whole table. What is doubtful about its counts, each curve says."""
        data = self.data
        if_complete = data.cautions() if data.complete else ()
        return coded(Code.DATA, [*data._source_cautions, *if_complete])

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each once, after the sites that it concerns."""
        by, where = self.by, dict[str, dict[str, None]]()
        for row in self.rows:
            for warning in row["warnings"]:
                where.setdefault(warning, {})[group_name(by, row)] = None
        own = [f"{_named(list(at))}: {text}" if by else text for text, at in where.items()]
        return (*self.cautions, *coded(Code.NOTE, own))

    def _rows_of(self, site: Site) -> Iterable[Record]:
        sizes = self.sizes
        if curve := site.curve:
            return curve.rows(curve.at_sizes(curve.usual_sizes() if sizes is None else sizes))
        if sizes is None:
            is_empty = site.summary["n"] == 0
            return [site.without_curve(size=0, richness=0.0) if is_empty else site.without_curve()]
        return [site.without_curve(size=x) for x in map(plain_size, sizes.tolist())]

    def _labelled(self, rows: Callable[[Site], Iterable[Record]]) -> list[Record]:
        each = in_threads(lambda site: [site.labels | row for row in rows(site)], self.sites)
        return [row for own in each for row in own]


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


def _named(sites: list[str]) -> str:
    more = [f"and {len(sites) - _MOST_NAMED:,} more"] if len(sites) > _MOST_NAMED else []
    return "; ".join([*map(shortened, sites[:_MOST_NAMED]), *more])


def _checked_share(name: str, value: object) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise ValueError(
            f"{name} must be above 0 and below 1, such as 0.95, not {value!r}. No finite effort "
            "is sure to reach 1."
        )
    return float(value)
