"""Maximise a batch of likelihoods, and decide what each maximum says about N.

A maximum with clear curvature in every direction speaks for itself. For any other, where the
optimiser stopped says little, so the table is refitted with N held on either side of it.
"""

from typing import NamedTuple

import numpy as np

from crjax.common.status import Status
from crjax.inference.problem import binomial
from crjax.inference.problem.problem import Problem
from crjax.inference.problem.solutions import Index, Samples, Solutions, tie
from crjax.models.contract import Model
from crjax.numerics.running.devices import fetch

HORIZON = Model.horizon

# A likelihood that is level only beyond this many times n is still rising, not flat.
_FAR = 100.0
# Beyond this many times n, even a curved maximum may be a step short of infinity.
_SUSPECT = 1e4
NEGLIGIBLE_UNSEEN = 0.05
_PROBE_RATIO = 1.05
_RESTARTS = 3
# The curvature is that of the last point evaluated, and at this gain gives an se to six digits.
_FOR_ERRORS = 1e-13
_ILL_CONDITIONED = 1e-4


class Maxima(NamedTuple):
    solutions: Solutions
    status: np.ndarray
    N: np.ndarray
    has_rival: np.ndarray
    """Whether another start reached an equally good maximum with a different N."""

    def take(self, index: Index) -> "Maxima":
        return Maxima(self.solutions.take(index), *(field[index] for field in self[1:]))


def maximize(
    problem: Problem,
    samples: Samples,
    starts: np.ndarray,
    *,
    method: str,
    tolerance: float = _FOR_ERRORS,
) -> Maxima:
    """Estimate N for each sample, from starts shaped samples by starts by coordinates.

    For a batch in lanes, the samples and starts may be on the device.
    """
    if (known := problem.known_unseen(len(samples.n))) is not None:
        solutions = problem.solve(samples, starts, unseen=known)
        status = _local_status(problem, solutions._replace(unseen=1 + 0 * known), samples.n)
        return Maxima(solutions, status, samples.n + known, np.zeros(len(known), bool))

    unconditional = method != "conditional"
    tries = problem.solve(
        samples, starts, unconditional=unconditional, tolerance=tolerance, best=False
    )
    samples = fetch(samples)
    solutions = tries.best_of(starts.shape[1], samples.n)
    stalled = np.flatnonzero(~solutions.converged)
    if stalled.size:
        again = problem.with_own_starts(solutions.theta[stalled, None])
        retried = problem.solve(samples.take(stalled), again, unconditional=unconditional)
        solutions.put(stalled, retried)

    status = _local_status(problem, solutions, samples.n)
    remote = (solutions.unseen > _SUSPECT * samples.n) & (status != Status.UNBOUNDED)
    doubtful = np.flatnonzero(remote | _is_weak(problem, solutions, samples.n))
    for _ in range(_RESTARTS):
        if not doubtful.size:
            break
        some = samples.take(doubtful)
        status[doubtful], beaten, better = _probe(
            problem, some, solutions.take(doubtful), unconditional
        )
        doubtful = doubtful[beaten]
        if doubtful.size:
            solutions.put(doubtful, problem.solve(some.take(beaten), better[beaten, None]))
    status[doubtful] = Status.NOT_CONVERGED

    failed = np.flatnonzero(status == Status.NOT_CONVERGED)
    if unconditional and failed.size:
        # The full likelihood stalls where the conditional one is flat, which is then the answer.
        given_n = maximize(
            problem, samples.take(failed), np.asarray(starts)[failed], method="conditional"
        ).status
        status[failed] = np.where(given_n > Status.BOUNDARY, given_n, Status.NOT_CONVERGED)
    if method == "integer":
        _round_to_whole(problem, samples, solutions, np.flatnonzero(status <= Status.BOUNDARY))
        status[(status == Status.OK) & (solutions.unseen == 0)] = Status.BOUNDARY
    size = np.where(status == Status.UNBOUNDED, np.inf, np.nan)
    size = np.where(status <= Status.BOUNDARY, samples.n + solutions.unseen, size)
    has_rival = np.isfinite(size) & _has_rival(tries, solutions, samples.n, method)
    return Maxima(solutions, status, size, has_rival)


def _has_rival(tries: Solutions, best: Solutions, n: np.ndarray, method: str) -> np.ndarray:
    if len(tries.loss) == len(n):
        return np.zeros(len(n), bool)
    loss, unseen, converged = (
        field.reshape(len(n), -1).T for field in (tries.loss, tries.unseen, tries.converged)
    )
    slack = 0.01 * best.unseen + (1 if method == "integer" else 0.05)
    with np.errstate(invalid="ignore"):
        tied = converged & (np.abs(loss - best.loss) < tie(n))
        return (tied & (np.abs(unseen - best.unseen) > slack)).any(axis=0)


def flat_curvature(n: np.ndarray | float) -> np.ndarray | float:
    """An eigenvalue of the Hessian below this is taken for 0."""
    return 1e-5 + 1e-11 * n


