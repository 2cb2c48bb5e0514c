"""One unit on two rows would count twice, and lose its recaptures."""

import numpy as np
import pandas as pd

from crjax.common.formatting import Record, listed, shortened
from crjax.data.tables.coding import count_distinct, joint_codes
from crjax.reading.accounting.reading import Reading
from crjax.reading.columns import Column
from crjax.reading.layouts.taxa import repeated_species, species_column
from crjax.reading.questions import Question
from crjax.reading.vocabulary import PLACE, SPECIES, STRATUM, UNIT

_LABELS_OFFERED = 3


def repeated_units(reading: Reading) -> None:
    """For a table in which each row is taken for one unit."""
    if reading.layout != "abundance" and None not in reading.parsed.used:
        return
    # Beside captures, a species describes the animal.
    ids = [one for one in reading.ignored if one.is_named(UNIT) and not one.is_named(SPECIES)]
    if reading.layout == "abundance":
        species = species_column(
            reading.table.only([one.name for one in reading.unused]), reading.request
        )
        ids = [one for one in ids if species is None or one.name != species.name]
    if not ids:
        return
    # A name or a code may be shared, so a true id comes first.
    unit, *more = sorted(ids, key=lambda one: one.is_named("name|code"))
    if count_distinct(codes := _folded(unit)) == len(codes):
        return
    personal = [r".*(_id|name|birth)|dob"] * unit.is_named("name|code")
    strata = [
        one
        for one in reading.unused
        if one is not unit
        and (one not in reading.ignored or one in more or one.is_named(STRATUM, PLACE, *personal))
    ]
    within = joint_codes(codes, *(one.codes for one in strata))
    if count_distinct(within) < len(within):
        _ask(reading, unit, within, "ids start again for each {!r}")
    reading.table.note(
        f"Values of {unit.name!r} repeat, and are taken for different units where they differ in "
        f"{listed([one.name for one in strata])}."
    )


def repeated_taxa(reading: Reading) -> None:
    """A species is the same one everywhere."""
    table = reading.table.only([one.name for one in reading.unused])
    species = species_column(table, reading.request)
    if species is None or count_distinct(codes := _folded(species)) == len(codes):
        return
    if repeated_species(table, reading.request) is None:
        _ask(reading, species, codes, "its rows under each {!r} are to be added up")


def _folded(unit: Column) -> np.ndarray:
    """In any letter case. Each row without an id is a unit of its own."""
    folded, rows = unit.coded.texts.lower().codes, len(unit.codes)
    if folded.max() + 1 == rows:
        return unit.codes
    return np.where(unit.missing, rows + np.arange(rows), folded[unit.codes])


def _ask(reading: Reading, unit: Column, codes: np.ndarray, with_label: str) -> None:
    request, row = reading.request, int(pd.Series(codes).duplicated().argmax())
    labels = [one for one in reading.ignored if one.name != unit.name and one.may_be_label]
    labels = [one for one in labels if count_distinct(codes, one.codes) == len(codes)]
    choices: dict[str, Record] = {
        with_label.format(one.name): request.with_covariates(one.name)
        for one in labels[:_LABELS_OFFERED]
    }
    if reading.layout in ("abundance", "frequencies"):
        joined = {"layout": "long", "columns": (unit.name,), "tally": "captures"}
        choices["its rows are to be added up"] = joined | {"count": reading.parsed.used[0]}
    choices[f"{unit.name!r} does not tell units apart"] = request.with_covariates(unit.name)
    raise Question(
        f"{shortened(str(unit.values[unit.codes[row]]))!r} comes again in "
        f"{unit.table.cell(row, unit.name)}, but each unit should have one row.",
        choices,
    )
