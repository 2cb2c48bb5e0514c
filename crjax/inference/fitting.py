"""`fit` and its result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.formatting import number, with_warnings
from crjax.common.options import check_choice, check_level
from crjax.common.status import Status
from crjax.data import Data, Histories
from crjax.inference import explain
from crjax.inference.best_fit import METHODS, Estimate, estimate
from crjax.inference.binomial import saturated_log_kernel
from crjax.inference.bootstrap import Bootstrap, run_bootstrap
from crjax.inference.maximum import table_loss
from crjax.inference.parameter_profile import Surface, profile_parameter, profile_surface
from crjax.inference.problem import Problem, tie
from crjax.inference.profile import KINDS, Profile, profile_size
from crjax.models.base import MAX_LISTED_CELLS, Model, Params
from crjax.models.registry import label, resolve
from crjax.numerics.special import expit

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model. Read `status` and `warnings` before quoting `N`. See docs/api.md."""

    model: str
    method: str
    n: int
    N: float
    se: float
    params: Params
    log_likelihood: float
    deviance: float
    df: int
    aic: float
    bic: float
    status: str
    warnings: tuple[str, ...]
    _estimate: Estimate = field(kw_only=True)
    _conditional: Estimate = field(kw_only=True)
    _exact: "Fit | None" = field(kw_only=True)

    def profile(self, parameter: str = "N", *, level: float = 0.95, kind: str = "G2") -> Profile:
        """The profile-likelihood interval and curve for N, or for a parameter such as "sigma".

        For N, `kind="G2"` cuts the deviance of the table completed with N - n unseen units
        (Cormack 1992; Coull 1997, section 2.3.1), and `kind="multinomial"` cuts the full
        likelihood. Other parameters are profiled in the likelihood that the fit maximised.
        """
        check_level(level)
        kind = "G2" if kind == "g2" else kind
        check_choice("kind", kind, KINDS)
        if parameter == "N":
            result = profile_size(self._conditional, level, kind)
        else:
            result = profile_parameter(self._estimate, parameter, level)
        if self._exact is None:
            return result
        return result._checked_against(self._exact.profile(parameter, level=level, kind=kind))

    def surface(
        self,
        parameter: str = "sigma",
        *,
        N: Sequence[float] | None = None,
        values: Sequence[float] | None = None,
    ) -> Surface:
        """G2 on a grid of N by one parameter, maximised over the others (Coull 1997, 3.5)."""
        return profile_surface(self._conditional, parameter, N, values)

    def bootstrap(
        self,
        replicates: int = 2000,
        *,
        seed: int | None = None,
        resample: str | None = None,
        interval: str = "percentile",
        level: float = 0.95,
        chunk_size: int | None = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Refit resampled tables by this fit's method (Coull 1997, section 2.3.2).

        Args:
            seed: fixes the replicates. Without it, one is drawn and kept in the result.
            resample: "buckland-garthwaite" draws N units from the observed table completed with
                the estimated unseen; "parametric" draws N units from the fitted model;
                "conditional" draws n units from the observed table. The first is the default,
                but for a model with a random effect for each cell, which needs the second.
            interval: "percentile" or "bca".
            chunk_size: replicates given to a thread at once. It changes no result.
            progress: show a bar. By default, one appears on a terminal once a run proves long.
        """
        return run_bootstrap(
            self._estimate,
            self._conditional,
            replicates,
            seed=seed,
            resample=resample,
            interval=interval,
            level=level,
            chunk_size=chunk_size,
            progress=progress,
        )

    def fitted(self) -> "pd.DataFrame":
        """Observed and fitted counts, indexed by history, starting with the unseen one.

        Beyond 16 occasions, only the histories observed are listed.
        """
        import pandas as pd

        problem = self._estimate.problem
        data = problem.data
        cells = data.all_cells() if data.possible_cells <= MAX_LISTED_CELLS else data.cells
        coordinates = problem.layout.unflatten(self._estimate.theta)
        log_probs, log_odds = problem.model.cell_log_probs(coordinates, data, cells)
        if np.isfinite(self.N):
            seen, unseen = self.N * expit(np.array([-log_odds, log_odds]))
        else:
            seen, unseen = (np.nan if self.status == "not-converged" else self.n), self.N
        labels = data.cell_labels(np.concatenate([0 * cells[:1], cells]))
        observed = pd.Series(data.cell_counts, data.cell_labels(data.cells), dtype=float)
        table = pd.DataFrame({"observed": observed.reindex(labels, fill_value=0)})
        table.iloc[0, 0] = np.nan if data.unseen is None else data.unseen
        table["fitted"] = [unseen, *(seen * np.exp(log_probs))]
        return table.rename_axis("history" if isinstance(data, Histories) else "class")

    def __repr__(self) -> str:
        headline = (
            f"{self.model}: N = {number(self.N)} (se {number(self.se)}) from {self.n:,} seen; "
            f"G2 = {number(self.deviance, 2)} on {self.df:,} df; {self.status}"
        )
        return with_warnings(headline, self.warnings)


def fit(
    data: Data, model: str | Model, *, method: str = "conditional", start: Params | None = None
) -> Fit:
    """Estimate N by maximum likelihood.

    Args:
        model: a name from `crjax models`, or an instance of a class in `crjax.models`.
        method: "conditional" maximises the likelihood given n, and N = n / (1 - p0).
            "unconditional" maximises the full likelihood over real N, and "integer" over whole
            N (Coull 1997, section 2.2).
        start: parameters to climb from. The fit is then that local maximum, not the best one.
    """
    check_choice("method", method, METHODS)
    problem = Problem.of(resolve(model), data)
    # Mistakes often vanish at the start, where effects are 0, so look beside it, and at the fit.
    beside = problem.starts[0] + np.random.default_rng(0).normal(0, 0.3, problem.layout.size)
    problem.model.check_normalised(problem.layout.unflatten(beside), problem.data)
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
    notes = []
    if start is not None:
        notes.append("This is the maximum nearest to the given start, and may not be the best.")
    if data.complete and not problem.data.complete:
        notes.append("This model leaves out the table's all-zero history, and estimates N afresh.")
    start_of_tail = getattr(problem.data, "censored_from", None)
    if start_of_tail != getattr(data, "censored_from", None):
        notes.append(f"Counts from {start_of_tail} up were pooled with the open-ended class.")
    return _report(found, conditional, exact, notes)


def _start_near(exact: Fit, problem: Problem) -> np.ndarray | None:
    """Too few nodes make false maxima, so climb from the converged fit. If the default start
    reaches an equally good one, prefer it: its sigma is smaller, so its integral is better."""
    if not np.isfinite(exact.N):
        return None
    starts = np.stack([problem.starts[0], problem.theta(exact.params)])
    solved = problem.solve(problem.repeated(2), starts[:, None], unseen=problem.known_unseen(2))
    tied = abs(solved.loss[0] - solved.loss[1]) < tie(problem.data.n)
    return solved.theta[[0 if tied else 1]]


def _report(found: Estimate, conditional: Estimate, exact: Fit | None, notes: list[str]) -> Fit:
    problem, solution = found.problem, found.solution
    data = problem.data
    coordinates = problem.layout.unflatten(found.theta)
    parameters = problem.model.free_parameters(data) - len(
        problem.model.idle_parameters(coordinates, data)
    )
    df = data.possible_cells - (not data.complete) - parameters
    loss, units = float(solution.loss), data.n + (data.unseen or 0)
    deviance = loss - problem.saturated_loss
    if data.complete:
        loss -= 2 * float(saturated_log_kernel(data.n, data.unseen))
    elif found.method != "conditional":
        deviance = float(table_loss(solution, np.asarray(data.n))) - problem.saturated_loss
        parameters += 1
    if found.status == Status.NOT_CONVERGED or not solution.converged:
        loss = deviance = np.nan
    deviance = float(np.maximum(deviance, 0))

    warnings = [
        *explain.status_reasons(found),
        *explain.caveats(found),
        *data.cautions(),
        *explain.fragile_maximum(found, conditional),
        *explain.poor_fit(found, deviance, df),
    ]
    if exact is not None:
        warnings += explain.too_few_nodes("N =", found.N, exact.N)
        warnings += explain.too_few_nodes("G2 =", deviance, exact.deviance) if data.complete else []
    return Fit(
        model=label(problem.model),
        method=found.method,
        n=data.n,
        N=found.N,
        se=found.standard_error() if np.isfinite(conditional.N) else np.nan,
        params={k: v if np.ndim(v) else float(v) for k, v in problem.params(found.theta).items()},
        log_likelihood=-loss / 2,
        deviance=deviance,
        df=df,
        aic=loss + 2 * parameters,
        bic=loss + float(np.log(max(units, 1))) * parameters,
        status=found.status.text,
        warnings=(*warnings, *notes),
        _estimate=found,
        _conditional=conditional,
        _exact=exact,
    )
