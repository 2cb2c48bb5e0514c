"""How far N and its limits depend on the priors, found by reweighting the draws.

Each prior is raised to a power (Kallioinen et al. 2024). That is done to its density in the
sampler's unconstrained space, where even a uniform prior has a shape to flatten or sharpen.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crjax.common.formatting import Record, number
from crjax.numerics.arrays import Numbers, Value
from crjax.posterior.quantiles import chances_of, efficiency_of, weights_of

ALL = "all"
LIMITS = ("lower", "N", "upper")

_CHANGE = 0.5
# The change is halved until the weights keep this share of the draws.
_LEAST_EFFICIENCY = 0.25
# For a full change: a limit's shift in log N, as a share of its distance from the median, or
# of half the interval's width if that is more.
_LARGE_SHIFT = 0.3
# The elasticity of the interval's width. A normal prior with no data would give 0.5.
_LARGE_STRETCH = 0.3
LEAST_UNITS = 2
# With this share of the draws in the last tenth of the way from the median to a bound, a long
# tail would hold as many beyond the bound as lie beyond a 95% limit.
_EDGE, _CROWDED = 0.1, 0.0025


def limits_row(prior: str, power: float, limits: np.ndarray) -> Record:
    return {"prior": prior, "power": power, **dict(zip(LIMITS, limits.tolist(), strict=True))}


def reweighted(sizes: np.ndarray, log_priors: Mapping[str, Value], level: float) -> list[Record]:
    """The limits and median as they stand, then with each prior weaker and stronger."""
    order = np.argsort(sizes)
    ordered, chances = sizes[order], chances_of(level)

    def row(prior: str, power: float, weights: np.ndarray) -> Record:
        below = np.cumsum(weights[order])
        return limits_row(prior, power, ordered[np.searchsorted(below, chances * below[-1])])

    rows = [row(ALL, 1.0, np.ones(len(sizes)))]
    for prior, log_prior in {ALL: sum(log_priors.values()), **log_priors}.items():
        for change in (-_CHANGE, _CHANGE):
            while efficiency_of(weights := weights_of(change * log_prior)) < _LEAST_EFFICIENCY:
                change /= 2
            rows.append(row(prior, 1 + change, weights))
    return rows


def dependence(rows: list[Record]) -> list[str]:
    """A warning if some change to the priors moves the median or a limit far."""
    base = rows[0]

    def width(row: Record) -> float:
        return float(np.log((row["upper"] + 2) / (row["lower"] + 1)))

    def shift(row: Record, limit: str) -> float:
        moved = abs(row[limit] - base[limit]) >= LEAST_UNITS
        return float(moved * abs(np.log((row[limit] + 1) / (base[limit] + 1))))

    def is_large(row: Record, limit: str) -> bool:
        # Scaling up a still smaller change would mostly scale up its noise.
        change = np.copysign(max(abs(row["power"] - 1), _CHANGE / 2), row["power"] - 1)
        reach = max(width(base) / 2, abs(np.log((base[limit] + 1) / (base["N"] + 1))))
        if shift(row, limit) * _CHANGE / abs(change) > _LARGE_SHIFT * reach:
            return True
        stretch = np.log(width(base) / width(row)) / np.log1p(change)
        return limit != "N" and shift(row, limit) > width(base) / 40 and stretch > _LARGE_STRETCH

    large = [limit for limit in LIMITS[::-1] if any(is_large(row, limit) for row in rows)]
    if not large:
        return []
    words = {"upper": "upper limit", "N": "median", "lower": "lower limit"}
    first, others = large[0], " and the ".join(words[limit] for limit in large[1:])
    furthest = max(rows, key=lambda row: shift(row, first))
    culprit = max((row for row in rows if row["prior"] != ALL), key=lambda row: shift(row, first))
    changed = "the priors" if furthest["prior"] == ALL else f"the prior on {furthest['prior']}"
    return [
        f"The {words[first]} comes largely from the prior, not from the data"
        + (f", and so {'do' if large[2:] else 'does'} the {others}. " if others else ". ")
        + f"Making {changed} a little {'weaker' if furthest['power'] < 1 else 'stronger'} moves it "
        f"from {number(base[first], 0)} to {number(furthest[first], 0)}"
        + (f"; that on {culprit['prior']} matters most." if furthest["prior"] == ALL else ".")
    ]


def set_by_prior(log_odds: Numbers, log_priors: Mapping[str, Value]) -> list[str]:
    """Under a very firm prior, N's spread is mostly binomial, and no power changes that."""
    base, *rows = reweighted(np.asarray(log_odds), log_priors, level=0.8)
    width = base["upper"] - base["lower"]
    stretches = {
        row["prior"]: np.log(width / (row["upper"] - row["lower"])) / np.log(row["power"])
        for row in rows
        if row["power"] == 1 + _CHANGE and row["prior"] != ALL and row["upper"] > row["lower"]
    }
    return [
        f"The chance of being seen comes largely from the prior on {prior}, not from the data, "
        "and N follows from it."
        for prior, stretch in stretches.items()
        if stretch > _LARGE_STRETCH
    ]


def spread(rows: list[Record]) -> str:
    """The range of each figure over all the changes."""
    ranges = [
        [number(pick(row[limit] for row in rows), 0) for pick in (min, max)] for limit in LIMITS
    ]
    return "lower limit {} to {}, median {} to {}, upper limit {} to {}".format(*np.ravel(ranges))


def cut_short(name: str, draws: Value, prior: tuple[Any, Any], own: tuple[Any, Any]) -> Any:
    """Warnings for each end of a prior's range that cuts into the posterior.

    Reweighting cannot see past such an end. `own` is the range that the quantity has anyway.
    """
    warnings = []
    for side, sign, bound, end in zip(("lower", "upper"), (-1, 1), prior, own, strict=True):
        if not np.isfinite(bound).all():
            continue
        distance, cut_off = sign * (bound - draws), sign * (end - bound)
        reach = np.median(distance, axis=0)
        room = np.minimum(cut_off, reach + 1e-300) / (reach + 1e-300)
        crowding = room * np.mean(distance <= _EDGE * reach, axis=0)
        if np.max(crowding) > _CROWDED:
            pressed = np.broadcast_to(bound, crowding.shape).flat[np.argmax(crowding)]
            warnings.append(
                f"The posterior presses against the {side} bound of the prior on {name}, "
                f"{pressed:,.12g}, so the interval comes from that prior as well as the data."
            )
    return warnings
