"""The priors and the likelihood together, with N summed out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.distributions import Distribution, ImproperUniform, constraints

from crjax.inference.problem.problem import Problem
from crjax.models.contract import Arrays, Model, RandomCells
from crjax.numerics import negative_binomial
from crjax.numerics.arrays import Layout, Numbers, Tree, namespace
from crjax.numerics.special import LOG_ZERO, logsumexp
from crjax.posterior.hints import shortcut
from crjax.posterior.packing import packed, unpacked
from crjax.posterior.priors import Shape, choose
from crjax.posterior.size_choice import SizePrior, is_scale_free, set_apart, size_prior
from crjax.posterior.size_priors import POISSON_LIMIT, Unseen
from crjax.posterior.size_table import Tabulated

_STATIC = {"static": True}


class Outcome(NamedTuple):
    """What follows from a value for each prior."""

    log_likelihood: Numbers
    """With N summed out, up to a factor that depends on the data alone."""
    log_odds: Numbers
    log_m: Numbers
    """The part of the log likelihood that the prior on N gives."""
    unseen: Unseen


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Joint:
    """An argument of the kernels, so that new data and new numbers in a prior compile nothing."""

    model: Model = field(metadata=_STATIC)
    layout: Layout = field(metadata=_STATIC)
    shapes: tuple[tuple[str, Shape], ...] = field(metadata=_STATIC)
    """Of what is sampled."""
    is_light: bool = field(metadata=_STATIC)
    """Whether a few thousand evaluations are too little work to optimise a kernel for."""
    priors: dict[str, Tree]
    fixed: Arrays
    size: SizePrior
    design: Tree
    tally: Numbers
    n: Numbers

    @property
    def flat(self) -> list[str]:
        """With random cells: what has no prior, since the prior on N stands for it."""
        return [name for name, prior in self.priors.items() if prior is None]

    def given(self, name: str) -> Distribution:
        return unpacked(self.priors[name])

    def prior(self, name: str) -> Distribution:
        """The prior for the whole block."""
        prior, shape = self.given(name), dict(self.shapes)[name]
        if name in self.flat:
            return ImproperUniform(self._flat_support(name), (), shape)
        return prior.expand(shape[: len(shape) - prior.event_dim]).to_event()

    def _flat_support(self, name: str) -> constraints.Constraint:
        if name != "unseen":
            return constraints.real
        if self.size.bounded:
            return constraints.interval(self.size.low - 1, self.size.high + 1)
        return constraints.greater_than(self.size.low - 1.0)

    def draw(self, key: Array, if_flat: float) -> Arrays:
        """A value from each prior."""
        keys = jax.random.split(key, len(self.shapes))
        return {
            name: jnp.full(shape, if_flat) if name in self.flat else self.prior(name).sample(own)
            for (name, shape), own in zip(self.shapes, keys, strict=True)
        }

    def parameters(self, drawn: Arrays) -> tuple[dict[str, Numbers], Arrays]:
        """(what is reported, the coordinates)."""
        params = self.model.from_priors({**self.fixed, **drawn})
        if isinstance(self.model, RandomCells):
            params["unseen"] = jnp.maximum(params["unseen"], 0)
        coordinates = self.model.encode({name: params[name] for name, _ in self.layout.blocks})
        if isinstance(self.model, RandomCells):
            del params["unseen"]
        return params, coordinates

    def outcome(self, drawn: Arrays) -> Outcome:
        if isinstance(self.model, RandomCells):
            return self._with_latent_cell(self.parameters(drawn)[1], drawn["unseen"])
        data = self.design, self.tally
        found = shortcut(self.model, {**self.fixed, **drawn}, *data)
        conditional, log_odds = found or self.model.log_likelihood(self.parameters(drawn)[1], *data)
        log_m, unseen = self.size.summed_out(self.n, log_odds)
        return Outcome(conditional + log_m, log_odds, log_m, unseen)

    def sampler(self) -> Callable[[np.random.Generator, Unseen], np.ndarray]:
        """Draws N - n on the host, from an outcome's `unseen`."""
        if isinstance(self.size, Tabulated) and not isinstance(self.model, RandomCells):
            return self.size.sampler(int(self.n))
        return lambda rng, law: negative_binomial.draw(rng, *law)

    def _with_latent_cell(self, coordinates: Arrays, latent: Numbers) -> Outcome:
        """Independent counts with a flat intercept imply a 1/N prior, which N prior(N) corrects.

        The latent value is N - n plus triangular noise on (-1, 1). That is exact, leaves two
        counts to sum over, and gives NUTS a density.
        """
        assert isinstance(self.model, RandomCells)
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
        log_likelihood = logsumexp(either) + cells[2:].sum()
        return Outcome(log_likelihood, log_odds, jnp.zeros(()), unseen)


def build(problem: Problem, given: Mapping[str, object] | None) -> tuple[Joint, dict[str, str]]:
    """The joint distribution, and each prior in words."""
    of_size, others = set_apart(given)
    size, size_text = size_prior(of_size, problem.data)
    if problem.strata > 1 and problem.data.n == 0 and not is_scale_free(size):
        raise ValueError("Nothing was seen, so nothing tells how N is shared among the strata.")
    chosen = choose(problem, others)
    priors: dict[str, Tree] = {}
    fixed, shapes = {}, {}
    for name, choice in chosen.items():
        if isinstance(choice.prior, Distribution):
            priors[name] = packed(choice.prior)
            shapes[name] = choice.shape
        else:
            fixed[name] = namespace(choice.prior).broadcast_to(1.0 * choice.prior, choice.shape)
    if isinstance(problem.model, RandomCells):
        flat = {name: shape for name, shape in problem.layout.blocks if name not in chosen}
        priors, shapes = priors | dict.fromkeys(flat), shapes | flat
    joint = Joint(
        model=problem.model.traced(),
        layout=problem.layout,
        shapes=tuple(shapes.items()),
        is_light=problem.is_light,
        priors=priors,
        fixed=fixed,
        size=size,
        design=problem.design,
        tally=problem.observed.tally[0],
        n=problem.observed.n[0],
    )
    return joint, {"N": size_text} | {name: choice.text for name, choice in chosen.items()}
