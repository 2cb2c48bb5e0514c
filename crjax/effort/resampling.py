"""Fresh samples from the population that one sample suggests (Chao et al. 2014).

Units found k times share one chance, so the work goes by the classes.
"""

from collections.abc import Iterator

import numpy as np

from crjax.effort.accumulation import Spectra
from crjax.numerics.special import log_choose, log_rising

_NUMBERS_AT_ONCE = 2**19
# A class is drawn as a whole once it has this many units for each count that they could take.
_CROWDED = 4
_REACH = 8
_LISTED_COUNTS = 2**14


def resamples(sample: Spectra, is_incidence: bool, replicates: int, seed: int) -> Iterator[Spectra]:
    """In blocks. Incidence is binomial for each unit; individuals are one multinomial."""
    effort, (chances, units) = sample.effort, _population(sample)
    reach = np.ceil(_REACH * (np.sqrt(effort * chances) + 1))
    crowded = units > _CROWDED * 2 * reach
    single = chances[~crowded].repeat(units[~crowded].astype(np.int64))
    classes = [
        (int(many), chance, _counts_near(effort * chance, far, effort))
        for many, chance, far in zip(units[crowded], chances[crowded], reach[crowded], strict=True)
    ]
    width = len(single) + sum(len(counts) for *_, counts in classes)
    rng, step = np.random.default_rng(seed), max(_NUMBERS_AT_ONCE // width, 1)
    for first in range(0, replicates, step):
        rows = min(step, replicates - first)
        if is_incidence:
            drawn = rng.binomial(effort, single[:, None], (len(single), rows)).T
            wholes = [_binomial_class(rng, *one, effort, rows) for one in classes]
        else:
            shares = np.append(single, (units * chances)[crowded])
            both = rng.multinomial(effort, shares / shares.sum(), rows)
            drawn, totals = np.split(both, [len(single)], axis=1)
            wholes = [
                _shared_out(rng, *one, effort, total)
                for one, total in zip(classes, totals.T, strict=True)
            ]
        yield _tallied(effort, drawn, [counts for *_, counts in classes], wholes)


def _population(sample: Spectra) -> tuple[np.ndarray, np.ndarray]:
    """(a chance, how many units have it). The share that the sample missed is taken from its rare
    units, as p_k = k/T [1 - w (1 - k/T)^T], and divided equally among the f0 unseen."""
    effort, units, unseen = sample.effort, sample.counts[0], np.ceil(sample.unseen.item())
    plain = sample.captures / effort
    if not unseen:
        return plain, units
    missed = sample.once.item() / effort * np.exp(-sample.decay.item())
    with np.errstate(divide="ignore"):
        excess = plain * np.exp(effort * np.log1p(-plain))
    chances = np.maximum(plain - missed * excess / (units @ excess), 0)
    return np.append(chances, missed / unseen), np.append(units, min(unseen, 2.0**62))


def _counts_near(mean: float, reach: float, most: int) -> np.ndarray:
    return np.arange(int(max(mean - reach, 0)), int(min(mean + reach, most)) + 1)


def _binomial_class(
    rng: np.random.Generator, units: int, chance: float, counts: np.ndarray, effort: int, rows: int
) -> np.ndarray:
    chance = float(np.clip(chance, 1e-300, 1 - 1e-16))
    log_odds = np.log(chance) - np.log1p(-chance)
    log_weights = log_choose(float(effort), 1.0 * counts) + counts * log_odds
    return _dealt(rng, units, _normalised(np.asarray(log_weights)), rows)


def _shared_out(
    rng: np.random.Generator,
    units: int,
    chance: float,
    counts: np.ndarray,
    effort: int,
    totals: np.ndarray,
) -> np.ndarray:
    """Poisson counts, moved to each row's total: one more individual lifts a unit by a class."""
    log_weights = counts * np.log(max(effort * chance, 1e-300)) - log_rising(0.0, 1.0 * counts)
    shares = _normalised(np.asarray(log_weights))
    spectrum = _dealt(rng, units, shares, len(totals))
    lacking = totals - spectrum @ counts
    return np.asarray(spectrum - lacking[:, None] * np.diff(shares, prepend=0))


def _dealt(rng: np.random.Generator, units: int, shares: np.ndarray, rows: int) -> np.ndarray:
    """From the highest count down, since a share next to 1 would lose the digits of the rest."""
    return rng.multinomial(units, shares[::-1], rows)[:, ::-1]


def _normalised(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def _tallied(
    effort: int, drawn: np.ndarray, counts: list[np.ndarray], wholes: list[np.ndarray]
) -> Spectra:
    """From each single unit's count, and each whole class's units by count."""
    every = np.concatenate([drawn.ravel(), *counts])
    if every.max() < _LISTED_COUNTS:  # Counting is faster than sorting.
        occurs = np.bincount(every) > 0
        captures, places = np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[drawn]
    else:
        captures = np.unique(every)
        places = np.searchsorted(captures, drawn)
    rows, width = len(drawn), len(captures)
    places += width * np.arange(rows)[:, None]
    table = 1.0 * np.bincount(places.ravel(), minlength=rows * width).reshape(rows, width)
    for own, whole in zip(counts, wholes, strict=True):
        table[:, np.searchsorted(captures, own)] += whole
    return Spectra(effort, captures[captures > 0], table[:, captures > 0])
