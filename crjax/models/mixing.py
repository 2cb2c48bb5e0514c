"""Units that differ: in a few classes, or by a normal effect, laid over a family."""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from itertools import product
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from crjax.common.options import require_nodes
from crjax.data import Histories
from crjax.models.cells import CellDesign
from crjax.models.contract import Arrays, D, Integral, Model, Params, Theory, as_arrays
from crjax.models.first_capture import Chances, LogitModel
from crjax.models.parameters import GAP, SHARES, SPREAD, Edge, Parameter, Range
from crjax.numerics.arrays import Numbers, Tree, constant, namespace
from crjax.numerics.integrals.quadrature import sinh_grid
from crjax.numerics.special import logsumexp, softplus

Result = TypeVar("Result")

# Where the likelihood is quartic in sigma, the optimiser stops about this far from 0.
_SIGMA_ZERO = 3e-3
_MAX_REFINEMENT = 16
# Units that are hard to see are seen only if their effect is large, so the grid leans that way.
_LOWEST, _HIGHEST = -7.0, 10.0
_EVEN_SPAN = 5.0
_NODES = 48
_FAR_APART = 8.0

CLASS_GAP = Parameter("gap", GAP, prior="HalfNormal(3)")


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


class _Mixed(LogitModel):
    """Each kind of unit has a shift of its own added to a family's first parameter, a logit."""

    def __init__(self, family: LogitModel) -> None:
        self.family, self.parameters = family, family.parameters

    @abstractmethod
    def _at_nodes(
        self, function: Callable[[Arrays], Result], coordinates: Arrays, offset: float
    ) -> tuple[Numbers, Result]:
        """The kinds' log shares of the population, and a function of each one's coordinates."""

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

    def _shifted(self, coordinates: Arrays, shift: Numbers) -> Arrays:
        name = self.parameters[0].name
        return {**coordinates, name: coordinates[name] + shift}


class WithClasses(_Mixed):
    """Classes run from least to most catchable, a `gap` apart on the logit scale (Pledger 2000).

    The parameter named by `shares` holds their shares of the population, but for the last one's.
    """

    def __init__(self, family: LogitModel, classes: int, shares: str) -> None:
        super().__init__(family)
        self._classes, self._shares = classes, shares

    def declared(self, name: str) -> Parameter:
        own = {"gap": CLASS_GAP, self._shares: Parameter(name, SHARES)}
        return own.get(name) or self.family.declared(name)

    def initial(self, data: Histories) -> Params:
        return self.starts(data)[0]

    def starts(self, data: Histories) -> list[Params]:
        own = self.family.initial(data)
        return [
            {**self._shifted(as_arrays(own), np.asarray(-bulk)), "gap": gap, self._shares: shares}
            for bulk, gap, shares in class_starts(self._classes)
        ]

    def class_logits(self, coordinates: Arrays, occasions: int) -> np.ndarray:
        moved = (self._shifted(coordinates, shift) for shift in class_shifts(coordinates["gap"]))
        return np.concatenate([self.family.class_logits(own, occasions) for own in moved])

    def why_unbounded(self, params: Arrays) -> str | None:
        if np.sum(params["gap"]) < _FAR_APART:
            return self.family.why_unbounded(params)
        return "The best fit has a class that is almost never caught, and could be of any size."

    def theory(self, data: Histories) -> Theory:
        """Unless capture changes behaviour, only the numbers of captures tell the classes apart."""
        known, needed = super().theory(data), 2 * self._classes
        if known.unidentified or data.occasions >= needed or len(self.family.initial(data)) > 1:
            return known
        reason = f"{self._classes} classes need {needed} occasions or more. Choose a simpler model."
        surplus = needed - data.occasions
        return Theory(known.parameters, known.parameters - surplus, reason, surplus)

    def _at_nodes(
        self, function: Callable[[Arrays], Result], coordinates: Arrays, offset: float
    ) -> tuple[Numbers, Result]:
        shifts = class_shifts(coordinates["gap"])
        found = jax.vmap(lambda shift: function(self._shifted(coordinates, shift)))(shifts)
        return jnp.pad(coordinates[self._shares], (0, 1)), found


class WithNormalEffect(NormalEffect[Histories], _Mixed):
    """The shift is sigma z, where z is standard normal."""

    def __init__(self, family: LogitModel, at_zero: str) -> None:
        NormalEffect.__init__(self)
        _Mixed.__init__(self, family)
        self._at_zero, self.multimodal = at_zero, family.multimodal

    def declared(self, name: str) -> Parameter:
        return sigma(self._at_zero) if name == "sigma" else self.family.declared(name)

    def initial(self, data: Histories) -> Params:
        return self.starts(data)[0]

    def starts(self, data: Histories) -> list[Params]:
        return [{**start, "sigma": 0.7} for start in self.family.starts(data)]

    def class_logits(self, coordinates: Arrays, occasions: int) -> np.ndarray:
        return self.family.class_logits(coordinates, occasions)

    def _at_nodes(
        self, function: Callable[[Arrays], Result], coordinates: Arrays, offset: float
    ) -> tuple[Numbers, Result]:
        """The rule is a trapezoid one, finest where the chance of capture bends."""
        own = dict(coordinates)
        signed = own.pop("sigma")
        # Unlike abs, this keeps its curvature at 0.
        spread = jnp.where(signed < 0, -1, 1) * signed
        logit, width = constant((jnp.mean(own[self.parameters[0].name]), spread + 1e-3))
        bend, nodes = jnp.clip(-logit / width, _LOWEST, _HIGHEST), self.node_count(0)
        z, log_widths = sinh_grid(_LOWEST, bend, _HIGHEST, _EVEN_SPAN / width, nodes, offset)
        found = jax.vmap(lambda effect: function(self._shifted(own, effect)))(spread * z)
        return log_widths - z**2 / 2, found


def class_shifts(gap: Numbers) -> Numbers:
    """Of each class's logit from the first's, given the coordinates of the gaps."""
    xp, earlier = namespace(gap), np.tri(len(gap) + 1, len(gap), -1, dtype=bool)
    return xp.sum(xp.where(earlier, xp.logaddexp(0, gap), 0), axis=1)


def class_starts(classes: int) -> list[tuple[float, np.ndarray, np.ndarray]]:
    """(the shift of the bulk of the seen units, the gaps, the shares): classes close together or
    far apart, with that bulk at either end."""
    starts, steps = [], classes - 1
    for gap, ratio in product((1.5, 5.0), (1.0, 0.05, 20.0)):
        weights = ratio ** (np.arange(classes) / steps)
        weights /= weights.sum()
        shifts = gap * np.arange(classes) / np.sqrt(steps)
        bulk = np.average(shifts, weights=weights * np.exp(shifts / 4))
        starts.append((float(bulk), np.diff(shifts), weights[:-1]))
    # More classes have more local maxima, so they get more starts.
    rng = np.random.default_rng(0)
    for bulk, _, _ in [starts[index % len(starts)] for index in range(8 * (classes - 2))]:
        gaps = rng.uniform(0.3, 5.0, steps)
        starts.append((bulk, gaps, rng.dirichlet(np.full(classes, 0.7))[:-1]))
    return starts
