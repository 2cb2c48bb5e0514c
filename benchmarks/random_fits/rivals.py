"""Searches that try to do better than a fit: from random starts, and with N held far out."""

from dataclasses import replace

import numpy as np

from crjax.inference.maxima.estimate import estimate
from crjax.inference.maxima.search import multinomial_excess

RESTARTS = 20
FAR_STARTS = 4
COSTLY_STARTS = 2
# Most of a search's steps go on its last digits, which matter only if it ends close to the fit.
ROUGH, CLOSE = 1e-6, 0.01


def gain_from_restarts(fit, seed, restarts=RESTARTS):
    """(how much lower a loss the best of the random starts reaches, where)."""
    found, rng = fit._estimate, np.random.default_rng(seed)
    if found.bound:
        return max(
            2 * fit.gradient_bound, _gain_from_other_occasion_effects(found.bound, rng)
        ), None
    problem = found.problem
    count = COSTLY_STARTS if problem.model.costly else restarts
    starts = problem.starts[0] + rng.normal(0, 2, (count, problem.layout.size))
    return _gain(found, starts)


def gain_far_out(fit, seed):
    """The same with far more units unseen. It is below 0 if the fit's finite N is real."""
    found, rng = fit._estimate, np.random.default_rng(seed)
    problem = found.problem
    farthest = problem.model.horizon * fit.n
    sizes = [size for size in (farthest**0.5 * fit.n**0.5, farthest) if size > 30 * fit.N]
    count = COSTLY_STARTS if problem.model.costly else FAR_STARTS
    scattered = problem.starts[0] + rng.normal(0, 2, (count - 2, problem.layout.size))
    starts = np.vstack([found.theta, problem.starts[0], scattered])
    sizes = sizes or [30 * fit.N]
    unseen, starts = np.repeat(sizes, count), np.tile(starts, (len(sizes), 1))
    return _gain(found, starts, unseen)[0]


def has_finite_size_at(fit, theta):
    """Whether the maximum that is reached from there has one."""
    return bool(np.isfinite(estimate(fit._estimate.problem, fit.method, theta[None]).N))


def _gain(found, starts, unseen=None):
    problem, is_full = found.problem, found.method != "conditional"
    samples, own = problem.repeated(len(starts)), float(found.solution.loss)
    options = {"unseen": unseen, "unconditional": is_full and unseen is None}
    excess = multinomial_excess(samples.n, unseen) if is_full and unseen is not None else 0
    reached = problem.solve(samples, starts[:, None], tolerance=ROUGH, floor=ROUGH, **options)
    if unseen is not None and (abs(reached.loss + excess - own) < CLOSE).any():
        reached = problem.solve(samples, reached.theta[:, None], **options)
    loss, check = reached.loss, problem.cross_check()
    if check is not None and (loss + excess < own + CLOSE).any():
        # A gain that a second integration rule does not confirm is an artefact of the first.
        again = check.solve(samples, reached.theta[:, None], move=False, **options)
        loss = np.maximum(loss, again.loss)
    loss = np.where(np.isfinite(loss), loss + excess, np.inf)
    return own - loss.min(), reached.theta[loss.argmin()]


def _gain_from_other_occasion_effects(bound, rng):
    """The certificate of a free mixing distribution holds only at its own occasion effects."""
    search, answer = bound
    if not len(search.beta):
        return 0.0
    moved = replace(search, beta=search.beta + rng.normal(size=len(search.beta)))
    return answer.best.loss - moved.solve(None).loss
