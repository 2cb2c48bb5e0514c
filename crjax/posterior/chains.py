"""NumPyro's NUTS, a chain to a thread, in short blocks that share one compiled kernel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from threading import Event
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from crjax.numerics.arrays import Numbers, Tree, Value
from crjax.numerics.compiling import jit_small
from crjax.numerics.newton import A
from crjax.numerics.threads import in_threads
from crjax.posterior.joint import Joint
from crjax.posterior.target import point_at

# Beyond this many dimensions, a warm-up holds too few draws to estimate every correlation.
_MOST_DENSE = 40
_BLOCK = 250
_COSTLY_BLOCK = 10


class Start(NamedTuple):
    """A chain moves in x, where z = origin + root x, and starts at x = 0."""

    origin: np.ndarray
    root: np.ndarray
    potential: np.ndarray
    gradient: np.ndarray
    """Of the potential, in z."""


class Draws(NamedTuple, Generic[A]):
    """Chains by draws. But for `z`, these are ArviZ's names."""

    z: A
    lp: A
    energy: A
    diverging: A
    n_steps: A
    acceptance_rate: A
    step_size: A


@dataclass(frozen=True)
class Settings:
    draws: int
    warmup: int
    target_accept: float


def run_chains(
    joint: Joint,
    starts: Sequence[Start],
    settings: Settings,
    rng: np.random.Generator,
    advance: Callable[[int], None],
) -> Draws:
    """`advance` is told of each block's number of iterations."""
    kernel, abandoned = jit_small(_block, static=1), Event()
    total, block = settings.warmup + settings.draws, _COSTLY_BLOCK if joint.model.costly else _BLOCK
    seeds = rng.integers(2**32, size=(len(starts), 2), dtype=np.uint32)
    with jax.enable_x64(True):
        shapes = jax.eval_shape(
            lambda: _sampler(settings.warmup, joint, starts[0], seeds[0], settings.target_accept)[0]
        )
    blank = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), shapes)

    def step(chain: int, state: Tree, count: int) -> Tree:
        with jax.enable_x64(True):
            arguments = (starts[chain], seeds[chain], np.float64(settings.target_accept))
            return jax.device_get(kernel(settings.warmup, joint, *arguments, state, count))

    def run(chain: int) -> Draws:
        state, blocks = blank, []
        for done in range(0, total, block):
            if abandoned.is_set():
                break
            count = min(block, total - done)
            state, draws = step(chain, state, count)
            blocks.append([part[:count] for part in draws])
            advance(count)
        return Draws(
            *(np.concatenate(part)[settings.warmup :] for part in zip(*blocks, strict=True))
        )

    step(0, blank, 0)  # Compiles once, before the threads would each begin to.
    chains = list(in_threads(run, range(len(starts)), on_exit=abandoned.set))
    return Draws(*map(np.stack, zip(*chains, strict=True)))


def _sampler(warmup: int, joint: Joint, start: Start, seed: Numbers, target_accept: Value) -> Tree:
    """(a new chain's state, the function that advances a state). Keys are held as plain numbers."""
    begin, advance = hmc(lambda x: -point_at(joint, _position(start, x)).log_posterior, algo="NUTS")
    size = len(start.origin)
    state = begin(
        ParamInfo(jnp.zeros(size), start.potential, start.gradient @ start.root),
        warmup,
        step_size=0.5,
        dense_mass=size <= _MOST_DENSE,
        target_accept_prob=target_accept,
        trajectory_length=None,
        rng_key=jnp.asarray(seed),
    )
    return state, advance


def _position(start: Start, x: Array) -> Array:
    return jnp.asarray(start.origin + jnp.sum(start.root * x, axis=1))


def _block(
    warmup: int,
    joint: Joint,
    start: Start,
    seed: Numbers,
    target_accept: Value,
    state: Tree,
    count: Value,
) -> tuple[Tree, Draws]:
    """`count` iterations from `state`, or from the start if it has had none."""
    fresh, advance = _sampler(warmup, joint, start, seed, target_accept)
    state = jax.tree.map(lambda new, old: jnp.where(state.i == 0, new, old), fresh, state)

    def record(state: Tree) -> Draws:
        return Draws(
            z=_position(start, state.z),
            lp=-state.potential_energy,
            energy=state.energy,
            diverging=state.diverging,
            n_steps=state.num_steps,
            acceptance_rate=state.accept_prob,
            step_size=state.adapt_state.step_size,
        )

    def iterate(index: Array, carry: Tree) -> Tree:
        state = advance(carry[0])
        return state, jax.tree.map(
            lambda kept, new: kept.at[index].set(new), carry[1], record(state)
        )

    empty = jax.tree.map(lambda leaf: jnp.zeros((_BLOCK, *leaf.shape), leaf.dtype), record(state))
    return lax.fori_loop(0, count, iterate, (state, empty))
