"""What the models that integrate over one normal random effect share."""

from copy import copy
from typing import Any

import numpy as np

from crjax.common.options import require_whole
from crjax.models.base import Model, Params

# Where the likelihood is quartic in sigma, the optimiser stops about this far from 0.
SIGMA_ZERO = 3e-3
_MAX_REFINEMENT = 16


class NormalEffect(Model):
    """A model with a standard deviation `sigma`, whose design has a `grid_offset`.

    Its grid has `_refinement` times the usual number of nodes, unless `nodes` is fixed.
    """

    def __init__(self, *, nodes: int | None = None) -> None:
        self.nodes = None if nodes is None else require_whole("nodes", nodes, least=2, most=1000)
        self._refinement = 1

    def _sigma(self, coordinates: Params) -> Any:
        """The sign of its coordinate is free, since sigma = 0 is always a stationary point."""
        return abs(coordinates["sigma"])

    def bounds(self, name: str) -> tuple[float, float]:
        return (0.0, np.inf) if name == "sigma" else super().bounds(name)

    def on_edge(self, coordinates: Params) -> Any:
        return self._sigma(coordinates) < SIGMA_ZERO

    def check_design(self, data: Any) -> Any:
        shifted = self.design(data, data.cells)._replace(grid_offset=0.5)
        return shifted if self.nodes is None else None

    def refined(self) -> Model | None:
        if self.nodes is not None or self._refinement >= _MAX_REFINEMENT:
            return None
        finer = copy(self)
        finer._refinement *= 4
        return finer

    def exact(self) -> Model | None:
        return None if self.nodes is None else type(self)()
