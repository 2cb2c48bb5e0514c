"""Removal with a normal random effect on the catchability of each sample."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.data.covariates.sites import Sites
from crjax.models.contract import Arrays, Model, SharedEffects
from crjax.models.mixing import NormalEffect
from crjax.models.removal.by_site import BySite, SiteDesign, hazards_of
from crjax.models.removal.catchability import Catchability
from crjax.models.sample_sizes import Posteriors
from crjax.numerics import depletion
from crjax.numerics.arrays import Numbers, Tree, constant
from crjax.numerics.integrals.quadrature import sinh_grid
from crjax.numerics.running.compiling import jit_small
from crjax.numerics.special import logsumexp

_SITES_AT_ONCE = 256
_NODES = 32
# A site that is hard to fish hides many units, so the grid leans that way.
_LOWEST, _HIGHEST = -9.0, 7.0
_EVEN_SPAN = 3.0
_STEPS_TO_PEAK = 12
_FEW_SITES = 10


class RandomSites(NormalEffect[Sites], BySite, SharedEffects[Sites]):
    """log q has sigma z added, where z is standard normal, and one for all of a sample's passes.

    Each sample's likelihood given its total catch is averaged over z.
    """

    shared_noise = "the sites' random effects"

    def __init__(self, named: Model, formula: str, family: Catchability) -> None:
        NormalEffect.__init__(self)
        BySite.__init__(self, named, formula, family)

    def node_count(self, occasions: int) -> int:
        return _NODES * self._refinement

    def _given(self, coordinates: Arrays, design: SiteDesign, catches: Numbers) -> Posteriors:
        def summary(log_weights: Array, _: Array, log_odds: Array) -> tuple[Numbers, ...]:
            fit = logsumexp(log_weights)
            return fit, *(logsumexp(log_weights + power * log_odds) - fit for power in (1, 2))

        return Posteriors(catches.sum(axis=1), *self._each(summary, coordinates, design, catches))

    def _by_pass(self, coordinates: Arrays, design: SiteDesign) -> Numbers:
        """Given the sample's own catches."""

        def mean(log_weights: Array, log_chances: Array, _: Array) -> Numbers:
            return logsumexp(log_weights + log_chances.T) - logsumexp(log_weights)

        return self._each(mean, coordinates, design, design.catches)

    def log_odds_drawn(
        self, coordinates: Arrays, design: SiteDesign, tally: Numbers, uniforms: Numbers
    ) -> Numbers:
        def law(log_weights: Array, _: Array, log_odds: Array) -> tuple[Array, Array]:
            weights = jax.nn.softmax(log_weights)
            return jnp.cumsum(weights) - weights / 2, log_odds

        below, log_odds = self._each(law, coordinates, design, design.catches)
        drawn = jax.vmap(jnp.interp)(uniforms[: len(below)], below, log_odds)
        return drawn[design.sample_of_cell.astype(int)]

    def _each(
        self,
        function: Callable[..., Tree],
        coordinates: Arrays,
        design: SiteDesign,
        catches: Numbers,
    ) -> Tree:
        """function(log weights, log chances, log odds) over the nodes, for each sample. The
        derivatives of a run of samples are worked out afresh, not kept, so memory stays flat."""
        spread, nodes = coordinates["sigma"], self.node_count(0)

        @jax.checkpoint
        def of_sample(sample: tuple[Array, Array, Array]) -> Tree:
            return function(*_at_nodes(*sample, spread, nodes, design.grid_offset))

        samples = self._log_rates(coordinates, design), design.effort, catches
        return lax.map(of_sample, samples, batch_size=min(len(catches), _SITES_AT_ONCE))

    def moments(self, coordinates: Arrays, data: Sites) -> tuple[np.ndarray, np.ndarray]:
        with jax.enable_x64(True):
            kernel = jit_small(_observed, static=1)
            found = kernel(self.traced(), dict(coordinates), self.design(data, data.cells))
        first, second = (np.asarray(part)[: len(data.catches)] for part in found[2:])
        return first, second

    def caveats(self, coordinates: Arrays, covariance: np.ndarray, data: Sites) -> list[str]:
        useful = np.sum(data._counts.any(axis=1) & (np.count_nonzero(data._effort, axis=1) > 1))
        few = (
            f"Only {useful:,} of the samples tell how catchability varies, so sigma is poorly "
            "known, and each sample's interval may be too narrow."
        )
        return [few] * bool(useful < _FEW_SITES) + self._effort_caveats(data)


def _at_nodes(
    log_rates: Array, effort: Array, catches: Array, spread: Numbers, nodes: int, offset: float
) -> tuple[Array, Array, Array]:
    """For one sample. The rule is a trapezoid one, finest about the peak of its integrand."""

    def terms(z: Numbers, log_rates: Array, spread: Numbers) -> Tree:
        log_chances, log_odds = depletion.log_chances(hazards_of(log_rates + spread * z, effort))
        return (
            jnp.sum(catches * log_chances) - (z**2 + np.log(2 * np.pi).item()) / 2,
            log_chances,
            log_odds,
        )

    held = constant((log_rates, spread))
    slopes = jax.value_and_grad(jax.grad(lambda z: terms(z, *held)[0]))
    reach = 1 / (jnp.abs(held[1]) + 0.1)

    def climb(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        slope, curvature = slopes(state[0])
        curvature = jnp.maximum(-curvature, 1)
        return state[0] + jnp.clip(slope / curvature, -reach, reach), curvature

    zero = jnp.zeros((), log_rates.dtype)
    top, curvature = constant(lax.fori_loop(0, _STEPS_TO_PEAK, climb, (zero, zero + 1)))
    low, high = jnp.minimum(top, 0) + _LOWEST, jnp.maximum(top, 0) + _HIGHEST
    z, log_widths = sinh_grid(low, top, high, _EVEN_SPAN / jnp.sqrt(curvature), nodes, offset)
    log_weights, log_chances, log_odds = jax.vmap(terms, (0, None, None))(z, log_rates, spread)
    return log_weights + log_widths, log_chances, log_odds


def _observed(model: BySite, coordinates: Arrays, design: SiteDesign) -> Posteriors:
    return model._given(coordinates, design, design.catches)
