"""Which samples were fished together, as the species of one visit to one site are."""

from collections.abc import Collection

import numpy as np

from crjax.data.tables.coding import count_distinct, joint_codes
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of, first_filled
from crjax.reading.layouts.removal.classes import is_kind, is_outing, is_species, seems_kind

_SITES = (words.PLACE, words.SAMPLE, words.GROUP)
_VISITS = (words.SURVEY, words.OCCASION, words.VISIT)


def is_area(column: Column) -> bool:
    """The size of a site, though its name could be that of a label."""
    return column.is_named(words.AREA) and column.is_numeric


def names_visit(column: Column) -> bool:
    return column.is_named(*_SITES, *_VISITS) or column.is_dated


def places_of(
    table: Table, sample: np.ndarray, apart: Collection[str | None]
) -> tuple[np.ndarray, list[str]]:
    """(each row's place, the columns that tell the samples of a place apart). Samples that are
    not known to have been fished together have a place each."""
    columns = columns_of(table, [name for name in table.names if name not in apart])
    sites = [one for one in columns if one.is_named(*_SITES) and not one.is_named(words.YEAR)]
    sites = [one for one in sites if not is_kind(one)]
    if not (sites or any(is_kind(one) or one.is_named(words.FISH_SIZE) for one in columns)):
        return sample, []
    # Beside a site, a group may be one of fish.
    has_site = any(not (one.is_named("group") or is_area(one)) for one in sites)
    vague = [one for one in sites if has_site and one.is_named("group")]
    steady = [one for one in columns if not one.changes_within(sample).any()]
    columns = [one for one in steady if not one.is_constant]
    codes = {one: one.codes[first_filled(sample, ~one.missing)] for one in columns}

    def joint(chosen: list[Column]) -> np.ndarray:
        return joint_codes(np.zeros(sample.max() + 1, int), *(codes[one] for one in chosen))

    kinds = [one for one in columns if is_kind(one)]
    rest = [one for one in columns if not (one in kinds or one.is_named(words.REMARKS))]
    named = [one for one in rest if names_visit(one) or not (sites or one.is_numeric)]
    named = [one for one in named if one not in vague]
    if any(one.is_named(*_SITES) and not is_area(one) for one in named):
        named = [one for one in named if not is_area(one)]
    visit = [one for one in named if not one.missing.any()]
    # A date may be written on the row of a site's first species alone.
    visit += [one for one in named if one.changes_within(joint(visit)[sample]).any()]
    rest.sort(
        key=lambda one: (not is_outing(one), one.is_numeric, one.is_measurement, len(one.values))
    )
    for one in rest:
        if count_distinct(joint([*visit, *kinds, one])) == count_distinct(joint(visit + kinds)):
            continue
        is_class = one.is_named(words.FISH_SIZE)
        is_known = is_class or is_outing(one) or one.is_measurement or one.is_effort or is_area(one)
        if has_site and not (is_known or one in named):
            is_class = seems_kind(one, joint(visit)[sample], steady)
        (kinds if is_class else visit).append(one)
    if not kinds or count_distinct(joint(visit + kinds)) <= sample.max():
        return sample, []
    place = joint(visit)
    kinds = [
        one
        for one in kinds
        if is_species(one) or count_distinct(place, codes[one]) > place.max() + 1
    ]
    return place[sample], [one.name for one in kinds]
