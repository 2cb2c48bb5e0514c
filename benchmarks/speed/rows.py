"""The rows of the two tables, and how they are written in Markdown."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import ClassVar

import numpy as np

from speed.timing import Footprint, Turn


@dataclass(frozen=True)
class SpeedRow:
    """A job beside its peer, with a turn of each for every round.

    Attributes:
        theirs: empty if the peer is missing.
        at_least: a target for the peer's time over crjax's.
        at_most: a target for crjax's time over the peer's, where the peer is only a yardstick.
        by_cpu: the target is for CPU time, and not the wall clock.
        tolerance: relative, for the whole answer or each of its numbers. None if the sides do not
            answer the same question.
        each: what a turn's time is for, if not the whole job.
        remark: anything that went wrong on crjax's side.
    """

    COLUMNS: ClassVar = (
        "job", "peer", "target", "ratio by wall clock", "ratio by CPU time", "crjax's time",
    )  # fmt: skip

    job: str
    peer: str
    ours: Sequence[Turn]
    theirs: Sequence[Turn]
    at_least: float | None = None
    at_most: float | None = None
    by_cpu: bool = False
    tolerance: float | Sequence[float] | None = None
    each: str = ""
    remark: str = ""

    def cells(self) -> list[str]:
        remarks = [bold(text) for text in (self.remark, self._disagreement()) if text]
        ratios = [self._ratio("wall"), self._ratio("cpu")] if self.theirs else ["", ""]
        peer = self.peer if self.theirs else f"{self.peer} is missing"
        own = duration(median(turn.wall for turn in self.ours)) if self.ours else "not run"
        job = "; ".join([self.job, *remarks])
        return [job, peer, self._target(), *ratios, f"{own} {self.each}".strip()]

    def _target(self) -> str:
        clock = " by CPU time" if self.by_cpu else ""
        if self.at_most:
            return f"at most {self.at_most:,}{clock}"
        return f"at least {self.at_least:,}{clock}" if self.at_least else ""

    def _ratio(self, clock: str) -> str:
        ours, theirs = ([getattr(t, clock) for t in side] for side in (self.ours, self.theirs))
        ratios = np.divide(ours, theirs) if self.at_most else np.divide(theirs, ours)
        middle, has_target = median(ratios), (clock == "cpu") == self.by_cpu
        if self.at_most:
            text = bold(f"{figure(middle)} times as long", has_target and middle > self.at_most)
        else:
            least = self.at_least if has_target and self.at_least else 1
            text = bold(figure(middle), middle < least)
        if clock == "cpu" and not has_target:
            return text
        if len(ratios) == 1:
            return f"{text} (one round)"
        return f"{text} ({figure(min(ratios))} to {figure(max(ratios))})"

    def _disagreement(self) -> str:
        if self.tolerance is None or not self.theirs:
            return ""
        for one, other in zip(self.ours, self.theirs, strict=True):
            ours, theirs = (np.array(turn.answer, float, ndmin=1) for turn in (one, other))
            if ours.shape != theirs.shape or np.isnan(theirs).all():
                raise SystemExit(f"{self.job}: {self.peer} gave {theirs}, and crjax {ours}.")
            # NaN marks a number that the peer does not give.
            agree = np.isclose(ours, theirs, np.array(self.tolerance), 0) | np.isnan(theirs)
            if not agree.all():
                first = agree.argmin()
                return f"answers differ: {ours[first]:,.7g} against the peer's {theirs[first]:,.7g}"
        return ""


@dataclass(frozen=True)
class ScaleRow:
    """A job with no peer. `memory` replaces the peak, where more than that is measured."""

    COLUMNS: ClassVar = ("job", "target", "first run", "warm", "peak memory")

    job: str
    used: Footprint | None
    target: str = ""
    missed: bool = False
    memory: str = ""

    def cells(self) -> list[str]:
        times = (self.used.first, self.used.warm) if self.used else (None, None)
        memory = self.memory or f"{self.used.gigabytes:.2f} GB"
        durations = ("" if seconds is None else duration(seconds) for seconds in times)
        return [self.job, self.target, *durations, bold(memory, self.missed)]


def bold(text: str, wanted: bool = True) -> str:
    return f"**{text}**" if wanted else text


def figure(value: float) -> str:
    if value >= 9.95:
        return f"{value:,.0f}"
    return f"{value:.1f}" if value >= 1 else f"{value:#.2g}"


def duration(seconds: float) -> str:
    if seconds >= 0.1:
        return f"{figure(seconds)} s"
    return f"{figure(1e3 * seconds)} ms" if seconds >= 1e-3 else f"{figure(1e6 * seconds)} µs"


def print_table(rows: Iterable[SpeedRow | ScaleRow]) -> None:
    """Each row as soon as it is measured."""

    def print_line(cells: Iterable[str]) -> None:
        print(f"| {' | '.join(cells)} |", flush=True)

    for place, row in enumerate(rows):
        if place == 0:
            print()
            print_line(row.COLUMNS)
            print_line("---" for _ in row.COLUMNS)
        print_line(row.cells())
