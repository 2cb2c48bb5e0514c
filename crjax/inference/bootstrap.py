"""Bootstrap intervals for N (Efron 1987; Buckland and Garthwaite 1991)."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crjax.common.formatting import number, percent, with_warnings
from crjax.common.options import check_choice, check_level, require_whole, resolve_seed
from crjax.common.status import Status
from crjax.inference.best_fit import Estimate
from crjax.inference.curve import chi_square_cutoff
from crjax.inference.explain import only_a_bound
from crjax.inference.maximum import HORIZON
from crjax.inference.problem import Problem, Samples
from crjax.inference.progress import progress_bar
from crjax.inference.refit import Refitter
from crjax.inference.resampling import SCHEMES, Resampler, leave_one_out
from crjax.numerics import devices
from crjax.numerics.threads import in_threads

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INTERVALS = ("percentile", "bca")
Replicates = tuple[np.ndarray, np.ndarray, np.ndarray]
"""(N, n, status) of each."""
Refit = Callable[[Problem, Samples], tuple[np.ndarray, np.ndarray]]
"""Gives (N, status) for each sample."""

_BATCH_SIZE = 1024
_NORMAL = NormalDist()


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """An interval for N, and every replicate behind it. See docs/api.md."""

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
            tuple(warnings),
            _estimate=estimate,
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """A histogram of the replicates, with the limits."""
        from crjax.plots.replicates import plot_replicates

        limits = (self.lower, self.upper)
        return plot_replicates(self.replicates, limits, self._estimate, self._headline(), ax=ax)

    def _headline(self) -> str:
        name = "BCa" if self.interval == "bca" else self.interval
        limits = f"{number(self.lower)} to {number(self.upper)}"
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


def run_bootstrap(
    found: Estimate,
    conditional: Estimate,
    options: BootstrapOptions,
    refitter: Callable[[], Refit] | None = None,
    **own: Any,
) -> Bootstrap:
    result = resample_fit(found, refitter or (lambda: Refitter.of(found)), options, **own)
    if not len(result.replicates):
        return result
    comfort = _false_comfort(conditional, result.upper, options.level)
    return replace(result, warnings=(*result.warnings, *comfort, *only_a_bound(found)))


def resample_fit(
    found: Estimate,
    refitter: Callable[[], Refit],
    options: BootstrapOptions,
    *,
    one_sided: bool = False,
    batch: int | None = None,
    simulate: Callable[[int, int, int], Replicates] | None = None,
    jackknife: Callable[[], np.ndarray] | None = None,
) -> Bootstrap:
    """`simulate(seed, start, stop)` replaces the parametric scheme, and `jackknife` the refits
    with a unit of each cell left out."""
    replicates, seed, resample, interval, level, chunk_size, progress = options
    total, seed = check_options(replicates, seed, interval, level, chunk_size)
    n, warnings, random_cells = found.problem.data.n, [], found.problem.model.random_cells
    if resample is None:
        resample = "parametric" if random_cells else "buckland-garthwaite"
    check_choice("resample", resample, SCHEMES)
    if random_cells and resample != "parametric":
        warnings.append(
            "Resampling units leaves out the cells' random effects, so this interval is too "
            "narrow. Use resample='parametric'."
        )

    if found.problem.data.complete or found.status == Status.NOT_CONVERGED:
        cause = "N is known in a complete table" if found.N > 0 else "The fit did not converge"
        warnings.append(f"{cause}, so nothing was resampled.")
        drawn, limits = no_replicates(), (found.N, found.N)
    else:
        refit = refitter()
        if simulate and resample == "parametric":
            drawn = in_batches(partial(simulate, seed), total, 1, chunk_size or 16, progress)
        else:
            resampler = Resampler.of(found, resample, seed)
            drawn = _replicate(refit, resampler, total, batch, chunk_size, progress)
        (sizes, _, status), holds_n, wanted = drawn, resample == "conditional", interval
        interval, tails = tail_areas(
            wanted,
            2 * level - 1 if one_sided else level,
            sizes,
            found.N,
            lambda: _acceleration(found, refit, holds_n, jackknife),
        )
        if interval != wanted:
            warnings.append("BCa is undefined for this fit, so these are percentile limits.")
        limits = order_limits(sizes, tails, n, found.N)
        limits = (limits[0], np.inf) if one_sided else limits
        warnings += _cautions(found, status, tails)
    return Bootstrap._of(resample, interval, level, seed, limits, drawn, warnings, found.N)


def no_replicates() -> Replicates:
    return np.empty(0), np.empty(0, np.int64), np.empty(0, np.int8)


def check_options(
    replicates: int, seed: int | None, interval: str, level: float, chunk_size: int | None
) -> tuple[int, int]:
    """The number of replicates and the seed, which is drawn if none was given."""
    total = require_whole("replicates", replicates, least=1, most=10**9)
    seed = resolve_seed(seed)
    check_choice("interval", interval, INTERVALS)
    check_level(level)
    if chunk_size is not None:
        require_whole("chunk_size", chunk_size, least=1)
    return total, seed


def _replicate(
    refit: Refit,
    resampler: Resampler,
    total: int,
    batch: int | None,
    chunk_size: int | None,
    progress: bool | None,
) -> Replicates:
    def solve(start: int, stop: int) -> Replicates:
        samples = resampler.draw(start, stop)
        sizes, status = refit(resampler.problem, samples)
        return sizes, samples.n, status

    width = resampler.problem.observed.tally.shape[1]
    usual = devices.total_width() * int(np.clip(2**20 // width, 1, _BATCH_SIZE))
    batch = min(batch or usual, usual)
    return in_batches(solve, total, batch, chunk_size or batch, progress)


def in_batches(
    solve: Callable[[int, int], Replicates],
    total: int,
    batch: int,
    chunk: int,
    progress: bool | None,
) -> Replicates:
    """Run `solve(start, stop)` over all replicates, giving each thread `chunk` at a time.

    A replicate's place in its batch can change its last digit, so chunks hold whole batches.
    """
    sizes, seen, status = np.empty(total), np.empty(total, np.int64), np.empty(total, np.int8)
    chunk = batch * -(-chunk // batch)

    def run(first: int) -> int:
        last = min(first + chunk, total)
        for start in range(first, last, batch):
            part = slice(start, min(start + batch, last))
            sizes[part], seen[part], status[part] = solve(part.start, part.stop)
        return last

    with progress_bar("Bootstrap", total, progress) as report:
        for done in in_threads(run, range(0, total, chunk)):
            report(done)
    return sizes, seen, status


def order_limits(
    sizes: np.ndarray, tails: np.ndarray, n: int, estimate: float
) -> tuple[float, float]:
    """A replicate without an estimate could be anywhere, so it counts against both limits."""
    if not np.isfinite(estimate):
        return float(n), np.inf
    undefined = int(np.isnan(sizes).sum())
    low_rank, high_rank = np.floor(tails[0] * len(sizes)), np.ceil(tails[1] * len(sizes)) - 1
    ranks = np.clip([int(low_rank) - undefined, int(high_rank)], -1, len(sizes) - 1)
    lower, upper = np.partition(sizes, ranks)[ranks]
    lower = float(max(lower, n)) if ranks[0] >= 0 and np.isfinite(lower) else float(n)
    return lower, np.inf if np.isnan(upper) else float(max(upper, n))


def tail_areas(
    interval: str, level: float, sizes: np.ndarray, estimate: float, accelerate: Callable[[], float]
) -> tuple[str, np.ndarray]:
    """The kind of interval that can be had, and its tails: percentile where BCa is undefined."""
    tails = np.array([1 - level, 1 + level]) / 2
    adjusted = _bca_tails(sizes, tails, estimate, accelerate) if interval == "bca" else None
    return ("percentile", tails) if adjusted is None else ("bca", adjusted)


def _bca_tails(
    sizes: np.ndarray, tails: np.ndarray, estimate: float, accelerate: Callable[[], float]
) -> np.ndarray | None:
    """The tail areas corrected for bias and acceleration (Coull 1997, equation 2.11)."""
    tied = np.isclose(sizes, estimate, rtol=1e-6) | np.isnan(sizes)
    below = np.mean((sizes < estimate) & ~tied) + np.mean(tied) / 2
    if not (np.isfinite(estimate) and 0 < below < 1):
        return None
    rate = accelerate()
    bias = _NORMAL.inv_cdf(float(below))
    shifted = bias + np.array([_NORMAL.inv_cdf(tail) for tail in tails])
    if not (rate * shifted < 1).all():
        return None
    return np.array([_NORMAL.cdf(z) for z in bias + shifted / (1 - rate * shifted)])


def _acceleration(
    found: Estimate, refit: Refit, holds_n: bool, jackknife: Callable[[], np.ndarray] | None
) -> float:
    problem = found.problem
    refits = (refit(problem, part)[0] for part in leave_one_out(problem))
    values = jackknife() if jackknife else np.concatenate(list(refits))
    unseen = 0.0 if holds_n else found.N - problem.data.n
    return acceleration(values, problem.data.cell_counts, found.N, unseen)


def acceleration(values: np.ndarray, units: np.ndarray, estimate: float, unseen: float) -> float:
    """A sixth of the skewness of the jackknife values, or NaN if one of them is not finite.

    `unseen` counts the unseen units that are resampled too. Removing one changes nothing.
    """
    if not np.isfinite(values).all():
        return np.nan
    values, weights = np.append(values, estimate), np.append(units, float(unseen))
    influence = np.average(values, weights=weights) - values
    variance = weights @ influence**2
    return float(weights @ influence**3 / (6 * variance**1.5)) if variance > 0 else 0.0


def _cautions(found: Estimate, status: np.ndarray, tails: np.ndarray) -> list[str]:
    if not np.isfinite(found.N):
        return [
            f"The fit is {found.status.text}, so resampling it gives no interval. Use the "
            "profile interval for the lower limit."
        ]
    cautions = replicate_cautions(status, tails)
    if found.sees_everyone():
        cautions.append(
            "The fit has no unseen units, so resampling it understates the uncertainty. Use the "
            "profile interval."
        )
    return cautions


def replicate_cautions(status: np.ndarray, tails: np.ndarray) -> list[str]:
    total, cautions = len(status), []
    if unbounded := np.count_nonzero(status == Status.UNBOUNDED):
        cautions.append(
            f"{unbounded:,} of {total:,} replicates had no finite N. Such replicates count in the "
            "upper tail."
        )
    for code, fault in (
        (Status.NOT_IDENTIFIED, "gave no single N"),
        (Status.NOT_CONVERGED, "did not converge"),
    ):
        if count := np.count_nonzero(status == code):
            cautions.append(
                f"{count:,} of {total:,} replicates {fault}. Such replicates count in both tails, "
                "which widens the interval."
            )
    if total * min(tails[0], 1 - tails[1]) < 5:
        cautions.append("A limit rests on fewer than 5 replicates. Use more replicates.")
    return cautions


def _false_comfort(conditional: Estimate, upper: float, level: float) -> list[str]:
    """The replicates' maxima can cluster although the likelihood is flat (Coull 1997, 3.5)."""
    problem, n = conditional.problem, conditional.problem.data.n
    if not np.isfinite(upper):
        return []
    beyond = np.array([min(2 * (upper - n) + 5, HORIZON * n)])
    loss = problem.solve_completed(beyond, conditional.theta[None, None]).loss[0]
    if loss > conditional.solution.loss + chi_square_cutoff(level):
        return []
    return [
        f"This interval is false comfort: the likelihood is so flat that N = {n + beyond[0]:,.0f} "
        "still fits. Use the profile interval."
    ]
