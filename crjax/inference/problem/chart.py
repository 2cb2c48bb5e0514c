"""How a flat vector, theta, stands for a model's parameters."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from crjax.models.contract import Arrays, Model
from crjax.models.parameters import UNIT, Scale
from crjax.numerics.arrays import Layout, Numbers


@dataclass(frozen=True)
class Chart:
    """Theta holds the model's own coordinates, but for the `plain` blocks.

    A model may mix its parameters in its coordinates. To hold one, its block is instead written
    entry by entry, each on the scale of its range.
    """

    model: Model
    layout: Layout
    plain: tuple[str, ...] = ()

    def scale(self, block: str) -> Scale:
        within = self.model.declared(block).range
        return UNIT.chart if within.shares else within.chart

    def coordinates(self, theta: Numbers) -> dict[str, Numbers]:
        given = self.layout.unflatten(theta)
        if not self.plain:
            return given
        encoded = self.model.encode(self.model.decode(given) | self._entrywise(given, self.plain))
        return given | {name: encoded[name] for name in self.plain}

    def params(self, theta: Numbers) -> dict[str, Numbers]:
        decoded = self.model.decode(self.coordinates(theta))
        decoded |= self._entrywise(self.layout.unflatten(theta), self.plain)
        return {name: decoded[name] for name, _ in self.layout.blocks}

    def theta(self, params: Arrays) -> np.ndarray:
        plain = {name: self.scale(name).encode(params[name]) for name in self.plain}
        return self.layout.flatten(self.model.encode(params) | plain)

    def holding(self, blocks: Collection[str], start: Arrays) -> "Chart":
        """The chart, nearest to the model's own, on which no move can change a held entry.

        That is tried near the start, so that no model has to say how it mixes its parameters.
        """
        mixed = self._mixed(start)
        chart = replace(self, plain=tuple(name for name in mixed if name in blocks))
        if set(blocks).isdisjoint(chart._mixed(start)):
            return chart
        return replace(self, plain=mixed)

    def _mixed(self, start: Arrays) -> tuple[str, ...]:
        near = self.theta(start) + np.random.default_rng(0).uniform(0.01, 0.03, self.layout.size)
        actual = self.model.decode(self.coordinates(near))
        alone = self._entrywise(self.layout.unflatten(near), actual)
        return tuple(
            name for name in actual if not np.allclose(actual[name], alone[name], 1e-7, 1e-10)
        )

    def _entrywise(self, given: Arrays, blocks: Collection[str]) -> dict[str, Numbers]:
        return {name: self.scale(name).decode(given[name]) for name in blocks}
