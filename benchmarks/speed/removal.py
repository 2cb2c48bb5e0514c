"""A table of N and limits for each removal site, beside FSA."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from fisheries import COLUMNS, FORMULA, season

import crjax
from speed.rows import ScaleRow, SpeedRow
from speed.timing import (
    Footprint,
    as_csv,
    fewer,
    footprint,
    in_fresh_process,
    in_r,
    take_turns,
    timed,
    warmed,
)

SITES, MANY_SITES = 100, 10_000


def apart(sheet: pd.DataFrame) -> np.ndarray:
    """The unconditional fit is Moran's."""
    data = crjax.read(sheet, covariates=COLUMNS)
    table = crjax.fit(data, "removal", method="unconditional", by="site")
    # A site with no catch is absent, or has no N.
    return table.set_index("site").N.reindex(sheet.site).to_numpy()


def by_formula(sheet: pd.DataFrame, random_effect: bool = False) -> None:
    model = crjax.models.Removal(FORMULA, random_effect=random_effect)
    crjax.fit(crjax.read(sheet, covariates=COLUMNS), model).strata("site", per="area")


def against_peers(rounds: int) -> Iterator[SpeedRow]:
    sheet = season(SITES, 1, short=0)[0]
    sides = [warmed(partial(timed, work, sheet)) for work in (apart, by_formula)]
    with as_csv(sheet) as path:
        each, shared, theirs = take_turns(rounds, *sides, partial(in_r, "removal.R", path))
    yield SpeedRow(f"removal, {SITES} sites apart", "FSA", each, theirs, tolerance=1e-3)
    yield SpeedRow(f"removal, {SITES} sites by a formula", "FSA (sites apart)", shared, theirs)


def at_scale(sites: int, random_effect: bool, rounds: int) -> Footprint:
    sheet = season(sites, 1, sigma=0.3 * random_effect)[0]
    return footprint(partial(timed, by_formula, sheet, random_effect), rounds)


def alone(rounds: int) -> Iterator[ScaleRow]:
    for random_effect, how in (False, "by a formula"), (True, "with a random effect"):
        used = in_fresh_process(at_scale, MANY_SITES, random_effect, fewer(rounds))
        yield ScaleRow(f"removal, {MANY_SITES:,} sites {how}", used)
