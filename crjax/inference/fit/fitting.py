"""From a model and data to a `Fit`."""

from dataclasses import replace

import numpy as np

from crjax.common.caveats import Code, coded
from crjax.common.doubts import mostly_extrapolated
from crjax.common.options import check_choice
from crjax.common.status import Status
from crjax.data import Data
from crjax.data.covariates.units import table_of
from crjax.inference.fit.criteria import aicc
from crjax.inference.fit.result import Fit
from crjax.inference.maxima import explain, explain_units, mixing
from crjax.inference.maxima.estimate import METHODS, Estimate, estimate
from crjax.inference.maxima.search import table_loss
from crjax.inference.problem.binomial import saturated_log_kernel
from crjax.inference.problem.problem import Problem
from crjax.inference.problem.solutions import tie
from crjax.models.contract import Model, Params, RandomCells
from crjax.models.nonparametric.free_mixing import MixingModel
from crjax.models.registry import label, resolve
from crjax.numerics.arrays import Layout


def fit_one(
    data: Data,
    model: str | Model,
    method: str = "conditional",
    start: Params | None = None,
    fixed: Params | None = None,
    planned: int = 1,
) -> Fit:
    """`planned` is the number of fits in any job that this is part of."""
    problem = checked_problem(resolve(model), data, method, fixed).for_samples(planned)
    if isinstance(problem.model, MixingModel):
        if start is not None:
            raise ValueError(f"The {problem.model.name} model finds its maximum without a start.")
        return reported(*mixing.estimates(problem, method))
    problem.check_normalised()
    converged = problem.integral.exact
    exact = fit_one(data, converged, method, fixed=fixed) if converged else None

    starts = None if exact is None else _start_near(exact, problem)
    starts = starts if start is None else problem.checked_theta(start)[None]
    conditional = found = estimate(problem, "conditional", starts)
    if method != "conditional" and not problem.data.complete:
        found = estimate(conditional.problem, method, starts)
        if found.status == Status.NOT_CONVERGED and not np.isfinite(conditional.N):
            found = replace(found, status=conditional.status, N=conditional.N)
    if found.status == Status.OK:
        problem.model.check_normalised(found.coordinates, problem.data)
    fitted = reported(found, conditional, exact)
    if start is None:
        return fitted
    return fitted._noting(
        "This is the maximum nearest to the given start, and may not be the best."
    )


def checked_problem(model: Model, data: Data, method: str, fixed: Params | None) -> Problem:
    """The problem, or an error that says why it cannot be fitted so."""
    check_choice("method", method, METHODS)
    form = model.for_data(data)
    if form.needs_prior:
        raise ValueError(
            f"The {form.name} model is defined by its prior, so it has no maximum-likelihood fit. "
            "Use crjax.sample, or the command 'crjax sample'."
        )
    if fixed and isinstance(form, MixingModel):
        raise ValueError(mixing.no_parameters(form.name, "nothing can be held"))
    problem = Problem.of(form, data, fixed)
    problem.check_method(method)
    if isinstance(form, RandomCells) and "unseen" in problem.fixed:
        raise ValueError("unseen is N - n, so it cannot be held. Give it as the all-zero history.")
    return problem


def reported(found: Estimate, conditional: Estimate, exact: Fit | None = None) -> Fit:
    problem, solution, data = found.problem, found.solution, found.problem.data
    idle = set(problem.model.idle_parameters(found.coordinates, data)) - problem.fixed.keys()
    parameters = problem.free_parameters - len(idle)
    df = problem.model.saturated(data)[1] - (not data.complete) - parameters
    loss, units = float(solution.loss), data.n + (data.unseen or 0)
    deviance = loss - problem.saturated_loss
    if data.unseen is not None:
        loss -= 2 * float(saturated_log_kernel(data.n, data.unseen))
    elif found.method != "conditional":
        deviance = float(table_loss(solution, np.asarray(data.n))) - problem.saturated_loss
        parameters += problem.strata
    if not found.is_settled:
        loss = deviance = np.nan
    deviance = float(np.maximum(deviance, 0))

    if problem.has_covariates:
        tested = (deviance, df) if problem.has_table else (0.0, 0)
        poor = explain.poor_fit(found, *tested) if np.isfinite(loss + found.N) else []
        reasons = explain_units.reasons(found, conditional)
    else:
        poor = explain.poor_fit(found, deviance, df)
        reasons = mixing.reasons(found) if found.bound else explain.reasons(found, conditional)
    warnings = [*coded(Code.STATUS, reasons), *coded(Code.DATA, data.cautions()), *poor]
    if not data.complete:
        warnings += mostly_extrapolated(found.N, data.n)
    if exact is not None:
        warnings += explain.too_few_nodes("N =", found.N, exact.N)
        warnings += explain.too_few_nodes("G2 =", deviance, exact.deviance) if data.complete else []

    bound = found.N if problem.model.bounds_size else np.nan
    bound = data.n + found.bound.answer.least if found.bound else bound
    return Fit(
        model=label(problem.model, problem.fixed),
        method=found.method,
        n=data.n,
        N=found.N,
        se=found.standard_error() if np.isfinite(conditional.N) else np.nan,
        lower_bound=bound if np.isfinite(bound) and not data.complete else np.nan,
        params=_params(found),
        log_likelihood=-loss / 2,
        deviance=deviance if problem.has_table else np.nan,
        df=df if problem.has_table else np.nan,
        aic=loss + 2 * parameters,
        bic=loss + float(np.log(max(units, 1))) * parameters,
        aicc=aicc(loss, parameters, units),
        status=found.status.text,
        warnings=(*warnings, *coded(Code.NOTE, explain.changes(problem.given, table_of(data)))),
        fixed=dict(problem.fixed),
        gradient_bound=found.bound.answer.best.mixing.gap if found.bound else np.nan,
        _parameters=parameters,
        _estimate=found,
        _conditional=conditional,
        _exact=exact,
    )


def _params(found: Estimate) -> dict[str, float | np.ndarray]:
    """With exact values for the entries that are held or infinite."""
    problem = found.problem
    known = {**found.reported, **problem.theory.infinite, **problem.fixed}
    params = Layout.of(problem.params(found.theta)).unflatten(np.array(list(known.values())))
    return {name: np.asarray(v) if v.ndim else float(v) for name, v in params.items()}


def _start_near(exact: Fit, problem: Problem) -> np.ndarray | None:
    """Too few nodes make false maxima, so climb from the converged fit. If the default start
    reaches an equally good one, prefer it: its sigma is smaller, so its integral is better."""
    if not np.isfinite(exact.N):
        return None
    starts = np.stack([problem.starts[0], problem.theta(exact.params)])
    solved = problem.solve(problem.repeated(2), starts[:, None], unseen=problem.known_unseen(2))
    tied = abs(solved.loss[0] - solved.loss[1]) < tie(problem.data.n)
    return solved.theta[[0 if tied else 1]]
