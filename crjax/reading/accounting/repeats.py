"""One unit on two rows would count twice, and lose its recaptures."""

import numpy as np
import pandas as pd

from crjax.common.formatting import listed, shortened
from crjax.data import DataError
from crjax.data.table import Table
from crjax.reading.request import Request
from crjax.reading.vocabulary import SPECIES, STRATUM, UNIT, named


def refuse_repeated_units(table: Table, request: Request, ignored: list[str], layout: str) -> None:
    """For a table in which each row is taken for one unit."""
    species = named(ignored, SPECIES)
    # Beside captures, a species describes the animal. Beside abundances, it is the unit.
    of_species = layout in ("abundance", "species-rows")
    labels = [name for name in named(ignored, UNIT) if name not in species] or species * of_species
    if not labels:
        return
    # A name or a code may be shared, so a true id comes first.
    weak = named(labels, "name|code")
    labels.sort(key=weak.__contains__)
    ids = [str(value).lower() for value in table.frame[labels[0]].tolist()]
    if len(set(ids)) == len(ids):
        return
    rows = np.flatnonzero(~table.missing(labels[0]))
    rest, folded = table.take(rows), pd.Series(ids, dtype=object).iloc[rows]
    if folded.is_unique:
        return
    # Ids may start afresh at each site, but a species is the same one everywhere.
    strata = [*request.covariates, *labels[1:]]
    if not of_species:
        strata += named(ignored, STRATUM, *[r".*(_id|name|birth)|dob"] * (labels[0] in weak))
    strata = [name for name in dict.fromkeys(strata) if name != labels[0]]
    keys = pd.DataFrame({name: rest.coded(name)[0] for name in strata} | {labels[0]: folded.values})
    if (repeats := keys.duplicated().to_numpy()).any():
        row = int(repeats.argmax())
        raise DataError(
            f"{shortened(str(rest.frame[labels[0]].iloc[row]))!r} comes again in "
            f"{rest.cell(row, labels[0])}. Give each unit one row or, to have its rows joined, "
            "give layout='long' (--layout). If that column does not tell units apart, name it "
            "with covariates= (--covariates)."
        )
    table.note(
        f"Values of {labels[0]!r} repeat, and are taken for different units where they differ in "
        f"{listed(strata)}."
    )
