"""A posterior by NUTS, from the start of its chains to its draws of N."""

from collections.abc import Mapping
from dataclasses import replace
from threading import Lock

import jax
import numpy as np

from crjax.common.progress import progress_bar
from crjax.data import Data
from crjax.data.covariates.units import table_of
from crjax.inference.maxima import explain
from crjax.inference.problem.problem import Problem
from crjax.models.contract import Model
from crjax.numerics.arrays import take
from crjax.posterior.accuracy import integrals_agree
from crjax.posterior.chains import Draws, Settings, Start, run_chains
from crjax.posterior.conflict import conflict, peak_points
from crjax.posterior.hints import switching
from crjax.posterior.joint import Joint, build
from crjax.posterior.modes import chain_starts, find_modes, prior_points, starting_points
from crjax.posterior.propriety import check_proper
from crjax.posterior.request import Request
from crjax.posterior.result import Posterior
from crjax.posterior.summarising import Run, summarise
from crjax.posterior.target import in_double, points_at
from crjax.posterior.unseen_units import resampled

_USUAL_ACCEPT, _CAREFUL_ACCEPT = 0.9, 0.99
_LONGEST_DEFAULT_WARMUP = 1000
# A mass matrix pooled over classes has few numbers to tune, and already suits the narrowest places.
_POOLED_ACCEPT, _POOLED_WARMUP = 0.8, 200
# With longer trajectories than this, a second run at smaller steps is left to the user.
_MOST_STEPS_TO_REPEAT = 100


def by_chains(
    data: Data, model: Model, priors: Mapping[str, object] | None, request: Request, seed: int
) -> Posterior:
    problem = Problem.of(model, data, conditioned=False)
    settings, chains, progress = _settings(problem.model, request), request.chains, request.progress
    problem.check_normalised()
    rng = np.random.default_rng(seed)
    while True:
        with jax.enable_x64(True):
            joint, prior_texts = build(problem, priors)
            joint = in_double(joint)
            points = starting_points(problem, joint, rng)
        check_proper(joint, points)
        if priors:
            points += prior_points(joint, points[0], rng)
        modes = find_modes(joint, points + peak_points(joint, points[0]))
        starts = chain_starts(joint, modes, chains, rng)
        drawn = _with_progress(joint, starts, settings, rng, progress)
        is_quick = (
            not problem.model.costly and drawn.statistics.n_steps.mean() < _MOST_STEPS_TO_REPEAT
        )
        if drawn.statistics.diverging.any() and request.target_accept is None and is_quick:
            settings = replace(settings, target_accept=_CAREFUL_ACCEPT)
            drawn = _with_progress(joint, starts, settings, rng, progress)
        at = points_at(joint, drawn.sites.z)
        # A mistake in a model can vanish at its start.
        best = take(at.coordinates, int(drawn.sites.potential.argmin()))
        problem.model.check_normalised(best, problem.data)
        unseen, efficiency = drawn.sites.outcome.unseen, 1.0
        if problem.strata > 1:
            log_m = drawn.sites.outcome.log_m
            rows, unseen, efficiency = resampled(joint, at.coordinates, log_m, chains, rng)
            at, drawn = take(at, rows), _kept(drawn, rows)
        sizes = problem.data.n + joint.sampler()(rng, unseen)
        accurate = integrals_agree(problem, joint, drawn.sites, sizes)
        if accurate or (finer := problem.refined()) is None:
            break
        problem = finer
    run = Run(problem, joint, prior_texts, settings, drawn, at, sizes, accurate, efficiency, seed)
    notes = [*conflict(joint, modes[0]), *explain.changes(data, table_of(problem.data))]
    return summarise(run, request.level, notes, rng)


def _settings(model: Model, request: Request) -> Settings:
    draws = request.draws or model.default_draws
    warmup, accept = min(max(draws, 200), _LONGEST_DEFAULT_WARMUP), _USUAL_ACCEPT
    if switching(model):
        warmup, accept = _POOLED_WARMUP, _POOLED_ACCEPT
    settings = Settings(draws, request.warmup or warmup, float(request.target_accept or accept))
    request.check_length(settings.warmup + draws)
    return settings


def _kept(drawn: Draws, rows: np.ndarray) -> Draws:
    """A divergence still counts if its draw is not kept."""
    kept = take(drawn, rows)
    return kept._replace(statistics=kept.statistics._replace(diverging=drawn.statistics.diverging))


def _with_progress(
    joint: Joint,
    starts: list[Start],
    settings: Settings,
    rng: np.random.Generator,
    show: bool | None,
) -> Draws:
    lock, done = Lock(), 0
    with progress_bar("Sampling", len(starts) * (settings.warmup + settings.draws), show) as report:

        def advance(count: int) -> None:
            nonlocal done
            with lock:
                done += count
                report(done)

        return run_chains(joint, starts, settings, rng, advance)
