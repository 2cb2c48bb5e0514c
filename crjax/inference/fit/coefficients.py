"""A fit's parameters as a table, with standard errors by the delta method."""

from math import erfc
from typing import TYPE_CHECKING

import numpy as np

from crjax.common.normal import normal_quantile
from crjax.common.status import Status
from crjax.inference.fit.delta_method import Slopes
from crjax.inference.maxima.estimate import Estimate
from crjax.models.parameters import REAL

if TYPE_CHECKING:
    import pandas as pd

# An entry that the search has taken this close to an end of its range is at that end.
_AT_END = 1e-6


def coefficients(found: Estimate, level: float) -> "pd.DataFrame":
    import pandas as pd

    problem = found.problem
    values, errors = _values_and_errors(found)
    owners = dict(zip(problem.labels, problem.layout.owners, strict=True))
    limits, z = np.empty((len(values), 2)), np.full(len(values), np.nan)
    for row, (label, value, error) in enumerate(zip(found.reported, values, errors, strict=True)):
        # With equal efforts, a removal's q is reported beside the p that is fitted.
        owner = owners.get(label, "q" if label == "q" and "p" in owners else None)
        within = problem.model.declared(owner).range if owner else REAL
        reach = normal_quantile(level) * error * np.array([-1, 1])
        if within is REAL:
            limits[row], z[row] = value + reach, value / error
            continue
        with np.errstate(all="ignore"):
            centre = within.link.encode(np.asarray(value))
            slope = np.diff(within.link.decode(centre + np.array([-1e-6, 1e-6])))[0] / 2e-6
            limits[row] = within.link.decode(centre + reach / slope)
    columns = {"estimate": values, "se": errors, "lower": limits[:, 0], "upper": limits[:, 1]}
    columns |= {"z": z, "p": np.array([erfc(abs(one) / np.sqrt(2)) for one in z])}
    logs = [x for x, owner in owners.items() if problem.model.declared(owner).is_log_odds_ratio]
    if (is_ratio := np.isin(list(found.reported), logs)).any():
        with np.errstate(over="ignore"):
            ratios = np.where(is_ratio, np.exp([values, *limits.T]), np.nan)
        columns |= zip(("odds_ratio", "odds_ratio_lower", "odds_ratio_upper"), ratios, strict=True)
    return pd.DataFrame(columns, pd.Index(list(found.reported), name="term"))


def _values_and_errors(found: Estimate) -> tuple[np.ndarray, np.ndarray]:
    problem, labels = found.problem, list(found.reported)
    values, errors = np.array(list(found.reported.values())), np.full(len(labels), np.nan)
    if found.bound:
        return values, errors
    known = {**problem.theory.infinite, **problem.fixed}
    if found.status <= Status.UNBOUNDED and found.solution.converged:
        errors = np.sqrt(Slopes(found, found.jacobian).variances())
        loose = found.loose_entries()
        values[np.isin(labels, loose)] = np.nan
        for label, owner, on_edge in zip(
            problem.labels, problem.layout.owners, found.on_edge, strict=True
        ):
            declared, value = problem.model.declared(owner), found.reported[label]
            if on_edge and declared.edge:
                known.setdefault(label, value if np.isnan(declared.edge.at) else declared.edge.at)
            elif label in loose and found.status == Status.BOUNDARY:
                end = min(declared.range.low, declared.range.high, key=lambda end: abs(value - end))
                known |= {label: end} if abs(value - end) < _AT_END else {}
    if found.status > Status.BOUNDARY:
        values[np.isnan(errors) | found.runaway.all()] = np.nan
    for label, value in known.items():
        values[labels.index(label)], errors[labels.index(label)] = value, np.nan
    return values, np.where(np.isnan(values), np.nan, errors)
