"""Data of the shape to simulate, with the covariates and effort that the user gave."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from crjax.data import Data, DataError, Frequencies, Histories, Removals
from crjax.data.fishing import Fishing
from crjax.data.grouping import from_records
from crjax.data.records import Records
from crjax.data.visits import Sheet, Visits

if TYPE_CHECKING:
    import pandas as pd

    from crjax.data.tables.table import Table

Kind = TypeVar("Kind", bound=Data)


def with_covariates(like: Kind, covariates: "pd.DataFrame | None") -> Kind:
    """A unit for each row of the covariates, each with the first record of `like`."""
    if covariates is None:
        return like
    table = _as_table(covariates, "covariates", "unit")
    units = np.ones(len(table), np.int64)
    records = Records(like.cells[:1].repeat(len(table), axis=0), units, table)
    return cast(Kind, from_records(like, records))


def with_occasion_covariates(
    on_occasions: Callable[[int], Histories | Frequencies], covariates: object
) -> Data:
    """`on_occasions` gives the data, once the table has told their number."""
    table = _as_table(covariates, "occasion_covariates", "occasion")
    like = on_occasions(len(table))
    if like.occasions != len(table):
        raise DataError(
            f"There are {like.occasions} occasions, but occasion_covariates has {len(table)} rows."
        )
    sheets = (Sheet(table, np.arange(len(table))[None]),)
    records = like._records or Records.bare(like.cells, like.cell_counts)
    visits = replace(Visits.everywhere(len(table)), sheets=sheets)
    return from_records(like, replace(records, visits=visits))


def with_sites(samples: int, passes: int, covariates: object, effort: Any) -> Removals:
    """Removals of the shape to simulate. Any covariates say how many samples there are."""
    table = None if covariates is None else _as_table(covariates, "covariates", "sample")
    catches = np.zeros((samples if table is None else len(table), passes))
    if effort is not None and np.shape(effort) == catches.shape:
        catches[np.isnan(np.asarray(effort, float))] = np.nan
    like = Removals(catches, effort)
    if table is not None:
        fishing = Fishing(np.arange(len(table)), like.effort)
        like._records = Records(like.catches, np.ones(len(table), np.int64), table, fishing=fishing)
    return like


def _as_table(given: Any, option: str, row: str) -> "Table":
    import pandas as pd

    from crjax.data.tables.table import Table

    try:
        frame = pd.DataFrame(given).rename(columns=str)
    except (TypeError, ValueError) as error:
        raise DataError(f"{option} must be a table with a row for each {row}: {error}") from None
    if not len(frame):
        raise DataError(f"The table of {option} has no rows.")
    return Table(frame.set_axis(range(1, len(frame) + 1)), "row")
