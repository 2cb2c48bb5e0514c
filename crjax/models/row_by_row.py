"""A model without a formula, on data that are more than one table."""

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
