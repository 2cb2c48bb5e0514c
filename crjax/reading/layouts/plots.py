"""Which rows of a record of species are of one plot, where each site may number its own."""

import numpy as np

from crjax.common.formatting import listed
from crjax.data import DataError
from crjax.data.parts import NONE
from crjax.data.tables.coding import count_distinct, first_rows, joint_codes
from crjax.data.tables.numerals import as_text
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column
from crjax.reading.layouts.communities import is_time
from crjax.reading.questions import Question
from crjax.reading.request import Request, as_typed

_OF_AN_ORGANISM = (
    words.SPECIES_LIKE, words.KIND, words.REMARKS,
    r"kingdom|phylum|order|(sub)?family|tribe|guild|(functional|taxon(omic)?|trophic)_.*"
    r"|(growth|life)_?form|status|native|gender",
)  # fmt: skip


def describes_samples(column: Column, species: Column) -> bool:
    """As a site does, and a guild or a life stage does not."""
    if column.is_named(*words.WHERE) or is_time(column):
        return True
    if column.is_named(*_OF_AN_ORGANISM):
        return False
    rows = ~species.missing & ~column.missing
    return count_distinct(species.codes[rows], column.codes[rows]) > count_distinct(
        species.codes[rows]
    )


def plot_columns(
    species: Column, others: list[Column], occasion: Column | None, request: Request
) -> list[Column]:
    """Those that together name a sample, the finest last. Empty if the `occasion` alone does."""
    places = [
        one
        for one in others
        if (one.is_named(*words.WHERE) and not one.is_measurement)
        or (one.name in request.covariates and describes_samples(one, species))
    ]
    places.sort(key=lambda one: (one.is_named(words.PLOT), not one.is_named(words.GROUP)))
    if occasion is None or (occasion.is_constant and request.columns is None):
        return places
    places = [one for one in places if one.name != occasion.name]
    if not is_time(occasion):
        return _within_sites(species, places, occasion, request)
    is_chosen = request.columns or request.occasions
    return [] if is_chosen else _in_place_of_dates(species, places, occasion, request)


def _within_sites(
    species: Column, places: list[Column], plot: Column, request: Request
) -> list[Column]:
    """A column that was chosen as the occasion stands alone, unless the sites were named too."""
    sites = [o for o in places if o.name in request.covariates or not o.is_named(words.PLOT)]
    if not any(one.varies_within(plot.codes) for one in sites):
        return []
    if request.occasions is None and any(one.name in request.covariates for one in sites):
        return [*sites, plot]
    _warn(species, plot, sites)
    return []


def _in_place_of_dates(
    species: Column, places: list[Column], time: Column, request: Request
) -> list[Column]:
    """Each plot has its date, and either could be the sample."""
    if len(places) < 2 or not places[-1].is_named(words.PLOT):
        return []
    plots = joint_codes(*(one.codes for one in places))
    if not any(one.name in request.covariates for one in places):
        if count_distinct(plots, time.codes) > len(time.values):
            _warn(species, time, places)
        return []
    if time.varies_within(plots):
        _ask(species, places, time)
    return places


def _warn(species: Column, occasion: Column, places: list[Column]) -> None:
    names = [one.name for one in places]
    apart = {"columns": (species.name, *names, *[occasion.name] * (not is_time(occasion)))}
    species.table.cautions.append(
        f"Records with one {occasion.name!r} are one sample, whatever their {listed(names)}. If "
        f"those are different samples, give {as_typed(apart)}."
    )


def _ask(species: Column, places: list[Column], time: Column) -> None:
    plot, keys = places[-1].name, (species.name, *(one.name for one in places))
    choices = {
        f"each {plot!r} is": keys,
        f"each {time.name!r} is": (species.name, time.name),
        f"each {plot!r} on each {time.name!r} is": (*keys, time.name),
    }
    raise Question(
        f"A {plot!r} has more than one {time.name!r}. What is a sample?",
        {what: {"layout": "long", "columns": columns} for what, columns in choices.items()},
    )


def plot_codes(places: list[Column], is_empty: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """(each row's sample, their names). A site where nothing was found need not name a plot."""
    table, is_unnamed = places[0].table, is_empty & places[-1].missing
    # A column that is blank throughout tells nothing apart.
    places = [one for one in places[:-1] if not one.missing.all()] + places[-1:]
    for place in places:
        if (wrong := place.missing & ~is_unnamed).any():
            raise DataError(
                f"The value in {table.cell(int(wrong.argmax()), place.name)} is missing. Each "
                "record needs its sample."
            )
    rows, codes = np.flatnonzero(~is_unnamed), np.full(len(table), NONE)
    codes[rows] = joint_codes(*(one.codes[rows] for one in places))
    firsts = rows[first_rows(codes[rows])]
    cells = [one.values[one.codes[firsts]] for one in places]
    names = ["/".join(map(as_text, one)) for one in zip(*cells, strict=True)]
    if len(set(names)) < len(names):
        names = [f"sample {number + 1}" for number in range(len(names))]
    _warn_of_gaps(places, firsts)
    return codes, names


def _warn_of_gaps(places: list[Column], firsts: np.ndarray) -> None:
    """A plot with no row is missing from the number of samples."""
    *sites, plot = places
    numbers = plot.numbers[firsts]
    if not sites or not np.isin(numbers, np.arange(1, len(firsts) + 1)).all():
        return
    site = joint_codes(*(one.codes[firsts] for one in sites))
    is_beyond = numbers > np.bincount(site)[site]
    # Numbers that run on from site to site leave no gap.
    if is_beyond.any() and len(np.unique(numbers)) < len(numbers):
        at = int(is_beyond.argmax())
        lacking = np.setdiff1d(np.arange(1, numbers[at]), numbers[site == site[at]])[0]
        where = "/".join(as_text(one.values[one.codes[firsts[at]]]) for one in sites)
        plot.table.cautions.append(
            f"The numbers in {plot.name!r} have gaps: {where} has no {int(lacking)}. A sample in "
            "which nothing was found counts only if it has a row, with the species left blank."
        )
