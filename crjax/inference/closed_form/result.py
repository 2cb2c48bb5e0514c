"""`estimate` and its result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import isfinite, sqrt
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from crjax.common.caveats import Caveat, Code, coded
from crjax.common.doubts import mostly_extrapolated, span, without_width
from crjax.common.formatting import Record, number, percent, with_warnings
from crjax.common.normal import log_normal_limits
from crjax.common.options import check_level
from crjax.common.refusals import attempt, refused_row
from crjax.common.status import Status
from crjax.data import Data, DataError, Histories, check_is_data
from crjax.data.grouping import checked_by, likeliest_cause, pooled, split
from crjax.estimators.contract import Case, Direct, Line, Setup
from crjax.estimators.registry import resolve
from crjax.estimators.tally import Tally
from crjax.inference.bootstrap.result import Bootstrap
from crjax.inference.closed_form.bootstrap import bootstrap_closed_form
from crjax.inference.closed_form.doubts import no_doubletons, unequal_rates
from crjax.inference.closed_form.kernel import Evaluation, evaluate

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_SHOWN_DETAILS = ("k", "kappa", "order", "cutoff")
_COLUMNS = ("estimator", "n", "N", "se", "lower", "upper", "status", "warnings")
_DETAIL_COLUMNS = ("interval", "q", "q_se", "q_lower", "q_upper")
_NO_UPPER_LIMIT = Case(
    Status.OK,
    "The samples or the recaptures are too few for this kind of interval to have an upper limit.",
    keeps_value=True,
)


@dataclass(frozen=True, eq=False, repr=False)
class ClosedForm:
    """An estimate. Read `status` and `warnings` before quoting `N`.

    Attributes:
        N, se, n: the estimate, its standard error, and the number of units seen. Where units died
            in handling, the estimators for batch marks leave them out of both N and n.
        lower, upper, level: the interval.
        estimator: its name.
        status, warnings: as in docs/methods/estimators.md.
        details: the `k`, `kappa`, `order` or `cutoff` used. `details["tests"]` is the table behind
            k or the order, ready for `pandas.DataFrame`. Estimators with a choice of `interval`
            name it, and "leslie" and "delury" give the catchability `q`, with `q_se`, `q_lower`
            and `q_upper`. Other entries are working figures, and may change.
    """

    estimator: str
    n: int
    N: float
    se: float
    lower: float
    upper: float
    level: float
    status: str
    warnings: tuple[str, ...]
    details: Record
    _resampled: Setup | str = field(kw_only=True)
    _line: Line | None = field(kw_only=True)
    _open_ended: bool = field(kw_only=True)
    _case: Case | None = field(kw_only=True)

    def bootstrap(
        self,
        replicates: int = 2000,
        *,
        seed: int | None = None,
        resample: str = "buckland-garthwaite",
        interval: str = "percentile",
        level: float | None = None,
        chunk_size: int | None = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Apply the estimator to resampled tables. An automatic choice is made afresh in each.

        Args:
            seed: fixes the replicates. Without it, one is drawn and kept in the result.
            resample: "buckland-garthwaite" draws N units from the observed table completed with
                the estimated unseen; "conditional" draws n units from the observed table.
            interval: "percentile" or "bca".
            level: by default, that of this estimate.
            chunk_size: replicates given to a thread at once. It changes no result.
            progress: show a bar. By default, one appears on a terminal once a run proves long.
        """
        if isinstance(self._resampled, str):
            raise ValueError(self._resampled)
        return bootstrap_closed_form(
            self._resampled,
            self.N,
            replicates,
            open_ended=self._open_ended,
            seed=seed,
            resample=resample,
            interval=interval,
            level=self.level if level is None else level,
            chunk_size=chunk_size,
            progress=progress,
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The Schnabel, Leslie or DeLury plot. The points should follow the line, with no bend."""
        line = self._require_line()
        from crjax.plots import lines

        if line.weights is not None:
            limits = self.lower, self.upper
            return lines.plot_schnabel(
                line.x, line.y, line.weights, line.slope, limits, self.level, ax
            )
        draw = lines.plot_leslie if line.kind == "leslie" else lines.plot_delury
        return draw(line.x, line.y, line.intercept, line.slope, ax)

    def _require_line(self) -> Line:
        if self._line is None:
            raise ValueError(
                f"{self.estimator} has no plot. These have: schnabel, schnabel-chapman, "
                "schumacher-eschmeyer, leslie and delury."
            )
        return self._line

    def __repr__(self) -> str:
        shown = [key for key in _SHOWN_DETAILS if not np.isnan(self.details.get(key, np.nan))]
        choices = "".join(f" ({key} = {self.details[key]:.4g})" for key in shown)
        kind = self.details.get("interval", "log-normal")
        interval = "interval" if kind == "log-normal" else f"{kind} interval"
        limits = span(number(self.lower), number(self.upper))
        headline = (
            f"{self.estimator}{choices}: N = {number(self.N)} (se {number(self.se)}) from "
            f"{self.n:,} seen; {percent(self.level)} {interval} {limits}; {self.status}"
        )
        if catchability := catchability_in_words(self.details, self.level):
            headline += f"\n  {catchability}"
        return with_warnings(headline, self.warnings)


@overload
def estimate(
    data: Data, name: str, *, level: float = ..., by: None = ..., **options: Any
) -> ClosedForm: ...


@overload
def estimate(
    data: Data, name: str, *, level: float = ..., by: str | Sequence[str], **options: Any
) -> "pd.DataFrame": ...


def estimate(
    data: Data,
    name: str,
    *,
    level: float = 0.95,
    by: str | Sequence[str] | None = None,
    **options: Any,
) -> "ClosedForm | pd.DataFrame":
    """Estimate N by a closed form, such as "chao", "chapman", "schnabel" or "leslie".

    Args:
        name: an estimator from docs/methods/estimators.md.
        by: the columns that name groups. Each gets a row of a DataFrame, with its labels,
            `estimator`, `n`, `N`, `se`, `lower`, `upper`, `status` and `warnings`. Then come the
            `interval`, or `q` with its error and limits, if the estimator has them. If a unit can
            be in several groups, as a species can be at several sites, a last row pools them.
        options: those of the estimator: `k`, `kappa`, `order`, `alpha`, `cutoff`, `prior`,
            `total_captures`, `interval` or `ricker`.
    """
    check_level(level)
    if by is not None:
        import pandas as pd

        return pd.DataFrame(_group_rows(data, name, level, by, options))
    estimator = resolve(name)
    setup = estimator.prepare(data, **options)
    result = bare_result(estimator.name, data.n, setup, evaluate(setup), level)
    case = result._case
    warnings: list[str] = [Caveat(case.message, Code.STATUS)] if case else []
    # That only one unit was seen is the better reason, whatever else the formula met.
    if isinstance(data, Histories) or data.n == 1 or not (case and case.covers_cautions):
        warnings += coded(Code.DATA, data.cautions())
    else:
        warnings += coded(Code.DATA, data._source_cautions)
    if np.isfinite(result.N):
        warnings += setup.cautions
        warnings += unequal_rates(data) if estimator.assumes_one_rate else []
        if isinstance(setup, Setup) and isinstance(setup.counts, Tally):
            warnings += no_doubletons(data)
    if result.se > result.N / 2 and not result._open_ended:
        warnings.append("The standard error is more than half of N, so the data say little.")
    warnings += [] if result._open_ended else mostly_extrapolated(result.N, result.n)
    warnings += [] if case else without_width(result.lower, result.upper)
    return replace(result, warnings=coded(Code.NOTE, warnings))


def estimator_row(result: ClosedForm) -> Record:
    return {name: getattr(result, name) for name in _COLUMNS}


def detailed_row(result: ClosedForm) -> Record:
    details = {name: result.details[name] for name in _DETAIL_COLUMNS if name in result.details}
    return estimator_row(result) | details


def catchability_in_words(details: Record, level: float) -> str:
    if np.isnan(details.get("q", np.nan)):
        return ""
    q, se, lower, upper = (f"{details[key]:.3g}" for key in _DETAIL_COLUMNS[1:])
    return f"catchability q = {q} (se {se}); {percent(level)} interval {span(lower, upper)}"


def _group_rows(
    data: Data, name: str, level: float, by: str | Sequence[str], options: Record
) -> list[Record]:
    """A group that the estimator cannot take keeps its row, unless it can take none of them."""
    check_is_data(data)
    groups = split(data, checked_by(by, _COLUMNS))
    rows, errors = [], []
    for labels, part in [*groups, *pooled(data, groups)]:
        found = attempt(lambda one: estimate(one, name, level=level, **options), part, DataError)
        if isinstance(found, DataError):
            errors.append(found)
            row = refused_row(_COLUMNS, part.n, found, estimator=resolve(name).name)
        else:
            row = detailed_row(found)
        rows.append(labels | {key: row[key] for key in row if key not in labels})
    if len(errors) == len(rows):
        raise likeliest_cause(errors)
    return rows


def bare_result(
    name: str, n: int, setup: Setup | Direct, found: Evaluation, level: float
) -> ClosedForm:
    """The figures, without the warnings."""
    n = setup.n if isinstance(setup, Direct) else n
    size, se, case = n + found.unseen, sqrt(found.variance), found.case
    lower, upper, details = float(n), np.inf, {**found.details, **setup.details}
    if isinstance(setup, Direct):
        more, shown = setup.at_level(level)
        details, case = details | more, case or shown
        if not np.isnan(size):
            least, most = setup.limits(level)
            lower, upper = float(np.clip(least, n, size)), float(max(most, size))
        case = case or (_NO_UPPER_LIMIT if upper == np.inf else None)
    elif setup.limits is not None and isfinite(size):
        lower, upper = setup.limits(level, size)
    elif isfinite(se):
        lower, upper = log_normal_limits(n, found.unseen, found.variance, level)
    open_ended = upper == np.inf or (case is not None and case.keeps_value)
    return ClosedForm(
        estimator=name,
        n=n,
        N=size,
        se=se,
        lower=lower,
        upper=np.inf if open_ended else upper,
        level=level,
        status=(case.status if case else Status.OK).text,
        warnings=(),
        details=details,
        _resampled=setup.resampled if isinstance(setup, Direct) else setup,
        _line=setup.line if isinstance(setup, Direct) else None,
        _open_ended=open_ended,
        _case=case,
    )
