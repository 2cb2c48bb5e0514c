"""A search in each group, and the total of the groups."""

from collections.abc import Callable, Sequence

import numpy as np

from crjax.common.caveats import Code, coded
from crjax.common.formatting import Record, listed
from crjax.common.refusals import attempt, refused_row
from crjax.common.status import Status
from crjax.data import Data, DataError, Histories
from crjax.data.grouping import GroupError, checked_by, split, total_labels
from crjax.selection.result import Search

_COLUMNS = ("model", "n", "N", "se", "lower", "upper", "status", "warnings")


def group_rows(
    data: Data,
    by: str | Sequence[str],
    search: Callable[[Data], Search],
    replicates: int,
    seed: int,
) -> list[Record]:
    """Each group's limits are those of its own bootstrap, which repeats the choice."""
    groups = split(data, checked_by(by, _COLUMNS))
    seeds = np.random.SeedSequence(seed).generate_state(len(groups)).tolist()
    rows = [
        _row(part, search, replicates, own) for (_, part), own in zip(groups, seeds, strict=True)
    ]
    names = ["/".join(map(str, labels.values())) for labels, _ in groups]
    for (_, part), row in zip(groups, rows, strict=True):
        if isinstance(part, Histories) and isinstance(data, Histories) and part.names != data.names:
            row["warnings"] += coded(Code.DATA, [_fewer_lists(part)])
    labelled = [labels | row for (labels, _), row in zip(groups, rows, strict=True)]
    return [*labelled, total_labels(groups) | _total(rows, names)]


def _fewer_lists(part: Histories) -> str:
    return (
        f"Only {listed(part.names)} operated here, so a link among all of those is taken to be "
        "absent, even if other groups show it. One model of every group, with covariates=, would "
        "estimate it from them."
    )


def _row(
    part: Data | GroupError, search: Callable[[Data], Search], replicates: int, seed: int
) -> Record:
    found = attempt(search, part, DataError)
    if isinstance(found, DataError):
        return refused_row(_COLUMNS, part.n, found, model="")
    resampled = found.bootstrap(replicates, seed=seed)
    figures = found.model, found.n, found.N, found._columns["se"][0]
    warnings = (*found.warnings, *resampled.warnings)
    limits = min(resampled.lower, found.N), max(resampled.upper, found.N)
    if found.n == found.N:
        limits = found.n, found._fitted().profile(level=found.level).upper
    return dict(zip(_COLUMNS, (*figures, *limits, found.status, warnings), strict=True))


def _total(rows: list[Record], names: list[str]) -> Record:
    """The groups are independent, so on each side their distances to a limit add in quadrature.
    Adding their replicates instead would count each group's bias twice."""
    n, size, se, lower, upper = (np.array([row[key] for row in rows]) for key in _COLUMNS[1:6])
    status = max(Status.named(row["status"]) for row in rows)
    known = np.isfinite(size)
    least = size[known].sum() - np.linalg.norm((size - lower)[known]) + lower[~known].sum()
    most = size.sum() + np.linalg.norm(upper - size) if known.all() else np.inf
    warnings = []
    if not known.all():
        without = listed(np.array(names)[~known].tolist())
        warnings.append(f"There is no finite N for {without}, so the total has a lower limit only.")
    elif np.isinf(most):
        without = listed(np.array(names)[np.isinf(upper)].tolist())
        warnings.append(f"There is no upper limit for {without}, so the total has none.")
    if doubtful := [name for name, row in zip(names, rows, strict=True) if row["warnings"]]:
        warnings.append(f"The total shares the warnings of: {listed(doubtful)}.")
    figures = "", int(n.sum()), size.sum(), np.linalg.norm(se), least, most, status.text
    return dict(zip(_COLUMNS, (*figures, coded(Code.NOTE, warnings)), strict=True))
