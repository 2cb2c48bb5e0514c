"""Timing a job here, in R or in a fresh process, and its peak memory."""

import math
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple, TypeVar

import pandas as pd
from measuring import run_process, run_r
from numpy.typing import ArrayLike

HERE = Path(__file__).parent
STATUS = Path("/proc/self/status")
LEAST_SECONDS = 1.0

T = TypeVar("T")


class Turn(NamedTuple):
    """The seconds that one side took over a job, and the numbers that it found."""

    wall: float
    cpu: float
    answer: ArrayLike | None = None

    def per(self, count: float) -> "Turn":
        return Turn(self.wall / count, self.cpu / count, self.answer)


Side = Callable[[], Turn | None]
"""Takes a turn. A peer that is missing gives None."""


class Footprint(NamedTuple):
    first: float
    warm: float | None
    gigabytes: float


def timed(work: Callable[..., ArrayLike | None], *arguments: object) -> Turn:
    began, cpu_began = time.perf_counter(), time.process_time()
    answer = work(*arguments)
    return Turn(time.perf_counter() - began, time.process_time() - cpu_began, answer)


def warmed(side: Callable[[], Turn]) -> Side:
    """Runs the side once now. Each later turn is the mean of enough runs to time well."""
    side()

    def take_turn() -> Turn:
        runs = [side()]
        while sum(run.wall for run in runs) < LEAST_SECONDS:
            runs.append(side())
        walls, cpus, answers = zip(*runs, strict=True)
        return Turn(mean(walls), mean(cpus), answers[-1])

    return take_turn


def take_turns(rounds: int, *sides: Side) -> list[list[Turn]]:
    """Each side's turns. They alternate, so that a busy machine slows them all."""
    turns = [[side() for side in sides] for _ in range(rounds)]
    return [[turn for turn in own if turn is not None] for own in zip(*turns, strict=True)]


def fewer(rounds: int) -> int:
    """The rounds of a job that takes a quarter of a minute or more."""
    return math.ceil(rounds / 3)


def r_arguments(script: str, *arguments: object) -> tuple[object, ...]:
    """What Rscript needs to run one of the scripts here."""
    return HERE / "timing.R", HERE / script, *arguments


def in_r(script: str, *arguments: object) -> Turn | None:
    printed = run_r(*r_arguments(script, *arguments))
    return None if printed is None else Turn(printed[0], printed[1], printed[2:])


def whole_process(*command: object, **environment: object) -> Turn:
    """From start to exit. The answer is the text that it printed."""
    done = run_process(*command, **environment)
    return Turn(done.wall_seconds, done.cpu_seconds, done.output)


def in_fresh_process(work: Callable[..., T], *arguments: object) -> T:
    """There nothing is compiled already, and the peak memory is the job's own."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def footprint(side: Callable[[], Turn], rounds: int) -> Footprint:
    """A first run and then that many warm ones. Call it in a fresh process."""
    first, *warm = (side().wall for _ in range(1 + rounds))
    return Footprint(first, median(warm) if warm else None, peak_bytes() / 1e9)


def status_bytes(field: str) -> int:
    return 1024 * int(STATUS.read_text().partition(f"{field}:")[2].split()[0])


def peak_bytes() -> int:
    """On Linux, getrusage would count the memory of the parent at the fork."""
    if STATUS.exists():
        return status_bytes("VmHWM")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


@contextmanager
def as_csv(table: pd.DataFrame) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "table.csv", index=False)
        yield path
