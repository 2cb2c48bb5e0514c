"""Bootstrap refits of the snowshoe hares: crjax and R side by side. See docs/benchmarks.md."""

import argparse
import os
import platform
import shutil
import subprocess
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

import jax

import crjax

HARES = Path(crjax.datasets.__file__).with_name("hares.csv")
PEER_IS_MISSING = 3


class Job(NamedTuple):
    model: str
    replicates: int
    peer: str
    peer_replicates: int


class Timing(NamedTuple):
    size: float
    first: float
    wall: float
    cpu: float


JOBS = [Job("ho2", 200_000, "glm.fit", 3000), Job("logistic-normal", 20_000, "Rcapture", 20)]


def time_crjax(job: Job, seed: int) -> Timing:
    data = crjax.read(HARES)
    began = time.perf_counter()
    fit = crjax.fit(data, job.model)
    first = time.perf_counter() - began
    began, cpu_began = time.perf_counter(), time.process_time()
    result = fit.bootstrap(job.replicates, seed=seed, resample="conditional", progress=False)
    wall, cpu = time.perf_counter() - began, time.process_time() - cpu_began
    if result.status_counts["not-converged"]:
        print(f"Some {job.model} refits did not converge: {result.status_counts}")
    return Timing(fit.N, first, wall / job.replicates, cpu / job.replicates)


def run_r(script: Path, *arguments: object) -> list[float] | None:
    """The numbers that the script prints, or None without R or the package that it needs."""
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", str(script), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode == PEER_IS_MISSING:
        return None
    if done.returncode:
        raise SystemExit(f"R failed:\n{done.stderr}")
    return list(map(float, done.stdout.split()))


def time_r(job: Job) -> Timing | None:
    figures = run_r(Path(__file__).with_suffix(".R"), HARES, job.peer, job.peer_replicates)
    return None if figures is None else Timing(*figures)


def banner(rounds: int) -> str:
    return (
        f"crjax {crjax.__version__}, JAX {jax.__version__} on {jax.default_backend()}, "
        f"Python {platform.python_version()}, {os.cpu_count()} cores; medians of {rounds} rounds"
    )


def show(name: str, timings: list[Timing]) -> None:
    wall, cpu = median(t.wall for t in timings), median(t.cpu for t in timings)
    print(
        f"  {name:9} N = {timings[0].size:.3f}   first fit {timings[0].first:7.3f} s   "
        f"warm refit {1e6 * wall:9.1f} us wall, {1e6 * cpu:9.1f} us CPU"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="turns that each side takes")
    rounds = parser.parse_args().rounds
    print(banner(rounds))
    for job in JOBS:
        # The sides take turns, so that a busy machine slows both.
        pairs = [(time_crjax(job, seed), time_r(job)) for seed in range(rounds)]
        print(f"\n{job.model}")
        show("crjax", [ours for ours, _ in pairs])
        if any(theirs is None for _, theirs in pairs):
            print(f"  {job.peer} is not available in R here, so there is no ratio.")
            continue
        show(job.peer, [theirs for _, theirs in pairs])
        wall = [theirs.wall / ours.wall for ours, theirs in pairs]
        cpu = median(theirs.cpu / ours.cpu for ours, theirs in pairs)
        print(
            f"  warm, crjax is {median(wall):.0f} times as fast "
            f"({min(wall):.0f} to {max(wall):.0f} over the rounds); {cpu:.0f} times by CPU time"
        )


if __name__ == "__main__":
    main()
