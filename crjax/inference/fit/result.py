"""The result of `fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.caveats import Caveat, Code
from crjax.common.formatting import number, with_warnings
from crjax.common.options import check_choice, check_level
from crjax.inference.bootstrap.fits import run_bootstrap
from crjax.inference.bootstrap.result import Bootstrap, BootstrapOptions
from crjax.inference.fit.coefficients import coefficients
from crjax.inference.fit.fitted import fitted_by_captures, fitted_cells
from crjax.inference.fit.overdispersion import Overdispersion, overdispersion
from crjax.inference.fit.probabilities import Probabilities, probabilities
from crjax.inference.fit.residuals import Residuals, residuals_by_captures
from crjax.inference.fit.strata import strata
from crjax.inference.maxima.estimate import Estimate
from crjax.inference.profile.bound import profile_bound
from crjax.inference.profile.parameter import Surface, profile_parameter, profile_surface
from crjax.inference.profile.result import KINDS, Profile
from crjax.inference.profile.size import profile_size
from crjax.models.contract import Params

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model. Read `status` and `warnings` before quoting `N`.

    docs/methods/inference.md defines the statuses and the figures.

    Attributes:
        N, se, n: the estimate, its standard error, and the number of units seen.
        lower_bound: for `npmle` and Chao's models, the estimate of a lower bound for N; else NaN.
        gradient_bound: for `npmle`, the most that any mixture could add to the log likelihood; else
            NaN.
        status: "ok", "boundary", "unbounded", "not-identified" or "not-converged".
        warnings: sentences on what is doubtful.
        model, method: what was fitted, and how, as text.
        params: a dict of floats and arrays. Unless N or its bound is finite, it is only where the
            search stopped.
        fixed: a dict of the entries that were held.
        deviance, df, log_likelihood, aic, bic: measures of fit.
        aicc: AIC corrected for a small sample, whose size is the number of units seen.
    """

    model: str
    method: str
    n: int
    N: float
    se: float
    lower_bound: float
    params: Params
    log_likelihood: float
    deviance: float
    df: float
    """A whole number, or NaN where covariates leave no table."""
    aic: float
    bic: float
    status: str
    warnings: tuple[str, ...]
    fixed: dict[str, float] = field(kw_only=True)
    gradient_bound: float = field(kw_only=True)
    """Under a free mixing distribution, the most that any other could add to the log likelihood."""
    aicc: float = field(kw_only=True)
    _parameters: int = field(kw_only=True)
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
        conditional = self._conditional
        if parameter != "N":
            result = profile_parameter(self._estimate, parameter, level)
        elif conditional.bound:
            result = profile_bound(conditional, level, kind)
        else:
            result = profile_size(conditional, level, kind)
            if conditional.problem.has_covariates:
                result = replace(result, kind=f"empirical-{result.kind}")
        if self._exact is None:
            return result
        return result._checked_against(self._exact.profile(parameter, level=level, kind=kind))

    def coefficients(self, *, level: float = 0.95) -> "pd.DataFrame":
        """Each entry of `params` as an `estimate`, with its `se`, Wald limits, `z` and `p`.

        One with a bounded range has limits on the log or logit scale, and no test. What the data
        do not determine has NaN. The interactions of a hierarchical model also have `odds_ratio`,
        `odds_ratio_lower` and `odds_ratio_upper`.
        """
        check_level(level)
        return coefficients(self._estimate, level)

    def strata(
        self, by: str | Sequence[str] | None = None, *, level: float = 0.95, per: str | None = None
    ) -> "pd.DataFrame":
        """`n`, `N`, `se`, `lower` and `upper` for each level of one or more columns, which need not
        be in any formula; or for the total. The limits take log(N - n) to be normal, but those of
        removal sites allow for small numbers.

        Args:
            per: for removals, a column of each site's area or length. It adds that column's total,
                `density`, `density_se`, `density_lower` and `density_upper`.
        """
        check_level(level)
        return strata(self._estimate, by, level, per)

    def plot_strata(
        self,
        by: str | Sequence[str],
        ax: "Axes | None" = None,
        *,
        level: float = 0.95,
        per: str | None = None,
    ) -> "Axes":
        """Each row of `strata` as a point with its limits: N or, with `per`, the density."""
        from crjax.plots.strata import plot_strata

        return plot_strata(self.strata(by, level=level, per=per), per, level, ax)

    def probabilities(
        self, at: "Mapping[str, object] | pd.DataFrame | None" = None, *, level: float = 0.95
    ) -> Probabilities:
        """The chance of capture on each occasion, with limits.

        Args:
            at: values of the covariates: a dict such as {"weight": [10, 20]}, whose values are
                crossed, or a table with a row for each set. Any other takes each of its levels or,
                if it is a measurement, its mean over the units seen at those levels. Those of the
                occasions are as they were recorded.
        """
        check_level(level)
        return probabilities(self._estimate, self.model, at, level)

    def c_hat(
        self, replicates: int = 200, *, seed: int | None = None, progress: bool | None = None
    ) -> Overdispersion:
        """Estimate overdispersion by a parametric bootstrap. Use the most general model.

        Args:
            seed: fixes the replicates. Without it, one is drawn and kept in the result.
            progress: show a bar. By default, one appears on a terminal once a run proves long.
        """
        return overdispersion(self._conditional, self.model, replicates, seed, progress)

    def surface(
        self,
        parameter: str = "sigma",
        *,
        N: Sequence[float] | None = None,
        values: Sequence[float] | None = None,
    ) -> Surface:
        """G2 on a grid of N by one parameter, maximised over the others (Coull 1997, 3.5).

        Args:
            N: the sizes. By default they are chosen from the fit.
            values: those of the parameter, likewise.
        """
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
        options = BootstrapOptions(
            replicates, seed, resample, interval, level, chunk_size, progress
        )
        return run_bootstrap(self._estimate, self._conditional, options)

    def fitted(self) -> "pd.DataFrame":
        """Observed and fitted counts, indexed by history or class, starting with the unseen one.

        Beyond 65,536 cells, only those observed are listed. With covariates, the classes are
        numbers of captures.
        """
        found = self._estimate
        return (
            fitted_by_captures(found, self.model)
            if found.problem.has_covariates
            else fitted_cells(found)
        )

    def residuals(self) -> Residuals:
        """Observed against fitted numbers of units, by number of captures (Cormack 1989)."""
        return residuals_by_captures(self._estimate, self.model)

    def _noting(self, note: str) -> "Fit":
        return replace(self, warnings=(*self.warnings, Caveat(note, Code.NOTE)))

    def __repr__(self) -> str:
        size = f"N = {number(self.N)}"
        measure = f"G2 = {number(self.deviance, 2)} on {self.df:,} df"
        if not self._estimate.bound:
            size += f" (se {number(self.se)})"
        elif np.isfinite(self.lower_bound) and not np.isfinite(self.N):
            size = f"lower bound for N = {number(self.lower_bound)}"
        if not self._estimate.problem.has_table:
            measure = f"AIC = {number(self.aic)}"
        headline = f"{self.model}: {size} from {self.n:,} seen; {measure}; {self.status}"
        return with_warnings(headline, self.warnings)
