"""Removal samples with the columns of a formula, which has a value for each sample and pass."""

from copy import copy
from dataclasses import replace

import numpy as np

from crjax.data.covariates.formula import Formula
from crjax.data.covariates.model_matrix import model_matrix
from crjax.data.covariates.predictor import Predictor
from crjax.data.covariates.variables import Variable, Variables
from crjax.data.records import Records, records_with
from crjax.data.removals import Removals
from crjax.data.visits import Visits

PASS, EFFORT = "pass", "effort"
_EFFORT_TWICE = "The model already allows for effort, so this offset counts it twice. Leave it out."


class Sites(Removals):
    """The predictors have an entry for each cell."""

    names: tuple[str, ...] = ()
    population_shares: np.ndarray | None = None
    """Of each sample, for simulating. By default they are equal."""

    def __init__(self, source: Removals, formula: Formula | None) -> None:
        vars(self).update(vars(source))
        self.source: Removals = source.source if isinstance(source, Sites) else source
        self.predictors: tuple[Predictor, ...] = ()
        if formula is not None:
            matrix = model_matrix(formula, _by_pass(self.source, formula.columns))
            self.predictors = (Predictor.of(matrix, self.cell_weights),)

    @property
    def cell_weights(self) -> np.ndarray:
        """Equal, so that a level whose sites were all empty is not taken for one of the others."""
        return np.full(self.possible_cells, 1 / self.possible_cells)

    def with_predictors(self, predictors: tuple[Predictor, ...]) -> "Sites":
        other = copy(self)
        other.predictors = predictors
        return other

    def by_pass(self, values: np.ndarray) -> np.ndarray:
        """From a last axis of cells to two of samples and passes, with 0 for one not made."""
        table = np.zeros((*values.shape[:-1], *self.catches.shape), values.dtype)
        table[..., self._effort > 0] = values
        return table

    def cautions(self) -> list[str]:
        notes = [note for one in self.predictors for note in one.notes]
        if self.predictors and not self._has_one_effort:
            effort = np.log(self._effort[self._effort > 0])
            notes += [_EFFORT_TWICE] * bool(np.ptp(self.predictors[0].offset - effort) < 1e-9)
        return [*self.source.cautions(), *notes]


def _by_pass(data: Removals, names: tuple[str, ...]) -> Records:
    """A row for each cell."""
    import pandas as pd

    records = data._records or Records.bare(data.catches, np.ones(len(data.catches), np.int64))
    (sample, step), passes = data.cells.T - 1, data.catches.shape[1]
    visits = Visits.of(data._effort > 0, records.fishing.sheets if records.fishing else ())
    numbers = [f"pass{number + 1}" for number in range(passes)]
    variables, columns = Variables(replace(records, visits=visits), numbers, ()), {}
    for name in names:
        if name == PASS or (name == EFFORT and data.effort is not None):
            columns[name] = step + 1 if name == PASS else data._effort[sample, step]
            continue
        if not variables.varies(name):
            records_with(data, [name])
        columns[name] = _on_cells(variables[name], data)
    table = records.table.only([]).take(sample)
    frame = pd.DataFrame(columns, range(len(sample))).set_axis(table.index)
    return Records(data.cells, np.ones(len(sample), np.int64), table.with_frame(frame))


def _on_cells(variable: Variable, data: Removals) -> object:
    places = np.broadcast_to(variable.places[0].T, data.catches.shape)[data._effort > 0]
    return variable.values.iloc[places].reset_index(drop=True)
