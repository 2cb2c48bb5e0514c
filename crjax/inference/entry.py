"""`fit` and `compare`."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, SupportsFloat, overload

from crjax.data import Data
from crjax.inference.compare.groups import group_rows
from crjax.inference.compare.rows import Models, fit_all, summary_row
from crjax.inference.compare.weights import checked_c_hat, widened, with_weights
from crjax.inference.fit.fitting import fit_one
from crjax.inference.fit.result import Fit
from crjax.models.contract import Model, Params

if TYPE_CHECKING:
    import pandas as pd

Columns = str | Sequence[str]


@overload
def fit(
    data: Data,
    model: str | Model,
    *,
    method: str = ...,
    start: Params | None = ...,
    by: None = ...,
    fixed: Params | None = ...,
) -> Fit: ...


@overload
def fit(
    data: Data, model: str | Model, *, method: str = ..., by: Columns, fixed: Params | None = ...
) -> "pd.DataFrame": ...


def fit(
    data: Data,
    model: str | Model,
    *,
    method: str = "conditional",
    start: Params | None = None,
    by: Columns | None = None,
    fixed: Params | None = None,
) -> "Fit | pd.DataFrame":
    """Estimate N by maximum likelihood.

    Args:
        model: a name from `crjax models`, or an instance of a class in `crjax.models`.
        method: "conditional" maximises the likelihood given n, and N = n / (1 - p0).
            "unconditional" maximises the full likelihood over real N, and "integer" over whole
            N (Coull 1997, section 2.2).
        start: parameters to climb from. The fit is then that local maximum, not the best one.
        by: the columns that name groups. Each is fitted apart, and gets a row of a DataFrame.
        fixed: parameters to hold at known values, by their names in `params`, such as
            {"sigma": 0.5}, or by entry, such as {"beta2": 0}.
    """
    if by is None:
        return fit_one(data, model, method, start, fixed)
    import pandas as pd

    if start is not None:
        raise ValueError("Groups are fitted from their own starts. Give start= or by=.")
    return pd.DataFrame(group_rows(data, [model], by, method, 0.95, "G2", fixed))


def compare(
    data: Data,
    models: Models = None,
    *,
    method: str = "conditional",
    level: float = 0.95,
    kind: str = "G2",
    by: str | Sequence[str] | None = None,
    c_hat: SupportsFloat = 1.0,
) -> "pd.DataFrame":
    """A row per model: N with its profile interval, the fit, the status and the warnings.

    By default, every model for this kind of data is fitted. Rows keep the order of the models:
    the best fit to the seen units need not be the best guide to the unseen (Coull 1997, 3.7).

    The columns are `model`, `n`, `N`, `se`, `lower_bound`, `lower`, `upper`, `deviance`, `df`,
    `aic`, `bic`, `status`, `warnings`, `parameters`, `aicc` and `weight`. AICc takes the number of
    units seen for the sample size, and the weights are by AICc, within each group.

    Args:
        method: as for `fit`.
        level: that of the profile intervals.
        kind: as for a fit's `profile`.
        by: the columns that name groups. Each is fitted apart, and has its own rows.
        c_hat: overdispersion, as a number or from a fit's `c_hat()`. Above 1, the criteria become
            QAIC, QBIC and QAICc, and the errors and intervals widen.
    """
    import pandas as pd

    inflation = checked_c_hat(c_hat, level)
    level, weighed = widened(level, inflation), partial(with_weights, c_hat=inflation)
    if by is not None:
        return pd.DataFrame(group_rows(data, models, by, method, level, kind, finish=weighed))
    fits = fit_all(data, models, method, level, kind)
    return pd.DataFrame(weighed([summary_row(*pair) for pair in fits]))
