"""A formula with an occasion covariate, beside VGAM."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import crjax
from speed.rows import SpeedRow
from speed.timing import Turn, as_csv, in_r, take_turns, timed, warmed

MODEL = crjax.models.Capture("weight + temperature + behaviour")
UNITS, OCCASIONS = 25_000, 6


def survey(seen: int, occasions: int) -> pd.DataFrame:
    rng, size = np.random.default_rng(1), 2 * seen
    weight, weather = rng.normal(20, 4, size), rng.normal(10, 3, occasions)
    marked, caught = np.zeros(size, bool), {}
    for occasion, temperature in enumerate(weather, start=1):
        eta = np.log(2 / occasions) + 0.1 * (weight + temperature - 30) + 0.4 * marked
        caught[f"y{occasion}"] = (rng.logistic(size=size) < eta).astype(np.int8)
        marked |= caught[f"y{occasion}"] > 0
    table = pd.DataFrame(caught | {"weight": weight})[marked].head(seen)
    table.attrs["temperature"] = weather
    return table


def fit_turn(table: pd.DataFrame) -> Turn:
    data = crjax.read(table, occasion_covariates={"temperature": table.attrs["temperature"]})
    return timed(lambda: crjax.fit(data, MODEL).N)


def against_peers(rounds: int) -> Iterator[SpeedRow]:
    table = survey(UNITS, OCCASIONS)
    columns = {f"t{j}": one for j, one in enumerate(table.attrs["temperature"], start=1)}
    with as_csv(table.assign(**columns)) as path:
        ours = warmed(partial(fit_turn, table))
        turns = take_turns(rounds, ours, partial(in_r, "capture.R", path))
    job = f"`Capture` with an occasion covariate, {UNITS:,} units"
    yield SpeedRow(job, "VGAM", *turns, tolerance=1e-5)
