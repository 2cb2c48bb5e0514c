"""The result of `fit`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from crjax.common.formatting import number, with_warnings
from crjax.common.options import check_choice, check_level
from crjax.common.status import Status
from crjax.data import Histories
from crjax.inference import explain
from crjax.inference.best_fit import Estimate
from crjax.inference.binomial import saturated_log_kernel
from crjax.inference.bootstrap import Bootstrap, BootstrapOptions, run_bootstrap
from crjax.inference.maximum import table_loss
from crjax.inference.parameter_profile import Surface, profile_parameter, profile_surface
from crjax.inference.profile import KINDS, Profile, profile_size
from crjax.inference.residuals import Residuals, residuals_by_captures
from crjax.models.base import MAX_LISTED_CELLS, Params
from crjax.models.registry import label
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
    lower_bound: float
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
        return self._profile(parameter, level, kind)

    def _profile(self, parameter: str, level: float, kind: str) -> Profile:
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
        return self._bootstrap(
            BootstrapOptions(replicates, seed, resample, interval, level, chunk_size, progress)
        )

    def _bootstrap(self, options: BootstrapOptions) -> Bootstrap:
        return run_bootstrap(self._estimate, self._conditional, options)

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

    def residuals(self) -> Residuals:
        """Observed against fitted numbers of units, by number of captures (Cormack 1989)."""
        return residuals_by_captures(self._estimate, self.model)

    def _size(self) -> str:
        return f"N = {number(self.N)} (se {number(self.se)})"

    def __repr__(self) -> str:
        headline = (
            f"{self.model}: {self._size()} from {self.n:,} seen; "
            f"G2 = {number(self.deviance, 2)} on {self.df:,} df; {self.status}"
        )
        return with_warnings(headline, self.warnings)


def report(
    kind: type[Fit],
    found: Estimate,
    conditional: Estimate,
    reasons: list[str],
    notes: list[str],
    *,
    exact: Fit | None = None,
    lower_bound: float,
    **extra: Any,
) -> Fit:
    """The warnings run from the `reasons` for the status, through the data, to `notes`."""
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

    warnings = [*reasons, *data.cautions(), *explain.poor_fit(found, deviance, df)]
    if exact is not None:
        warnings += explain.too_few_nodes("N =", found.N, exact.N)
        warnings += explain.too_few_nodes("G2 =", deviance, exact.deviance) if data.complete else []
    params = problem.params(found.theta) | problem.model.limiting_params(data)
    return kind(
        model=label(problem.model),
        method=found.method,
        n=data.n,
        N=found.N,
        se=found.standard_error() if np.isfinite(conditional.N) else np.nan,
        lower_bound=lower_bound if np.isfinite(lower_bound) and not data.complete else np.nan,
        params={name: value if np.ndim(value) else float(value) for name, value in params.items()},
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
        **extra,
    )