def table_loss(solutions: Solutions, n: np.ndarray) -> np.ndarray:
    """The loss of the table completed with the solutions' own N, whichever method found it."""
    log_odds = np.minimum(solutions.log_odds, binomial.LOG_ODDS_CAP)
    fitted = binomial.log_kernel(n, solutions.unseen, log_odds)
    misfit = binomial.saturated_log_kernel(n, solutions.unseen) - fitted
    return np.asarray(2 * (misfit - solutions.conditional))


def _is_weak(problem: Problem, solutions: Solutions, n: np.ndarray) -> np.ndarray:
    """Just off a curved ridge, the curvature along it is of the order of the gradient left over."""
    limit = 0.02 + 1e-4 * np.sqrt(n)
    is_weak = solutions.curvature < limit
    if not problem.model.log_linear:
        # An ill-conditioned Hessian's least pivot can be far above its least eigenvalue.
        largest = np.einsum("ijj->ij", solutions.hessian).max(axis=1)
        unsure = np.flatnonzero(~is_weak & (solutions.curvature < _ILL_CONDITIONED * largest))
        is_weak[unsure] = np.linalg.eigvalsh(solutions.hessian[unsure])[:, 0] < limit[unsure]
    return is_weak


def _local_status(problem: Problem, solutions: Solutions, n: np.ndarray) -> np.ndarray:
    """What the gradient and curvature say, taking N to be determined."""
    edge = problem.on_edge(solutions.theta).any(axis=1) | (solutions.unseen == 0)
    weak = np.flatnonzero(solutions.converged & _is_weak(problem, solutions, n))
    edge[weak] |= np.linalg.eigvalsh(solutions.hessian[weak])[:, 0] < flat_curvature(n[weak])
    status = np.where(edge, Status.BOUNDARY, Status.OK).astype(np.int8)
    status[~solutions.converged] = Status.NOT_CONVERGED
    # Past the horizon, it no longer matters whether the search would have ended.
    remote = solutions.unseen > problem.model.horizon * n
    status[remote & np.isfinite(solutions.loss)] = Status.UNBOUNDED
    return status


def _probe(
    problem: Problem, samples: Samples, solutions: Solutions, unconditional: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(status, whether a probe beat the maximum, the better probe's coordinates)."""
    n, unseen, count = samples.n, solutions.unseen, len(samples.n)
    below = np.minimum(unseen / _PROBE_RATIO, _FAR * n)
    above = np.clip(unseen * _PROBE_RATIO, 10 * NEGLIGIBLE_UNSEEN, problem.model.horizon * n)
    both = np.tile(np.arange(count), 2)
    starts = solutions.theta[both, None]
    starts = starts if problem.model.costly else problem.with_own_starts(starts)
    probes = problem.solve(samples.take(both), starts, unseen=np.concatenate([below, above]))
    with np.errstate(invalid="ignore"):
        rise = probes.loss.reshape(2, count) - table_loss(solutions, n)
        full_rise = probes.loss[count:] + multinomial_excess(n, above) - solutions.loss
    level_below, level_above = np.abs(rise) < tie(n)
    # The full likelihood can level off long before G2 does.
    runs_on = level_above | (unconditional & (np.abs(full_rise) < tie(n)))

    status = _local_status(problem, solutions, n)
    status[runs_on & (unseen > _FAR * n) & solutions.converged] = Status.UNBOUNDED
    flat = (level_below & (unseen > NEGLIGIBLE_UNSEEN)) | (level_above & (unseen <= _FAR * n))
    status[flat & solutions.converged] = Status.NOT_IDENTIFIED
    # The full likelihood does not peak where G2 is least, so a lower G2 does not beat it.
    beaten = (rise < -tie(n)).any(axis=0) & (not unconditional)
    better = probes.theta[np.arange(count) + count * (rise[1] < rise[0])]
    return status, beaten, better


def _round_to_whole(
    problem: Problem, samples: Samples, solutions: Solutions, index: np.ndarray
) -> None:
    """Move each continuous maximum to the better of the two whole numbers around it."""
    if not index.size:
        return
    both = np.tile(index, 2)
    unseen = np.floor(solutions.unseen[both]) + np.repeat([0, 1], index.size)
    whole = problem.solve(samples.take(both), solutions.theta[both, None], unseen=unseen)
    loss = whole.loss + multinomial_excess(samples.n[both], unseen)
    pick = np.arange(index.size) + index.size * loss.reshape(2, -1).argmin(axis=0)
    # The curvature stays that of the continuous maximum, which the standard error needs.
    for name in ("theta", "conditional", "log_odds", "unseen"):
        getattr(solutions, name)[index] = getattr(whole, name)[pick]
    solutions.loss[index] = loss[pick]


def multinomial_excess(n: np.ndarray | float, unseen: np.ndarray | float) -> np.ndarray:
    """What turns the loss of a completed table into -2 times the full log likelihood."""
    return np.asarray(
        -2 * (binomial.log_choose(n, unseen) + binomial.saturated_log_kernel(n, unseen))
    )
