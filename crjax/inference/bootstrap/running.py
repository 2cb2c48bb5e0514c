"""Replicates, computed in batches on every core."""

from collections.abc import Callable

import numpy as np

from crjax.common.options import (
    check_choice,
    check_level,
    require_replicates,
    require_whole,
    resolve_seed,
)
from crjax.common.progress import progress_bar
from crjax.inference.bootstrap.result import Replicates
from crjax.numerics.running.threads import in_threads

INTERVALS = ("percentile", "bca")


def no_replicates() -> Replicates:
    return np.empty(0), np.empty(0, np.int64), np.empty(0, np.int8)


def check_options(
    replicates: int, seed: int | None, interval: str, level: float, chunk_size: int | None
) -> tuple[int, int]:
    """The number of replicates and the seed, which is drawn if none was given."""
    total = require_replicates(replicates, most=10**9)
    seed = resolve_seed(seed)
    check_choice("interval", interval, INTERVALS)
    check_level(level)
    if chunk_size is not None:
        require_whole("chunk_size", chunk_size, least=1)
    return total, seed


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
