"""Three ways to choose a model. Each takes a batch of tables, so a bootstrap can repeat it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crjax.models.loglinear import interactions
from crjax.models.loglinear.interactions import Terms
from crjax.numerics.loglinear.table_regression import Regressions
from crjax.selection.existence import size_limit
from crjax.selection.family import Family, lattice
from crjax.selection.tables import Counts

# Scores closer than this are equal, and the smaller model is chosen.
TIE = 1e-6
Visited = dict[Terms, None]
"""The models tried on one table, in order."""


@dataclass(frozen=True)
class Rule:
    family: Family
    counts: Counts
    strategy: str
    criterion: str
    threshold: float

    def penalty(self, n: np.ndarray) -> np.ndarray:
        """For each parameter."""
        return np.log(n) if self.criterion == "bic" else np.full(np.shape(n), 2.0)

    def fit(self, models: list[Terms], tables: np.ndarray) -> Regressions:
        return self.counts.fit(self.family, self.family.padded(models), tables)

    def parameters(self, models: list[Terms]) -> np.ndarray:
        return self.counts.parameters(self.family, models)

    @cached_property
    def parameters_of_all(self) -> np.ndarray:
        return self.parameters(lattice(self.family).models)


def scores(fits: Regressions, penalties: np.ndarray) -> np.ndarray:
    """A fit that stalled has too high a deviance, but no other is known for it."""
    return np.asarray(np.nan_to_num(fits.deviance, nan=np.inf, posinf=np.inf) + penalties)


def ranking(values: np.ndarray) -> np.ndarray:
    """From the least, with ties left in their order."""
    order = np.argsort(values, kind="stable")
    with np.errstate(invalid="ignore"):
        groups = np.cumsum(np.diff(values[order], prepend=-np.inf) > TIE)
    return order[np.lexsort([order, groups])]


def best_of_all(rule: Rule, tables: np.ndarray, promising: np.ndarray) -> list[Terms]:
    """Exactly the best model, by branch and bound: none fits better than one that contains it.

    The `promising` models set a score to beat, and the largest without each term set the bounds.
    """
    models, _, rows, has, larger = lattice(rule.family)
    penalties = rule.penalty(tables.sum(axis=1))[:, None] * rule.parameters_of_all
    least_deviance, score = np.zeros(penalties.shape), np.full(penalties.shape, np.inf)

    def solve(table: np.ndarray, model: np.ndarray) -> None:
        if table.size:
            fits = rule.counts.fit(rule.family, rows[model], tables[table])
            score[table, model] = scores(fits, penalties[table, model])
            least_deviance[table, model] = np.where(fits.converged, fits.deviance, 0)

    first = np.union1d(promising, len(models) - 1 - np.argmin(has[::-1], axis=0))
    solve(np.repeat(np.arange(len(tables)), len(first)), np.tile(first, len(tables)))
    sizes = has.sum(axis=1)
    for size in range(sizes[-1], -1, -1):
        level = np.flatnonzero(sizes == size)
        bound = least_deviance[:, level] = least_deviance[:, larger[level]].max(axis=2, initial=0)
        could_win = bound + penalties[:, level] < score.min(axis=1, keepdims=True) + 1e3 * TIE
        table, place = np.nonzero(could_win & np.isinf(score[:, level]))
        solve(table, level[place])
    return [models[index] for index in np.argmax(score < score.min(axis=1)[:, None] + TIE, axis=1)]


def stepwise(rule: Rule, tables: np.ndarray) -> tuple[list[Terms], list[Visited]]:
    """From independence, add or drop whichever term most improves the criterion."""

    def step(models: list[Terms], tables: np.ndarray) -> list[tuple[Terms, list[Terms]]]:
        options = [[model, *rule.family.neighbours(model)] for model in models]
        flat, lengths = [model for some in options for model in some], list(map(len, options))
        repeated = np.repeat(tables, lengths, axis=0)
        penalties = rule.penalty(repeated.sum(axis=1)) * rule.parameters(flat)
        parts = np.split(scores(rule.fit(flat, repeated), penalties), np.cumsum(lengths)[:-1])
        return [(some[ranking(part)[0]], some) for some, part in zip(options, parts, strict=True)]

    return _until_settled(step, tables)


def by_overlap(rule: Rule, tables: np.ndarray) -> tuple[list[Terms], list[Visited]]:
    """Add the pair whose overlap is least likely under the model so far, while that Poisson tail
    is under the threshold and N stays determined (Chan, Silverman and Vincent 2021)."""
    from scipy.special import gammainc, gammaincc

    pairs = rule.family.terms
    on_both = interactions.columns(pairs, rule.family.lists)

    def step(models: list[Terms], tables: np.ndarray) -> list[tuple[Terms, list[Terms]]]:
        seen = np.einsum("ij,jk", tables, on_both)
        expected = np.einsum("ij,jk", rule.fit(models, tables).means, on_both)
        tails = np.fmin(gammaincc(seen + 1, expected), np.where(seen, gammainc(seen, expected), 1))
        return [(extended(*each), []) for each in zip(models, tables, tails, strict=True)]

    def extended(model: Terms, table: np.ndarray, tails: np.ndarray) -> Terms:
        for index in np.argsort(tails, kind="stable")[: np.sum(tails < rule.threshold)]:
            larger = interactions.in_order([*model, pairs[index]])
            if larger != model and size_limit(rule.family, larger, table) is None:
                return larger
        return model

    return _until_settled(step, tables)


def _until_settled(
    step: Callable[[list[Terms], np.ndarray], list[tuple[Terms, list[Terms]]]], tables: np.ndarray
) -> tuple[list[Terms], list[Visited]]:
    """`step` gives each table's next model, and the others that it tried."""
    current: list[Terms] = [()] * len(tables)
    visited: list[Visited] = [{(): None} for _ in tables]
    stood_at: list[set[Terms]] = [{()} for _ in tables]
    moving = list(range(len(tables)))
    while moving:
        results, moved = step([current[index] for index in moving], tables[moving]), []
        for index, (model, tried) in zip(moving, results, strict=True):
            visited[index] |= dict.fromkeys([*tried, model])
            if model not in stood_at[index]:
                current[index] = model
                stood_at[index].add(model)
                moved.append(index)
        moving = moved
    return current, visited


WALKS = {"stepwise": stepwise, "overlap": by_overlap}
