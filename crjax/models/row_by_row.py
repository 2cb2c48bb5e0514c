"""A model without a formula, on data that are more than one table."""

from crjax.data import Data, gaps_in
from crjax.models.contract import Model
from crjax.models.predictors import Regression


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


def form_for(model: Model, data: Data) -> Model:
    """What is fitted to these data. With gaps, a model that can allow for them goes row by row."""
    return (RowByRow(model) if gaps_in(data) and model.by_occasion() else model).for_data(data)
