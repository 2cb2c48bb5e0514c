"""Optax's Adam on a thousand simulated data sets, all in one `vmap`."""

import jax
import numpy as np
import optax

import crjax

STEPS = 1500


def estimates(objective, theta, size, count=1000):
    """For each data set drawn at `theta`: its counts, and the N that Adam reaches."""
    optimiser = optax.adam(optax.cosine_decay_schedule(0.1, STEPS))

    def simulate_and_fit(key):
        counts = objective.simulate(key, theta, size)

        def step(_, state):
            point, moments = state
            updates, moments = optimiser.update(jax.grad(objective)(point, counts), moments)
            return optax.apply_updates(point, updates), moments

        start = objective.initial
        point, _ = jax.lax.fori_loop(0, STEPS, step, (start, optimiser.init(start)))
        return counts, objective.population_size(point, counts)

    with jax.enable_x64(True):
        keys = jax.random.split(jax.random.key(0), count)
        return jax.device_get(jax.jit(jax.vmap(simulate_and_fit))(keys))


if __name__ == "__main__":
    hares = crjax.datasets.load("hares")
    objective = crjax.objective(hares, "ho2")
    _, sizes = estimates(objective, objective.theta(crjax.fit(hares, "ho2").params), size=90)
    low, middle, high = np.quantile(sizes, [0.025, 0.5, 0.975])
    print(f"With 90 hares, the estimates have median {middle:.1f}; 95% are {low:.1f} to {high:.1f}")
