"""Leave-one-out cross-validation, in which one unit is left out, not all those in its cell."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logsumexp

from crjax.common.formatting import number, plural, with_warnings

if TYPE_CHECKING:
    import pandas as pd

_LARGEST_SHAPE = 0.7
_LEAST_DRAWS = 100
# A cell whose likelihood varies less than this has equal weights, and no tail to fit.
_LEVEL = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Loo:
    """Cross-validation that leaves out one unit at a time, not one cell.

    Attributes:
        elpd, se: the sum over the units of log P(a unit's record, given all the others), and its
            standard error. Higher is better.
        p_loo: the effective number of parameters.
        table: a DataFrame of `units`, `elpd` and `pareto_k` for each cell.
        warnings: sentences on what is doubtful.
    """

    elpd: float
    se: float
    p_loo: float
    table: "pd.DataFrame"
    """For each cell: its `units`, the `elpd` of one of them, and `pareto_k`."""
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        headline = (
            f"elpd = {number(self.elpd)} (se {number(self.se)}) over "
            f"{plural(int(self.table['units'].sum()), 'unit')}; p_loo = {number(self.p_loo)}"
        )
        return with_warnings(headline, self.warnings)


def leave_one_out(log_likelihood: np.ndarray, units: np.ndarray, labels: list[str]) -> Loo:
    """By Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry 2017), from one unit's log
    likelihood in each cell by draw. The units of a cell are alike, so it is done once for them."""
    import pandas as pd

    from crjax.posterior.arviz_adapter import smoothed_weights

    if log_likelihood.shape[1] < _LEAST_DRAWS:
        raise ValueError(f"Cross-validation needs at least {_LEAST_DRAWS} draws in all.")
    log_weights, shapes = np.zeros_like(log_likelihood), np.zeros(len(units))
    if (varies := np.ptp(log_likelihood, axis=1) > _LEVEL).any():
        log_weights[varies], shapes[varies] = smoothed_weights(log_likelihood[varies])
    each = logsumexp(log_weights + log_likelihood, axis=1) - logsumexp(log_weights, axis=1)
    within = logsumexp(log_likelihood, axis=1) - np.log(log_likelihood.shape[1])
    elpd, warnings = float(units @ each), []
    if unreliable := int(units[~(shapes <= _LARGEST_SHAPE)].sum()):
        warnings.append(
            f"For {plural(unreliable, 'unit')}, Pareto k is above {_LARGEST_SHAPE}: leaving one "
            "out changes the posterior too much for reweighting, so elpd may be too high."
        )
    table = {"units": units, "elpd": each, "pareto_k": shapes}
    return Loo(
        elpd=elpd,
        se=float(np.sqrt(units @ (each - elpd / max(units.sum(), 1)) ** 2)),
        p_loo=float(units @ within - elpd),
        table=pd.DataFrame(table, pd.Index(labels, name="cell")),
        warnings=tuple(warnings),
    )
