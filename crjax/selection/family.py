"""The hierarchical models on t lists: how many there are, which they are, and their neighbours."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from crjax.models.loglinear import interactions
from crjax.models.loglinear.interactions import Terms
from crjax.models.loglinear.list_terms import heterogeneity_column, with_heterogeneity
from crjax.models.loglinear.notation import crossed
from crjax.numerics.loglinear.table_regression import NO_TERM

MOST_MODELS = 50_000
# The simplicial complexes on t labelled points (OEIS A006126), less the saturated one.
_ALL_MODELS = {
    2: 1,
    3: 8,
    4: 113,
    5: 6893,
    6: 7_785_061,
    7: 2_414_627_396_433,
    8: 56_130_437_209_370_320_359_965,
}


@dataclass(frozen=True)
class Family:
    """Models with every main effect, and interactions of up to `max_order` lists.

    Each list may also differ with each covariate. Such a term has a bit above those of the lists.
    """

    lists: int
    max_order: int
    heterogeneity: str | None
    covariates: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    """Of the lists, if the models are named as formulas. Both are as a formula must have them."""
    left_out: frozenset[int] = frozenset()
    """Terms of a list and a covariate that has only one value where that list operated."""

    @cached_property
    def terms(self) -> Terms:
        """Every interaction that a model could have."""
        among_lists = (
            interactions.mask_of(members, self.lists)
            for order in range(2, self.max_order + 1)
            for members in combinations(range(self.lists), order)
        )
        return interactions.in_order([*among_lists, *self.by_covariate])

    @property
    def by_covariate(self) -> set[int]:
        mains, places = interactions.main_effects(self.lists), range(len(self.covariates))
        return {1 << (self.lists + at) | main for at in places for main in mains} - self.left_out

    def count(self) -> tuple[int, bool]:
        """The number of models, and whether that is exact or only a lower bound."""
        if self.covariates:
            count, is_exact = replace(self, covariates=()).count()
            return count * 2 ** len(self.by_covariate), is_exact
        if self.max_order == self.lists - 1 and self.lists in _ALL_MODELS:
            return _ALL_MODELS[self.lists], True
        if self.max_order == 1:
            return 1, True
        # Any choice of the terms of one order makes a model.
        least = max(2 ** comb(self.lists, order) for order in range(2, self.max_order + 1))
        if self.max_order == 2 or least > MOST_MODELS:
            return least, self.max_order == 2
        return len(lattice(self).models), True

    def name(self, model: Terms) -> str:
        text = self._formula(model) if self.names else interactions.brackets(model, self.lists)
        return with_heterogeneity(text, self.heterogeneity)

    def _formula(self, model: Terms) -> str:
        def named(term: int) -> list[str]:
            return [self.names[place] for place in interactions.members_of(term, self.lists)]

        among_lists = tuple(term for term in model if not term >> self.lists)
        parts = ["*".join(named(term)) for term in interactions.generators(among_lists, self.lists)]
        for place, covariate in enumerate(self.covariates):
            if own := [named(term)[0] for term in model if term >> self.lists == 1 << place]:
                parts.append(crossed(covariate, own))
        return " + ".join(parts)

    def terms_of(self, models: list[Terms]) -> tuple[Terms, np.ndarray]:
        """(those that any of the models has, which of them each has)."""
        rows = self.padded(models)[:, self.lists :]
        terms = interactions.in_order(np.unique(rows[rows != NO_TERM]).tolist())
        return terms, (rows[..., None] == np.array(terms, int)).any(axis=1)

    def neighbours(self, model: Terms) -> list[Terms]:
        """The models with one term more or less."""
        present = set(model)
        larger = [
            interactions.in_order([*model, term])
            for term in self.terms
            if term not in present and present.issuperset(self._needs[term])
        ]
        drop = interactions.highest(model)
        return [*(tuple(term for term in model if term != gone) for gone in drop), *larger]

    def parameters(self, models: list[Terms]) -> np.ndarray:
        """Without the intercept, and without heterogeneity where the terms already hold it."""
        sizes = self.lists + np.array([len(model) for model in models])
        if self.heterogeneity is None:
            return sizes
        return sizes + [not self._holding_heterogeneity.issubset(model) for model in models]

    def padded(self, models: list[Terms]) -> np.ndarray:
        """A row of terms for each model, the main effects first."""
        rows = np.full((len(models), self.lists + max(map(len, models))), NO_TERM)
        rows[:, : self.lists] = interactions.main_effects(self.lists)
        for row, model in zip(rows[:, self.lists :], models, strict=True):
            row[: len(model)] = model
        return rows

    @cached_property
    def extra(self) -> np.ndarray:
        return heterogeneity_column(self.heterogeneity, self.lists)

    @cached_property
    def _needs(self) -> dict[int, list[int]]:
        return {term: interactions.one_smaller(term) for term in self.terms}

    @cached_property
    def _holding_heterogeneity(self) -> frozenset[int]:
        """The terms in the column's expansion over the seen histories. The weight of those of
        order k is its kth difference in S, with S = 0 set so that the last difference is 0."""
        by_score = self.extra[2 ** np.arange(self.lists + 1) - 1]
        by_score[0] -= (-1) ** self.lists * np.diff(by_score, self.lists)[0]
        orders = [k for k in range(2, self.lists) if abs(np.diff(by_score, k)[0]) > 1e-9]
        return frozenset(term for term in range(2**self.lists) if term.bit_count() in orders)


class Lattice(NamedTuple):
    """Every model of a family, from the smallest to the largest."""

    models: list[Terms]
    names: list[str]
    rows: np.ndarray
    has: np.ndarray
    """Models by the family's terms."""
    larger: np.ndarray
    """For each model and term, the model with that term added, or itself if there is none."""


@lru_cache(maxsize=4)
def lattice(family: Family) -> Lattice:
    bit = {term: 1 << place for place, term in enumerate(family.terms)}
    codes = np.zeros(1, np.int64)
    for term in family.terms:
        needed = sum(bit[smaller] for smaller in interactions.one_smaller(term))
        codes = np.append(codes, codes[codes & needed == needed] | bit[term])
    codes = codes[np.lexsort([codes, np.bitwise_count(codes)])]
    bits, terms = np.array([*bit.values()], np.int64), np.array(family.terms, int)
    has, order = codes[:, None] & bits > 0, np.argsort(codes)
    grown = codes[:, None] | bits
    found = order[np.minimum(np.searchsorted(codes, grown, sorter=order), len(codes) - 1)]
    larger = np.where(codes[found] == grown, found, np.arange(len(codes))[:, None])
    models = [tuple(terms[row].tolist()) for row in has]
    names = list(map(family.name, models))
    return Lattice(models, names, family.padded(models), has, larger)
