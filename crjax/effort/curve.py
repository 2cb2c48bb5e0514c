"""One sample's curve: its rows at given sizes or coverages, their bands, and what is doubtful."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from crjax.common.caveats import Caveat, Code, coded
from crjax.common.formatting import Record
from crjax.common.normal import normal_quantile
from crjax.data import BatchMarks, Data, DataError, Removals, as_frequencies
from crjax.effort.accumulation import Spectra
from crjax.effort.resampling import resamples

Columns = dict[str, np.ndarray]

FIGURES = ("size", "richness", "coverage", "lower", "upper", "coverage_lower", "coverage_upper")
COLUMNS = (*FIGURES, "basis", "warnings")
SITE_COLUMNS = ("size", "n", "coverage", "N", "warnings")
TOO_FAR = Caveat(
    "Past twice the sample, the curve rests on Chao's lower bound for N. The true richness there "
    "may lie above the band, and a coverage or a share may take far more effort.",
    Code.INTERVAL,
)
OVERSHOT = Caveat(
    "The least effort already passes the goal, so this row is not at it, and cannot be compared.",
    Code.INTERVAL,
)

_STEPS = 20
_MOST_EFFORT = 10**15
_FEW_DOUBLETONS = 3


@dataclass(frozen=True)
class Bands:
    level: float
    replicates: int
    seed: int


@dataclass(frozen=True, eq=False)
class Curve:
    sample: Spectra
    is_incidence: bool
    bands: Bands

    @classmethod
    def of(cls, data: Data, bands: Bands) -> "Curve":
        if isinstance(data, Removals | BatchMarks):
            raise DataError(
                "Rarefaction needs how often each unit was seen, which removals and batch marks do "
                "not tell. To see what more passes or samples would bring, use plan."
            )
        counts = as_frequencies(data, "Rarefaction")
        if (total := counts.total_captures) is None:
            raise DataError(
                f"Rarefaction needs every count, and the class '{counts.censored_from}+' hides "
                "some. Give those units' own counts. Without them, estimate chao still gives N."
            )
        if total > _MOST_EFFORT:
            raise DataError(f"{total:,} captures are above the limit of {_MOST_EFFORT:.0e}.")
        held = counts.counts > 0
        sample = Spectra(
            counts.occasions or total, counts.captures[held], 1.0 * counts.counts[None, held]
        )
        return cls(sample, counts.occasions is not None, bands)

    @property
    def effort(self) -> int:
        return self.sample.effort

    @property
    def asymptote(self) -> float:
        return float((self.sample.seen + self.sample.unseen).item())

    @property
    def is_thin(self) -> bool:
        """Without singletons or doubletons, a bootstrap cannot tell how the curve goes on."""
        return not (self.sample.once.item() and self.sample.twice.item())

    def without_bands(self) -> "Curve":
        return replace(self, bands=replace(self.bands, replicates=0))

    def summary(self) -> Record:
        coverage = self.coverage(self.effort)
        figures = self.effort, int(self.sample.seen.item()), coverage, self.asymptote, self.doubts
        return dict(zip(SITE_COLUMNS, figures, strict=True))

    def coverage(self, size: float) -> float:
        return float(self.sample.coverage(np.array([float(size)])).item())

    @cached_property
    def doubts(self) -> tuple[Caveat, ...]:
        seen, once, twice = (
            x.item() for x in (self.sample.seen, self.sample.once, self.sample.twice)
        )
        if seen == 1:
            doubt = "Only one was seen, which says nothing of how many others there are."
        elif once == seen:
            doubt = (
                "None was seen twice, so the curve has not begun to bend. N is Chao's "
                "bias-corrected form, and it and the curve beyond the sample could be far higher."
            )
        elif not once:
            doubt = (
                "None was seen exactly once, so the curve is level beyond the sample. That proves "
                "nothing if single records were filtered out, and rare ones may still be missed."
            )
        elif not twice:
            doubt = (
                "None was seen exactly twice, so N is Chao's bias-corrected form, and the curve "
                "beyond the sample is a rough guess."
            )
        elif twice < _FEW_DOUBLETONS:
            doubt = (
                "Very few were seen exactly twice, so N and the curve beyond the sample are rough."
            )
        else:
            return ()
        return coded(Code.STATUS, [doubt])

    # Sizes

    def usual_sizes(self, steps: int = _STEPS) -> np.ndarray:
        """From 1 to twice the sample, with the sample itself."""
        return np.unique(np.maximum(np.rint(self.effort * (np.arange(2 * steps + 1) / steps)), 1))

    def fine_sizes(self, most: float) -> np.ndarray:
        """Close enough to join by lines, on the steep start too."""
        near = min(self.effort, most)
        sizes = [np.geomspace(1, max(near, 1), 40), np.linspace(1, near, 30)]
        whole = np.rint(np.concatenate([*sizes, np.linspace(near, most, 40), [2 * near]]))
        return np.unique(np.append(whole[whole <= most], most))

    def _size_for_coverage(self, coverage: float) -> float:
        onward = self.sample.size_onward(np.array([coverage])).item()
        return float(onward) if onward else self._within(self.sample.coverage, coverage)

    def _size_for_share(self, share: float) -> float:
        wanted, seen = share * self.asymptote, self.sample.seen.item()
        if wanted <= seen:
            return self._within(self.sample.richness, wanted)
        left = (1 - share) * self.asymptote / self.sample.unseen.item()
        return float(self.effort - np.log(left) / self.sample.decay.item())

    def _within(self, rising: Callable[[np.ndarray], np.ndarray], wanted: float) -> float:
        from scipy.optimize import brentq

        def excess(size: float) -> float:
            return float(rising(np.array([size])).item() - wanted)

        if excess(1) >= 0:
            return 1.0
        return float(brentq(excess, 1, self.effort, xtol=1e-12, rtol=1e-12, maxiter=500))

    # Rows

    def at_sizes(self, sizes: np.ndarray) -> Columns:
        """The limits are the estimate -/+ z bootstrap standard deviations."""
        # The sample's own size comes last, for the limit of a thin one.
        every = np.append(sizes, self.effort)
        spread = self._spread(
            lambda drawn: np.hstack([drawn.richness(every), drawn.coverage(every)]), 2 * len(every)
        )
        found = self._columns(every, *np.split(spread, 2))
        if self.is_incidence:
            return found
        return found | {"upper": np.minimum(found["upper"], sizes)}

    def at_coverage_of(self, sizes: np.ndarray) -> Columns:
        """With the coverage held, and not the size: each resample finds the effort for it."""
        every = np.append(sizes, self.effort)
        coverages = self.sample.coverage(every)[0]
        grid = np.append(0, self.fine_sizes(self.effort))
        spread = self._spread(lambda drawn: _richness_at(drawn, coverages, grid), len(every))
        return self._columns(every, spread, np.full(len(every), np.nan))

    def reaching(self, goal: str, wanted: float) -> Record:
        """The row at this "coverage", or at this "share" of the asymptote."""
        if goal == "coverage":
            (row,) = self.rows(self.at_coverage_of(np.array([self._size_for_coverage(wanted)])))
            reached = row["coverage"]
        else:
            (row,) = self.rows(self.at_sizes(np.array([self._size_for_share(wanted)])))
            reached = row["richness"] / self.asymptote
        if row["size"] == 1 and reached > wanted + 1e-6:
            row["warnings"] += (OVERSHOT,)
        return row

    def rows(self, columns: Columns) -> Iterator[Record]:
        for figures in zip(*(columns[name].tolist() for name in FIGURES), strict=True):
            size = figures[0]
            basis = "rarefied" if size < self.effort else "extrapolated"
            yield dict(zip(FIGURES, figures, strict=True)) | {
                "size": plain_size(size),
                "basis": "observed" if size == self.effort else basis,
                "warnings": self.warnings_at(size),
            }

    def warnings_at(self, size: float) -> tuple[Caveat, ...]:
        return self.doubts + (TOO_FAR,) * (size > 2 * self.effort)

    def _spread(self, measure: Callable[[Spectra], np.ndarray], figures: int) -> np.ndarray:
        bands = self.bands
        if not bands.replicates:
            return np.full(figures, np.nan)
        drawn = resamples(self.sample, self.is_incidence, bands.replicates, bands.seed)
        spread = np.concatenate(list(map(measure, drawn))).std(axis=0, ddof=1)
        return np.asarray(normal_quantile(bands.level) * spread)

    def _columns(self, sizes: np.ndarray, spread: np.ndarray, of_coverage: np.ndarray) -> Columns:
        richness, coverage = self.sample.richness(sizes)[0], self.sample.coverage(sizes)[0]
        lower, upper, least = richness - spread, richness + spread, coverage - of_coverage
        if self.is_thin:
            # The curve is concave, so it can rise no faster than its slope at the sample, E f1/T.
            onward, most = sizes >= self.effort, self._most_singletons()
            rise = most * (sizes / self.effort - 1)
            upper = np.where(onward, np.maximum(upper, upper[-1] + rise), upper)
            least = np.minimum(least, 1 - most / self.sample.total.item())
        if not self.is_incidence:
            richness = np.clip(richness, np.minimum(sizes, 1), sizes)
            lower = np.maximum(lower, np.minimum(sizes, 1))
        limits = np.clip(lower, 0, richness), np.maximum(upper, richness)
        of_shares = np.maximum(least, 0), np.minimum(coverage + of_coverage, 1)
        figures = sizes, richness, coverage, *limits, *of_shares
        return {name: column[:-1] for name, column in zip(FIGURES, figures, strict=True)}

    def _most_singletons(self) -> float:
        """The upper Poisson limit for their expected number."""
        from crjax.estimators.totals import poisson_limits

        return poisson_limits(self.sample.once.item(), self.bands.level)[1]


def plain_size(size: float) -> int | float:
    return int(size) if size.is_integer() else size


def _richness_at(drawn: Spectra, coverages: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Within the sample it is read off the grid, whose error is far below a band's width."""
    sizes = drawn.size_onward(np.minimum(coverages, 1 - 1e-12))
    pairs = zip(drawn.coverage(grid), drawn.richness(grid), strict=True)
    within = np.array([np.interp(coverages, *pair) for pair in pairs])
    return np.where(sizes > 0, drawn.richness_onward(sizes), within)
