"""`fit`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from crjax.common.options import check_choice
from crjax.common.status import Status
from crjax.data import Data
from crjax.inference import explain
from crjax.inference.best_fit import METHODS, estimate
from crjax.inference.fit_result import Fit, report
from crjax.inference.mixing_fit import fit_mixing
from crjax.inference.problem import Problem, tie
from crjax.inference.regression_fit import fit_regression
from crjax.models.base import Model, Params
from crjax.models.covariates import CovariateModel
from crjax.models.mixing import MixingModel
from crjax.models.registry import resolve

if TYPE_CHECKING:
    import pandas as pd

Columns = str | Sequence[str]


@overload
def fit(
    data: Data, model: str | Model, *, method: str = ..., start: Params | None = ..., by: None = ...
) -> Fit: ...
@overload
def fit(data: Data, model: str | Model, *, method: str = ..., by: Columns) -> "pd.DataFrame": ...
def fit(
    data: Data,
    model: str | Model,
    *,
    method: str = "conditional",
    start: Params | None = None,
    by: Columns | None = None,
) -> Any:
    """Estimate N by maximum likelihood.

    Args:
        model: a name from `crjax models`, or an instance of a class in `crjax.models`.
        method: "conditional" maximises the likelihood given n, and N = n / (1 - p0).
            "unconditional" maximises the full likelihood over real N, and "integer" over whole
            N (Coull 1997, section 2.2).
        start: parameters to climb from. The fit is then that local maximum, not the best one.
        by: the columns that name groups. Each is fitted apart, and gets a row of a DataFrame.
    """
    if by is not None:
        from crjax.inference.comparison import compare

        if start is not None:
            raise ValueError("Groups are fitted from their own starts. Give start= or by=.")
        return compare(data, [model], method=method, by=by)
    check_choice("method", method, METHODS)
    chosen = resolve(model)
    if isinstance(form := chosen.for_data(data), CovariateModel):
        return fit_regression(form, data, method, start)
    problem = Problem.of(chosen, data)
    if problem.model.needs_prior:
        raise ValueError(
            f"The {problem.model.name} model is defined by its prior, so it has no maximum-"
            "likelihood fit. Use crjax.sample, or the command 'crjax sample'."
        )
    notes = explain.changes(data, problem.data)
    if isinstance(problem.model, MixingModel):
        if start is not None:
            raise ValueError(f"The {problem.model.name} model finds its maximum without a start.")
        return fit_mixing(problem, method, notes)
    problem.check_normalised()
    exact_model = problem.model.exact()
    exact = None if exact_model is None else fit(data, exact_model, method=method)

    starts: np.ndarray | None
    if start is not None:
        starts = problem.theta(problem.model.check_params(start, problem.data))[None]
    else:
        starts = None if exact is None else _start_near(exact, problem)
    conditional = found = estimate(problem, "conditional", starts)
    if method != "conditional" and not problem.data.complete:
        found = estimate(conditional.problem, method, starts)
        if found.status == Status.NOT_CONVERGED and not np.isfinite(conditional.N):
            found = replace(found, status=conditional.status, N=conditional.N)
    if found.status == Status.OK:
        problem.model.check_normalised(problem.layout.unflatten(found.theta), problem.data)
    if start is not None:
        notes.append("This is the maximum nearest to the given start, and may not be the best.")
    reasons = [*explain.status_reasons(found), *explain.caveats(found)]
    reasons += explain.fragile_maximum(found, conditional)
    bound = found.N if problem.model.bounds_size else np.nan
    return report(Fit, found, conditional, reasons, notes, exact=exact, lower_bound=bound)


def _start_near(exact: Fit, problem: Problem) -> np.ndarray | None:
    """Too few nodes make false maxima, so climb from the converged fit. If the default start
    reaches an equally good one, prefer it: its sigma is smaller, so its integral is better."""
    if not np.isfinite(exact.N):
        return None
    starts = np.stack([problem.starts[0], problem.theta(exact.params)])
    solved = problem.solve(problem.repeated(2), starts[:, None], unseen=problem.known_unseen(2))
    tied = abs(solved.loss[0] - solved.loss[1]) < tie(problem.data.n)
    return solved.theta[[0 if tied else 1]]
