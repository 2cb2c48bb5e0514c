"""The readings that the cells allow, where the names of the columns do not give the layout."""

from crjax.common.formatting import Record, listed
from crjax.data import DataError
from crjax.data.tables.coding import count_distinct
from crjax.data.tables.table import Table
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, columns_of
from crjax.reading.layouts.communities import are_rows_places
from crjax.reading.layouts.keys import Keys, choices_of_keys, is_timed, possible_keys
from crjax.reading.layouts.removal.pass_columns import choices_of_series, series_of_counts
from crjax.reading.layouts.removal.steps import ordinals
from crjax.reading.questions import Question
from crjax.reading.request import Request

Choices = dict[str, Record]

_COLUMNS_SAMPLED = 300
_MOST_PASSES = 30
_ENOUGH_ROWS = 8


def layout_by_cells(table: Table, request: Request, lists: list[str]) -> str:
    """A layout is taken only if some name supports it, since any table of numbers allows one."""
    names = request.candidates(table)
    names = [name for name in names if name != words.UNNAMED or not Column(table, name).is_numeric]
    columns = columns_of(table, names[:_COLUMNS_SAMPLED])
    counts = [one for one in columns if one.may_be_tally or (one.may_be_count and not table.headed)]
    species = [one for one in columns if one.is_named(words.SPECIES_LIKE) and one not in counts]
    logs = [pair for pair in possible_keys(table, names) if not pair[0].is_unique]
    logs = [pair for pair in logs if len(counts) <= 2 and pair[0].name not in lists]
    tagged = [(unit, when) for unit, when in logs if not unit.is_named(words.SPECIES_LIKE)]
    if any(one.is_named(words.PASS) and not one.is_constant for one in columns):
        has_tags = any(unit.is_named(words.UNIT, words.TAG) for unit, _ in tagged)
        return "long" if has_tags else "removals"
    if _are_catches(columns, tagged):
        return "removals"
    counts = [one for one in counts if not one.is_named(words.TOTAL)] or counts
    # Beside them, numbers that all differ are the codes of the species.
    codes = [one for one in counts if one.is_unique and len(table) >= _ENOUGH_ROWS]
    tallies = [one for one in counts if one.is_named(*words.OF_ABUNDANCE) or one not in codes]
    if species and len(tallies) == 1 and tallies[0].is_named(*words.OF_ABUNDANCE):
        return "abundance"
    if species and len(counts) == 1 and len(columns) == 2:
        return "abundance"
    series = series_of_counts(table, [one.name for one in counts]) if table.headed else []
    is_by_species = len(table) > 2 and any(one.is_unique for one in species)
    if is_by_species and len(counts) > 1 and not series:
        return "species-rows"
    if len(logs) == 1 and _is_log(*logs[0]):
        return "long"
    choices = choices_of_keys(logs) or ({} if series else _as_ids(columns))
    if series and len(series[0]) <= _MOST_PASSES:
        one = {"the numbered columns are passes": {"layout": "removals"}}
        choices |= choices_of_series(series) if series[1:] else one
    choices |= _as_tallies(table, columns, counts, may_be_passes=not series)
    if len(lists) == 1 and table.headed and not choices:
        raise DataError(
            f"Only column {lists[0]!r} says who was seen, and one list alone has no recaptures."
        )
    raise Question(_doubt(table, columns), choices)


def _are_numbered(names: list[str]) -> bool:
    """As passes would be."""
    return all(any(map(str.isdigit, name)) for name in names) or ordinals(names) is not None


def _are_catches(columns: list[Column], logs: list[Keys]) -> bool:
    has_catch = any(one.is_named(words.CATCH) and one.is_numeric for one in columns)
    is_series = any(
        one.is_dated or one.is_effort or one.is_named(words.OCCASION) for one in columns
    )
    return has_catch and is_series and not any(u.is_named(words.UNIT, words.TAG) for u, _ in logs)


def _is_log(unit: Column, occasion: Column | None) -> bool:
    if occasion is None:
        return False
    if unit.is_numeric and not unit.is_named(words.TAG, words.UNIT):
        return False
    # Counts beside a label would not all differ within it.
    is_once_each = count_distinct(unit.codes, occasion.codes) == len(unit.table) >= _ENOUGH_ROWS
    return is_timed(occasion) or (
        is_once_each and not unit.table.headed and len(unit.table.names) == 2
    )


def _as_tallies(
    table: Table, columns: list[Column], counts: list[Column], may_be_passes: bool
) -> Choices:
    if not counts:
        return {}
    choices: Choices = {}
    is_run = len(counts) == 1 or len(table) == 1
    passes = len(table) * len(counts) if is_run else len(counts)
    has_names = any(one.is_unique and not _are_numbered(one.texts) for one in columns)
    are_passes = not has_names if is_run else _are_numbered([one.name for one in counts])
    are_passes = are_passes or not table.headed
    if (
        may_be_passes
        and passes <= _MOST_PASSES
        and (are_passes or len(counts) == len(columns) <= 2)
    ):
        choices["the numbers are the catches of passes"] = {"layout": "removals"}
    if is_run:
        choices["each is one unit's count"] = {"layout": "abundance"}
    is_bare = len(counts) == len(columns) and (len(columns) == 1 or not table.headed)
    if (is_run and is_bare) or len([one for one in columns if one.is_numeric]) == 2:
        choices["they are pairs of captures and units"] = {"layout": "frequencies"}
    if is_run and is_bare:
        choices["the first is the number of samples"] = {"layout": "incidence"}
        choices["pairs follow the number of samples"] = {"layout": "incidence-frequencies"}
    if is_run and passes == 3:
        choices["they are the numbers marked, caught and recaptured"] = {"layout": "batch-marks"}
    if not is_run and not (len(columns) == 2 == len(counts)):
        first = columns[0]
        if not (
            first.is_named(words.SAMPLE, words.PLACE, words.OCCASION) or are_rows_places(table)
        ):
            choices["each row is a species"] = {"layout": "species-rows"}
        if not first.is_named(words.SPECIES_LIKE):
            choices["each column is a species"] = {"layout": "species-columns"}
    return choices


def _as_ids(columns: list[Column]) -> Choices:
    """Ids that repeat, with no occasion."""
    ids = [one for one in columns if one.may_be_id and not one.is_unique]
    ids = [one for one in ids if one.is_named(words.UNIT, words.TAG) or not one.is_numeric]
    places = [
        one for one in columns if one.is_named(words.SAMPLE, words.PLACE) and one.may_be_label
    ]
    pairs = [(unit, place) for unit in ids if unit.is_named(words.SPECIES_LIKE) for place in places]
    return choices_of_keys([*pairs]) | {
        f"each row is a capture of the unit in {one.name!r}": {
            "layout": "long",
            "columns": (one.name,),
            "tally": "captures",
        }
        for one in ids[:2]
    }


def _doubt(table: Table, columns: list[Column]) -> str:
    numeric = [one for one in columns if one.is_numeric]
    if len(numeric) == len(columns) == 2 and len(table) > 1:
        return "Two columns of numbers fit several layouts."
    if numeric and len(numeric) == len(columns) and (len(columns) == 1 or len(table) == 1):
        return "A bare list of numbers fits several layouts."
    names = listed([one.name for one in columns])
    return f"The names of the columns do not give the layout (--layout): {names}."
