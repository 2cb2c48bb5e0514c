"""The bootstrap of a closed form: tables are drawn in NumPy, and one vmapped kernel takes them."""

from collections.abc import Iterator

import numpy as np

from crjax.common.options import check_choice
from crjax.estimators.contract import Setup
from crjax.inference.bootstrap.limits import (
    acceleration,
    order_limits,
    replicate_cautions,
    tail_areas,
)
from crjax.inference.bootstrap.resampling import draw_seen, stream_length
from crjax.inference.bootstrap.result import Bootstrap, Replicates
from crjax.inference.bootstrap.running import check_options, in_batches, no_replicates
from crjax.inference.closed_form.kernel import evaluate_batch

SCHEMES = ("buckland-garthwaite", "conditional")

_CHUNK_SIZE = 1024


def bootstrap_closed_form(
    setup: Setup,
    estimate: float,
    replicates: int,
    *,
    open_ended: bool,
    seed: int | None,
    resample: str,
    interval: str,
    level: float,
    chunk_size: int | None,
    progress: bool | None,
) -> Bootstrap:
    """`open_ended` says that the data set no upper limit, however the replicates cluster."""
    total, seed = check_options(replicates, seed, interval, level, chunk_size)
    check_choice("resample", resample, SCHEMES)
    n, warnings = int(setup.counts.units.sum()), []
    if not np.isfinite(estimate):
        warnings.append("There is no finite estimate, so nothing was resampled.")
        drawn = no_replicates()
        lower, upper = float(n), np.inf
    else:
        population = n if resample == "conditional" else estimate
        drawn = _replicate(setup, population, seed, total, chunk_size, progress)
        (sizes, _, status), wanted = drawn, interval
        interval, tails = tail_areas(
            wanted, level, sizes, estimate, lambda: _acceleration(setup, estimate, population - n)
        )
        if interval != wanted:
            warnings.append("BCa is undefined here, so these are percentile limits.")
        lower, upper = order_limits(sizes, tails, n, estimate)
        warnings += replicate_cautions(status, tails)
        if open_ended:
            upper = np.inf
            warnings.append("These data set no upper limit on N, and resampling cannot add one.")
        elif estimate < n + 1:
            warnings.append(
                "The estimate leaves less than one unit unseen, so resampling understates the "
                "uncertainty. Use the estimate's own interval."
            )
    return Bootstrap._of(resample, interval, level, seed, (lower, upper), drawn, warnings, estimate)


def _replicate(
    setup: Setup,
    population: float,
    seed: int,
    total: int,
    chunk_size: int | None,
    progress: bool | None,
) -> Replicates:
    block = stream_length(len(setup.counts.units))

    def solve(start: int, stop: int) -> Replicates:
        rng = np.random.default_rng([seed, start // block])
        tables, kept = _draw(rng, setup.counts.units, population, block), slice(stop - start)
        sizes, status = evaluate_batch(setup, tables)
        return sizes[kept], tables[kept].sum(axis=1), status[kept]

    return in_batches(solve, total, block, chunk_size or _CHUNK_SIZE, progress)


def _draw(rng: np.random.Generator, units: np.ndarray, population: float, count: int) -> np.ndarray:
    n, occupied = units.sum(), units > 0
    seen = draw_seen(rng, n, population, n / round(population), count)
    tables = np.zeros((count, len(units)))
    tables[:, occupied] = rng.multinomial(seen, units[occupied] / n)
    return tables


def _acceleration(setup: Setup, estimate: float, unseen: float) -> float:
    units = setup.counts.units
    values = np.concatenate([evaluate_batch(setup, part)[0] for part in _leave_one_out(setup)])
    return acceleration(values[: np.count_nonzero(units)], units[units > 0], estimate, unseen)


def _leave_one_out(setup: Setup) -> Iterator[np.ndarray]:
    """For each occupied class, the table less one of its units. Whole tables fill up a block."""
    units, block = setup.counts.units, stream_length(len(setup.counts.units))
    occupied = np.flatnonzero(units)
    for start in range(0, len(occupied), block):
        classes, tables = occupied[start : start + block], np.tile(units, (block, 1))
        tables[np.arange(len(classes)), classes] -= 1
        yield tables
