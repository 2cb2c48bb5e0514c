"""Models fitted to each group of the data, with a row and a status for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crjax.common.status import Status
from crjax.data import Data, DataError, Removals
from crjax.data.grouping import split
from crjax.inference.comparison import Models, checked_models, fit_row, summary_row
from crjax.inference.fitting import fit
from crjax.inference.many_samples import Batch, is_batched
from crjax.inference.tables import Tables
from crjax.models.base import Model
from crjax.models.registry import label
from crjax.numerics.threads import in_threads

Row = dict[str, Any]
_FIGURES = ("N", "se", "lower_bound", "lower", "upper", "deviance", "df", "aic", "bic")


def group_rows(
    data: Data, models: Models, by: str | Sequence[str], method: str, level: float, kind: str
) -> list[Row]:
    """The groups in the order of their labels, and the models in their own order within each."""
    names = list(dict.fromkeys([by] if isinstance(by, str) else by))
    if not names:
        raise ValueError("by= needs the name of a column.")
    for name in set(names) & {"model", "n", "status", "warnings", *_FIGURES}:
        raise ValueError(f"The results have a column named {name!r}. Rename that of the groups.")
    groups = split(data, names)
    # One likelihood takes only so many removal samples, but each group has its own.
    like = Removals(data.catches[0], ages=data.ages) if isinstance(data, Removals) else data
    chosen = checked_models(like, models, method, level, kind)
    if len({getattr(model, "partial_likelihood", False) for model in chosen}) > 1:
        raise ValueError(
            "By group, compare Chao and Zelterman apart: their AIC is on its own scale."
        )
    parts = [part for _, part in groups]
    by_model = [_rows(model, data, parts, method, level, kind) for model in chosen]
    return [labels | rows[index] for index, (labels, _) in enumerate(groups) for rows in by_model]


def _rows(
    model: Model, whole: Data, parts: list[Any], method: str, level: float, kind: str
) -> list[Row]:
    done = _together(model, whole, parts, level) if (method, kind) == ("conditional", "G2") else {}

    def alone(index: int) -> Row:
        if isinstance(part := parts[index], DataError):
            return _without_fit(model, 0, part)
        try:
            fitted = fit(part, model, method=method)
            return summary_row(fitted, fitted.profile(level=level, kind=kind))
        except DataError as error:
            return _without_fit(model, part.n, error)

    rest = [index for index in range(len(parts)) if index not in done]
    done |= zip(rest, in_threads(alone, rest), strict=True)
    return [done[index] for index in range(len(parts))]


def _together(model: Model, whole: Any, parts: list[Any], level: float) -> dict[int, Row]:
    """The rows of the groups that have a clear maximum and finite limits, from one batch."""
    usable = [index for index, part in enumerate(parts) if not isinstance(part, DataError)]
    if whole.complete or not is_batched(model.for_data(whole)):
        return {}
    if isinstance(whole, Removals):
        usable = [index for index in usable if len(parts[index].catches) == 1]
        whole = Removals(whole.catches[0])
    if not (samples := [parts[index] for index in usable]):
        return {}
    batch = Batch(model, Tables.joining(whole, [(one.cells, one.cell_counts) for one in samples]))
    rows = {}
    for place, (lower, upper) in zip(batch.members, batch.profile_limits(level), strict=True):
        if np.isfinite(upper) and (fitted := batch.fit(place, samples[place])).status == "ok":
            rows[usable[place]] = fit_row(fitted, float(lower), float(upper))
    return rows


def _without_fit(model: Model, n: int, error: DataError) -> Row:
    figures = dict.fromkeys(_FIGURES, np.nan) | {"lower": float(n), "upper": np.inf}
    status = Status.NOT_IDENTIFIED.text
    return {"model": label(model), "n": n, **figures, "status": status, "warnings": (str(error),)}
