"""`sample`."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from threading import Lock

import jax
import numpy as np

from crjax.common.options import check_level, require_whole, resolve_seed
from crjax.common.progress import progress_bar
from crjax.data import Data
from crjax.data.units import table_of
from crjax.inference.maxima import explain
from crjax.inference.problem.problem import Problem
from crjax.models.contract import Model
from crjax.models.registry import resolve
from crjax.numerics import negative_binomial
from crjax.numerics.arrays import take
from crjax.posterior.accuracy import integrals_agree
from crjax.posterior.chains import Draws, Settings, Start, run_chains
from crjax.posterior.joint import Joint, build
from crjax.posterior.modes import chain_starts, find_modes, prior_points, starting_points
from crjax.posterior.propriety import check_proper
from crjax.posterior.result import Posterior
from crjax.posterior.summarising import Run, summarise
from crjax.posterior.target import in_double, points_at
from crjax.posterior.unseen_units import draw_unseen

_USUAL_ACCEPT, _CAREFUL_ACCEPT = 0.9, 0.99
_LONGEST_DEFAULT_WARMUP = 1000
# With longer trajectories than this, a second run at smaller steps is left to the user.
_MOST_STEPS_TO_REPEAT = 100
_MOST_ITERATIONS = 10**8


def sample(
    data: Data,
    model: str | Model,
    *,
    priors: Mapping[str, object] | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    chains: int = 4,
    target_accept: float | None = None,
    level: float = 0.95,
    seed: int | None = None,
    progress: bool | None = None,
) -> Posterior:
    """The posterior of N: NUTS on the parameters with N summed out, then exact draws of N.

    A second data set of the same shape compiles nothing, nor do new numbers in a prior.

    Args:
        priors: replacements by name, such as {"N": "uniform", "sigma": "HalfNormal(1)"}. Each is
            a NumPyro distribution, the text of one, or a number at which to fix a parameter.
        draws: kept from each chain. The default is 5,000, or 500 to 2,500 for the slower models.
        warmup: iterations that tune each chain. The default is `draws`, from 200 to 1,000.
        chains: they run in threads, and start around the peaks found from the model's starts and
            from draws of the priors.
        target_accept: by default 0.9, and a quick run that diverges is repeated at 0.99.
        level: that of the equal-tailed intervals.
        seed: fixes the draws, for one machine and one version of each library. Without it, one is
            drawn and kept in the result.
        progress: show a bar. By default, one appears on a terminal once a run proves long.
    """
    check_level(level)
    seed, chains = resolve_seed(seed), require_whole("chains", chains, least=1, most=1000)
    problem = Problem.of(resolve(model), data, conditioned=False)
    settings = _settings(problem.model, chains, draws, warmup, target_accept)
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
        starts = chain_starts(joint, find_modes(joint, points), chains, rng)
        drawn = _with_progress(joint, starts, settings, rng, progress)
        is_quick = not problem.model.costly and drawn.n_steps.mean() < _MOST_STEPS_TO_REPEAT
        if drawn.diverging.any() and target_accept is None and is_quick:
            settings = replace(settings, target_accept=_CAREFUL_ACCEPT)
            drawn = _with_progress(joint, starts, settings, rng, progress)
        z = drawn.z.reshape(-1, drawn.z.shape[-1])
        at = points_at(joint, z)
        # A mistake in a model can vanish at its start.
        best = take(at.outcome.coordinates, drawn.lp.argmax())
        problem.model.check_normalised(best, problem.data)
        if problem.strata > 1:
            sizes = problem.data.n + draw_unseen(joint, at.outcome.coordinates, rng)
        else:
            sizes = problem.data.n + negative_binomial.draw(rng, *at.outcome.unseen)
        accurate = integrals_agree(problem, joint, z, sizes)
        if accurate or (finer := problem.refined()) is None:
            break
        problem = finer
    run = Run(problem, joint, prior_texts, settings, drawn, at, sizes, accurate, seed)
    return summarise(run, level, explain.changes(data, table_of(problem.data)), rng)


def _settings(
    model: Model, chains: int, draws: int | None, warmup: int | None, accept: float | None
) -> Settings:
    draws = require_whole("draws", model.default_draws if draws is None else draws, least=20)
    if warmup is None:
        warmup = min(max(draws, 200), _LONGEST_DEFAULT_WARMUP)
    accept = _USUAL_ACCEPT if accept is None else accept
    if not (isinstance(accept, Real) and 0 < float(accept) < 1):
        raise ValueError(f"target_accept must be between 0 and 1, such as 0.95, not {accept!r}.")
    warmup = require_whole("warmup", warmup, least=20)
    if (total := chains * (warmup + draws)) > _MOST_ITERATIONS:
        raise ValueError(
            f"chains x (warmup + draws) is {total:,}, above the limit of {_MOST_ITERATIONS:,}, "
            "since each is held in memory. Ask for fewer: some thousands of draws usually do."
        )
    return Settings(draws, warmup, float(accept))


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
