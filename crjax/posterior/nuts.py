"""One transition of the No-U-Turn sampler, with multinomial draws along its trajectory.

It is the transition that NumPyro makes. The models here are so small that NumPyro's bookkeeping
costs as much as they do, to compile and to run. So the state is a few flat arrays, the momenta are
whitened, and the random numbers are arguments.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from crjax.numerics.arrays import Numbers

MOST_DOUBLINGS = 10
MOST_UNIFORMS = 2**MOST_DOUBLINGS + 2 * MOST_DOUBLINGS
"""That one transition can use: one for each step, and two for each doubling."""

_DIVERGENT = 1000.0

Evaluate = Callable[[Array], Array]
"""From z to a site: z, the potential's gradient, the potential, then whatever is to be kept."""


class Move(NamedTuple):
    site: Array
    energy: Array
    diverging: Array
    n_steps: Array
    acceptance_rate: Array
    used: Array
    """The place of the first uniform number that is still fresh."""


class _Path(NamedTuple):
    ends: Array
    """z, the momentum and the force, for each end of a trajectory or the far end of a branch."""
    momentum: Numbers
    """Summed over its points."""
    chosen: Array
    """A site, followed by its energy."""
    log_weight: Array
    steps: Array
    acceptance: Array
    """Summed over its steps."""
    diverging: Array
    turning: Array


def transition(
    evaluate: Evaluate,
    site: Array,
    root: Numbers,
    step: Array,
    momentum: Numbers,
    uniforms: Numbers,
    used: Array,
) -> Move:
    """Double a trajectory until it turns back, and draw one of its points by exp(-energy).

    Args:
        root: of the inverse mass matrix. Momenta and forces are in the coordinates that it whitens.
        momentum: standard normal.
        used: how many of the uniform numbers to skip.
    """
    size = len(momentum)
    energy = site[2 * size] + jnp.sum(momentum**2) / 2

    def leapfrog(end: Array, step: Array) -> tuple[Array, Array]:
        halfway = end[1] + step / 2 * end[2]
        site = evaluate(end[0] + step * (root @ halfway))
        force = -site[size : 2 * size] @ root
        momentum = halfway + step / 2 * force
        energy = site[2 * size] + jnp.sum(momentum**2) / 2
        return jnp.stack([site[:size], momentum, force]), jnp.append(site, energy)

    def branch(path: _Path, side: Array, used: Array) -> _Path:
        """As many points again as the path has, beyond one of its ends."""

        def extend(state: tuple[_Path, Array]) -> tuple[_Path, Array]:
            new, marks = state
            end, reached = leapfrog(new.ends, (2 * side - 1) * step)
            gain = jnp.where(jnp.isfinite(reached[-1]), energy - reached[-1], -np.inf)
            log_weight = jnp.logaddexp(new.log_weight, gain)
            is_chosen = uniforms[used + new.steps] < jnp.exp(gain - log_weight)
            marks, turning = _marked(marks, new.steps, end[1], new.momentum + end[1] / 2)
            new = _Path(
                ends=end,
                momentum=new.momentum + end[1],
                chosen=jnp.where(is_chosen, reached, new.chosen),
                log_weight=log_weight,
                steps=new.steps + 1,
                acceptance=new.acceptance + jnp.exp(jnp.minimum(gain, 0)),
                diverging=gain < -_DIVERGENT,
                turning=turning,
            )
            return new, marks

        empty = _still(path.ends[side], jnp.zeros(size), path.chosen, -np.inf)
        marks = jnp.zeros((2, MOST_DOUBLINGS, size))
        return lax.while_loop(
            lambda state: _grows(state[0], path.steps + 1), extend, (empty, marks)
        )[0]

    def double(state: tuple[_Path, Array]) -> tuple[_Path, Array]:
        path, used = state
        side = (uniforms[used] < 0.5).astype(int)
        new = branch(path, side, used + 2)
        ends, total = path.ends.at[side].set(new.ends), path.momentum + new.momentum
        across = total - (ends[0, 1] + ends[1, 1]) / 2
        # The new half is favoured, which moves the chain further and leaves its law alone.
        is_chosen = uniforms[used + 1] < jnp.exp(new.log_weight - path.log_weight)
        path = _Path(
            ends=ends,
            momentum=total,
            chosen=jnp.where(is_chosen & ~(new.turning | new.diverging), new.chosen, path.chosen),
            log_weight=jnp.logaddexp(path.log_weight, new.log_weight),
            steps=path.steps + new.steps,
            acceptance=path.acceptance + new.acceptance,
            diverging=new.diverging,
            turning=new.turning | jnp.any(ends[:, 1] @ across <= 0),
        )
        return path, used + 2 + new.steps

    end = jnp.stack([site[:size], momentum, -site[size : 2 * size] @ root])
    first = _still(jnp.stack([end, end]), momentum, jnp.append(site, energy), 0.0)
    path, used = lax.while_loop(
        lambda state: _grows(state[0], 2**MOST_DOUBLINGS - 1), double, (first, used)
    )
    acceptance_rate = path.acceptance / path.steps
    return Move(
        path.chosen[:-1], path.chosen[-1], path.diverging, path.steps, acceptance_rate, used
    )


def _still(ends: Array, momentum: Numbers, chosen: Array, log_weight: float) -> _Path:
    """A path that has taken no step."""
    no = jnp.zeros((), bool)
    weight = jnp.full((), log_weight, float)
    return _Path(ends, momentum, chosen, weight, jnp.zeros((), int), jnp.zeros(()), no, no)


def _grows(path: _Path, most_steps: Array | int) -> Array:
    return (path.steps < most_steps) & ~(path.turning | path.diverging)


def _marked(marks: Array, point: Array, momentum: Array, running: Numbers) -> tuple[Array, Array]:
    """(the marks with this point's, whether any span that it closes has turned back).

    A span of 2^k points starts at a multiple of 2^k, and has turned if the momentum at either end
    points against its sum by the trapezoid rule. That sum is a difference of two `running` sums.
    The spans still open start at points whose numbers have different counts of binary ones, so
    that count is where a point's momentum and running sum are kept.
    """
    place, places = lax.population_count(point), np.arange(MOST_DOUBLINGS)
    marks = lax.dynamic_update_index_in_dim(marks, jnp.stack([momentum, running]), place, 1)
    closed = (places < place) & (places >= lax.population_count(point + 1) - 1)
    across = running - marks[1]
    return marks, jnp.any(closed & ((across @ momentum <= 0) | (jnp.vecdot(across, marks[0]) <= 0)))
