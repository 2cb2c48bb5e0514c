"""Units that differ: in a few classes, or by a normal effect, laid over a family."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from crjax.common.options import require_nodes
from crjax.data import Histories
from crjax.models.cells import CellDesign
from crjax.models.contract import Arrays, D, Integral, Model, Params
from crjax.models.first_capture import Chances, FirstCaptureModel
from crjax.models.parameters import SPREAD, Edge, Parameter, Range
from crjax.numerics.arrays import Numbers, Tree, constant
from crjax.numerics.quadrature import sinh_grid
from crjax.numerics.special import logsumexp, softplus

Result = TypeVar("Result")

# Where the likelihood is quartic in sigma, the optimiser stops about this far from 0.
_SIGMA_ZERO = 3e-3
_MAX_REFINEMENT = 16
# Units that are hard to see are seen only if their effect is large, so the grid leans that way.
_LOWEST, _HIGHEST = -7.0, 10.0
_EVEN_SPAN = 5.0
_NODES = 48


def mix(log_shares: Numbers, log_probs: Numbers, log_odds: Numbers) -> tuple[Numbers, Numbers]:
    """The two results of `log_prob_given_seen` for a mixture, from a row of them for each class.

    `log_shares` are the classes' shares of the units seen, up to a constant.
    """
    log_shares = log_shares - logsumexp(log_shares)
    return logsumexp(log_shares[:, None] + log_probs, axis=0), logsumexp(log_shares + log_odds)


def sigma(at_zero: str, within: Range = SPREAD, prior: str | None = None) -> Parameter:
    """The standard deviation of a normal effect, and what a fit at 0 means."""
    return Parameter("sigma", within, prior=prior, edge=Edge(0.0, _SIGMA_ZERO, at_zero))


class NormalEffect(Model[D]):
    """A model that integrates over one normal effect, and whose design has a `grid_offset`.

    Its grid has `_refinement` times the usual number of nodes, unless `nodes` is fixed.
    """

    def __init__(self, *, nodes: int | None = None) -> None:
        self.nodes = require_nodes(nodes)
        self._refinement = 1

    def node_count(self, occasions: int) -> int:
        return _NODES * self._refinement

    def integral(self, data: D) -> Integral:
        if self.nodes is not None:
            return Integral(self.nodes, exact=type(self)())
        finer = copy(self)
        finer._refinement *= 4
        return Integral(
            self.node_count(data.cells.shape[1]),
            self.design(data, data.cells)._replace(grid_offset=0.5),
            finer if self._refinement < _MAX_REFINEMENT else None,
        )


class _EffectDesign(NamedTuple):
    family: CellDesign
    grid_offset: float = 0.0


class WithNormalEffect(NormalEffect[Histories], FirstCaptureModel):
    """sigma z is added to a family's first parameter, a logit, where z is standard normal."""

    multimodal = False

    def __init__(self, family: FirstCaptureModel, at_zero: str) -> None:
        super().__init__()
        self.family, self._at_zero = family, at_zero

    def declared(self, name: str) -> Parameter:
        return sigma(self._at_zero) if name == "sigma" else self.family.declared(name)

    def initial(self, data: Histories) -> Params:
        return {**self.family.initial(data), "sigma": 0.7}

    def design(self, data: Histories, cells: np.ndarray) -> Tree:
        return _EffectDesign(self.family.design(data, cells))

    def log_prob_given_seen(
        self, coordinates: Arrays, design: Tree, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        log_weights, (log_probs, log_odds) = self._at_nodes(
            lambda own: self.family.log_prob_given_seen(own, design.family, cells),
            coordinates,
            design.grid_offset,
        )
        return mix(log_weights - softplus(log_odds), log_probs, log_odds)

    def chances(self, coordinates: Arrays, occasions: int) -> Chances:
        caught = np.ones((1, occasions))
        design = self.family.design(Histories(caught), caught)

        def of_node(own: Arrays) -> tuple[Chances, Numbers]:
            log_odds = self.family.log_prob_given_seen(own, design, caught)[1]
            return self.family.chances(own, occasions), log_odds

        log_weights, ((first, later), log_odds) = self._at_nodes(of_node, coordinates, 0.0)
        shares = jax.nn.softmax(log_weights - softplus(log_odds))[:, None, None]
        return Chances((shares * first).reshape(-1, occasions), later.reshape(-1, occasions))

    def term_size(self, data: Histories) -> float:
        return self.family.term_size(data)

    def _at_nodes(
        self, function: Callable[[Arrays], Result], coordinates: Arrays, offset: float
    ) -> tuple[Numbers, Result]:
        """Log weights, and the function of the family's coordinates at each node. The rule is a
        trapezoid one, finest where the chance of capture bends."""
        own, name = dict(coordinates), self.family.parameters[0].name
        signed = own.pop("sigma")
        # Unlike abs, this keeps its curvature at 0.
        spread = jnp.where(signed < 0, -1, 1) * signed
        logit, width = constant((jnp.mean(own[name]), spread + 1e-3))
        bend, nodes = jnp.clip(-logit / width, _LOWEST, _HIGHEST), self.node_count(0)
        z, log_widths = sinh_grid(_LOWEST, bend, _HIGHEST, _EVEN_SPAN / width, nodes, offset)
        found = jax.vmap(lambda effect: function({**own, name: own[name] + effect}))(spread * z)
        return log_widths - z**2 / 2, found
