"""Fitting a model with covariates, and its result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from crjax.common.formatting import number, with_warnings
from crjax.common.normal import normal_quantile
from crjax.common.options import check_level
from crjax.common.status import Status
from crjax.inference import explain, explain_regression
from crjax.inference.best_fit import estimate
from crjax.inference.bootstrap import Bootstrap, BootstrapOptions, run_bootstrap
from crjax.inference.fit_result import Fit
from crjax.inference.horvitz_thompson import Total
from crjax.inference.profile import Profile, profile_size
from crjax.inference.regression import Regression
from crjax.inference.regression_bootstrap import refitter, simulate
from crjax.inference.residuals import Residuals
from crjax.models.covariates import CovariateModel
from crjax.models.registry import label

if TYPE_CHECKING:
    import pandas as pd

_NOT_TESTED = ("sigma", "kappa", "omega")


@dataclass(frozen=True, eq=False, repr=False)
class EmpiricalProfile(Profile):
    def _headline(self) -> str:
        return super()._headline().replace("profile", "empirical-likelihood profile")


@dataclass(frozen=True, eq=False, repr=False)
class RegressionFit(Fit):
    """A fit with covariates. Read `status` and `warnings` first. See docs/covariates.md."""

    _total: Total = field(kw_only=True)

    def coefficients(self, *, level: float = 0.95) -> "pd.DataFrame":
        """Each `estimate` with its `se`, Wald limits, `z` and `p`.

        sigma, kappa and omega have limits on the log or logit scale, and no test: 0 is the edge of
        their range. What the data do not determine has NaN.
        """
        import pandas as pd
        from scipy.special import expit, logit, ndtr

        check_level(level)
        found, total = self._estimate, self._total
        values, errors = pd.Series(self.params), pd.Series(np.nan, list(self.params))
        if found.status <= Status.UNBOUNDED and found.solution.converged:
            jacobian = explain_regression.coefficient_jacobian(total)
            errors[:] = np.sqrt(np.sum(jacobian @ found.covariance() * jacobian, axis=1))
            values[explain_regression.loose_coefficients(total)] = np.nan
            for name in total.problem.model.edges(found.problem.layout.unflatten(found.theta)):
                values[name], errors[name] = np.inf if name == "kappa" else 0.0, np.nan
        if found.status > Status.BOUNDARY:
            values[errors.isna() | total.runaway.all()] = np.nan
        errors[values.isna()] = np.nan
        reach = normal_quantile(level) * np.outer(errors, [-1, 1])
        limits, z = values.to_numpy()[:, None] + reach, values / errors
        with np.errstate(all="ignore"):
            for name in set(total.problem.layout.owners) & set(_NOT_TESTED):
                row, value, z[name] = values.index.get_loc(name), values[name], np.nan
                limits[row] = value * np.exp(reach[row] / value)
                if name == "omega":
                    limits[row] = expit(logit(value) + reach[row] / (value * (1 - value)))
        columns = {"estimate": values, "se": errors, "lower": limits[:, 0], "upper": limits[:, 1]}
        return pd.DataFrame(columns | {"z": z, "p": 2 * ndtr(-z.abs())}).rename_axis("term")

    def strata(
        self, by: str | Sequence[str] | None = None, *, level: float = 0.95
    ) -> "pd.DataFrame":
        """`n`, `N`, `se`, `lower` and `upper` for each level of one or more columns, which need not
        be in the formula; or for the total. The limits take log(N - n) to be normal."""
        check_level(level)
        return self._total.strata(by, level)

    def _profile(self, parameter: str, level: float, kind: str) -> Profile:
        if parameter != "N":
            raise ValueError(
                "With covariates, only N is profiled. For the rest, use coefficients()."
            )
        result = profile_size(self._estimate, level, kind)
        return replace(EmpiricalProfile(**vars(result)), kind=f"empirical-{result.kind}")

    def _bootstrap(self, options: BootstrapOptions) -> Bootstrap:
        found = self._estimate
        return run_bootstrap(
            found,
            found,
            options,
            refitter=partial(refitter, found),
            simulate=partial(simulate, found),
            jackknife=self._total.without_each,
        )

    def surface(self, *arguments: Any, **options: Any) -> Any:
        raise ValueError("A fit with covariates has no surface. Use profile() and coefficients().")

    def residuals(self) -> Residuals:
        """Observed against fitted numbers of units, by number of captures."""
        if self._total.problem.model.partial_likelihood:
            raise ValueError(f"{self.model} describes only units seen once or twice: no residuals.")
        return super().residuals()

    def fitted(self) -> "pd.DataFrame":
        """Observed and fitted numbers of units by number of captures, starting with the unseen."""
        import pandas as pd

        table = self.residuals()
        labels = ["0", *map(str, table.captures)]
        labels[-1] += "+" * table.open_ended
        columns = {
            "observed": [np.nan, *table.observed],
            "fitted": [self.N - self.n, *table.fitted],
        }
        return pd.DataFrame(columns, pd.Index(labels, name="class"))

    def __repr__(self) -> str:
        headline = f"{self.model}: {self._size()} from {self.n:,} seen; AIC = {number(self.aic)}"
        return with_warnings(f"{headline}; {self.status}", self.warnings)


def fit_regression(model: CovariateModel, data: Any, method: str, start: Any) -> RegressionFit:
    if method != "conditional":
        raise ValueError(
            "The unseen units' covariates are unknown, so with a formula the method must be "
            f"conditional, not {method!r}."
        )
    if start is not None:
        raise ValueError("A model with a formula finds its maximum without a start.")
    total = Total(estimate(Regression.of(model, data), method))
    units = total.problem.data
    # Among very many units, the rise that a small stratum brings is lost in rounding.
    unexplained = total.found.status == Status.NOT_IDENTIFIED and not model.why_not_identified(
        units
    )
    if unexplained and _only_singles_ran(total):
        total = Total(replace(total.found, status=Status.UNBOUNDED, N=np.inf))
    found, problem = total.found, total.problem
    settled = found.solution.converged and found.status != Status.NOT_CONVERGED
    loss, size = float(found.solution.loss) if settled else np.nan, problem.layout.size
    warnings = [*explain_regression.reasons(total), *units.cautions()]
    warnings += explain.poor_fit(found, 0.0, 0) if settled and np.isfinite(found.N) else []
    coefficients = model.coefficients(problem.params(found.theta), units)
    undefined: Any = np.nan
    return RegressionFit(
        model=label(model),
        method=method,
        n=units.n,
        N=found.N,
        se=total.standard_error(),
        lower_bound=found.N if model.bounds_size and np.isfinite(found.N) else np.nan,
        params={name: float(value) for name, value in coefficients.items()},
        log_likelihood=-loss / 2,
        deviance=undefined,
        df=undefined,
        aic=loss + 2 * size,
        bic=loss + float(np.log(units.n)) * size,
        status=found.status.text,
        warnings=tuple(warnings),
        _estimate=found,
        _conditional=found,
        _exact=None,
        _total=total,
    )


def _only_singles_ran(total: Total) -> bool:
    ran = total.runaway
    return bool(ran.any() and not ran.all() and (total.problem.data.captures[ran] == 1).all())
