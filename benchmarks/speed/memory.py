"""The memory of many units on many occasions, and of a long bootstrap."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from measuring import HARES

import crjax
from speed.rows import ScaleRow
from speed.timing import Footprint, fewer, footprint, in_fresh_process, timed

OCCASIONS, UNITS, MOST_GIGABYTES = 40, 1_000_000, 1
FEW_REPLICATES, MANY_REPLICATES, MOST_GROWTH = 100_000, 1_000_000, 1.5


def wide_table(units: int) -> np.ndarray:
    """That many units seen, which differ normally on the logit scale."""
    rng, parts = np.random.default_rng(0), []
    while sum(map(len, parts)) < units:
        logits = np.linspace(-3, -2, OCCASIONS) + rng.normal(size=(20_000, 1))
        caught = rng.logistic(size=logits.shape) < logits
        parts.append(caught[caught.any(axis=1)].astype(np.int8))
    return np.concatenate(parts)[:units]


def fit_and_profile(table: np.ndarray, model: str) -> None:
    fit = crjax.fit(crjax.Histories(table), model)
    if fit.status != "ok" or not np.isfinite(fit.profile().upper):
        raise SystemExit(f"This fit should have been plain: {fit}")


def wide(model: str, units: int, rounds: int) -> Footprint:
    return footprint(partial(timed, fit_and_profile, wide_table(units), model), rounds)


def bootstrap(replicates: int) -> Footprint:
    fit = crjax.fit(crjax.read(HARES), "ho2")
    return footprint(partial(timed, lambda: fit.bootstrap(replicates, seed=0, progress=False)), 0)


def alone(rounds: int) -> Iterator[ScaleRow]:
    for model in ("ho2", "logistic-normal"):
        used = in_fresh_process(wide, model, UNITS, fewer(rounds))
        yield ScaleRow(
            f"`{model}` and its profile, {OCCASIONS} occasions, {UNITS:,} units",
            used,
            f"under {MOST_GIGABYTES} GB",
            missed=used.gigabytes >= MOST_GIGABYTES,
        )
    few, many = (in_fresh_process(bootstrap, count) for count in (FEW_REPLICATES, MANY_REPLICATES))
    growth = many.gigabytes / few.gigabytes
    yield ScaleRow(
        f"`ho2` bootstrap of {MANY_REPLICATES:,} replicates",
        many,
        f"at most {MOST_GROWTH} times the memory of {FEW_REPLICATES:,}",
        missed=growth > MOST_GROWTH,
        memory=f"{many.gigabytes:.2f} GB, {growth:.2f} times",
    )
