"""Models fitted to each group of the data, with a row and a status for each."""

from collections.abc import Callable, Sequence
from functools import cache
from statistics import mode

import numpy as np

from crjax.common.doubts import without_width
from crjax.common.formatting import Record
from crjax.common.refusals import attempt, refused_row
from crjax.data import BatchMarks, Data, DataError, Histories, Removals, gaps_in
from crjax.data.grouping import GroupError, checked_by, split
from crjax.inference.compare.rows import Models, checked_models, fit_row, resolved, summary_row
from crjax.inference.fit.batch import Batch, is_batched
from crjax.inference.fit.fitting import fit_one
from crjax.inference.fit.tables import Tables
from crjax.models.contract import Model, Params
from crjax.models.registry import label
from crjax.numerics.running.threads import in_threads

_COLUMNS = (
    "model", "n", "N", "se", "lower_bound", "lower", "upper", "deviance", "df", "aic", "bic",
    "status", "warnings",
)  # fmt: skip
# A group's column may be named like one of these, which then gains a _.
_LAST_COLUMNS = ("parameters", "aicc")


def group_rows(
    data: Data,
    models: Models,
    by: str | Sequence[str],
    method: str,
    level: float,
    kind: str,
    fixed: Params | None = None,
    finish: Callable[[list[Record]], list[Record]] = list,
) -> list[Record]:
    """The groups in the order of their labels, and the models in their own order within each.
    `finish` is given each group's rows."""
    by = checked_by(by, _COLUMNS)
    groups, wide = split(data, by), cache(lambda: split(data, by, whole_width=True))
    parts, like = [part for _, part in groups], data
    usable = (part for part in parts if not isinstance(part, DataError))
    if isinstance(data, Removals | BatchMarks):
        # A group may suit a model that the whole does not.
        like = min(usable, key=_awkwardness, default=data)
    elif gaps_in(data).unsurveyed:
        # Each group may have been sought on all of its own occasions.
        like = max(usable, key=lambda part: (bool(gaps_in(part)), part.n), default=data)
    if any(one.names_lists for one in resolved(like, models)):
        like = data
    chosen = checked_models(like, models, method, level, kind)
    if len({model.partial_likelihood for model in chosen}) > 1:
        raise ValueError(
            "By group, compare Chao and Zelterman apart: their AIC is on its own scale."
        )
    by_model = [
        _rows(
            model,
            data,
            [x for _, x in wide()] if model.names_lists else parts,
            method,
            level,
            kind,
            fixed,
        )
        for model in chosen
    ]
    return [
        labels | {f"{key}_" if key in labels else key: value for key, value in row.items()}
        for (labels, _), rows in zip(groups, zip(*by_model, strict=True), strict=True)
        for row in finish(list(rows))
    ]


def _awkwardness(part: Data) -> tuple[bool, int]:
    if isinstance(part, BatchMarks):
        return bool(part._unaccounted.any()), len(part._starts)
    assert isinstance(part, Removals)
    return bool(part._unevenness), len(part.catches)


def _rows(
    model: Model,
    whole: Data,
    parts: list[Data | GroupError],
    method: str,
    level: float,
    kind: str,
    fixed: Params | None,
) -> list[Record]:
    done = (
        _together(model, whole, parts, level, fixed)
        if (method, kind) == ("conditional", "G2")
        else {}
    )

    def fitted_row(part: Data) -> Record:
        fitted = fit_one(part, model, method, fixed=fixed)
        return summary_row(fitted, fitted.profile(level=level, kind=kind))

    def alone(index: int) -> Record:
        row = attempt(fitted_row, parts[index], DataError)
        if isinstance(row, DataError):
            return refused_row(_COLUMNS + _LAST_COLUMNS, parts[index].n, row, model=label(model))
        return row

    rest = [index for index in range(len(parts)) if index not in done]
    done |= zip(rest, in_threads(alone, rest), strict=True)
    return [done[index] for index in range(len(parts))]


def _together(
    model: Model, whole: Data, parts: list[Data | GroupError], level: float, fixed: Params | None
) -> dict[int, Record]:
    """The rows of the groups that have a clear maximum and finite limits, from one batch."""
    usable = {index: part for index, part in enumerate(parts) if not isinstance(part, DataError)}
    if isinstance(whole, Removals):
        usable = _like_samples(usable)
        whole = next(iter(usable.values()), whole)
    if isinstance(whole, Histories):
        usable = {i: one for i, one in usable.items() if one.cells.shape[1] == whole.occasions}
    if whole.complete or gaps_in(whole) or isinstance(whole, BatchMarks):
        return {}
    if not (usable and is_batched(model, whole)):
        return {}
    groups, samples = list(usable), list(usable.values())
    tables = Tables.joining(whole, [(one.cells, one.cell_counts) for one in samples])
    batch, rows = Batch(model, tables, fixed=fixed), {}
    for place, (lower, upper) in zip(batch.members, batch.profile_limits(level), strict=True):
        if np.isfinite(upper) and (fitted := batch.fit(place, samples[place])).status == "ok":
            limits = float(lower), float(upper)
            rows[groups[place]] = fit_row(fitted, *limits, without_width(*limits))
    return rows


def _like_samples(parts: dict[int, Data]) -> dict[int, Data]:
    """The single samples of equal passes that have the commonest number of them."""
    passes = {
        index: len(one.cells)
        for index, one in parts.items()
        if isinstance(one, Removals) and len(one.catches) == 1 and not one._unevenness
    }
    commonest = mode(passes.values()) if passes else 0
    return {index: parts[index] for index, count in passes.items() if count == commonest}
