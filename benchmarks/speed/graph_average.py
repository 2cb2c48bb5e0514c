"""The average over the 822 graphs of five lists, beside dga."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import crjax
from crjax.data.histories import all_histories
from speed.rows import SpeedRow
from speed.search import FULL, SPARSE, simulated
from speed.timing import in_r, take_turns, timed, warmed

# dga's time is in proportion to its grid, which its user must guess: N up to so many times n.
GRIDS = {FULL: (5,), SPARSE: (10, 5)}


def limits(counts: np.ndarray) -> tuple[float, float, float]:
    found = crjax.sample(crjax.Histories(all_histories(5), counts), "graph-average")
    return found.lower, found.N, found.upper


def against_peers(rounds: int) -> Iterator[SpeedRow]:
    for settings, grids in GRIDS.items():
        counts = simulated(*settings)["count"].to_numpy()
        seen = int(counts.sum())
        peers = (partial(in_r, "graph_average.R", (times - 1) * seen, *counts) for times in grids)
        ours, *others = take_turns(rounds, warmed(partial(timed, limits, counts)), *peers)
        job = f"average over the 822 graphs of five lists, {seen:,} seen"
        for times, theirs in zip(grids, others, strict=True):
            yield SpeedRow(job, f"dga (N up to {times} n)", ours, theirs, tolerance=0)
