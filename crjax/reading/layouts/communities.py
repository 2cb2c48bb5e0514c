"""Tell the layout of a table of sites and species, where its names or the tally settle it."""

from crjax.common.formatting import Record
from crjax.data.tables.coding import count_distinct
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import COLUMNS_TRIED, Column, columns_of
from crjax.reading.questions import Question
from crjax.reading.request import Request
from crjax.reading.vocabulary import named

_LEAST_SPECIES = 3
_INDIVIDUALS: dict[str, Record] = {"each row is one individual": {"tally": "captures"}}
_PRESENCES: dict[str, Record] = {
    "only the samples that hold each species matter": {"tally": "occasions"}
}
TALLIES: dict[str, Record] = {
    "they should be added up over the samples": {"tally": "captures"}
} | _PRESENCES
_WIDE: dict[str, Record] = {
    "each row is a species": {"layout": "species-rows"},
    "each column is a species": {"layout": "species-columns"},
}


def community_layout(table: Table, request: Request, lists: list[str]) -> str | None:
    """`lists` are the columns of 0 and 1. None leaves the table to the other layouts."""
    names = request.candidates(table)
    if request.columns is not None:
        is_long = named(names[:1], words.SPECIES_LIKE) and names[1:]
        return "long" if is_long and named(names, *words.WHERE) == names[1:] else None
    if not (request.tally or named(names[:COLUMNS_TRIED], words.SPECIES_LIKE)):
        return None
    columns = columns_of(table, names[:COLUMNS_TRIED])
    if has_tags(columns) or named(names, words.PASS):
        return None
    columns = [one for one in columns if not is_place(one)]
    lists = [name for name in lists if not is_place(Column(table, name))]
    values = [one for one in columns if one.name in lists or one.may_be_tally]
    species = [one for one in columns if one.is_named(words.SPECIES_LIKE) and one not in values]
    if not species:
        return _wide(table, request, len(values), len(lists)) if request.tally else None
    if any(is_time(one) and not one.is_constant for one in columns):
        return None
    is_counted = request.count or named(names, words.ABUNDANCE, words.COUNT)
    are_samples = len(values) > 1 and not any(one.is_named(*words.OF_ABUNDANCE) for one in values)
    if not is_counted and (len(lists) > 1 or (are_samples and species[0].is_unique)):
        return "species-rows" if request.tally else None
    return _long(table, request, species[0], values)


def has_tags(columns: list[Column], may_number: bool = True) -> bool:
    """Whether any may tell individuals apart. If ids `may_number` the rows, those do not."""
    ids = [one for one in columns if one.is_named(words.UNIT, words.TAG)]
    ids = [one for one in ids if not one.is_named(words.SPECIES_LIKE) and not one.may_be_tally]
    return not all(may_number and one.is_unique and one.numbers_rows() for one in ids)


def is_time(column: Column) -> bool:
    is_named = column.is_named(words.OCCASION, words.TIME_LIKE)
    return not column.is_named(*words.WHERE) and (is_named or column.is_dated)


def is_place(column: Column) -> bool:
    """After the species, numbers under a name such as wood or pond are the counts there."""
    if not column.is_named(*words.WHERE):
        return False
    if column.is_named(words.SAMPLE, words.PLOT) or not column.is_numeric:
        return True
    names = column.table.names
    return bool(named(names[names.index(column.name) :][:COLUMNS_TRIED], words.SPECIES_LIKE))


def are_rows_places(table: Table) -> bool:
    """As in a table with a column for each species."""
    names = table.names[:COLUMNS_TRIED]
    return any(map(is_place, columns_of(table, names))) and not named(names, words.SPECIES_LIKE)


def _wide(table: Table, request: Request, values: int, lists: int) -> str | None:
    """With a tally, and no id, many columns of counts can only be species or samples."""
    if are_rows_places(table) and (values >= _LEAST_SPECIES or lists > 1):
        return "species-columns"
    if lists > 1 and values >= _LEAST_SPECIES and not request.count:
        raise Question("Are the species in rows, or in columns?", _WIDE)
    return None


def _long(table: Table, request: Request, species: Column, values: list[Column]) -> str | None:
    places = [
        one
        for one in columns_of(table, table.names[:COLUMNS_TRIED])
        if is_place(one) or one.name in request.covariates
    ]
    # A column named sample is an occasion, and so makes a log.
    if not places or named(request.candidates(table), r"sample(_?(no|id|name))?"):
        return None
    counts = [one for one in values if one.is_named(*words.OF_ABUNDANCE, words.CAPTURES)]
    if request.count or named(table.names, words.COUNT, words.ABUNDANCE) or len(counts) == 1:
        if request.tally == "occasions":
            return "long"
        is_dated = named(request.candidates(table), words.OCCASION)
        return "abundance" if request.tally or is_dated else None
    said = (words.PRESENCE, *[words.AMOUNT] * (request.tally == "occasions"))
    if not all(one.is_named(*said) for one in values):
        return None
    if request.tally:
        return "long"
    rows = ~species.missing
    repeats = count_distinct(*(one.codes[rows] for one in (species, *places))) < rows.sum()
    if len(places) > 1 and any(one.is_named(words.PLOT) for one in places):
        if not repeats:
            return "long"
        raise Question("A species comes more than once in a sample.", _INDIVIDUALS | _PRESENCES)
    if repeats and not values and all(one.name in request.covariates for one in places):
        raise Question("Is each row one individual?", _INDIVIDUALS, exhaustive=True)
    return None
