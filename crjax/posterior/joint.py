"""The priors and the likelihood together, with N summed out, and their NumPyro model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array, lax
from numpyro.distributions import Distribution, ImproperUniform, constraints

from crjax.common.options import require_switch
from crjax.data import Data
from crjax.inference.problem import Problem
from crjax.models.base import Model, Params
from crjax.models.covariates import CovariateModel, refuse_covariates
from crjax.models.registry import resolve
from crjax.numerics import negative_binomial
from crjax.numerics.arrays import Layout
from crjax.numerics.special import LOG_ZERO, logsumexp
from crjax.posterior.priors import Shape, choose
from crjax.posterior.size_priors import (
    POISSON_LIMIT,
    SizePrior,
    Unseen,
    require_scale_free,
    size_prior,
)

_STATIC = {"static": True}


class Outcome(NamedTuple):
    """What follows from a value for each prior."""

    log_likelihood: Any
    """With N summed out, up to a factor that depends on the data alone."""
    params: Params
    coordinates: Params
    log_odds: Any
    unseen: Unseen


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class _Opaque:
    """A distribution of the user's own class, which JAX may not know how to take apart."""

    prior: Distribution


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Joint:
    """An argument of the kernels, so that new data and new numbers in a prior compile nothing."""

    model: Model = field(metadata=_STATIC)
    layout: Layout = field(metadata=_STATIC)
    shapes: tuple[tuple[str, Shape], ...] = field(metadata=_STATIC)
    """Of what is sampled."""
    priors: dict[str, Any]
    fixed: Params
    size: SizePrior
    design: Any
    tally: Any
    n: Any

    @property
    def flat(self) -> list[str]:
        """With `random_cells`: what has no prior, since the prior on N stands for it."""
        return [name for name, prior in self.priors.items() if prior is None]

    def given(self, name: str) -> Distribution:
        prior: Distribution | _Opaque = self.priors[name]
        return prior.prior if isinstance(prior, _Opaque) else prior

    def prior(self, name: str) -> Distribution:
        """The prior for the whole block."""
        prior, shape = self.given(name), dict(self.shapes)[name]
        if name in self.flat:
            return ImproperUniform(self._flat_support(name), (), shape)
        return prior.expand(shape[: len(shape) - prior.event_dim]).to_event()

    def _flat_support(self, name: str) -> Any:
        if name != "unseen":
            return constraints.real
        if self.size.bounded:
            return constraints.interval(self.size.low - 1, self.size.high + 1)
        return constraints.greater_than(-1.0)

    def draw(self, key: Array, if_flat: float) -> Params:
        """A value from each prior."""
        keys = jax.random.split(key, len(self.shapes))
        return {
            name: jnp.full(shape, if_flat) if name in self.flat else self.prior(name).sample(own)
            for (name, shape), own in zip(self.shapes, keys, strict=True)
        }

    def parameters(self, drawn: Params) -> tuple[Params, Params]:
        """(what is reported, the coordinates)."""
        params = self.model.from_priors({**self.fixed, **drawn})
        if self.model.random_cells:
            params["unseen"] = jnp.maximum(params["unseen"], 0)
        return params, self.model.encode({name: params[name] for name, _ in self.layout.blocks})

    def outcome(self, drawn: Params) -> Outcome:
        params, coordinates = self.parameters(drawn)
        if self.model.random_cells:
            del params["unseen"]
            return self._with_latent_cell(params, coordinates, drawn["unseen"])
        conditional, log_odds = self.model.log_likelihood(coordinates, self.design, self.tally)
        log_m, unseen = self.size.summed_out(self.n, log_odds)
        return Outcome(conditional + log_m, params, coordinates, log_odds, unseen)

    def _with_latent_cell(self, params: Params, coordinates: Params, latent: Array) -> Outcome:
        """Independent counts with a flat intercept imply a 1/N prior, which N prior(N) corrects.

        The latent value is N - n plus triangular noise on (-1, 1). That is exact, leaves two
        counts to sum over, and gives NUTS a density.
        """
        below = jnp.floor(lax.stop_gradient(latent))
        pair, share = below + jnp.arange(2), latent - below
        allowed = (pair >= self.size.low) & (pair <= self.size.high)
        pair = jnp.maximum(pair, 0)
        rows = np.append(0, np.arange(len(self.tally) + 1))
        counts = jnp.concatenate([pair, self.tally])
        cells = self.model.log_count_probs(coordinates, self.design, rows, counts)
        either = cells[:2] + jnp.log(self.n + pair) + self.size.log_prior(self.n + pair)
        either += jnp.log(jnp.stack([1 - share, share]) + 1e-30)
        either = jnp.where(allowed, either, LOG_ZERO)
        # A Poisson count confined to the pair takes each with these odds.
        mean = (below + 1) * jnp.exp(jnp.clip(either[1] - either[0], -60, 60))
        high = jnp.minimum(below + 1, self.size.high)
        unseen = Unseen(
            POISSON_LIMIT, mean / POISSON_LIMIT, jnp.maximum(below, self.size.low), high
        )
        log_odds = jnp.log((latent + 1) / self.n)
        return Outcome(logsumexp(either) + cells[2:].sum(), params, coordinates, log_odds, unseen)


