"""N for each unit of area, or of length, among removal sites."""

from typing import TYPE_CHECKING

import numpy as np

from crjax.data import Data, DataError, Removals
from crjax.data.records import records_with

if TYPE_CHECKING:
    import pandas as pd

DENSITIES = {"N": "density", **{name: f"density_{name}" for name in ("se", "lower", "upper")}}


def with_density(
    table: "pd.DataFrame", data: Data, stratum: np.ndarray, per: str
) -> "pd.DataFrame":
    """`stratum` is each sample's row in the table. The species of one place share its area."""
    if not isinstance(data, Removals):
        raise DataError(
            "per= (--per) is for removal sites, where each row is a place. Divide N and its "
            "limits by the area yourself."
        )
    if per in (*table.columns, *table.index.names, *DENSITIES.values()):
        raise DataError(f"The table has its own column named {per!r}. Rename the one for per=.")
    records = records_with(data, [per])
    column = records.complete_columns([per])[per]
    sizes = records.table.measurements(per) if column.dtype.kind not in "iuf" else column.to_numpy()
    if (wrong := ~((sizes > 0) & np.isfinite(sizes))).any():
        raise DataError(
            f"{per!r} must be a number above 0, and is not in {records.name_rows(wrong)}."
        )
    place = records.fishing.place if records.fishing else np.arange(len(sizes))
    _, first, owner = np.unique(
        stratum * (place.max() + 1) + place, return_index=True, return_inverse=True
    )
    if (wrong := sizes != sizes[first][owner]).any():
        raise DataError(
            f"{per!r} in {records.name_rows(wrong)} differs from that in an earlier row of the "
            "same site. Give one value for each site."
        )
    total = np.bincount(stratum[first], sizes[first])
    densities = {new: table[old] / total for old, new in DENSITIES.items()}
    return table.assign(**{per: total}, **densities)
