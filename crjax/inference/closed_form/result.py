"""`estimate` and its result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import isfinite, sqrt
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from crjax.common.caveats import Caveat, Code, coded
from crjax.common.formatting import Record, number, percent, with_warnings
from crjax.common.normal import log_normal_limits
from crjax.common.options import check_level
from crjax.common.status import Status
from crjax.data import Data, DataError, Histories, as_frequencies, check_is_data
from crjax.data.grouping import checked_by, split
from crjax.diagnostics import dispersion_test
from crjax.estimators.contract import Setup
from crjax.estimators.registry import resolve
from crjax.inference.bootstrap.result import Bootstrap
from crjax.inference.closed_form.bootstrap import bootstrap_closed_form
from crjax.inference.closed_form.kernel import Evaluation, evaluate

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_DETAILS = ("k", "kappa", "order", "cutoff")
_COLUMNS = ("estimator", "n", "N", "se", "lower", "upper", "status", "warnings")


@dataclass(frozen=True, eq=False, repr=False)
class ClosedForm:
    """An estimate. Read `status` and `warnings` before quoting `N`.

    Attributes:
        N, se, n: the estimate, its standard error, and the number of units seen.
        lower, upper, level: the interval.
        estimator: its name.
        status, warnings: as in docs/methods/estimators.md.
        details: the `k`, `kappa`, `order` or `cutoff` used. `details["tests"]` is the table behind
            k or the order, ready for `pandas.DataFrame`. Other entries are working figures, and may
            change.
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
    _setup: Setup = field(kw_only=True)
    _open_ended: bool = field(kw_only=True)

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
        return bootstrap_closed_form(
            self._setup,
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

    def __repr__(self) -> str:
        shown = [key for key in _SHOWN_DETAILS if not np.isnan(self.details.get(key, np.nan))]
        choices = "".join(f" ({key} = {self.details[key]:.4g})" for key in shown)
        headline = (
            f"{self.estimator}{choices}: N = {number(self.N)} (se {number(self.se)}) from "
            f"{self.n:,} seen; {percent(self.level)} interval {number(self.lower)} to "
            f"{number(self.upper)}; {self.status}"
        )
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
    """Estimate N by a closed form, such as "chao", "jackknife" or "chapman".

    Args:
        name: an estimator from docs/methods/estimators.md.
        by: the columns that name groups. Each gets a row of a DataFrame, with its labels,
            `estimator`, `n`, `N`, `se`, `lower`, `upper`, `status` and `warnings`.
        options: those of the estimator: `k`, `kappa`, `order`, `alpha`, `cutoff`, `prior` or
            `total_captures`.
    """
    check_level(level)
    if by is not None:
        import pandas as pd

        return pd.DataFrame(_group_rows(data, name, level, by, options))
    estimator = resolve(name)
    setup = estimator.prepare(data, **options)
    found = evaluate(setup)
    result, case = bare_result(estimator.name, data.n, setup, found, level), found.case
    warnings: list[str] = [Caveat(case.message, Code.STATUS)] if case else []
    if isinstance(data, Histories) or not (case and case.covers_cautions):
        warnings += coded(Code.DATA, data.cautions())
    if np.isfinite(result.N):
        warnings += setup.cautions
        warnings += _unequal_rates(data) if estimator.assumes_one_rate else []
    if result.se > result.N / 2 and not result._open_ended:
        warnings.append("The standard error is more than half of N, so the data say little.")
    return replace(result, warnings=coded(Code.NOTE, warnings))


def estimator_row(result: ClosedForm) -> Record:
    return {name: getattr(result, name) for name in _COLUMNS}


def _group_rows(
    data: Data, name: str, level: float, by: str | Sequence[str], options: Record
) -> list[Record]:
    """A group that the estimator cannot take keeps its row, unless it can take none of them."""
    check_is_data(data)
    rows, errors = [], []
    for labels, part in split(data, checked_by(by, _COLUMNS)):
        try:
            if isinstance(part, DataError):
                raise part
            rows.append(labels | estimator_row(estimate(part, name, level=level, **options)))
        except DataError as error:
            errors.append(error)
            n, why = getattr(part, "n", 0), coded(Code.DATA, [str(error)])
            own = (
                resolve(name).name,
                n,
                np.nan,
                np.nan,
                n,
                np.inf,
                Status.NOT_IDENTIFIED.text,
                why,
            )
            rows.append(labels | dict(zip(_COLUMNS, own, strict=True)))
    if len(errors) == len(rows):
        raise errors[0]
    return rows


def bare_result(name: str, n: int, setup: Setup, found: Evaluation, level: float) -> ClosedForm:
    """The figures, without the warnings."""
    size, se, case = n + found.unseen, sqrt(found.variance), found.case
    lower, upper = float(n), np.inf
    if setup.limits is not None and isfinite(size):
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
        details={**found.details, **setup.details},
        _setup=setup,
        _open_ended=open_ended,
    )


def _unequal_rates(data: Data) -> list[str]:
    if not dispersion_test(as_frequencies(data, "The estimator")).p_value < 0.01:
        return []
    return [
        "The counts are too spread out for equal catchability, which this estimator assumes, so "
        "N is probably too low. Try robust-turing or chao."
    ]
