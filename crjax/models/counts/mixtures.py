"""Finite mixtures of Poisson or binomial counts."""

from dataclasses import replace
from itertools import product
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from crjax.common.options import require_whole
from crjax.data import Frequencies
from crjax.models.contract import Arrays, Params, as_arrays
from crjax.models.counts.family import CountFamily
from crjax.models.counts.occasions import OccasionModel
from crjax.models.counts.power_series import Binomial, Poisson
from crjax.models.counts.truncated import CountDesign, CountModel, mean_captures
from crjax.models.default_priors import all_but_last, order_of
from crjax.models.mixing import mix
from crjax.models.parameters import SHARES, Parameter
from crjax.numerics.arrays import Numbers, namespace
from crjax.numerics.special import inverse_softplus, logits_to_shares, shares_to_logits


class _Mixture(CountModel):
    """Classes run from least to most catchable. `weight` holds their shares of the whole
    population, and the last class has the remainder.

    The coordinates are the first class's own, the gaps to the others, and weights multiplied by
    about the chance of being seen, which stay finite as N grows.
    """

    component: ClassVar[CountModel]
    rate: ClassVar[str]
    """The component's one parameter."""
    multimodal = True

    def __init__(self, *, classes: int = 2) -> None:
        self.classes = require_whole("classes", classes, least=2, most=20)

    def initial(self, data: Frequencies) -> Params:
        return self.starts(data)[0]

    def starts(self, data: Frequencies) -> list[Params]:
        """Classes at quantiles of the counts: near the middle, or out at either end."""
        rng, size = np.random.default_rng(0), self.classes
        spans = product((0.2, 0.0), (0.9, 1.0, 0.5))
        levels = [np.linspace(low, high, size) for low, high in spans]
        levels += [np.sort(rng.beta(1.5, 0.5, size)) for _ in range(8 * (size - 2))]
        return [*(self._start(data, level) for level in levels), self._with_strays(data)]

    def _with_strays(self, data: Frequencies) -> Params:
        """A few high counts can be a class of their own, which no larger class shrinks to. It
        survives only if the other units start close to their own fit."""
        mean = mean_captures(data)
        rate = np.asarray(self._rate_for(max(mean - 1 / mean, 0.01), data))
        centre = self.component.encode({self.rate: rate})[self.rate]
        top = self._point(Frequencies({data.cells[-1, 0]: 1}, occasions=data.occasions))
        lower = centre + 0.5 * np.arange(self.classes - 1)
        gaps = inverse_softplus(np.maximum(np.diff([*lower, top]), 0.5))
        weight = np.full(self.classes - 1, np.log(2 * data.n / data.cell_counts[-1]))
        return self.decode({self.rate: np.append(centre, gaps), "weight": weight})

    def _rate_for(self, mean: float, data: Frequencies) -> float:
        """That of one class with about this mean, the unseen units included."""
        return mean

    def _point(self, data: Frequencies) -> float:
        """The coordinate at which one class would start."""
        return float(self.component.encode(as_arrays(self.component.initial(data)))[self.rate])

    def _start(self, data: Frequencies, levels: np.ndarray) -> Params:
        below = np.cumsum(data.cell_counts) / data.n
        typical = data.cells[np.minimum(np.searchsorted(below, levels), len(below) - 1), 0]
        alone = [Frequencies({captures: 1}, occasions=data.occasions) for captures in typical]
        points = np.array([self._point(one) for one in alone])
        gaps = inverse_softplus(np.maximum(np.diff(points), 1.0))
        widths = np.diff([0, *(levels[1:] + levels[:-1]) / 2, 1]) + 0.01
        weight = np.log(widths[:-1] / widths[-1])
        return self.decode({self.rate: np.append(points[0], gaps), "weight": weight})

    def given_seen(
        self, coordinates: Arrays, captures: Numbers, design: CountDesign
    ) -> tuple[Numbers, Numbers]:
        points = self._points(coordinates)
        log_probs, log_odds = jax.vmap(
            lambda point: self.component.given_seen({self.rate: point}, captures, design)
        )(points)
        log_weights = jnp.pad(coordinates["weight"], (0, 1)) + jnp.logaddexp(0, -points)
        return mix(log_weights - jnp.logaddexp(0, log_odds), log_probs, log_odds)

    def _points(self, coordinates: Arrays) -> Numbers:
        values = coordinates[self.rate]
        xp = namespace(values)
        steps = xp.where(np.arange(self.classes) == 0, values, xp.logaddexp(0, values))
        return xp.sum(xp.where(np.tri(self.classes, dtype=bool), steps, 0), axis=1)

    def encode(self, params: Arrays) -> dict[str, Numbers]:
        points = self.component.encode({self.rate: params[self.rate]})[self.rate]
        xp = namespace(points)
        rarity = xp.logaddexp(0, -points)
        return {
            self.rate: xp.concatenate([points[:1], inverse_softplus(xp.diff(points))]),
            "weight": shares_to_logits(params["weight"]) - rarity[:-1] + rarity[-1],
        }

    def decode(self, coordinates: Arrays) -> dict[str, Numbers]:
        points = self._points(coordinates)
        rarity = namespace(points).logaddexp(0, -points)
        weight = logits_to_shares(coordinates["weight"] + rarity[:-1] - rarity[-1])
        return {**self.component.decode({self.rate: points}), "weight": weight}

    def declared(self, name: str) -> Parameter:
        if name == "weight":
            return Parameter(name, SHARES)
        return replace(self.component.declared(name), axes=("latent_class",))

    def from_priors(self, drawn: Arrays) -> dict[str, Numbers]:
        order = order_of(drawn[self.rate])
        return {self.rate: drawn[self.rate][order], "weight": all_but_last(drawn["weight"][order])}

    def why_unbounded(self, params: Arrays) -> str | None:
        return (
            "The least catchable class fades to a rate of 0: it explains spare units seen once "
            "by endlessly many that are almost never seen."
        )


class PoissonMixture(_Mixture, CountFamily):
    """Units fall into a few classes, each seen at its own rate.

    P(K = k) is the sum over classes l of weight_l Poisson(k; mean_l).
    """

    name = "poisson-mixture"
    component = Poisson()
    rate = "mean"

    def __init__(
        self, formula: str | None = None, *, classes: int = 2, one_inflated: str | None = None
    ) -> None:
        super().__init__(classes=classes)
        CountFamily.__init__(self, formula, one_inflated=one_inflated)


class BinomialMixture(_Mixture, OccasionModel):
    """Units fall into a few classes, each with its own capture probability.

    P(K = k) is the sum over classes l of weight_l Binomial(k; M, p_l) (Pledger 2000).
    """

    name = "binomial-mixture"
    component = Binomial()
    rate = "p"

    def _rate_for(self, mean: float, data: Frequencies) -> float:
        return mean / max((data.occasions or 1) - 0.5, mean + 0.1)
