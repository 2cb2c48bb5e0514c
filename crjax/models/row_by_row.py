"""A model without a formula, on data that are more than one table."""

from crjax.data import Data, gaps_in
from crjax.data.units import Units
from crjax.models.contract import Arrays, Model
from crjax.models.predictors import Regression
from crjax.numerics.arrays import Layout, Numbers


class RowByRow(Regression):
    """No parameter moves, so each keeps its own name and scale."""

    def __init__(self, family: Model) -> None:
        super().__init__(family)
        self.traits, self.source = family.traits, family.source

    @property
    def meaning(self) -> str:
        return self._named.meaning

    def moved_parameters(self, first: str) -> list[str]:
        return []

    def reported(self, params: Arrays, data: Units) -> dict[str, Numbers]:
        return self.family.reported(params, data.source)

    def labels(self, layout: Layout, data: Units) -> list[str]:
        return self.family.labels(layout, data.source)

    def unreported(self, params: Arrays, data: Units) -> dict[str, Numbers]:
        return self.family.unreported(params, data.source)


def form_for(model: Model, data: Data) -> Model:
    """What is fitted to these data. With gaps, a model that can allow for them goes row by row."""
    return (RowByRow(model) if gaps_in(data) and model.by_occasion() else model).for_data(data)
