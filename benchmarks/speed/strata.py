"""Five lists in many strata, beside a Poisson glm with an intercept for each."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from registers import simulate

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

FORMULA = "A*B + A*C + D*E + (sex + x)*(A + B + C + D + E)"
FEW_STRATA, MORE_STRATA, MANY_STRATA = 125, 500, 4000


def log_mean(a, b, c, d, e, stratum, sex, x):
    lists = a + b + c + d + e
    return 0.6 * a * b + 0.4 * (a * c + d * e) + lists * (0.3 * sex - 1.5) + 0.3 * x * (a - d)


def cells(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    strata = [{"stratum": i, "sex": i % 2, "x": rng.normal(), "N": 400} for i in range(count)]
    return simulate(rng, strata, log_mean, "ABCDE")


def estimate(data: crjax.Histories) -> float:
    fit = crjax.fit(data, FORMULA)
    fit.profile(), fit.strata("stratum")
    return fit.N


def fit_turn(table: pd.DataFrame) -> Turn:
    return timed(estimate, crjax.read(table, covariates=["stratum", "sex", "x"]))


def against_peers(rounds: int) -> Iterator[SpeedRow]:
    for count, own_rounds in (FEW_STRATA, rounds), (MORE_STRATA, fewer(rounds)):
        with as_csv(table := cells(count)) as path:
            ours = warmed(partial(fit_turn, table))
            turns = take_turns(own_rounds, ours, partial(in_r, "strata.R", path))
        yield SpeedRow(f"five lists in {count:,} strata", "`glm`", *turns, tolerance=1e-6)


def at_scale(count: int, rounds: int) -> Footprint:
    return footprint(partial(fit_turn, cells(count)), rounds)


def alone(rounds: int) -> Iterator[ScaleRow]:
    used = in_fresh_process(at_scale, MANY_STRATA, fewer(rounds))
    yield ScaleRow(f"five lists in {MANY_STRATA:,} strata", used)
