"""Effective draws of N, beside JAGS and LCMCR. posterior.py runs the samplers."""

from collections.abc import Iterator

import numpy as np
import posterior

from speed.rows import SpeedRow
from speed.timing import Turn, fewer

# The job in posterior.py, what is sampled, the peer and the target.
JOBS = (
    ("jags", "`logistic-normal`", "JAGS", 200),
    ("lcmcr", "`dirichlet-process` on the Kosovo lists", "LCMCR", 3),
)


def per_draw(run: "posterior.Run") -> Turn:
    return Turn(run.wall, run.cpu, np.quantile(run.sizes, [0.25, 0.5, 0.75])).per(run.ess)


def against_peers(rounds: int) -> Iterator[SpeedRow]:
    for name, model, peer, target in JOBS:
        runs = posterior.compare(name, fewer(rounds))
        yield SpeedRow(
            f"effective draws of N, {model}, compiling included",
            peer,
            [per_draw(run) for run in runs.ours],
            [per_draw(run) for run in runs.theirs],
            at_least=target,
            by_cpu=True,
            tolerance=0.05,
            each="each",
        )
