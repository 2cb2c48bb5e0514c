"""Refits of the hares, in a bootstrap and in a study, beside glm.fit and Rcapture."""

import shutil
import sys
from collections.abc import Iterator
from functools import partial
from itertools import count

from measuring import HARES

import crjax
from crjax.inference.fit.result import Fit
from speed.rows import SpeedRow
from speed.timing import Turn, in_r, r_arguments, take_turns, timed, warmed, whole_process

DEFAULT_REPLICATES = 2000
FIRST_BOOTSTRAP = f"""
import sys, crjax, numpy
fit = crjax.fit(crjax.read(sys.argv[1]), "ho2")
sizes = fit.bootstrap({DEFAULT_REPLICATES}, seed=1, resample="conditional").replicates
print(fit.N, *numpy.quantile(sizes, [0.25, 0.5, 0.75]))
"""


class Batch:
    """A side whose turns each have a new seed, and which counts the replicates that failed."""

    def __init__(self, fit: Fit, replicates: int) -> None:
        self.fit, self.replicates = fit, replicates
        self.seeds, self.most_failed = count(), 0

    def __call__(self) -> Turn:
        return timed(self._run, next(self.seeds))

    def _run(self, seed: int) -> float:
        self.most_failed = max(self.most_failed, self.failures(seed))
        return self.fit.N

    def failures(self, seed: int) -> int:
        drawn = self.fit.bootstrap(
            self.replicates, seed=seed, resample="conditional", progress=False
        )
        return drawn.status_counts["not-converged"]

    def row(
        self, job: str, peer: str, theirs: tuple[object, ...], refits: int, target: int, rounds: int
    ) -> SpeedRow:
        """`theirs` is R's script and arguments, which time that many `refits`."""
        ours, others = take_turns(rounds, warmed(self), partial(in_r, *theirs))
        return SpeedRow(
            f"{job}, {self.replicates:,} replicates",
            peer,
            [turn.per(self.replicates) for turn in ours],
            [turn.per(refits) for turn in others],
            at_least=target,
            tolerance=1e-3,
            each="each",
            remark=f"up to {self.most_failed:,} failed" if self.most_failed else "",
        )


class StudyBatch(Batch):
    def failures(self, seed: int) -> int:
        study = crjax.study(self.fit, replicates=self.replicates, seed=seed, progress=False)
        (row,) = study.table.itertuples()
        return max(row.no_interval, row.not_converged)


# The job, its batch, the model, the replicates and the target; the peer, its job and its refits.
JOBS = (
    ("`ho2` bootstrap refit", Batch, "ho2", 200_000, 200, "`glm.fit`", "glm.fit", 4000),
    ("`logistic-normal` bootstrap refit", Batch, "logistic-normal", 50_000, 2500,
     "Rcapture", "normal", 25),
    ("`ho2` fit and profile in a study", StudyBatch, "ho2", 65_536, 3000,
     "Rcapture's `closedpCI.t`", "profile", 30),
)  # fmt: skip


def first_bootstrap(rounds: int) -> SpeedRow:
    def side(*command: object) -> Turn | None:
        if shutil.which(command[0]) is None:
            return None
        turn = whole_process(*command)
        return turn._replace(answer=list(map(float, turn.answer.split())))

    theirs = r_arguments("refits.R", HARES, "glm.fit", DEFAULT_REPLICATES, "once")
    turns = take_turns(
        rounds,
        partial(side, sys.executable, "-c", FIRST_BOOTSTRAP, HARES),
        partial(side, "Rscript", *theirs),
    )
    job = f"`ho2` bootstrap of {DEFAULT_REPLICATES:,}, a whole process with no cache"
    return SpeedRow(job, "`Rscript` with `glm.fit`", *turns, tolerance=(1e-6, 0.03, 0.03, 0.03))


def against_peers(rounds: int) -> Iterator[SpeedRow]:
    for job, kind, model, replicates, target, peer, their_job, refits in JOBS:
        batch = kind(crjax.fit(crjax.read(HARES), model), replicates)
        theirs = ("refits.R", HARES, their_job, refits, "warm")
        yield batch.row(job, peer, theirs, refits, target, rounds)
    yield first_bootstrap(rounds)