def build(problem: Problem, given: Mapping[str, Any] | None) -> tuple[Joint, dict[str, str]]:
    """The joint distribution, and each prior in words."""
    if not isinstance(given, Mapping | None):
        raise TypeError(f"priors must be a dict such as {{'N': 'uniform'}}, not {given!r}.")
    others = dict(given or {})
    size, size_text = size_prior(others.pop("N", None), problem.data)
    if isinstance(problem.model, CovariateModel):
        require_scale_free(size, size_text)
    chosen = choose(problem, others)
    priors: dict[str, Any] = {}
    fixed, shapes = {}, {}
    for name, choice in chosen.items():
        if isinstance(choice.prior, Distribution):
            known = type(choice.prior).__module__.startswith(("numpyro.", "crjax."))
            priors[name] = choice.prior if known else _Opaque(choice.prior)
            shapes[name] = choice.shape
        else:
            fixed[name] = jnp.broadcast_to(1.0 * choice.prior, choice.shape)
    if problem.model.random_cells:
        flat = {name: shape for name, shape in problem.layout.blocks if name not in chosen}
        priors, shapes = priors | dict.fromkeys(flat), shapes | flat
    joint = Joint(
        model=problem.model.traced(),
        layout=problem.layout,
        shapes=tuple(shapes.items()),
        priors=priors,
        fixed=fixed,
        size=size,
        design=problem.design,
        tally=problem.observed.tally[0],
        n=problem.observed.n[0],
    )
    return joint, {"N": size_text} | {name: choice.text for name, choice in chosen.items()}


def numpyro_model(
    data: Data,
    model: str | Model,
    *,
    priors: Mapping[str, Any] | None = None,
    draw_N: bool = False,
) -> Params:
    """The NumPyro model behind `sample`, for your own kernel, SVI or hierarchy.

    It has a sample site for each prior and a factor for the likelihood with N summed out, and
    computes in the caller's precision. It returns the parameters, with classes in order.

    Args:
        priors: as for `sample`. They may depend on the sites of an enclosing model.
        draw_N: also draw N given the parameters, as the site "N". Use it with `Predictive`.
    """
    with jax.ensure_compile_time_eval():
        problem = Problem.of(resolve(model), data)
        refuse_covariates(problem.model, "numpyro_model")
        joint, _ = build(problem, priors)
    joint = jax.tree.map(jnp.asarray, joint)
    drawn = {name: numpyro.sample(name, joint.prior(name)) for name, _ in joint.shapes}
    outcome = joint.outcome(drawn)
    numpyro.factor("likelihood", outcome.log_likelihood)
    if require_switch("draw_N", draw_N):
        numpyro.deterministic("N", joint.n + _drawn_on_host(outcome.unseen, joint.n.dtype))
    return outcome.params


def _drawn_on_host(unseen: Unseen, dtype: Any) -> Array:
    """JAX draws Poisson counts in single precision, and has no way to confine them to a range."""
    key = numpyro.prng_key()
    if key is None:
        raise ValueError("draw_N=True is for numpyro.infer.Predictive, after sampling without it.")

    def draw(seed: Any, law: Any) -> np.ndarray:
        rng, arguments = np.random.default_rng(np.asarray(seed)), np.array(law).view(dtype).ravel()
        return negative_binomial.draw(rng, *arguments).astype(dtype)[None].view(np.uint8)

    # As bytes, since the callback's thread may not share the caller's precision.
    law = lax.bitcast_convert_type(lax.stop_gradient(jnp.array(unseen, dtype)), np.uint8)
    seed, result = (
        jax.random.bits(key, (4,), np.uint32),
        jax.ShapeDtypeStruct(law.shape[1:], np.uint8),
    )
    drawn = jax.pure_callback(draw, result, seed, law, vmap_method="sequential")
    return lax.bitcast_convert_type(drawn, dtype)
