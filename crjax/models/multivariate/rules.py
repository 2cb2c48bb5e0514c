"""Which rule integrates the multivariate logit-normal model, and how finely."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.models.contract import Arrays
from crjax.models.multivariate import tables
from crjax.models.multivariate.covariance import Structure
from crjax.numerics.arrays import Numbers
from crjax.numerics.integrals import cubature

STAGES = 3
# For each number of axes, the points and the radius of a product rule at each stage.
_PRODUCT = {
    1: ((256, 8.5), (1024, 8.5), (8192, 8.5)),
    2: ((1024, 7.0), (6144, 7.5), (32768, 8.0)),
    3: ((3072, 6.5), (16384, 7.0), (65536, 7.5)),
}
_SOBOL_POINTS = (2**12, 2**14, 2**16)


@dataclass(frozen=True)
class Rules:
    structure: Structure
    trials: tuple[int, ...]
    nodes: int | None = None
    """Fixed Gauss-Hermite nodes on each axis."""
    stage: int = 0

    @property
    def axes(self) -> np.ndarray:
        """The responses that need a dimension of the rule."""
        if self.nodes is None and self._is_binary:
            return np.flatnonzero(np.triu(self.structure.places).any(axis=1))
        return np.flatnonzero(self.structure.variances)

    @property
    def has_error(self) -> bool:
        """Whether there is a numerical error to be checked and refined."""
        return self.nodes is None and len(self.axes) > 0

    @property
    def uses_sobol(self) -> bool:
        return self.nodes is None and len(self.axes) > max(_PRODUCT)

    @property
    def finest(self) -> "Rules":
        return replace(self, stage=STAGES - 1)

    def rule(self, variant: int = 0) -> cubature.Rule:
        """Each variant has a different error."""
        dimensions = len(self.axes)
        if not self.has_error:
            return cubature.hermite_product(dimensions, self.nodes or 1)
        if self.uses_sobol:
            rule = cubature.sobol(dimensions, _SOBOL_POINTS[self.stage], variant)
            most = _SOBOL_POINTS[-1]
        else:
            stages = _PRODUCT[dimensions]
            rule = cubature.trapezoid_product(dimensions, *stages[self.stage], variant)
            most = stages[-1][0]
        # The binary table skips empty blocks, so refining it compiles nothing.
        return rule.padded(most) if self._is_binary else rule

    def log_table(self, latent: tables.Latent, coordinates: Arrays, rule: cubature.Rule) -> Array:
        """log P(cell) for every cell, in lexicographic order."""
        structure, axes = self.structure, self.axes
        if not self._is_binary:
            table = tables.binomial(latent, structure.root(coordinates), self.trials, axes, rule)
        elif self.nodes is None:
            table = tables.blurred_binary(latent, structure.matrix(coordinates), axes, rule)
        else:
            table = tables.binary(latent, structure.root(coordinates), axes, rule)
        # Second derivatives divide by the square of a probability, which must not underflow.
        return jnp.log(table + float(jnp.finfo(table.dtype).tiny) ** 0.4)

    def positions(self, cells: Numbers) -> Numbers:
        """Where these cells are in the table."""
        strides = np.cumprod([1, *(n + 1 for n in self.trials[:0:-1])])[::-1]
        return (cells.astype(int) * strides).sum(axis=-1)

    @property
    def _is_binary(self) -> bool:
        return max(self.trials) == 1
