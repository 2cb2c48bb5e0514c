"""What single precision, with one last Newton step in double, would cost a bootstrap in accuracy.

Each resampled table is solved by crjax's own batch kernel in single precision, with the rounding
allowance widened to suit. See docs/reference/devices.md.
"""

import jax
import numpy as np

import crjax
from crjax.common.status import Status
from crjax.inference.bootstrap.refit import refitter
from crjax.inference.bootstrap.resampling import Resampler
from crjax.inference.problem.problem import REFIT_TOLERANCE
from crjax.numerics.solving import batch_engine, host_engine

REPLICATES, LANES = 1000, 8
ROUNDING = np.finfo(np.float32).eps / np.finfo(float).eps
CASES = (
    ("hares", 1, "ho2"),
    ("hares", 1000, "ho2"),
    ("hares", 1, "logistic-normal"),
    ("hepatitis", 1, "logistic-normal"),
    ("hares", 1, "latent-class"),
)


def in_single(jobs):
    """Where each search ends."""
    scales = ROUNDING * jobs.scales
    queue = np.hstack([jobs.starts, np.column_stack([scales, jobs.rows])[jobs.owners]])
    drain = jax.jit(batch_engine._drain, static_argnums=(0, 1, 2))
    settings = (np.array([len(queue)]), jobs.shared, jobs.free, jobs.limits)
    with jax.enable_x64(False):
        tickets, minima = drain(jobs.function, LANES, jobs.outputs, queue[None], *settings)
    assert minima.x.dtype == np.float32
    return np.asarray(minima.x, float)[np.argsort(tickets[: len(queue)])]


def measure(name, times, model):
    data = crjax.datasets.load(name)
    found = crjax.fit(data.with_cells(data.cells, times * data.cell_counts), model)._estimate
    problem = found.problem.for_samples(REPLICATES)
    samples = Resampler.of(found, "buckland-garthwaite", seed=1).draw(0, REPLICATES)
    sizes, status = refitter(found)(problem, samples)

    starts = np.broadcast_to(found.theta, (REPLICATES, 1, len(found.theta)))
    starts = problem.with_own_starts(starts) if problem.model.multimodal else starts
    jobs = problem.jobs(samples, starts, None, False)
    jobs = jobs._replace(limits=jobs.limits._replace(tolerance=REFIT_TOLERANCE))
    _, search, minima, _ = next(
        host_engine.steps(jobs._replace(starts=in_single(jobs)), brief=False)
    )
    best = search.best.value.reshape(REPLICATES, -1).argmin(axis=1)
    best += starts.shape[1] * np.arange(REPLICATES)
    unseen = search.best.outputs[:, 2] + np.sum(search.best.jacobian[:, 2] * search.move, axis=1)
    rough, is_finite = samples.n + unseen[best], status <= Status.BOUNDARY
    errors = np.abs(rough / sizes - 1)[is_finite]
    is_false = ~is_finite & (rough < problem.model.horizon * samples.n)
    print(
        f"| {name}{f', counts times {times:,}' * (times > 1)} | `{model}` "
        f"| {np.mean(~minima.converged[best]):.1%} | {np.mean(errors > 1e-4):.1%} "
        f"| {errors.max():.2g} | {is_false.sum()} of {np.sum(~is_finite)} |",
        flush=True,
    )


if __name__ == "__main__":
    print("| data | model | not converged | N off by over 0.01% | worst | a finite N |")
    print("| --- " * 6 + "|")
    for case in CASES:
        measure(*case)
