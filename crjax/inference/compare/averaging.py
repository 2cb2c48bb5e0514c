"""N averaged over models by their weights.

N = sum of w N_m, and its unconditional variance is the sum of w [var N_m + (N_m - N)^2].
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, SupportsFloat

import numpy as np

from crjax.common.caveats import Code, coded, has
from crjax.common.formatting import Record, listed, number, percent, plural, with_warnings
from crjax.common.normal import log_normal_limits, normal_quantile
from crjax.common.options import check_choice, check_level
from crjax.common.status import Status
from crjax.data import Data
from crjax.inference.compare.rows import checked_models, fit_all, summary_row
from crjax.inference.compare.weights import (
    CRITERIA,
    checked_c_hat,
    criterion_name,
    widened,
    with_weights,
)
from crjax.inference.fit.result import Fit
from crjax.inference.maxima.search import NEGLIGIBLE_UNSEEN
from crjax.models.contract import Model
from crjax.models.nonparametric.free_mixing import MixingModel

if TYPE_CHECKING:
    import pandas as pd

WEIGHTY = 0.01
"""Models without a finite N are left out only if together they have less weight than this."""
_NOTABLE = 0.1


class Combined(NamedTuple):
    N: float
    se: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False, repr=False)
class Average:
    """N averaged over models. Read `status` and `warnings` before quoting it.

    Attributes:
        N, se, n: the estimate, its unconditional standard error, and the number of units seen.
        lower, upper, level: the interval, which takes log(N - n) to be normal.
        status: "ok"; "boundary" if N is n; or that of the weightiest model without a finite N.
        warnings: sentences on what is doubtful.
        table: a row per model, as from `compare`, with `weight` by the criterion.
        criterion, c_hat: as they were given.
    """

    n: int
    N: float
    se: float
    lower: float
    upper: float
    level: float
    status: str
    warnings: tuple[str, ...]
    criterion: str
    c_hat: float
    _rows: list[Record] = field(kw_only=True)
    _fits: list[Fit] = field(kw_only=True)

    @property
    def table(self) -> "pd.DataFrame":
        """A row per model, as from `compare`."""
        import pandas as pd

        return pd.DataFrame(self._rows)

    def strata(
        self, by: str | Sequence[str] | None = None, *, level: float | None = None
    ) -> "pd.DataFrame":
        """`n`, `N`, `se`, `lower` and `upper` for each level of one or more columns, or for the
        total. A stratum that is finite in every weighty model has figures, even if the total has
        none."""
        import pandas as pd

        check_level(level := self.level if level is None else level)
        tables = [one.strata(by, level=widened(level, self.c_hat)) for one in self._fits]
        wholes = [_with_error(row, self.level) for row in self._rows]
        seen, rows = tables[0].n, []
        for place, n in enumerate(seen):
            parts = [
                _of_stratum(dict(table.iloc[place]), whole, self.c_hat)
                for table, whole in zip(tables, wholes, strict=True)
            ]
            rows.append(_combined(wholes if n == self.n else parts, n, level))
        return pd.concat([seen, pd.DataFrame(rows, seen.index)], axis=1)

    def __repr__(self) -> str:
        return with_warnings(self._headline(), self.warnings)

    def _headline(self) -> str:
        how = f"{plural(len(self._rows), 'model')} by {criterion_name(self.criterion, self.c_hat)}"
        return (
            f"Average of {how}: N = {number(self.N)} (se {number(self.se)}) "
            f"from {self.n:,} seen; {percent(self.level)} interval {number(self.lower)} to "
            f"{number(self.upper)}; {self.status}"
        )


def average(
    data: Data,
    models: Sequence[str | Model],
    *,
    criterion: str = "aicc",
    c_hat: SupportsFloat = 1.0,
    method: str = "conditional",
    level: float = 0.95,
) -> Average:
    """Average N over these models, each weighted by how well it fits.

    If those without a finite N have 1% of the weight or more, the average has none either.

    Args:
        criterion: "aicc", "aic" or "bic".
        c_hat: overdispersion, as for `compare`.
        method: as for `fit`.
    """
    check_choice("criterion", criterion, CRITERIA)
    inflation = checked_c_hat(c_hat, level)
    _check_averageable(data, checked_models(data, models or (), method, level, "G2"))
    fits = fit_all(data, models, method, widened(level, inflation), "G2")
    rows = with_weights([summary_row(*pair) for pair in fits], inflation, criterion)
    with_errors = [_with_error(row, level) for row in rows]
    found, rest = (how(with_errors, data.n, level) for how in (_combined, _of_the_rest))
    status, reasons = _status(rows, rest)
    if status == Status.OK.text and found.N - data.n < NEGLIGIBLE_UNSEEN:
        status = Status.BOUNDARY.text
    warnings = [*coded(Code.STATUS, reasons), *coded(Code.DATA, data.cautions())]
    warnings += coded(Code.NOTE, _cautions(rows, found, inflation))
    return Average(
        data.n,
        *found,
        level=level,
        status=status,
        warnings=tuple(warnings),
        criterion=criterion,
        c_hat=inflation,
        _rows=rows,
        _fits=[one for one, _ in fits],
    )


def _check_averageable(data: Data, models: list[Model]) -> None:
    if data.complete:
        raise ValueError("N is known in a complete table, so there is nothing to average.")
    for form in (model.for_data(data) for model in models):
        if form.bounds_size or form.partial_likelihood or isinstance(form, MixingModel):
            raise ValueError(
                f"The {form.name} model gives a lower bound, or describes only some of the units, "
                "so it cannot be averaged with estimates of N. Leave it out."
            )


def _with_error(row: Record, level: float) -> Record:
    """A fit that sees everyone has no standard error, so its profile stands in."""
    reach = (row["upper"] - row["N"]) / normal_quantile(level) if np.isfinite(row["N"]) else np.nan
    return row if row["se"] > 0 else row | {"se": reach}


def _of_stratum(own: Record, whole: Record, c_hat: float) -> Record:
    error = own["se"] * np.sqrt(max(c_hat, 1))
    share = whole["se"] * np.sqrt(own["n"] / whole["n"])
    return whole | own | {"se": error if error > 0 else share}


def _combined(rows: list[Record], n: int, level: float) -> Combined:
    sizes, errors, lowers, uppers, weights = (
        np.array([row[key] for row in rows]) for key in ("N", "se", "lower", "upper", "weight")
    )
    if np.isnan(weights).any():
        return Combined(np.nan, np.nan, float(n), np.inf)
    is_finite = np.isfinite(sizes)
    if weights[~is_finite].sum() >= WEIGHTY:
        lower = np.min(np.nan_to_num(lowers, nan=n)[~is_finite & (weights >= WEIGHTY / len(rows))])
        lower = np.fmin(lower, _of_the_rest(rows, n, level).lower)
        return Combined(float(sizes[np.argmax(weights * ~is_finite)]), np.nan, float(lower), np.inf)
    counted = is_finite & (weights > 0)
    weights, sizes = weights[counted] / weights[counted].sum(), sizes[counted]
    size = float(weights @ sizes)
    if n == 0:
        return Combined(size, np.nan, 0.0, float(weights @ uppers[counted]))
    # A model of no weight is not to cost the average its error.
    errors = np.where(np.isfinite(errors[counted]) | (weights >= WEIGHTY), errors[counted], 0)
    variance = float(weights @ (errors**2 + (sizes - size) ** 2))
    if not np.isfinite(variance):
        return Combined(size, np.nan, float(n), np.inf)
    lower, upper = log_normal_limits(n, max(size - n, 1e-9), variance, level)
    # As N - n falls to 0, that upper limit does too, whatever the variance.
    upper = max(upper, size + normal_quantile(level) * variance**0.5)
    return Combined(size, variance**0.5, lower, upper)


def _of_the_rest(rows: list[Record], n: int, level: float) -> Combined:
    """Over the models that have a finite N, if they have any weight."""
    finite = [row for row in rows if np.isfinite(row["N"])]
    if not (total := sum(row["weight"] for row in finite)) >= WEIGHTY:
        return Combined(np.nan, np.nan, np.nan, np.nan)
    return _combined([row | {"weight": row["weight"] / total} for row in finite], n, level)


def _status(rows: list[Record], rest: Combined) -> tuple[str, list[str]]:
    if failed := [row["model"] for row in rows if np.isnan(row["aic"])]:
        return Status.NOT_CONVERGED.text, [
            f"{listed(failed)} did not converge, so the weights are unknown. Simplify it, or leave "
            "it out and say so."
        ]
    if np.isnan(rows[0]["weight"]):
        return Status.NOT_IDENTIFIED.text, ["Too few units were seen for any AICc to be finite."]
    endless = sorted((r for r in rows if not np.isfinite(r["N"])), key=lambda r: -r["weight"])
    named = "; ".join(f"{r['model']} is {r['status']} (weight {r['weight']:.2g})" for r in endless)
    if sum(row["weight"] for row in endless) >= WEIGHTY:
        others = (
            f"The other models alone average {number(rest.N)} ({number(rest.lower)} to "
            f"{number(rest.upper)}). If you quote that, say what was left out, and why."
        )
        why = f"{named}. So the average has no finite N either, and only a lower limit."
        return endless[0]["status"], [why, *[others] * bool(np.isfinite(rest.N))]
    return Status.OK.text, [f"{named}. With so little weight, that is left out."] * bool(endless)


def _cautions(rows: list[Record], found: Combined, c_hat: float) -> list[str]:
    cautions = [f"c_hat = {c_hat:.3g} is below 1, so 1 was used."] * (c_hat < 1)
    notable = [row for row in rows if row["weight"] >= _NOTABLE]
    if poor := [row["model"] for row in notable if has(row["warnings"], Code.POOR_FIT)]:
        cautions.append(f"{listed(poor)} fits poorly. Weights rank models; they do not test them.")
    if any(has(row["warnings"], Code.BIASED) for row in notable):
        cautions.append(
            "With an N for each of so many groups, the full likelihood runs low, and so does this "
            "average. Use method='conditional'."
        )
    scores = [(round(row["aic"], 5), round(row["N"], 3), row["parameters"]) for row in rows]
    twins = [r["model"] for r, own in zip(rows, scores, strict=True) if scores.count(own) > 1]
    if twins:
        cautions.append(f"{listed(twins)} give the same fit, which therefore has extra weight.")
    if not np.isfinite(found.N):
        return cautions
    if open_ended := [row["model"] for row in notable if np.isinf(row["upper"])]:
        cautions.append(
            f"The profile of {listed(open_ended)} sets no upper limit, which a standard error does "
            "not show. Trust the lower limit more than the upper."
        )
    if found.se > found.N / 2:
        cautions.append("The standard error is more than half of N, so the data say little.")
    return cautions
