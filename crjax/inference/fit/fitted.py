"""Observed against fitted counts."""

from typing import TYPE_CHECKING

import numpy as np

from crjax.common.status import Status
from crjax.data import BatchMarks, Histories
from crjax.inference.fit.residuals import residuals_by_captures
from crjax.inference.maxima.estimate import Estimate
from crjax.models.cells import MAX_LISTED_CELLS
from crjax.numerics.special import expit

if TYPE_CHECKING:
    import pandas as pd


def fitted_cells(found: Estimate) -> "pd.DataFrame":
    import pandas as pd

    model, data = found.problem.model, found.problem.data
    if isinstance(data, BatchMarks):
        return _fitted_totals(found, data)
    cells = data.all_cells() if data.possible_cells <= MAX_LISTED_CELLS else data.cells
    log_probs, log_odds = model.cell_log_probs(found.coordinates, data, cells)
    if np.isfinite(found.N):
        seen, unseen = found.N * expit(np.array([-log_odds, log_odds]))
    else:
        seen, unseen = (np.nan if found.status == Status.NOT_CONVERGED else data.n), found.N
    labels = data.cell_labels(np.concatenate([0 * cells[:1], cells]))
    observed = pd.Series(data.cell_counts, data.cell_labels(data.cells), dtype=float)
    table = pd.DataFrame({"observed": observed.reindex(labels, fill_value=0)})
    table.iloc[0, 0] = np.nan if data.unseen is None else data.unseen
    table["fitted"] = [unseen, *(seen * np.exp(log_probs))]
    return table.rename_axis("history" if isinstance(data, Histories) else "class")


def _fitted_totals(found: Estimate, data: BatchMarks) -> "pd.DataFrame":
    """Each sample's recaptures are fitted to the marks that were at large."""
    import pandas as pd

    chances = expit(found.coordinates["beta"] + np.zeros(len(data.caught)))
    missed = np.cumprod(np.append(1, 1 - chances))
    size = found.N if found.status == Status.OK else data.n / max(1 - missed[-1], 1e-300)
    rows = {"never caught": (np.nan, found.N - data.n)}
    for place, chance in enumerate(chances):
        rows[f"sample {place + 1}, unmarked"] = data._new[place], size * missed[place] * chance
        if data.marked[place]:
            rows[f"sample {place + 1}, marked"] = (
                data.recaptured[place],
                data.marked[place] * chance,
            )
    return pd.DataFrame(rows.values(), pd.Index(rows, name="class"), ["observed", "fitted"], float)


def fitted_by_captures(found: Estimate, name: str) -> "pd.DataFrame":
    import pandas as pd

    table = residuals_by_captures(found, name)
    labels = ["0", *map(str, table.captures)]
    labels[-1] += "+" * table.open_ended
    columns = {
        "observed": [np.nan, *table.observed],
        "fitted": [found.N - found.problem.data.n, *table.fitted],
    }
    return pd.DataFrame(columns, pd.Index(labels, name="class"))
