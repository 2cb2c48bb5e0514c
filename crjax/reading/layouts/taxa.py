"""Rows that are of one species, as when it has a row for each site."""

import numpy as np
import pandas as pd

from crjax.common.formatting import listed
from crjax.data.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of, count_distinct, joint_codes
from crjax.reading.request import Request

_COLUMNS_TRIED = 40
_DIVIDES_SPECIES = (
    words.SAMPLE, words.PLACE, words.STRATUM, words.OCCASION, words.YEAR, words.TRAIT,
    r"season|habitat|rep(licate)?|(life_?)?stage|method",
)  # fmt: skip


def species_column(table: Table, request: Request) -> Column | None:
    """The one that names each row's unit: an OTU's id, say, and not its genus."""
    names = [name for name in table.names[:_COLUMNS_TRIED] if name not in request.covariates]
    found = columns_of(table, words.named(names, words.SPECIES_LIKE, "name|code"))
    found = [one for one in found if not (one.is_named(words.COUNTABLE) and one.may_be_tally)]
    found = [one for one in found if not one.is_named("genus")] or found
    ids = [one for one in columns_of(table, words.named(names, "id")) if not one.numbers_rows()]
    return max([*found, *ids], key=lambda one: len(one.values), default=None)


def repeated_species(table: Table, request: Request) -> np.ndarray | None:
    """Each row's species, if some have several rows and the other columns say why."""
    species = species_column(table, request)
    if species is None or species.is_unique:
        return None
    folded = pd.factorize(
        np.array([" ".join(str(v).lower().split()) for v in species.values], object)
    )
    codes = np.where(species.missing, len(table) + np.arange(len(table)), folded[0][species.codes])
    others = columns_of(
        table, [name for name in table.names[:_COLUMNS_TRIED] if name != species.name]
    )
    # Two genera can share an epithet.
    codes = joint_codes(codes, *(one.codes for one in others if one.is_named("genus")))
    labels = [
        one
        for one in others
        if (one.name in request.covariates or one.is_named(*_DIVIDES_SPECIES) or one.is_dated)
        and one.varies_within(codes)
    ]
    if not labels:
        return None if count_distinct(codes) < len(table) else codes
    names = [one.name for one in labels]
    table.note(
        f"A value of {species.name!r} is one unit, whatever its {listed(names)}. To fit each of "
        f"those, give by={names[0]!r} (--by)."
    )
    return codes
