"""Chains of NUTS, in short blocks that share one compiled kernel.

A CPU gives each chain a thread. An accelerator takes its share of them at once, vectorised.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.numerics.arrays import Numbers, Tree, take
from crjax.numerics.running import devices
from crjax.numerics.running.compiling import jit_small
from crjax.numerics.running.threads import in_threads
from crjax.posterior import mass, nuts
from crjax.posterior.joint import Joint
from crjax.posterior.target import Site, site_at, switching_blocks
from crjax.posterior.tuning import Step, windows

_FIRST_STEP = 0.5
# A block ends after this many iterations, or about this many steps.
_BLOCK, _BLOCK_STEPS = 250, 2**14
_COSTLY_BLOCK = 10


class Start(NamedTuple):
    site: np.ndarray
    """As from `site_at`."""
    root: np.ndarray
    """Of a first guess at the covariance of z."""


class Statistics(NamedTuple):
    """Under ArviZ's names."""

    energy: np.ndarray
    diverging: np.ndarray
    n_steps: np.ndarray
    acceptance_rate: np.ndarray
    step_size: np.ndarray


_NOTED = len(Statistics._fields)
"""A block's row is a site, followed by this many statistics."""


class Draws(NamedTuple):
    """With a row for each draw, one chain after another."""

    sites: Site
    statistics: Statistics


@dataclass(frozen=True)
class Settings:
    draws: int
    warmup: int
    target_accept: float


class _Job(NamedTuple):
    """A block of one chain."""

    site: Numbers
    root: Numbers
    step: Numbers
    """A `Step`, as one array."""
    is_tuning: Numbers
    iterations: Numbers
    momenta: Numbers
    uniforms: Numbers


class _Chain:
    """It has a generator of its own, so its draws do not depend on what runs beside it."""

    def __init__(self, joint: Joint, start: Start, settings: Settings, seed: np.ndarray) -> None:
        self.rng, self.switching = np.random.default_rng(seed), switching_blocks(joint)
        self.block = _COSTLY_BLOCK if joint.model.costly else _BLOCK
        self.site, self.root = start.site, mass.first_root(start.root, self.switching)
        self.step = Step.near(np.log(_FIRST_STEP))
        self.stages = [*windows(settings.warmup), settings.draws]
        self.stage, self.left = 0, self.stages[0]
        self.rows: list[np.ndarray] = []
        """The blocks of this stage."""

    def job(self) -> _Job:
        return _Job(
            self.site,
            self.root,
            np.array(self.step),
            np.array(self.stage < len(self.stages) - 1),
            np.array(min(self.left, self.block)),
            self.rng.standard_normal((_BLOCK, len(self.root))),
            self.rng.random(_BLOCK_STEPS + nuts.MOST_UNIFORMS),
        )

    def record(self, site: np.ndarray, step: np.ndarray, rows: np.ndarray) -> None:
        self.site, self.step, self.left = site, Step(*step), self.left - len(rows)
        self.rows.append(rows)
        last_window = len(self.stages) - 2
        if self.left or self.stage > last_window:
            return
        if self.stage == last_window:
            self.step = Step.near(float(self.step.log_average))
        elif self.stage:
            sites = Site.of(np.concatenate(self.rows)[:, :-_NOTED])
            self.root = mass.fitted_root(self.root, sites, self.switching)
            self.step = Step.near(float(self.step.log_size))
        self.stage += 1
        self.left, self.rows = self.stages[self.stage], []


def run_chains(
    joint: Joint,
    starts: Sequence[Start],
    settings: Settings,
    rng: np.random.Generator,
    advance: Callable[[int], None],
) -> Draws:
    """`advance` is told of each block's number of iterations."""
    seeds = rng.integers(2**32, size=(len(starts), 2))
    chains = [_Chain(joint, one, settings, seed) for one, seed in zip(starts, seeds, strict=True)]
    shares = len(devices.current())
    lanes = shares * min(devices.width(), -(-len(chains) // shares))
    kernel, abandoned = jit_small(_block, static=0, rows=(2,)), Event()

    def run(group: list[_Chain]) -> None:
        while (busy := [chain for chain in group if chain.left]) and not abandoned.is_set():
            jobs = [chain.job() for chain in busy]
            jobs += [jobs[0]._replace(iterations=np.array(0))] * (lanes - len(jobs))
            stacked = _Job(*map(np.stack, zip(*jobs, strict=True)))
            with jax.enable_x64(True):
                found = jax.device_get(kernel(joint, np.float64(settings.target_accept), stacked))
            for chain, site, step, count, rows in zip(busy, *found, strict=False):
                chain.record(site, step, rows[:count].copy())
                advance(int(count))

    groups = [chains[first : first + lanes] for first in range(0, len(chains), lanes)]
    list(in_threads(run, groups, on_exit=abandoned.set))
    rows = np.concatenate([rows for chain in chains for rows in chain.rows])
    energy, diverging, steps, acceptance, step = rows[:, -_NOTED:].T.copy()
    statistics = Statistics(energy, diverging > 0, steps.astype(int), acceptance, step)
    return Draws(Site.of(rows[:, :-_NOTED]), statistics)


def _block(joint: Joint, target_accept: Array, jobs: _Job) -> Tree:
    block = partial(_iterations, joint, target_accept)
    if len(jobs.iterations) > 1:
        return jax.vmap(block)(jobs)
    # Vectorised, each loop would select between its old and new state at every step.
    return jax.tree.map(lambda leaf: leaf[None], block(take(jobs, 0)))


def _iterations(joint: Joint, target_accept: Array, job: _Job) -> Tree:
    """(the last site, the step, the number of iterations made, a row for each)."""

    def iterate(state: Tree) -> Tree:
        site, step, done, rows, used = state
        size = jnp.exp(step[0])
        move = nuts.transition(
            partial(site_at, joint), site, job.root, size, job.momenta[done], job.uniforms, used
        )
        tuned = jnp.stack(Step(*step).after(target_accept - move.acceptance_rate))
        row = jnp.append(move.site, jnp.stack([*move[1:-1], size]))
        step = jnp.where(job.is_tuning, tuned, step)
        return move.site, step, done + 1, rows.at[done].set(row), move.used

    zero, rows = jnp.zeros((), int), jnp.zeros((_BLOCK, len(job.site) + _NOTED))
    return lax.while_loop(
        lambda state: (state[2] < job.iterations) & (state[4] < _BLOCK_STEPS),
        iterate,
        (job.site, job.step, zero, rows, zero),
    )[:-1]
