"""Huggins's model on many units, beside VGAM."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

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

MODEL = crjax.models.Huggins("weight + age + sex")
INTERCEPTS = np.array([-1.6, -1.2, -1.9, -1.4, -1.0, -1.5])
UNITS, MANY_UNITS = 100_000, 1_000_000


def survey(seen: int) -> pd.DataFrame:
    """Two of the three covariates are continuous, so no two rows can be merged."""
    rng, size = np.random.default_rng(1), 2 * seen
    weight, age, male = rng.normal(20, 4, size), rng.uniform(0, 8, size), rng.random(size) < 0.5
    eta = 0.1 * (weight - 20) - 0.1 * (age - 4) + 0.5 * male
    caught = {
        f"y{occasion}": (rng.logistic(size=size) < intercept + eta).astype(np.int8)
        for occasion, intercept in enumerate(INTERCEPTS, start=1)
    }
    sex = pd.Categorical.from_codes(male.astype(int), ["female", "male"])
    table = pd.DataFrame(caught | {"weight": weight, "age": age, "sex": sex})
    return table[table[list(caught)].any(axis=1)].head(seen)


def estimate(data: crjax.Histories) -> tuple[float, float]:
    fit = crjax.fit(data, MODEL)
    return fit.N, fit.se


def fit_turn(table: pd.DataFrame) -> Turn:
    """It includes coding the formula, the standard error and the checks of fit, but not reading."""
    return timed(estimate, crjax.read(table))


def against_peers(rounds: int) -> Iterator[SpeedRow]:
    table, job = survey(UNITS), f"Huggins, {UNITS:,} units"
    with as_csv(table) as path:
        theirs = partial(in_r, "huggins.R", path)
        warm = take_turns(rounds, warmed(partial(fit_turn, table)), partial(theirs, "warm"))
        yield SpeedRow(job, "VGAM", *warm, at_least=60, tolerance=1e-4)
        ours = partial(in_fresh_process, fit_turn, table)
        first = take_turns(rounds, ours, partial(theirs, "first"))
        yield SpeedRow(f"{job}, first fit", "VGAM", *first, tolerance=1e-4)


def at_scale(units: int, rounds: int) -> Footprint:
    return footprint(partial(fit_turn, survey(units)), rounds)


def alone(rounds: int) -> Iterator[ScaleRow]:
    used = in_fresh_process(at_scale, MANY_UNITS, fewer(rounds))
    yield ScaleRow(f"Huggins, {MANY_UNITS:,} units", used)
