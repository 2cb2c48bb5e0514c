"""The average over the 822 graphs of five lists, beside dga. See docs/benchmarks.md."""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from measuring import banner, run_r
from search import simulated

import crjax
from crjax.data.histories import all_histories

ROUNDS = 5
# The mean logit of each list, and N.
TABLES = {"large": (-1.0, 20_000), "middling": (-2.0, 7000), "small": (-3.0, 2500)}
# dga's time is in proportion to its grid, which its user must guess: N up to so many times n.
GRIDS = (10, 5)

Limits = tuple[float, ...]


def timed(work: Callable[[], Limits]) -> list[float]:
    """The median seconds and CPU seconds, then the limits."""
    rounds = []
    for _ in range(ROUNDS):
        began, cpu_began = time.perf_counter(), time.process_time()
        limits = work()
        rounds.append((time.perf_counter() - began, time.process_time() - cpu_began, *limits))
    return list(map(median, zip(*rounds, strict=True)))


def by_crjax(counts: np.ndarray) -> Limits:
    found = crjax.sample(crjax.Histories(all_histories(5), counts), "graph-average")
    return found.lower, found.N, found.upper


def by_numpy(counts: np.ndarray, missed: int) -> Limits:
    sys.path.append(str(Path(__file__).parents[1] / "tests" / "posterior"))
    import graph_oracle

    unseen = np.arange(missed + 1)
    joint = graph_oracle.log_joint(counts, 2**-5, unseen, lambda sizes: -np.log(sizes))
    return graph_oracle.quantiles(np.array([*joint.values()]), counts.sum() + unseen)


def described(figures: list[float]) -> str:
    return "{:.3f} s, {:.3f} CPU s; N = {:,.0f}, {:,.0f}, {:,.0f}".format(*figures)


def main() -> None:
    print(banner(ROUNDS))
    for name, settings in TABLES.items():
        counts = simulated(*settings)["count"].to_numpy()
        ours = timed(partial(by_crjax, counts))
        print(f"{name}: {counts.sum():,} seen\n  crjax, with no grid: {described(ours)}")
        for times in GRIDS:
            missed = (times - 1) * int(counts.sum())
            peer, theirs = "dga", run_r(Path(__file__).with_suffix(".R"), missed, ROUNDS, *counts)
            if theirs is None:
                peer = "dga is not available in R here, so a plain NumPy sum"
                theirs = timed(partial(by_numpy, counts, missed))
            same = "the same answer" if theirs[2:] == ours[2:] else "ANOTHER ANSWER"
            print(f"  {peer}, with N up to {times} n: {described(theirs)}")
            print(f"    {same}; crjax is {theirs[0] / ours[0]:.1f} times as fast")


if __name__ == "__main__":
    main()
