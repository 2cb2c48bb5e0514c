"""A formula's columns for every unit on every occasion, kept as products of smaller arrays.

A column is a part that depends on the row alone, times one that depends on the state and occasion
alone, times any that depends on both. So `weight * occasion` takes the room of weight and of
occasion, and not that of their product.
"""

import ast
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from crjax.data.covariates.formula import Factor, Formula, parse
from crjax.data.covariates.model_matrix import coded, factor_values, refuse_too_many
from crjax.data.covariates.variables import OCCASION, Variables
from crjax.data.records import Records

Level = tuple[str, int | None]
"""A factor's label, and for a categorical one the code of the level that is marked."""


@dataclass(frozen=True, eq=False)
class OccasionMatrix:
    """The first axis runs over the columns, and then over the formula's offsets."""

    names: tuple[str, ...]
    by_row: np.ndarray
    by_occasion: np.ndarray
    """Then by what it multiplies, which is 1 or one of `by_visit`; by state; and by occasion."""
    by_visit: np.ndarray
    """A few arrays, each of states by occasions by rows."""
    origins: np.ndarray
    """What was taken from each column, so that a far origin costs no digits."""
    own: tuple[str, ...]
    """The terms for which the model has parameters of its own, and which are left out here."""

    def take(self, rows: np.ndarray | slice) -> "OccasionMatrix":
        return replace(self, by_row=self.by_row[:, rows], by_visit=self.by_visit[..., rows])

    @property
    def covariates(self) -> list[np.ndarray]:
        """Rows that agree in all of these have the same columns."""
        return [*self.by_row, *self.by_visit.reshape(-1, self.by_row.shape[1])]

    def dense(self) -> np.ndarray:
        """Less the origins, by state, occasion and row."""
        parts = self.by_occasion[:, 0, :, :, None]
        if len(self.by_visit):  # Over an empty axis, einsum can read memory that was never set.
            parts = parts + np.einsum("kvst,vstr->kstr", self.by_occasion[:, 1:], self.by_visit)
        return np.asarray(parts * self.by_row[:, None, None])


def occasion_matrix(formula: Formula, variables: Variables, own: Collection[str]) -> OccasionMatrix:
    """Interactions are coded as if the terms in `own` were in the formula."""
    implied = [parse(name).terms[0] for name in own if name in variables.reserved]
    written = tuple(term for term in formula.terms if not _is_among(term, implied))
    whole = replace(formula, terms=(*implied, *written))
    grids, levels = {}, {}
    for label, factor in whole.factors.items():
        grids[label], levels[label] = _on_grid(factor, variables)
    names, columns = _columns(whole, levels, len(implied))
    columns += [((factor.label, None),) for factor in formula.offsets]

    def values(level: Level) -> np.ndarray:
        return grids[level[0]] if level[1] is None else 1.0 * (grids[level[0]] == level[1])

    states = max((len(grids[label]) for column in columns for label, _ in column), default=1)
    rows, occasions = variables.records.outcomes.shape
    by_row, by_time = np.ones((len(columns), rows)), np.ones((len(columns), states, occasions))
    origins, uses = np.zeros(len(columns)), np.zeros(len(columns), int)
    mixed: dict[tuple[object, ...], np.ndarray] = {}
    for place, column in enumerate(columns):
        if len(column) == 1 and column[0][1] is None and place < len(names):
            origins[place] = values(column[0]).flat[0]
        both = []
        for level in column:
            part = values(level) - origins[place]
            if part.shape[2] == 1:
                by_time[place] *= part[..., 0]
            elif part.shape[:2] == (1, 1):
                by_row[place] *= part[0, 0]
            else:
                both.append((level, part))
        if both:
            key = (origins[place], *(level for level, _ in both))
            mixed[key] = np.prod(np.broadcast_arrays(*(part for _, part in both)), axis=0)
            uses[place] = 1 + list(mixed).index(key)
    by_visit = np.zeros((0, 1, occasions, rows))
    by_visit = np.array(np.broadcast_arrays(*mixed.values())) if mixed else by_visit
    by_occasion = np.eye(1 + len(mixed))[uses][..., None, None] * by_time[:, None]
    return OccasionMatrix(names, by_row, by_occasion, by_visit, origins, tuple(own))


def main_effect(term: tuple[Factor, ...]) -> str | None:
    """The column that this term is, if it is just that."""
    tree = term[0].tree
    is_plain = len(term) == 1 and isinstance(tree, ast.Name)
    return tree.id if is_plain and isinstance(tree, ast.Name) else None


def _is_among(term: tuple[Factor, ...], terms: list[tuple[Factor, ...]]) -> bool:
    return main_effect(term) in map(main_effect, terms)


def _on_grid(factor: Factor, variables: Variables) -> tuple[np.ndarray, Any]:
    """(its numbers or codes by state, occasion and row; its levels, if it has any).

    It is evaluated once for each distinct combination of its variables that was surveyed.
    """
    import pandas as pd

    from crjax.data.tables.table import Table

    if main_effect((factor,)) == OCCASION and OCCASION in variables.reserved:
        return variables[OCCASION].places, list(variables.names)
    records, parts = variables.records, {name: variables[name] for name in factor.columns}
    shape = np.broadcast_shapes(*(part.places.shape for part in parts.values()))
    constant = tuple(axis for axis, length in enumerate(shape) if length == 1)
    counted = np.broadcast_to(records.schedule.surveyed.T[None].any(constant, keepdims=True), shape)
    units = np.broadcast_to(records.units if shape[2] > 1 else 1, shape)
    columns = {
        name: part.values.iloc[np.broadcast_to(part.places, shape)[counted]]
        for name, part in parts.items()
    }
    named = max(parts, key=lambda name: parts[name].places.size)
    frame = pd.DataFrame({name: one.array for name, one in columns.items()}, columns[named].index)
    visited = Records(units[counted], units[counted], Table(frame, parts[named].row_word))
    values = factor_values(factor, frame.reset_index(drop=True), visited)
    numbers = getattr(values, "codes", values)
    grid = np.full(shape, numbers[0])
    grid[counted] = numbers
    return grid, getattr(values, "categories", None)


def _columns(
    formula: Formula, levels: dict[str, Any], skipped: int
) -> tuple[tuple[str, ...], list[tuple[Level, ...]]]:
    """The name and the factors of each column, but for those of the first few terms."""
    import pandas as pd

    example = {
        label: np.ones(1) if own is None else pd.Categorical.from_codes([0], own)
        for label, own in levels.items()
    }
    refuse_too_many(formula, example, skipped)
    left_out = [[factor.label for factor in term] for term in formula.terms[:skipped]]
    names: list[str] = []
    columns: list[tuple[Level, ...]] = []
    for term, parts, own in coded(formula, example).model_spec.structure[1:]:
        if [factor.expr for factor in term.factors] in left_out:
            continue
        names += own
        for part in parts:
            choices = [
                [(one.factor.expr, code) for code in _codes(levels[one.factor.expr], one.reduced)]
                for one in part.factors
            ]
            # The first factor's levels change fastest.
            columns += product(*choices[::-1])
    return tuple(names), columns


def _codes(levels: Any, without_first: bool) -> list[int | None]:
    return [None] if levels is None else [*range(without_first, len(levels))]
