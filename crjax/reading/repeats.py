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
    ids, species = named(ignored, UNIT), named(ignored, SPECIES)
    # Beside captures, a species describes the animal. Beside abundances, it is the unit.
    of_species = layout in ("abundance", "species-rows")
    labels = [name for name in ids if name not in species] or (species if of_species else [])
    if not labels:
        return
    rest = table.take(np.flatnonzero(~table.missing(labels[0])))
    folded = pd.Series([str(value).lower() for value in rest.frame[labels[0]].tolist()], dtype="O")
    if folded.is_unique:
        return
    # Ids may start afresh at each site, but a species is the same one everywhere.
    strata = [*request.covariates, *labels[1:], *([] if of_species else named(ignored, STRATUM))]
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
