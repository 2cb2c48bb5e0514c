"""A fit's chances of capture, with limits from the delta method on the logit scale."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.formatting import with_warnings
from crjax.common.normal import normal_quantile
from crjax.common.status import Status
from crjax.inference.fit.delta_method import Slopes
from crjax.inference.maxima.estimate import Estimate
from crjax.models.contract import Trait
from crjax.numerics.special import expit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOVES = 1e-3
# A logit that the search has taken this far is on its way to infinity.
_AT_END = 12.0
_OWN_COLUMNS = ("class", "capture", "occasion", "p", "se", "lower", "upper")


@dataclass(frozen=True, eq=False, repr=False)
class Probabilities:
    """The chance that a unit is caught on one occasion.

    Attributes:
        table: a row for each set of covariates and `occasion`, with `p`, `se`, `lower` and `upper`.
            A mixture also has `class`, from the least catchable. With a response to capture,
            `capture` is "first" or "recapture". What the data do not determine has NaN.
        model, level: the model's name, and that of the limits.
        warnings: sentences on what is doubtful.
    """

    model: str
    level: float
    table: "pd.DataFrame"
    warnings: tuple[str, ...]
    _occasions: tuple[str, ...] = field(kw_only=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """By occasion or, if `at` gave a number four values or more, against that number, on a
        middling occasion."""
        from crjax.plots.probabilities import plot_probabilities

        return plot_probabilities(self.table, self._occasions, self.model, self.level, ax)

    def __repr__(self) -> str:
        return with_warnings(self.table.round(3).to_string(index=False, max_rows=60), self.warnings)


def probabilities(found: Estimate, name: str, at: object, level: float) -> Probabilities:
    from crjax.models.at_points import LogitsAt

    problem = found.problem
    logits_at = LogitsAt.of(problem.model, problem.data, at)
    if found.status == Status.NOT_CONVERGED:
        raise ValueError("The fit did not converge, so it has no capture probabilities.")
    logits, errors = _with_errors(found, lambda theta: logits_at(problem.coordinates(theta)))
    surveyed, has_response = logits_at.points.surveyed, Trait.TIME_ORDER in problem.model.traits
    possible = np.stack([surveyed, has_response & surveyed & (surveyed.cumsum(axis=1) > 1)], axis=1)
    shown = np.broadcast_to(possible[:, None], logits.shape)
    point, kind, state, occasion = np.nonzero(shown)
    logits, errors = logits[shown], errors[shown]
    with np.errstate(invalid="ignore"):
        reach = normal_quantile(level) * errors
        p, lower, upper = expit(logits), expit(logits - reach), expit(logits + reach)

    table = logits_at.points.frame.iloc[point].reset_index(drop=True)
    table = table.rename(columns={name: f"{name}_" for name in _OWN_COLUMNS})
    if kind.any():
        table["class"] = kind + 1
    if has_response:
        table["capture"] = np.array(["first", "recapture"])[state]
    table["occasion"] = np.array(logits_at.occasions, object)[occasion]
    table = table.assign(p=p, se=p * (1 - p) * errors, lower=lower, upper=upper)
    warnings = [
        f"Some values of {covariate} lie well beyond those in the data."
        for covariate in logits_at.points.beyond
    ]
    if found.status > Status.BOUNDARY:
        warnings.append(f"The fit is {found.status.text}, so N cannot be told from these.")
    if np.isnan(errors).any():
        warnings.append("Those without limits lie at 0 or 1, or are not determined by the data.")
    if "sigma" in problem.layout.owners:
        warnings.append("These are for the median unit, whose random effect is 0.")
    return Probabilities(name, level, table, tuple(warnings), _occasions=logits_at.occasions)


def _with_errors(
    found: Estimate, logits_at: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(all="ignore"):
        logits, slopes = logits_at(found.theta), Slopes.of(found, logits_at)
        errors = np.sqrt(slopes.variances())
    is_loose = ~(slopes.drifts() <= _MOVES * np.linalg.norm(slopes.values, axis=-1))
    at_end = np.where(np.abs(logits) > _AT_END, np.sign(logits) * np.inf, np.nan)
    return np.where(is_loose, at_end, logits), np.where(is_loose, np.nan, errors)
