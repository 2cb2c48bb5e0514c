"""One model fitted to many samples in a batch, with profile limits for each.

The batch keeps only plain answers: a clear maximum, and a profile that crosses the cut-off on its
way up. Any other sample is left to `fit`, so that both routes give the same result.
"""

from collections.abc import Sequence

import numpy as np

from crjax.common.status import Status
from crjax.data import Data, Removals
from crjax.inference import explain
from crjax.inference.best_fit import Estimate
from crjax.inference.curve import chi_square_cutoff
from crjax.inference.fit_result import Fit, report
from crjax.inference.maximum import maximize
from crjax.inference.problem import Problem, Samples, Solutions
from crjax.inference.profile import Profile
from crjax.models.base import Model
from crjax.models.covariates import CovariateModel
from crjax.models.mixing import MixingModel

# An upper limit beyond this many times the estimated unseen, plus n, is not a plain answer.
_FARTHEST = 1e3


def fit_together(
    model: Model, whole: Data, parts: Sequence[Data], level: float
) -> dict[int, tuple[Fit, Profile]]:
    """The conditional fit and G2 profile of those `parts` of the data that have plain answers."""
    if isinstance(model.for_data(whole), CovariateModel):
        return {}
    shared = Problem.of(model, parts[0] if isinstance(whole, Removals) else whole)
    if not _is_simple(shared):
        return {}
    own = {index: Problem.of(model, part) for index, part in enumerate(parts) if part.n}
    rows = {index: _counts_on(shared, problem) for index, problem in own.items()}
    members = np.array([index for index, row in rows.items() if row is not None], int)
    if not members.size:
        return {}
    counts = np.array([rows[index] for index in members])
    samples = Samples(shared.model.tally(shared.data.cells, counts), counts.sum(axis=1) * 1.0)
    starts = np.array([own[index].starts[:1] for index in members])
    maxima = maximize(shared, samples, shared.with_own_starts(starts), method="conditional")
    clear = np.flatnonzero(maxima.status == Status.OK)
    if not clear.size:
        return {}
    limits = _limits(shared, samples.take(clear), maxima.solutions.take(clear), level)
    results = {}
    for place, (lower, upper) in zip(clear, limits.tolist(), strict=True):
        index, size = int(members[place]), float(maxima.N[place])
        if np.isfinite([lower, upper]).all():
            found = Estimate(
                own[index], "conditional", maxima.solutions.take(place), Status.OK, size
            )
            results[index] = _fit(found, parts[index]), _interval(found, lower, upper, level)
    return results


def _is_simple(problem: Problem) -> bool:
    model = problem.model
    return not (
        isinstance(model, MixingModel)
        or model.multimodal
        or model.costly
        or model.random_cells
        or model.needs_prior
        or model.exact()
        or problem.data.complete
        or problem.cross_check()
    )


def _counts_on(shared: Problem, problem: Problem) -> np.ndarray | None:
    """The sample's counts on the shared problem's cells, if it is a sample of that problem."""
    data, model = problem.data, problem.model
    if problem.layout != shared.layout or model.why_not_identified(data):
        return None
    if isinstance(data, Removals) and data.possible_cells != shared.data.possible_cells:
        return None
    counts = dict(zip(map(bytes, data.cells), data.cell_counts, strict=True))
    row = np.array([counts.get(bytes(cell), 0) for cell in shared.data.cells])
    return row if row.sum() == data.n else None


def _limits(problem: Problem, samples: Samples, best: Solutions, level: float) -> np.ndarray:
    """(lower, upper) for each sample, or NaN. The root of G2 is nearly straight in log(N - n)."""
    from scipy.optimize.elementwise import find_root

    count, cutoff = len(samples.n), np.sqrt(chi_square_cutoff(level))

    def height(where: np.ndarray, index: np.ndarray) -> np.ndarray:
        index = index.astype(int)
        held = problem.solve(samples.take(index), best.theta[index, None], unseen=np.expm1(where))
        rise = np.sqrt(np.maximum(held.loss - best.loss[index], 0))
        return np.where(held.converged, rise - cutoff, np.nan)

    centre, index = np.log1p(best.unseen), np.arange(count)
    farthest = np.log1p(_FARTHEST * (best.unseen + samples.n))
    ends = np.concatenate([0 * centre, centre]), np.concatenate([centre, farthest])
    roots = find_root(height, ends, args=(np.tile(index, 2),), tolerances={"xatol": 1e-9})
    unseen = np.where(roots.success, np.expm1(roots.x), np.nan).reshape(2, count)
    unseen[0, height(0 * centre, index) <= 0] = 0
    return np.asarray((samples.n + unseen).T)


def _fit(found: Estimate, given: Data) -> Fit:
    reasons = [*explain.status_reasons(found), *explain.caveats(found)]
    notes = explain.changes(given, found.problem.data)
    bound = found.N if found.problem.model.bounds_size else np.nan
    return report(Fit, found, found, reasons, notes, lower_bound=bound)


def _interval(found: Estimate, lower: float, upper: float, level: float) -> Profile:
    nothing, pieces = np.empty(0), ((lower, upper),)
    return Profile(
        "N", "G2", level, lower, upper, pieces, nothing, nothing, np.nan, (), _estimate=found.N
    )
