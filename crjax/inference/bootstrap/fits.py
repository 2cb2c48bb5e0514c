"""The bootstrap of a fit (Efron 1987; Buckland and Garthwaite 1991)."""

from dataclasses import replace
from functools import partial

import numpy as np

from crjax.common.normal import chi_square_cutoff
from crjax.common.options import check_choice
from crjax.common.status import Status
from crjax.inference.bootstrap import limits, units
from crjax.inference.bootstrap.refit import Refit, guided, refitter
from crjax.inference.bootstrap.resampling import SCHEMES, Resampler, leave_one_out
from crjax.inference.bootstrap.result import Bootstrap, BootstrapOptions, Replicates
from crjax.inference.bootstrap.running import check_options, in_batches, no_replicates
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.maxima.explain import only_a_bound
from crjax.inference.maxima.search import HORIZON
from crjax.numerics.running import devices

_BATCH_SIZE, _LARGE_BATCH_SIZE = 1024, 4096
# Where replicates are solved one by one, a small batch only keeps the progress bar moving.
_FEW = 16


def run_bootstrap(found: Estimate, conditional: Estimate, options: BootstrapOptions) -> Bootstrap:
    replicates, seed, resample, interval, level, chunk_size, progress = options
    total, seed = check_options(replicates, seed, interval, level, chunk_size)
    problem, warnings = found.problem.for_samples(total), []
    n, shared_noise = problem.data.n, problem.model.shared_noise
    if resample is None:
        resample = "parametric" if shared_noise else "buckland-garthwaite"
    check_choice("resample", resample, SCHEMES)
    if shared_noise and resample != "parametric":
        warnings.append(
            f"Resampling units leaves out {shared_noise}, so this interval is too narrow, or "
            "misplaced. Use resample='parametric'."
        )
    # Under a free mixing distribution, each replicate is its own table's lower bound.
    size = n + found.bound.answer.least if found.bound else found.N
    found = guided(replace(found, problem=problem, N=size))
    if problem.data.complete or found.status == Status.NOT_CONVERGED:
        cause = "N is known in a complete table" if size > 0 else "The fit did not converge"
        warnings.append(f"{cause}, so nothing was resampled.")
        nothing = no_replicates()
        return Bootstrap._of(resample, interval, level, seed, (size, size), nothing, warnings, size)

    refit = refitter(found)
    if problem.has_covariates and resample == "parametric":
        simulate = partial(units.replicates, found, refit, seed)
        drawn = in_batches(simulate, total, 1, chunk_size or _FEW, progress)
    else:
        drawn = _replicate(found, refit, Resampler.of(found, resample, seed), total, options)
    (sizes, _, status), wanted = drawn, interval
    one_sided = found.bound is not None and found.status == Status.NOT_IDENTIFIED
    accelerate = partial(_acceleration, found, refit, holds_n=resample == "conditional")
    interval, tails = limits.tail_areas(
        wanted, 2 * level - 1 if one_sided else level, sizes, size, accelerate
    )
    if interval != wanted:
        warnings.append("BCa is undefined for this fit, so these are percentile limits.")
    lower, upper = limits.order_limits(sizes, tails, n, size)
    upper = np.inf if one_sided else upper
    warnings += _cautions(found, status, tails)
    if not found.bound:
        warnings += _false_comfort(conditional, upper, level) + only_a_bound(found)
    return Bootstrap._of(resample, interval, level, seed, (lower, upper), drawn, warnings, size)


def _replicate(
    found: Estimate, refit: Refit, resampler: Resampler, total: int, options: BootstrapOptions
) -> Replicates:
    def solve(start: int, stop: int) -> Replicates:
        samples = resampler.draw(start, stop)
        sizes, status = refit(resampler.problem, samples)
        return sizes, np.asarray(samples.n), status

    most = _LARGE_BATCH_SIZE if found.problem.guide is not None else _BATCH_SIZE
    batch = devices.total_width() * int(np.clip(2**20 // resampler.width, 1, most))
    batch = min(batch, _FEW) if found.bound else batch
    return in_batches(solve, total, batch, options.chunk_size or batch, options.progress)


def _acceleration(found: Estimate, refit: Refit, holds_n: bool) -> float:
    problem = found.problem
    if problem.has_covariates:
        values = units.without_each(found)
    else:
        values = np.concatenate([refit(problem, part)[0] for part in leave_one_out(problem)])
    unseen = 0.0 if holds_n else found.N - problem.data.n
    return limits.acceleration(values, problem.data.cell_counts, found.N, unseen)


def _cautions(found: Estimate, status: np.ndarray, tails: np.ndarray) -> list[str]:
    if not np.isfinite(found.N):
        return [
            f"The fit is {found.status.text}, so resampling it gives no interval. Use the "
            "profile interval for the lower limit."
        ]
    cautions = limits.replicate_cautions(status, tails)
    if found.sees_everyone():
        cautions.append(
            "The fit has no unseen units, so resampling it understates the uncertainty. Use the "
            "profile interval."
        )
    if found.bound:
        cautions.append(
            "The replicates are estimates of the lower bound for N, and those tend to run high. "
            "The profile's lower limit is the safer one."
        )
    return cautions


def _false_comfort(conditional: Estimate, upper: float, level: float) -> list[str]:
    """The replicates' maxima can cluster although the likelihood is flat (Coull 1997, 3.5)."""
    problem, n = conditional.problem, conditional.problem.data.n
    if not np.isfinite(upper):
        return []
    beyond = min(2 * (upper - n) + 5, HORIZON * n)
    if problem.loss_at(beyond, conditional.theta) > conditional.solution.loss + chi_square_cutoff(
        level
    ):
        return []
    return [
        f"This interval is false comfort: the likelihood is so flat that N = {n + beyond:,.0f} "
        "still fits. Use the profile interval."
    ]
