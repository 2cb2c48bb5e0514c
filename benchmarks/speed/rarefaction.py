"""Curves of richness with bands, beside iNEXT."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from effort import shares, tallied

import crjax
from speed.rows import ScaleRow, SpeedRow
from speed.timing import (
    Footprint,
    Turn,
    as_csv,
    fewer,
    footprint,
    in_fresh_process,
    in_r,
    take_turns,
    timed,
    warmed,
)

SITES, SPECIES, INDIVIDUALS = 16, 200, 1000
REPLICATES = 50  # iNEXT's default
# Time follows the classes of frequency, and a sample this uneven has over a thousand.
MANY_INDIVIDUALS, MANY_SPECIES, SPREAD = 10**7, 10**6, 2


def survey() -> pd.DataFrame:
    rng = np.random.default_rng(1)
    counts = [rng.multinomial(INDIVIDUALS, shares(rng, SPECIES, 1.5)) for _ in range(SITES)]
    site, species = np.nonzero(counts)
    table = pd.DataFrame({"site": site, "species": [f"sp{one}" for one in species]})
    return table.assign(count=np.array(counts)[site, species])


def curves_turn(table: pd.DataFrame) -> Turn:
    data = crjax.read(table, covariates=["site"])
    turn = timed(lambda: crjax.rarefy(data, by="site", replicates=REPLICATES).table)
    # The last curve is of all the sites together.
    ends = turn.answer.groupby("site", sort=False).last()[:-1]
    return turn._replace(answer=(ends.richness.mean(), (ends.upper - ends.lower).mean()))


def against_peers(rounds: int) -> Iterator[SpeedRow]:
    with as_csv(table := survey()) as path:
        ours = warmed(partial(curves_turn, table))
        turns = take_turns(fewer(rounds), ours, partial(in_r, "rarefaction.R", path, REPLICATES))
    job = f"rarefaction with bands, {SITES} sites"
    yield SpeedRow(job, "iNEXT", *turns, tolerance=(1e-6, 0.15))


def at_scale(individuals: int, rounds: int) -> Footprint:
    rng = np.random.default_rng(2)
    data = tallied(rng.multinomial(individuals, shares(rng, MANY_SPECIES, SPREAD)))
    return footprint(partial(timed, lambda: crjax.rarefy(data).table), rounds)


def alone(rounds: int) -> Iterator[ScaleRow]:
    used = in_fresh_process(at_scale, MANY_INDIVIDUALS, rounds)
    yield ScaleRow(f"rarefaction with bands, {MANY_INDIVIDUALS:,} individuals", used)
