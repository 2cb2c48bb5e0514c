"""A bootstrap interval for N, and the options that every bootstrap takes."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from crjax.common.caveats import Code, coded
from crjax.common.doubts import span, without_width
from crjax.common.formatting import number, percent, with_warnings
from crjax.common.status import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Replicates = tuple[np.ndarray, np.ndarray, np.ndarray]
"""(N, n, status) of each."""


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """An interval for N, and every replicate behind it.

    Attributes:
        lower, upper: the limits.
        replicates, seen: each replicate's N, and its number of units seen.
        status_counts: how many replicates had each status.
        seed, resample, interval, level: what was run.
        warnings: sentences on what is doubtful.
    """

    resample: str
    interval: str
    level: float
    seed: int
    lower: float
    upper: float
    replicates: np.ndarray
    seen: np.ndarray
    status_counts: dict[str, int]
    warnings: tuple[str, ...]
    _estimate: float = field(kw_only=True)

    @classmethod
    def _of(
        cls,
        resample: str,
        interval: str,
        level: float,
        seed: int,
        limits: tuple[float, float],
        drawn: Replicates,
        warnings: list[str],
        estimate: float,
    ) -> "Bootstrap":
        sizes, seen, status = drawn
        counts = {code.text: int(np.count_nonzero(status == code)) for code in Status}
        return cls(
            resample,
            interval,
            level,
            seed,
            *limits,
            sizes,
            seen,
            counts,
            coded(Code.INTERVAL, [*warnings, *without_width(*limits)]),
            _estimate=estimate,
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """A histogram of the replicates, with the limits."""
        from crjax.plots.replicates import plot_replicates

        limits = (self.lower, self.upper)
        return plot_replicates(self.replicates, limits, self._estimate, self._headline(), ax=ax)

    def _headline(self) -> str:
        name = "BCa" if self.interval == "bca" else self.interval
        limits = span(number(self.lower), number(self.upper))
        return f"{percent(self.level)} {name} interval for N: {limits}"

    def __repr__(self) -> str:
        tally = ", ".join(
            f"{count:,} {name}" for name, count in self.status_counts.items() if count
        )
        return with_warnings(f"{self._headline()} ({self.resample}: {tally})", self.warnings)


class BootstrapOptions(NamedTuple):
    replicates: int
    seed: int | None
    resample: str | None
    interval: str
    level: float
    chunk_size: int | None
    progress: bool | None
