"""A model's logits of capture at chosen covariates."""

from dataclasses import dataclass

import numpy as np

from crjax.data import Histories
from crjax.data.cells import Cells
from crjax.data.covariates.occasion_matrix import OccasionMatrix
from crjax.data.covariates.occasion_predictor import OccasionPredictor
from crjax.data.covariates.points import Points
from crjax.data.covariates.predictor import Predictor
from crjax.data.covariates.units import Units, table_of
from crjax.data.covariates.variables import Variables
from crjax.data.records import Records
from crjax.models.contract import Arrays, Model
from crjax.models.first_capture import SURVEYED, LogitModel
from crjax.models.predictors import Regression
from crjax.models.rows import SLOPES, ByRow, moved


@dataclass(frozen=True, eq=False)
class LogitsAt:
    by_row: ByRow
    form: LogitModel
    occasions: tuple[str, ...]
    points: Points
    parts: list[tuple[Predictor, OccasionMatrix]]
    """For each parameter that has a formula: as it was fitted, and its columns at the points."""

    @classmethod
    def of(cls, model: Model, data: Cells, at: object) -> "LogitsAt":
        by_row = model.by_row if isinstance(model, Regression) else ByRow(model, ())
        form, table = by_row.family.by_occasion(), table_of(data)
        if not (isinstance(form, LogitModel) and isinstance(table, Histories)):
            raise ValueError(
                f"The {model.name} model gives no table of chances for these data. Its own "
                "parameters are in coefficients()."
            )
        if not (isinstance(model, Regression) and isinstance(data, Units)):
            bare = Variables(Records.bare(table.cells, table.counts), table.names, ())
            points = Points.of(bare, [], at)
            return cls(by_row, form, table.names, points, [])
        points = Points.of(model.variables(table), model.formulas, at)
        matrices = [
            points.matrix(formula, () if place else model.own_terms)
            for place, formula in enumerate(model.formulas)
        ]
        parts = list(zip(data.predictors, matrices, strict=True))
        return cls(by_row, form, table.names, points, parts)

    def __call__(self, coordinates: Arrays) -> np.ndarray:
        """By point, class, state and occasion."""
        family, slopes, etas = self.by_row.family, coordinates.get(SLOPES, np.zeros(0)), []
        for predictor, matrix in self.parts:
            its, slopes = np.split(slopes, [len(predictor.x)])
            coefficients, shift = predictor.coefficients(its)
            by_name = dict(zip(predictor.terms, np.nan_to_num(coefficients), strict=True))
            weights = np.ones(len(matrix.origins))
            weights[: len(matrix.names)] = [by_name[name] for name in matrix.names]
            eta = np.tensordot(weights, matrix.dense(), 1) + weights @ matrix.origins - shift
            etas.append(eta if isinstance(predictor, OccasionPredictor) else eta[0, 0])
        centre, logits = self.by_row.at_centre(coordinates), []
        for point, surveyed in enumerate(self.points.surveyed):
            own = moved(family, centre, self.by_row.targets, [eta[..., point] for eta in etas])
            own = own if family is self.form else self.form.encode(family.decode(own))
            logits.append(self.form.class_logits(own | {SURVEYED: surveyed}, len(surveyed)))
        return np.array(logits)
